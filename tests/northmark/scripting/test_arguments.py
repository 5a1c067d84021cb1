"""The less usual ways to give `orient` its metadata, earthquakes and files."""

import obspy
import pytest

from northmark.scripting import arguments


def test_a_station_takes_its_network_from_the_traces_and_an_origin_is_an_event(tmp_path):
    station, origin = obspy.read_inventory().select(station="RJOB")[0][0], obspy.read_events()[0].origins[0]
    arguments.write(tmp_path / "input", obspy.read(), station, origin)
    assert "BW.RJOB..EHZ" in obspy.read_inventory(tmp_path / "input/inventory").get_contents()["channels"]
    assert obspy.read_events(tmp_path / "input/events")[0].origins[0].time == origin.time


def test_a_station_that_no_trace_belongs_to_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="network of station FUR"):
        arguments.write(tmp_path / "input", obspy.read(), obspy.read_inventory().select(station="FUR")[0][0], None)


def test_a_pattern_is_expanded_to_the_files_that_it_matches(tmp_path):
    for name in ("a.mseed", "b.mseed", "c.sac"):
        (tmp_path / name).touch()
    written = arguments.write(tmp_path / "input", str(tmp_path / "*.mseed"), None, None)
    assert written.paths[1:] == [str(tmp_path / "a.mseed"), str(tmp_path / "b.mseed")]
