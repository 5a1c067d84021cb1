import pytest

from stations.importing.headers import declare
from stations.models import Sensor, Station
from tests.stations import files
from tests.stations.files import epochs, header, load, sensor, stationxml, utc

pytestmark = pytest.mark.django_db


def test_a_record_with_no_metadata_makes_a_sensor_of_unknown_place_and_angles():
    declare([header("LH1"), header("LHZ"), header("LDO")])
    assert list(Sensor.objects.values_list("code", "array__name", "depth_m", "latitude")) == [
        ("XX.SITE.00.?H", "XX.SITE", None, None)
    ]
    assert epochs("LH1", "start", "azimuth_deg", "dip_deg", "source") == [(utc(2015, 6, 1), None, None, "header")]


@pytest.mark.any_database
def test_a_header_that_changes_an_angle_starts_an_epoch_whatever_the_order(in_every_order):
    headers = [header(start=utc(2010 + n, 1, 1, 12), azimuth_deg=angle) for n, angle in enumerate([5, None, 40, 5])]
    found = in_every_order([lambda one=one: declare([one]) for one in headers], epochs)
    assert [(start.year, azimuth) for start, _, azimuth in found] == [(2010, 5), (2012, 40), (2013, 5)]
    assert [end for _, end, _ in found] == [found[1][0], found[2][0], None]


def test_a_borehole_depth_is_the_difference_of_the_two_heights_whatever_the_order(in_every_order):
    place = {"latitude": 36.0, "longitude": 139.0}
    below, above = (
        header(location="01", elevation_m=-80, **place),
        header(location="02", elevation_m=23, depth_m=0, **place),
    )
    found = in_every_order(
        [lambda: declare([below]), lambda: declare([above])],
        lambda: (list(Sensor.objects.values_list("depth_m", "borehole__name")), Station.objects.get().elevation_m),
    )
    assert found == ([(103, "SITE"), (0, "SITE")], 23)


def test_metadata_replace_headers_as_if_they_had_come_first(in_every_order):
    steps = [
        lambda: declare([header(azimuth_deg=33, depth_m=5), header(location="99"), header("HN1")]),
        lambda: load(stationxml(sensor(), sensor("10", depth=50))),
        lambda: load("network,station,location,array,reference\nXX,SITE,99,other,yes\nXX,SITE,10,,yes"),
        lambda: load("network,station,location,date,azimuth_deg\nXX,SITE,99,2012-01-01,11"),
    ]
    _, arrays, _, _, sensors, found, _ = in_every_order(steps, files.state)
    assert arrays == [("XX.SITE", "XX.SITE.10.?N")]
    assert [row[0] for row in sensors] == ["XX.SITE.00.?N", "XX.SITE.10.?N"]
    assert [row[-1] for row in found] == ["metadata"] * 6


def test_a_sensor_with_an_accepted_correction_outlives_its_headers():
    declare([header(location="99")])
    files.adopt("XX.SITE.99.?N", 10)
    load(stationxml(sensor()))
    assert not Sensor.objects.get(location="99").channels.exists()


def test_a_tables_dates_tell_when_a_sensor_without_metadata_was_put_in_again():
    declare([header(start=utc(2010, 1, 1, 12))])
    load("network,station,location,depth_m,start,end\nXX,SITE,00,10,,2014-01-01\nXX,SITE,00,12,2014-01-01,")
    assert epochs("HNN", "start", "end") == [(utc(2010, 1, 1), utc(2014, 1, 1)), (utc(2014, 1, 1), None)]
    assert Sensor.objects.get().depth_m == 12


def test_impossible_header_values_are_named_and_unknown():
    [note] = declare([header(dip_deg=120, azimuth_deg=-14)])
    assert "dip_deg of 120" in note
    assert epochs("HNN", "azimuth_deg", "dip_deg") == [(346, None)]


def test_a_header_that_brings_no_news_rebuilds_nothing(django_assert_max_num_queries):
    declare([header(azimuth_deg=5)])
    with django_assert_max_num_queries(6):
        declare([header(start=utc(2020, 1, 1), azimuth_deg=5)])
