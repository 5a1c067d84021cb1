"""Decisions on one sensor do not overwrite each other, and none carries what another was about."""

from datetime import UTC, datetime, timedelta
from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.db import connection

from qc.models import Flag
from qc.review import adoptions
from qc.review.previews import Edits, preview, preview_together
from stations.errors import Refused
from stations.models import Channel, Epoch, Orientation
from tests.estimated import INSTALLED, time_of
from tests.qc.review.published import WHO, Export, Published, accept, dismiss, flag_of, recorded, revert

pytestmark = pytest.mark.django_db

JUST_BEFORE_SEVENTH = (time_of(6) - timedelta(days=1)).replace(second=0)
JUST_AFTER_SIXTH = (time_of(5) + timedelta(days=1)).replace(second=0)


@pytest.fixture
def stepped():
    """S1 points to 20°, and to 34° from its seventh event."""
    return recorded(12, ("turn", 20), ("turn", 14, 6))


@pytest.fixture
def stepped_twice():
    return recorded(18, ("turn", 14, 6), ("turn", 30, 12))


@pytest.fixture
def drifting():
    """S1 begins at 20° and drifts on to 30°."""
    return recorded(21, ("turn", 20), ("drift", 0.5))


def test_accepting_a_step_does_not_export_the_dismissed_azimuth_before_it(stepped):
    dismiss(flag_of("misoriented"))
    (warning,) = [one for one in preview(flag_of("step")).warnings if "dismissed" in one]
    assert float(warning.removesuffix("°.").rpartition(" ")[2]) == pytest.approx(14, abs=0.5)
    accept(flag_of("step"))
    assert Export().azimuths("S1") == [0, pytest.approx(34, abs=0.5)]
    assert (stepped.open_flags(), flag_of("misoriented").state) == (set(), "dismissed")


def test_accepting_a_step_leaves_the_flag_on_the_time_before_it_open(stepped):
    accept(flag_of("step"))
    assert stepped.open_flags() == {("S1", "misoriented")}


def test_an_azimuth_set_by_hand_survives_a_step_and_can_still_be_reverted(stepped):
    first = flag_of("misoriented")
    accept(first, azimuth_deg=17)
    accept(flag_of("step"))
    assert Export().azimuths("S1") == [17, pytest.approx(34, abs=0.5)]
    revert(first)
    assert Export().azimuths("S1") == [0, pytest.approx(34, abs=0.5)]


@pytest.mark.parametrize("date", [JUST_AFTER_SIXTH, JUST_BEFORE_SEVENTH])
@pytest.mark.parametrize("step_first", [True, False])
def test_the_two_sides_of_a_step_meet_at_the_date_set_by_hand_in_either_order(stepped, date, step_first):
    turn, step = flag_of("misoriented"), flag_of("step")
    decisions = [lambda: accept(turn, azimuth_deg=17), lambda: accept(step, step_time=date, azimuth_deg=34)]
    for decide in decisions[:: -1 if step_first else 1]:
        decide()
    assert Export().epochs("S1") == [(INSTALLED, 17, 0), (date, 34, 0)]
    revert(turn)
    assert Export().epochs("S1") == [(INSTALLED, 0, 0), (date, 34, 0)]


@pytest.mark.parametrize("date", [JUST_AFTER_SIXTH, JUST_BEFORE_SEVENTH, time_of(4)])
def test_the_date_of_one_step_survives_accepting_the_next(stepped_twice, date):
    first, second = flag_of("step", 0), flag_of("step", 1)
    accept(first, step_time=date)
    accept(second)
    epochs = Export().epochs("S1")
    assert [epoch[1] for epoch in epochs] == pytest.approx([0, 14, 44], abs=0.5)
    assert epochs[1][0] == date


def test_the_date_of_one_step_survives_accepting_the_one_before(stepped_twice):
    first, second, date = flag_of("step", 0), flag_of("step", 1), time_of(11) + timedelta(days=2)
    accept(second, step_time=date)
    accept(first)
    assert [(start == date, round(azimuth)) for start, azimuth, _ in Export().epochs("S1")] == [
        (False, 0),
        (False, 14),
        (True, 44),
    ]


def test_a_step_cannot_be_dated_before_the_date_given_to_the_one_before(stepped_twice):
    first, second = flag_of("step", 0), flag_of("step", 1)
    accept(first, step_time=JUST_BEFORE_SEVENTH)
    with pytest.raises(Refused, match="must come after 2015-07-29"):
        accept(second, step_time=JUST_BEFORE_SEVENTH)


