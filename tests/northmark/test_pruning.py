import json
import os
from datetime import timedelta

import pytest
from django.core.cache import cache
from django.core.management import call_command
from django.utils import timezone

from northmark.pruning import Pruned, prune
from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.jobs.reprocessing import reprocess
from processing.models import Estimate, FdsnFetch, FdsnSource, ImportRun, Job, Record, WaveformFile
from processing.pipeline import prepare
from qc.models import Flag
from qc.reports import report
from qc.review import decisions
from stations.models import Epoch, Event, Station
from stations.signals import metadata_changed

pytestmark = pytest.mark.django_db


def process(*paths):
    ingest(paths)
    assert workers.run_waiting() == 0


def metadata_came():
    metadata_changed.send(Epoch, station_ids=list(Station.objects.values_list("pk", flat=True)))
    assert workers.run_waiting() == 0


@pytest.fixture
def delaney(real_data, settings):
    """Give D0 and one more sensor of Delaney Park, processed. D1 is flagged and D5 is not."""

    def load(location):
        folder = real_data / "delaney-park"
        files = [*folder.glob("*.D0.*"), *folder.glob(f"*.{location}.*")]
        process(*folder.glob("*.csv"), *folder.glob("*.xml"), *files)
        return files

    return load


def stored_files(settings):
    return [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]


def azimuth_of(location):
    return next(one["relative_azimuth_deg"] for one in report.entries() if f".{location}." in one["id"])


def test_a_dry_run_counts_what_the_real_run_deletes_and_young_things_stay(delaney, settings, capsys):
    delaney("D5")
    assert prune(90) == Pruned()
    call_command("prune", "--older-than", "0", "--waveforms", "--dry-run", "--json")
    counts = json.loads(capsys.readouterr().out)
    assert (counts["jobs"], counts["import_reports"], counts["waveform_files"], counts.pop("dry_run")) == (
        1,
        1,
        6,
        True,
    )
    assert (len(stored_files(settings)), ImportRun.objects.count()) == (6, 1)
    assert prune(0, 0) == Pruned(**counts)
    assert (stored_files(settings), ImportRun.objects.count()) == ([], 0)


def test_waveforms_stay_unless_asked_for_and_while_their_flag_is_open(delaney, settings):
    delaney("D1")
    assert (prune(0).waveform_files, prune(0, 0).waveform_files) == (0, 0)
    flag = Flag.objects.get(state="open")
    call_command("review", "accept", flag.pk, "--reason", "checked")
    assert workers.run_waiting() == 0
    before = report.entries()
    assert (prune(0).waveform_files, prune(0, 36_000).waveform_files, prune(0, 365).waveform_files) == (0, 0, 6)
    assert (report.entries(), decisions.can_revert(Flag.objects.get(pk=flag.pk))) == (before, True)


def test_after_its_job_is_pruned_a_record_is_read_again_only_on_request(delaney, monkeypatch):
    delaney("D5")
    reads, read_stored = [], prepare.read_stored
    monkeypatch.setattr(prepare, "read_stored", lambda *given, **named: reads.append(1) or read_stored(*given, **named))
    assert prune(0).jobs == 1
    metadata_came()
    assert (reads, prune(0).jobs) == ([], 1)
    assert (reprocess(["NP.8040.D5.?N"]), workers.run_waiting()) == (1, 0)
    assert reads


def test_reprocessing_keeps_the_estimates_of_a_pruned_record(delaney):
    delaney("D5")
    before = list(Estimate.objects.values()), report.entries()
    prune(0, 0)
    assert (reprocess(), workers.run_waiting()) == (1, 0)
    assert all(record.is_pruned for record in Record.objects.all())
    assert (list(Estimate.objects.values()), report.entries()) == before


def test_a_pruned_estimate_is_set_aside_while_the_metadata_contradict_it_and_redone_from_its_files(delaney):
    files = delaney("D5")
    horizontals = Epoch.objects.filter(channel__sensor__location="D5", channel__code__in=["HNN", "HNE"])

    def reverse_signs():
        for epoch in horizontals.all():
            Epoch.objects.filter(pk=epoch.pk).update(sensitivity=-epoch.sensitivity)
        metadata_came()

    prune(0, 0)
    reverse_signs()
    assert azimuth_of("D5") is None
    reverse_signs()
    assert azimuth_of("D5") == pytest.approx(0, abs=2)
    reverse_signs()
    process(*files)
    assert not WaveformFile.objects.filter(file="").exists()
    assert abs(azimuth_of("D5")) == pytest.approx(180, abs=2)


def test_waiting_and_failed_work_is_never_pruned(delaney):
    delaney("D5")
    long_ago = timezone.now() - timedelta(days=400)
    times = dict.fromkeys(["start", "requested_at", "due_at"], long_ago) | {"end": long_ago + timedelta(hours=1)}
    for state in ("waiting", "fetched"):
        source = FdsnSource.objects.create(name=state, network="NP")
        FdsnFetch.objects.create(
            source=source, event=Event.objects.get(), station=Station.objects.get(), state=state, **times
        )
    Job.objects.filter(kind="process").update(state="failed")
    pruned = prune(0, 0)
    assert (pruned.jobs, pruned.waveform_files, pruned.fetches) == (0, 0, 1)
    assert FdsnFetch.objects.get().state == "waiting"


def test_only_cached_plots_that_are_old_enough_are_deleted(settings):
    cache.clear()
    cache.set("plot:old", "<svg/>")
    (old,) = settings.NORTHMARK_PLOT_CACHE.iterdir()
    os.utime(old, (0, 0))
    cache.set("plot:new", "<svg/>")
    assert (prune(90, dry_run=True).cached_plots, prune(90).cached_plots) == (1, 1)
    assert list(cache.get_many(["plot:old", "plot:new"])) == ["plot:new"]
