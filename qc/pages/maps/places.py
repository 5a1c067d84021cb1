"""The points of a map. `qc/_map.html` hands them to map.js, which draws them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from qc.pages.common.scales import unwrapped, widest_gap
from qc.pages.maps.coastlines import DEEPEST_ZOOM
from qc.reports import verification
from qc.reports.verification import Verification
from stations import geometry
from stations.models import Sensor, Station

_METRES_A_DEGREE = 1000 * geometry.KM_PER_DEG


def of_stations(stations: QuerySet[Station], verifications: Mapping[int, Verification]) -> dict[str, Any] | None:
    """One point for each station. None if no station has a position."""
    grouped, root = verification.by_station(verifications), reverse("stations")
    rows = list(stations.order_by("code").values_list("pk", "network__code", "code", "latitude", "longitude"))
    points = [
        _point(latitude, longitude, code, f"{network}.{code}", f"{root}{id_}/", grouped[id_])
        for id_, network, code, latitude, longitude in rows
        if latitude is not None and longitude is not None
    ]
    return _map(points, unplaced=len(rows) - len(points))


def of_sensors(sensors: Sequence[Sensor], verifications: Mapping[int, Verification]) -> dict[str, Any] | None:
    """One point for each place where these sensors stand, such as each borehole of an array."""
    by_place, places = defaultdict(list), _positions(sensors)
    for sensor, place in places.items():
        by_place[place].append(sensor)
    stations = [here[0].station_id for here in by_place.values()]
    points = []
    for (latitude, longitude), here in by_place.items():
        first, holes = here[0], {sensor.borehole for sensor in here}
        label, address = first.station.code, reverse("station", args=[first.station_id])
        if stations.count(first.station_id) > 1:
            if len(holes) == 1 and first.borehole:
                label, address = f"Borehole {first.borehole.name}", reverse("borehole", args=[first.borehole_id])
            elif len(here) == 1:
                label, address = first.code.split(".", 2)[-1], reverse("sensor", args=[first.pk])
            else:
                label = f"{len(here)} sensors"
        name = str(first.station) if label == first.station.code else f"{first.station}, {label}"
        points.append(_point(latitude, longitude, label, name, address, [verifications[one.pk] for one in here]))
    return _map(points, unplaced=len({one.station_id for one in sensors} - {one.station_id for one in places}))


def _positions(sensors: Sequence[Sensor]) -> dict[Sensor, tuple[float, float]]:
    """Latitude and longitude, to 0.1 m. Offsets from a sensors table are finer than coordinates, and so come first."""
    placed = {sensor: place for sensor in sensors if (place := sensor.coordinates)}
    offsets = {one: (one.east_m, one.north_m) for one in placed if one.east_m is not None and one.north_m is not None}
    origins: dict[int, Sensor] = {}
    for sensor in sorted(offsets, key=lambda one: math.hypot(*offsets[one])):
        origin = origins.setdefault(sensor.array_id, sensor)
        (latitude, longitude), (east_m, north_m) = placed[origin], offsets[origin]
        placed[sensor] = (
            latitude + (offsets[sensor][1] - north_m) / _METRES_A_DEGREE,
            longitude + (offsets[sensor][0] - east_m) / _METRES_A_DEGREE / math.cos(math.radians(latitude)),
        )
    return {sensor: (round(latitude, 6), round(longitude, 6)) for sensor, (latitude, longitude) in placed.items()}


def _point(
    latitude: float, longitude: float, label: str, name: str, address: str, sensors: list[Verification]
) -> dict[str, Any]:
    return {
        "at": [latitude, longitude],
        "label": label,
        "title": f"{name}: {verification.summary(sensors)}",
        "address": address,
        "state": verification.overall_state(sensors),
    }


def _map(points: list[dict[str, Any]], unplaced: int) -> dict[str, Any] | None:
    if not points:
        return None
    # Cut the globe where there is no station, so that neighbours across the date line stay side by side.
    cut_deg = widest_gap(point["at"][1] for point in points)
    for point in points:
        point["at"][1] = round(unwrapped(point["at"][1], cut_deg), 6)
    tiles = reverse("map_tile", args=[0, 0, 0]).replace("/0/0/0.", "/{z}/{x}/{y}.")
    return {"points": points, "tiles": tiles, "deepest_tile": DEEPEST_ZOOM, "unplaced": unplaced}
