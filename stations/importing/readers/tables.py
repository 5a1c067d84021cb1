"""The events, sensors, surveys and velocity log tables, as origins and as rows to be stored."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from stations import codes, geometry
from stations.errors import Refused
from stations.events.origins import Origin
from stations.importing.readers.sheets import Sheet, text_sheet, workbook_sheets
from stations.importing.readers.source import Source
from stations.importing.readers.table_body import Record, records
from stations.importing.readers.table_columns import EVENTS, SENSORS, SURVEYS
from stations.orientations import magnetic
from stations.spans import iso

_NAMES = ("network", "station", "location", "instrument")
_TALLEST_M = 1000
_Placed = list[tuple[str, Record]]  # each row's place in its file, and its values


@dataclass(frozen=True)
class Row:
    """A row about a station or a sensor, in the fields of TableRow."""

    kind: str
    network: str
    station: str
    location: str
    instrument: str
    key: str
    facts: dict[str, Any]
    place: str


def read_workbook(source: Source) -> list[Origin | Row]:
    return [row for sheet in workbook_sheets(source.content, source.notes) for row in read_table(sheet, source.notes)]


def read_text_table(source: Source) -> list[Origin] | list[Row]:
    sheet = text_sheet(source.content, source.name)
    return read_table(sheet, source.notes) if sheet else []


def read_table(sheet: Sheet, notes: list[str]) -> list[Origin] | list[Row]:
    """Every row, or none: one bad cell refuses the table."""
    placed, origins = list(records(sheet, notes)), []
    for place, record in placed:
        try:
            if sheet.kind == EVENTS:
                origins.append(Origin(code=record.pop("id", ""), **record))
            else:
                _check(record)
                _split_channel(record)
        except Refused as error:
            raise Refused(f"{place}: {error}") from error
    if sheet.kind == EVENTS:
        return origins
    if sheet.kind == SENSORS:
        return _sensors(placed, notes)
    return _surveys(placed, notes) if sheet.kind == SURVEYS else _logs(sheet.kind, placed)


def _check(record: Record) -> None:
    for first, last in (("start", "end"), ("date", "until")):
        if first in record and last in record and record[last] <= record[first]:
            raise Refused(f"{last} is not after {first}")
    if record.get("magnetic"):
        magnetic.check_date(record["date"])


def _split_channel(record: Record) -> None:
    """Replace a channel code by the instrument and the component that it names: HNE gives N and E."""
    code = record.pop("channel", "")
    if len(code) > 1 and (instrument := code[1]) != "?" and record.setdefault("instrument", instrument) != instrument:
        raise Refused(f"the channel {code} is not of the instrument {record['instrument']}")
    if len(code) in (1, 3) and code[-1] not in "?*":
        record["component"] = code[-1]


def _row(kind: str, key: str, record: Mapping[str, Any], place: str) -> Row:
    facts = {name: iso(value) if isinstance(value, datetime) else value for name, value in record.items()}
    network, station, location, instrument = (facts.pop(name, "") for name in _NAMES)
    return Row(kind, network, station, location, instrument, key, facts, place)


def _sensors(placed: _Placed, notes: list[str]) -> list[Row]:
    _settle_sign_of_depths([record for _, record in placed if record.get("depth_m")], notes)
    rows: dict[tuple[str, ...], Row] = {}
    references: dict[str, Row] = {}
    for place, record in placed:
        row = _row(SENSORS, iso(record.get("start")), record, place)
        first = rows.setdefault((row.network, row.station, row.location, row.instrument, row.key), row)
        if clashes := [name for name, value in row.facts.items() if first.facts.setdefault(name, value) != value]:
            raise Refused(f"{place} and {first.place} give one sensor two values of {clashes[0]}")
        if record.get("reference") and "end" not in record:
            rival = references.setdefault(record.get("array", f"{row.network}.{row.station}"), row)
            if (rival.network, rival.station, rival.location) != (row.network, row.station, row.location):
                raise Refused(f"{place} and {rival.place} name two references for one array")
    return list(rows.values())


def _settle_sign_of_depths(with_depth: list[Record], notes: list[str]) -> None:
    """Drillers' tables often count downwards in negative numbers. Mixed signs are a building and the ground below."""
    negative = [record for record in with_depth if record["depth_m"] < 0]
    if negative and len(negative) == len(with_depth):
        notes.append("every depth is negative or 0, so they are read as depths below the ground: -4.6 is 4.6 m down")
        for record in negative:
            record["depth_m"] = -record["depth_m"]
    elif negative:
        if (lowest_m := min(record["depth_m"] for record in negative)) < -_TALLEST_M:
            raise Refused(f"its depths have both signs, and {lowest_m:g} is too high above the ground for a sensor")
        notes.append("depths have both signs, so the negative ones are read as heights above the ground")


def _surveys(placed: _Placed, notes: list[str]) -> list[Row]:
    """A survey is known by its sensor, date and method, so that a mended table replaces it. Repeats are numbered."""
    if verticals := [place for place, record in placed if record.get("component") == "Z"]:
        notes.append(
            f"rows about a vertical channel are left out, since it has no azimuth (the first is {verticals[0]})"
        )
    placed = [(place, record) for place, record in placed if record.get("component") != "Z"]
    first_horizontals = {_reading(record, 90) for _, record in placed if record.get("component") in ("N", "1")}
    rows, seen, repeats = [], set(), Counter[tuple[str, ...]]()
    for place, record in sorted(placed, key=lambda one: one[1]["azimuth_deg"]):
        # The second horizontal, listed at a right angle to the first, is the same measurement and must not count twice.
        is_implied = record.get("component") in ("E", "2") and _reading(record, 0) in first_horizontals
        if (whole := tuple(record.items())) not in seen and not is_implied:
            seen.add(whole)
            key = f"{iso(record['date'])} {record.get('method', '').lower()}"
            name = (*(record.get(part, "") for part in _NAMES), key)
            repeats[name] += 1
            rows.append(_row(SURVEYS, f"{key} {repeats[name]}", record, place))
    return rows


def _reading(record: Record, turn_deg: float) -> tuple[object, ...]:
    """A survey's sensor, date and method, and its azimuth after a turn."""
    sensor = (codes.comparable(record.get(part, "")) for part in _NAMES)
    return *sensor, record["date"], record.get("method"), geometry.wrap_azimuth(record["azimuth_deg"] + turn_deg, 3)


def _logs(kind: str, placed: _Placed) -> list[Row]:
    logs: dict[tuple[str, str, str], dict[float, list[float | None]]] = defaultdict(dict)
    places: dict[tuple[str, str, str], str] = {}
    for place, record in placed:
        name = record["network"], record["station"], record.get("borehole", "")
        layer = [record["top_m"], record["vs_m_s"], record.get("vp_m_s")]
        places.setdefault(name, place)
        if record.get("vp_m_s", float("inf")) <= record["vs_m_s"]:
            raise Refused(f"{place}: vp_m_s is not above vs_m_s; check whether the two are swapped")
        if logs[name].setdefault(record["top_m"], layer) != layer:
            raise Refused(f"{place}: another layer of this borehole also has its top at {record['top_m']:g} m")
    return [
        Row(kind, name[0], name[1], "", "", name[2], {"layers": [layers[top] for top in sorted(layers)]}, places[name])
        for name, layers in logs.items()
    ]
