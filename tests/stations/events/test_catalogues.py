import io
import json
from dataclasses import replace

import obspy
import pytest

from stations.errors import Refused
from stations.events.catalogue import find_event, store_events
from stations.events.origins import Origin
from stations.models import Event
from tests.stations.events.test_events import events, quake, stored
from tests.stations.files import OBSPY, read, utc

pytestmark = pytest.mark.filterwarnings("ignore")


def quakeml(inner, attributes=""):
    return (
        '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2"'
        ' xmlns:catalog="http://anss.org/xmlns/catalog/0.1"><eventParameters publicID="smi:x/all">'
        f'<event publicID="smi:x/us1"><origin publicID="smi:x/o" {attributes}>'
        "<time><value>2018-11-30T17:29:29Z</value></time><latitude><value>61</value></latitude>"
        f"<longitude><value>-150</value></longitude></origin>{inner}</event></eventParameters></q:quakeml>"
    )


@pytest.mark.parametrize(
    ("name", "format_name"),
    [
        ("iaspei/tests/data/19670130012028.isf", "ISF"),
        ("iaspei/tests/data/ipe202409sel_ims.txt", "ISF"),
        ("nordic/tests/data/01-0411-15L.S201309", "Nordic"),
        ("nordic/tests/data/03-0345-23L.S202101", "Nordic"),
        ("gse2/tests/data/bulletin/gse_2.0_standard.txt", "GSE2 bulletin"),
        ("nlloc/tests/data/nlloc.hyp", "NonLinLoc"),
        ("hypodd/tests/data/example.pha", "hypoDD"),
        ("pde/tests/data/mchedr.dat", "NEIC mchedr"),
        ("zmap/tests/data/zmap_events.txt", "ZMAP"),
        ("scardec/tests/data/test.scardec", "SCARDEC"),
        ("nied/tests/data/FNETMTCATALOG", "F-net moment tensors"),
    ],
)
def test_a_catalogue_that_obspy_reads_gives_origins_that_obspy_finds_and_the_same_ones_again(name, format_name):
    content = (OBSPY / "io" / name).read_bytes()
    parsed = read(content)
    theirs = [event for event in obspy.read_events(OBSPY / "io" / name) if event.origins[0].latitude is not None]
    assert (parsed.format, len(parsed.content)) == (format_name, len(theirs))
    for ours, event in zip(parsed.content, theirs, strict=True):
        assert (obspy.UTCDateTime(ours.time), ours.latitude) in [(one.time, one.latitude) for one in event.origins]
    assert read(content).content == parsed.content


def test_an_isf_bulletin_gives_its_prime_origin_and_its_id():
    (origin,) = read((OBSPY / "io/iaspei/tests/data/19670130012028.isf").read_bytes()).content
    assert (origin.code, origin.time, origin.latitude) == ("840268", utc(1967, 1, 30, 1, 20, 28, 700000), 41.09)


def test_a_bulletin_with_no_event_is_refused_by_the_name_of_its_format():
    with pytest.raises(Refused, match="ISF format"):
        read("DATA_TYPE BULLETIN IMS1.0:short\nISC Bulletin\nSTOP\n")


def test_with_no_preferred_magnitude_the_best_is_taken():
    listed = "".join(
        f'<magnitude publicID="smi:x/{scale}"><mag><value>{value}</value></mag><type>{scale}</type></magnitude>'
        for scale, value in (("mb", 6.4), ("Mww", 7.1), ("Ms", 7.0))
    )
    assert read(quakeml(listed)).content[0].magnitude == 7.1
    assert read(quakeml(f"<preferredMagnitudeID>smi:x/mb</preferredMagnitudeID>{listed}")).content[0].magnitude == 6.4


def test_an_event_of_a_type_that_makes_obspy_drop_it_is_kept():
    xml = quakeml("<type>outside of network interest</type>")
    assert (len(obspy.read_events(io.BytesIO(xml.encode()))), len(read(xml).content)) == (0, 1)


def test_geonets_features_are_read_and_its_deleted_events_left_out():
    def feature(code, kind):
        said = {
            "publicid": code,
            "eventtype": kind,
            "origintime": "2019-06-08T15:24:29.5Z",
            "depth": 5,
            "magnitude": 5.5,
        }
        return {"type": "Feature", "geometry": {"type": "Point", "coordinates": [168.5, -44.3]}, "properties": said}

    parsed = read(json.dumps({"features": [feature("2019p1", "earthquake"), feature("2019p2", "not existing")]}))
    assert parsed.content == [Origin(utc(2019, 6, 8, 15, 24, 29, 500000), -44.3, 168.5, 5, 5.5, "2019p1")]
    assert "feature 2 is left out" in parsed.notes[0]


def test_the_usgs_lists_an_events_other_ids():
    assert read(quakeml("", 'catalog:eventsource="ak" catalog:eventid="018f"')).content[0].other_codes == ("ak018f",)


@pytest.mark.django_db
@pytest.mark.parametrize(("old_id", "new_id"), [("ak018", "us1000"), ("us1000", "ak018")])
def test_when_the_preferred_id_changes_the_newest_origin_wins(in_every_order, old_id, new_id):
    old, new = quake(code=old_id, updated=utc(2018, 12, 1)), quake(3, new_id, 61.5, 7.0, updated=utc(2018, 12, 2))
    assert stored(in_every_order, old, new) == [(new_id, new.time, 61.5, 7.0)]


@pytest.mark.django_db
def test_ids_that_a_catalogue_lists_together_are_one_event_however_far_it_moved():
    old, new = quake(code="us1000", updated=utc(2018, 12, 1)), quake(40, "us2000", 63.0, updated=utc(2018, 12, 2))
    store_events([old])
    store_events([replace(new, other_codes=("us1000",))])
    assert events() == [("us2000", new.time, 63.0, 7.1)]
    assert find_event("us1000") == Event.objects.get()
