import pytest
from django.utils import timezone
from obspy import UTCDateTime
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNNoDataException

from stations.models import Station
from tests.stations import files
from tests.stations.files import adopt, channel, load, network, station, utc

QUERY = "/fdsnws/station/1/query"
YEAR = "{}-01-01T00:00:00".format
# A channel epoch is named here by station, location, channel and the year in which it starts.
A_OLD, A_NEW, A_DEEP = "A.00.HNN.2010", "A.00.HNN.2015", "A..BHZ.2012"
EAST, WEST = "EAST.00.HNE.2005", "WEST.10.HHZ.2018"
ALL = {A_OLD, A_NEW, A_DEEP, EAST, WEST}
SELECTIONS = [
    ({}, ALL),
    ({"network": "Y?"}, {WEST}),
    ({"station": "A,W*"}, ALL - {EAST}),
    ({"location": "--"}, {A_DEEP}),
    ({"location": "--,1?"}, {A_DEEP, WEST}),
    ({"location": "??"}, ALL - {A_DEEP}),
    ({"channel": "HN?"}, {A_OLD, A_NEW, EAST}),
    ({"starttime": YEAR(2015)}, ALL - {EAST}),
    ({"starttime": "2015-01-01T00:00:00.001"}, {A_NEW, A_DEEP, WEST}),
    ({"endtime": YEAR(2012)}, {A_OLD, A_DEEP, EAST}),
    ({"startbefore": YEAR(2012)}, {A_OLD, EAST}),
    ({"startafter": YEAR(2015)}, {WEST}),
    ({"endbefore": YEAR(2015)}, {EAST}),
    ({"endafter": YEAR(2015)}, {A_NEW, A_DEEP, WEST}),
    ({"minlatitude": 0, "maxlatitude": 20}, {EAST}),
    ({"minlongitude": 170, "maxlongitude": -170}, {EAST, WEST}),
    ({"minlongitude": 100, "maxlongitude": 140}, {A_OLD, A_NEW, A_DEEP}),
    ({"latitude": 0, "longitude": 179, "maxradius": 10}, {EAST}),
    ({"latitude": 0, "longitude": 179, "minradius": 11, "maxradius": 30}, {WEST}),
    ({"updatedafter": YEAR(2020), "includerestricted": False}, {A_OLD, A_NEW, A_DEEP}),
]


@pytest.fixture(autouse=True)
def served(db):
    stage = '<Stage number="1"><StageGain><Value>1000</Value><Frequency>1</Frequency></StageGain></Stage>'
    first = station(
        channel("HNN", stages=stage, extra="<StorageFormat>Steim2</StorageFormat>"),
        channel("BHZ", None, -90, location="", start=YEAR(2012), end=YEAR(2599)),
        channel("HNZ", 0, -90, status="closed"),
        code="A",
        name="One | two\nlines",
    )
    east = station(channel("HNE", 90, start=YEAR(2005), end=YEAR(2008)), code="EAST", end=YEAR(2008), place=(10, 179))
    west = station(
        channel("HHZ", 0, -90, location="10", start=YEAR(2018)), code="WEST", start=YEAR(2018), place=(-20, -175)
    )
    load(network(first, east, version="1.0"), network(west, code="YY"))
    load(network(station(channel("HNN"), code="SHUT", status="closed"), code="ZZ"))
    Station.objects.update(updated_at=utc(2019, 1, 1))
    adopt("XX.A.00.?N", 14, start=utc(2015, 1, 1))


def named(inventory):
    return {
        f"{site.code}.{one.location_code}.{one.code}.{one.start_date.year}"
        for net in inventory
        for site in net
        for one in site
    }


def stations(inventory):
    return sorted(site.code for net in inventory for site in net)


def test_obspys_client_gets_what_the_specification_selects(live_server):
    client = Client(live_server.url)
    assert set(client.services) - {"eida-auth"} == {"station"}
    assert {name for asked, _ in SELECTIONS for name in asked} | {"level", "format"} == set(client.services["station"])
    for asked, expected in SELECTIONS:
        for form in ("xml", "text"):
            assert named(client.get_stations(level="channel", format=form, **asked)) == expected, asked
    for form in ("xml", "text"):
        north = client.get_stations(station="A", channel="HNN", level="channel", format=form)
        assert [one.azimuth for site in north[0] for one in site] == [0, 14]
        assert [(net.code, len(net)) for net in client.get_stations(level="network", format=form)] == [
            ("XX", 0),
            ("YY", 0),
        ]
        found = client.get_stations(format=form)
        assert (stations(found), named(found)) == (["A", "EAST", "WEST"], set())
    bulk = [
        ("XX", "*", "00", "HN?", UTCDateTime(2007, 1, 1), UTCDateTime(2011, 1, 1)),
        ("*", "*", "", "*", UTCDateTime(2016, 1, 1), UTCDateTime(2019, 1, 1)),
    ]
    assert named(client.get_stations_bulk(bulk, level="response")) == {A_OLD, EAST, A_DEEP}
    assert named(client.get_stations_bulk(bulk, level="channel", minlatitude=30)) == {A_OLD, A_DEEP}
    assert stations(client.get_stations_bulk(bulk, level="station")) == ["A", "EAST"]
    assert [net.code for net in client.get_stations_bulk(bulk, level="network")] == ["XX"]
    with pytest.raises(FDSNNoDataException):
        client.get_stations(network="ZZ")


