import io
import math

import obspy
import pytest

from stations import export
from stations.errors import Refused
from stations.importing import files as metadata_files
from stations.models import Epoch, Orientation, Sensor, SourceDocument, Station
from stations.orientations.sensor_epochs import sensor_epoch_at, sensor_epochs
from stations.signals import metadata_changed
from tests.stations import files
from tests.stations.files import OBSPY, adopt, channel, epochs, load, network, read, sensor, station, stationxml, utc

pytestmark = pytest.mark.django_db
LATER = "2021-01-01T00:00:00"
TEXT = (
    "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|ScaleFreq"
    "|ScaleUnits|SampleRate|StartTime|EndTime\n"
    "XX|SITE|00|HNN|35|140|10|0|{}|0|FBA|1000.001|1|m/s**2|100|2010-01-01T00:00:00|2599-12-31T23:59:59\n"
)
STAGE = (
    '<Stage number="1"><PolesZeros><PzTransferFunctionType>LAPLACE (HERTZ)</PzTransferFunctionType>'
    "<NormalizationFactor>-3</NormalizationFactor><Pole><Real>-1</Real><Imaginary>2</Imaginary></Pole></PolesZeros></Stage>"
)


@pytest.mark.parametrize(("given", "kept"), [(360, 0), (-14, 346), (725.5, 5.5)])
def test_an_azimuth_outside_the_circle_is_wrapped_with_a_note(given, kept):
    outcome = load(stationxml(channel("HNN", given)))
    assert outcome.notes == [f"XX.SITE.00.HNN: azimuth {given} is read as {kept}"]
    assert epochs("HNN", "azimuth_deg") == [(kept,)]
    assert files.inventory(export.stationxml())[0][0][0].azimuth == kept


def test_a_missing_angle_is_unknown_and_a_real_zero_is_kept():
    outcome = load(stationxml(channel("HNN", 0, 0), channel("HNE", None, None), channel("HNZ", None, -90)))
    assert [epochs(code, "azimuth_deg", "dip_deg") for code in ("HNN", "HNE", "HNZ")] == [
        [(0, 0)],
        [(None, None)],
        [(None, -90)],
    ]
    assert {note.split(":")[0] for note in outcome.notes} == {"XX.SITE.00.HNE"}


@pytest.mark.parametrize(
    ("xml", "named", "field"),
    [
        (channel("HNN", 0, 120), "dip 120 is not possible", "dip_deg"),
        (channel("HNN", "NaN"), "azimuth NaN is not possible", "azimuth_deg"),
        (channel("HNN", gain=0), "a gain is 0", "sensitivity"),
        (channel("HNN", latitude=None), "it has no latitude", "channel__sensor__latitude"),
    ],
)
def test_an_impossible_value_is_named_and_taken_as_unknown(xml, named, field):
    [note] = load(stationxml(xml)).notes
    assert note.startswith(f"XX.SITE.00.HNN: {named}")
    assert epochs("HNN", field) == [(None,)]


def test_angles_count_and_letters_do_not():
    load(stationxml(channel("HH1", 0, 90), channel("HH2", 336), channel("HH3", 246), sensor(turn=238)))
    borehole, surface = (sensor_epochs([one.pk])[one.pk][0] for one in Sensor.objects.all())
    assert (borehole.first_horizontal, borehole.azimuth_deg, surface.azimuth_deg) == ("2", 336, 238)
    assert {key: list(vector) for key, vector in borehole.layout.items()} == {
        "1": [0, 0, -1],
        "2": [0, 1, 0],
        "3": [-1, 0, 0],
    }


def test_streams_are_one_sensor_and_only_ground_motion_counts():
    others = [channel("LDO", units="Pa"), channel("VMZ", units="m/s"), channel("VPB", units="percent"), channel("LOG")]
    load(stationxml(sensor(stream="BH"), sensor(stream="LH"), sensor(), *others))
    assert [(one.code, one.channels.count()) for one in Sensor.objects.all()] == [
        ("XX.SITE.00.?H", 6),
        ("XX.SITE.00.?N", 3),
    ]
    assert len(files.inventory(export.stationxml())[0][0]) == 13


