"""K-NET and KiK-net files."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.intake.ingest import ingest
from processing.intake.readers.nied import read_nied
from processing.simulation import kiknet
from processing.simulation.local import record_earthquake
from qc.reports import report
from stations.errors import Refused
from stations.models import Event, Sensor
from tests import simulated
from tests.processing.intake.conftest import items, processed

SAMPLE = Path(obspy.__file__).parent / "io/nied/tests/data/test.knet"


def recorded(station, azimuth_deg=0):
    site = simulated.borehole(depths_m=(0, 30), station=station).changed(1, azimuth_deg=azimuth_deg)
    earthquake = simulated.earthquakes(simulated.borehole(), 1)[0]
    return site, earthquake, record_earthquake(site, earthquake, rate_hz=100, duration_s=60, lead_s=10)


def test_the_sample_of_obspy_is_read_as_obspy_reads_it():
    ours, (theirs,) = read_nied(SAMPLE.read_bytes()), obspy.read(SAMPLE)
    assert (ours.id, ours.start_s, ours.rate_hz) == ("BO.AKT013..HNE", theirs.stats.starttime.timestamp, 100)
    assert ours.data == pytest.approx(theirs.data * theirs.stats.calib)
    assert (ours.origin.time.isoformat(), ours.origin.magnitude) == ("1996-08-10T18:12:00+00:00", 5.9)


def test_windows_line_ends_change_nothing():
    content = SAMPLE.read_bytes()
    assert np.array_equal(read_nied(content.replace(b"\n", b"\r\n")).data, read_nied(content).data)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:300], "ends inside its header"),
        (lambda content: content[:-900], "where its duration and rate make 5900"),
        (lambda content: content.replace(b"2000(gal)", b"4000(gal)"), "line 15: the header's peak is 4.383"),
        (lambda content: content.replace(b"-17900 ", b"-17.9e ", 1), "line 19"),
        (lambda content: content.replace(b"E-W", b"7"), "line 13"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(damage, cause):
    with pytest.raises(Refused, match=cause):
        read_nied(damage(SAMPLE.read_bytes()))


@given(
    st.integers(0, 700), st.integers(0, 12), st.binary(max_size=6) | st.from_regex(rb"[-0-9. e/:]{1,9}", fullmatch=True)
)
def test_any_damage_is_a_refusal_or_a_whole_trace(place, length, junk):
    content = SAMPLE.read_bytes()
    with suppress(Refused):
        trace = read_nied(content[:place] + junk + content[place + length :])
        assert len(trace.data) == 5900
        assert np.isfinite(trace.data).all()


@pytest.mark.django_db
def test_nested_archives_need_nothing_else_and_keep_six_character_stations_apart(tmp_path):
    sites = [recorded("SIMH01", azimuth_deg=70), recorded("SIMH02", azimuth_deg=180)]
    (tmp_path / "event.tar").write_bytes(kiknet.tar(dict(kiknet.station_archive(*site) for site in sites)))
    run = processed(tmp_path)
    assert (run.counts["added"], run.counts["skipped"], Event.objects.count()) == (12, 2, 1)
    found = {entry["id"]: (entry["depth_m"], entry["azimuth_deg"]) for entry in report.entries()}
    assert found["BO.SIMH01.01.?N"] == (30, pytest.approx(70, abs=3))
    assert found["BO.SIMH02.01.?N"] == (30, pytest.approx(180, abs=3))
    assert found["BO.SIMH02.02.?N"] == (0, 0)


@pytest.mark.django_db
@pytest.mark.filterwarnings("ignore")
def test_converted_files_get_their_whole_station_code_back_or_are_refused(tmp_path):
    (converted := tmp_path / "converted").mkdir()
    for path in kiknet.write_kiknet(tmp_path, *recorded("SIMH01")):
        obspy.read(path).write(converted / f"{path.name}.mseed")
    obspy.read(path, convert_stnm=True).write(converted / "moved.mseed")
    (obspy.read(path) * 2).write(converted / "nameless.mseed")
    refused = items(ingest([converted]), "refused")
    assert list(refused) == ["nameless.mseed"]
    assert "cut to five" in refused["nameless.mseed"]
    assert [sensor.code for sensor in Sensor.objects.all()] == ["BO.SIMH01.01.?N", "BO.SIMH01.02.?N"]