def test_an_accepted_step_does_not_hide_a_later_error_in_the_time_after_it():
    array = recorded(12, ("turn", 14, 6))
    accept(flag_of("step"))
    array.survey("S0", 20)
    array.solve()
    flags = Flag.objects.filter(sensor__location="S1", kind="misoriented", state="open").order_by("start")
    assert ["adopted azimuth" in flag.summary for flag in flags] == [False, True]


@pytest.mark.parametrize(
    ("wiring", "kind", "alone", "both"),
    [
        ("E -N Z", "reversed_polarity", [(90, 0), (180, 0), (0, -90)], [(107, 0), (197, 0), (0, -90)]),
        ("E N -Z", "reversed_polarity", [(90, 0), (0, 0), (0, 90)], [(107, 0), (17, 0), (0, 90)]),
        ("N E Z", "swapped_channels", [(0, 0), (90, 0), (0, -90)], [(17, 0), (107, 0), (0, -90)]),
    ],
)
@pytest.mark.parametrize("wiring_first", [True, False])
@pytest.mark.any_database
def test_wiring_and_azimuth_are_decided_and_reverted_each_by_itself(wiring, kind, alone, both, wiring_first):
    def angles():
        export = Export()
        return [export.at("S1", INSTALLED, letter) for letter in "ENZ"]

    array = recorded(4, ("turn", 20), ("wire", wiring))
    turn, miswired = flag_of("misoriented"), flag_of(kind)
    if wiring_first:
        accept(miswired)
        assert (angles(), array.open_flags()) == (alone, {("S1", "misoriented")})
        accept(turn, azimuth_deg=both[1][0])
    else:
        accept(turn, azimuth_deg=17)
        accept(miswired)
    assert (angles(), array.open_flags()) == (both, set())
    revert(miswired if wiring_first else turn)
    assert angles() == ([(107, 0), (17, 0), (0, -90)] if wiring_first else alone)


def test_accepting_a_tilt_keeps_an_azimuth_set_by_hand_and_outlives_it():
    recorded(6, ("turn", 20), ("tilt", 9))
    turn = flag_of("misoriented")
    accept(turn, azimuth_deg=17)
    accept(flag_of("tilted"))
    assert (Export().azimuths("S1"), Export().at("S1", INSTALLED, "Z")[1]) == ([17], pytest.approx(-81, abs=0.5))
    revert(turn)
    assert (Export().azimuths("S1"), Export().at("S1", INSTALLED, "Z")[1]) == ([0], pytest.approx(-81, abs=0.5))


def test_flags_accepted_together_are_previewed_each_on_top_of_the_last():
    recorded(4, ("turn", 20), ("wire", "E -N Z"))
    flags = [flag_of("misoriented"), flag_of("reversed_polarity")]
    shown = {change.channel_id[-1]: change.after for one in preview_together(flags) for change in one.changes}
    accept(*flags)
    assert Export().azimuths("S1") == [shown["N"].azimuth_deg] == [pytest.approx(200, abs=0.5)]


def test_an_accepted_azimuth_lets_new_metadata_change_the_vertical():
    array = recorded(4, ("turn", 20))
    accept(flag_of("misoriented"), azimuth_deg=20)
    array.publish(S1={"Z": (0, 90)})
    assert [Export().at("S1", INSTALLED, letter) for letter in "NZ"] == [(20, 0), (0, 90)]


def test_an_accepted_reversal_follows_a_newly_published_azimuth():
    array = recorded(4, ("turn", 20), ("wire", "E -N Z"))
    accept(flag_of("reversed_polarity"))
    array.publish(S1={"N": (20, 0), "E": (110, 0)})
    assert ([Export().azimuths("S1", letter) for letter in "NE"], array.open_flags()) == ([[200], [110]], set())


def test_a_correction_keeps_published_axes_that_are_not_at_right_angles():
    array = Published(3, S1={"E": (100, 0)})
    array.truth = super(Published, array).truth  # The simulated channels are as skewed as the published ones.
    array.turn("S1", 20)
    array.record(4)
    array.solve()
    accept(flag_of("misoriented"), azimuth_deg=20)
    assert [Export().azimuths("S1", letter) for letter in "NE"] == [[20], [120]]