def test_poles_are_kept_in_radians_a_second_and_a_sensitivity_alone_will_do():
    load(stationxml(channel("HNN", stages=STAGE), channel("HNE", 90, gain=-5)))
    assert epochs("HNN", "response") == [({"zeros": [], "poles": [[-2 * math.pi, 4 * math.pi]], "sign": -1},)]
    assert epochs("HNE", "response", "sensitivity", "input_units") == [(None, -5, "m/s**2")]


def test_overlapping_epochs_are_both_named_and_neither_gets_the_overlap():
    xml = stationxml(channel("HNN", 5, end="2016-01-01T00:00:00"), channel("HNN", 9, start="2015-01-01T00:00:00"))
    [note] = load(xml).notes
    assert "from 2010-01-01T00:00:00Z to 2016-01-01T00:00:00Z and from 2015-01-01T00:00:00Z overlap" in note
    [spans] = sensor_epochs([Sensor.objects.get().pk]).values()
    assert [getattr(sensor_epoch_at(spans, utc(year, 6, 1)), "azimuth_deg", None) for year in (2014, 2015, 2016)] == [
        5,
        None,
        9,
    ]
    assert files.nodes(export.stationxml()) == files.nodes(xml)


def test_an_epoch_listed_twice_is_one_and_an_empty_one_is_none():
    outcome = load(stationxml(channel("HNN"), channel("HNN"), channel("HNE", 90, end="2010-01-01T00:00:00")))
    assert (epochs("HNN"), epochs("HNE")) == ([(utc(2010, 1, 1), None, 0)], [])
    assert ["has no length" in note for note in outcome.notes] == [True]


def test_the_same_file_again_changes_nothing_and_announces_nothing():
    load(xml := stationxml(sensor()))
    heard = []
    metadata_changed.connect(listen := lambda **details: heard.append(details))
    try:
        assert load(xml).status == load(stationxml(sensor(), created=LATER)).status == "unchanged"
    finally:
        metadata_changed.disconnect(listen)
    assert (heard, Epoch.history.count(), Orientation.objects.count()) == ([], 3, 1)


def test_a_newer_file_updates_what_is_published_and_history_surveys_and_decisions_stay():
    load(stationxml(sensor()), "network,station,location,date,azimuth_deg\nXX,SITE,00,2012-01-01,11")
    adopt("XX.SITE.00.?N", 10)
    outcome = load(stationxml(sensor(turn=12), created=LATER))
    assert outcome.status == "updated"
    assert "an accepted correction still overrides" in outcome.notes[0]
    assert list(Epoch.objects.get(channel__code="HNN").history.values_list("azimuth_deg", flat=True)) == [12, 0]
    rows = Orientation.objects.order_by("pk")
    assert [(row.source, row.azimuth_deg, bool(row.withdrawn_at)) for row in rows] == [
        ("published", 0, True),
        ("measured", 11, False),
        ("adopted", None, False),
        ("published", 12, False),
    ]


def test_the_newer_of_two_files_wins_in_either_order(in_every_order):
    old = stationxml(sensor(), sensor("10"))
    new = network(station(sensor(turn=7, start="2011-01-01T00:00:00"), name="Renamed"), created=LATER)
    result = in_every_order(
        [lambda: load(old), lambda: load(new)], lambda: (epochs(), files.state(), export.stationxml())
    )
    assert result[0] == [(utc(2011, 1, 1), None, 7), (utc(2010, 1, 1), None, 0)]
    assert result[1][0][0][1] == "Renamed"


def test_an_older_file_is_told_that_it_does_not_count():
    outcome = load(stationxml(channel("HNN", 7), created=LATER), stationxml(channel("HNN")))
    assert (outcome.status, outcome.notes) == (
        "unchanged",
        ["XX.SITE.00.HNN: a newer file gives other values, and those stay"],
    )


def test_a_file_edited_by_hand_replaces_the_one_that_it_was_made_from():
    load(stationxml(channel("HNN")), stationxml(channel("HNN", 7)))
    assert epochs("HNN", "azimuth_deg") == [(7,)]


def test_a_download_for_one_event_leaves_earlier_times_as_they_were(in_every_order):
    old = stationxml(channel("HNN", 5))
    new = stationxml(
        channel("HNN", 9, start="2015-01-01T00:00:00"), created=LATER, uri="http://x/query?start=2019-01-01"
    )
    found, exported = in_every_order([lambda: load(old), lambda: load(new)], lambda: (epochs(), export.stationxml()))
    assert found == [(utc(2010, 1, 1), utc(2015, 1, 1), 5), (utc(2015, 1, 1), None, 9)]
    assert files.inventory(exported)[0][0][0].end_date == obspy.UTCDateTime(2015, 1, 1)


