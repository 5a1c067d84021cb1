import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth

from stations import geometry
from stations.geometry import EAST, NORTH, UP


@pytest.mark.parametrize(
    ("angles", "north", "east", "up"),
    [
        ((30, 0, 0), (30, 0), (120, 0), (0, -90)),
        ((0, 5, 0), (0, -5), (90, 0), (180, -85)),
        ((0, 0, 5), (0, 0), (90, 5), (90, -85)),
        ((-55.6, 2.8, -5.0), (304.39, 2.55), (34.16, -5.13), (240.7, -84.27)),
        ((-10.9, -8.6, 4.9), (348.31, 7.48), (79.15, 6.43), (29.46, -80.11)),
    ],
)
def test_three_angles_give_the_known_azimuths_and_dips(angles, north, east, up):
    axes = geometry.axes_from_angles(*angles)
    for row, expected in ((NORTH, north), (EAST, east), (UP, up)):
        assert geometry.differences(geometry.azimuth_and_dip(axes[row]), expected) == pytest.approx([0, 0], abs=0.05)


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-180, 180))
def test_three_angles_are_recovered_from_their_axes(alpha, beta, gamma):
    axes = geometry.axes_from_angles(alpha, beta, gamma)
    assert geometry.axes_from_angles(*geometry.angles_from_axes(axes)) == pytest.approx(axes, abs=1e-6)


def test_azimuths_wrap_after_rounding():
    assert [geometry.wrap_azimuth(angle, 2) for angle in (360, -14, 359.9999, -1e-20)] == [0, 346, 0, 0]
    assert [geometry.wrap_difference(angle, 1) for angle in (-180, 180, 349.3)] == [180, 180, -10.7]


def test_the_mean_of_angles_either_side_of_north_is_north():
    assert geometry.wrap_difference(geometry.circular_mean([358, 2])) == pytest.approx(0, abs=1e-9)
    assert geometry.circular_deviation([358, 0, 2]) == pytest.approx(2)


def test_a_tilted_sensor_leans_where_it_was_told_to():
    axes = geometry.tilted_axes(40, 9, 130)
    assert geometry.tilt_of(axes) == pytest.approx((9, 130))
    assert geometry.azimuth_of(axes) == pytest.approx(40)


def test_back_azimuth_agrees_with_the_ellipsoid():
    metres, azimuth, _ = gps2dist_azimuth(-21.04, -69.49, 38.3, 142.4)
    arc, ours = geometry.distance_and_azimuth(-21.04, -69.49, 38.3, 142.4)
    assert ours == pytest.approx(azimuth, abs=0.5)
    assert arc * 111_195 == pytest.approx(metres, rel=0.003)
