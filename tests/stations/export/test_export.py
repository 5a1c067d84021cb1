import copy
import difflib
import warnings

import pytest
from django.db import transaction
from iris_validator import stationxml_validator
from lxml import etree

from stations import export
from stations.errors import Refused
from stations.geometry import Axis
from stations.importing import headers
from stations.models import Epoch, Orientation, Sensor, Station
from tests.stations import files
from tests.stations.files import OBSPY, adopt, channel, load, network, nodes, sensor, station, stationxml, utc

pytestmark = pytest.mark.django_db
SENSOR = "XX.SITE.00.?N"


def angles(xml, code="HNN"):
    channels = files.inventory(xml).select(channel=code)[0][0]
    return [
        (one.start_date.datetime.year, one.end_date and one.end_date.datetime.year, one.azimuth) for one in channels
    ]


def wrapped(found):
    return [(*node[:3], float(node[3]) % 360) if node[1].endswith("}Azimuth") and node[3] else node for node in found]


def assert_comes_back(path):
    with transaction.atomic():
        load(path.read_bytes())
        assert wrapped(nodes(export.stationxml())) == wrapped(nodes(path.read_bytes())), path
        transaction.set_rollback(True)


@pytest.mark.any_database
def test_every_stationxml_of_obspys_comes_back_as_it_came_or_is_refused_with_its_cause():
    paths = [path for path in OBSPY.rglob("*") if path.is_file() and path.suffix not in (".py", ".pyc", ".xsd", ".so")]
    paths = [path for path in paths if b"FDSNStationXML" in path.read_bytes()[:1000]]
    refused = {}
    for path in paths:
        try:
            assert_comes_back(path)
        except Refused as refusal:
            refused[path.name] = str(refusal)
    assert len(paths) > 40
    assert refused.pop("empty_channel.xml") == "line 22: a Channel element has no code"
    assert sorted(refused) == ["full_random_stationxml.xml", "full_random_stationxml_1_0.xml"]
    assert all("is longer than 16 characters" in cause for cause in refused.values())


def test_every_real_stationxml_comes_back_as_it_came(real_data):
    paths = [path for path in real_data.glob("*/*.xml") if path.name != "events.xml"]
    assert len(paths) >= 6
    for path in paths:
        assert_comes_back(path)


def iris_errors(xml, tmp_path):
    (path := tmp_path / "checked.xml").write_bytes(xml)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        validator = stationxml_validator(str(path))
        validator.validate_inventory()
    return {rule for rule, _ in validator.errors}


@pytest.mark.parametrize(
    ("name", "code"), [("la-verne/BK.TRAY.xml", "BK.TRAY.00.?N"), ("delaney-park/NP.8040.xml", "NP.8040.D1.?N")]
)
def test_a_correction_changes_only_its_sensor_and_adds_no_error(real_data, tmp_path, name, code):
    load((real_data / name).read_bytes())
    before = export.stationxml()
    adopt(code, 10.7, start=utc(2000, 1, 1))
    after = export.stationxml()
    changed = [
        line
        for line in difflib.ndiff(*([repr(node) for node in nodes(xml)] for xml in (before, after)))
        if line[0] in "+-"
    ]
    words = ("FDSNStationXML", "}Azimuth", "}Comment", "Corrected on", "StorageFormat")
    assert [line for line in changed if not any(word in line for word in words)] == []
    assert sum("}Azimuth" in line for line in changed) == 4
    assert files.schema_errors(after) == []
    assert iris_errors(after, tmp_path) <= iris_errors(before, tmp_path)


def test_a_correction_carries_its_bounds_method_date_and_evidence():
    load(stationxml(sensor()))
    adopt(SENSOR, 10.7, created_at=utc(2024, 5, 6), note="From <script> & 12 events.")
    xml = export.stationxml()
    north, east, vertical = files.inventory(xml)[0][0]
    assert (north.azimuth, east.azimuth, north.azimuth.upper_uncertainty, north.azimuth.lower_uncertainty) == (
        10.7,
        100.7,
        1.5,
        1.5,
    )
    assert north.azimuth.measurement_method == "correlation"
    assert north.comments[0].value == "Corrected on 2024-05-06: azimuth from 0 to 10.7. From <script> & 12 events."
    assert vertical.comments == []
    assert files.schema_errors(xml) == []


