from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from processing.methods.motion import Motion, Undetermined
from processing.methods.pairs import evidence, presets
from processing.methods.pairs.cross_checks import fit_coherence, fit_principal_axes
from stations.geometry import EAST, UP, tilted_axes, turned_axes
from tests import grid_search
from tests.processing.methods.pairs.helpers import (
    MISWIRINGS,
    compare,
    mixed,
    noisy,
    off_deg,
    simulated_pair,
    without,
    worst_axis_deg,
)

CROSS_CHECKS = [fit_coherence, fit_principal_axes]


@pytest.mark.parametrize("depth_m", [5, 40])
def test_the_closed_form_matches_a_grid_search(depth_m):
    *motions, _ = simulated_pair(depth_m, azimuth_deg=304.4, tilt_deg=5, tilt_azimuth_deg=20, clock_error_s=0.06)
    reference, sensor = (grid_search.band_passed(motion, (0.1, 1.5)) for motion in motions)
    axes, lag_s, _ = presets.maximise_correlation(reference, sensor, 50, 0.2)
    expected_axes, expected_lag_s = grid_search.search(reference, sensor, 50, 0.2)
    assert worst_axis_deg(axes, expected_axes) < 0.2  # the grid's steps of 0.1° and of one sample
    assert lag_s == pytest.approx(expected_lag_s, abs=0.01)


@pytest.mark.parametrize("method", CROSS_CHECKS)
@pytest.mark.parametrize("truth", [tilted_axes(100, 7, 30), tilted_axes(190, 170, 0), MISWIRINGS[0] @ turned_axes(280)])
def test_a_cross_check_finds_the_truth_from_a_start_some_degrees_off(method, truth):
    reference, *_ = simulated_pair()
    comparison = compare(reference, mixed(reference, truth))
    start = replace(comparison.answer(), axes=truth @ tilted_axes(4, 3, 50))
    fit = method(comparison.pair, start)
    assert worst_axis_deg(fit.axes, truth) < 0.1
    assert fit.ci95_deg > 4


@pytest.mark.parametrize("method", CROSS_CHECKS)
def test_a_cross_check_with_no_vertical_gives_an_azimuth_alone(method):
    reference, sensor, _ = simulated_pair(azimuth_deg=160)
    comparison = compare(reference, without(sensor, UP))
    fit = method(comparison.pair, comparison.answer())
    assert off_deg(fit, 160) < fit.ci95_deg < 8
    assert fit.tilt_ci95_deg is None


def test_motion_that_is_equal_in_all_directions_has_no_principal_axes():
    reference = Motion(np.random.default_rng(0).standard_normal((3, 40_000)), 1.0)
    comparison = compare(reference, mixed(reference, turned_axes(20)))
    with pytest.raises(Undetermined, match="not defined"):
        fit_principal_axes(comparison.pair, comparison.answer())


def test_the_array_preset_gives_three_angles_in_its_fixed_band():
    reference, sensor, truth = simulated_pair(azimuth_deg=304.4, tilt_deg=6, clock_error_s=1.5)
    fit = presets.fit_preset(compare(reference, sensor), presets.ARRAY)
    assert worst_axis_deg(fit.axes, truth) < 2
    assert (fit.band_hz, fit.lag_s) == ((0.1, 1.5), pytest.approx(1.5, abs=0.02))


def test_the_array_preset_refuses_a_hole_that_resonates_within_its_band():
    with pytest.raises(Undetermined, match=r"0\.1 to 1\.5 Hz"):
        presets.fit_preset(compare(*simulated_pair(200)[:2]), presets.ARRAY)


def test_the_kiknet_preset_takes_the_azimuth_and_lag_from_the_strongest_minute():
    rows = np.random.default_rng(3).standard_normal((3, 6000))
    strongest = np.abs(np.arange(6000) / 20 - 200) < 35
    reference = Motion(rows * np.where(strongest, 4, 1), 20.0)
    data = np.where(strongest, turned_axes(-32) @ reference.data, turned_axes(-22) @ reference.data)
    fit = presets.fit_preset(compare(reference, Motion(data, 20.0, start_s=0.025)), presets.KIKNET)
    assert off_deg(fit, -32) < 0.3
    assert fit.lag_s == pytest.approx(0.025, abs=0.015)
    assert (fit.correlation > 0.98, fit.tilt_ci95_deg) == (True, None)


def test_the_kiknet_preset_refuses_a_record_with_no_long_periods():
    *motions, _ = simulated_pair()
    high_pass = signal.butter(6, 0.6, "high", fs=50, output="sos")
    weak = [replace(one, data=signal.sosfiltfilt(high_pass, one.data)) for one in motions]
    comparison = compare(*(noisy(one, 0.02 * one.data.std(), seed) for seed, one in enumerate(weak)))
    with pytest.raises(Undetermined, match=r"0\.9 is needed"):
        presets.fit_preset(comparison, presets.KIKNET)


def test_the_evidence_shows_agreement_only_after_the_rotation():
    reference, sensor, truth = simulated_pair(5, azimuth_deg=90, clock_error_s=0.4)
    shown = evidence.gather(reference, sensor, truth, 0.4, (0.3, 1.5))
    assert np.corrcoef(shown.reference[EAST], shown.waveforms.after[EAST])[0, 1] > 0.99
    assert shown.correlation.before[EAST].max() < 0.8
    assert shown.correlation.x[shown.correlation.after.argmax(axis=1)] == pytest.approx(0.4, abs=0.04)
    in_band = (shown.coherence.x > 0.5) & (shown.coherence.x < 1.5)
    assert shown.coherence.before[EAST, in_band].mean() < 0.7 < 0.95 < shown.coherence.after[EAST, in_band].mean()


def test_the_evidence_leaves_a_missing_channel_blank():
    reference, sensor, truth = simulated_pair()
    shown = evidence.gather(reference, without(sensor, UP), truth, 0.0, (0.3, 1.5))
    assert np.isnan(shown.coherence.after).all(axis=1).tolist() == [False, False, True]
