import io
import zipfile

import pytest

from stations.errors import Refused
from stations.importing.table_rows import remove_rows
from stations.models import Array, Borehole, Event, Orientation, Sensor, TableRow
from tests.stations import files
from tests.stations.files import load, network, read, sensor, station, stationxml, utc

pytestmark = pytest.mark.django_db
CLEAN = "network,station,location,depth_m,latitude,array\nXX,SITE,00,0,35.125,観測井\nXX,SITE,01,1200.5,35.5,観測井\n"
SITE = stationxml(sensor("00"), sensor("01", depth=3))


def said(content):
    return [(row.station, row.location, row.facts) for row in read(content).content]


def depths():
    return list(Sensor.objects.values_list("depth_m", flat=True))


def workbook(**sheets):
    def cell(value):
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    with zipfile.ZipFile(content := io.BytesIO(), "w") as book:
        link = '<Relationship Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{}" {}/>'
        main = link.format("officeDocument", 'Target="xl/workbook.xml"')
        book.writestr("_rels/.rels", f"<Relationships>{main}</Relationships>")
        names = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="r"><sheets>{names}</sheets></workbook>')
        links = "".join(link.format("worksheet", f'Id="{name}" Target="worksheets/{name}.xml"') for name in sheets)
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for name, rows in sheets.items():
            lines = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            book.writestr(f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{lines}</sheetData></worksheet>")
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace("1200.5", "1.2005 km").replace("35.5", "35°30'N"),
        "Sensors of our network, 2019\n\n" + CLEAN.replace("\n", "\n,,,\n\n") + "Checked by the field team.\n",
        CLEAN.lower().replace("depth_m", "Depth (m)").replace("latitude", " LAT "),
        CLEAN.replace("depth_m", "depth").replace("array\n", "array\n,,,(km),deg,\n").replace("1200.5", "1.2005"),
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "shift_jis")),
    ],
)
def test_a_table_as_people_save_it_says_the_same_as_the_clean_one(content):
    assert said(content) == said(CLEAN)
    assert said(CLEAN)[1] == ("SITE", "01", {"depth_m": 1200.5, "latitude": 35.5, "array": "観測井"})


def test_a_workbook_may_hold_several_tables_and_codes_that_became_numbers():
    book = workbook(
        sensors=[
            ["Our sensors"],
            ["Network", "Station", "Location", "Depth (m)"],
            ["XX", "SITE", 0, 1.234],
            ["XX", "SITE", 1, 9],
        ],
        events=[["time", "lat", "lon"], ["2019-03-04 05:06:07", 35, 140]],
        other=[["nothing"]],
    )
    assert "sheet other is skipped" in load(SITE, book).notes[0]
    assert (depths(), Event.objects.get().time) == ([1.234, 9], utc(2019, 3, 4, 5, 6, 7))


@pytest.mark.parametrize(
    ("locations", "typed", "expected"),
    [
        (["00", "01"], "1", [0, 9]),
        (["00", "01"], "0.0", [9, 0]),
        (["0", "00"], "0", [9, 0]),
        (["", "00"], "--", [9, 0]),
        (["00"], "", [9]),
        (["00", "01"], "", [0, 0]),
        (["001", "01"], "1", [0, 0]),
    ],
)
def test_a_location_is_matched_only_where_one_sensor_fits(locations, typed, expected):
    outcome = load(stationxml(*map(sensor, locations)), f"network,station,location,depth_m\nXX,SITE,{typed},9")
    assert depths() == expected
    assert outcome.status == ("added" if 9 in expected else "waiting")


def test_a_station_code_may_have_lost_its_leading_zero_and_a_network_may_be_called_na():
    load(network(station(sensor(), code="0123"), code="NA"), "network,station,location,depth_m\nNA,123,00,9")
    assert depths() == [9]


def test_tables_win_over_stationxml_in_any_order_and_the_published_depth_stays_visible(in_every_order):
    contents = [
        network(station(sensor("00"), sensor("01", depth=3)), station(sensor(), code="TWO")),
        "network,station,location,depth_m,array,borehole,reference\nXX,SITE,01,40,A,C0,yes\nXX,TWO,00,,A,,no",
        "network,station,top_m,vs_m_s\nXX,SITE,5,320\nXX,SITE,0,140",
        "network,station,location,date,azimuth_deg\nXX,SITE,1,2012-01-01,S10W",
    ]
    _, arrays, boreholes, layers, sensors, _, rows = in_every_order(
        [lambda one=one: load(one) for one in contents], files.state
    )
    assert arrays == [("A", "XX.SITE.01.?N"), ("XX.SITE", None)]
    assert (boreholes, layers) == ([("C0", 40)], [("C0", 0, 140), ("C0", 5, 320)])
    assert sensors[1][:5] == ("XX.SITE.01.?N", "A", "C0", 40, 3)
    assert ("XX.SITE.01.?N", "measured", utc(2012, 1, 1), None, 190) in rows


