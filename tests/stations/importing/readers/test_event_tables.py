"""Events tables as agencies and people write them. Each is read right, or refused with its cause."""

import pytest

from stations.errors import Refused
from tests.stations.files import read, utc

KOBE = utc(1995, 1, 16, 20, 46, 52)  # 05:46:52 on 17 January in Japan
PLACE = "34.6,135.0"


def only(content):
    (origin,) = read(content).content
    return origin


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Date (JST),Time", "1995/01/17,05:46:52"),
        ("Date,Time (JST)", "1995/01/17,5:46:52"),
        ("date_jst,time_jst", "1995-01-17,054652"),
        ("Origin Time (UTC+9)", "1995-01-17 05:46:52"),
        ("Time [UTC+09:00]", "1995-01-17 05:46:52"),
        ("Time (UTC-8)", "1995-01-16 12:46:52"),
        ("Time (Asia/Tokyo)", "1995-01-17 05:46:52"),
        ("Local time (NZDT)", "1995-01-17 09:46:52"),
        ("Time (JST),Time (UTC)", "1995-01-17 05:46:52,1995-01-16 20:46:52"),
        ("Local time,Time UTC", "1995-01-17 05:46:52,1995-01-16 20:46:52"),
        ("Date (DD/MM/YYYY),Time (hh:mm:ss JST)", "17/01/1995,05:46:52"),
        ("time,timezone", "1995-01-17 05:46:52,JST"),
        ("time,tz", "1995-01-16 12:46:52,America/Los_Angeles"),
        ("local time,utc_offset", "1995-01-17 02:16:52,5.5"),
        ("time,zone", "1995-01-17 05:46:52,+9"),
        ("time,clock", "1995-01-17 05:46:52,+09:00"),
        ("time,tz", "1995-01-16T20:46:52Z,540"),
        ("date,time,half", "1995-01-16,8:46:52,PM"),
        ("year,month,day,hour (JST),minute,second", "1995,1,17,5,46,52"),
        ("year,month,day,time", "1995,1,16,20:46:52"),
        ("date,time,sec", "1995-01-16,20:46,52"),
        ("date,hour,min,sec", "1995-01-16,20,46,52"),
        ("year,doy,hour,min,sec", "1995,16,20,46,52"),
        ("Origin Time", "1995-01-16 20:46:52"),
        ("time,utc_offset_min", "1995-01-17 05:46:52,540"),
        ("time,tz", "1995-01-16 12:46:52,-480"),
        ("time,tz", "1995-01-17 02:16:52,530"),
        ("time,zone", "1995-01-17 05:46:52,Japan"),
        ("Date and Time (Japan Standard Time)", "1995-01-17 05:46:52"),
        ("Origin Time (Beijing)", "1995-01-17 04:46:52"),
        ("Fecha,Hora,Fecha UTC,Hora UTC", "1995-01-16,14:46:52,1995-01-16,20:46:52"),
        ("Datum,Uhrzeit (MEZ)", "16.01.1995,21:46:52"),
        ("Date,Time UTC,Local time", "1995-01-16,20:46:52,05:46:52"),
        ("発生日時", "1995年1月17日 5時46分52秒"),
    ],
)
def test_a_time_is_stored_in_utc_however_the_table_gives_it(titles, cells):
    assert only(f"{titles},lat,lon\n{cells},{PLACE}").time == KOBE


@pytest.mark.parametrize("above", ["# All times are in JST", "Time zone: UTC+9"])
def test_a_zone_that_is_named_above_the_header_is_used_with_a_note(above):
    parsed = read(f"{above}\ntime,lat,lon\n1995-01-17 05:46:52,{PLACE}")
    assert (parsed.content[0].time, len(parsed.notes)) == (KOBE, 1)


def test_a_zone_in_the_row_of_units_is_used():
    assert only(f"time,lat,lon\nUTC+9,deg,deg\n1995-01-17 05:46:52,{PLACE}").time == KOBE


@pytest.mark.parametrize(
    ("titles", "cells", "cause"),
    [
        ("Local time", "1995-01-17 05:46", "time zone 'Local' could be one of several"),
        ("Time (CST)", "1995-01-17 05:46", "time zone 'CST' could be one of several"),
        ("Date (Mars),Time", "1995-01-17,05:46", "'Date .Mars.' is not known"),
        ("Date (JST),Time (UTC)", "1995-01-17,05:46", "name two time zones"),
        ("time,timezone", "1995-01-17 05:46,Kobe", "time zone 'Kobe' is not known"),
        ("time,tz", "2018-11-04 01:30,America/Los_Angeles", "clocks in America/Los_Angeles were changed"),
        ("time,time_offset", "1995-01-17 05:46,30", "'time_offset' changes the meaning of time"),
    ],
)
def test_a_time_that_could_be_in_more_than_one_zone_is_refused(titles, cells, cause):
    with pytest.raises(Refused, match=cause):
        read(f"{titles},lat,lon\n{cells},{PLACE}")


def test_a_row_with_no_zone_among_rows_that_have_one_is_refused():
    with pytest.raises(Refused, match=r"line 3.*time zone of this row is empty"):
        read(f"time,tz,lat,lon\n1995-01-17 05:46,JST,{PLACE}\n1995-01-18 05:46,,{PLACE}")


