"""Real records with one thing changed in their metadata. At Delaney Park, D1 is at 10.7° and D6 at -1.5° from D0."""

import copy

import obspy
import pytest
from obspy import UTCDateTime

from processing.intake.ingest import ingest
from processing.jobs import workers
from qc.models import Flag
from qc.reports import report
from qc.review import decisions
from stations import export
from stations.fieldwork.visits import Visit, record_visit, revert_visit
from stations.models import Sensor
from tests.stations import files
from tests.stations.files import utc

pytestmark = pytest.mark.django_db
DEPTHS_M = {"D0": 0, "D1": 4.6, "D6": 61.0}


def take(folder, inventory, *paths):
    inventory.write(str(path := folder / f"{len(list(folder.iterdir()))}.xml"), "STATIONXML")
    ingest([path, *paths])
    assert workers.run_waiting() == 0


def delaney(real_data, location):
    folder = real_data / "delaney-park"
    inventory = obspy.read_inventory(folder / "NP.8040.xml")
    inventory[0][0].channels = [one for one in inventory[0][0] if one.location_code in ("D0", location)]
    for one in inventory[0][0]:
        one.depth = DEPTHS_M[one.location_code]
    return inventory, [
        folder / "event.csv",
        *(path for name in ("D0", location) for path in folder.glob(f"*.{name}.*")),
    ]


def begin_epoch(inventory, location, start, change):
    inventory.created = UTCDateTime(2026, 1, 1)
    for old in [one for one in inventory[0][0] if one.location_code == location]:
        change(new := copy.deepcopy(old))
        old.end_date = new.start_date = UTCDateTime(start)
        inventory[0][0].channels.append(new)


def entry(location):
    return next(one for one in report.entries() if f".{location}." in one["id"] and one["events_used"])


def exported_azimuths():
    return [one.azimuth for one in files.inventory(export.stationxml()).select(location="D1", channel="HNN")[0][0]]


def accept_d1():
    flag = Flag.objects.get(kind="misoriented", sensor__location="D1", state="open")
    decisions.accept({flag.pk: None}, by="ann", reason="The event is clear")


def test_a_station_code_that_was_used_again_elsewhere_keeps_its_old_records_at_the_old_place(real_data, tmp_path):
    folder = real_data / "teleseisms-pb01"
    inventory = obspy.read_inventory(folder / "inventory.xml")
    later = copy.deepcopy(inventory[0][0])
    for one in (inventory[0][0], *inventory[0][0]):
        one.end_date = UTCDateTime(2013, 1, 1)
    for one in (later, *later):
        one.start_date, one.latitude, one.longitude = UTCDateTime(2015, 1, 1), -15, 60
    inventory[0].stations.append(later)
    take(tmp_path, inventory, folder / "data.mseed", folder / "events.xml")
    found = entry("")
    assert (abs(found["misorientation_deg"]) < 6, found["events_used"] >= 8, found["flags"]) == (True, True, [])
    assert (round(found["installation"]["latitude"]), Sensor.objects.get().latitude) == (-21, -15)


def test_a_sensor_that_was_raised_later_reports_the_depth_of_its_record(real_data, tmp_path):
    inventory, paths = delaney(real_data, "D6")
    begin_epoch(inventory, "D6", "2021-01-01", lambda channel: setattr(channel, "depth", 3.0))
    take(tmp_path, inventory, *paths)
    assert (entry("D6")["depth_m"], Flag.objects.count()) == (61, 0)
    assert entry("D6")["misorientation_deg"] == pytest.approx(-1.5, abs=2)


@pytest.mark.parametrize(("start", "expected"), [("2021-06-01", [10.7, 0]), ("2012-01-01", [0, 10.7])])
def test_a_correction_stays_with_the_instrument_that_recorded_its_evidence(real_data, tmp_path, start, expected):
    inventory, paths = delaney(real_data, "D1")
    take(tmp_path, inventory, *paths)
    accept_d1()
    begin_epoch(inventory, "D1", start, lambda channel: setattr(channel.sensor, "description", "Titan"))
    take(tmp_path, inventory)
    assert exported_azimuths() == pytest.approx(expected, abs=2)
    assert not Flag.objects.filter(state="open").exists()


def test_a_correction_covers_a_change_of_digitizer_and_ends_at_a_service_visit(real_data, tmp_path):
    inventory, paths = delaney(real_data, "D1")
    begin_epoch(inventory, "D1", "2020-01-01", lambda channel: setattr(channel, "sample_rate", 100))
    take(tmp_path, inventory, *paths)
    accept_d1()
    assert exported_azimuths() == pytest.approx([10.7, 10.7], abs=2)
    visit = record_visit(
        Sensor.objects.get(location="D1"), Visit(utc(2022, 1, 1), ["replaced"], azimuth_deg=0), by="ann"
    )
    assert exported_azimuths() == pytest.approx([10.7, 10.7, 0], abs=2)
    revert_visit(visit, by="ann", reason="It was another hole")
    assert exported_azimuths() == pytest.approx([10.7, 10.7], abs=2)
