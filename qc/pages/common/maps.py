"""A plain map of stations, for a report that is read without JavaScript. `qc.pages.maps` has the interactive one."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from qc.pages.common.scales import metres, round_number, unwrapped, widest_gap
from qc.reports.sensor_status import STATES, station_states
from stations import geometry
from stations.models import Station

WIDTH, HEIGHT = 480, 380
_MARGIN = 42
_LEAST_SPAN_DEG = 0.002
_METRES_A_DEGREE = math.radians(geometry.EARTH_RADIUS_M)
_LETTER_WIDTH, _LINE_HEIGHT = 6.8, 12
_MOST_NAMES = 40


def station_map(stations: QuerySet[Station]) -> dict[str, Any] | None:
    """What `qc/_plain_map.html` draws. None where no station has a position."""
    states = station_states(stations)
    placed = stations.exclude(latitude=None).exclude(longitude=None).order_by("code")
    rows: list[Any] = list(placed.values_list("pk", "network__code", "code", "latitude", "longitude"))
    if not rows:
        return None
    latitudes, longitudes = [row[3] for row in rows], [row[4] for row in rows]
    cut_deg = widest_gap(longitudes)
    longitudes = [unwrapped(one, cut_deg) for one in longitudes]
    south, north, west, east = min(latitudes), max(latitudes), min(longitudes), max(longitudes)
    latitude, longitude = (south + north) / 2, (west + east) / 2
    squeeze = max(math.cos(math.radians(latitude)), 0.05)
    tall = min(
        (WIDTH - 2 * _MARGIN) / max((east - west) * squeeze, _LEAST_SPAN_DEG),
        (HEIGHT - 2 * _MARGIN) / max(north - south, _LEAST_SPAN_DEG),
    )
    wide = tall * squeeze
    points = [
        {
            "address": reverse("station", args=[id_]),
            "code": code,
            "title": f"{network}.{code}: {STATES[states[id_]].lower()}",
            "state": states[id_],
            "x": round(WIDTH / 2 + (x - longitude) * wide),
            "y": round(HEIGHT / 2 - (y - latitude) * tall),
        }
        for (id_, network, code, y, _), x in zip(rows, longitudes, strict=True)
        if id_ in states
    ]
    points.sort(key=lambda point: list(STATES).index(point["state"]))
    _name(points[:_MOST_NAMES], points)
    length_m = round_number(WIDTH / 5 / tall * _METRES_A_DEGREE)
    return {
        "points": points[::-1],  # the most pressing on top
        "radius": 7 if len(points) < 100 else 4.5,
        "meridians": [
            (round(WIDTH / 2 + (x - longitude) * wide), _label(geometry.wrap_difference(x, 6), "EW"))
            for x in _ticks(longitude, (WIDTH / 2 - _MARGIN) / wide)
        ],
        "parallels": [
            (round(HEIGHT / 2 - (y - latitude) * tall), _label(y, "NS"))
            for y in _ticks(latitude, (HEIGHT / 2 - _MARGIN / 2) / tall)
            if abs(y) <= 90
        ],
        # One scale is true only for a small part of the globe.
        "scale": (round(length_m / _METRES_A_DEGREE * tall), metres(length_m)) if north - south < 20 else None,
        "unplaced": len(states) - len(rows),
    }


def _ticks(middle: float, reach: float) -> list[float]:
    step = round_number(reach * 0.9)
    return [
        round(n * step, 6) for n in range(math.ceil((middle - reach) / step), math.floor((middle + reach) / step) + 1)
    ]


def _label(angle_deg: float, sides: str) -> str:
    return f"{abs(angle_deg):.7g}°{sides[angle_deg < 0] if angle_deg % 180 else ''}"


def _name(points: Iterable[dict[str, Any]], others: Sequence[dict[str, Any]]) -> None:
    """Name each point, in order, on a side where its name covers no other point or name."""
    taken = [(one["x"] - 4, one["x"] + 4, one["y"]) for one in others]
    for point in points:
        width, x, y = _LETTER_WIDTH * len(point["code"]), point["x"], point["y"]
        for left in (x + 9, x - 9 - width):
            right = left + width
            if (
                left > 0
                and right < WIDTH
                and not any(left < b and a < right and abs(y - c) < _LINE_HEIGHT for a, b, c in taken)
            ):
                taken.append((left, right, y))
                point["name_x"] = round(left)
                break
