"""Catalogues in QuakeML, GeoJSON, CMTSOLUTION and NDK. Only each event's time, place and magnitude are read.

ObsPy reads three of these too, and reads every other catalogue format for us (`obspy_catalogues`). These three are
parsed here for reasons that `benchmarks/inputs.py` and the tests show again, against ObsPy 1.5:

- QuakeML: ObsPy drops an event whose type is not in the standard's list, such as GeoNet's "outside of network
  interest". It also builds every pick and amplitude of the whole file in memory, and takes 15 times as long.
- CMTSOLUTION: ObsPy reads the year of `PDE 2008 ...` as 8 when the line has no leading space.
- NDK: ObsPy drops an event if any of its five lines has a fault, although only the first is needed here, and takes
  60 times as long.
"""

import json
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import Any

from stations.errors import Refused
from stations.events.magnitudes import best_magnitude
from stations.events.origins import Origin
from stations.importing.readers import markup
from stations.importing.readers.event_rows import is_withdrawn
from stations.importing.readers.markup import Element, children, number_at, parse_time, text_at

_NUMBER = r"\s*([+-]?\d+\.?\d*)"
_PLACE = rf"\s+(\d\d?(?:\.\d*)?){_NUMBER * 5}"
# The catalogue's name may run into the year, and the line may or may not begin with a space.
_CMT_LINE = re.compile(rf"\s*[A-Za-z]*\s*(\d+)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?){_PLACE}")
_CMT_FILE = re.compile(r"\s*\S.*\r?\n\s*event name:", re.IGNORECASE)
_NDK_LINE = re.compile(r"[A-Z ]{4} (\d{4})/(\d\d)/(\d\d) (\d\d):(\d\d):" + _PLACE[3:])
_NDK_FILE = re.compile(r"\s*\S.*\r?\n.*CMT:.*\r?\nCENTROID:")
_NDK_LINES = 5
# The USGS names, on an event and on each of its origins, the network and the number that make up an id.
_USGS_ID = [f"{{http://anss.org/xmlns/catalog/0.1}}{name}" for name in ("eventsource", "eventid")]
_JSON_TIME = re.compile(r'"(origin_?)?time"\s*:', re.IGNORECASE)


def is_cmtsolution(head: str) -> bool:
    return bool(_CMT_FILE.match(head))


def is_ndk(head: str) -> bool:
    return bool(_NDK_FILE.match(head))


def is_geojson(head: str) -> bool:
    """Whether this is GeoJSON with times, or plain JSON objects that each have a time and a latitude."""
    has_place = '"Feature' in head or re.search(r'"lat(itude)?"\s*:', head, re.IGNORECASE)
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', head) and has_place and _JSON_TIME.search(head))


def read_quakeml(content: bytes, notes: list[str]) -> list[Origin]:
    """One origin for each event. Events that were withdrawn, or have no position, are named in `notes`."""
    origins = []
    for event in markup.ends(content, ["event"]):
        name = f"line {event.sourceline}: event {event.get('publicID', '')}"
        if is_withdrawn(text_at(event, "type")):
            notes.append(f"{name} is left out, since its catalogue has withdrawn it")
        elif not any(text_at(origin, "latitude", "value") for origin in children(event, "origin")):
            notes.append(f"{name} is left out, since it has no origin with a position")
        else:
            origins += _each([(name, partial(_quakeml_origin, event))])
        event.clear()
    return origins


def _quakeml_origin(event: Element) -> Origin:
    origin = _preferred(event, "origin", "preferredOriginID")
    if origin is None:
        placed = [one for one in children(event, "origin") if text_at(one, "latitude", "value")]
        origin = min(placed, key=lambda one: text_at(one, "evaluationStatus") == "rejected")
    # A centroid's time is that of the middle of the rupture, and the first waves leave before it.
    if text_at(origin, "type") == "centroid":
        origin = next((one for one in children(event, "origin") if text_at(one, "type") == "hypocenter"), origin)
    latitude, longitude = number_at(origin, "latitude", "value"), number_at(origin, "longitude", "value")
    if latitude is None or longitude is None:
        raise Refused("its origin has no latitude or longitude")
    depth_m = number_at(origin, "depth", "value")
    magnitude = number_at(_preferred(event, "magnitude", "preferredMagnitudeID"), "mag", "value")
    if magnitude is None:
        listed = children(event, "magnitude")
        magnitude = best_magnitude((text_at(one, "type"), number_at(one, "mag", "value")) for one in listed)
    stamps = [text for one in (event, origin) if (text := text_at(one, "creationInfo", "creationTime"))]
    ids = ([one.get(name) for name in _USGS_ID] for one in (event, *children(event, "origin")))
    return Origin(
        parse_time(text_at(origin, "time", "value")),
        latitude,
        longitude,
        None if depth_m is None else round(depth_m / 1000, 6),
        magnitude,
        event.get("publicID", ""),
        updated=max(map(parse_time, stamps), default=None),
        other_codes=tuple(f"{source.lower()}{number}" for source, number in ids if source and number),
    )


