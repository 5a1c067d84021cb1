import io
import tarfile
from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.io.stationxml.core import validate_stationxml
from scipy import signal

from processing.simulation import files, kiknet
from processing.simulation.local import record_earthquake
from processing.simulation.sites import ACCELEROMETER, BROADBAND
from stations.geometry import EAST, NORTH, UP
from tests import simulated


def recorded(site, **changes):
    earthquake = replace(simulated.earthquakes(site, 1)[0], **changes)
    return earthquake, record_earthquake(site, earthquake, duration_s=59)


@pytest.mark.parametrize("instrument", [ACCELEROMETER, BROADBAND])
def test_obspy_gets_the_ground_motion_back_from_the_miniseed_and_stationxml(tmp_path, instrument):
    site = simulated.borehole([0]).changed(0, instrument=instrument)
    _, motions = recorded(site, magnitude=4.0)
    stream = obspy.read(files.write_miniseed(tmp_path, site, motions)[0])
    metadata = files.write_stationxml(tmp_path / "site.xml", site)
    assert validate_stationxml(str(metadata))[0]
    stream.remove_response(obspy.read_inventory(metadata), output="ACC", water_level=None)
    band = signal.butter(4, (0.5, 10), "band", fs=100, output="sos")
    found, true = (signal.sosfilt(band, x) for x in (stream.select(component="N")[0].data, motions[0].data[NORTH]))
    assert np.linalg.norm(found - true) < 0.02 * np.linalg.norm(true)


def test_sac_headers_hold_the_depth_and_nominal_angles(tmp_path):
    site = simulated.borehole([20])
    headers = [obspy.read(path)[0].stats.sac for path in files.write_sac(tmp_path, site, recorded(site)[1])]
    assert [(one.cmpaz, one.cmpinc, one.stdp) for one in headers] == [(90, 90, 20), (0, 90, 20), (0, 0, 20)]


@pytest.mark.parametrize(("suffix", "sensor", "row"), [("NS1", 1, NORTH), ("EW2", 0, EAST), ("UD2", 0, UP)])
def test_obspy_reads_kiknet_files_with_the_right_sensor_time_and_scale(tmp_path, suffix, sensor, row):
    site = simulated.borehole([0, 100], "SIMH01")
    earthquake, motions = recorded(site)
    kiknet.write_kiknet(tmp_path, site, earthquake, motions)
    (trace,) = obspy.read(next(tmp_path.glob(f"SIMH01*.{suffix}")))
    assert (trace.stats.channel, trace.stats.starttime.timestamp) == (suffix, motions[sensor].start_s)
    assert trace.stats.knet.stel == -site.sensors[sensor].depth_m
    found, true = trace.data * trace.stats.calib, motions[sensor].data[row]
    assert found - found.mean() == pytest.approx(true - true.mean(), abs=4e-6)
    assert trace.stats.knet.accmax == pytest.approx(100 * np.abs(true - true.mean()).max(), abs=0.001)


def test_a_lone_sensor_is_written_as_knet_in_columns_nine_wide():
    site = simulated.borehole([0], "SIM001")
    written = kiknet.kiknet_files(site, *recorded(site))
    assert [name.partition(".")[2] for name in written] == ["NS", "EW", "UD"]
    for content in written.values():
        lines = content.decode().splitlines()[17:]
        assert lines == ["".join(f"{int(count):8d} " for count in line.split()) for line in lines]


def test_a_stations_archive_holds_six_records_and_a_plot():
    site = simulated.borehole([0, 100], "SIMH01")
    _, content = kiknet.station_archive(site, *recorded(site))
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:gz") as archive:
        suffixes = {name.partition(".")[2] for name in archive.getnames()}
    assert suffixes == {"NS1", "EW1", "UD1", "NS2", "EW2", "UD2", "wave.ps"}
