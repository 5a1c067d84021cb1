"""Corrections that each set one aspect, combined in any order and applied to any metadata."""

from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from stations.geometry import Axis
from stations.models import Orientation
from stations.orientations.corrections import combine, same, to_json
from stations.orientations.sensor_epochs import SensorEpoch

FAULTS = ["", "-N", "-E", "-Z", "NE"]
START = datetime(2015, 1, 1, tzinfo=UTC)


def sensor(azimuth_deg, fault=""):
    """An upright sensor with one channel reversed, or with two swapped."""
    north, east = azimuth_deg + 180 * (fault == "-N"), azimuth_deg + 90 + 180 * (fault == "-E")
    north, east = (east, north) if fault == "NE" else (north, east)
    return {"N": Axis(north % 360, 0), "E": Axis(east % 360, 0), "Z": Axis(0, 90 if fault == "-Z" else -90)}


def correction(aspect, before, after, pk=None):
    return Orientation(pk=pk, start=START, aspects=[aspect], previous_axes=to_json(before), axes=to_json(after))


@given(st.integers(0, 359), st.integers(-44, 44), st.sampled_from(FAULTS[1:]), st.booleans())
def test_azimuth_and_wiring_combine_in_either_order_and_are_never_applied_twice(old, turn, fault, wiring_first):
    new = old + turn
    if wiring_first:
        wiring = correction("wiring", sensor(old), sensor(old, fault))
        azimuth = correction("azimuth", sensor(old, fault), sensor(new, fault))
    else:
        azimuth = correction("azimuth", sensor(old), sensor(new))
        wiring = correction("wiring", sensor(new), sensor(new, fault))
    both = [wiring, azimuth] if wiring_first else [azimuth, wiring]
    assert same(combine(sensor(old), [azimuth]), sensor(new))
    assert same(combine(sensor(old), [wiring]), sensor(old, fault))
    for published in (sensor(old), sensor(new), sensor(old, fault), sensor(new, fault)):
        assert same(combine(published, both), sensor(new, fault))


def test_a_published_half_turn_and_reversal_are_not_taken_for_another_reversal():
    both = [correction("azimuth", sensor(0), sensor(180)), correction("wiring", sensor(180), sensor(180, "-N"))]
    assert combine(sensor(180, "-N"), both) == sensor(180, "-N")


def test_a_published_azimuth_does_not_drop_a_reversal_that_it_knew_nothing_of():
    both = [correction("wiring", sensor(0), sensor(0, "-N")), correction("azimuth", sensor(0), sensor(20))]
    assert combine(sensor(20), both) == sensor(20, "-N")


def test_the_later_of_two_azimuths_is_in_force_in_whatever_order_they_are_given():
    epoch = SensorEpoch(1, START, None, {})
    vars(epoch)["published"] = sensor(0)
    rows = [correction("azimuth", sensor(0), sensor(20), pk=1), correction("azimuth", sensor(20), sensor(30), pk=2)]
    assert epoch.in_force(rows, START) == epoch.in_force(rows[::-1], START) == sensor(30)
