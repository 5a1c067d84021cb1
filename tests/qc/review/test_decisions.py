import io
import threading
from datetime import UTC, datetime

import obspy
import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from processing.export import orientations as exports
from processing.models import Exclusion, Job, Solution
from qc.models import Flag
from qc.review import decisions as review
from qc.review.previews import Edits, preview
from stations.errors import Conflict, Refused
from stations.models import Channel, Epoch, Event, Orientation
from tests.estimated import INSTALLED, UPRIGHT, Estimated, time_of

pytestmark = pytest.mark.django_db

WHO = {"by": "ada", "reason": "The service log agrees."}


def exported(location, channel="HNN"):
    """Each epoch as (start, end, azimuth, dip), as ObsPy reads the export."""
    inventory = obspy.read_inventory(io.BytesIO(exports.stationxml())).select(location=location, channel=channel)
    return [
        (*(time and time.datetime.replace(tzinfo=UTC) for time in (one.start_date, one.end_date)), one.azimuth, one.dip)
        for station in inventory[0]
        for one in station
    ]


def seen(*flags):
    return {flag.pk: Flag.objects.get(pk=flag.pk).version for flag in flags}


def state(flag):
    return Flag.objects.get(pk=flag.pk).state


def test_accepting_a_step_splits_every_stream_exactly_as_the_preview_said(faulty):
    for letter, (azimuth_deg, dip_deg) in UPRIGHT.items():
        channel = Channel.objects.create(sensor=faulty.sensors["S1"], code=f"BN{letter}")
        Epoch.objects.create(channel=channel, start=INSTALLED, azimuth_deg=azimuth_deg, dip_deg=dip_deg)
    changes = preview(faulty.step).changes
    assert not Orientation.objects.filter(source="adopted").exists()
    review.accept(seen(faulty.step), **WHO)
    for code in ("HNN", "HNE", "BNN", "BNE"):
        before, after = exported("S1", code)
        assert time_of(5) < before[1] == after[0] <= time_of(6)
        assert (after[2] - before[2]) % 360 == pytest.approx(14, abs=1)
        shown = [one for one in changes if one.channel_id == f"SY.SIM.S1.{code}"]
        assert [(one.start, one.end, one.after.azimuth_deg, one.after.dip_deg) for one in shown] == exported("S1", code)
    assert (len(changes), exported("S1", "HNZ")) == (12, [(INSTALLED, after[0], 0, -90), (after[0], None, 0, -90)])


def test_the_reviewer_may_date_a_step_and_set_its_angles(faulty):
    serviced = datetime(2015, 7, 10, 9, 30, tzinfo=UTC)
    review.accept(seen(faulty.step), edits=Edits(15, 0, serviced), **WHO)
    assert exported("S1") == [(INSTALLED, serviced, 0, 0), (serviced, None, 15, 0)]
    assert [epoch[2] for epoch in exported("S1", "HNE")] == [90, 105]
    assert faulty.open_flags() == {("S2", "misoriented")}


def test_an_edit_that_the_records_contradict_is_allowed_with_a_warning(faulty):
    warnings = preview(faulty.step, Edits(azimuth_deg=40, step_time=time_of(1))).warnings
    assert ["between 2015-06-30 and 2015-07-30" in warnings[0], "outside the estimate" in warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("kind", "edits", "why"),
    [
        ("step", Edits(step_time=INSTALLED), "must come after 2015-01-01"),
        ("step", Edits(azimuth_deg=float("nan")), "at most 360"),
        ("misoriented", Edits(step_time=time_of(3)), "is not a step"),
    ],
)
def test_an_edit_that_cannot_hold_is_refused(faulty, kind, edits, why):
    with pytest.raises(Refused, match=why):
        review.accept(seen(Flag.objects.get(kind=kind)), edits=edits, **WHO)


def test_accepting_a_drift_adopts_a_series_of_epochs_that_meet():
    array = Estimated(3)
    array.drift("S1", deg_per_event=0.4)
    array.record(25, scatter_deg=0.3)
    assert array.open_flags() == {("S1", "drift")}
    review.accept(seen(Flag.objects.get()), **WHO)
    epochs = exported("S1")
    assert len(epochs) >= 4
    assert [epoch[1] for epoch in epochs] == [*(epoch[0] for epoch in epochs[1:]), None]
    assert epochs[-1][2] == pytest.approx(9, abs=1.5)


def test_reverting_gives_the_original_back_and_keeps_who_when_and_why(faulty):
    original = exported("S1")
    review.accept(seen(faulty.step), **WHO)
    review.revert(seen(faulty.step), by="bo", reason="Wrong sensor.")
    assert (exported("S1"), state(faulty.step)) == (original, "open")
    assert list(faulty.step.decisions.values_list("action", "by", "reason"))[:2] == [
        ("revert", "bo", "Wrong sensor."),
        ("accept", "ada", "The service log agrees."),
    ]
    assert set(Orientation.objects.filter(source="adopted").values_list("withdrawn_by", flat=True)) == {"bo"}


