import random
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command

from processing.intake.ingest import ingest
from processing.jobs import execution, handlers, workers
from processing.jobs import requests as job_requests
from processing.models import Estimate, Job, Polarization, Solution
from processing.pipeline import prepare
from processing.pipeline.stages import polarization
from stations.models import Array, Event, Sensor
from stations.orientations import surveys
from tests import simulated

pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    site = simulated.borehole(depths_m=(0, 20))
    return simulated.write(tmp_path_factory.mktemp("jobs"), site, simulated.earthquakes(site, 2))


@pytest.fixture
def waiting(folder):
    ingest([folder])
    return Job.objects.filter(kind="process").order_by("time")


@pytest.fixture
def reads(monkeypatch):
    """The files that are read from now on."""
    files, read_stored = [], prepare.read_stored
    monkeypatch.setattr(prepare, "read_stored", lambda file, *span: files.append(file) or read_stored(file, *span))
    return files


def test_work_whose_input_is_unchanged_reads_no_waveform(waiting, reads):
    workers.run_waiting()
    assert reads
    reads.clear()
    job_requests.request_processing(waiting.values_list("array", "event", "time"))
    sensor = Sensor.objects.get(location="20")
    surveys.record_survey(sensor, waiting[0].time - timedelta(days=1), 20, uncertainty_deg=1)
    assert workers.run_waiting() == 0
    assert reads == []
    assert Solution.objects.get(sensor=sensor).azimuth_deg == pytest.approx(20, abs=0.5)


def test_a_job_asked_for_while_it_runs_runs_again(waiting, monkeypatch):
    job, measure = waiting[0], polarization.measure

    def interrupted(site):
        job_requests.request_processing([(job.array_id, job.event_id, job.time)])
        return measure(site)

    monkeypatch.setattr(polarization, "measure", interrupted)
    execution.run(job.pk)
    assert Job.objects.get(pk=job.pk).state == "waiting"


def test_a_finished_job_is_not_run_for_a_second_message(waiting):
    assert [execution.run(waiting[0].pk), execution.run(waiting[0].pk)] == [True, False]


def test_a_job_that_keeps_failing_is_set_aside_and_holds_up_nothing(waiting, monkeypatch):
    broken, measure = waiting[0], polarization.measure
    monkeypatch.setattr(polarization, "measure", lambda site: 1 / 0 if site.event == broken.event else measure(site))
    assert workers.run_waiting() == 1
    failed = Job.objects.get(state="failed")
    assert (failed, failed.attempts) == (broken, execution.MAX_ATTEMPTS)
    assert failed.error.startswith("ZeroDivisionError")
    assert Solution.objects.get(sensor__location="20").events_used == 2
    monkeypatch.undo()
    assert (job_requests.retry([broken.pk]), workers.run_waiting(), Polarization.objects.count()) == (1, 0, 4)


def test_a_job_that_kills_every_worker_is_set_aside(waiting):
    Job.objects.filter(pk=waiting[0].pk).update(state="running", attempts=execution.MAX_ATTEMPTS)
    execution.run(waiting[0].pk)
    assert "worker died" in Job.objects.get(state="failed").error


def test_reprocess_replaces_only_the_chosen_event_and_method(waiting):
    workers.run_waiting()
    before, event = set(Estimate.objects.values_list("pk", flat=True)), Event.objects.earliest("time")
    call_command("reprocess", "--sensor", "SY.SIM.20.?N", "--event", event.code, "--method", "coherence")
    assert list(Estimate.objects.exclude(pk__in=before).values_list("event", "method")) == [(event.pk, "coherence")]
    assert Estimate.objects.count() == len(before)
    assert all(row.settings and row.method_version for row in Estimate.objects.all())


@pytest.mark.parametrize("option", ["--sensor", "--event"])
def test_reprocess_names_what_it_cannot_find(option):
    with pytest.raises(CommandError, match="'nowhere'"):
        call_command("reprocess", option, "nowhere")


def test_each_array_is_solved_once_and_as_soon_as_its_own_records_are_done(tmp_path, monkeypatch):
    for station in ("ONE", "TWO"):
        site = simulated.borehole(depths_m=(0, 20), station=station)
        ingest([simulated.write(tmp_path / station, site, simulated.earthquakes(site, 2))])
    ran = []
    monkeypatch.setattr(handlers, "handler_of", lambda kind: lambda job: ran.append((kind, job.array.name)))
    monkeypatch.setattr(random.SystemRandom, "choice", lambda _, jobs: jobs[0])
    job_requests.request_solving(Array.objects.values_list("pk", flat=True))
    assert workers.run_waiting() == 0
    assert ran == [(kind, name) for name in ("ONE", "TWO") for kind in ("process", "process", "solve")]
