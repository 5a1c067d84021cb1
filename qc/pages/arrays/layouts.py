"""An array's plan and depth section, with an arrow for each sensor's first horizontal channel."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from processing.pipeline.array_records import positions_m
from qc.pages.common.scales import metres, round_number
from qc.reports.sensor_status import STATES, SensorStatus
from stations.geometry import Matrix

_WIDTH, _HEIGHT = 480, 400
_REACH = 172
_SAME_PLACE_M = 0.01
_CENTRES_TRIED = 8
# Arrows of holes that lie closer on the page than this run into each other.
_LEAST_GAP = 30
_LEVEL_GAP, _COLUMN_GAP = 36, 29
_LETTER_WIDTH = 9


def plan(standings: Sequence[SensorStatus]) -> dict[str, Any] | None:
    """The plan that `qc/_layout.html` draws. In one hole, a deeper sensor has a longer arrow."""
    if not standings:
        return None
    holes = _holes(standings)
    positions = dict(
        zip((one.sensor for one in standings), positions_m([one.sensor for one in standings]), strict=True)
    )
    places_m = np.array([positions[sensors[0].sensor][:2] for sensors in holes.values()])
    places, rings, power = _spread(places_m)
    alone = not rings
    shown = []
    for (name, sensors), (x, y) in zip(holes.items(), places, strict=True):
        shortest, longest = (_REACH / len(sensors), _REACH) if alone else (14, 14 + 3 * (len(sensors) - 1))
        arrows = [
            _arrow(one, length)
            for one, length in zip(sensors, np.linspace(shortest, longest, len(sensors)), strict=True)
        ]
        state = min((one.state for one in sensors), key=list(STATES).index)
        x, y = round(_WIDTH / 2 + x), round(_HEIGHT / 2 - y)
        shown.append({"name": name, "x": x, "y": y, "state": state, "arrows": arrows[::-1], "first": sensors[0].sensor})
    return {"holes": shown, "rings": rings, "alone": alone, "compressed": power < 1}


def section(standings: Sequence[SensorStatus]) -> dict[str, Any] | None:
    """The section that `qc/_layout.html` draws. Depth is to scale, except where levels are too close for arrows."""
    if not standings:
        return None
    holes, level_of = _holes(standings), {}
    for sensors in holes.values():
        seen: Counter[float] = Counter()
        for one in sensors:
            depth_m = math.inf if one.sensor.depth_m is None else one.sensor.depth_m
            level_of[one.sensor] = depth_m, seen[depth_m]
            seen[depth_m] += 1
    deepest_m = max((depth_m for depth_m, _ in level_of.values() if depth_m < math.inf), default=0) or 1
    heights, y = {}, 20.0
    for level in sorted(set(level_of.values())):
        y = max(y + _LEVEL_GAP, 56 + (300 * level[0] / deepest_m if level[0] < math.inf else 0))
        heights[level] = round(y)
    levels = [(y, f"{depth_m:g} m" if depth_m < math.inf else "? m") for (depth_m, _), y in heights.items()]
    # A label that is cut off on the left would read as another depth.
    margin = max([50, *(5 + _LETTER_WIDTH * len(label) for _, label in levels)])
    width = max(_WIDTH, margin + 10 + _COLUMN_GAP * len(holes))
    columns = []
    for number, (name, sensors) in enumerate(holes.items()):
        arrows = [_arrow(one, 20) | {"y": heights[level_of[one.sensor]]} for one in sensors]
        x = round(margin + 2 + (width - margin - 6) * (number + (0.5 if len(holes) > 1 else 0.3)) / len(holes))
        columns.append({"name": name, "x": x, "bottom": max(one["y"] for one in arrows), "arrows": arrows})
    size = {"width": width, "height": round(y) + 24, "margin": margin}
    return size | {"columns": columns, "levels": levels, "roomy": len(holes) < 3}


def _holes(statuses: Sequence[SensorStatus]) -> dict[str, list[SensorStatus]]:
    """Sensors by borehole. A station with one hole or none is one place, and goes by the station's code."""
    names = defaultdict(set)
    for one in statuses:
        names[one.sensor.station_id].add(one.sensor.borehole_id)
    holes = defaultdict(list)
    for one in statuses:
        sensor = one.sensor
        several = len(names[sensor.station_id] - {None}) > 1
        own = f" {sensor.borehole.name}" if several and sensor.borehole else ""
        holes[sensor.station.code + own].append(one)
    return {name: sorted(sensors, key=lambda one: one.sensor.depth_m or 0) for name, sensors in holes.items()}


def _spread(places_m: Matrix) -> tuple[Matrix, list[tuple[int, str]], float]:
    """Places on the page, distance rings, and the power of the distance from the centre that is drawn.

    Dense arrays have holes 5 m and 300 m apart. Drawing a root of the distance shows both, and keeps directions true.
    """
    gaps_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
    if gaps_m.max() < _SAME_PLACE_M:
        return np.zeros_like(places_m), [], 1.0

    def drawn(centre: int, power: float) -> tuple[float, int, Matrix]:
        distances_m = gaps_m[centre]
        magnification = _REACH * (distances_m / distances_m.max()) ** power / np.maximum(distances_m, _SAME_PLACE_M)
        places = (places_m - places_m[centre]) * magnification[:, None]
        return np.linalg.norm(places[:, None] - places, axis=2)[gaps_m >= _SAME_PLACE_M].min(), centre, places

    central = np.argsort(gaps_m.sum(axis=1), kind="stable")[:_CENTRES_TRIED]
    for power in (1.0, 0.5, 0.4):
        gap, centre, places = max((drawn(centre, power) for centre in central), key=lambda one: one[0])
        if gap >= _LEAST_GAP:
            break
    far_m = gaps_m[centre].max()
    radii_m = sorted({round_number(far_m * share ** (1 / power)) for share in (0.6, 1.1)})
    return places, [(round(_REACH * (radius_m / far_m) ** power), metres(radius_m)) for radius_m in radii_m], power


def _arrow(status: SensorStatus, length: float) -> dict[str, Any]:
    azimuth_deg = status.now.solution.azimuth_deg
    angle = math.radians(azimuth_deg or 0)
    return {
        "status": status,
        "azimuth_deg": azimuth_deg,
        "length": round(length),
        "x": round(length * math.sin(angle)),
        "y": round(-length * math.cos(angle)),
    }
