from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.signal.polarization import flinn

from processing.methods.motion import Motion, Undetermined
from processing.methods.polarization import ellipsoids
from processing.methods.polarization.filters import directional_filter, orbit_spectrum, remode
from stations import geometry

TIMES_S = np.arange(3000) / 100


def burst(at_s, frequency_hz=4.0, phase=0.0):
    return np.exp(-(((TIMES_S - at_s) / 0.8) ** 2)) * np.sin(2 * np.pi * frequency_hz * TIMES_S + phase)


def along(azimuth_deg, incidence_deg, wave):
    return np.outer(geometry.direction(azimuth_deg, incidence_deg - 90), wave)


def record(*parts, noise=0.002):
    return Motion(sum(parts) + noise * np.random.default_rng(0).normal(size=(3, TIMES_S.size)), 100.0)


@pytest.mark.parametrize(
    ("frequencies_hz", "expected"), [((2, 0, 0), (1, 1, 1)), ((2, 4, 0), (0, 2 / 3, 0)), ((2, 4, 6), (0, 0, 0))]
)
def test_line_disc_and_sphere(frequencies_hz, expected):
    data = geometry.tilted_axes(30, 20, 70) @ np.sin(2 * np.pi * np.outer(frequencies_hz, TIMES_S))
    found = ellipsoids.rectilinearities(ellipsoids.moving_ellipsoids(Motion(data, 100.0)).eigenvalues)
    assert found == pytest.approx(np.broadcast_to(expected, found.shape), abs=1e-6)


def test_the_exponents_act_as_in_the_formulas():
    found = ellipsoids.rectilinearities(np.array([4.0, 2.0, 1.0]), n=2, m=3)
    assert found == pytest.approx([(3 / 4) ** 3, (1 - (7 / 48) ** 2) ** 3, (12 / 14) ** 3])


@given(st.floats(0, 360), st.floats(10, 88))
def test_a_planted_direction_is_found_within_a_degree(azimuth_deg, incidence_deg):
    axis = ellipsoids.major_axis(record(along(azimuth_deg, incidence_deg, burst(12)), along(0, 90, 0.3 * burst(20))))
    found_deg, found_incidence_deg = ellipsoids.azimuth_and_incidence(axis.direction)
    assert abs(geometry.wrap_difference(found_deg - azimuth_deg)) < 1
    assert found_incidence_deg == pytest.approx(incidence_deg, abs=1)
    assert axis.time_s == pytest.approx(12, abs=0.3)


@given(st.floats(0, 360), st.floats(0, 180), st.floats(0, 360))
def test_turning_a_record_leaves_its_major_axis_peak(azimuth_deg, tilt_deg, towards_deg):
    motion = record(along(20, 80, burst(12)), noise=0.3)
    turned = replace(motion, data=geometry.tilted_axes(azimuth_deg, tilt_deg, towards_deg) @ motion.data)
    assert ellipsoids.major_axis(turned).peak == pytest.approx(ellipsoids.major_axis(motion).peak)


def test_motion_between_two_channels_is_root_two_times_either():
    motion = record(along(45, 90, burst(12)), noise=0)
    axis = ellipsoids.major_axis(motion)
    assert axis.horizontal_peak == pytest.approx(2**0.5 * np.abs(motion.data).max())
    assert ellipsoids.azimuth_and_incidence(axis.direction) == pytest.approx((45, 90))


def test_each_window_agrees_with_obspy():
    motion = record(noise=1)
    found = ellipsoids.moving_ellipsoids(motion, 0.5, 0.5)
    for index in range(0, 60, 7):
        azimuth_deg, incidence_deg, *_ = flinn(list(motion.data[::-1, 50 * index : 50 * index + 50]))
        assert found.azimuths_deg[index, 0] % 180 == pytest.approx(azimuth_deg % 180)
        assert found.incidences_deg[index, 0] == pytest.approx(incidence_deg)


def test_the_directional_filter_keeps_a_line_on_its_own_component_and_damps_a_sphere():
    sphere = np.array([burst(22, frequency_hz) for frequency_hz in (4, 8, 12)])
    radial, transverse, vertical = directional_filter(
        record(along(30, 90, burst(8)), along(120, 90, burst(15)), sphere), 30
    )
    assert radial[:1900] == pytest.approx(burst(8)[:1900], abs=0.02)
    assert transverse[:1900] == pytest.approx(burst(15)[:1900], abs=0.02)
    assert np.abs([radial[1900:], transverse[1900:], vertical[1900:]]).max() < 0.3


def test_remode_parts_p_from_sv_and_drops_a_rayleigh_wave():
    rayleigh = along(70, 90, burst(22)) + along(0, 0, burst(22, phase=np.pi / 2))
    found = remode(record(along(70, 25, 0.5 * burst(8)), along(70, 115, burst(15)), rayleigh))
    assert geometry.angle_between(found.p_direction, geometry.direction(70, -65)) < 3
    assert found.p_wave == pytest.approx(0.5 * burst(8), abs=0.05)
    assert found.sv_wave == pytest.approx(burst(15), abs=0.05)


def test_the_orbit_spectrum_gives_each_band_its_own_motion():
    slow, fast = along(0, 90, np.sin(np.pi * TIMES_S)), along(90, 90, np.sin(8 * np.pi * TIMES_S))
    orbits = orbit_spectrum(record(slow, fast, noise=0), (0.5, 4.0))
    assert orbits[..., 1000:2000] == pytest.approx(np.array([slow, fast])[..., 1000:2000], abs=0.02)


@pytest.mark.parametrize(
    ("motion", "reason"),
    [
        (Motion(np.ones((3, 500)), 100.0), "no motion"),
        (Motion(np.ones((3, 20)), 100.0), "shorter than one window"),
        (Motion(np.ones((3, 500)), 4.0), "holds 2 samples"),
        (Motion(np.ones((3, 500)), 100.0, usable=(True, False, True)), "all three channels"),
    ],
)
def test_a_record_with_no_axis_says_why(motion, reason):
    with pytest.raises(Undetermined, match=reason):
        ellipsoids.major_axis(motion)