def test_a_step_splits_every_stream_into_epochs_that_meet(tmp_path):
    load(stationxml(sensor(), sensor(stream="BN"), sensor(stream="HH")))
    before = export.stationxml()
    adopt(SENSOR, 14, start=utc(2015, 1, 1))
    xml = export.stationxml()
    assert angles(xml) == angles(xml, "BNN") == [(2010, 2015, 0), (2015, None, 14)]
    assert angles(xml, "HHN") == [(2010, None, 0)]
    assert iris_errors(xml, tmp_path) <= iris_errors(before, tmp_path)


def test_a_split_at_an_epochs_own_edges_makes_no_empty_epoch():
    load(stationxml(sensor(end="2015-01-01T00:00:00"), sensor(start="2015-01-01T00:00:00")))
    adopt(SENSOR, 5, end=utc(2015, 1, 1))
    adopt(SENSOR, 14, start=utc(2015, 1, 1))
    assert angles(export.stationxml()) == [(2010, 2015, 5), (2015, None, 14)]


def test_a_later_correction_overrides_an_earlier_one_for_its_own_time():
    load(stationxml(sensor()))
    adopt(SENSOR, 5)
    adopt(SENSOR, 9, start=utc(2012, 1, 1), end=utc(2013, 1, 1))
    assert angles(export.stationxml()) == [(2010, 2012, 5), (2012, 2013, 9), (2013, None, 5)]


def test_a_correction_that_is_reverted_exports_the_original_again():
    load(original := stationxml(sensor(extra="<StorageFormat>Steim2</StorageFormat>"), version="1.0"))
    before = export.stationxml()
    adopt(SENSOR, 14, start=utc(2015, 1, 1))
    assert export.stationxml() != before == export.stationxml(orientations="published")
    Orientation.objects.filter(source="adopted").update(withdrawn_at=utc(2024, 1, 1))
    assert export.stationxml() == before
    assert nodes(before) == nodes(original)


@pytest.mark.parametrize(("turn", "exported"), [(50, 50), (0, 14)])
def test_a_correction_does_not_reach_into_a_later_epoch_with_other_angles(turn, exported):
    load(stationxml(sensor()))
    adopt(SENSOR, 14)
    again = "2015-01-01T00:00:00"
    load(stationxml(sensor(end=again), sensor(start=again, turn=turn), created="2021-01-01T00:00:00"))
    assert angles(export.stationxml()) == [(2010, 2015, 14), (2015, None, exported)]


@pytest.mark.parametrize(("adopted", "exported"), [(359.9999, 0), (-14, 346), (0, 0)])
def test_an_exported_azimuth_is_at_least_0_and_below_360(adopted, exported):
    load(stationxml(sensor(turn=20)))
    adopt(SENSOR, adopted)
    assert angles(export.stationxml()) == [(2010, None, exported)]


def test_an_azimuth_that_was_missing_is_put_where_the_schema_wants_it():
    load(stationxml(channel("HNN", None, None), channel("HNE", None, 0)))
    adopt(SENSOR, 33)
    assert angles(xml := export.stationxml()) == [(2010, None, 33)]
    assert files.schema_errors(xml) == []


def test_the_azimuth_of_a_barely_leaning_vertical_is_given_as_unknown_within_a_half_turn():
    load(stationxml(sensor()))
    adopt(SENSOR, 0, axes={"Z": {"azimuth": 130, "dip": -89.5}}, tilt_uncertainty_deg=1.0)
    vertical = files.inventory(export.stationxml())[0][0][2]
    assert (vertical.dip, vertical.dip.upper_uncertainty, vertical.azimuth.upper_uncertainty) == (-89.5, 1.0, 180)


