import csv

import pytest
from django.core.management import CommandError, call_command

from processing.export import orientations as exports
from processing.models import Solution
from stations.models import Sensor
from stations.orientations.surveys import record_survey
from tests.estimated import Estimated
from tests.stations import files
from tests.stations.files import adopt, load, network, sensor, station, stationxml, utc

pytestmark = pytest.mark.django_db


@pytest.fixture
def solved():
    load(stationxml(sensor(), sensor("10", depth=50)))
    surface, deep = Sensor.objects.all()
    axes = {"N": {"azimuth": 359.9999, "dip": 2.0}, "E": {"azimuth": 90.0, "dip": 0.0}}
    Solution.objects.create(sensor=surface, start=utc(2010, 1, 1))
    Solution.objects.create(sensor=deep, start=utc(2010, 1, 1), end=utc(2015, 1, 1), axes=axes, azimuth_deg=359.99999)
    evidence = {"reference": surface, "anchors": ["survey"], "events_used": 12, "ci95_deg": 1.1}
    Solution.objects.create(sensor=deep, start=utc(2015, 1, 1), axes={"N": {"azimuth": 14.2, "dip": 0.0}}, **evidence)


def test_only_the_estimated_export_carries_solutions_that_nobody_reviewed(solved):
    def norths(kind):
        return [(one.azimuth, one.dip) for one in files.inventory(exports.stationxml(kind)).select(channel="HNN")[0][0]]

    adopt("XX.SITE.00.?N", 3)
    assert norths("published") == [(0, 0), (0, 0)]
    assert norths("adopted") == [(3, 0), (0, 0)]
    assert norths("estimated") == [(3, 0), (0, 2), (14.2, 0)]
    assert files.schema_errors(exports.stationxml("estimated")) == []


def test_the_list_of_differences_gives_the_evidence(solved):
    assert list(csv.DictReader(exports.differences_csv())) == []
    *_, row = csv.reader(exports.differences_csv("estimated"))
    assert row[:9] == [
        "XX.SITE.10.HNN",
        "2015-01-01T00:00:00Z",
        "",
        "0.0",
        "0.0",
        "14.2",
        "0.0",
        "1.1",
        "northmark estimate",
    ]
    assert row[9] == "Estimated from 12 events against XX.SITE.00.?N, tied to north by surveys. Not reviewed."


def test_orientations_of_every_source_stand_side_by_side_and_a_note_stays_text(solved):
    record_survey(Sensor.objects.get(location="10"), utc(2012, 1, 1), 0, note="=HYPERLINK(1)")
    rows = [row for row in csv.DictReader(exports.orientations_csv()) if row["sensor"] == "XX.SITE.10.?N"]
    assert [(row["source"], row["azimuth_deg"]) for row in rows] == [
        ("estimated", "0.0"),
        ("published", "0.0"),
        ("measured", "0.0"),
        ("estimated", ""),
    ]
    assert rows[2]["note"] == "'=HYPERLINK(1)"


def test_every_estimate_is_a_row():
    array = Estimated(2)
    array.turn("S1", 12)
    array.record(3)
    rows = list(csv.DictReader(exports.estimates_csv()))
    assert [float(row["azimuth_deg"]) for row in rows] == pytest.approx([12] * 3, abs=3)
    assert {(row["method"], row["accepted"]) for row in rows} == {("correlation", "yes")}


def test_the_command_writes_the_chosen_stations(tmp_path):
    load(network(station(sensor()), station(sensor(), code="TWO")))
    call_command("export", "stationxml", "-o", str(path := tmp_path / "out.xml"), "--station", "xx.T*")
    assert [one.code for one in files.inventory(path.read_bytes())[0]] == ["TWO"]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["stationxml"], "There are no stations yet"),
        (["orientations", "--station", "XX.NONE"], "No station matches 'XX.NONE'"),
        (["orientations", "-o", "no/such/folder.csv"], "Cannot write no/such/folder.csv"),
        (["waveforms", "--event", "none", "-o", "rotated"], "has the id 'none'"),
    ],
)
def test_the_command_says_why_it_cannot_export(arguments, cause):
    with pytest.raises(CommandError, match=cause):
        call_command("export", *arguments)
