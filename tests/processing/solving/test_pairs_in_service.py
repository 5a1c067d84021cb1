"""What a pair's solution and flags show, event by event, after the sensor has changed."""

from datetime import timedelta

import numpy as np
import pytest

from processing.models import Solution
from processing.solving import readings
from qc.models import Flag
from tests.estimated import Estimated, time_of
from tests.processing.solving.test_inputs import split_epochs

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]


def unconfirmed(array):
    found = Solution.objects.filter(sensor__array=array.array)
    return {one.sensor.location: one.unconfirmed_change for one in found if one.unconfirmed_change}


@pytest.mark.parametrize(("by_deg", "calm"), [(12, 8), (45, 2), (-45, 4), (180, 6)])
def test_a_large_step_is_unconfirmed_after_one_event_and_flagged_between_the_right_two_after_two(by_deg, calm):
    array = Estimated(2)
    array.turn("S1", by_deg, after_event=calm)
    array.record(calm + 1)
    assert array.open_flags() == set()
    change = unconfirmed(array)["S1"]
    assert change["text"] == "changed in the last event, not yet confirmed"
    assert (change["turn_deg"] - by_deg + 180) % 360 == pytest.approx(180, abs=2)
    array.record()
    assert array.open_flags() == {("S1", "step")}
    assert (Flag.objects.get().step_after, Flag.objects.get().step_before) == (time_of(calm - 1), time_of(calm))
    assert unconfirmed(array) == {}


def test_a_moderate_step_seen_twice_is_never_cut_an_event_early():
    array = Estimated(2)
    array.turn("S1", 4, after_event=10)
    array.record(12, scatter_deg=0.3)
    assert array.open_flags() == set()
    assert unconfirmed(array)["S1"]["text"] == "changed in the last 2 events, not yet confirmed"
    array.record(scatter_deg=0.3)
    assert array.open_flags() == {("S1", "step")}
    assert Flag.objects.get().step_after == time_of(9)


def test_one_wild_event_is_forgotten_when_the_next_agrees_again():
    array = Estimated(2)
    array.turn("S1", 45, after_event=6)
    array.turn("S1", -45, after_event=7)
    array.record(8)
    assert (array.open_flags(), unconfirmed(array)) == (set(), {})


def test_an_unconfirmed_change_that_all_the_others_share_is_the_references():
    array = Estimated(4)
    array.turn("S0", 30, after_event=6)
    array.record(7)
    array.solve()
    assert {name: round(one["turn_deg"], -1) for name, one in unconfirmed(array).items()} == {"S0": 30}


def test_a_rewired_pair_is_unconfirmed_after_one_event_and_has_one_dated_flag_after_two():
    array = Estimated(2)
    array.wire("S1", "N E Z", after_event=6)
    array.record(7)
    assert (array.open_flags(), list(unconfirmed(array))) == (set(), ["S1"])
    array.record()
    assert array.open_flags() == {("S1", "swapped_channels")}
    assert (Flag.objects.get().step_after, Flag.objects.get().step_before) == (time_of(5), time_of(6))


def test_a_quiet_pair_shows_a_step_of_two_degrees_within_four_events():
    array = Estimated(2)
    array.turn("S1", 2, after_event=8)
    array.record(12, scatter_deg=0.3)
    assert array.open_flags() == {("S1", "step")}


@pytest.mark.parametrize("scatter_deg", [0.28, 1.0])
def test_single_events_get_the_intervals_that_the_pair_has_shown(scatter_deg):
    array = Estimated(2)
    array.record(30, scatter_deg=scatter_deg)
    found = readings(array.sensors["S1"])
    measured_deg = np.std([(one.azimuth_deg + 180) % 360 for one in found], ddof=1)
    assert found[0].ci95_deg == pytest.approx(1.96 * measured_deg, rel=0.4)
    assert array.open_flags() == set()
    assert array.report()["S1"][0]["ci95_deg"] >= 0.5


def test_a_change_at_a_new_epoch_of_a_lone_pairs_reference_is_the_references():
    array = Estimated(2)
    array.turn("S0", 40, after_event=5)
    array.record(10)
    split_epochs(array.sensors["S0"], time_of(4) + timedelta(days=1))
    assert array.open_flags() == {("S0", "misoriented")}


@pytest.mark.parametrize("name", ["S0", "S1"])
@pytest.mark.parametrize("wiring", ["E N -Z", "-E N Z"])
def test_p_waves_tell_which_of_a_pair_was_rewired_in_service(name, wiring):
    array = Estimated(2)
    array.wire(name, wiring, after_event=8)
    array.record(16, p_waves=True)
    assert array.open_flags() == {(name, "reversed_polarity")}
    assert Flag.objects.get().step_after == time_of(7)


def test_one_wild_distant_event_does_not_turn_an_array():
    array = Estimated(3)
    array.turn("S1", 11)
    array.record(3)
    array.record(p_waves=True, bias_deg=160)
    assert array.open_flags() == {("S1", "misoriented")}
    assert array.report()["S1"][0]["misorientation_deg"] == pytest.approx(11, abs=1)


def test_a_turn_after_the_first_event_is_flagged_with_a_warning_that_the_sensor_once_stood_as_published():
    array = Estimated(2)
    array.turn("S1", 45, after_event=1)
    array.record(4)
    assert array.open_flags() == {("S1", "misoriented")}
    assert "Its first event agrees with the published azimuth" in Flag.objects.get().summary
