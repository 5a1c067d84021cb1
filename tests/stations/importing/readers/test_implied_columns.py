"""What a table says in its remarks, or under titles of its own, is applied or refused. It is never passed over."""

import pytest

from stations.errors import Refused
from tests.stations.files import read, utc

SURVEY = "network,station,location,date,{}\nXX,SITE,00,2019-03-04,{}"
EVENT = "time,lat,lon{}\n1995-01-17 05:46:52,34.6,135.0{}"


def only(content):
    (part,) = read(content).content
    return part


@pytest.mark.parametrize(
    ("remark", "hour"),
    [
        ("# JST", 20),
        ("Earthquake list (JST)", 20),
        ("# Times: local (UTC+9)", 20),
        ("# Origin times follow Japan Standard Time", 20),
        ("# Times are in UTC (JST is UTC+9)", 5),
        ("# Downloaded at this time: 2024-05-06 10:00 JST", 5),
        ("# Origin times from the local network", 5),
    ],
)
@pytest.mark.parametrize("layout", ["{remark}\n{table}", "{table}\n{remark}"])
def test_a_zone_in_a_remark_above_or_below_the_table_holds_for_its_times(layout, remark, hour):
    assert only(layout.format(remark=remark, table=EVENT.format("", ""))).time.hour == hour


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# Times: JST or UTC\n" + EVENT.format("", ""), "name the time zones JST and UTC"),
        ("# Local time\n" + EVENT.format("", ""), "could be one of several"),
        (EVENT.format(",tz", ",-300"), "could be minutes, or hours and minutes"),
        (EVENT.format(",tz,dst", ",CET,yes"), "'dst' changes the time zone"),
        ("Date,Time,UTC time,lat,lon\n1995-01-17,05:46:52,20:46:52,34.6,135", "can be on different days"),
        ("# Corrected from magnetic north\n" + SURVEY.format("azimuth", 10), "add a column magnetic"),
        (SURVEY.format("Azimuth (°E)", 10), "is not known"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(content, cause):
    with pytest.raises(Refused, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("titles", "cells", "depth_km", "magnitude"),
    [
        (",z_km,mag_usgs,Mw_GCMT", ",16,7.3,6.9", 16, 6.9),
        (",JMA depth (m),EMEC_Mw", ",16000,6.9", 16, 6.9),
        (",depth,mag,station", ",16,6.9,KOB", 16, 6.9),
        (",depth_error,mag_error,magNst,water depth", ",2,0.1,9,50", None, None),
    ],
)
def test_a_depth_and_a_magnitude_are_found_under_longer_titles(titles, cells, depth_km, magnitude):
    origin = only(EVENT.format(titles, cells))
    assert (origin.time, origin.depth_km, origin.magnitude) == (utc(1995, 1, 17, 5, 46, 52), depth_km, magnitude)


@pytest.mark.parametrize(
    ("remark", "title", "depth_m"),
    [
        ("# Depths in feet", "depth", 30.48),
        ("# Depths in feet were converted", "depth_m", 100),
        ("# Depth errors in feet", "depth", 100),
        ("", "Depth below surface (ft)", 30.48),
        ("", "Depth (m bgl)", 100),
        ("", "Depth (GL-m)", 100),
    ],
)
def test_a_sensors_depth_takes_its_unit_from_its_title_or_else_from_a_remark(remark, title, depth_m):
    assert only(f"{remark}\nnetwork,station,location,{title}\nXX,SITE,00,100").facts == {"depth_m": depth_m}


@pytest.mark.parametrize(
    ("titles", "cells", "component"),
    [
        ("Azimuth (HNE)", "100", "E"),
        ("azimuth_2", "100", "2"),
        ("azimuth,axis", "100,East", "E"),
        ("azimuth,Channel Name", "100,HNE", "E"),
        ("azimuth,seed_id", "100,XX.SITE.00.HN2", "2"),
        ("azimuth,visit", "100,2", None),
        ("azimuth,checked", "100,N", None),
    ],
)
def test_a_survey_knows_its_channel_under_any_title(titles, cells, component):
    assert only(SURVEY.format(titles, cells)).facts.get("component") == component


def test_a_remark_that_azimuths_are_magnetic_is_applied_and_noted():
    parsed = read("# Azimuths from magnetic north\n" + SURVEY.format("azimuth", 10))
    assert parsed.content[0].facts["magnetic"] is True
    assert parsed.notes == ["azimuths are read from magnetic north, as a remark in the file says"]