@pytest.mark.parametrize(
    ("titles", "cells", "expected"),
    [
        ("ML,Mw", "6.1,6.9", 6.9),
        ("ML,Mw", "6.1,", 6.1),
        ("mb,Ms,ML", "6.3,6.8,6.1", 6.8),
        ("mb,Mw", "6.3,0.0", 6.3),
        ("Mw,mb", "-999,6.3", 6.3),
        ("Mww", "6.9", 6.9),
        ("Magnitude (Mjma)", "7.3", 7.3),
        ("Moment magnitude,Local magnitude", "6.9,6.1", 6.9),
        ("mag_ml,mag_mw", "6.1,6.9", 6.9),
        ("preferred_magnitude", "6.9", 6.9),
        ("mag", "Mw 6.9", 6.9),
        ("mag,magError,magNst", "6.9,0.1,40", 6.9),
    ],
)
def test_each_row_takes_its_best_magnitude(titles, cells, expected):
    assert only(f"time,lat,lon,{titles}\n1995-01-16T20:46:52,{PLACE},{cells}").magnitude == expected


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Focal Depth (km)", "16"),
        ("hypocentral_depth", "16"),
        ("EventDepth", "16"),
        ("evdp", "16"),
        ("depth_in_m", "16000"),
        ("depth,depth_unit", "16000,m"),
        ("depth,units", "16000,m"),
        ("depth,depthError", "16,2"),
    ],
)
def test_a_depth_is_found_under_other_names_and_units(titles, cells):
    assert only(f"time,lat,lon,{titles}\n1995-01-16T20:46:52,{PLACE},{cells}").depth_km == 16


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("lat,NS,lon,EW", "33.5,S,70.25,W"),
        ("lat,,lon,", "33.5,S,70.25,W"),
        ("lat_deg,lat_min,lat_hem,lon_deg,lon_min,lon_hem", "33,30,S,70,15.0,W"),
        ("lat,lat min,lon,lon min", "-33,30,-70,15"),
        ("Latitude (S),Longitude (W)", "33.5,70.25"),
    ],
)
def test_columns_of_minutes_and_hemispheres_complete_a_position(titles, cells):
    origin = only(f"time,{titles}\n1995-01-16T20:46:52,{cells}")
    assert (origin.latitude, origin.longitude) == (-33.5, -70.25)


def test_an_isc_export_is_read_from_inside_its_web_page_with_its_further_magnitudes():
    rows = [
        "<html><pre>International Seismological Centre",
        *["Search summary, and so on"] * 70,
        "DATA_TYPE EVENT_CATALOGUE",
        "--EVENT--|--------ORIGIN (PRIME HYPOCENTRE)--------|------MAGNITUDES-----...",
        "  EVENTID,TYPE,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG  ",
        "   124708,  ke,ISC      ,1995-01-16,20:46:52.00, 34.5500, 135.0400, 19.3,TRUE  ,ISC      ,mb    , 6.1,"
        "ISC      ,MS    , 6.8,GCMT     ,Mw    , 6.9,",
        "   124709,  ke,JMA      ,1995-01-16,20:50:24.10, 34.6500, 135.1300,     ,      ,         ,      ,    ",
        "",
        "STOP",
        "</pre>Agencies whose data contributed, with commas, are listed here</html>",
    ]
    first, second = read("\n".join(rows)).content
    assert (first.code, first.time, first.depth_km, first.magnitude) == ("124708", KOBE, 19.3, 6.9)
    assert (second.depth_km, second.magnitude) == (None, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "shift_jis"])
def test_a_jma_export_is_in_japans_time(encoding):
    parsed = read(
        "地震の発生日,地震の発生時刻,震央地名,緯度,経度,深さ,Ｍ,最大震度\n"
        "1995/01/17,05:46:52.0,大阪湾,34°36.0′N,135°03.0′E,16 km,7.3,震度７\n"
        "1995/01/18,00:51:00.0,大阪湾,34°42.0′N,135°12.0′E,ごく浅い,不明,震度１\n"
        "1995/01/18,01:00,詳細不明,不明データ,不明データ,不明データ,不明,震度１\n".encode(encoding)
    )
    first, second = parsed.content
    assert (first.time, first.latitude, first.longitude, first.depth_km, first.magnitude) == (
        KOBE,
        34.6,
        135.05,
        16,
        7.3,
    )
    assert (second.depth_km, second.magnitude) == (0, None)
    assert "these columns are not used: 震央地名, 最大震度" in parsed.notes


def test_a_long_preamble_may_list_the_columns():
    preamble = "# columns: time, latitude, longitude, depth, mag\n# time, latitude, longitude\n" + "# remark\n" * 3000
    assert only(f"{preamble}time,lat,lon\n1995-01-16T20:46:52,{PLACE}").time == KOBE


def test_a_row_of_fdsn_text_with_no_depth_is_kept():
    origin = only(
        "#EventID|Time|Latitude|Longitude|Depth/km|MagType|Magnitude\nx1|1995-01-16T20:46:52|34.6|135||Mw|6.9"
    )
    assert (origin.depth_km, origin.magnitude) == (None, 6.9)


def test_withdrawn_events_and_unused_columns_are_named():
    parsed = read(
        "publicid,eventtype,origintime,longitude,latitude,quality\n"
        "a1,earthquake,1995-01-16T20:46:52Z,135,34.6,best\na2,not existing,1995-01-17T00:00:00Z,135,34.6,deleted"
    )
    assert [origin.code for origin in parsed.content] == ["a1"]
    assert ["eventtype, quality" in parsed.notes[0], "line 3" in parsed.notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("titles", "cells"), [("author", "EST"), ("zone", "54"), ("moment,M0", "19.4,2.4"), ("JMA", "6+"), ("fixed", "Z")]
)
def test_a_column_that_only_looks_like_a_zone_or_a_magnitude_is_named_as_unused(titles, cells):
    parsed = read(f"time,lat,lon,{titles}\n1995-01-16 20:46:52,{PLACE},{cells}")
    assert (parsed.content[0].time, parsed.content[0].magnitude) == (KOBE, None)
    assert parsed.notes == [f"these columns are not used: {titles.replace(',', ', ')}"]
