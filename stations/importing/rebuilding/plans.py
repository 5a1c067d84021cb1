"""What all the sources together say of each station, worked out before anything is written."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from stations import codes, geometry, spans
from stations.codes import StationCode
from stations.importing.rebuilding import planned_epochs
from stations.importing.rebuilding.planned_epochs import PLACE, PlannedEpoch
from stations.models import Fragment, Header, Sensor, Station, TableRow

# Sensors this near each other are taken to share a borehole, unless a table names one.
_ONE_BOREHOLE_M = 30.0


@dataclass
class SensorPlan:
    location: str
    instrument: str
    channels: dict[str, list[PlannedEpoch]] = field(default_factory=dict)
    published: dict[str, float | None] = field(default_factory=dict)  # its place
    table: dict[str, Any] = field(default_factory=dict)
    surveys: list[TableRow] = field(default_factory=list)
    borehole: str | None = None

    def get(self, name: str) -> Any:
        return self.table.get(name, self.published.get(name))


@dataclass
class StationPlan:
    code: StationCode
    values: dict[str, Any] = field(default_factory=dict)
    sensors: dict[tuple[str, str], SensorPlan] = field(default_factory=dict)  # by location and instrument
    logs: dict[str, list[list[Any]]] = field(default_factory=dict)  # layers, by borehole
    rows: list[TableRow] = field(default_factory=list)

    def sensor(self, location: str, instrument: str) -> SensorPlan:
        return self.sensors.setdefault((location, instrument), SensorPlan(location, instrument))


def plan(stations: Collection[StationCode], notes: list[str]) -> list[StationPlan]:
    """Table rows are left with `waiting` set, unsaved."""
    near = {"network__in": {network for network, _ in stations}, "station__in": {station for _, station in stations}}
    fragments = _by_station(Fragment.objects.filter(**near, superseded=False).defer("xml", "packed").order_by("pk"))
    headers = _by_station(Header.objects.filter(**near))
    rows = _table_rows(stations)
    closed = Fragment.objects.filter(**near, level=Fragment.Level.STATION, facts__restricted=True)
    once_closed = set(closed.values_list("network", "station"))
    by_hand = defaultdict(list)
    sensors = Sensor.objects.filter(station__code__in=near["station__in"], by_hand=True)
    for network, station, *name in sensors.values_list(
        "station__network__code", "station__code", "location", "instrument"
    ):
        by_hand[network, station].append(name)
    plans = [StationPlan(code, rows=rows[code]) for code in sorted(stations)]
    for one in plans:
        _add_channels(one, fragments[one.code], headers[one.code], notes)
        # A file that does not say whether a station is restricted does not open it.
        if one.values and one.values["restricted"] is None:
            one.values["restricted"] = one.code in once_closed
        for location, instrument in by_hand[one.code]:
            one.sensor(location, instrument)
        _add_tables(one)
        _add_boreholes(one)
        if not one.values and headers[one.code]:
            one.values = _place_of_station(one.sensors.values())
    return plans


def _by_station(rows: Iterable[Any]) -> dict[StationCode, list[Any]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.network, row.station].append(row)
    return grouped


def _table_rows(stations: Collection[StationCode]) -> dict[StationCode, list[TableRow]]:
    """Each station's rows, the oldest first. A row's station code may have lost its case or its leading zeros."""
    found = defaultdict(list)
    rows = list(
        TableRow.objects.filter(network__in={network.upper() for network, _ in stations}).order_by("updated_at")
    )
    alike = defaultdict(set)
    for network, station in {*stations, *(Station.objects.values_list("network__code", "code") if rows else ())}:
        alike[network.upper(), codes.comparable(station)].add((network, station))
    for row in rows:
        fitting = alike[row.network, codes.comparable(row.station)]
        if len(fitting) == 1 or (row.network, row.station) in fitting:
            found[min(fitting) if len(fitting) == 1 else (row.network, row.station)].append(row)
    return found


def _add_channels(
    station: StationPlan, fragments: Sequence[Fragment], headers: Sequence[Header], notes: list[str]
) -> None:
    own = sorted((one for one in fragments if one.level == Fragment.Level.STATION), key=spans.first)
    if own:
        station.values = {name: own[-1].facts[name] for name in ("name", *PLACE[:3], "restricted")}
    documented = [one for one in fragments if one.level == Fragment.Level.CHANNEL]
    by_channel: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for one in [one for one in documented if one.facts["seismic"]] if documented else headers:
        by_channel[one.location, one.channel].append(one)
    for (location, code), rows in sorted(by_channel.items()):
        found = (
            planned_epochs.from_fragments(rows, own[0].start, notes)
            if documented
            else planned_epochs.from_headers(rows)
        )
        station.sensor(location, codes.instrument_of(code)).channels[code] = found
    for sensor in station.sensors.values():
        latest_first = sorted(
            (one for found in sensor.channels.values() for one in found), key=spans.first, reverse=True
        )
        for name in PLACE:
            sensor.published[name] = next(
                (one.facts[name] for one in latest_first if one.facts.get(name) is not None), None
            )
    if not documented:
        _depths_from_heights(station.sensors.values())


def _depths_from_heights(sensors: Collection[SensorPlan]) -> None:
    """KiK-net headers give only heights, and the surface sensor's is the ground's."""
    places = [sensor.published for sensor in sensors if sensor.published["elevation_m"] is not None]
    ground_m = next((place["elevation_m"] for place in places if place["depth_m"] == 0), None)
    for place in places:
        if place["depth_m"] is None and ground_m is not None and (height_m := place["elevation_m"] or 0) < ground_m:
            place["depth_m"] = round(ground_m - height_m, 3)


def _place_of_station(sensors: Iterable[SensorPlan]) -> dict[str, Any]:
    placed = [one for one in sensors if one.get("latitude") is not None]
    top = min(placed, key=lambda one: (one.get("depth_m") is None, one.get("depth_m") or 0), default=SensorPlan("", ""))
    height_m, depth_m = top.get("elevation_m"), top.get("depth_m")
    ground_m = None if height_m is None else round(height_m + (depth_m or 0), 3)
    return {"latitude": top.get("latitude"), "longitude": top.get("longitude"), "elevation_m": ground_m}


def _add_tables(station: StationPlan) -> None:
    # A row for a later time wins, then one that names the instrument, and then a later table.
    rows = [row for row in station.rows if row.kind != TableRow.Kind.VELOCITY_LOG]
    for row in sorted(rows, key=lambda row: (row.facts.get("start", ""), bool(row.instrument))):
        sensors, row.waiting = _sensors_of(row, station)
        for sensor in sensors:
            if row.kind == TableRow.Kind.SURVEYS:
                sensor.surveys.append(row)
            else:
                row.waiting = _apply(row, sensor)


def _sensors_of(row: TableRow, station: StationPlan) -> tuple[list[SensorPlan], str]:
    """The sensors that a row is about, or else why there is none."""
    sensors = [one for one in station.sensors.values() if row.instrument in ("", one.instrument)]
    locations = {one.location for one in sensors}
    fitting = codes.matching(row.location, locations) or (sorted(locations) if not row.location else [])
    if len(fitting) > 1:
        return [], f"its location could be {' or '.join(fitting)}; say which"
    sensors = [one for one in sensors if one.location in fitting]
    if not sensors:
        known = ", ".join(f"{location or '--'}.?{instrument}" for location, instrument in sorted(station.sensors))
        return [], "its station has no such sensor yet" + (f" (it has {known})" if known else "")
    if len(sensors) > 1 and row.kind == TableRow.Kind.SURVEYS:
        return [], f"it needs the column instrument, to say {' or '.join(one.instrument for one in sensors)}"
    return sensors, ""


def _apply(row: TableRow, sensor: SensorPlan) -> str:
    """Take a row of a sensors table. Returns why not, where it is about another time than the sensor's."""
    start, end = (datetime.fromisoformat(row.facts[name]) if name in row.facts else None for name in ("start", "end"))
    span = PlannedEpoch(start or spans.EARLIEST, end, {})
    epochs = [claim for found in sensor.channels.values() for claim in found]
    if epochs and not any(spans.overlap(span, claim) for claim in epochs):
        return f"its sensor has no epoch {spans.described(span)}"
    sensor.table |= row.facts
    if "reference" in row.facts:
        sensor.table["reference"] = row.facts["reference"] and spans.iso(row.updated_at)
    # Without metadata, only the table tells when a sensor was put in again.
    for code, found in sensor.channels.items():
        if not any(claim.fragment_id for claim in found):
            edges = [edge for edge in (start, end) if edge]
            sensor.channels[code] = [piece for claim in found for piece in planned_epochs.split(claim, edges)]
    return ""


