from dataclasses import replace

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.taup import TauPyModel

from processing.methods.distant import p_wave, rayleigh
from processing.methods.distant.arrivals import p_time_s
from processing.methods.distant.teleseism import Source
from processing.methods.motion import Motion, Undetermined
from stations.geometry import direction, turned_axes, wrap_difference

# iasp91 puts P at 605 s. A wave at 3.7 km/s comes at 1,800 s.
SOURCE = Source(origin_s=0, distance_deg=60, back_azimuth_deg=40, depth_km=20)
RADIAL, TRANSVERSE, VERTICAL = (direction(*angles)[:, None] for angles in ((220, 0), (310, 0), (0, -90)))
TIMES_S = np.arange(3000.0)
METHODS = [p_wave.fit_p_wave, rayleigh.fit_rayleigh_wave]


def packet(at_s, period_s, width_s, wave=np.cos):
    return wave(2 * np.pi * (TIMES_S - at_s) / period_s) * np.exp(-(((TIMES_S - at_s) / width_s) ** 2))


def p_pulse():
    return (0.5 * RADIAL + VERTICAL) * packet(612, 15, 6)


def rayleigh_wave(at_s=1800):
    """At its crest the ground moves back towards the source."""
    return VERTICAL * packet(at_s, 36, 25) - 0.8 * RADIAL * packet(at_s, 36, 25, np.sin)


def recorded(ground, azimuth_deg=0, noise=0.002, seed=0):
    noise = np.array(noise).reshape(-1, 1) * np.random.default_rng(seed).standard_normal((3, TIMES_S.size))
    return Motion(turned_axes(azimuth_deg) @ ground + noise, 1.0)


def error_deg(fit, azimuth_deg=0):
    return abs(wrap_difference(fit.azimuth_deg - azimuth_deg))


def test_the_table_is_within_a_second_of_taup():
    model = TauPyModel("iasp91")
    for distance_deg, depth_km in np.random.default_rng(0).uniform((5, 0), (100, 700), (25, 2)):
        first = model.get_travel_times(depth_km, distance_deg, ["p", "P", "Pn", "Pdiff"])[0]
        assert p_time_s(distance_deg, depth_km) == pytest.approx(first.time, abs=1)


@pytest.mark.parametrize("fit", METHODS)
@given(azimuth_deg=st.floats(0, 360), first_motion=st.sampled_from([1, -1]))
def test_any_azimuth_is_found_whatever_the_first_motion(fit, azimuth_deg, first_motion):
    motion = recorded(first_motion * (p_pulse() + rayleigh_wave()), azimuth_deg)
    assert error_deg(fit(motion, SOURCE), azimuth_deg) < 1


@pytest.mark.parametrize("fit", METHODS)
def test_a_perfect_record_still_allows_for_the_path(fit):
    assert fit(recorded(p_pulse() + rayleigh_wave(), noise=0), SOURCE).ci95_deg > 8


@pytest.mark.parametrize("fit", METHODS)
def test_the_record_is_not_changed(fit):
    motion = recorded(p_pulse() + rayleigh_wave())
    before = motion.data.copy()
    fit(motion, SOURCE)
    assert np.array_equal(motion.data, before)


@pytest.mark.parametrize("fit", METHODS)
def test_noise_alone_gives_no_azimuth(fit):
    for seed in range(300):
        with pytest.raises(Undetermined):
            fit(recorded(0 * p_pulse(), seed=seed), SOURCE)


@pytest.mark.parametrize("fit", METHODS)
def test_a_lost_channel_is_named(fit):
    with pytest.raises(Undetermined, match="the vertical cannot be used"):
        fit(replace(recorded(p_pulse() + rayleigh_wave()), usable=(True, True, False)), SOURCE)


@pytest.mark.parametrize("fit", METHODS)
@pytest.mark.parametrize("factor", [0, 0.02])
def test_a_horizontal_that_records_only_its_own_noise_gives_no_azimuth(fit, factor):
    motion = recorded(p_pulse() + rayleigh_wave())
    motion.data[0] = factor * 0.002 * np.random.default_rng(1).standard_normal(TIMES_S.size)
    with pytest.raises(Undetermined, match="second horizontal"):
        fit(motion, SOURCE)


def test_a_p_wave_with_much_sideways_motion_is_refused():
    with pytest.raises(Undetermined, match="sideways"):
        p_wave.fit_p_wave(recorded(p_pulse() + 0.3 * TRANSVERSE * packet(612, 15, 6, np.sin)), SOURCE)


def test_a_noisier_p_wave_has_a_wider_interval():
    quiet, noisy = (p_wave.fit_p_wave(recorded(p_pulse(), noise=noise), SOURCE) for noise in (0.002, 0.06))
    assert noisy.ci95_deg > 1.2 * quiet.ci95_deg


def test_a_record_that_ends_in_the_p_wave_says_how_long_it_must_be():
    with pytest.raises(Undetermined, match="to 35 s after"):
        p_wave.fit_p_wave(recorded(p_pulse()).between(0, 620), SOURCE)


def test_a_stronger_love_wave_ahead_does_not_turn_the_rayleigh_estimate():
    motion = recorded(rayleigh_wave() + 3 * TRANSVERSE * packet(1620, 36, 25), 25)
    assert error_deg(rayleigh.fit_rayleigh_wave(motion, SOURCE), 25) < 2


def test_motion_in_a_line_is_not_taken_for_a_rayleigh_wave():
    with pytest.raises(Undetermined, match="is clean in 0"):
        rayleigh.fit_rayleigh_wave(recorded((RADIAL + VERTICAL) * packet(1800, 36, 25)), SOURCE)


def test_the_methods_apply_only_where_their_wave_can_be_in_the_record():
    motion = recorded(p_pulse())

    def applying(motion, **changes):
        return [method.applies(motion, replace(SOURCE, **changes)) for method in (p_wave, rayleigh)]

    assert applying(motion) == [True, True]
    assert applying(motion, depth_km=400) == [True, False]
    assert applying(motion, distance_deg=1) == [False, False]
    assert applying(motion.between(0, 900)) == [True, False]
    assert applying(motion.between(900, 3000)) == [False, True]


def test_a_real_rayleigh_wave_turns_colas_two_sensors_as_their_noise_does(real_data):
    # The day holds a wave from the Scotia Sea. An error in its direction is the same for both sensors.
    source = Source(obspy.UTCDateTime(2014, 2, 8, 19, 50).timestamp, 146, 120, 20)
    azimuths_deg = []
    for location in ("00", "10"):
        stream = obspy.read(real_data / "noise-days" / f"IU.COLA.{location}.*")
        velocity = np.array([stream.select(component=letter)[0].data for letter in "21Z"], dtype=float)
        motion = Motion(np.gradient(velocity, axis=1), 1.0, stream[0].stats.starttime.timestamp, calibrated=False)
        azimuths_deg.append(rayleigh.fit_rayleigh_wave(motion, source).azimuth_deg)
    assert wrap_difference(azimuths_deg[1] - azimuths_deg[0]) == pytest.approx(-48.7, abs=5)
