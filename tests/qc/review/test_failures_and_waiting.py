"""A rule that breaks, and estimates that wait to be made again."""

import shutil

import obspy
import pytest
from django.core.exceptions import ImproperlyConfigured
from django.urls import reverse

from processing.export import orientations as exports
from processing.intake.ingest import ingest
from processing.jobs import execution, requests, workers
from processing.models import Job, Solution
from qc import rules
from qc.models import Alert, Decision, Flag, Subscription
from qc.review import adoptions, flags
from qc.rules import entries, orientation, registry
from qc.rules.entries import Kind, Rule
from stations.errors import Conflict
from stations.models import Epoch, Event, Sensor
from tests.qc.review.published import WHO, accept, dismiss, flag_of

pytestmark = pytest.mark.django_db


def broken(subject):
    raise ZeroDivisionError("no samples")


def test_a_broken_rule_fails_the_job_and_loses_neither_solutions_nor_other_flags(faulty, monkeypatch):
    monkeypatch.setattr(orientation, "rule", broken)
    faulty.record(3, bad="S3")
    requests.request_solving([faulty.array.pk])
    assert workers.run_waiting() == 1
    assert "The rule qc.rules.orientation.rule failed with ZeroDivisionError: no samples" in Job.objects.get().error
    assert Solution.objects.get(sensor__location="S2").events_used == 15
    assert set(Flag.objects.values_list("kind", "state")) == {
        (kind, "open") for kind in ("step", "misoriented", "bad_channel")
    }


def test_a_broken_function_added_by_a_program_clears_no_flag_and_stops_no_decision(faulty, monkeypatch):
    monkeypatch.setattr(rules, "RULES", [broken])
    accept(faulty.twist)
    assert [flag_of(kind).state for kind in ("step", "misoriented")] == ["open", "accepted"]


def test_a_broken_rule_keeps_only_its_own_flags_from_clearing(faulty, monkeypatch):
    monkeypatch.setattr("qc.rules.timing.rule", broken)
    adoptions.adopt(faulty.sensors["S2"], **WHO)
    assert Flag.objects.get(pk=faulty.twist.pk).state == "cleared"


def test_no_flag_is_raised_and_no_angle_adopted_from_solutions_older_than_the_metadata(faulty, reviewer):
    Epoch.objects.filter(channel__sensor__location="S3", channel__code="HNE").update(azimuth_deg=270)
    flags.refresh(faulty.array)
    assert Flag.objects.count() == 2
    for decide in (lambda: accept(faulty.twist), lambda: adoptions.adopt(faulty.sensors["S3"], **WHO)):
        with pytest.raises(Conflict, match="wait to be processed again"):
            decide()
    assert "wait to be processed again" in reviewer.get(reverse("flag", args=[faulty.twist.pk])).text
    dismiss(faulty.twist)


def test_rules_wait_for_a_job_that_replaces_estimates_but_not_for_that_of_a_new_event(faulty):
    def ask_for(event):
        requests.request_processing([(faulty.array.pk, event.pk, event.time)])

    ask_for(Event.objects.create(code="new", time=faulty.twist.raised_at, latitude=0, longitude=0))
    faulty.record(2, bad="S3")
    assert ("S3", "bad_channel") in faulty.open_flags()
    ask_for(Event.objects.get(code="e0"))
    faulty.survey("S0", 50)
    assert len(faulty.open_flags()) == 3
    Job.objects.update(state="done")
    workers.run_waiting()
    assert Flag.objects.filter(state="open", sensor__location="S0").exists()


def test_importing_an_accepted_swap_raises_and_mails_nothing(real_data, tmp_path):
    for path in (real_data / "delaney-park").iterdir():
        if path.suffix != ".mseed" or path.name.split(".")[2] in ("D0", "D4", "D5"):
            shutil.copyfile(path, tmp_path / path.name)
    paths = [tmp_path / f"NP.8040.D4.HN{letter}.mseed" for letter in "EN"]
    east, north = (obspy.read(path)[0] for path in paths)
    east.data, north.data = north.data, east.data
    for path, trace in zip(paths, (east, north), strict=True):
        trace.write(str(path), format="MSEED")
    ingest([tmp_path])
    workers.run_waiting()
    accept(Flag.objects.get(kind="swapped_channels"))
    Subscription.objects.create(address="duty@example.org", least_severity=1)
    (tmp_path / "corrected.xml").write_bytes(exports.stationxml())
    ingest([tmp_path / "corrected.xml"])

    # The solve is urgent and the reprocessing is not, so the solve comes first.
    assert execution.run(Job.objects.get(kind="solve").pk)
    with pytest.raises(Conflict):
        adoptions.preview(Sensor.objects.get(location="D4"))
    assert workers.run_waiting() == 0
    assert list(Decision.objects.order_by("pk").values_list("flag__kind", "action")) == [
        ("swapped_channels", action) for action in ("raise", "accept", "clear")
    ]
    assert not Alert.objects.exists()


KIND = Kind("loose_cable", "Loose cable", "waveforms", "Accepting changes no angle.")


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        (Rule("qc.rules.cables.rule", (KIND,)), "there is no function qc.rules.cables.rule"),
        (Rule("qc.rules.surveys.rool", (KIND,)), "there is no function qc.rules.surveys.rool"),
        (Rule("qc.rules.surveys.rule", ()), "lists no kind"),
        (Rule("qc.rules.surveys.rule", (Kind("loose", "Loose", "angles", ""),)), "what accepting does"),
        (Rule("qc.rules.surveys.rule", (Kind("loose", "Loose", "sound", "x"),)), "must be one of angles"),
        (Rule("qc.rules.surveys.rule", (Kind("x" * 33, "Loose", "angles", "x"),)), "too long"),
        (Rule("qc.rules.surveys.rule", (registry.kind_of("step"),)), "'step' is listed twice"),
    ],
)
def test_a_registry_entry_that_lacks_a_part_is_named_at_start_up(rule, why):
    with pytest.raises(ImproperlyConfigured, match=why):
        entries.check([*registry.RULES, rule])


def test_a_kind_that_no_rule_lists_is_named_at_start_up():
    with pytest.raises(ImproperlyConfigured, match="no rule lists the kind 'misoriented'"):
        entries.check(registry.RULES[1:])


def test_a_rule_may_raise_only_the_kinds_of_its_entry(faulty):
    with pytest.raises(ImproperlyConfigured, match="found 'misoriented', which its registry entry does not list"):
        Rule("qc.rules.orientation.rule", (KIND,))(rules.Subject.of_array(faulty.array))