def _add_boreholes(station: StationPlan) -> None:
    logs = {row.key: row for row in station.rows if row.kind == TableRow.Kind.VELOCITY_LOG}
    for sensor in station.sensors.values():
        sensor.borehole = sensor.table.get("borehole")
    named = {sensor.borehole for sensor in station.sensors.values()} - {None}
    unclaimed = sorted(name for name in logs if name and name not in named)
    base = unclaimed[0] if len(unclaimed) == 1 else station.code[1]
    heads: dict[str, SensorPlan] = {}
    for sensor in sorted(station.sensors.values(), key=lambda one: (one.borehole is None, -(one.get("depth_m") or 0))):
        if sensor.borehole is None:
            near = [name for name, head in heads.items() if _apart_m(sensor, head) <= _ONE_BOREHOLE_M]
            sensor.borehole = min(near, key=lambda name: _apart_m(sensor, heads[name]), default=None)
        if sensor.borehole is None and ((sensor.get("depth_m") or 0) > 0 or (logs and not heads)):
            sensor.borehole = f"{base}-{len(heads) + 1}" if base in heads else base
        if sensor.borehole is not None:
            heads.setdefault(sensor.borehole, sensor)
    for name in {*heads, *unclaimed} or ({base} if logs else ()):
        row = logs.get(name) or logs.get("")
        station.logs[name] = row.facts["layers"] if row else []
    for row in logs.values():
        row.waiting = ""


def _apart_m(one: SensorPlan, other: SensorPlan) -> float:
    """How far apart on the map, or 0 where that is unknown."""
    offsets = [sensor.get(name) for sensor in (one, other) for name in ("east_m", "north_m")]
    if None not in offsets:
        return math.dist(offsets[:2], offsets[2:])
    position = [sensor.get(name) for sensor in (one, other) for name in ("latitude", "longitude")]
    return 0.0 if None in position else math.hypot(*geometry.offset_m(*position))