def test_station_text_replaces_a_full_response_only_where_it_differs(in_every_order):
    full = network(station(channel("HNN", stages=STAGE), status="closed"))
    [(response,)] = in_every_order(
        [lambda: load(full), lambda: load(TEXT.format(0))], lambda: epochs("HNN", "response")
    )
    assert response["poles"]
    load(full, TEXT.format(7))
    assert epochs() == [(utc(2010, 1, 1), None, 7)]
    assert list(Station.objects.values_list("name", "restricted")) == [("Site", True)]


@pytest.mark.parametrize(
    "name",
    [
        "xseed/tests/data/dataless.seed.BW_FURT",
        "xseed/tests/data/dataless.seed.II_COCO",
        "seiscomp/tests/data/EB_response_sc3ml",
        "stationtxt/tests/data/channel_level_fdsn.txt",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_other_formats_give_the_channels_that_obspy_reads(name):
    path = OBSPY / "io" / name
    load(path.read_bytes())
    expected = {
        (
            f"{site.code}.{one.code}",
            one.start_date.datetime,
            one.azimuth % 360,
            one.dip,
            one.response.instrument_sensitivity.value,
        )
        for net in obspy.read_inventory(path)
        for site in net
        for one in site
    }
    assert expected == {
        (
            f"{one.channel.sensor.station.code}.{one.channel.code}",
            one.start.replace(tzinfo=None),
            one.azimuth_deg,
            one.dip_deg,
            one.sensitivity,
        )
        for one in Epoch.objects.all()
    }
    assert files.schema_errors(export.stationxml()) == []
    assert SourceDocument.objects.get().content == path.read_bytes()
    assert load(path.read_bytes()).status == "unchanged"


def test_a_negative_azimuth_in_dataless_seed_is_wrapped():
    content = (OBSPY / "io/xseed/tests/data/dataless.seed.BW_FURT").read_bytes().replace(b"090.0", b"-14.0")
    assert any("azimuth -14 is read as 346" in note for note in load(content).notes)
    assert epochs("EHE", "azimuth_deg") == [(346,)]


@pytest.mark.parametrize("level", ["network", "station"])
def test_station_text_of_the_upper_levels_is_kept(level):
    path = OBSPY / f"io/stationtxt/tests/data/{level}_level_fdsn.txt"
    load(path.read_bytes())
    assert files.inventory(export.stationxml()).get_contents() == obspy.read_inventory(path).get_contents()


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_stationxml_saved_in_another_encoding_than_it_declares_is_read(encoding):
    load(('\n<?xml version="1.0" encoding="UTF-8"?>' + network(station(sensor(), name="Zürich"))).encode(encoding))
    assert Station.objects.get().name == "Zürich"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (stationxml(sensor())[:900], "line 1: the XML is cut short"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + stationxml(sensor()), "entities"),
        (stationxml(channel("HNN", start="03/04/2019")), "line 1: '03/04/2019' is not a date"),
        (TEXT.format("north"), "line 2: the azimuth 'north' is not a number"),
        (TEXT.format("1|2"), "line 2: it has 18 fields"),
        (b"000001V 010009302.312" + bytes(100), "cannot be read as dataless SEED"),
    ],
)
def test_damaged_metadata_are_refused_with_place_and_cause(content, cause):
    with pytest.raises(Refused, match=cause):
        read(content)


def test_files_of_other_kinds_are_left_to_other_readers():
    obspy.read().write(waveforms := io.BytesIO(), format="MSEED")
    knet = (OBSPY / "io/nied/tests/data/test.knet").read_bytes()
    full_seed = (OBSPY / "io/xseed/tests/data/arclink_full.seed").read_bytes()
    prose = b"The columns are `network, station, location` and depth.\nEach station has a location and depth\n"
    for content in (b"", waveforms.getvalue(), knet, full_seed, prose, b"<html/>", b'{"a": 1}', b"time,value\n0,1\n"):
        assert metadata_files.read("file", content) is None
    assert (
        metadata_files.read("data/README.md", b"For example:\nnetwork,station,location,depth_m\nXX,SITE,00,5") is None
    )
