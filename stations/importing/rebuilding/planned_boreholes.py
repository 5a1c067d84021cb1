"""Which borehole each installation is in, and which velocity log each borehole has."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from stations import geometry
from stations.importing.rebuilding.planned_installations import PlannedInstallation

# Sensors this near each other are taken to share a borehole, unless a table names one.
_ONE_BOREHOLE_M = 30.0


def assign(
    station_code: str,
    current: Sequence[PlannedInstallation],
    earlier: Sequence[PlannedInstallation],
    logs: Mapping[str, list[list[Any]]],
) -> dict[str, list[list[Any]]]:
    """Set each installation's `borehole`, and return the layers of every borehole's log, by name.

    `logs` are by borehole name, which is blank for a log that names none. Such a log belongs to the boreholes in
    use now, and not to one that the station has left.
    """
    for installation in (*current, *earlier):
        installation.borehole = installation.table.get("borehole")
    named = {one.borehole for one in (*current, *earlier)}
    without_sensors = sorted(name for name in logs if name and name not in named)
    default_name = without_sensors[0] if len(without_sensors) == 1 else station_code
    deepest: dict[str, PlannedInstallation] = {}  # by borehole
    # Earlier installations come last, so that they do not change the names of the boreholes in use.
    for installations in (current, earlier):
        for one in sorted(installations, key=lambda one: (one.borehole is None, -(one.get("depth_m") or 0))):
            if one.borehole is None:
                distances_m = {name: _distance_m(one, other) for name, other in deepest.items()}
                near = [name for name, distance_m in distances_m.items() if distance_m <= _ONE_BOREHOLE_M]
                one.borehole = min(near, key=distances_m.__getitem__, default=None)
            if one.borehole is None and ((one.get("depth_m") or 0) > 0 or (logs and not deepest)):
                one.borehole = f"{default_name}-{len(deepest) + 1}" if default_name in deepest else default_name
            if one.borehole is not None:
                deepest.setdefault(one.borehole, one)
    left = {one.borehole for one in earlier} - {one.borehole for one in current}
    names = {*deepest, *without_sensors} or ({default_name} if logs else set())
    return {name: logs.get(name) or ([] if name in left else logs.get("", [])) for name in names}


def _distance_m(one: PlannedInstallation, other: PlannedInstallation) -> float:
    """How far apart on the map two installations are, or 0 where that is unknown."""
    offsets = [installation.get(name) for installation in (one, other) for name in ("east_m", "north_m")]
    if None not in offsets:
        return math.dist(offsets[:2], offsets[2:])
    position = [installation.get(name) for installation in (one, other) for name in ("latitude", "longitude")]
    return 0.0 if None in position else math.hypot(*geometry.offset_m(*position))