def test_a_rewiring_is_corrected_from_its_date_and_not_before():
    array = recorded(12, ("wire", "E -N Z", 6))
    accept(flag_of("reversed_polarity"), start=JUST_BEFORE_SEVENTH)
    assert Export().epochs("S1") == [(INSTALLED, 0, 0), (JUST_BEFORE_SEVENTH, 180, 0)]
    assert (Export().azimuths("S1", "E"), array.open_flags()) == ([90, 90], set())


def test_a_channel_that_is_reversed_in_a_sensor_far_off_its_azimuth_is_not_taken_for_a_swap():
    recorded(12, ("turn", 60), ("wire", "-E N Z", 6))
    accept(flag_of("reversed_polarity"))
    assert [Export().azimuths("S1", letter) for letter in "NE"] == [[0, 0], [90, 270]]
    accept(*Flag.objects.filter(kind="misoriented"))
    assert Export().azimuths("S1", "E") == pytest.approx([150, 330], abs=0.5)


@pytest.mark.parametrize("together", [True, False])
def test_the_epochs_of_a_drift_follow_the_sensor_in_order_of_time(drifting, together):
    flags = [flag_of("drift"), flag_of("misoriented")]
    for chosen in [flags] if together else zip(flags):
        accept(*chosen)
    export = Export()
    assert [export.at("S1", time_of(event))[0] for event in range(21)] == pytest.approx(
        [20 + 0.5 * event for event in range(21)], abs=1.8
    )
    assert drifting.open_flags() == set()


def test_the_azimuth_given_for_a_drift_is_that_of_its_last_epoch():
    recorded(21, ("drift", 0.5))
    accept(flag_of("drift"), azimuth_deg=12)
    azimuths = Export().azimuths("S1")
    assert (azimuths[-1], azimuths) == (12, sorted(azimuths))


@pytest.mark.parametrize(("decide", "start_deg"), [(dismiss, 0), (lambda flag: accept(flag, azimuth_deg=17), 17)])
def test_a_drift_is_counted_from_the_azimuth_that_a_reviewer_left_in_force(drifting, decide, start_deg):
    decide(flag_of("misoriented"))
    accept(flag_of("drift"))
    azimuths = Export().azimuths("S1")
    assert (azimuths[0], azimuths[-1], drifting.open_flags()) == (start_deg, pytest.approx(start_deg + 9, abs=1), set())


def test_the_preview_warns_of_a_start_long_before_the_first_evidence_and_the_date_can_be_set():
    array = Published(3)
    array.turn("S1", 20)
    array.events = 40
    array.record(2)
    array.solve()
    flag, date = flag_of("misoriented"), datetime(2018, 1, 1, tzinfo=UTC)
    shown = preview(flag)
    assert (shown.start, shown.first_evidence) == (INSTALLED, time_of(40))
    assert "(2015-01-01) is 3.4 years before the first evidence (2018-05-15)" in shown.warnings[0]
    assert not [one for one in preview(flag, Edits(start=date)).warnings if "first evidence" in one]
    accept(flag, start=date, azimuth_deg=20)
    assert (Export().epochs("S1"), array.open_flags()) == ([(INSTALLED, 0, 0), (date, 20, 0)], set())
    assert adoptions.preview(flag.sensor).start == date


def test_a_correction_cannot_start_before_its_installation_or_after_its_period(stepped):
    for start, why in ((INSTALLED - timedelta(seconds=1), "at or after 2015-01-01"), (time_of(8), "before 2015-07")):
        with pytest.raises(Refused, match=why):
            accept(flag_of("misoriented"), start=start)
    assert preview(flag_of("misoriented"), Edits(start=INSTALLED)).start == INSTALLED


def test_the_preview_says_whose_decision_it_takes_the_place_of():
    array = recorded(4, ("turn", 20))
    accept(flag_of("misoriented"), azimuth_deg=17)
    assert "what ada adopted" in adoptions.preview(array.sensors["S1"]).warnings[-1]


