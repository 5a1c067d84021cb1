"""Applies orientations to channel epochs, splitting an epoch where a correction starts or ends inside it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Literal, TypeAlias

from stations import codes, geometry, spans
from stations.export.inventory import Node
from stations.geometry import Axis
from stations.models import Orientation, Sensor

Orientations: TypeAlias = Literal["adopted", "published"] | Iterable[Orientation]

# A hundredth of a degree is far below what any method resolves.
DIGITS = 2


def apply(networks: Sequence[Node], orientations: Orientations) -> None:
    stations = [station for network in networks for station in network.children]
    sensors = Sensor.objects.filter(station__in={node.station.pk for node in stations if node.station})
    if isinstance(orientations, str):
        if orientations not in ("adopted", "published"):
            raise ValueError(f"orientations must be 'adopted', 'published' or rows, not {orientations!r}")
        adopted = Orientation.objects.standing().filter(source=Orientation.Source.ADOPTED, sensor__in=sensors)
        orientations = adopted.order_by("pk") if orientations == "adopted" else ()
    by_id = defaultdict(list)
    for row in orientations:
        by_id[row.sensor_id].append(row)
    by_code = {code: by_id[pk] for pk, code in sensors.order_by().values_list("pk", "code") if pk in by_id}
    for station in stations if by_code else ():
        station.children = [piece for node in station.children for piece in _pieces(node, station.start, by_code)]


def _pieces(node: Node, station_start: datetime | None, by_sensor: dict[str, list[Orientation]]) -> list[Node]:
    network, station, location, channel = node.codes
    if not node.facts["seismic"]:
        return [node]
    rows = by_sensor.get(codes.sensor_code(network, station, location, codes.instrument_of(channel)), ())
    rows = [row for row in rows if row.axes.get(channel[-1]) and spans.overlap(row, node)]
    if not rows:
        return [node]
    first, last = node.start or station_start or spans.EARLIEST, spans.last(node)
    inside = sorted({edge for row in rows for edge in (row.start, row.end) if edge and first < edge < last})
    pieces: list[Node] = []
    for start, end in pairwise([node.start, *inside, node.end]):
        piece = replace(node, start=start, end=end)
        row = next((row for row in reversed(rows) if spans.overlap(row, piece)), None)
        if row and (axis := _rounded(row.axes[channel[-1]], node.axis)) != node.axis:
            piece.corrected, piece.correction = (axis, row) if axis != node.published else (None, None)
        pieces.append(piece)
    return pieces if any(piece.axis != node.axis for piece in pieces) else [node]


def _rounded(angles: dict[str, float | None], old: Axis) -> Axis:
    """The new angles, but the old one for any that is unknown, as good as equal, or the azimuth of a vertical."""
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
