from datetime import UTC, datetime

import numpy as np
import obspy
import pytest
from obspy.signal.rotate import rotate2zne

from processing.export.rotated import write_event
from processing.intake.ingest import ingest
from processing.simulation.kiknet import write_kiknet
from processing.simulation.local import record_earthquake
from stations.models import Epoch, Event, Orientation, Sensor
from tests.simulated import borehole, earthquakes, write

pytestmark = pytest.mark.django_db


@pytest.fixture
def folder(tmp_path):
    site = borehole(depths_m=(0, 10))
    return write(tmp_path / "in", site, earthquakes(site, 1))


def exported(folder):
    paths, notes = write_event(Event.objects.get(), folder)
    assert sorted(paths) == sorted(folder.iterdir())
    return sum(map(obspy.read, paths), obspy.Stream()), notes


def by_obspy(stream, inventory):
    """One sensor's Z, N and E."""
    arguments = []
    for trace in stream:
        angles = inventory.get_orientation(trace.id, trace.stats.starttime)
        sensitivity = inventory.get_response(trace.id, trace.stats.starttime).instrument_sensitivity
        unit_si = 1e-9 if sensitivity.input_units.lower().startswith("nm") else 1
        arguments += [trace.data / sensitivity.value * unit_si, angles["azimuth"], angles["dip"]]
    return rotate2zne(*arguments)


def assert_same(stream, expected):
    for letter, data in zip("ZNE", expected, strict=True):
        (trace,) = stream.select(component=letter)
        np.testing.assert_allclose(trace.data, data, rtol=0, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize(("name", "sensors"), [("left-handed", 1), ("la-verne", 6)])
def test_real_records_are_rotated_as_obspy_rotates_them(real_data, tmp_path, name, sensors):
    ingest([real_data / name])
    ours, notes = exported(tmp_path)
    raw, inventory = obspy.read(real_data / name / "*.mseed"), obspy.read_inventory(real_data / name / "*.xml")
    assert (len(ours), notes) == (3 * sensors, [])
    for vertical in ours.select(component="Z"):
        codes = f"{vertical.id[:-1]}?"
        theirs = raw.select(id=codes).slice(vertical.stats.starttime, vertical.stats.endtime)
        assert len(vertical) >= min(map(len, raw.select(id=codes))) - 2
        assert_same(ours.select(id=codes), by_obspy(theirs, inventory))


def test_an_adopted_correction_is_used_for_its_own_span_until_it_is_withdrawn(folder, tmp_path):
    ingest([folder])
    raw, inventory = obspy.read(folder / "*.mseed").select(location="10"), obspy.read_inventory(folder / "SIM.xml")
    published = by_obspy(raw, inventory)
    for letter, azimuth in (("N", 40), ("E", 130)):
        inventory.select(location="10", channel=f"BN{letter}")[0][0][0].azimuth = azimuth
    row = {"sensor": Sensor.objects.get(location="10"), "source": "adopted"}
    axes = {"N": {"azimuth": 40, "dip": 0}, "E": {"azimuth": 130, "dip": 0}}
    Orientation.objects.create(**row, start=datetime(2000, 1, 1, tzinfo=UTC), axes=axes)
    Orientation.objects.create(**row, start=datetime(2020, 1, 1, tzinfo=UTC), axes={"N": {"azimuth": 5, "dip": 0}})
    assert_same(exported(tmp_path / "adopted")[0].select(location="10"), by_obspy(raw, inventory))
    Orientation.objects.filter(source="adopted").update(withdrawn_at=datetime.now(UTC))
    assert_same(exported(tmp_path / "withdrawn")[0].select(location="10"), published)


def test_six_character_codes_keep_two_stations_apart(tmp_path):
    (earthquake,) = earthquakes(borehole(), 1)
    for code in ("ABCH01", "ABCH02"):
        site = borehole(depths_m=(0, 100), station=code)
        write_kiknet(tmp_path / "in", site, earthquake, record_earthquake(site, earthquake, rate_hz=100, duration_s=30))
    ingest([tmp_path / "in"])
    ours, _ = exported(tmp_path / "out")
    assert (len({trace.id for trace in ours}), {trace.stats.station for trace in ours}) == (12, {"ABCH01", "ABCH02"})
    (theirs,) = obspy.read(tmp_path / "in" / "ABCH02*.NS2")
    np.testing.assert_allclose(ours.select(id="BO.ABCH02.02.HNN")[0].data, theirs.data * theirs.stats.calib, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"azimuth_deg": None}, "the azimuth of BNE is unknown"),
        ({"azimuth_deg": 0}, "in one plane"),
        ({"sensitivity": None}, "the sensitivity of BNE is unknown"),
        ({"input_units": "V"}, "are not those of ground motion"),
        ({"input_units": "m/s"}, "different quantities"),
    ],
)
def test_a_sensor_whose_metadata_do_not_suffice_is_named_and_left_out(folder, tmp_path, change, reason):
    ingest([folder])
    Epoch.objects.filter(channel__sensor__location="10", channel__code="BNE").update(**change)
    ours, (note,) = exported(tmp_path / "out")
    assert {trace.stats.location for trace in ours} == {"00"}
    assert note.startswith("SY.SIM.10.BN? is left out")
    assert reason in note


def test_a_gap_in_one_channel_parts_all_three_and_a_missing_one_is_named(folder, tmp_path):
    (path,) = folder.glob("*.mseed")
    whole = obspy.read(path)
    start = whole[0].stats.starttime
    damaged = whole.select(channel="BN[NZ]") + whole.select(id="*.00.BNE").copy().cutout(start + 20, start + 30)
    damaged.write(path, format="MSEED")
    ingest([folder])
    ours, notes = exported(tmp_path / "out")
    assert notes == [
        "SY.SIM.00.BN?: it has gaps, and is written in 2 pieces.",
        "SY.SIM.10.BN? is left out: three channels are needed, and the record holds only BNN and BNZ.",
    ]
    after = whole.select(location="00").slice(start + 30)
    assert_same(ours.slice(start + 30), by_obspy(after, obspy.read_inventory(folder / "SIM.xml")))


def test_a_code_too_long_for_sac_is_kept_whole_too(folder, tmp_path):
    (path,) = folder.glob("*.mseed")
    stream = obspy.read(path)
    for trace in stream:
        trace.stats.station = "LONGSTATION"
    stream.write(path, format="SLIST")
    (folder / "SIM.csv").unlink()
    inventory = obspy.read_inventory(folder / "SIM.xml")
    inventory[0][0].code = "LONGSTATION"
    inventory.write(folder / "SIM.xml", format="STATIONXML")
    ingest([folder])
    ours, _ = exported(tmp_path / "out")
    assert_same(ours.select(station="LONGSTATION", location="10"), by_obspy(stream.select(location="10"), inventory))
