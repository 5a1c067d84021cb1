"""The events, sensors, surveys and velocity log tables."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from stations import codes, geometry
from stations.errors import Refused
from stations.events.origins import Origin
from stations.importing.readers import cells, columns
from stations.importing.readers.cells import Habits
from stations.importing.readers.columns import DAY_FIRST, EVENTS, NEEDED, SENSORS, SURVEYS, TIME_PARTS, Heading
from stations.importing.readers.sheets import Sheet, text_sheet, workbook_sheets
from stations.importing.readers.source import Source
from stations.orientations import magnetic
from stations.spans import EARLIEST, iso

_LONGEST = {"array": 100, "borehole": 100, "method": 100, "by": 150}
_NAMES = ("network", "station", "location", "instrument")
_WORDS = ("code", "text", "flag")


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
    sheet = text_sheet(source.content)
    return read_table(sheet, source.notes) if sheet else []


def read_table(sheet: Sheet, notes: list[str]) -> list[Origin] | list[Row]:
    """Every row, or none: one bad cell refuses the table."""
    records = list(_records(sheet, notes))
    if sheet.kind == EVENTS:
        return [Origin(code=record.pop("id", ""), **record) for _, record in records]
    if sheet.kind == SENSORS:
        return _sensors(records)
    return _surveys(records) if sheet.kind == SURVEYS else _logs(sheet.kind, records)


def _records(sheet: Sheet, notes: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's place, and the values of its filled cells."""
    headings, width, rows = _body(sheet, notes)
    texts = [
        (one.column.type, cells.cleaned(cell))
        for _, row in rows
        for one in headings.values()
        if isinstance(cell := row[one.index], str)
    ]
    habits = Habits.of(
        (text for kind, text in texts if kind not in (*_WORDS, "time")),
        (text for kind, text in texts if kind == "time"),
    )
    for line, row in rows:
        place = sheet.place(line)
        if any(str(cell).strip() for cell in row[width:]):
            raise Refused(f"{place}: it has more cells than the header; put quotes around a cell with a comma in it")
        given = {name: row[heading.index] for name, heading in headings.items()}
        if "year" in given:
            parts = (given.pop(name) for name in TIME_PARTS)
            words = (f"{part:g}" if isinstance(part, float) else part.strip() for part in parts)
            given["time"] = "{}-{}-{} {}:{:0>2}:{}".format(*words)
        elif sheet.kind == EVENTS and "date" in given:
            given["time"] = _joined(str(given.pop("date")), str(given["time"]))
        values = {}
        for name, cell in given.items():
            try:
                values[name] = _value(headings[name], cell, habits, sheet.kind)
            except Refused as error:
                raise Refused(f"{place}, column {headings[name].title}: {error}") from error
        values = {name: value for name, value in values.items() if value is not None}
        try:
            _check(sheet.kind, values)
        except Refused as error:
            raise Refused(f"{place}: {error}") from error
        yield place, values


def _body(sheet: Sheet, notes: list[str]) -> tuple[dict[str, Heading], int, list[tuple[int, list[str | float]]]]:
    """The columns, their number, and the rows that hold data, each as long as the header at least."""
    (header_line, header), *rest = sheet.rows
    titles = [str(cell) for cell in header]
    rest = [(line, row) for line, row in rest if any(re.search(r"[^\s:=-]", str(cell)) for cell in row)]
    if rest and columns.is_row_of_units(units := [str(cell) for cell in rest[0][1]]):
        titles = [
            columns.with_unit(title, unit) for title, unit in zip(titles, units + [""] * len(titles), strict=False)
        ]
        rest = rest[1:]
    try:
        headings = columns.headings(sheet.kind, titles)
    except Refused as error:
        raise Refused(f"{sheet.place(header_line)}: {error}") from error
    used = {heading.index for heading in headings.values()}
    unused = [title.strip() for index, title in enumerate(titles) if index not in used and title.strip()]
    if unused and sheet.kind != EVENTS:
        notes.append(f"these columns are not used: {', '.join(unused)}")
    rows = []
    for line, row in rest:
        filled = [text for cell in row if (text := str(cell).strip())]
        if filled[0].startswith("#") or row == header:
            continue
        if _is_remark(filled):
            notes.append(f"{sheet.place(line)} is skipped as a remark: {filled[0][:60]}")
        else:
            rows.append((line, row + [""] * (len(titles) - len(row))))
    return headings, len(titles), rows


def _is_remark(filled: list[str]) -> bool:
    """A total, or a sentence alone in its row. A lone code is a row cut short, and a list has the wrong delimiter."""
    if re.fullmatch(r"(grand )?totals?:?|sum", filled[0].lower()):
        return True
    return len(filled) == 1 and not codes.is_plain(filled[0]) and not re.search(r"[,;\t].*[,;\t]", filled[0])


def _joined(date: str, time: str) -> str:
    """An origin time from a column of dates and a column of times of day."""
    return f"{re.sub(r'[T ]00:00(:00)?$', '', date.strip())} {time.strip()}" if re.match(r"\s*\d\d?:", time) else time


