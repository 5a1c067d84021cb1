"""The expected azimuths are the second opinion that comes with the records, measured with independent code."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from processing.methods.pairs.correlation import NOISE_BAND_HZ, Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import pair_of
from stations.geometry import EAST, tilted_axes
from tests.processing.methods.pairs.helpers import MISWIRINGS, compare, mixed, noisy, off_deg, worst_axis_deg
from tests.real_pairs import HEALTHY_AT_DELANEY_PARK, real_pair

# Relative to the surface sensor, with the tolerance.
AZIMUTHS_DEG = {
    "D1": (10.7, 2),
    "D2": (4.5, 2),
    "D3": (-1, 2),
    "D4": (-3, 2),
    "D5": (0, 2),
    "D6": (-1.5, 2),
    "TRAY": (85, 2),
    "GR2": (2.1, 2),
    "TCAS": (225, 4),
}
angles = st.floats(0, 360)


@pytest.mark.parametrize("name", AZIMUTHS_DEG)
def test_azimuths_are_right_with_no_knowledge_of_the_depth(real_data, name):
    comparison = compare(*real_pair(real_data, name))
    azimuth_deg, tolerance_deg = AZIMUTHS_DEG[name]
    assert off_deg(comparison.answer(), azimuth_deg) < tolerance_deg
    assert np.linalg.det(comparison.answer().axes) > 0
    faults = [(fault.on, fault.row, fault.kind) for fault in comparison.faults]
    assert faults == ([("sensor", EAST, "bad_channel")] if name == "D3" else [])


def test_a_coherent_band_above_the_resonance_is_shown_but_not_used(real_data):
    (band,) = (band for band in compare(*real_pair(real_data, "D5")).bands if band["low_hz"] == 1.6)
    assert (band["azimuth_deg"], band["used"]) == (pytest.approx(178, abs=4), False)


@pytest.mark.parametrize("name", ["D5", "D6", "TRAY", "TCAS", "GR2"])
@pytest.mark.parametrize("low_hz", [0.4, 0.8, 1.1, 1.6, 3.2])
def test_losing_the_long_periods_never_gives_a_half_turn(real_data, name, low_hz):
    reference, sensor = real_pair(real_data, name)
    fit = compare(reference, replace(sensor, valid_hz=(low_hz, 20))).fit
    assert fit is None or off_deg(fit, AZIMUTHS_DEG[name][0]) < 10


@pytest.mark.parametrize("name", ["D4", "D5", "D6"])
def test_rising_noise_ends_in_a_refusal_and_never_in_a_wrong_answer(real_data, name):
    motions = real_pair(real_data, name)
    fits = [
        compare(*(noisy(one, level * motions[0].data.std(), seed) for seed, one in enumerate(motions))).fit
        for level in np.geomspace(0.03, 10, 12)
    ]
    assert (fits[0] is None, fits[-1] is None) == (False, True)
    assert all(off_deg(fit, AZIMUTHS_DEG[name][0]) < fit.ci95_deg + 2 for fit in fits if fit)


@given(name=st.sampled_from(HEALTHY_AT_DELANEY_PARK), azimuth_deg=angles, tilt_deg=st.floats(0, 180), towards=angles)
def test_the_axes_turn_with_the_records(real_data, name, azimuth_deg, tilt_deg, towards):
    reference, sensor = real_pair(real_data, name)
    turn = tilted_axes(azimuth_deg, tilt_deg, towards)
    turned = compare(reference, mixed(sensor, turn))
    assert worst_axis_deg(turned.answer().axes, turn @ compare(reference, sensor).answer().axes) < 1
    assert turned.faults == []


@pytest.mark.parametrize("name", HEALTHY_AT_DELANEY_PARK)
def test_a_miswired_sensor_or_reference_gives_the_axes_that_make_its_data_right(real_data, name):
    reference, sensor = real_pair(real_data, name)
    axes = compare(reference, sensor).answer().axes
    for wiring in MISWIRINGS:
        ours, theirs = compare(reference, mixed(sensor, wiring)), compare(mixed(reference, wiring), sensor)
        assert worst_axis_deg(ours.answer().axes, wiring @ axes) < 1
        assert worst_axis_deg(theirs.answer().axes, axes @ wiring.T) < 1
        assert ours.faults == theirs.faults == []


@pytest.mark.parametrize("name", HEALTHY_AT_DELANEY_PARK)
@pytest.mark.parametrize("error_s", [0.1, -1.0, 18.0])
def test_a_wrong_clock_moves_the_lag_and_not_the_azimuth(real_data, name, error_s):
    reference, sensor = real_pair(real_data, name)
    fit = compare(reference, replace(sensor, start_s=sensor.start_s + error_s)).answer()
    assert off_deg(fit, compare(reference, sensor).answer().azimuth_deg) < 1
    assert fit.lag_s == pytest.approx(error_s, abs=0.02)


def test_a_day_of_noise_orients_a_coherent_pair_and_refuses_an_incoherent_one(real_data):
    cola, trqa = (
        Correlator(pair_of(*real_pair(real_data, name), NOISE_BAND_HZ)).compare(Soil()) for name in ("COLA", "TRQA")
    )
    assert off_deg(cola.answer(), -48.7) < 1
    assert (trqa.fit, trqa.faults) == (None, [])


@pytest.mark.parametrize("corner_hz", [0.3, 1, 2])
@pytest.mark.parametrize("name", ["D1", "D2"])
def test_records_that_were_high_pass_filtered_give_the_same_azimuth_and_no_fault(real_data, name, corner_hz):
    def filtered(motion):
        sections = signal.butter(4, corner_hz, "highpass", fs=motion.rate_hz, output="sos")
        return replace(motion, data=signal.sosfiltfilt(sections, motion.data))

    comparison = compare(*map(filtered, real_pair(real_data, name)))

    azimuth_deg, tolerance_deg = AZIMUTHS_DEG[name]
    assert off_deg(comparison.answer(), azimuth_deg) < tolerance_deg
    assert comparison.faults == []
