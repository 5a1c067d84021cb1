"""Applies orientations to channel epochs, splitting an epoch where a correction starts or ends inside it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Literal, TypeAlias

from stations import codes, geometry, spans
from stations.export.inventory import Node
from stations.geometry import Axis
from stations.models import Orientation, Sensor
from stations.orientations.in_force import flattened

Orientations: TypeAlias = Literal["adopted", "published"] | Iterable[Orientation]

# A hundredth of a degree is far below what any method resolves.
DIGITS = 2


def apply(networks: Sequence[Node], orientations: Orientations) -> None:
    """Correct the channel epochs of a tree in place. `orientations` is as for `stations.export.stationxml`."""
    stations = [station for network in networks for station in network.children]
    sensors = Sensor.objects.filter(station__in={node.station_id for node in stations if node.station_id})
    if isinstance(orientations, str):
        if orientations not in ("adopted", "published"):
            raise ValueError(f"orientations must be 'adopted', 'published' or rows, not {orientations!r}")
        adopted = Orientation.objects.standing().filter(source=Orientation.Source.ADOPTED, sensor__in=sensors)
        orientations = adopted.order_by("pk") if orientations == "adopted" else ()
    if not (rows := flattened(orientations)):
        return
    sensor_codes = dict(sensors.order_by().values_list("pk", "code"))
    by_component: dict[tuple[str | None, str], list[Orientation]] = defaultdict(list)
    for row in rows:
        for letter, angles in row.axes.items():
            by_component[sensor_codes.get(row.sensor_id), letter] += [row] if angles else []
    for station in stations:
        corrected: list[tuple[str, list[Node]]] = []
        cuts: dict[str, set[datetime | None]] = defaultdict(set)
        for node in station.children:
            network, code, location, channel = node.codes
            sensor = codes.sensor_code(network, code, location, codes.instrument_of(channel))
            found = by_component.get((sensor, channel[-1:])) if node.facts["seismic"] else None
            pieces = _pieces(node, station, found) if found else [node]
            cuts[sensor].update(piece.start for piece in pieces[1:])
            corrected.append((sensor if found else "", pieces))
        # A turn leaves the vertical's angles alone, but a sensor's channels keep their epochs in step.
        station.children = [
            part for sensor, pieces in corrected for piece in pieces for part in _cut(piece, station, cuts[sensor])
        ]


def _cut(node: Node, station: Node, edges: Collection[datetime | None]) -> list[Node]:
    """A channel epoch, cut at the times inside it. One that has no dates lasts as long as its station epoch."""
    if not any(edges):
        return [node]
    first, last = node.start or station.start or spans.EARLIEST, spans.last(node if node.start or node.end else station)
    inside = sorted(edge for edge in edges if edge and first < edge < last)
    if not inside:
        return [node]
    return [replace(node, start=start, end=end) for start, end in pairwise([node.start, *inside, node.end])]


def _pieces(node: Node, station: Node, rows: Sequence[Orientation]) -> list[Node]:
    """A channel epoch in pieces, each with the last row that covers it. It stays whole if no angle changes."""
    old, published, first = node.axis, node.published, node.start or station.start or spans.EARLIEST
    pieces = _cut(node, station, {edge for row in rows for edge in (row.since, row.until)})
    is_changed = False
    for piece in pieces:
        row = next((row for row in reversed(rows) if row.covers(piece.start or first)), None)
        if row and (axis := _rounded(row.axes[node.codes[-1][-1]], old)) != old:
            piece.corrected, piece.correction = (axis, row) if axis != published else (None, None)
            is_changed = True
    return pieces if is_changed else [node]


def _rounded(angles: dict[str, float | None], old: Axis) -> Axis:
    """The angles to export. The old value stays where the new one is unknown or rounds to it.

    The azimuth of an exactly vertical channel stays too, since it means nothing.
    """
    azimuth_deg, dip_deg = angles.get("azimuth"), angles.get("dip")
    if dip_deg is None or (old.dip_deg is not None and round(dip_deg - old.dip_deg, DIGITS) == 0):
        dip_deg = old.dip_deg
    else:
        dip_deg = round(dip_deg, DIGITS) + 0.0
    if azimuth_deg is None or dip_deg in (-90, 90):
        return Axis(old.azimuth_deg, dip_deg)
    if old.azimuth_deg is not None and geometry.wrap_difference(azimuth_deg - old.azimuth_deg, DIGITS) == 0:
        return Axis(old.azimuth_deg, dip_deg)
    return Axis(geometry.wrap_azimuth(azimuth_deg, DIGITS), dip_deg)
