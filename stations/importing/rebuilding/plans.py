"""What all the sources together say of each station, worked out before anything is written."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from stations import codes, spans
from stations.codes import StationCode
from stations.importing.rebuilding import (
    lent_responses,
    planned_boreholes,
    planned_epochs,
    planned_installations,
    sources,
    station_moves,
    visits,
)
from stations.importing.rebuilding.planned_epochs import PLACE, PlannedEpoch
from stations.importing.rebuilding.planned_installations import TABLE_POSITION, PlannedInstallation, PositionRow
from stations.models import Epoch, Fragment, TableRow


@dataclass
class SensorPlan:
    """A sensor as its sources give it. Its position and borehole are those of its current installation."""

    location: str
    instrument: str
    channels: dict[str, list[PlannedEpoch]] = field(default_factory=dict)  # by channel code
    published: dict[str, float | None] = field(default_factory=dict)  # the position that metadata or headers give
    table: dict[str, Any] = field(default_factory=dict)  # the cells of sensors tables
    surveys: list[TableRow] = field(default_factory=list)
    borehole: str | None = None
    installations: list[PlannedInstallation] = field(default_factory=list)
    position_rows: list[PositionRow] = field(default_factory=list)

    def get(self, name: str) -> Any:
        """A value from a table, or else the published one."""
        return self.table.get(name, self.published.get(name))

    @property
    def has_metadata(self) -> bool:
        return any(epoch.fragment_id for epochs in self.channels.values() for epoch in epochs)


@dataclass
class StationPlan:
    code: StationCode
    values: dict[str, Any] = field(default_factory=dict)  # for the fields of Station
    sensors: dict[tuple[str, str], SensorPlan] = field(default_factory=dict)  # by location and instrument
    logs: dict[str, list[list[Any]]] = field(default_factory=dict)  # layers, by borehole
    rows: list[TableRow] = field(default_factory=list)

    def sensor(self, location: str, instrument: str) -> SensorPlan:
        """The plan of one sensor, which is added if it is new."""
        if (location, instrument) not in self.sensors:
            self.sensors[location, instrument] = SensorPlan(location, instrument)
        return self.sensors[location, instrument]


def plan(stations: Collection[StationCode], notes: list[str]) -> list[StationPlan]:
    """A plan for each station. Its table rows are left with `waiting` set, unsaved."""
    return [_plan_station(code, found, notes) for code, found in sorted(sources.load(stations).items())]


def _plan_station(code: StationCode, found: sources.Sources, notes: list[str]) -> StationPlan:
    station = StationPlan(code, rows=found.table_rows)
    own = sorted((one for one in found.fragments if one.level == Fragment.Level.STATION), key=spans.first)
    if own:
        station.values = {name: own[-1].facts[name] for name in ("name", *PLACE[:3], "restricted")}
        # A file that does not say whether a station is restricted does not open it.
        if station.values["restricted"] is None:
            station.values["restricted"] = found.was_closed
        station.values["restricted"] |= found.in_closed_network
    _add_channels(station, found, own, notes)
    for location, instrument in found.sensors_by_hand:
        station.sensor(location, instrument)
    _add_table_rows(station)
    _add_installations(station, found, own)
    logs = {row.key: row for row in station.rows if row.kind == TableRow.Kind.VELOCITY_LOG}
    sensors = station.sensors.values()
    station.logs = planned_boreholes.assign(
        code[1],
        current=[sensor.installations[-1] for sensor in sensors],
        earlier=[one for sensor in sensors for one in sensor.installations[:-1]],
        logs={name: row.facts["layers"] for name, row in logs.items()},
    )
    for row in logs.values():
        row.waiting = ""
    for sensor in sensors:
        if sensor.position_rows:
            sensor_code = codes.sensor_code(*code, sensor.location, sensor.instrument)
            notes += station_moves.table_notes(sensor_code, sensor.installations)
        current = sensor.installations[-1]
        sensor.published = {name: current.published.get(name) for name in PLACE}
        sensor.table |= current.table
        sensor.borehole = current.borehole
    if not station.values and found.headers:
        station.values = _position_of_station(sensors)
    return station


def _add_channels(station: StationPlan, found: sources.Sources, own: Sequence[Fragment], notes: list[str]) -> None:
    """Plan the epochs from metadata or, where the station has none with channels, from records' headers."""
    documented = [one for one in found.fragments if one.level == Fragment.Level.CHANNEL]
    by_channel: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for one in [one for one in documented if one.facts["seismic"]] if documented else found.headers:
        by_channel[one.location, one.channel].append(one)
    parents: dict[tuple[int, int | None], Fragment] = {(one.document_id, one.position): one for one in own}
    responses = defaultdict(list)
    for one in (one for one in found.responses if one.facts["seismic"]):
        responses[one.location, one.channel].append(one)
        if not documented:
            by_channel.setdefault((one.location, one.channel), [])
    for (location, code), rows in sorted(by_channel.items()):
        if documented:
            epochs = planned_epochs.from_fragments(rows, own[0].start, notes, parents)
            epochs = station_moves.doubt_left_behind(epochs, own)
            epochs = lent_responses.with_responses(epochs, responses[location, code]) if responses else epochs
        else:
            epochs = lent_responses.from_headers(rows, responses[location, code])
        name = location, codes.instrument_of(code)
        own_visits = visits.not_entered_by_hand(code, found.visits.get(name, ()), found.edited_epochs.get(name, ()))
        station.sensor(*name).channels[code] = visits.planned(code, epochs, own_visits) if own_visits else epochs


