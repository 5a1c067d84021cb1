import io
import warnings

import numpy as np
import obspy
import pytest
from lxml import etree

from processing.export.orientations import seiscomp_xml
from stations.export import seiscomp
from stations.importing.headers import declare
from stations.models import Epoch
from tests.stations.files import OBSPY, adopt, channel, header, load, network, sensor, station, stationxml, utc

pytestmark = pytest.mark.django_db
SCHEMA = etree.XMLSchema(file=str(OBSPY / f"io/seiscomp/data/sc3ml_{seiscomp.VERSION}.xsd"))
CHANGE = "2015-01-01T00:00:00"


def valid(xml):
    root = etree.fromstring(xml)
    SCHEMA.assertValid(root)
    ids = root.xpath("//@publicID")
    assert len(ids) == len(set(ids))
    return root


def channels(source):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        inventory = obspy.read_inventory(io.BytesIO(source))
    return {
        (site.code, one.location_code, one.code, str(one.start_date)): one
        for net in inventory
        for site in net
        for one in site
    }


@pytest.mark.parametrize(
    "name", ["delaney-park/NP.8040.xml", "la-verne/BK.TRAY.xml", "la-verne/CI.GR2.xml", "teleseisms-pb01/inventory.xml"]
)
def test_obspy_reads_the_same_angles_and_responses_from_it_as_from_the_stationxml(real_data, name):
    original = (real_data / name).read_bytes()
    load(original)
    valid(xml := seiscomp_xml())
    given, found = channels(original), channels(xml)
    assert found.keys() == given.keys()
    for key, one in given.items():
        other = found[key]
        assert (other.azimuth, other.dip, other.depth, other.latitude) == (
            one.azimuth % 360,
            one.dip,
            one.depth,
            one.latitude,
        )
        assert (other.sample_rate, other.response.instrument_sensitivity.value) == (
            one.sample_rate,
            one.response.instrument_sensitivity.value,
        )
        if one.response.response_stages:
            frequencies_hz = np.geomspace(0.01, 0.3 * one.sample_rate, 7)
            ours, theirs = (
                each.response.get_evalresp_response_for_frequencies(frequencies_hz) for each in (other, one)
            )
            assert np.allclose(ours, theirs, rtol=1e-4, atol=0)


@pytest.mark.parametrize("path", sorted((OBSPY / "io/stationxml/tests/data").glob("*.xml")), ids=lambda path: path.name)
def test_every_kind_of_stage_in_obspys_samples_gives_a_valid_file(path):
    source = etree.parse(str(path))
    root = valid(seiscomp.from_stationxml(path.read_bytes()))
    assert bool(root.findall(".//{*}stream")) <= bool(source.findall(".//{*}Channel"))


def test_a_correction_gives_streams_with_its_angles_dates_and_evidence():
    load(stationxml(sensor()))
    adopt("XX.SITE.00.?N", 12, start=utc(2015, 1, 1))
    before, after = valid(seiscomp_xml()).findall(".//{*}stream[@code='HNE']")
    assert (before.findtext("{*}azimuth"), after.findtext("{*}azimuth")) == ("90.0", "102.0")
    assert before.findtext("{*}end") == after.findtext("{*}start") == "2015-01-01T00:00:00.000000Z"
    comments = [one.text for one in after.findall("{*}comment/{*}text")]
    assert ("From 12 events." in comments[0], comments[1]) == (True, "Azimuth 102.0 +/- 1.5 deg, by correlation")
    assert len(valid(seiscomp_xml("published")).findall(".//{*}stream")) == 3


def test_a_location_has_one_position_at_a_time():
    load(stationxml(sensor(end=CHANGE), sensor(start=CHANGE, latitude=35.001), channel("LDO", units="Pa")))
    locations = valid(seiscomp_xml()).findall(".//{*}sensorLocation")
    found = [(one.findtext("{*}latitude"), one.findtext("{*}end"), len(one.findall("{*}stream"))) for one in locations]
    assert found == [("35.0", "2015-01-01T00:00:00.000000Z", 4), ("35.001", None, 4)]


def test_what_is_unknown_is_left_out_and_what_is_closed_stays_closed():
    declare([header()])
    load(network(station(sensor(status="open"), code="SHUT", status="closed")))
    root = valid(seiscomp_xml())
    bare = root.find(".//{*}station[@code='SITE']")
    assert [bare.find(f".//{{*}}{name}") for name in ("latitude", "depth", "azimuth", "gain")] == [None] * 4
    assert {one.text for one in root.iterfind(".//{*}station[@code='SHUT']//{*}restricted")} == {"true"}


def test_northmark_reads_its_own_seiscomp_xml():
    load(stationxml(sensor(turn=7)))
    xml = seiscomp_xml()
    load(xml.replace(b"SITE", b"TWIN"))
    assert (
        sorted(Epoch.objects.filter(channel__code="HNE").values_list("azimuth_deg", "sensitivity")) == [(97, 1000)] * 2
    )
