import math
import re

import numpy as np
import pytest
from django.urls import reverse
from lxml import etree
from matplotlib.path import Path

from qc.pages.maps import coastlines, places
from qc.reports.verification import verify
from stations.models import Borehole, Network, Sensor, Station
from tests.estimated import Estimated

PLACES = {
    "Tokyo": (35.69, 139.69, True),
    "Tokyo Bay": (35.5, 139.92, False),
    "Anchorage": (61.2, -149.85, True),
    "Lake Superior": (47.7, -87.5, False),
    "Viti Levu": (-17.8, 178.0, True),
    "Chukotka, east of the date line": (66.7, -175.0, True),
    "the mid-Atlantic": (0.5, -25.0, False),
    "Vostok": (-78.5, 106.8, True),
}


def is_land(latitude, longitude, zoom):
    x = (longitude + 180) / 360 * 2**zoom
    y = (1 - math.log(math.tan(math.radians(45 + latitude / 2))) / math.pi) / 2 * 2**zoom
    top = "water"
    for layer in etree.fromstring(coastlines.tile(zoom, int(x), int(y))).findall("{*}path"):
        rings = (np.array(ring.split(), float).reshape(-1, 2) for ring in re.findall("M([^Z]+)Z", layer.get("d")))
        if any(Path(ring).contains_point((512 * (x % 1), 512 * (y % 1))) for ring in rings):
            top = layer.get("class")
    return top == "land"


@pytest.mark.parametrize("zoom", [4, 9])
def test_tiles_have_land_where_an_atlas_has_it(zoom):
    assert {name: is_land(*place, zoom) for name, (*place, _) in PLACES.items()} == {
        name: expected for name, (*_, expected) in PLACES.items()
    }


def test_a_tile_outside_the_world_is_not_found(reviewer):
    statuses = [
        reviewer.get(reverse("map_tile", args=one)).status_code for one in [(1, 1, 1), (1, 2, 0), (10**9, 0, 0)]
    ]
    assert statuses == [200, 404, 404]


def test_neighbours_across_the_date_line_stay_side_by_side(db):
    network = Network.objects.create(code="XX")
    for code, longitude in (("A", 178), ("B", -179.5), ("C", -177), ("D", None)):
        Station.objects.create(network=network, code=code, latitude=longitude and -17, longitude=longitude)
    drawn = places.of_stations(Station.objects.all(), {})
    assert (np.diff([point["at"][1] for point in drawn["points"]]).tolist(), drawn["unplaced"]) == ([2.5, 2.5], 1)


def test_boreholes_that_have_only_offsets_get_points_of_their_own(db):
    sensors = Estimated(3).sensors
    Station.objects.update(latitude=60, longitude=10)
    for name, east_m, north_m in (("S0", 0, 0), ("S1", 100, 0), ("S2", 0, -100)):
        hole = Borehole.objects.create(station=sensors[name].station, name=name)
        Sensor.objects.filter(location=name).update(east_m=east_m, north_m=north_m, borehole=hole)
    points = places.of_sensors(list(Sensor.objects.all()), verify())["points"]
    assert {point["label"]: point["at"] for point in points} == {
        "Borehole S0": [60, 10],
        "Borehole S1": [60, pytest.approx(10.0018, abs=1e-5)],
        "Borehole S2": [pytest.approx(59.9991, abs=1e-5), 10],
    }
