"""Awkward waveforms, whose true ground motion is known by formula."""

from datetime import UTC, datetime

import numpy as np
import pytest
from obspy.core.inventory import Response

from processing.intake.readers.trace import Trace
from processing.pipeline.prepare import ground_units, prepare
from stations.models import Epoch
from stations.orientations.sensor_epochs import SensorEpoch

UPRIGHT = {"HNE": (90, 0), "HNN": (0, 0), "HNZ": (0, -90)}
TONES_HZ = {"E": 0.7, "N": 1.1, "Z": 1.9}


def ground(letter, times_s):
    return np.exp(-(((times_s - 30) / 8) ** 2)) * np.sin(2 * np.pi * TONES_HZ[letter] * times_s)


def installed(angles=UPRIGHT, **response):
    response = {"sensitivity": 1e6, "sensitivity_hz": 1.0, "input_units": "M/S**2"} | response
    epochs = {code: Epoch(azimuth_deg=azimuth, dip_deg=dip, **response) for code, (azimuth, dip) in angles.items()}
    return SensorEpoch(1, datetime(1970, 1, 1, tzinfo=UTC), None, epochs)


def trace(code, start_s=0.0, end_s=100.0, rate_hz=100.0, gain=1e6, letter=None, change=lambda counts: counts):
    times_s = start_s + np.arange(round((end_s - start_s) * rate_hz)) / rate_hz
    counts = np.round(gain * ground(letter or code[-1], times_s)) + 5000
    return Trace("XX", "A", "", code, start_s, rate_hz, change(counts))


def error_of(motion, letters="ENZ"):
    times_s = motion.start_s + motion.times_s
    return max(np.abs(motion.data["ENZ".index(one)] - ground(one, times_s)).max() for one in letters)


def kinds(prepared):
    return {(problem["channel"], problem["kind"]) for problem in prepared.problems}


def test_components_with_their_own_starts_lengths_and_rates_share_one_grid():
    traces = [trace("HNE", 0.0037), trace("HNN", 1.0, 95.0), trace("HNZ", 0.0012, rate_hz=250.0)]
    prepared = prepare(traces, installed(), is_event=True)
    assert prepared.motion.rate_hz == 100
    assert error_of(prepared.motion) < 2e-3
    assert prepared.problems == []


def test_a_left_handed_sensor_with_its_vertical_first_and_negative_gain_reads_true():
    angles = {"HN1": (0, -90), "HN2": (336, 0), "HN3": (246, 0)}
    traces = [trace("HN1", letter="Z", gain=-1e6), trace("HN2", letter="N", gain=-1e6), trace("HN3", letter="E")]
    assert error_of(prepare(traces, installed(angles, sensitivity=-1e6), is_event=True).motion) < 1e-3


def test_a_gap_away_from_the_shaking_does_not_cost_the_shaking():
    traces = [trace("HNE"), trace("HNN", 0, 55), trace("HNN", 57, 200), trace("HNZ", 0, 200)]
    prepared = prepare(traces, installed(), is_event=True)
    assert (prepared.motion.start_s, prepared.motion.end_s) == pytest.approx((0, 55))
    assert kinds(prepared) == {("HNN", "gap")}


def test_overlapping_and_repeated_pieces_are_one_stretch():
    traces = [trace("HNE"), trace("HNE"), trace("HNN", 40, 100), trace("HNN", 0, 60), trace("HNZ")]
    prepared = prepare(traces, installed(), is_event=True)
    assert prepared.motion.duration_s == 100
    assert error_of(prepared.motion) < 1e-3


@pytest.mark.parametrize(
    ("vertical", "kind"),
    [
        ([], "missing"),
        ([trace("HNZ", gain=0)], "dead"),
        ([trace("HNZ", change=lambda counts: np.clip(counts, -1e4, 2e4))], "clipped"),
        ([trace("HNZ", 0, 14)], "gap"),
    ],
)
def test_a_bad_vertical_is_named_and_the_horizontals_are_kept(vertical, kind):
    prepared = prepare([trace("HNE"), trace("HNN"), *vertical], installed(), is_event=True)
    assert kinds(prepared) == {("HNZ", kind)}
    assert prepared.motion.usable == (True, True, False)
    assert prepared.motion.duration_s == 100
    assert error_of(prepared.motion, "EN") < 1e-3


def test_a_record_a_few_counts_high_is_not_taken_for_clipped():
    assert prepare([trace(code, gain=4) for code in UPRIGHT], installed(), is_event=True).problems == []


def test_one_live_channel_gives_a_reason_and_no_motion():
    prepared = prepare([trace("HNE"), trace("HNN", gain=0)], installed(), is_event=True)
    assert prepared.motion is None
    assert "HNN never changes" in prepared.reason


def test_a_geophone_is_brought_to_the_acceleration_that_obspy_put_through_it():
    zeros, poles = [0j, 0j], [-4.44 + 4.44j, -4.44 - 4.44j]
    response = Response.from_paz(zeros, poles, 1e8, stage_gain_frequency=10, normalization_frequency=10)
    times_s = np.arange(10000) / 100
    transfer = response.get_evalresp_response_for_frequencies(np.fft.rfftfreq(10000, 0.01), output="ACC")
    angles = {f"EH{code[-1]}": axis for code, axis in UPRIGHT.items()}
    counts = {code: np.fft.irfft(np.fft.rfft(ground(code[-1], times_s)) * transfer) for code in angles}
    stages = {"zeros": [[0, 0], [0, 0]], "poles": [[pole.real, pole.imag] for pole in poles]}
    sensor = installed(angles, sensitivity=1e8, sensitivity_hz=10, input_units="m/s", response=stages)
    motion = prepare([Trace("XX", "A", "", code, 0, 100, data) for code, data in counts.items()], sensor, True).motion
    assert error_of(motion) < 0.01
    assert motion.valid_hz[0] == pytest.approx(0.1, abs=0.02)


def test_with_no_sensitivity_the_motion_is_in_counts_and_says_so():
    motion = prepare([trace(code) for code in UPRIGHT], installed(sensitivity=None), is_event=True).motion
    assert not motion.calibrated
    assert np.abs(motion.data).max() == pytest.approx(1e6, rel=0.01)


@pytest.mark.parametrize(
    ("units", "expected"),
    [("M/S**2", (0, 1)), ("nm/s", (1, 1e-9)), ("gal", (0, 0.01)), ("m/sec/sec", (0, 1)), ("M", (2, 1)), ("PA", None)],
)
def test_units_are_read_as_networks_spell_them(units, expected):
    assert ground_units(units) == expected