def _add_installations(station: StationPlan, found: sources.Sources, own: Sequence[Fragment]) -> None:
    for name, sensor in station.sensors.items():
        channels = _with_edited_dates(sensor.channels, found.edited_epochs.get(name, ()))
        sensor.installations = planned_installations.from_epochs(channels, found.visits.get(name, ()), own)
    if not any(sensor.has_metadata for sensor in station.sensors.values()):
        _depths_from_heights([one for sensor in station.sensors.values() for one in sensor.installations])
    position_now = {name: station.values.get(name) for name in PLACE[:3]}
    for sensor in station.sensors.values():
        sensor.installations = planned_installations.with_tables(
            sensor.installations, sensor.position_rows, sensor.has_metadata
        )
        for installation in sensor.installations:
            if installation.station_position == position_now:
                installation.station_position = {}


def _with_edited_dates(
    channels: dict[str, list[PlannedEpoch]], edited: Sequence[Epoch]
) -> dict[str, list[PlannedEpoch]]:
    """The planned epochs with the dates that a person gave them, and with those that a person added."""
    channels = {code: list(epochs) for code, epochs in channels.items()} if edited else channels
    for epoch in edited:
        planned = channels.setdefault(epoch.channel.code, [])
        published = epoch.imported.get("start"), epoch.imported.get("end") or ""
        for index, one in enumerate(planned):
            if (spans.iso(one.start), spans.iso(one.end)) == published:
                planned[index] = replace(one, start=epoch.start, end=epoch.end)
    for epoch in edited:
        planned = channels[epoch.channel.code]
        if not epoch.imported and not any(one.fragment_id and spans.overlap(one, epoch) for one in planned):
            planned.append(PlannedEpoch(epoch.start, epoch.end, {}))
    return channels


def _depths_from_heights(installations: Sequence[PlannedInstallation]) -> None:
    """KiK-net headers give only heights. The surface sensor's height at the time is that of the ground."""
    with_height = sorted(
        (one for one in installations if one.published.get("elevation_m") is not None), key=spans.first
    )
    at_surface = [one for one in with_height if one.published.get("depth_m") == 0]
    for one in with_height:
        surface = spans.latest_begun(
            [other for other in at_surface if spans.overlap(one, other)] or at_surface, one.start
        )
        depth_m = surface.published["elevation_m"] - one.published["elevation_m"] if surface else 0
        if one.published.get("depth_m") is None and depth_m > 0:
            one.published["depth_m"] = round(depth_m, 3)


def _position_of_station(sensors: Iterable[SensorPlan]) -> dict[str, Any]:
    """For a station without metadata: the ground above its shallowest sensor."""
    placed = [one for one in sensors if one.get("latitude") is not None]
    top = min(placed, key=lambda one: (one.get("depth_m") is None, one.get("depth_m") or 0), default=SensorPlan("", ""))
    height_m, depth_m = top.get("elevation_m"), top.get("depth_m")
    ground_m = None if height_m is None else round(height_m + (depth_m or 0), 3)
    return {"latitude": top.get("latitude"), "longitude": top.get("longitude"), "elevation_m": ground_m}


def _add_table_rows(station: StationPlan) -> None:
    # A row for a later time wins, then one that names the instrument, and then a later table.
    rows = [row for row in station.rows if row.kind != TableRow.Kind.VELOCITY_LOG]
    for row in sorted(rows, key=lambda row: (row.facts.get("start", ""), bool(row.instrument))):
        sensors, row.waiting = _sensors_of(row, station)
        for sensor in sensors:
            if row.kind == TableRow.Kind.SURVEYS:
                sensor.surveys.append(row)
            else:
                row.waiting = _take_sensors_row(row, sensor)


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


def _take_sensors_row(row: TableRow, sensor: SensorPlan) -> str:
    """Add a row of a sensors table to a sensor's plan. Returns why it must wait, if the sensor has no epoch then."""
    start, end = (datetime.fromisoformat(row.facts[name]) if name in row.facts else None for name in ("start", "end"))
    position = PositionRow(start, end, {name: row.facts[name] for name in TABLE_POSITION if name in row.facts})
    epochs = [epoch for own in sensor.channels.values() for epoch in own]
    if epochs and not any(spans.overlap(position, epoch) for epoch in epochs):
        return f"its sensor has no epoch {spans.described(position)}"
    sensor.position_rows.append(position)
    sensor.table |= {name: value for name, value in row.facts.items() if name not in TABLE_POSITION}
    if "reference" in row.facts:
        sensor.table["reference"] = row.facts["reference"] and spans.iso(row.updated_at)
    # Without metadata, only the table tells when a sensor was put in again.
    if not sensor.has_metadata:
        edges = [edge for edge in (start, end) if edge]
        for code, own in sensor.channels.items():
            sensor.channels[code] = [piece for epoch in own for piece in planned_epochs.split(epoch, edges)]
    return ""