def test_our_export_imported_back_is_published_and_not_corrected_twice(in_every_order):
    with transaction.atomic():
        load(original := stationxml(sensor()))
        adopt(SENSOR, 14, start=utc(2015, 1, 1))
        ours = export.stationxml()
        assert load(ours).status == "updated"
        assert export.stationxml() == ours
        assert export.differences() == []
        transaction.set_rollback(True)
    found = in_every_order([lambda: load(original), lambda: load(ours)], files.epochs)
    assert found == [(utc(2010, 1, 1), utc(2015, 1, 1), 0), (utc(2015, 1, 1), None, 14)]


def test_version_1_0_is_converted_when_it_is_corrected():
    xml = (OBSPY / "io/stationxml/tests/data/stationxml_BK.CMB.__.LKS.xml").read_bytes()
    root = etree.fromstring(xml)
    extra = etree.fromstring(stationxml(sensor(extra="<StorageFormat>Steim2</StorageFormat>")))
    site = root.find(".//{*}Station")
    site.extend(copy.deepcopy(extra.findall(".//{*}Channel")))
    operator = '<Operator xmlns="http://www.fdsn.org/xml/station/1"><Agency>A</Agency><Agency>B</Agency></Operator>'
    site.find("{*}CreationDate").addprevious(etree.fromstring(operator))
    assert root.get("schemaVersion") == "1.0"
    load(etree.tostring(root))
    adopt("BK.CMB.00.?N", 5)
    after = export.stationxml()
    assert etree.fromstring(after).get("schemaVersion") == "1.2"
    # The file has an InstrumentSensitivity with no value, which no version allows.
    assert files.schema_errors(after) == files.schema_errors(xml)[:1]
    assert [one.agency for one in files.inventory(after)[0][0].operators] == ["A", "B"]
    assert b"<!-- StationXML 1.0 had StorageFormat Steim2 -->" in after


def test_files_of_one_station_are_merged_the_same_way_in_any_order(in_every_order):
    parts = [
        stationxml(sensor("00", extra="<StorageFormat>Steim2</StorageFormat>"), version="1.0"),
        stationxml(sensor("10"), created="2021-01-01T00:00:00"),
        network(station(sensor(), code="AAA"), created="2019-01-01T00:00:00"),
    ]
    xml = in_every_order([lambda part=part: load(part) for part in parts], export.stationxml)
    assert files.schema_errors(xml) == []
    [merged] = files.inventory(xml)
    assert [(one.code, len(one)) for one in merged] == [("AAA", 3), ("SITE", 6)]


def test_chosen_stations_are_exported_alone():
    load(network(station(sensor()), station(sensor(), code="AAA")), network(station(sensor()), code="YY"))
    xml = export.stationxml([Station.objects.get(code="AAA").pk])
    assert [name.split()[0] for name in files.inventory(xml).get_contents()["stations"]] == ["XX.AAA"]


def test_a_station_that_came_without_stationxml_exports_and_its_unknowns_stay_unknown():
    headers.declare([files.header("HN1"), files.header("HNZ", dip_deg=-90, sensitivity=4e5, input_units="m/s**2")])
    xml = export.stationxml()
    assert files.schema_errors(xml) == []
    first, vertical = files.inventory(xml)[0][0]
    assert (first.azimuth, vertical.dip, vertical.response.instrument_sensitivity.value) == (None, -90, 4e5)
    load(xml)
    assert list(Sensor.objects.values_list("latitude", "depth_m")) == [(None, None)]
    assert set(Epoch.objects.values_list("source", flat=True)) == {"metadata"}


def test_differences_list_each_changed_channel_epoch():
    load(stationxml(sensor(), sensor("10")))
    adopt(SENSOR, 14, start=utc(2015, 1, 1))
    assert [(one.channel_id, one.start, one.end, one.published, one.corrected) for one in export.differences()] == [
        ("XX.SITE.00.HNE", utc(2015, 1, 1), None, Axis(90, 0), Axis(104, 0)),
        ("XX.SITE.00.HNN", utc(2015, 1, 1), None, Axis(0, 0), Axis(14, 0)),
    ]