def test_a_step_accepted_by_release_one_keeps_its_effect_and_can_be_reverted(stepped):
    """That release stored every angle for both sides of the step."""
    flag = flag_of("step")
    rows = [
        Orientation.objects.create(
            sensor=flag.sensor,
            source="adopted",
            start=start,
            end=end,
            axes={"N": {"azimuth": turn, "dip": 0}, "E": {"azimuth": turn + 90, "dip": 0}},
        )
        for start, end, turn in ((INSTALLED, JUST_AFTER_SIXTH, 20), (JUST_AFTER_SIXTH, None, 34))
    ]
    flag.revise(state="accepted")
    flag.decisions.create(action="accept", size=flag.size, **WHO).orientations.set(rows)
    import_module("qc.migrations.0005_mark_corrections_of_steps").mark_steps(
        apps, SimpleNamespace(connection=connection)
    )
    assert (Export().azimuths("S1"), stepped.open_flags()) == ([20, 34], set())
    assert adoptions.preview(flag.sensor).start == JUST_AFTER_SIXTH
    revert(flag)
    assert Export().azimuths("S1") == [0]


def test_a_channel_that_is_rewired_after_its_reversal_was_accepted_is_flagged_again():
    array = recorded(6, ("wire", "E N -Z"), ("wire", "E N -Z", 6))
    accept(flag_of("reversed_polarity"))
    array.record(6)
    assert array.open_flags() == {("S1", "reversed_polarity")}
    again = flag_of("reversed_polarity", state="open")
    assert "an adopted correction now makes the export wrong" in again.summary
    accept(again)
    assert ([epoch[2] for epoch in Export().epochs("S1", "Z")], array.open_flags()) == ([90, -90], set())


def test_a_reversal_that_is_also_corrected_in_the_response_is_flagged_again():
    array = recorded(4, ("wire", "E N -Z"))
    accept(flag_of("reversed_polarity"))
    array.wire("S1", "E N -Z")  # A negative sensitivity turns the records over once more.
    array.publish()
    assert "makes the export wrong" in flag_of("reversed_polarity", state="open").summary


def test_dismissing_a_small_step_does_not_hide_a_large_error_after_it():
    array = recorded(16, ("turn", 20), ("turn", 4, 8))
    dismiss(flag_of("step"))
    accept(*Flag.objects.filter(state="open"))
    assert (Export().azimuths("S1"), array.open_flags()) == (pytest.approx([20, 24], abs=0.5), set())


def test_dismissing_the_step_of_a_sensor_that_was_right_before_raises_nothing():
    array = recorded(12, ("turn", 14, 6))
    dismiss(flag_of("step"))
    assert array.open_flags() == set()


def test_a_stream_that_is_published_differently_keeps_the_angles_that_are_not_corrected():
    array = recorded(4, ("turn", 20))
    slow = Channel.objects.create(sensor=array.sensors["S1"], code="LNZ")
    Epoch.objects.create(channel=slow, start=INSTALLED, azimuth_deg=0, dip_deg=90, sample_rate_hz=1)
    shown = preview(flag_of("misoriented"))
    assert [change.channel_id[-3:] for change in shown.changes] == ["HNE", "HNN"]
    assert "LNZ is published with other angles than HNZ" in shown.warnings[-1]
    accept(shown.flag)
    assert sorted(epoch[2] for epoch in Export().epochs("S1", "Z")) == [-90, 90]


def test_several_flags_can_share_a_start_but_not_an_azimuth():
    recorded(4, ("turn", 20), ("wire", "E -N Z"))
    flags = list(Flag.objects.all())
    with pytest.raises(Refused, match="only one flag"):
        accept(*flags, azimuth_deg=20)
    assert "stay uncorrected" in preview_together(flags, Edits(start=time_of(1)))[0].warnings[0]
    accept(*flags, start=time_of(1))
    assert Export().epochs("S1") == [(INSTALLED, 0, 0), (time_of(1), pytest.approx(200, abs=0.5), 0)]


@pytest.mark.parametrize(("turn_deg", "decided", "exported_deg"), [(0.3, False, 0), (-3, False, 357), (-3, True, 1)])
def test_a_turn_too_small_for_a_flag_is_adopted_with_a_reversal_unless_it_was_decided(turn_deg, decided, exported_deg):
    array = recorded(4, ("turn", turn_deg), ("wire", "E N -Z"))
    if decided:
        adoptions.adopt(array.sensors["S1"], survey=array.survey("S1", 1, date=INSTALLED), **WHO)
    assert ("also adopts the estimated azimuth" in preview(flag_of("reversed_polarity")).description) == (
        exported_deg == 357
    )
    accept(flag_of("reversed_polarity"))
    assert Export().azimuths("S1") == [pytest.approx(exported_deg, abs=0.25)]
