"""Reading a table's header: which table it is, and which column, unit and time zone each title stands for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from stations.errors import Refused
from stations.importing.readers import zones
from stations.importing.readers.cells import cleaned
from stations.importing.readers.table_columns import (
    COLUMNS,
    DAY_FIRST,
    EVENTS,
    NEEDED,
    SENSORS,
    SURVEYS,
    TIME_PARTS,
    VELOCITY_LOG,
    Column,
)

_NOT_A_TITLE = re.compile(r"""[`"]|\w=\w|(\S+\s+){8}""")
# Words that a title may add without changing what it means, as in "Focal depth" or "event_latitude".
_FILLERS = re.compile(
    r"(?<![a-z])(event|evt|ev|earthquake|eq|origin|focal|focus|source|hypo(cent(er|re|ral))?|epi(cent(er|re|ral))?|preferred"
    r"|pref|value|of|the|and)(?![a-z])"
)
_BELOW_GROUND = re.compile(r"below (the )?(ground( surface| level)?|surface)|(?<![a-ln-z])(bg[ls]|gl)(?![a-z])")
_AZIMUTH_OF = re.compile(r"(?:azimuth|az|bearing)(?:of)?(?:([bcdehlms][hlnpg])?([ne12]|h[12]|ns|ew|east))(?:deg)?")
_SCALES = {"moment": "mw", "local": "ml", "richter": "ml", "bodywave": "mb", "surfacewave": "ms", "jma": "mj"}
_SCALE = rf"mw[a-z]?|mwpd|ms[z7]?|ms20|mb|mblg|ml[vhc]?|mj|mjma|md|mc|{'|'.join(_SCALES)}"
_MAGNITUDE_TITLE = re.compile(
    rf"({_SCALE})?(?:magnitude|magnitud|magnitudo|mag|m|マグニチュード|規模)?({_SCALE})?[1-9]?"
)
_TIME_FORMAT = re.compile(r"(yyyymmdd|ddmmyyyy|mmddyyyy)?t?(hhmm(s+f*)?)?|iso(8601)?")


@dataclass(frozen=True)
class Heading:
    """A column as one table's header names it."""

    column: Column
    index: int
    title: str
    unit: str  # as the header names it, or empty for the column's own; for a magnitude, its scale
    zone: str = ""  # the time zone that the title names

    @property
    def component(self) -> str:
        """The channel that a title such as `Azimuth (HNE)` or `azimuth_E` names, or an empty string."""
        return _channel_in(self.title)


def squeezed(text: str) -> str:
    """Text reduced to its letters and digits, in lower case, so that `Depth (m)` and `depth_m` are equal."""
    return re.sub(r"[\W_]", "", cleaned(text).lower())


def column_named(kind: str, title: str) -> str:
    """The name of the column that a title stands for, or an empty string."""
    return found[0].name if (found := _column(kind, title)) else ""


def kind_of(titles: Sequence[str]) -> str | None:
    """The table that a row of cells is the header of, whether or not it has all that the table needs."""
    names = {kind: {column_named(kind, title) for title in titles} - {""} for kind in COLUMNS}
    # A list of the earthquakes that a station recorded may name that station.
    is_of_stations = "station" in names[SENSORS] and not {"time", "magnitude"} <= names[EVENTS]
    if not is_of_stations and {"latitude", "longitude"} & names[EVENTS]:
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
    plain = [one for one in rivals if not _FILLERS.search(words_of(one.title))]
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
    if found := _time_column(kind, title):
        return found
    by_name = {column.name: column for column in COLUMNS[kind]}
    north = re.fullmatch(r"(magnetic|true)(azimuth|bearing)(deg)?", squeezed(title))
    if kind == SURVEYS and north:
        return by_name["azimuth_deg"], north[1], ""
    if kind == SURVEYS and _channel_in(title):
        return by_name["azimuth_deg"], "", ""
    plainer = (_FILLERS if kind == EVENTS else _BELOW_GROUND).sub(" ", words_of(title))
    for words in (plainer, title) if _BELOW_GROUND.search(words_of(title)) else (title, plainer):
        if kind == EVENTS and (scale := _magnitude_scale(squeezed(words))) is not None:
            return by_name["magnitude"], scale, ""
        if with_its_unit := _column_and_unit(kind, words):
            return *with_its_unit, ""
    return None


def _time_column(kind: str, title: str) -> tuple[Column, str, str] | None:
    """A column of times or of their parts, with the order of day and month and the zone that its title names."""
    rest, zone = zones.split_title(title)
    for words in (rest, _FILLERS.sub(" ", words_of(rest))):
        if (found := _column_and_unit(kind, words)) and (found[0].type == "time" or found[0].name in TIME_PARTS):
            column, unit = found
            if unit in DAY_FIRST:
                return column, unit, zone
            if unit.upper() in zones.ABBREVIATIONS:
                return column, "", unit.upper()
            layout = _TIME_FORMAT.fullmatch(unit)
            return column, (layout[1] or "") if layout else unit, zone
    is_only_a_zone = len(zone) > 2 and not squeezed(rest) and zone.upper() != "LOCAL"  # as in a column titled UTC
    return (COLUMNS[EVENTS][0], "", zone) if kind == EVENTS and is_only_a_zone else None


def _channel_in(title: str) -> str:
    """In `Azimuth (°E)`, the E means east of north, and is no channel."""
    match = None if re.search(r"°\s*[NE]", cleaned(title), re.IGNORECASE) else _AZIMUTH_OF.fullmatch(squeezed(title))
    return f"{match[1] or ''}{match[2]}" if match else ""


def _magnitude_scale(name: str) -> str | None:
    """The scale that a title of magnitudes names, empty if it names none, or None if it is another title."""
    match = _MAGNITUDE_TITLE.fullmatch(name)
    if match is None or not name.strip("123456789") or name in _SCALES:  # A column "moment" holds no magnitudes.
        return None
    scale = match[1] or match[2] or ""
    return _SCALES.get(scale, scale)


def words_of(title: str) -> str:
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
