"""Geometry checked against SciPy, ObsPy and values that can be worked out by hand."""

import math

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth
from scipy.spatial.transform import Rotation

from stations import geometry


@pytest.mark.parametrize(
    ("azimuth_deg", "dip_deg", "east_north_up"),
    [(90, 60, [0.5, 0, -math.sqrt(0.75)]), (180, -60, [0, -0.5, math.sqrt(0.75)]), (270, 0, [-1, 0, 0])],
)
def test_an_azimuth_and_dip_give_a_unit_vector_and_back(azimuth_deg, dip_deg, east_north_up):
    assert geometry.direction(azimuth_deg, dip_deg) == pytest.approx(east_north_up)
    assert geometry.azimuth_and_dip(east_north_up) == pytest.approx((azimuth_deg, dip_deg))


def test_a_channel_that_points_straight_down_has_azimuth_zero_whatever_the_rounding_error():
    assert geometry.azimuth_and_dip([1e-17, -1e-17, -1]) == (0, 90)


def test_a_level_channel_has_no_negative_zero_for_its_dip():
    assert str(geometry.azimuth_and_dip([0, 1, 0])[1]) == "0.0"


def test_differences_and_means_go_the_short_way_round_north():
    assert [geometry.wrap_difference(350), geometry.wrap_difference(350, 1)] == [-10, -10]
    assert geometry.differences([10, 350, 170], 350) == pytest.approx([20, 0, 180])
    assert geometry.circular_mean([340, 0]) == pytest.approx(350)
    assert geometry.circular_mean([0, 90], [1, math.sqrt(3)]) == pytest.approx(60)


def test_a_sensor_that_leans_north_points_its_north_channel_down():
    east, north, up = map(geometry.azimuth_and_dip, geometry.tilted_axes(0, 10, 0))
    assert [*east, *north, *up] == pytest.approx([90, 0, 0, 10, 0, -80])


def test_three_large_angles_are_three_rotations_in_turn():
    """In axes (south, east, up), the paper's matrix is a turn about each axis in this order."""
    columns = Rotation.from_euler("XYZ", [-50, 40, -70], degrees=True).as_matrix()
    to_south_east_up = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    assert geometry.axes_from_angles(70, 40, 50) == pytest.approx(to_south_east_up.T @ columns.T @ to_south_east_up)


@pytest.mark.parametrize("beta_deg", [90, -90])
def test_the_three_angles_of_a_sensor_on_its_side_give_the_same_axes_again(beta_deg):
    axes = geometry.axes_from_angles(30, beta_deg, 20)
    assert geometry.axes_from_angles(*geometry.angles_from_axes(axes)) == pytest.approx(axes)


def test_the_arc_to_the_pole_is_measured_from_the_geocentric_latitude():
    """At 45° the geocentric latitude is less than the geographic one by 0.1924°."""
    assert geometry.distance_and_azimuth(45, 10, 90, 10)[0] == pytest.approx(45.1924, abs=0.0002)


@pytest.mark.parametrize("longitude", [140.11, 179.999])
def test_an_offset_agrees_with_the_ellipsoid_also_across_the_date_line(longitude):
    points = (60, longitude, 60.001, geometry.wrap_difference(longitude + 0.003))
    distance_m, azimuth_deg, _ = gps2dist_azimuth(*points)
    expected = [distance_m * part(math.radians(azimuth_deg)) for part in (math.sin, math.cos)]
    assert geometry.offset_m(*points) == pytest.approx(expected, rel=0.005)
