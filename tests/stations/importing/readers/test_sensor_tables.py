"""Columns of sensors and surveys tables that change what another column means."""

import io
import zipfile

import pytest

from stations.errors import Refused
from stations.models import Orientation
from tests.stations.files import load, read, sensor, stationxml
from tests.stations.importing.readers.test_tables import workbook

SENSOR = "network,station,location"


def facts(titles, *rows):
    return [row.facts for row in read("\n".join([f"{SENSOR},{titles}", *(f"XX,SITE,{row}" for row in rows)])).content]


def surveyed(metadata, *rows):
    outcome = load(metadata, "\n".join([f"{SENSOR},channel,date,azimuth", *(f"XX,SITE,00,{row}" for row in rows)]))
    return outcome, list(Orientation.objects.filter(source="measured").values_list("azimuth_deg", flat=True))


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["HNE,2019-03-04,100"], [10]),
        (["E,2019-03-04,45"], [315]),
        (["HNN,2019-03-04,100"], [100]),
        (["HNN,2019-03-04,10", "HNE,2019-03-04,100", "HNZ,2019-03-04,0"], [10]),
    ],
)
def test_a_survey_of_a_named_channel_is_stored_as_the_first_horizontals(rows, expected):
    assert surveyed(stationxml(sensor("00")), *rows)[1] == expected


@pytest.mark.django_db
def test_a_survey_of_the_second_channel_of_a_left_handed_sensor_turns_the_other_way():
    left_handed = stationxml(sensor("00"))
    left_handed = left_handed.replace("<Azimuth>90<", "<Azimuth>270<")
    assert surveyed(left_handed, "HNE,2019-03-04,100")[1] == [190]


@pytest.mark.django_db
def test_a_survey_of_a_channel_that_the_sensor_lacks_waits():
    outcome, azimuths = surveyed(stationxml(sensor("00")), "HN2,2019-03-04,100")
    assert (outcome.status, azimuths) == ("waiting", [])
    assert "no channel that ends in 2" in outcome.notes[-1]


@pytest.mark.parametrize(
    ("titles", "cells", "expected"),
    [
        ("Azimuth (magnetic)", "12", True),
        ("magnetic_azimuth", "12", True),
        ("True bearing", "12", False),
        ("azimuth,north", "12,true", False),
        ("azimuth,north_reference", "12,Magnetic", True),
        ("azimuth,measured from", "12,magnetic north", True),
    ],
)
def test_a_survey_may_name_its_north_in_a_title_or_in_a_column(titles, cells, expected):
    assert facts(f"date,{titles}", f"00,2019-03-04,{cells}")[0]["magnetic"] is expected


@pytest.mark.parametrize(
    ("titles", "cells", "cause"),
    [
        ("date,azimuth,north", "2019-03-04,12,grid", "'grid' is neither true nor magnetic north"),
        ("date,azimuth,relative_to", "2019-03-04,12,D0", "'D0' is neither true nor magnetic north"),
        ("date,azimuth,reference", "2019-03-04,12,D0", "'D0' is neither true nor magnetic north"),
        ("date,azimuth,declination", "2019-03-04,12,15", "whether it is in the azimuths already"),
        ("date,azimuth,sense", "2019-03-04,12,CCW", "counterclockwise"),
        ("date,azimuth,unit", "2019-03-04,1.2,rad", "'1.2 rad' is not a number"),
        ("date,Azimuth (true),magnetic", "2019-03-04,12,yes", "another column says the opposite"),
        ("depth,elevation,unit", "10,50,ft", "could be the unit of"),
        ("depth,datum", "10,MSL", "from sea level"),
    ],
)
def test_a_column_that_cannot_be_applied_refuses_the_table(titles, cells, cause):
    with pytest.raises(Refused, match=cause):
        facts(titles, f"00,{cells}")


def test_a_column_of_units_applies_row_by_row():
    assert [row["depth_m"] for row in facts("depth,unit", "00,100,ft", "01,100,m")] == [30.48, 100]


def test_a_channel_code_picks_one_of_two_sensors_at_a_location():
    rows = read(f"{SENSOR},channel,depth\nXX,SITE,00,HNE,5\nXX,SITE,00,HNZ,5\nXX,SITE,00,HHZ,9").content
    assert [(row.instrument, row.facts) for row in rows] == [("N", {"depth_m": 5}), ("H", {"depth_m": 9})]


@pytest.mark.parametrize(
    ("given", "expected", "note"),
    [([0, -5, -2000], [0, 5, 2000], "read as depths below"), ([-12, 0, 20], [-12, 0, 20], "heights above the ground")],
)
def test_negative_depths_are_below_the_ground_unless_others_are_positive(given, expected, note):
    parsed = read(f"{SENSOR},depth_m\n" + "\n".join(f"XX,SITE,0{n},{depth}" for n, depth in enumerate(given)))
    assert [row.facts["depth_m"] for row in parsed.content] == expected
    assert note in parsed.notes[0]


def with_sheet(rows):
    """A workbook whose one sheet has these cells, by row number and column letters."""
    lines = "".join(
        f'<row r="{number}">'
        + "".join(f'<c r="{at}{number}" t="inlineStr"><is><t>{text}</t></is></c>' for at, text in cells.items())
        + "</row>"
        for number, cells in rows.items()
    )
    with zipfile.ZipFile(io.BytesIO(workbook(one=[]))) as old, zipfile.ZipFile(content := io.BytesIO(), "w") as new:
        for name in old.namelist():
            sheet = f"<worksheet><sheetData>{lines}</sheetData></worksheet>"
            new.writestr(name, sheet if name.endswith("one.xml") else old.read(name))
    return content.getvalue()


def test_a_stray_cell_in_the_far_corner_of_a_workbook_changes_no_row_and_no_row_number():
    header = dict(zip("BCDE", ["network", "station", "location", "depth_m"], strict=True))
    rows = {3: header, 7: dict(zip("BCDE", ["XX", "SITE", "00", "4.5"], strict=True)), 1048576: {"XFD": "x"}}
    parsed = read(with_sheet(rows))
    assert [(row.facts, row.place) for row in parsed.content] == [({"depth_m": 4.5}, "sheet one, row 7")]
    assert parsed.notes == ["sheet one, row 1048576 is skipped as a remark: x"]


def test_a_survey_may_cite_a_report_and_a_sensor_may_list_its_channels():
    assert facts("date,azimuth,reference", "00,2019-03-04,12,Field report 7")[0]["azimuth_deg"] == 12
    rows = read(f"{SENSOR},channel,depth\nXX,SITE,00,HNE HNN HNZ,5\nXX,SITE,01,12,9").content
    assert [row.instrument for row in rows] == ["N", ""]
