"""Catalogues that are not tables: QuakeML, GeoJSON, CMTSOLUTION and NDK."""

import json
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import Any

from stations.errors import Refused
from stations.events.origins import Origin
from stations.importing.readers import markup
from stations.importing.readers.markup import Element, children, number_at, parse_time, text_at

_NUMBER = r"\s*([+-]?\d+\.?\d*)"
_PLACE = rf"\s+(\d\d?(?:\.\d*)?){_NUMBER * 5}"
# The catalogue's name may run into the year, and the line may or may not begin with a space.
_CMT_LINE = re.compile(rf"\s*[A-Za-z]*\s*(\d+)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?){_PLACE}")
_CMT_FILE = re.compile(r"\s*\S.*\r?\n\s*event name:", re.IGNORECASE)
_NDK_LINE = re.compile(r"[A-Z ]{4} (\d{4})/(\d\d)/(\d\d) (\d\d):(\d\d):" + _PLACE[3:])
_NDK_FILE = re.compile(r"\s*\S.*\r?\n.*CMT:.*\r?\nCENTROID:")
_NDK_LINES = 5


def is_cmtsolution(head: str) -> bool:
    return bool(_CMT_FILE.match(head))


def is_ndk(head: str) -> bool:
    return bool(_NDK_FILE.match(head))


def is_geojson(head: str) -> bool:
    return head.lstrip().startswith("{") and '"Feature' in head and '"time"' in head


def read_quakeml(content: bytes, notes: list[str]) -> list[Origin]:
    origins = []
    for event in markup.ends(content, ["event"]):
        name = f"line {event.sourceline}: event {event.get('publicID', '')}"
        if text_at(event, "type") == "not existing":
            notes.append(f"{name} is left out, since its catalogue has withdrawn it")
        elif not any(text_at(origin, "latitude", "value") for origin in children(event, "origin")):
            notes.append(f"{name} is left out, since it has no origin with a position")
        else:
            origins += _each([(name, partial(_quakeml_origin, event))])
        event.clear()
    return origins


def _quakeml_origin(event: Element) -> Origin:
    origin = _preferred(event, "origin", "preferredOriginID")
    # A centroid's time is that of the middle of the rupture, and the first waves leave before it.
    if text_at(origin, "type") == "centroid":
        origin = next((one for one in children(event, "origin") if text_at(one, "type") == "hypocenter"), origin)
    latitude, longitude = number_at(origin, "latitude", "value"), number_at(origin, "longitude", "value")
    if latitude is None or longitude is None:
        raise Refused("its origin has no latitude or longitude")
    depth_m = number_at(origin, "depth", "value")
    stamps = [text for one in (event, origin) if (text := text_at(one, "creationInfo", "creationTime"))]
    return Origin(
        parse_time(text_at(origin, "time", "value")),
        latitude,
        longitude,
        None if depth_m is None else round(depth_m / 1000, 6),
        number_at(_preferred(event, "magnitude", "preferredMagnitudeID"), "mag", "value"),
        event.get("publicID", ""),
        updated=max(map(parse_time, stamps), default=None),
    )


def _preferred(event: Element, name: str, pointer: str) -> Element | None:
    wanted = text_at(event, pointer)
    return min(children(event, name), key=lambda one: one.get("publicID") != wanted, default=None)


def read_geojson(text: str) -> list[Origin]:
    try:
        whole = json.loads(text)
    except json.JSONDecodeError as error:
        raise Refused(f"line {error.lineno}: the JSON is cut short or damaged ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        raise Refused("the JSON is nested too deeply, or holds a number that is too long") from error
    features = whole.get("features", [whole])
    if not isinstance(features, list):
        raise Refused("its features are not a list")
    return _each((f"feature {number}", partial(_feature, one)) for number, one in enumerate(features, 1))


def _feature(feature: Any) -> Origin:
    try:
        properties = feature["properties"]
        longitude, latitude, *third = feature["geometry"]["coordinates"]
        # The EMSC's coordinates hold a height, and its properties the depth.
        depth_km = properties.get("depth", third[0] if third else None)
        magnitude = properties.get("mag", properties.get("magnitude"))
        updated = properties.get("updated") or properties.get("lastupdate")
        return Origin(
            _json_time(properties["time"]),
            float(latitude),
            float(longitude),
            None if depth_km is None else float(depth_km),
            None if magnitude is None else float(magnitude),
            str(feature.get("id") or properties.get("publicID") or ""),
            updated=_json_time(updated) if updated else None,
        )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise Refused("it lacks a readable time, position, depth or magnitude") from error


def _json_time(value: Any) -> datetime:
    if isinstance(value, str):
        return parse_time(value)
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=value)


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
    """The hypocentre that heads a moment tensor. Of its mb and Ms, 0 is unknown and the larger saturates less."""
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
