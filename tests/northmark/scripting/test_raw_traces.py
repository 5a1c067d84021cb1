from pathlib import Path

import numpy as np
import obspy
import pytest

from northmark.scripting import attached, raw_traces, trace_files


def restored(trace):
    return list(raw_traces.as_recorded(trace, lambda one: one.stats.response, []))


@pytest.mark.parametrize(
    "process",
    [
        lambda trace: trace.remove_sensitivity(),
        lambda trace: trace.remove_response(output="DISP", water_level=None, pre_filt=(0.05, 0.1, 30, 40)),
        lambda trace: trace.remove_sensitivity().differentiate(),
        lambda trace: trace.integrate(),
    ],
)
def test_a_processed_trace_is_turned_back_into_counts(process):
    raw = obspy.read()[0].detrend().taper(0.1).filter("bandpass", freqmin=0.5, freqmax=3)
    (back,) = restored(process(raw.copy()))
    assert np.abs(back.data - raw.data).max() < 0.03 * np.abs(raw.data).max()


def test_gaps_split_a_trace_and_no_sample_code_or_time_is_rounded():
    data = np.ma.masked_array([2.0**30 + 0.5, 1, 2, np.nan, 4, 5], [0, 1, 0, 0, 0, 0])
    start = obspy.UTCDateTime(ns=1_500_000_000_123_456_000)
    trace = obspy.Trace(data, {"station": "IBRH11", "channel": "HNZ", "starttime": start, "sampling_rate": 49})
    pieces = [trace_files.decode(trace_files.encode(piece)) for piece in restored(trace)]
    assert [list(piece.data) for piece in pieces] == [[2.0**30 + 0.5], [2], [4, 5]]
    assert [piece.stats.starttime - start for piece in pieces] == pytest.approx([0, 2 / 49, 4 / 49], abs=1e-6)
    assert {(piece.stats.station, piece.stats.sampling_rate) for piece in pieces} == {("IBRH11", 49)}


def test_a_resp_files_response_is_used_and_its_made_up_position_is_not():
    resp = obspy.read_inventory(Path(obspy.__file__).parent / "io/xseed/tests/data/RESP.BW.FURT..EHZ")
    header = {"network": "BW", "station": "FURT", "channel": "EHZ", "starttime": "2010-01-01", "sac": {"stla": 48.2}}
    (station,) = attached.with_attached(resp, [obspy.Trace(np.zeros(9), header)])[0]
    assert (station[0].response, station.latitude) == (resp[0][0][0].response, 48.2)
    assert station.longitude.measurement_method == "unknown"
