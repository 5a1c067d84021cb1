"""Each call of `orient` starts a process, so one call carries several stations, each held in another way."""

import json
import pickle
from dataclasses import fields

import obspy
import pytest

import northmark as package
from northmark.scripting.entries import SensorResult
from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.simulation import files, kiknet
from processing.simulation.local import record_earthquake
from qc.reports import report
from tests import simulated


def recorded(station, azimuth_deg, rate_hz):
    site = simulated.borehole(depths_m=(0, 30), station=station).changed(1, azimuth_deg=azimuth_deg)
    (earthquake,) = simulated.earthquakes(simulated.borehole(), 1)
    return site, earthquake, record_earthquake(site, earthquake, rate_hz=rate_hz, duration_s=60, lead_s=10)


def read(paths):
    return obspy.Stream([trace for path in paths for trace in obspy.read(path)])


def without_flag_ids(entries):
    return [entry | {"flags": [flag | {"id": 0} for flag in entry["flags"]]} for entry in entries]


@pytest.mark.any_database
def test_obspy_objects_give_what_their_files_give_and_are_left_alone(db, real_data, tmp_path):
    delaney = real_data / "delaney-park"
    counts = read(sorted(delaney.glob("*.D[01].*.mseed")))
    start = counts[0].stats.starttime
    counts.cutout(start + 200, start + 205).write(tmp_path / "gap.mseed")
    counts.merge()
    for trace in counts:
        trace.data = trace.data.astype(float)
    ascii_files = kiknet.write_kiknet(tmp_path, *recorded("SIMH01", 70, 100))
    site, earthquake, motions = recorded("SIXSAC", -40, 50)
    sac_files = files.write_sac(tmp_path, site, motions)
    quakeml = files.write_quakeml(tmp_path / "event.xml", [earthquake])
    stream = counts + read([*ascii_files, *sac_files])
    inventory, (event,) = obspy.read_inventory(delaney / "NP.8040.xml"), obspy.read_events(quakeml)
    before = pickle.dumps((stream, inventory, event))

    result = package.orient(stream, [inventory, delaney / "sensors.csv"], [event, delaney / "event.csv"])

    assert pickle.dumps((stream, inventory, event)) == before
    ingest([tmp_path, delaney / "NP.8040.xml", *delaney.glob("*.csv")])
    workers.run_waiting()
    assert without_flag_ids(result.to_dict()["sensors"]) == without_flag_ids(report.entries())
    found = [result.sensor(name).relative_azimuth_deg for name in ("NP.8040.D1.HNN", "BO.SIMH01.01", "SY.SIXSAC.30")]
    assert found == pytest.approx([10.7, 70, -40], abs=3)
    assert {field.name for field in fields(SensorResult)} == {*result.to_dict()["sensors"][0], "reason"}
    assert result.sensor("NP.8040.D5").reason
    corrected = result.corrected_inventory()
    assert corrected.get_orientation("NP.8040.D1.HNE", start)["azimuth"] == pytest.approx(100.7, abs=2)
    assert corrected.get_response("NP.8040.D1.HNE", start) == inventory.get_response("NP.8040.D1.HNE", start)


def test_unlike_sensors_are_compared_through_attached_and_removed_responses(real_data):
    folder = real_data / "la-verne"
    tray, gr2 = (read(sorted(folder.glob(f"{code}.*.mseed"))) for code in ("BK.TRAY", "CI.GR2"))
    inventory, unpassed = (obspy.read_inventory(folder / f"{code}.xml") for code in ("BK.TRAY", "CI.GR2"))
    tray.remove_response(inventory, output="ACC", pre_filt=(0.02, 0.05, 15, 18))
    for trace in gr2:
        trace.stats.response = unpassed.get_response(trace.id, trace.stats.starttime)
    normalized = gr2[0].copy().normalize()
    normalized.stats.station = "OTHER"

    with pytest.warns(UserWarning, match=r"CI\.OTHER.*normalized by its own peak"):
        result = package.orient(tray + gr2 + normalized, inventory, folder / "event.csv", reference="CI.GR2.01.HNN")

    channels = {one.id: one for sensor in result.sensors for one in sensor.channels}
    assert channels["BK.TRAY.40.BH2"].estimated.azimuth == pytest.approx(85, abs=2)
    # CI.GR2.01 is 2.1° clockwise of the broadband, and nothing was said of their azimuths or depths.
    broadband = result.sensor("CI.GR2..BHN")
    assert (broadband.reference, broadband.relative_azimuth_deg) == ("CI.GR2.01.?N", pytest.approx(-2.1, abs=2))
    assert (broadband.azimuth_deg, broadband.depth_m, bool(broadband.reason)) == (None, None, True)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (lambda: [obspy.Stream()], ValueError, "holds no traces"),
        (lambda: [obspy.read_inventory()], TypeError, "`stream` must be a Stream"),
        (lambda: [obspy.read(), obspy.read_events()], TypeError, "`inventory` must be an Inventory"),
        (lambda: [obspy.read(), None, "no such file"], FileNotFoundError, "`events` names no such file"),
    ],
)
def test_a_wrong_argument_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        package.orient(*arguments())


def test_the_command_keeps_the_good_files_names_the_bad_one_and_makes_no_home(northmark, tmp_path):
    site, earthquake, _ = recorded("SIM", 25, 50)
    folder = simulated.write(tmp_path / "records", site, [earthquake])
    (folder / "empty.mseed").touch()
    done = northmark("orient", folder, "--json", "-o", tmp_path / "out.xml", DATABASE_URL="no database")
    assert (done.returncode, northmark.home.exists()) == (1, False), done.stderr
    assert "empty.mseed: it is empty" in done.stderr
    assert json.loads(done.stdout)["sensors"][1]["misorientation_deg"] == pytest.approx(25, abs=2)
    (north,) = obspy.read_inventory(tmp_path / "out.xml").select(location="30", channel="BNN")[0][0]
    assert north.azimuth == pytest.approx(25, abs=2)
