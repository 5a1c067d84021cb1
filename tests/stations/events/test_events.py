import json
from datetime import timedelta

import obspy
import pytest

from stations.errors import Refused
from stations.events.catalogue import find_event, store_events
from stations.events.origins import Origin
from stations.models import Event
from tests.stations.files import OBSPY, load, read, utc

pytestmark = pytest.mark.django_db
TIME = utc(2018, 11, 30, 17, 29, 29, 330000)
ANCHORAGE = (TIME, 61.346, -149.955, 46.7, 7.1, "ak018fcnsk91")
FEATURE = {
    "type": "Feature",
    "properties": {"mag": 7.1, "time": 1543598969330},
    "geometry": {"type": "Point", "coordinates": [-149.955, 61.346, 46.7]},
    "id": "ak018fcnsk91",
}


def quake(seconds=0, code="", latitude=61.346, magnitude=7.1, **more):
    return Origin(TIME + timedelta(seconds=seconds), latitude, -149.955, 46.7, magnitude, code, **more)


def events():
    return sorted(Event.objects.values_list("code", "time", "latitude", "magnitude"))


def stored(in_every_order, *origins):
    return in_every_order([lambda one=one: store_events([one]) for one in origins], events)


@pytest.mark.parametrize(
    "content",
    [
        "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|"
        "MagAuthor|EventLocationName\n"
        'ak018fcnsk91|2018-11-30T17:29:29.33|61.346|-149.955|46.7|ak|ak|ak|x|mww|7.1|ak|"SOUTH, ALASKA',
        "time,latitude,longitude,depth,mag,magType,nst,net,id,place,type,depthError,locationSource\n"
        '2018-11-30T17:29:29.330Z,61.346,-149.955,46.7,7.1,mww,,ak,ak018fcnsk91,"Point, Alaska",earthquake,0.1,ak',
        "ID;Date;Time (JST);Lat;Lon;Depth (m);Mag\nak018fcnsk91;01.12.2018;02:29:29,33;61,346;210,045;46700;7,1",
        "id year month day hour min sec lat lon depth mag\n"
        "ak018fcnsk91 2018 11 30 17 29 29.33 61.346 -149.955 46.7 7.1",
        json.dumps({"type": "FeatureCollection", "features": [FEATURE]}),
        json.dumps(FEATURE, indent=2),
    ],
)
def test_each_catalogue_format_gives_the_same_origin(content):
    assert read(content).content == [Origin(*ANCHORAGE)]


@pytest.mark.parametrize(
    "name",
    [
        "quakeml/tests/data/neries_events.xml",
        "quakeml/tests/data/iris_events.xml",
        "cmtsolution/tests/data/MULTIPLE_EVENTS",
        "cmtsolution/tests/data/CMTSOLUTION_NEW",
        "ndk/tests/data/multiple_events.ndk",
        "seiscomp/tests/data/iris_events.sc3ml",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_catalogues_give_the_hypocentres_that_obspy_reads(name):
    theirs = [
        next(one for one in event.origins if one.origin_type != "centroid")
        for event in obspy.read_events(OBSPY / "io" / name)
    ]
    ours = read((OBSPY / "io" / name).read_bytes()).content
    assert [(obspy.UTCDateTime(one.time), one.latitude, one.longitude, round(one.depth_km, 3)) for one in ours] == [
        (one.time, one.latitude, one.longitude, round(one.depth / 1000, 3)) for one in theirs
    ]


def test_a_cmtsolution_with_no_leading_space_keeps_its_year_and_an_absurd_one_is_refused():
    text = "PDE {} 05 12 06 28 01.57  31.0020  103.3220  19.0 6.9 8.1 SICHUAN\nevent name:  200805120628A\n"
    assert read(text.format(2008)).content == [
        Origin(utc(2008, 5, 12, 6, 28, 1, 570000), 31.002, 103.322, 19, 8.1, "200805120628A")
    ]
    for year in ("0008", "8", "2908"):
        with pytest.raises(Refused, match="line 1"):
            read(text.format(year))


def test_one_earthquake_in_two_catalogues_and_a_header_is_one_event(in_every_order):
    header = Origin(utc(2018, 11, 30, 17, 29), 61.3, -150.0, 40, 7.0, from_header=True)
    found = stored(in_every_order, quake(code="ak018fcnsk91"), quake(4, "smi:x/query?eventid=us1000hyfh", 61.5), header)
    assert found == [("ak018fcnsk91", TIME, 61.346, 7.1)]


def test_an_event_is_found_by_any_of_its_ids():
    store_events([quake(code="ak018fcnsk91"), quake(4, "quakeml:us.anss.org/event/1000hyfh")])
    assert find_event("ak018fcnsk91") == find_event("quakeml:us.anss.org/event/1000hyfh") == Event.objects.get()
    assert find_event("other") is None


def test_two_earthquakes_a_minute_apart_stay_two_and_a_header_joins_the_one_of_its_minute(in_every_order):
    header = Origin(utc(2018, 11, 30, 17, 30), 61.346, -149.955, 40, 7.0, from_header=True)
    found = stored(in_every_order, quake(28), quake(88), header)
    assert [time for _, time, *_ in found] == [TIME + timedelta(seconds=28), TIME + timedelta(seconds=88)]
    store_events([quake(28), quake(88), header])
    assert Event.objects.get(aliases__from_header=True).time.minute == 30


def test_one_catalogues_two_earthquakes_stay_two_however_near(in_every_order):
    assert len(stored(in_every_order, quake(code="ci001"), quake(8, "ci002"))) == 2


def test_events_that_a_third_origin_joins_become_one(in_every_order):
    assert len(stored(in_every_order, quake(-10, "us1"), quake(10, "isc1"), quake(0, "ak1"))) == 1


def test_a_revised_origin_moves_its_event_and_an_outdated_one_does_not(in_every_order):
    first, revised = quake(code="ak1", updated=utc(2018, 12, 1)), quake(25, "ak1", 61.9, 7.0, updated=utc(2019, 1, 1))
    assert stored(in_every_order, first, revised) == [("ak1", revised.time, 61.9, 7.0)]
    assert [store_events([one]).status for one in (first, first, revised)] == ["added", "unchanged", "updated"]


def test_two_tables_may_both_number_their_events_from_one(in_every_order):
    found = stored(in_every_order, quake(code="1"), quake(86400, "1"))
    assert [code for code, *_ in found] == ["1-20181130T172929", "1-20181201T172929"]


def test_quakeml_events_without_an_origin_are_named_and_the_rest_kept():
    xml = (OBSPY / "io/quakeml/tests/data/iris_events.xml").read_text()
    outcome = load(xml.replace("<event ", '<event publicID="smi:x/bare"/><event ', 1))
    assert (Event.objects.count(), len(outcome.notes)) == (2, 1)
    assert "smi:x/bare is left out, since it has no origin" in outcome.notes[0]
