"""The columns of the four tables, and the other names and units that their headers may have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stations.errors import Refused
from stations.importing.readers.cells import cleaned

EVENTS, SENSORS, SURVEYS, VELOCITY_LOG = "events", "sensors", "surveys", "velocity log"

_NOT_A_TITLE = re.compile(r"""[`"]|\w=\w|(\S+\s+){8}""")
_METRES = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1000.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048}
_SPEEDS = {"ms": 1.0, "mps": 1.0, "msec": 1.0, "kms": 1000.0, "kmsec": 1000.0, "fts": 0.3048}
DAY_FIRST = {"ddmmyyyy": True, "mmddyyyy": False}
_DEGREES = dict.fromkeys(["deg", "degree", "degrees"], 1.0)


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    other_names: str = ""
    low: float = 0.0
    high: float = 0.0

    @property
    def units(self) -> dict[str, float]:
        """What to multiply by, for each unit that a header or a cell may name."""
        return {
            "m": _METRES,
            "km": {unit: factor / 1000 for unit, factor in _METRES.items()},
            "m/s": _SPEEDS,
            "angle": _DEGREES,
            "azimuth": _DEGREES,
            "latitude": _DEGREES | {"n": 1.0, "degn": 1.0, "s": -1.0, "degs": -1.0},
            "longitude": _DEGREES | {"e": 1.0, "dege": 1.0, "w": -1.0, "degw": -1.0},
            "time": dict.fromkeys(["utc", "gmt", "ut", "z", "jst", "yyyymmdd", *DAY_FIRST], 1.0),
            "number": dict.fromkeys(["m", "mw", "ml", "mb", "ms", "mj"], 1.0),
        }.get(self.type, {})


_NETWORK = Column("network", "code", "net networkcode netcode")
_STATION = Column("station", "code", "sta stn stationcode stacode stationid")
_SENSOR = [_NETWORK, _STATION, Column("location", "code", "loc locationcode loccode locid locationid")]
_INSTRUMENT = Column("instrument", "text", "instrumentcode")
_BOREHOLE = Column("borehole", "text", "hole well boreholename")
_POSITION = [
    Column("latitude", "latitude", "lat", -90, 90),
    Column("longitude", "longitude", "lon long lng", -180, 360),
]
# The deepest borehole is 12 km deep; nothing stands higher than 9 km or lies deeper in the sea than 11 km.
_DEEPEST_M = 13_000

TIME_PARTS = {"year": "yr", "month": "mo", "day": "dy", "hour": "hr", "minute": "min mn", "second": "sec seconds"}
COLUMNS = {
    EVENTS: [
        Column("time", "time", "origintime datetime eventtime timestamp origin"),
        Column("date", "time", "origindate eventdate"),
        *(Column(part, "text", other_names) for part, other_names in TIME_PARTS.items()),
        *_POSITION,
        Column("id", "text", "eventid evid publicid"),
        Column("depth_km", "km", "depth dep", -10, 1000),
        Column("magnitude", "number", "mag m mw ml mj", -5, 10),
        Column("updated", "time", "modificationtime"),
    ],
    SENSORS: [
        *_SENSOR,
        _INSTRUMENT,
        _BOREHOLE,
        *_POSITION,
        Column("depth_m", "m", "depth sensordepth", -1000, _DEEPEST_M),
        Column("array", "text", "arrayname"),
        Column("elevation_m", "m", "elevation elev altitude", -_DEEPEST_M, 9000),
        Column("east_m", "m", "east easting", -1e7, 1e7),
        Column("north_m", "m", "north northing", -1e7, 1e7),
        Column("reference", "flag", "ref isreference"),
        Column("analogue", "flag", "analog"),
        Column("start", "time", "starttime startdate from"),
        Column("end", "time", "endtime enddate until to"),
    ],
    SURVEYS: [
        *_SENSOR,
        _INSTRUMENT,
        Column("date", "time", "surveydate time datetime"),
        Column("azimuth_deg", "azimuth", "azimuth az azi bearing", -360, 360),
        Column("uncertainty_deg", "angle", "uncertainty error accuracy", 0, 180),
        Column("method", "text"),
        Column("magnetic", "flag", "ismagnetic"),
        Column("tilt_deg", "angle", "tilt", 0, 180),
        Column("tilt_azimuth_deg", "azimuth", "tiltazimuth tiltaz tiltdirection", -360, 360),
        Column("until", "time", "end enddate validuntil"),
        Column("by", "text", "surveyor surveyedby observer"),
        Column("note", "text", "notes comment comments remark remarks"),
    ],
    VELOCITY_LOG: [
        _NETWORK,
        _STATION,
        _BOREHOLE,
        Column("top_m", "m", "top topdepth depthtop layertop", 0, _DEEPEST_M),
        # The slowest peat carries S waves at about 20 m/s, so anything below 10 is in km/s.
        Column("vs_m_s", "m/s", "vs svelocity", 10, 6000),
        Column("vp_m_s", "m/s", "vp pvelocity", 10, 10_000),
    ],
}
NEEDED = {
    EVENTS: ("time", "latitude", "longitude"),
    SENSORS: ("network", "station", "location"),
    SURVEYS: ("network", "station", "location", "date", "azimuth_deg"),
    VELOCITY_LOG: ("network", "station", "top_m", "vs_m_s"),
}


@dataclass(frozen=True)
class Heading:
    column: Column
    index: int
    title: str
    unit: str  # as the header names it, or empty for the column's own


def squeezed(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", cleaned(text).lower())


def kind_of(titles: Sequence[str]) -> str | None:
    """The table that a row of cells is the header of, whether or not it has all that the table needs."""
    names = {kind: {found[0].name for title in titles if (found := _column(kind, title))} for kind in COLUMNS}
    if "station" not in names[SENSORS] and {"latitude", "longitude"} & names[EVENTS]:
        kind = EVENTS
    elif {"top_m", "vs_m_s"} & names[VELOCITY_LOG]:
        kind = VELOCITY_LOG
    else:
        # Either table may have a column of the other's that it does not use.
        only_sensors = names[SENSORS] - names[SURVEYS] - {"end"}
        kind = SURVEYS if len({"date", "azimuth_deg"} & names[SURVEYS]) > bool(only_sensors) else SENSORS
    is_about_something = {"time", "date", "year", "magnitude"} if kind == EVENTS else {"network", "station"}
    return kind if len(names[kind]) >= 3 and names[kind] & is_about_something else None


def is_header(kind: str, titles: Sequence[str], *, strictly: bool) -> bool:
    """Whether a line of text is a header, and no sentence that lists columns. Strictly, every cell must be a column."""
    if strictly:
        return all(_column(kind, title) for title in titles)
    return not any(_NOT_A_TITLE.search(title) or title.count("(") != title.count(")") for title in titles)


def is_row_of_units(cells: Sequence[str]) -> bool:
    """Whether the row below a header holds only units, such as (m) or deg."""
    units = {unit for table in COLUMNS.values() for column in table for unit in column.units}
    return all(squeezed(cell) in {"", "text", "code", "yesno", *units} for cell in cells)


def with_unit(title: str, unit: str) -> str:
    return f"{title} ({squeezed(unit)})" if squeezed(unit) and not squeezed(title).endswith(squeezed(unit)) else title


def headings(kind: str, titles: Sequence[str]) -> dict[str, Heading]:
    found: dict[str, list[Heading]] = {}
    for index, title in enumerate(titles):
        if known := _column(kind, title):
            found.setdefault(known[0].name, []).append(Heading(known[0], index, title.strip(), known[1]))
    chosen = {}
    for name, rivals in found.items():
        exact = [one for one in rivals if squeezed(one.title) == squeezed(name)] or rivals
        if len(exact) > 1 and name != "magnitude":
            raise Refused(f"the columns {exact[0].title!r} and {exact[1].title!r} both give {name}; keep one")
        chosen[name] = heading = exact[0]
        if heading.unit and heading.column.units and heading.unit not in heading.column.units:
            raise Refused(f"the unit of the column {heading.title!r} is not known; name it {name}")
    if kind == EVENTS and "time" not in chosen and "date" in chosen:
        chosen["time"] = chosen.pop("date")
    if kind == EVENTS and "time" not in chosen and TIME_PARTS.keys() <= chosen.keys():
        chosen["time"] = replace(chosen["year"], column=COLUMNS[EVENTS][0])
    else:
        chosen = {name: heading for name, heading in chosen.items() if name not in TIME_PARTS}
    if missing := [name for name in NEEDED[kind] if name not in chosen]:
        raise Refused(f"this {kind} table lacks the column {' and '.join(missing)}")
    if kind == SENSORS and not set(chosen) - {*NEEDED[kind], "instrument"}:
        raise Refused("this sensors table says nothing of its sensors; add a column such as depth_m")
    return chosen


def _column(kind: str, title: str) -> tuple[Column, str] | None:
    whole = squeezed(title)
    bracketed = re.fullmatch(r"(.+?)[(\[](.*)[)\]]\W*", cleaned(title))
    for column in COLUMNS[kind]:
        names = (squeezed(column.name), *column.other_names.split())
        if whole in names[:1] or (whole in names and not bracketed):
            return column, ""
        if bracketed and squeezed(bracketed[1]) in names:
            return column, squeezed(bracketed[2])
        for name in names:
            if (
                whole.startswith(name)
                and (unit := whole[len(name) :].removeprefix("in")) in column.units
                and len(name) > 1
            ):
                return column, unit
    return None
