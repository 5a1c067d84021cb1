"""The columns of the four tables, and the other names and units that their headers may have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from stations.errors import Refused
from stations.importing.readers import zones
from stations.importing.readers.cells import cleaned

EVENTS, SENSORS, SURVEYS, VELOCITY_LOG = "events", "sensors", "surveys", "velocity log"

_NOT_A_TITLE = re.compile(r"""[`"]|\w=\w|(\S+\s+){8}""")
_METRES = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1000.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048}
_SPEEDS = {"ms": 1.0, "mps": 1.0, "msec": 1.0, "kms": 1000.0, "kmsec": 1000.0, "fts": 0.3048}
DAY_FIRST = {"ddmmyyyy": True, "mmddyyyy": False}
NORTHS = {"magnetic": True, "mag": True, "magneticnorth": True, "true": False, "truenorth": False}  # is it magnetic?
# Words that a title may add without changing what it means, as in "Focal depth" or "event_latitude".
_FILLERS = re.compile(
    r"(?<![a-z])(event|earthquake|eq|origin|focal|focus|source|hypo(cent(er|re|ral))?|epi(cent(er|re|ral))?|preferred"
    r"|pref|value|of|the)(?![a-z])"
)
_SCALES = {"moment": "mw", "local": "ml", "richter": "ml", "bodywave": "mb", "surfacewave": "ms", "jma": "mj"}
_SCALE = rf"mw[a-z]?|mwpd|ms[z7]?|ms20|mb|mblg|ml[vhc]?|mj|mjma|md|mc|{'|'.join(_SCALES)}"
_MAGNITUDE_TITLE = re.compile(rf"({_SCALE})?(?:magnitude|magnitud|magnitudo|mag|m|マグニチュード|規模)?({_SCALE})?\d?")
_TIME_FORMAT = re.compile(r"(yyyymmdd|ddmmyyyy|mmddyyyy)?t?(hhmm(s+f*)?)?|iso(8601)?")
_DEGREES = dict.fromkeys(["deg", "degree", "degrees"], 1.0)


@dataclass(frozen=True)
class Column:
    """One column of a table: its name, the type of its cells, its other names (squeezed), and its range."""

    name: str
    type: str
    other_names: str = ""
    low: float = 0.0
    high: float = 0.0

    @cached_property
    def units(self) -> dict[str, float]:
        """What to multiply by, for each unit that a header or a cell may name."""
        return {
            "m": _METRES,
            "km": {unit: factor / 1000 for unit, factor in _METRES.items()},
            "m/s": _SPEEDS,
            "angle": _DEGREES,
            "azimuth": _DEGREES | dict.fromkeys(NORTHS, 1.0),
            "latitude": _DEGREES | {"n": 1.0, "degn": 1.0, "s": -1.0, "degs": -1.0},
            "longitude": _DEGREES | {"e": 1.0, "dege": 1.0, "w": -1.0, "degw": -1.0},
            "time": dict.fromkeys([*map(str.lower, zones.ABBREVIATIONS), "yyyymmdd", *DAY_FIRST], 1.0),
            "number": dict.fromkeys(["m", "mw", "ml", "mb", "ms", "mj"], 1.0),
        }.get(self.type, {})


_NETWORK = Column("network", "code", "net networkcode netcode")
_STATION = Column("station", "code", "sta stn stationcode stacode stationid")
_SENSOR = [_NETWORK, _STATION, Column("location", "code", "loc locationcode loccode locid locationid")]
_INSTRUMENT = Column("instrument", "text", "instrumentcode")
_CHANNEL = Column("channel", "text", "cha chan channelcode component comp cmp")
_BOREHOLE = Column("borehole", "text", "hole well boreholename")
_POSITION = [
    Column("latitude", "latitude", "lat evla latitud latitudine 緯度 北緯", -90, 90),
    Column("longitude", "longitude", "lon long lng evlo longitud longitudine 経度 東経", -180, 360),
]
# The deepest borehole is 12 km deep; nothing stands higher than 9 km or lies deeper in the sea than 11 km.
_DEEPEST_M = 13_000

TIME_PARTS = {"year": "yr 年", "month": "mo mon 月", "day": "dy 日", "hour": "hr hh 時", "minute": "min mn mi 分"}
TIME_PARTS |= {"second": "sec seconds ss 秒"}
FINER_TIME_PARTS = {"day_of_year": "doy jday julday julianday", "millisecond": "msec milliseconds"}
COLUMNS = {
    EVENTS: [
        Column(
            "time",
            "time",
            "origintime datetime eventtime timestamp origin ot 地震の発生時刻 発生時刻 発生日時 日時 時刻",
        ),
        Column("date", "time", "origindate eventdate 地震の発生日 発生日 年月日 日付"),
        *(Column(part, "text", other_names) for part, other_names in (TIME_PARTS | FINER_TIME_PARTS).items()),
        *_POSITION,
        Column("id", "text", "eventid evid publicid"),
        Column(
            "depth_km",
            "km",
            "depth dep dept evdp hypodepth profundidad profondita profondeur tiefe 深さ 震源の深さ",
            -10,
            1000,
        ),
        Column("magnitude", "number", "", -5, 10),
        Column("updated", "time", "modificationtime"),
    ],
    SENSORS: [
        *_SENSOR,
        _INSTRUMENT,
        _CHANNEL,
        _BOREHOLE,
        *_POSITION,
        Column("depth_m", "m", "depth sensordepth installationdepth burialdepth stdp", -1000, _DEEPEST_M),
        Column("array", "text", "arrayname"),
        Column("elevation_m", "m", "elevation elev altitude", -_DEEPEST_M, 9000),
        Column("east_m", "m", "east easting", -1e7, 1e7),
        Column("north_m", "m", "north northing", -1e7, 1e7),
        Column("reference", "flag", "ref isreference"),
        Column("analogue", "flag", "analog"),
        Column("model", "text", "sensormodel"),
        Column("serial_number", "text", "serial serialno sn sensorserial"),
        Column("start", "time", "starttime startdate from"),
        Column("end", "time", "endtime enddate until to"),
    ],
    SURVEYS: [
        *_SENSOR,
        _INSTRUMENT,
        _CHANNEL,
        Column("date", "time", "surveydate time datetime"),
        Column("azimuth_deg", "azimuth", "azimuth az azi bearing heading", -360, 360),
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
    """A column as one table's header names it."""

    column: Column
    index: int
    title: str
    unit: str  # as the header names it, or empty for the column's own; for a magnitude, its scale
    zone: str = ""  # the time zone that the title names


def squeezed(text: str) -> str:
    """Text reduced to its letters and digits, in lower case, so that `Depth (m)` and `depth_m` are equal."""
    return re.sub(r"[\W_]", "", cleaned(text).lower())


def column_named(kind: str, title: str) -> str:
    """The name of the column that a title stands for, or an empty string."""
    return found[0].name if (found := _column(kind, title)) else ""


def kind_of(titles: Sequence[str]) -> str | None:
    """The table that a row of cells is the header of, whether or not it has all that the table needs."""
    names = {kind: {column_named(kind, title) for title in titles} - {""} for kind in COLUMNS}
    if "station" not in names[SENSORS] and {"latitude", "longitude"} & names[EVENTS]:
        kind = EVENTS
    elif {"top_m", "vs_m_s"} & names[VELOCITY_LOG]:
        kind = VELOCITY_LOG
    else:
        # Either table may have a column of the other's that it does not use.
        only_sensors = names[SENSORS] - names[SURVEYS] - {"end", "model", "serial_number"}
        kind = SURVEYS if len({"date", "azimuth_deg"} & names[SURVEYS]) > bool(only_sensors) else SENSORS
    is_about_something = {"time", "date", "year", "magnitude"} if kind == EVENTS else {"network", "station"}
    return kind if len(names[kind]) >= 3 and names[kind] & is_about_something else None


def is_header(kind: str, titles: Sequence[str], *, strictly: bool) -> bool:
    """Whether a line of text is a header, and no sentence that lists columns. Strictly, every cell must be a column."""
    if strictly:
        return all(_column(kind, title) for title in titles)
    return not any(_NOT_A_TITLE.search(title) or title.count("(") != title.count(")") for title in titles)


def is_row_of_units(cells: Sequence[str]) -> bool:
    """Whether the row below a header holds only units, such as (m), deg or JST."""
    units = {"text", "code", "yesno", *(unit for table in COLUMNS.values() for one in table for unit in one.units)}
    return all(
        squeezed(cell) in units or _TIME_FORMAT.fullmatch(squeezed(zones.split_title(cell)[0])) for cell in cells
    )


def with_unit(title: str, unit: str) -> str:
    """A title with the unit from the row below it added in brackets."""
    is_news = squeezed(unit) and not squeezed(title).endswith(squeezed(unit))
    return f"{title} ({cleaned(unit).strip('()[] ')})" if is_news else title


def headings(kind: str, titles: Sequence[str]) -> dict[str, Heading]:
    """The columns of a header, by name. Further columns of magnitudes are `magnitude 2` and so on.

    Raises `Refused` if a needed column is missing, two columns give the same thing, or a unit is not known.
    """
    found: dict[str, list[Heading]] = {}
    for index, title in enumerate(titles):
        # After the seconds, "ms" is milliseconds and no surface-wave magnitude.
        is_fraction = title.strip() == "ms" and column_named(kind, titles[index - 1]) == "second"
        if known := _column(kind, "msec" if is_fraction else title):
            found.setdefault(known[0].name, []).append(Heading(known[0], index, title.strip(), *known[1:]))
    magnitudes = found.pop("magnitude", [])
    chosen = {name: _one_of(name, rivals) for name, rivals in found.items()}
    chosen |= {"magnitude" if number == 1 else f"magnitude {number}": one for number, one in enumerate(magnitudes, 1)}
    names = set(chosen)
    if kind == EVENTS and ("date" in names or {"year", "hour", "minute"} <= names):
        names.add("time")
    if missing := [name for name in NEEDED[kind] if name not in names]:
        raise Refused(f"this {kind} table lacks the column {' and '.join(missing)}")
    if kind == SENSORS and not names - {*NEEDED[kind], "instrument", "channel"}:
        raise Refused("this sensors table says nothing of its sensors; add a column such as depth_m")
    return chosen


def _one_of(name: str, rivals: Sequence[Heading]) -> Heading:
    """Of columns that give the same thing: the one in UTC, else the one with the exact name, else the plainest."""
    in_utc = [one for one in rivals if one.zone.upper() in ("UTC", "GMT", "UT", "Z")]
    exact = [one for one in rivals if squeezed(one.title) == squeezed(name)]
    plain = [one for one in rivals if not _FILLERS.search(_words(one.title))]
    first, *others = in_utc or exact or plain or rivals
    if others:
        raise Refused(f"the columns {first.title!r} and {others[0].title!r} both give {name}; keep one")
    if first.unit and first.column.units and first.unit not in first.column.units:
        raise Refused(f"the unit of the column {first.title!r} is not known; name it {name}")
    return first


@lru_cache(maxsize=4096)
def _column(kind: str, title: str) -> tuple[Column, str, str] | None:
    """The column that a title stands for, with the unit and the time zone that it names."""
    title = cleaned(title)
    rest, zone = zones.split_title(title)
    for words in (rest, _FILLERS.sub(" ", _words(rest))):
        if (found := _column_and_unit(kind, words)) and (found[0].type == "time" or found[0].name in TIME_PARTS):
            column, unit = found
            if unit.upper() in zones.ABBREVIATIONS:
                return column, "", unit.upper()
            layout = _TIME_FORMAT.fullmatch(unit)
            return column, (layout[1] or "") if layout else unit, zone
    if kind == EVENTS and zone and zone != "z" and len(zone) > 2 and not squeezed(rest) and zone.upper() != "LOCAL":
        return COLUMNS[EVENTS][0], "", zone
    if kind == SURVEYS and (
        match := re.fullmatch(r"(magnetic|true)\W?(azimuth|bearing)(\W?\(?deg\)?)?", _words(title))
    ):
        return next(one for one in COLUMNS[SURVEYS] if one.name == "azimuth_deg"), match[1], ""
    for words in (title, _FILLERS.sub(" ", _words(title)))[: 2 if kind == EVENTS else 1]:
        if (
            kind == EVENTS
            and squeezed(words)
            and (match := _MAGNITUDE_TITLE.fullmatch(squeezed(words)))
            and not squeezed(words).isdigit()
        ):
            scale = match[1] or match[2] or ""
            return next(one for one in COLUMNS[EVENTS] if one.name == "magnitude"), _SCALES.get(scale, scale), ""
        if found := _column_and_unit(kind, words):
            return *found, ""
    return None


def _words(title: str) -> str:
    """A title in lower case, with `FocalDepth` and `focal_depth` as two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", title).lower()


def _column_and_unit(kind: str, title: str) -> tuple[Column, str] | None:
    whole = squeezed(title)
    bracketed = re.fullmatch(r"(.+?)[(\[](.*)[)\]]\W*", title)
    for column in COLUMNS[kind]:
        names = (squeezed(column.name), *column.other_names.split())
        if whole in names[:1] or (whole in names and not bracketed):
            return column, ""
        if bracketed and squeezed(bracketed[1]) in names:
            return column, squeezed(bracketed[2])
        for name in names:
            unit = whole.removeprefix(name).removeprefix("in")
            if whole.startswith(name) and unit in column.units and len(name) > 1:
                return column, unit
    return None