@pytest.mark.parametrize("level", ["network", "station", "channel", "response"])
@pytest.mark.any_database
def test_a_parameter_selects_the_same_at_every_level_and_in_bulk(live_server, level):
    client, always = Client(live_server.url), (UTCDateTime(1990, 1, 1), UTCDateTime(2600, 1, 1))
    for asked, expected in SELECTIONS:
        if {"startbefore", "startafter", "endbefore", "endafter"} & set(asked):
            continue  # ObsPy does not send these in bulk.
        options = dict(asked)
        codes = [options.pop(name, "*") for name in ("network", "station", "location", "channel")]
        span = [
            UTCDateTime(options.pop(name, edge)) for name, edge in zip(("starttime", "endtime"), always, strict=True)
        ]
        found = client.get_stations(level=level, **asked)
        in_bulk = client.get_stations_bulk([(*codes, *span)], level=level, **options)
        assert in_bulk.get_contents() == found.get_contents(), asked
        assert named(found) == (expected if level in ("channel", "response") else set())


@pytest.mark.parametrize(("level", "stages"), [("network", 0), ("station", 0), ("channel", 0), ("response", 2)])
def test_every_level_is_valid_stationxml_and_only_the_last_has_stages(client, level, stages):
    xml = client.get(QUERY, {"level": level}).content
    assert (files.schema_errors(xml), xml.count(b"<Stage ")) == ([], stages)


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ("cha=HHZ", ["WEST"]),
        ("net=xx&start=2009-01-01", ["A"]),
        ("startafter=2001-01-01", ["WEST"]),
        ("cha=HN?&end=2009-01-01", ["EAST"]),
    ],
)
def test_stations_are_chosen_by_their_own_epochs_or_by_the_channels_named(client, asked, expected):
    assert stations(files.inventory(client.get(f"{QUERY}?{asked}").content)) == expected


def test_no_field_of_the_text_format_holds_a_bar_or_a_line_break_and_unknown_is_empty(client):
    assert client.get(QUERY, {"format": "text", "sta": "A"}).text.splitlines()[1:] == [
        "XX|A|35.0|140.0|10.0|One / two lines|2000-01-01T00:00:00|"
    ]
    assert client.get(QUERY, {"format": "text", "cha": "BHZ", "level": "channel"}).text.splitlines()[1:] == [
        "XX|A||BHZ|35.0|140.0|10.0|0.0||-90.0|FBA / 23|1000.0|1.0|m/s**2|100.0|2012-01-01T00:00:00|2599-01-01T00:00:00"
    ]


def test_restricted_stations_and_channels_are_shown_only_after_signing_in(client, admin_client):
    def seen(who, **asked):
        return named(files.inventory(who.get(QUERY, {"level": "channel", **asked}).content))

    assert seen(client, includerestricted="true") == seen(admin_client, includerestricted="false") == ALL
    assert seen(admin_client) == ALL | {"SHUT.00.HNN.2010", "A.00.HNZ.2010"}
    Station.objects.filter(code="SHUT").update(restricted=False)
    Station.objects.filter(code="A").update(restricted=True)
    assert seen(client) == {EAST, WEST, "SHUT.00.HNN.2010"}


def test_a_new_file_counts_as_an_update(client):
    since = {"updatedafter": f"{timezone.now():%Y-%m-%dT%H:%M:%S.%f}"}
    assert client.get(QUERY, since).status_code == 204
    load(network(station(code="WEST", name="Renamed"), code="YY", created=YEAR(2021)))
    assert stations(files.inventory(client.get(QUERY, since).content)) == ["WEST"]


@pytest.mark.parametrize(
    "asked",
    [
        *("colour=red", "level=all", "minlat=91", "lat=nan", "start=yesterday", "net=XX&network=YY", "sta=A B", "net="),
        *("level=response&format=text", "start=2020-01-01&end=2019-01-01", "nodata=500", "matchtimeseries=true"),
    ],
)
def test_a_bad_request_is_400_in_the_specifications_form(client, asked):
    response = client.get(f"{QUERY}?{asked}")
    assert (response.status_code, response["Content-Type"].split(";")[0]) == (400, "text/plain")
    heads = [part.split("\n")[0] for part in response.text.split("\n\n")]
    assert heads[0] == "Error 400: Bad Request"
    assert heads[2:] == [
        "Usage details are available from http://testserver/fdsnws/station/1/",
        "Request:",
        "Request Submitted:",
        "Service version:",
    ]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("nodata = 404\r\nQQ * * * * *\r\n", 404),
        ("XX A -- BHZ 2013-01-01 2014-01-01", 200),
        ("level=channel", 400),
        ("XX A 00 HNN", 400),
        ("XX A 00 HNN * *\n" * 20_001, 413),
        ("x" * 3_000_000, 413),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_post_is_answered_with_the_right_status(client, settings, body, status):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 2_500_000
    client.handler.enforce_csrf_checks = True
    assert client.post(QUERY, body, content_type="text/plain").status_code == status


def test_other_services_are_404_and_not_a_sign_in_page(client):
    for path in ("dataselect/1/application.wadl", "event/1/catalogs", "station/2/query"):
        assert client.get(f"/fdsnws/{path}").status_code == 404
    assert client.get("/fdsnws/station/1/version").text == "1.1.0"
    assert "minradius" in client.get("/fdsnws/station/1/").text
