"""What is wrong with the reference is one finding, on the reference."""

import pytest

from qc.models import Flag
from tests.estimated import Estimated, time_of

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]


@pytest.mark.parametrize("sensors", [3, 6])
@pytest.mark.parametrize("by_deg", [4, 12, -90, 180])
def test_turning_the_reference_flags_only_the_reference(sensors, by_deg):
    array = Estimated(sensors)
    array.turn("S0", by_deg, after_event=10)
    array.record(16)
    assert array.open_flags() == {("S0", "step")}
    report = array.report()
    before, after = report["S0"]
    assert before["misorientation_deg"] == 0
    assert (after["azimuth_deg"] - by_deg + 180) % 360 == pytest.approx(180, abs=0.6)
    assert Flag.objects.get().step_after == time_of(9)
    (other,) = report["S2"]
    assert other["misorientation_deg"] == pytest.approx(0, abs=0.6)


def test_no_other_sensor_is_ever_flagged_while_the_references_step_comes_in():
    array = Estimated(6)
    array.turn("S0", 3.5, after_event=10)
    array.record(9)
    for _ in range(7):
        array.record()
        array.solve()
    assert list(Flag.objects.values_list("sensor__location", "kind")) == [("S0", "step")]


def test_a_step_of_a_minority_stays_with_them():
    array = Estimated(11)
    for name in ("S1", "S2", "S3", "S4"):
        array.turn(name, 12, after_event=6)
    array.record(12)
    assert array.open_flags() == {(name, "step") for name in ("S1", "S2", "S3", "S4")}


def test_a_reference_that_was_put_right_is_held_as_it_stands_now():
    array = Estimated(6)
    array.turn("S0", 30)
    array.turn("S0", -30, after_event=8)
    array.record(16)
    assert {name for name, _ in array.open_flags()} == {"S0"}
    assert [one["azimuth_deg"] for one in array.report()["S0"]] == pytest.approx([30, 0], abs=0.6)


def test_a_drifting_reference_flags_only_the_reference():
    array = Estimated(6)
    array.drift("S0", 0.4)
    array.record(21)
    assert array.open_flags() == {("S0", "drift")}
    assert array.report()["S0"][0]["misorientation_deg"] == pytest.approx(8, abs=0.8)


def test_a_tilt_that_four_others_share_is_put_on_the_reference():
    array = Estimated(5)
    array.tilt("S0", 3)
    array.record(10)
    report = array.report()
    assert report["S0"][0]["tilt_deg"] == pytest.approx(3, abs=0.5)
    assert all(report[name][0]["tilt_deg"] < 0.8 for name in ("S1", "S2", "S3", "S4"))


def test_a_tilt_that_three_others_share_is_not():
    array = Estimated(4)
    array.tilt("S0", 3)
    array.record(10)
    assert array.report()["S0"][0]["tilt_deg"] == 0


def test_a_constant_azimuth_moves_the_reference_only_through_an_anchor():
    array = Estimated(6)
    array.turn("S0", 20)
    array.record(3)
    assert array.open_flags() == {(f"S{number}", "misoriented") for number in range(1, 6)}
    assert "survey SY.SIM.S0.?N" in Flag.objects.first().summary
    array.survey("S3", 0)
    assert array.open_flags() == {("S0", "misoriented")}


@pytest.mark.parametrize(
    ("wiring", "kind"),
    [
        ("E N -Z", "reversed_polarity"),
        ("E -N Z", "reversed_polarity"),
        ("-E N Z", "reversed_polarity"),
        ("N E Z", "swapped_channels"),
        ("Z N E", "swapped_channels"),
        ("-E N -Z", "tilted"),
        ("E -N -Z", "tilted"),
        ("E Z -N", "tilted"),
    ],
)
@pytest.mark.parametrize("after_event", [0, 4])
def test_a_miswired_or_overturned_reference_moves_no_other_sensor(wiring, kind, after_event):
    array = Estimated(5)
    array.turn("S2", 11)
    array.wire("S0", wiring, after_event)
    array.record(9)
    kind = "step" if after_event and kind == "tilted" else kind
    assert array.open_flags() == {("S0", kind), ("S2", "misoriented")}
    assert array.report()["S2"][0]["misorientation_deg"] == pytest.approx(11, abs=0.8)


def test_a_reference_with_a_bad_channel_still_gives_north_and_hides_no_other_fault():
    array = Estimated(5)
    array.turn("S1", 11)
    array.wire("S3", "E N -Z")
    array.record(3, bad="S0")
    assert array.open_flags() == {("S0", "bad_channel"), ("S1", "misoriented"), ("S3", "reversed_polarity")}
    assert array.report()["S1"][0]["reference"] == "SY.SIM.S0.?N"


def test_neighbours_stand_in_while_the_reference_is_away():
    array = Estimated(5)
    array.turn("S1", 15, after_event=10)
    array.record(8)
    array.record(6, absent=["S0"])
    assert array.open_flags() == {("S1", "step")}
    assert array.report()["S3"][0]["events_used"] == 14


def test_of_a_lone_pair_either_may_be_the_wrong_one():
    array = Estimated(2)
    array.turn("S0", 12)
    array.record(2)
    assert array.open_flags() == {("S1", "misoriented")}
    assert "Either this sensor or SY.SIM.S0.?N" in Flag.objects.get().summary


@pytest.mark.parametrize("name", ["S0", "S1"])
def test_p_waves_tell_which_of_a_pair_turned(name):
    array = Estimated(2)
    array.turn(name, 20, after_event=15)
    array.record(27, p_waves=True)
    assert array.open_flags() == {(name, "step")}


@pytest.mark.parametrize("name", ["S0", "S1"])
@pytest.mark.parametrize("wiring", ["E N -Z", "-E N Z", "E -N Z"])
def test_p_waves_tell_which_of_a_pair_is_miswired(name, wiring):
    array = Estimated(2)
    array.wire(name, wiring)
    array.record(12, p_waves=True)
    assert array.open_flags() == {(name, "reversed_polarity")}
