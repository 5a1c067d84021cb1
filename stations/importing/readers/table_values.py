"""The value of one cell, by the type and range of its column."""

import re
from dataclasses import replace
from datetime import datetime
from typing import Any

from stations import codes, geometry
from stations.errors import Refused
from stations.importing.readers import cells
from stations.importing.readers.cells import Habits
from stations.importing.readers.columns import Heading, squeezed
from stations.importing.readers.table_columns import DAY_FIRST, EVENTS, NEEDED, SENSORS
from stations.spans import EARLIEST

_LONGEST = {"array": 100, "borehole": 100, "method": 100, "by": 150, "model": 100, "serial_number": 100}
_COMPONENTS = {"NORTH": "N", "NS": "N", "EAST": "E", "EW": "E", "UD": "Z", "UP": "Z", "VERTICAL": "Z"}
_COMPONENTS |= {"H1": "1", "H2": "2"}
_VERY_SHALLOW = "ごく浅い"  # The JMA's word for a depth that it gives as 0 km elsewhere.


def value_of(heading: Heading, cell: str | float, habits: Habits, kind: str, zone: str = "") -> Any:
    """A cell's value in northmark's units, or None if it is empty. `zone` is for a time that names none itself."""
    column = heading.column
    if isinstance(cell, float):
        cell, habits = f"{cell:.15g}", Habits(".", habits.day_first)
    text = cells.cleaned(cell)
    if column.type == "code":
        return _code(column.name, text)
    if column.name == "channel" and kind == SENSORS:
        # Here only the instrument matters, so a list of codes will do, and a recorder's channel number says nothing.
        instruments = set(re.findall(r"(?<!\w)[A-Z?]([A-Z])[A-Z0-9?*](?!\w)", text.upper()))
        return f"?{instruments.pop()}" if len(instruments) == 1 else None
    if column.type == "text":
        return _text(column.name, text if column.name in ("id", "instrument", "channel") else cells.tidied(cell))
    if cells.is_empty(text):
        if column.name in NEEDED[kind]:
            raise Refused(f"it is empty ({text} stands for no value)" if text else "it is empty")
        return None
    if column.type == "flag":
        return cells.yes_or_no(text)
    if column.type == "time":
        return _time(heading, text, habits, kind, zone)
    value = _quantity(heading, text, habits)
    if not column.low <= value <= column.high:
        raise Refused(f"{text[:40]} is not between {column.low:g} and {column.high:g}, as {column.name} must be")
    if column.type == "longitude" and value > 180:
        return round(value - 360, 9)
    return geometry.wrap_azimuth(value, 9) if column.type == "azimuth" else value


def _time(heading: Heading, text: str, habits: Habits, kind: str, zone: str) -> datetime:
    if heading.unit in DAY_FIRST:
        habits = replace(habits, day_first=DAY_FIRST[heading.unit])
    time = cells.time(text, habits, zone)
    if time < EARLIEST:
        raise Refused(f"{text!r} is too long ago")
    if kind == EVENTS and heading.column.name != "updated" and not cells.has_clock(text):
        raise Refused(f"{text!r} has no time of day")
    return time


def _quantity(heading: Heading, text: str, habits: Habits) -> float:
    column, units = heading.column, heading.column.units
    factor = units.get(heading.unit, 1.0)
    if column.type in ("latitude", "longitude"):
        text = re.sub(r"\s*deg(rees)?$", "", text)
        value = cells.coordinate(text, habits, "NS" if column.type == "latitude" else "EW")
        # Under a header such as `Longitude (W)`, a minus sign could mean east, or west said twice.
        if factor < 0 and value < 0 and text[0] == "-":
            raise Refused(f"{text[:40]} is negative, under a header that gives the hemisphere; use only one of the two")
        return value if text[0].isalpha() or text[-1] in "NSEW" else value * factor
    if column.type in ("angle", "azimuth"):
        return cells.angle(text, habits) if column.type == "angle" else cells.azimuth(text, habits)
    if text == _VERY_SHALLOW:
        return 0.0
    if (match := re.fullmatch(r"(.*[\d.])\s*([A-Za-z/]+)", text)) and squeezed(match[2]) in units:
        text, factor = match[1], units[squeezed(match[2])]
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
    return channel_code(text) if name == "channel" else text.replace("\0", "") or None


def channel_code(text: str) -> str:
    """A channel's code or component letter, from a cell such as `HNE`, `NP.8040.D1.HNE`, `east` or `E-W`."""
    code = _COMPONENTS.get(text.upper().replace("-", ""), text.upper().rpartition(".")[2])
    if not re.fullmatch(r"[A-Z0-9]|[A-Z?*][A-Z?][A-Z0-9?*]?", code):
        raise Refused(f"{text[:40]!r} is not a channel code such as HNE, or a component such as E")
    return code
