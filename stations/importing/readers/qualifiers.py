"""Columns that change the meaning of another: a time zone, a unit, a hemisphere, minutes of arc, or which north.

Such a column is known by its title or by what its cells hold. It is applied, or else the table is refused. It is never
just left unused, since the table would then be read wrongly with no sign of it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from stations.errors import Refused
from stations.importing.readers import cells, zones
from stations.importing.readers.columns import Heading, column_named, squeezed
from stations.importing.readers.table_columns import SURVEYS


class Role(Enum):
    """What a qualifying column gives. A cell is completed in this order: 37, then 37 29.7, then 37 29.7 N."""

    MINUTES = auto()
    SECONDS = auto()
    HEMISPHERE = auto()
    UNIT = auto()
    HALF_OF_DAY = auto()
    ZONE = auto()
    NORTH = auto()


@dataclass(frozen=True)
class Qualifier:
    role: Role
    index: int
    title: str
    target: str  # the name of the column that it qualifies, or empty for all the times of a row


_ZONE_TITLE = re.compile(
    r"(time|date)?(timezone|tz(offset)?|(utc|gmt|timezone)offset|offset(from|to)?(utc|gmt))(h|hrs?|hours?|name|min|minutes)?"
)
_NOT_UTC_TITLE = re.compile(r"(is|in)?(localtime|dst|daylightsavings?(time)?|summertime)")
_SUFFIXES = {
    Role.MINUTES: "minutes?|min",
    Role.SECONDS: "seconds?|sec",
    Role.HEMISPHERE: "hemisphere|hemi?|dir|direction|ns|ew|ref",
    Role.UNIT: "units?|uom",
}
# A column named so, after another column's name, changes that column in a way that is not applied.
_UNAPPLIED = "sign|factor|multiplier|offset|correction"
_UNITS = {
    "m",
    "km",
    "cm",
    "ft",
    "feet",
    "meters",
    "metres",
    "ms",
    "kms",
    "fts",
    "deg",
    "degrees",
    "rad",
    "radians",
    "gon",
}
_TRUE_NORTH = {"true", "truenorth", "t", "tn", "geographic", "geographicnorth"}
_MAGNETIC_NORTH = {"magnetic", "magneticnorth", "mag", "m", "mn"}
_NORTH_TITLE = re.compile(
    r"(azimuth|az|bearing|north)(north|reference|ref|type|datum|frame)|(azimuth)?relativeto|refnorth"
)
_TITLE_OF_CODES = re.compile(
    "author|agency|source|^net|catalog|contributor|region|country|station|code$|id$|compass|tool"
)
_SEA_LEVEL = {"sealevel", "meansealevel", "msl", "asl", "bsl"}


def find_qualifiers(
    kind: str, titles: Sequence[str], headings: Mapping[str, Heading], rows: Sequence[Sequence[str | float]]
) -> list[Qualifier]:
    """The qualifiers among the columns that are not in `headings`. Raises `Refused` for one that cannot be applied."""
    used = {heading.index for heading in headings.values()}
    found = []
    for index, title in enumerate(titles):
        if index not in used and (values := {text for row in rows if (text := str(row[index]).strip())}):
            values = {text for text in map(cells.cleaned, list(values)[:500]) if not cells.is_empty(text)}
            try:
                roles = list(_roles(kind, index, title, values, headings)) if values else []
            except Refused as refusal:
                raise Refused(f"the column {title.strip() or index + 1!r} {refusal}") from None
            found += [Qualifier(role, index, title.strip(), target) for role, target in roles]
    return sorted(found, key=lambda one: one.role.value)


def qualified(cell: str | float, qualifier: Qualifier, said: str) -> str | float:
    """A cell with the minutes, hemisphere or unit from another cell of its row written after it."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cells.cleaned(cell)
    if cells.is_empty(text) or (cells.is_empty(said) and qualifier.role in (Role.MINUTES, Role.SECONDS)):
        return cell
    if qualifier.role in (Role.MINUTES, Role.SECONDS):
        return f"{text.removesuffix('.0')} {said}"
    if text[-1].isalpha() or (qualifier.role == Role.HEMISPHERE and text[0] == "-" and said[:1].upper() in "SW"):
        return cell
    if cells.is_empty(said):
        raise Refused(f"it is empty, so {text} could be read in more than one way")
    return f"{text} {said[0].upper() if qualifier.role == Role.HEMISPHERE else said}"


def is_magnetic(said: str) -> bool:
    """Whether a cell names magnetic north, and not true north."""
    if squeezed(said) not in _TRUE_NORTH | _MAGNETIC_NORTH:
        raise Refused(f"{said[:40]!r} is neither true nor magnetic north; give the azimuth from one of those")
    return squeezed(said) in _MAGNETIC_NORTH


