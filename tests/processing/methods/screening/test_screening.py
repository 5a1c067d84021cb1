"""Real records, with and without one thing done to them."""

from functools import cache

import numpy as np
import obspy
import pytest

from processing.methods.screening.clipping import near_full_scale
from processing.methods.screening.common_mode import find_common_mode
from processing.methods.screening.fills import find_fills
from processing.methods.screening.spikes import bridged, find_spikes
from processing.methods.screening.steps import resolution_of

ACCELEROMETER, BROADBAND = "delaney-park/NP.8040.D2.HNE.mseed", "la-verne/CI.GR2..BHE*"
HEALTHY = ["delaney-park/*.D[06].*", "la-verne/*mseed", "noise-days/*mseed", "teleseisms-pb01/*mseed", "left-*/*mseed"]


@cache
def read(pattern):
    return obspy.read(pattern)


@pytest.mark.parametrize("name", [ACCELEROMETER, BROADBAND])
@pytest.mark.parametrize("scale", [None, 3.7e-6])
@pytest.mark.parametrize("fill", [0, "latest", "interpolate", -(2**31)])
def test_a_gap_that_obspy_filled_is_found_in_counts_and_in_physical_units(real_data, name, scale, fill):
    (trace,) = read(real_data / name)
    start, rate_hz = trace.stats.starttime, trace.stats.sampling_rate
    (filled,) = obspy.Stream([trace.slice(None, start + 45), trace.slice(start + 65)]).copy().merge(fill_value=fill)
    samples = filled.data * scale if scale else filled.data
    found = find_fills(samples, resolution_of(samples)) / rate_hz
    assert (found.min(), found.max()) == pytest.approx((45, 65), abs=0.15)


@pytest.mark.parametrize("padding", [(3000, 0), (0, 3000)])
@pytest.mark.parametrize("mode", ["constant", "edge"])
def test_padding_at_either_end_is_a_fill(real_data, padding, mode):
    samples = np.pad(read(real_data / ACCELEROMETER)[0].data, padding, mode)
    ((first, last),) = find_fills(samples, 1)
    assert last - first == pytest.approx(3000, abs=3)
    assert first == 0 or last == len(samples)


@pytest.mark.parametrize("pattern", HEALTHY)
@pytest.mark.parametrize("peak_counts", [None, 2000, 80, 30, 8])
def test_healthy_records_pass_however_coarsely_they_are_digitised(real_data, pattern, peak_counts):
    for trace in read(real_data / pattern):
        samples = trace.data
        if peak_counts:
            samples = np.round(samples * (peak_counts / np.abs(samples - samples.mean()).max())).astype(np.int32)
        assert len(find_fills(samples, resolution_of(samples))) == 0, trace.id
        assert len(find_spikes(samples, resolution_of(samples))) == 0, trace.id


def test_the_smooth_taper_of_a_processed_record_is_no_fill(real_data):
    for path in real_data.glob("agency-formats/HL.DLFA*"):
        samples = np.loadtxt(path, skiprows=64)
        assert len(find_fills(samples, resolution_of(samples))) == 0, path.name


def test_spikes_are_bridged_and_a_step_is_left(real_data):
    clean = read(real_data / ACCELEROMETER)[0].data.copy()
    clean[50_000:] += 10**6
    spoiled = clean.copy()
    spoiled[[15, 9000]], spoiled[30_000:30_005] = 2**31 - 1, -(2**23)
    spikes = find_spikes(spoiled, 1)
    assert spikes.tolist() == [[15, 16], [9000, 9001], [30_000, 30_005]]
    assert np.abs(bridged(spoiled, spikes) - clean).max() < 0.01 * np.ptp(clean[:50_000])


def test_only_a_peak_at_full_scale_counts_as_saturated(real_data):
    east, north, up = (trace.data for trace in read(real_data / "clipped-broadband/*HH*").sort())
    assert near_full_scale(east).any()
    assert near_full_scale(north).any()
    assert near_full_scale(up) is None
    assert near_full_scale(3 * east) is None  # as a 26-bit digitiser would record it


def test_long_waves_that_are_the_same_ramp_in_a_short_window_are_no_calibration(real_data):
    for station in ("ANMO", "HRV", "SBA"):
        stream = read(real_data / f"global-stations/IU.{station}.*sac")
        times_s = np.arange(0, 3000, 0.02)
        assert len(find_common_mode([np.interp(times_s, one.times(), one.data) for one in stream])) == 0