def _preferred(event: Element, name: str, pointer: str) -> Element | None:
    wanted = text_at(event, pointer)
    return next((one for one in children(event, name) if wanted and one.get("publicID") == wanted), None)


def read_geojson(text: str, notes: list[str] | None = None) -> list[Origin]:
    """One origin for each feature, as the USGS, the EMSC, GeoNet and others write them."""
    try:
        whole = json.loads(text)
    except json.JSONDecodeError as error:
        raise Refused(f"line {error.lineno}: the JSON is cut short or damaged ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        raise Refused("the JSON is nested too deeply, or holds a number that is too long") from error
    features = whole if isinstance(whole, list) else whole.get("features", whole.get("events", [whole]))
    if not isinstance(features, list):
        raise Refused("its features are not a list")
    readers = []
    for number, feature in enumerate(features, 1):
        said = _properties(feature)
        if is_withdrawn(str(said.get("eventtype") or said.get("type"))) or "deleted" in (
            said.get("status"),
            said.get("quality"),
        ):
            if notes is not None:
                notes.append(f"feature {number} is left out, since its catalogue has withdrawn it")
        else:
            readers.append((f"feature {number}", partial(_feature, feature, said)))
    return _each(readers)


def _properties(feature: Any) -> dict[str, Any]:
    """A feature's properties that are not null, by their names in lower case and without underscores."""
    said = feature.get("properties", feature) if isinstance(feature, dict) else None
    items = said.items() if isinstance(said, dict) else ()
    return {name.lower().replace("_", ""): value for name, value in items if value not in (None, "")}


def _feature(feature: Any, said: dict[str, Any]) -> Origin:
    def first(*names: str) -> Any:
        return next((said[name] for name in names if name in said), None)

    try:
        place = (feature.get("geometry") or {}).get("coordinates") or (
            first("lon", "longitude"),
            first("lat", "latitude"),
        )
        longitude, latitude, *third = place
        # The EMSC's third coordinate is a height, and its depth is among the properties.
        depth_km = said.get("depth", said.get("depthkm", third[0] if third else None))
        magnitude, updated = first("mag", "magnitude"), first("updated", "lastupdate", "modificationtime")
        return Origin(
            _json_time(first("origintime", "time")),
            float(latitude),
            float(longitude),
            None if depth_km is None else float(depth_km),
            None if magnitude is None else float(magnitude),
            str(first("publicid") or feature.get("id") or first("eventid", "id") or ""),
            updated=_json_time(updated) if updated else None,
            other_codes=tuple(str(said.get("ids", "")).split(",")),
        )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise Refused("it lacks a readable time, position, depth or magnitude") from error


def _json_time(value: Any) -> datetime:
    """From ISO 8601, or from a count since 1970: of milliseconds as the USGS gives it, or else of seconds."""
    if isinstance(value, str):
        return parse_time(value)
    # As milliseconds, a count in this range would fall in the first weeks of 1970.
    is_seconds = 10**8 < value < 4 * 10**9
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=value * (1000 if is_seconds else 1))


def read_cmtsolution(text: str) -> list[Origin]:
    lines = _filled(text)
    return _each(
        (f"line {number}", partial(_hypocentre, _CMT_LINE, line, following.partition(":")[2].strip()))
        for (number, line), (_, following) in pairwise(lines)
        if following.lower().lstrip().startswith("event name:")
    )


def read_ndk(text: str) -> list[Origin]:
    lines = _filled(text)
    if len(lines) % _NDK_LINES:
        raise Refused(f"line {lines[-1][0]}: an event has fewer than the {_NDK_LINES} lines of the NDK format")
    return _each(
        (f"line {number}", partial(_hypocentre, _NDK_LINE, line, following.split()[0]))
        for (number, line), (_, following) in zip(lines[::_NDK_LINES], lines[1::_NDK_LINES], strict=True)
    )


def _filled(text: str) -> list[tuple[int, str]]:
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _hypocentre(pattern: re.Pattern[str], line: str, code: str) -> Origin:
    """The hypocentre in the first line of a moment tensor, with the larger of its mb and Ms. There, 0 is unknown."""
    if (match := pattern.match(line)) is None:
        raise Refused(f"{line.strip()[:60]!r} does not give a time and a hypocentre")
    time = parse_time("{}-{}-{}T{}:{}:{}".format(*match.groups()[:6]))
    latitude, longitude, depth_km, *magnitudes = map(float, match.groups()[6:])
    return Origin(time, latitude, longitude, depth_km, max(magnitudes) or None, code)


def _each(readers: Iterable[tuple[str, Callable[[], Origin]]]) -> list[Origin]:
    origins = []
    for place, read in readers:
        try:
            origins.append(read())
        except Refused as error:
            raise Refused(f"{place}: {error}") from error
    return origins
