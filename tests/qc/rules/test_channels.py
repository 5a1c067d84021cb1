import pytest

from processing.models import Estimate, Record
from qc.models import Flag
from stations import geometry
from tests.estimated import Estimated

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("wiring", "kind", "channels"),
    [
        ("-E N Z", "reversed_polarity", ["HNE"]),
        ("E -N Z", "reversed_polarity", ["HNN"]),
        ("E N -Z", "reversed_polarity", ["HNZ"]),
        ("N E Z", "swapped_channels", ["HNE", "HNN"]),
        ("Z N E", "swapped_channels", ["HNE", "HNZ"]),
        ("E Z N", "swapped_channels", ["HNN", "HNZ"]),
    ],
)
def test_a_wiring_fault_is_named_and_the_estimated_axes_make_the_data_right(wiring, kind, channels):
    array = Estimated(3)
    array.turn("S1", 3)
    array.wire("S1", wiring)
    array.record()
    assert array.open_flags() == {("S1", kind)}
    assert Flag.objects.get().evidence["channels"] == channels
    (entry,) = array.report()["S1"]
    assert entry["tilt_deg"] < 2
    for channel, truth in zip(entry["channels"], array.truth("S1", 0), strict=True):
        assert geometry.angle_between(geometry.direction(*channel["estimated"].values()), truth) < 2


def test_a_first_horizontal_that_is_swapped_with_the_vertical_does_not_hide_a_turn():
    array = Estimated(3)
    array.turn("S1", 11)
    array.wire("S1", "E Z N")
    array.record()
    assert array.open_flags() == {("S1", "swapped_channels"), ("S1", "misoriented")}
    assert Flag.objects.get(kind="misoriented").size == pytest.approx(11, abs=1)


def test_the_other_explanation_of_a_reversed_horizontal_is_named():
    array = Estimated(3)
    array.wire("S1", "-E N Z")
    array.record(scatter_deg=0.01)
    array.solve()
    assert "HNE is reversed. It would look the same if HNN is reversed and the sensor is turned 180°" in (
        Flag.objects.get().summary
    )


def test_a_swap_is_named_by_the_channels_of_a_left_handed_sensor():
    array = Estimated(3, published={"1": (0.0, -90.0), "2": (336.0, 0.0), "3": (246.0, 0.0)})
    array.wire("S1", "-N -E Z")  # In its own frame, channel 3 points west.
    array.record()
    assert array.open_flags() == {("S1", "swapped_channels")}
    assert Flag.objects.get().evidence["channels"] == ["HN2", "HN3"]


def test_a_bad_channel_leaves_an_azimuth_and_clears_after_the_repair():
    array = Estimated(3)
    array.turn("S1", 3)
    array.record(4, bad="S1")
    assert array.open_flags() == {("S1", "bad_channel")}
    (entry,) = array.report()["S1"]
    assert (entry["misorientation_deg"], entry["tilt_deg"]) == (pytest.approx(3, abs=0.8), None)
    array.record(3)
    assert array.open_flags() == set()


def test_one_glitch_among_good_events_is_no_bad_channel():
    array = Estimated(3)
    array.record(4)
    array.record(bad="S1")
    assert array.open_flags() == set()


@pytest.mark.parametrize(("kind", "flags"), [("dead", {("S0", "bad_channel")}), ("clipped", set())])
def test_a_dead_channel_needs_no_second_sensor_and_a_clipped_one_is_not_bad(kind, flags):
    array = Estimated(1)
    array.record()
    Record.objects.update(problems=[{"channel": "HNZ", "kind": kind, "text": ""}])
    assert array.open_flags() == flags


@pytest.mark.parametrize(("events", "flags"), [(1, set()), (2, {("S0", "bad_channel")})])
def test_a_duplicated_channel_is_blamed_on_the_sensor_only_when_a_second_record_shows_it(events, flags):
    array = Estimated(1)
    array.record(events)
    Record.objects.update(problems=[{"channel": "HNE", "kind": "duplicate", "text": ""}])
    assert array.open_flags() == flags


def test_a_gain_that_is_wrong_on_every_channel_is_one_flag():
    array = Estimated(2)
    array.record()
    Estimate.objects.update(faults=[{"on": "sensor", "row": row, "kind": "gain", "factor": 0.25} for row in range(3)])
    assert array.open_flags() == {("S1", "gain")}
    assert Flag.objects.get().summary.startswith("HNE and HNN and HNZ are 4.0 times too weak")


def test_a_gain_that_differs_from_all_the_others_is_the_references():
    array = Estimated(4)
    array.record()
    fault = {"on": "either", "row": 2, "kind": "gain", "factor": 0.5}
    Estimate.objects.filter(reference=array.sensors["S0"]).update(faults=[fault])
    assert array.open_flags() == {("S0", "gain")}
    assert Flag.objects.get().summary.startswith("HNZ is 2.0 times too strong")


def test_a_gain_between_two_sensors_that_each_agree_with_a_third_is_nobodys():
    array = Estimated(4)
    array.record()
    odd_pair = Estimate.objects.filter(sensor=array.sensors["S2"]).exclude(reference=array.sensors["S0"])
    assert odd_pair.update(faults=[{"on": "either", "row": 2, "kind": "gain", "factor": 0.5}]) == 1
    assert array.open_flags() == set()