def test_a_later_table_changes_only_its_own_cells_and_says_so():
    load(SITE, CLEAN)
    assert load(CLEAN).status == "unchanged"
    outcome = load("network,station,location,depth_m\nXX,SITE,1,77")
    assert (outcome.status, outcome.notes) == ("updated", ["line 2 replaces what file, line 3 said"])
    assert (depths(), Array.objects.get().name) == ([0, 77], "観測井")


def test_deleting_a_row_brings_back_what_was_published():
    load(SITE, CLEAN, "network,station,location,date,azimuth_deg\nXX,SITE,1,2012-01-01,5")
    remove_rows(list(TableRow.objects.all()), by="ann")
    assert (depths(), Array.objects.get().name) == ([0, 3], "XX.SITE")
    assert Orientation.objects.get(source="measured").withdrawn_by == "ann"


def test_a_new_velocity_log_replaces_the_whole_old_one():
    log = "network,station,borehole,top_m,vs (km/s)\nXX,SITE,B1,0,0.14\nXX,SITE,B1,{},0.32"
    load(SITE, log.format(5), log.format(7))
    assert list(Borehole.objects.get(name="B1", sensors__location="01").layers.values_list("top_m", "vs_m_s")) == [
        (0, 140),
        (7, 320),
    ]


SENSORS, SURVEYS = "network,station,location,depth_m,reference\n", "network,station,location,date,azimuth_deg\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            SURVEYS + "XX,SITE,00,03/04/2019,5",
            "line 2, column date: '03/04/2019' could have the day or the month first",
        ),
        (SURVEYS + "XX,SITE,00,2019-02-30,5", "line 2, column date: '2019-02-30' is not a date that exists"),
        (SURVEYS + "XX,SITE,00,2019-03-04,", "line 2, column azimuth_deg: it is empty"),
        (SURVEYS + "XX,SITE,00,2019-03-04,-12345", "is not between -360 and 360"),
        (SENSORS + "XX,SITE,00,4,6,no", "line 2: it has more cells than the header"),
        (SENSORS + 'XX,SITE,00,"1,234"', "could be 1.234 or 1234"),
        (SENSORS + 'XX,SITE,00,"4\nXX,SITE,01,5', "line 2: a quotation mark is never closed"),
        (SENSORS + "XX,SITE,00,4\nXX,SITE,00,5", "line 3 and line 2 give one sensor two values of depth_m"),
        (SENSORS + "XX,SITE,00,4,yes\nXX,SITE,01,5,yes", "two references for one array"),
        (SENSORS.replace("depth_m", "depth (fathoms)"), "the unit of the column 'depth .fathoms.' is not known"),
        ("network,station,depth_m\nXX,SITE,4", "line 1: this sensors table lacks the column location"),
        ("time,latitude,longitude\n2019-03-04,35,140", "has no time of day"),
        ("time,latitude,longitude\n2019-03-04T00:00,140,35", "line 2, column latitude: 140 is not between -90 and 90"),
        ("network,station,top_m,vs_m_s\nXX,SITE,0,0.14", "0.14 is not between 10 and 6000"),
    ],
)
def test_a_doubtful_cell_refuses_the_table_by_its_place(content, cause):
    with pytest.raises(Refused, match=cause):
        read(content)


def test_a_header_may_settle_which_is_the_day():
    [row] = read(SURVEYS.replace("date", "Date (DD/MM/YYYY)") + "XX,SITE,00,03/04/2019,5").content
    assert row.facts["date"].startswith("2019-04-03")


def test_a_sensors_table_with_a_column_of_azimuths_says_that_it_does_not_use_them():
    parsed = read("network,station,location,depth_m,azimuth\nXX,SITE,00,5,12")
    assert (parsed.kind, parsed.notes) == ("sensors", ["these columns are not used: azimuth"])


@pytest.mark.parametrize(("other", "month"), [("25/04/2019", 4), ("04/25/2019", 3)])
def test_another_row_settles_which_is_the_day(other, month):
    first, _ = read(f"{SURVEYS}XX,SITE,00,03/04/2019,5\nXX,SITE,00,{other},6").content
    assert first.facts["date"].startswith(f"2019-0{month}")