def _value(heading: Heading, cell: str | float, habits: Habits, kind: str) -> Any:
    column = heading.column
    if isinstance(cell, float):
        cell, habits = f"{cell:.15g}", Habits(".", habits.day_first)
    text = cells.cleaned(cell)
    if column.type == "code":
        return _code(column.name, text)
    if column.type == "text":
        return _text(column.name, text if column.name in ("id", "instrument") else cells.tidied(cell))
    if cells.is_empty(text):
        if column.name in NEEDED[kind]:
            raise Refused("it is empty")
        return None
    if column.type == "flag":
        return cells.yes_or_no(text)
    if column.type == "time":
        habits = replace(habits, day_first=DAY_FIRST.get(heading.unit, habits.day_first))
        time = cells.time(text, habits, "JST" if heading.unit == "jst" else "")
        if time < EARLIEST:
            raise Refused(f"{text!r} is too long ago")
        if kind == EVENTS and column.name != "updated" and not cells.has_clock(text):
            raise Refused(f"{text!r} has no time of day")
        return time
    value = _quantity(heading, text, habits)
    if not column.low <= value <= column.high:
        raise Refused(f"{text[:40]} is not between {column.low:g} and {column.high:g}, as {column.name} must be")
    if column.type == "longitude" and value > 180:
        return round(value - 360, 9)
    return geometry.wrap_azimuth(value, 9) if column.type == "azimuth" else value


def _quantity(heading: Heading, text: str, habits: Habits) -> float:
    column = heading.column
    factor = column.units.get(heading.unit, 1.0)
    if column.type in ("latitude", "longitude"):
        value = cells.coordinate(text, habits, "NS" if column.type == "latitude" else "EW")
        return value if text[0].isalpha() or text[-1] in "NSEW" else value * factor
    if column.type in ("angle", "azimuth"):
        return cells.angle(text, habits) if column.type == "angle" else cells.azimuth(text, habits)
    if (match := re.fullmatch(r"(.*[\d.])\s*([A-Za-z/]+)", text)) and columns.squeezed(match[2]) in column.units:
        text, factor = match[1], column.units[columns.squeezed(match[2])]
    return round(cells.number(text, habits, max(column.high, -column.low) / factor) * factor, 9)


def _code(name: str, text: str) -> str:
    code = codes.checked(name, re.sub(r"^(\d+)[.,]0+$", r"\1", text))
    if name == "location" and code in ("-", "—", "__"):
        return ""
    if not code and name == "station":
        raise Refused("it is empty")
    if code and not codes.is_plain(code):
        raise Refused(f"{code!r} is not a {name} code")
    return code.upper()


def _text(name: str, text: str) -> str | None:
    if len(text) > _LONGEST.get(name, len(text)):
        raise Refused(f"it is longer than {_LONGEST[name]} characters")
    if name != "note" and text.lower() != "none" and cells.is_empty(text):
        return None
    if name == "instrument":
        if (match := re.fullmatch(r"[A-Z?]?([A-Z])[A-Z0-9?*]|[A-Z?]?([A-Z])", text.upper())) is None:
            raise Refused(f"{text[:40]!r} is not the middle letter of a channel code, such as N or H")
        return match[1] or match[2]
    return text.replace("\0", "") or None


def _check(kind: str, row: Mapping[str, Any]) -> None:
    for first, last in (("start", "end"), ("date", "until")):
        if first in row and last in row and row[last] <= row[first]:
            raise Refused(f"{last} is not after {first}")
    if kind == EVENTS:
        Origin(row["time"], row["latitude"], row["longitude"])
    if row.get("magnetic"):
        magnetic.check_date(row["date"])


def _row(kind: str, key: str, record: Mapping[str, Any], place: str) -> Row:
    facts = {name: iso(value) if isinstance(value, datetime) else value for name, value in record.items()}
    network, station, location, instrument = (facts.pop(name, "") for name in _NAMES)
    return Row(kind, network, station, location, instrument, key, facts, place)


def _sensors(records: list[tuple[str, dict[str, Any]]]) -> list[Row]:
    rows: dict[tuple[str, ...], Row] = {}
    references: dict[str, Row] = {}
    for place, record in records:
        row = _row(SENSORS, iso(record.get("start")), record, place)
        first = rows.setdefault((row.network, row.station, row.location, row.instrument, row.key), row)
        if clashes := [name for name, value in row.facts.items() if first.facts.setdefault(name, value) != value]:
            raise Refused(f"{place} and {first.place} give one sensor two values of {clashes[0]}")
        if record.get("reference") and "end" not in record:
            rival = references.setdefault(record.get("array", f"{row.network}.{row.station}"), row)
            if (rival.network, rival.station, rival.location) != (row.network, row.station, row.location):
                raise Refused(f"{place} and {rival.place} name two references for one array")
    return list(rows.values())


def _surveys(records: list[tuple[str, dict[str, Any]]]) -> list[Row]:
    """A survey is known by its sensor, date and method, so that a mended table replaces it. Repeats are numbered."""
    rows, seen, repeats = [], set(), Counter[tuple[str, ...]]()
    for place, record in sorted(records, key=lambda one: one[1]["azimuth_deg"]):
        if (whole := tuple(record.items())) not in seen:
            seen.add(whole)
            key = f"{iso(record['date'])} {record.get('method', '').lower()}"
            name = (*(record.get(part, "") for part in _NAMES), key)
            repeats[name] += 1
            rows.append(_row(SURVEYS, f"{key} {repeats[name]}", record, place))
    return rows


def _logs(kind: str, records: list[tuple[str, dict[str, Any]]]) -> list[Row]:
    logs: dict[tuple[str, str, str], dict[float, list[float | None]]] = defaultdict(dict)
    places: dict[tuple[str, str, str], str] = {}
    for place, record in records:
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
