import csv
import io

import pytest
from django.core.management import call_command
from django.urls import reverse

from processing.export.orientations import delta_polarities_csv, delta_sensors_csv, seiscomp_xml
from stations.fieldwork.visits import Visit, record_visit
from stations.models import Sensor
from tests.stations.files import adopt, channel, load, sensor, stationxml, utc

pytestmark = pytest.mark.django_db
CODE, CHANGE = "XX.SITE.00.?N", "2015-01-01T00:00:00"
# The headers as delta's own reader and its README give them.
SENSORS = "Make,Model,Serial,Station,Location,Azimuth,Method,Dip,Depth,North,East,"
SENSORS += "Scale Factor,Scale Bias,Start Date,End Date\n"
POLARITIES = "Station,Location,Sublocation,Subsource,Primary,Reversed,Method,Citation,Start Date,End Date\n"
INSTRUMENT = "<Manufacturer>Kinemetrics</Manufacturer><Model>FBA-23</Model><SerialNumber>7</SerialNumber>"


def described(**more):
    return sensor(**more).replace("<Description>FBA | 23</Description>", INSTRUMENT)


def test_a_row_for_each_installation_and_azimuth_but_none_for_a_change_of_digitizer():
    load(stationxml(described(depth=61, end=CHANGE), described(depth=61, start=CHANGE, gain=5)))
    adopt(CODE, 12.5, start=utc(2016, 1, 1), method="northmark: pairs")
    replaced = Visit(
        utc(2020, 1, 1), ["replaced", "moved"], azimuth_deg=30, depth_m=3, model="Titan", serial_number="8"
    )
    record_visit(Sensor.objects.get(), replaced, by="ann")
    assert list(delta_sensors_csv()) == [
        SENSORS,
        ",Titan,8,SITE,00,30,onsite,0,3,0,0,1,0,2020-01-01T00:00:00Z,9999-01-01T00:00:00Z\n",
        "Kinemetrics,FBA-23,7,SITE,00,0,,0,61,0,0,1,0,2010-01-01T00:00:00Z,2016-01-01T00:00:00Z\n",
        "Kinemetrics,FBA-23,7,SITE,00,12.5,offsite,0,61,0,0,1,0,2016-01-01T00:00:00Z,2020-01-01T00:00:00Z\n",
    ]
    assert list(delta_polarities_csv()) == [POLARITIES]


@pytest.mark.parametrize(
    ("north", "east", "dip"), [(180, 90, -90), (0, 270, -90), (90, 0, -90), (10, 100, 90), (336, 246, 90)]
)
def test_deltas_rule_gives_the_angles_back_from_the_two_tables(north, east, dip):
    load(stationxml(channel("HNN", north), channel("HNE", east), channel("HNZ", 0, dip)))
    [row] = csv.DictReader(delta_sensors_csv(notes=(notes := [])))
    flipped = {one["Subsource"] for one in csv.DictReader(delta_polarities_csv()) if one["Reversed"] == "true"}
    azimuths = [
        (float(row["Azimuth"]) + turn + 180 * (letter in flipped)) % 360 for letter, turn in (("N", 0), ("E", 90))
    ]
    assert (*azimuths, 90 if "Z" in flipped else -90) == (north, east, dip)
    assert "export delta-polarities too" in notes[0]


def test_an_unknown_azimuth_is_empty_and_skewed_axes_are_named():
    load(
        stationxml(
            channel("HNN", None), channel("HNE", None), channel("HNN", location="10"), channel("HNE", 70, location="10")
        )
    )
    rows = list(csv.DictReader(delta_sensors_csv(notes=(notes := []))))
    assert [(row["Azimuth"], row["Method"]) for row in rows] == [("", ""), ("0", "")]
    assert [note.split(" from")[0] for note in notes] == ["XX.SITE.10.?N: its axes are not square"]


@pytest.mark.parametrize(
    ("name", "file", "content"),
    [
        ("seiscomp", "seiscomp.xml", seiscomp_xml),
        ("delta-sensors", "delta-sensors.csv", lambda: "".join(delta_sensors_csv()).encode()),
        ("delta-polarities", "delta-polarities.csv", lambda: "".join(delta_polarities_csv()).encode()),
    ],
)
def test_the_command_the_api_and_the_page_give_the_same_file(admin_client, tmp_path, name, file, content):
    load(stationxml(channel("HNN"), channel("HNE", 270)))
    call_command("export", name, "-o", str(tmp_path / file), "--station", "XX.*", stderr=io.StringIO())
    answers = [
        admin_client.get(address).getvalue()
        for address in (f"/api/v1/export/{name}/", reverse("download", args=[file]))
    ]
    assert [(tmp_path / file).read_bytes(), *answers] == [content()] * 3
    assert reverse("download", args=[file]) in admin_client.get(reverse("export")).text
