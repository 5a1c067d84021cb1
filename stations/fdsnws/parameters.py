"""The service's parameters, and a request read into a Query."""

import fnmatch
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from stations.errors import Refused
from stations.importing.readers.markup import parse_time

LEVELS = ("network", "station", "channel", "response")
CODES = ("network", "station", "location", "channel")
# More than a line for every channel of a national network.
MOST_LINES = 20_000


class TooLarge(Refused):
    pass


@dataclass(frozen=True)
class Parameter:
    name: str
    alias: str
    type: str  # as XML Schema names it
    doc: str
    default: str = ""
    options: tuple[str, ...] = ()
    limits: tuple[float, float] = (-180, 180)


_LATITUDES, _RADII = (-90, 90), (0, 180)
PARAMETERS = (
    Parameter("network", "net", "string", "Network codes, separated by commas. * and ? are wildcards."),
    Parameter("station", "sta", "string", "Station codes."),
    Parameter("location", "loc", "string", "Location codes. -- is the blank location."),
    Parameter("channel", "cha", "string", "Channel codes."),
    Parameter("starttime", "start", "dateTime", "Epochs that end at or after this time."),
    Parameter("endtime", "end", "dateTime", "Epochs that start at or before this time."),
    Parameter("startbefore", "", "dateTime", "Epochs that start before this time."),
    Parameter("startafter", "", "dateTime", "Epochs that start after this time."),
    Parameter("endbefore", "", "dateTime", "Epochs that end before this time."),
    Parameter("endafter", "", "dateTime", "Epochs that end after this time, or are open."),
    Parameter("minlatitude", "minlat", "double", "Southern limit of stations.", "-90", limits=_LATITUDES),
    Parameter("maxlatitude", "maxlat", "double", "Northern limit.", "90", limits=_LATITUDES),
    Parameter("minlongitude", "minlon", "double", "Western limit. The box may cross 180 degrees.", "-180"),
    Parameter("maxlongitude", "maxlon", "double", "Eastern limit.", "180"),
    Parameter("latitude", "lat", "double", "Centre of a search by radius.", "0", limits=_LATITUDES),
    Parameter("longitude", "lon", "double", "Centre of a search by radius.", "0"),
    Parameter("minradius", "", "double", "Least distance from the centre, in degrees.", "0", limits=_RADII),
    Parameter("maxradius", "", "double", "Greatest distance from the centre, in degrees.", "180", limits=_RADII),
    Parameter("updatedafter", "", "dateTime", "Stations whose metadata or corrections changed after this time."),
    Parameter("includerestricted", "", "boolean", "Restricted stations too, for a client that is signed in.", "true"),
    Parameter("level", "", "string", "How much detail to give.", "station", LEVELS),
    Parameter("format", "", "string", "StationXML, or text separated by |.", "xml", ("xml", "text")),
    Parameter("nodata", "", "int", "The status when nothing matches.", "204", ("204", "404")),
)
_BY_NAME = {name: one for one in PARAMETERS for name in (one.name, one.alias) if name}
# Optional in the specification, and about waveforms, which this service does not offer.
_ONLY_FALSE = ("includeavailability", "matchtimeseries")
_ORDERED = (("starttime", "endtime"), ("minlatitude", "maxlatitude"), ("minradius", "maxradius"))


@dataclass(frozen=True)
class Line:
    """One selection: a pattern for each code, None where any will do, and a time range."""

    patterns: tuple[re.Pattern[str] | None, ...]
    start: datetime | None
    end: datetime | None


@dataclass(frozen=True)
class Query:
    lines: list[Line]
    values: dict[str, Any]  # of every parameter: as given, or its default, or None

    def is_default(self, *names: str) -> bool:
        return all(self.values[name] == _DEFAULTS[name] for name in names)


def from_get(pairs: Iterable[tuple[str, str]]) -> Query:
    values = _values(pairs)
    patterns = tuple(_pattern(name, values[name]) for name in CODES)
    return Query([Line(patterns, values["starttime"], values["endtime"])], values)


def from_post(body: str) -> Query:
    rows = [(number, text.strip()) for number, text in enumerate(body.splitlines(), 1) if text.strip()]
    if len(rows) > MOST_LINES:
        raise TooLarge(f"A request may have at most {MOST_LINES} lines.")
    values = _values((key.strip(), value) for _, text in rows for key, sign, value in [text.partition("=")] if sign)
    if given := [name for name in CODES if values[name] is not None]:
        raise Refused(f"In a POST, {given[0]} belongs in the lines of NET STA LOC CHA START END.")
    lines = []
    for number, text in rows:
        try:
            lines += [] if "=" in text else [_line(text.split(), values)]
        except Refused as error:
            raise Refused(f"Line {number}: {error}") from error
    if not lines:
        raise Refused("A POST needs at least one line of NET STA LOC CHA START END.")
    return Query(lines, values)


def _line(words: list[str], values: dict[str, Any]) -> Line:
    if len(words) != 6:
        raise Refused("It is neither key=value nor NET STA LOC CHA START END.")
    start, end = (
        values[name] if word == "*" else _value(_BY_NAME[name], word)
        for name, word in zip(("starttime", "endtime"), words[4:], strict=True)
    )
    if start and end and start > end:
        raise Refused("It starts after it ends.")
    return Line(tuple(map(_pattern, CODES, words)), start, end)


def _values(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    given = {}
    for name, text in pairs:
        if name in _ONLY_FALSE and text.strip().lower() == "false":
            continue
        if (parameter := _BY_NAME.get(name)) is None:
            raise Refused(f"The parameter {name[:40]!r} is not {'supported' if name in _ONLY_FALSE else 'known'}.")
        if parameter.name in given:
            raise Refused(f"The parameter {parameter.name} is given twice.")
        given[parameter.name] = _value(parameter, text.strip())
    values: dict[str, Any] = _DEFAULTS | given
    for low, high in _ORDERED:
        if values[low] is not None and values[high] is not None and values[low] > values[high]:
            raise Refused(f"{low} is greater than {high}.")
    if (values["format"], values["level"]) == ("text", "response"):
        raise Refused("Responses are given only in XML; use format=xml or level=channel.")
    return values


def _value(parameter: Parameter, text: str) -> Any:
    options = ("true", "false") if parameter.type == "boolean" else parameter.options
    if options:
        if text.lower() not in options:
            raise Refused(f"{parameter.name} must be one of {', '.join(options)}, not {text[:40]!r}.")
        return text.lower() == "true" if parameter.type == "boolean" else text.lower()
    if parameter.type == "dateTime":
        try:
            return parse_time(text)
        except Refused as error:
            raise Refused(f"{parameter.name}: {error}.") from error
    if parameter.type == "string":
        return text
    low, high = parameter.limits
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise Refused(f"{parameter.name} must be a number from {low} to {high}, not {text[:40]!r}.")
    return number


def _pattern(name: str, text: str | None) -> re.Pattern[str] | None:
    if text is None:
        return None
    words = [word.strip() for word in text.split(",")]
    if name == "location":
        words = ["" if word == "--" else word for word in words]
    if not all(
        re.fullmatch(r"[\w*?][\w*?-]{0,31}", word, re.ASCII) or (name == "location" and not word) for word in words
    ):
        raise Refused(f"{name} must be codes, with * and ? as wildcards, not {text[:40]!r}.")
    return None if "*" in words else re.compile("|".join(map(fnmatch.translate, words)), re.IGNORECASE)


_DEFAULTS = {one.name: _value(one, one.default) if one.default else None for one in PARAMETERS}
