from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy import signal

from processing.methods.motion import Motion, Undetermined
from processing.methods.pairs.correlation import NOISE_BAND_HZ, Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import pair_of
from processing.simulation import chiba
from processing.simulation.ambient import record_noise
from processing.simulation.local import record_earthquake
from processing.simulation.sites import BROADBAND
from stations.geometry import EAST, NORTH, UP, angles_from_axes, axes_from_angles, azimuth_of, turned_axes
from tests import grid_search, simulated
from tests.processing.methods.pairs.helpers import (
    compare,
    mixed,
    noisy,
    off_deg,
    simulated_pair,
    without,
    worst_axis_deg,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def only(motion, band_hz, seed):
    """A record whose motion outside a band is lost in noise."""
    spectra = np.fft.rfft(motion.data)
    frequencies_hz = np.fft.rfftfreq(motion.data.shape[1], 1 / motion.rate_hz)
    kept = np.fft.irfft(spectra * ((band_hz[0] < frequencies_hz) & (frequencies_hz < band_hz[1])))
    return noisy(replace(motion, data=kept), 0.1 * kept.std(), seed)


@pytest.mark.parametrize("angles_deg", [(30, 0, 0), (0, 5, 0), (0, 0, 5), (-55.6, 2.8, -5.0), (-10.9, -8.6, 4.9)])
def test_a_turned_copy_gives_back_its_three_angles(angles_deg):
    reference, *_ = simulated_pair()
    fit = compare(reference, mixed(reference, axes_from_angles(*angles_deg))).answer()
    assert angles_from_axes(fit.axes) == pytest.approx(angles_deg, abs=0.01)
    assert fit.correlation == pytest.approx(1)


def test_the_answer_agrees_with_a_grid_search_in_the_chosen_band():
    reference, sensor, _ = simulated_pair(10, azimuth_deg=130, tilt_deg=4, clock_error_s=0.1)
    fit = compare(reference, sensor, Soil.between(chiba.SOIL.s_time_s(10) * 2)).answer()
    axes, lag_s = grid_search.search(
        *(grid_search.band_passed(one, fit.band_hz) for one in (reference, sensor)), 50, 0.2
    )
    assert worst_axis_deg(fit.axes, axes) < 1
    assert fit.lag_s == pytest.approx(lag_s, abs=0.01)


@pytest.mark.parametrize("depth_m", [5, 40, 200])
def test_the_truth_lies_within_the_intervals(depth_m):
    reference, sensor, truth = simulated_pair(depth_m, azimuth_deg=200, tilt_deg=6, tilt_azimuth_deg=75)
    fit = compare(reference, sensor).answer()
    assert off_deg(fit, azimuth_of(truth)) < fit.ci95_deg < 3
    assert worst_axis_deg(fit.axes[[UP]], truth[[UP]]) < fit.tilt_ci95_deg < 4


def test_a_known_travel_time_keeps_the_band_below_the_resonance():
    reference, sensor, _ = simulated_pair(5)
    assert compare(reference, sensor).answer().band_hz[1] > 3
    assert compare(reference, sensor, Soil.between(0.25)).answer().band_hz[1] < 1


@pytest.mark.parametrize("soil", [Soil(), Soil.between(depth_m=40), Soil.between(chiba.SOIL.s_time_s(40))])
def test_motion_only_above_the_resonance_is_refused_and_not_taken_for_a_half_turn(soil):
    reference, sensor, _ = simulated_pair(40)
    comparison = compare(only(reference, (2.6, 5.2), 1), only(sensor, (2.6, 5.2), 2), soil)
    assert comparison.fit is None
    assert comparison.reason


def test_a_narrow_band_is_believed_only_where_the_depth_puts_it_below_the_resonance():
    reference, sensor, _ = simulated_pair(10, azimuth_deg=70)
    narrow = only(reference, (0.65, 1.45), 1), only(sensor, (0.65, 1.45), 2)
    assert "half turn" in compare(*narrow).reason
    assert off_deg(compare(*narrow, Soil.between(depth_m=10)).answer(), 70) < 2


@pytest.mark.parametrize("error_s", [0.3, 0.5, -1.0, 2.5, -9.0])
def test_a_wrong_clock_is_not_taken_for_a_half_turn_in_a_narrow_band(error_s):
    reference, sensor, _ = simulated_pair(10, azimuth_deg=70)
    late = replace(only(sensor, (0.56, 1.6), 2), start_s=sensor.start_s + error_s)
    fit = compare(only(reference, (0.56, 1.6), 1), late, Soil.between(depth_m=10)).answer()
    assert off_deg(fit, 70) < 2
    assert fit.lag_s == pytest.approx(error_s, abs=0.02)


def test_unrelated_drifts_and_baseline_shifts_never_give_an_answer():
    for seed in range(30):
        random = np.random.default_rng(seed)
        drifts = random.standard_normal((2, 3, 2400)).cumsum(axis=2).cumsum(axis=2)
        shifts = 3000 * (seed % 2) * random.standard_normal((2, 3, 1)) * (np.arange(2400) > 700)
        assert compare(*(Motion(rows, 20.0) for rows in drifts + shifts), Soil.between(0.01)).fit is None


@pytest.mark.parametrize("order", [1, 2], ids=["velocity", "geophone"])
def test_a_response_that_was_not_removed_is_refused(order):
    reference, sensor, _ = simulated_pair(5)
    s = 2j * np.pi * np.fft.rfftfreq(sensor.data.shape[1], 1 / sensor.rate_hz).clip(0.01)
    response = 1 / s if order == 1 else s**2 / (s**2 + 1.4 * 28 * s + 28**2)
    assert compare(reference, replace(sensor, data=np.fft.irfft(np.fft.rfft(sensor.data) * response))).fit is None


def test_motion_along_one_line_is_refused():
    reference, *_ = simulated_pair()
    line = mixed(reference, np.outer([0.6, 0.8, 0], [1, 0, 0]))
    noise = 1e-3 * line.data.std()
    assert "one line" in compare(noisy(line, noise, 1), noisy(mixed(line, turned_axes(40)), noise, 2)).reason


def test_a_refusal_keeps_each_bands_correlation():
    reference, sensor, _ = simulated_pair()
    comparison = compare(reference, noisy(sensor, 100 * sensor.data.std()))
    assert comparison.reason.startswith("No octave")
    assert len(comparison.bands) > 10
    assert not any(band["used"] for band in comparison.bands)


@pytest.mark.parametrize("rate_hz", [20, 31.25, 19.99997])
def test_sensors_at_unlike_rates_and_starts_are_compared(rate_hz):
    reference, sensor, _ = simulated_pair(rate_hz=200, azimuth_deg=300)
    smooth = signal.sosfiltfilt(signal.butter(8, 8, fs=200, output="sos"), sensor.data)
    times_s = np.arange(1.013, 77, 1 / rate_hz)
    slow = Motion(
        np.array([np.interp(times_s, sensor.times_s, row) for row in smooth]), rate_hz, sensor.start_s + 1.013
    )
    fit, expected = compare(reference, slow).answer(), compare(reference, sensor).answer()
    assert worst_axis_deg(fit.axes, expected.axes) < 0.2
    assert fit.lag_s == pytest.approx(expected.lag_s, abs=0.002)


@pytest.mark.parametrize("row", [EAST, NORTH, UP])
@pytest.mark.parametrize("side", ["sensor", "reference"])
def test_two_channels_still_give_an_azimuth_but_no_tilt(side, row):
    reference, sensor, _ = simulated_pair(azimuth_deg=125)
    motions = (reference, without(sensor, row)) if side == "sensor" else (without(reference, row), sensor)
    fit = compare(*motions).answer()
    assert off_deg(fit, 125) < fit.ci95_deg < 3
    assert fit.tilt_ci95_deg is None
    assert row not in fit.details["rows"]


def test_one_horizontal_on_each_sensor_is_not_enough():
    reference, sensor, _ = simulated_pair()
    assert "each sensor" in compare(without(reference, EAST), without(sensor, NORTH)).reason


def test_a_record_of_zeros_is_refused():
    reference, sensor, _ = simulated_pair()
    assert compare(reference, mixed(sensor, np.zeros((3, 3)))).fit is None


def test_records_that_barely_overlap_are_refused_with_the_time_they_share():
    reference, sensor, _ = simulated_pair()
    with pytest.raises(Undetermined, match="share only 3 s"):
        pair_of(reference, replace(sensor, start_s=reference.end_s - 3))


def test_frequencies_at_which_a_response_is_unknown_are_left_out():
    reference, sensor, _ = simulated_pair(5)
    assert compare(reference, replace(sensor, valid_hz=(0.5, 50))).answer().band_hz[0] >= 0.5
    with pytest.raises(Undetermined, match="too few frequencies"):
        pair_of(reference, replace(sensor, valid_hz=(10, 50)))


def test_the_microseism_orients_a_broadband_sensor():
    site = (
        simulated.borehole((0, 90)).changed(0, instrument=BROADBAND).changed(1, instrument=BROADBAND, azimuth_deg=250)
    )
    motions = record_noise(site, site.installed, duration_s=7200)
    fit = Correlator(pair_of(*motions, NOISE_BAND_HZ)).compare(Soil()).answer()
    assert off_deg(fit, 250) < fit.ci95_deg < 1


def test_a_phase_that_swings_only_at_the_resonance_does_not_cost_a_wide_run():
    site = simulated.borehole(depths_m=(0, 10)).changed(1, azimuth_deg=25)
    earthquake = simulated.earthquakes(site, 2)[1]
    earthquake = replace(earthquake, time=earthquake.time + timedelta(seconds=13))
    pair = pair_of(*record_earthquake(site, earthquake, rate_hz=20, duration_s=285, lead_s=55))
    assert Correlator(pair).compare(Soil.between(0.052, 10)).answer().azimuth_deg == pytest.approx(25, abs=1)
