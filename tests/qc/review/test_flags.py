"""A flag's life: raised, updated, cleared, and what a reviewer's decision means to the rules."""

from datetime import timedelta

import pytest
from django.utils import timezone

from processing.models import Exclusion
from qc.models import Decision, Flag
from qc.rules.proposals import propose
from stations.models import Epoch, Event
from tests.estimated import INSTALLED, Estimated, time_of

pytestmark = pytest.mark.django_db


def decide(action, state, rows=()):
    flag = Flag.objects.get(state="open")
    Flag.objects.filter(pk=flag.pk).update(state=state)
    for row in rows:
        row.save()
    Decision.objects.create(flag=flag, action=action, by="ana", size=flag.size).orientations.set(rows)


def accept():
    rows = propose(Flag.objects.get(state="open"))
    decide("accept", "accepted", rows)
    return rows


def publish(rows):
    for epoch in list(Epoch.objects.filter(channel__sensor=rows[0].sensor)):
        epoch.delete()
        for row in rows:
            axis = row.axes[epoch.channel.code[-1]]
            span = {"start": row.start, "end": row.end, "azimuth_deg": axis["azimuth"], "dip_deg": axis["dip"]}
            Epoch.objects.create(channel=epoch.channel, **span)


def states():
    return list(Flag.objects.order_by("pk").values_list("state", flat=True))


@pytest.fixture
def turned():
    array = Estimated(3)
    array.turn("S1", 9)
    array.record(4)
    array.solve()
    return array


def test_more_events_update_the_same_flag(turned):
    first = Flag.objects.get()
    turned.record(8)
    turned.solve()
    second = Flag.objects.get()
    assert (second.pk, second.version, second.decisions.count()) == (first.pk, 2, 1)
    assert second.summary != first.summary


def test_solving_again_writes_nothing(turned, django_assert_max_num_queries):
    with django_assert_max_num_queries(25) as captured:
        turned.solve()
    assert not [query for query in captured if query["sql"].startswith(("INSERT", "UPDATE", "DELETE"))]


def test_a_flag_that_grows_worse_says_so(turned):
    turned.survey("S1", 30)
    turned.solve()
    assert [one.action for one in Flag.objects.get(sensor__location="S1").decisions.all()] == ["worsen", "raise"]


def test_a_flag_clears_when_its_events_are_excluded_and_reopens_when_they_return(turned):
    for event in Event.objects.all():
        Exclusion.objects.create(event=event, sensor=turned.sensors["S1"], by="ana", reason="Work on site")
    (entry,) = turned.report()["S1"]
    assert (states(), entry["events_used"], entry["events_rejected"]) == (["cleared"], 0, 4)
    Exclusion.objects.update(withdrawn_at=timezone.now())
    turned.solve()
    assert states() == ["open"]


def test_a_dismissed_flag_returns_only_if_the_finding_really_changes(turned):
    decide("dismiss", "dismissed")
    turned.record(10)
    turned.solve()
    assert states() == ["dismissed"]
    turned.survey("S1", 13)
    assert turned.open_flags() == {("S1", "misoriented")}
    assert states() == ["open"]


def test_a_dismissed_flag_that_dips_under_the_threshold_comes_back_dismissed(turned):
    decide("dismiss", "dismissed")
    survey = turned.survey("S1", 4.5)
    turned.solve()
    assert Flag.objects.get(sensor__location="S1").state == "cleared"
    survey.delete()
    turned.solve()
    assert Flag.objects.get(sensor__location="S1").state == "dismissed"


def test_an_azimuth_is_adopted_without_the_noise_of_its_tilt(turned):
    (row,) = accept()
    assert (row.start, row.end) == (INSTALLED, None)
    assert row.axes["N"] == {"azimuth": pytest.approx(9, abs=0.6), "dip": 0}
    assert row.axes["Z"] == {"azimuth": 0, "dip": -90}


def test_an_accepted_correction_that_turns_out_wrong_raises_a_new_flag(turned):
    accept()
    turned.survey("S1", 2)
    turned.solve()
    assert list(Flag.objects.filter(sensor__location="S1").order_by("pk").values_list("state", flat=True)) == [
        "accepted",
        "open",
    ]


FAULTS = {
    "misoriented": lambda array, name: array.turn(name, 20),
    "tilted": lambda array, name: array.tilt(name, 9),
    "step": lambda array, name: array.turn(name, 12, after_event=10),
    "drift": lambda array, name: array.drift(name, 0.4),
}


@pytest.mark.parametrize(
    ("kind", "name"), [*((kind, "S1") for kind in FAULTS), ("tilted", "S0"), ("step", "S0"), ("drift", "S0")]
)
@pytest.mark.any_database
def test_an_accepted_flag_clears_once_its_correction_is_published(kind, name):
    array = Estimated(5)
    FAULTS[kind](array, name)
    array.record(20)
    assert array.open_flags() == {(name, kind)}
    rows = accept()
    assert (array.open_flags(), states()) == (set(), ["accepted"])
    publish(rows)
    report = array.report()
    assert states() == ["cleared"]
    assert all(abs(entry["misorientation_deg"]) < 1.5 for entries in report.values() for entry in entries)


def test_a_reference_that_tipped_is_proposed_with_its_new_dips():
    array = Estimated(5)
    array.tilt("S0", 12, after_event=6)
    array.record(12)
    assert array.open_flags() == {("S0", "step")}
    assert [row.axes["Z"]["dip"] for row in accept()] == pytest.approx([-90, -78], abs=1)
    assert array.open_flags() == set()


def test_correcting_the_period_before_a_step_leaves_the_step_its_size():
    array = Estimated(3)
    array.turn("S1", 10)
    array.turn("S1", 30, after_event=6)
    array.record(12, scatter_deg=0.01)
    assert array.open_flags() == {("S1", "misoriented"), ("S1", "step")}
    (row,) = propose(Flag.objects.get(kind="misoriented"))
    row.save()
    assert array.open_flags() == {("S1", "step")}
    assert Flag.objects.get(kind="step").summary.startswith("Turned 30.0° clockwise")


def test_a_step_is_proposed_as_two_spans_that_meet():
    array = Estimated(3)
    array.turn("S1", 12, after_event=6)
    array.record(12)
    array.solve()
    before, after = propose(Flag.objects.get())
    assert time_of(5) < before.end == after.start < time_of(6)
    assert (after.azimuth_deg - before.azimuth_deg) % 360 == pytest.approx(12, abs=0.8)


def test_a_drift_is_proposed_as_epochs_that_follow_it():
    array = Estimated(3)
    array.drift("S1", 0.4)
    array.record(21)
    array.solve()
    rows = propose(Flag.objects.get())
    assert [row.end for row in rows] == [*(row.start for row in rows[1:]), None]
    for event in range(21):
        (row,) = [row for row in rows if row.start <= time_of(event) < (row.end or time_of(99) + timedelta(1))]
        assert row.azimuth_deg == pytest.approx(0.4 * event, abs=1.5)


def test_accepting_a_reversal_adopts_axes_that_make_the_data_right():
    array = Estimated(3)
    array.wire("S1", "E N -Z")
    array.record(2)
    array.solve()
    (row,) = accept()
    assert row.axes["Z"]["dip"] == 90
    assert array.open_flags() == set()