def _roles(
    kind: str, index: int, title: str, values: set[str], headings: Mapping[str, Heading]
) -> Iterator[tuple[Role, str]]:
    name, words = squeezed(title), set(map(squeezed, values))
    types = {key: heading.column.type for key, heading in headings.items()}
    has_times = "time" in types.values()
    if has_times and _is_zone_column(name, values):
        yield Role.ZONE, ""
    elif has_times and _says_not_utc(name, words) and not any(one.zone.upper() == "UTC" for one in headings.values()):
        raise Refused("changes the time zone of some rows; give each row's zone in a column timezone, and remove it")
    elif has_times and words <= {"am", "pm"}:
        yield Role.HALF_OF_DAY, ""
    elif kind == SURVEYS and _is_north_column(name, words):
        yield Role.NORTH, "magnetic"
    elif named := _named_qualifier(kind, name, words, types):
        yield named
    elif name in ("unit", "units") or (words <= _UNITS and words - {"m", "ms"}):
        yield from ((Role.UNIT, target) for target in _columns_in_these_units(words, headings))
    elif name in ("ns", "ew", "hemisphere") or _follows_its_coordinate(index, words, headings):
        yield Role.HEMISPHERE, "latitude" if {word[:1] for word in words} <= set("ns") else "longitude"
    elif re.fullmatch(r"(magnetic|mag)?decl(ination)?(deg)?", name) and kind == SURVEYS:
        if "magnetic" not in headings and not headings["azimuth_deg"].unit:
            raise Refused("leaves open whether it is in the azimuths already; add a column magnetic, with yes or no")
    elif kind == SURVEYS and words & {"ccw", "counterclockwise", "anticlockwise"}:
        raise Refused("says that angles run counterclockwise; give azimuths clockwise from north")
    elif "depth_m" in headings and words & _SEA_LEVEL and "elevation_m" not in headings:
        raise Refused("says that depths are from sea level; give them from the ground surface")


def _is_zone_column(name: str, values: set[str]) -> bool:
    if _ZONE_TITLE.fullmatch(name):
        return True
    if name in ("zone", "offset") and all(re.fullmatch(r"[+-]\d\d?([.,]\d+)?", value) for value in values):
        return True
    if name == "zone" and all(map(zones.is_place_of_a_zone, values)):
        return True
    # Codes of other things can look like zones: EST is an agency too, and Z a component.
    return all(map(zones.is_zone, values)) and values != {"Z"} and not _TITLE_OF_CODES.search(name)


def _says_not_utc(name: str, words: set[str]) -> bool:
    """Whether a column such as `dst` says yes, or one such as `is_utc` says no."""
    if _NOT_UTC_TITLE.fullmatch(name):
        return bool(words & {"yes", "y", "true", "1"})
    return name in ("isutc", "inutc") and bool(words & {"no", "n", "false", "0"})


def _is_north_column(name: str, words: set[str]) -> bool:
    """Whether a survey's column says what its azimuths are measured from, which may be another sensor."""
    if _TITLE_OF_CODES.search(name) and "azimuth" not in name:
        return False
    if words & {"magnetic", "magneticnorth", "grid", "gridnorth"} or _NORTH_TITLE.fullmatch(name):
        return True
    # A plain "reference" may as well cite a report.
    names_sensors = name != "north" and all(re.fullmatch(r"[a-z]\d|\d\d|surface", word) for word in words)
    return name in ("north", "reference", "ref", "frame") and (words <= _TRUE_NORTH | _MAGNETIC_NORTH or names_sensors)


def _named_qualifier(kind: str, name: str, words: set[str], types: Mapping[str, str]) -> tuple[Role, str] | None:
    """A qualifier whose title begins with its column's, as `depth_unit` and `Lat min` do."""
    for role, suffixes in [*_SUFFIXES.items(), (None, _UNAPPLIED)]:
        match = re.fullmatch(rf"(.+?)(?:{suffixes})", name)
        if match is None or (target := column_named(kind, match[1])) not in types:
            continue
        is_coordinate = types[target] in ("latitude", "longitude")
        if role is None and words - {"0", "00"}:
            raise Refused(f"changes the meaning of {target}; apply it to that column, and remove it")
        if role == Role.UNIT and types[target] not in ("time", "text", "number", "code", "flag"):
            return role, target
        if role and is_coordinate and (role != Role.HEMISPHERE or {word[:1] for word in words} <= set("nsew")):
            return role, target
    return None


def _columns_in_these_units(words: set[str], headings: Mapping[str, Heading]) -> list[str]:
    """The columns that a column of units is about: those that could be in such units, and name none themselves."""
    measured = {name: one.column for name, one in headings.items() if one.column.type not in ("time", "number")}
    fitting = [name for name, column in measured.items() if words & column.units.keys()]
    if "azimuth_deg" in headings and not fitting:
        return ["azimuth_deg"]
    bare = [name for name in fitting if not headings[name].unit and squeezed(headings[name].title) != squeezed(name)]
    if len(bare) == 1 or len(fitting) == 1 or all(name.endswith(("_deg", "itude", "_m_s")) for name in fitting):
        if not fitting:
            raise Refused(f"gives units ({', '.join(sorted(words))}) that fit no other column")
        return bare or fitting
    raise Refused(f"could be the unit of {' or '.join(fitting)}; name it after its column, as in depth_unit")


def _follows_its_coordinate(index: int, words: set[str], headings: Mapping[str, Heading]) -> bool:
    sides = {"latitude": {"n", "s", "north", "south"}, "longitude": {"e", "w", "east", "west"}}
    return any(
        name in headings and 0 < index - headings[name].index <= 3 and words <= own for name, own in sides.items()
    )