def test_a_dismissed_flag_changes_nothing_and_can_be_reopened(faulty):
    review.dismiss(seen(faulty.twist), **WHO)
    assert (faulty.open_flags(), exported("S2")) == ({("S1", "step")}, [(INSTALLED, None, 0, 0)])
    review.revert(seen(faulty.twist), **WHO)
    assert state(faulty.twist) == "open"
    with pytest.raises(Refused, match="no decision to revert"):
        review.revert(seen(faulty.twist), **WHO)


def test_the_second_of_two_reviewers_is_told_what_the_first_did_and_none_of_their_bulk_is_stored(faulty):
    both = seen(faulty.step, faulty.twist)
    review.dismiss(seen(faulty.twist), **WHO)
    with pytest.raises(Conflict, match="ada has dismissed it"):
        review.accept(both, by="bo", reason="Clear.")
    assert (state(faulty.step), state(faulty.twist)) == ("open", "dismissed")


@pytest.mark.django_db(transaction=True)
def test_of_two_reviewers_at_the_same_instant_one_wins(faulty):
    if connection.vendor == "sqlite" and connection.is_in_memory_db():
        pytest.skip("a database in memory does not make a second writer wait")
    versions, gate, outcomes = seen(faulty.twist), threading.Barrier(2), []

    def decide(name):
        gate.wait()
        try:
            review.accept(versions, by=name, reason="Clear.")
            outcomes.append("stored")
        except Conflict:
            outcomes.append("refused")
        finally:
            connection.close()

    threads = [threading.Thread(target=decide, args=[name]) for name in ("ada", "bo")]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert (sorted(outcomes), Orientation.objects.filter(source="adopted").count()) == (["refused", "stored"], 1)


def test_a_proposal_that_moved_since_its_preview_is_not_adopted(faulty):
    shown = preview(faulty.step).digest
    faulty.survey("S0", 20)
    faulty.solve()
    with pytest.raises(Conflict, match="not what was shown"):
        review.accept({faulty.step.pk: None}, digests={faulty.step.pk: shown}, **WHO)


def test_only_a_reviewer_can_be_assigned(faulty, account):
    review.assign(seen(faulty.step), by="ada", to=account("reviewer"))
    with pytest.raises(Refused, match="viewer is not a reviewer"):
        review.assign(seen(faulty.step), by="ada", to=account("viewer"))
    assert Flag.objects.get(pk=faulty.step.pk).assignee.username == "reviewer"


def test_an_excluded_event_leaves_the_solution_until_it_is_restored(faulty):
    def used():
        faulty.solve()
        return Solution.objects.get(sensor=faulty.sensors["S3"]).events_used

    every = used()
    exclusion = review.exclude_event(Event.objects.get(code="e2"), faulty.sensors["S3"], **WHO)
    assert (Job.objects.get().state, used()) == ("waiting", every - 1)
    review.withdraw_exclusion(exclusion, by="bo", reason="It was fine.")
    assert (used(), Exclusion.objects.get().withdrawn_by) == (every, "bo")


def test_the_command_previews_accepts_and_reverts(faulty, capsys):
    call_command("review", "accept", faulty.twist.pk, "--dry-run", "--azimuth", "31")
    assert "SY.SIM.S2.HNE  2015-01-01T00:00:00 to open                 90/0 -> 121/0" in capsys.readouterr().out
    assert state(faulty.twist) == "open"
    call_command("review", "accept", faulty.twist.pk, faulty.step.pk, "--reason", "Clear.", "--by", "ada")
    assert (exported("S2")[0][2], len(exported("S1"))) == (pytest.approx(30, abs=1), 2)
    call_command("review", "revert", faulty.twist.pk, "--reason", "Not yet.")
    assert exported("S2")[0][2] == 0


@pytest.mark.parametrize(
    ("arguments", "status", "why"),
    [
        (["dismiss", "1"], 2, "--reason is needed"),
        (["dismiss", "1", "--reason", "x", "--azimuth", "0"], 2, "go with accept"),
        (["accept", "9" * 30, "--reason", "x"], 1, "There is no flag"),
        (["revert", "9" * 30, "--reason", "x"], 1, "There is no flag"),
        (["assign", "1", "--to", "nobody"], 1, "no account named 'nobody'"),
    ],
)
def test_the_command_says_what_is_wrong(arguments, status, why):
    with pytest.raises(CommandError, match=why) as raised:
        call_command("review", *arguments)
    assert raised.value.returncode == status
