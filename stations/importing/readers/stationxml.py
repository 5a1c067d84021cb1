"""StationXML, cut into its Network, Station and Channel elements. The text of each is kept as it came."""

import hashlib
import math
import re
import zlib
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from lxml import etree

from stations import codes, geometry
from stations.errors import Refused
from stations.importing.readers import markup
from stations.importing.readers.markup import Element, child, children, number_at, text_at

NAMESPACE = "http://www.fdsn.org/xml/station/1"
LEVELS = ("Network", "Station", "Channel")
# The measurementMethod of a number that the schema demands and nobody knows.
UNKNOWN = "unknown"
CORRECTION_SUBJECT = "Orientation corrected by northmark"

_ROOT = "FDSNStationXML"
_TIME_LIMIT = re.compile(r"[?&](start|end)(time|before|after)?=")


@dataclass
class Document:
    """A file's metadata, in the fields of SourceDocument and Fragment."""

    sha256: str
    packed: bytes
    xml: str = ""
    created: datetime | None = None
    excerpt: bool = False
    fragments: list[dict[str, Any]] = field(default_factory=list)


def read_stationxml(xml: bytes, notes: list[str], original: bytes | None = None) -> Document:
    """`original` is the file itself, where the XML was converted from another format."""
    document = Document(hashlib.sha256(original or xml).hexdigest(), zlib.compress(original or xml, 3))
    positions: dict[Element, int] = {}
    for element in markup.ends(xml, (*LEVELS, _ROOT)):
        line = [*reversed(list(element.iterancestors())), element]
        namespace = etree.QName(line[0]).namespace
        if namespace not in (NAMESPACE, None):
            raise Refused(f"its namespace is {namespace}, and northmark reads only {NAMESPACE}")
        if [one.tag for one in line] != [markup.tag_beside(line[0], name) for name in (_ROOT, *LEVELS)[: len(line)]]:
            continue
        if len(line) == 1:
            _read_root(element, document)
            continue
        *_, parent, position = None, *(positions.setdefault(one, len(positions)) for one in line[1:])
        try:
            fragment = _fragment(line[1:], notes)
        except Refused as error:
            raise Refused(f"line {element.sourceline}: {error}") from error
        document.fragments.append({**fragment, "position": position, "parent": parent})
        element.clear(keep_tail=True)
    if not document.fragments:
        raise Refused("it holds no Network element")
    return document


def _read_root(root: Element, document: Document) -> None:
    if root.getroottree().docinfo.doctype:
        raise Refused("it has a DOCTYPE, which StationXML does not use, and northmark expands no XML entities")
    document.xml = etree.tostring(root.getroottree(), encoding="unicode")
    document.excerpt = bool(_TIME_LIMIT.search(text_at(root, "ModuleURI")))
    try:
        document.created = markup.parse_time(text_at(root, "Created"))
    except Refused:
        document.created = None


def _fragment(line: list[Element], notes: list[str]) -> dict[str, Any]:
    element, level = line[-1], len(line) - 1
    row: dict[str, Any] = {"level": level}
    for name, one in zip(LEVELS, line, strict=False):
        if one.get("code") is None:
            raise Refused(f"a {name} element has no code")
        row[name.lower()] = codes.checked(name.lower(), one.get("code"))
    for name in ("start", "end"):
        text = element.get(f"{name}Date", "").strip()
        row[name] = markup.parse_time(text) if text else None
    statuses = [status for one in line if (status := one.get("restrictedStatus", "").strip().lower())]
    facts: dict[str, Any] = {"restricted": statuses[-1] == "closed" if statuses else None}
    if level == 0:
        facts["description"] = text_at(element, "Description")
    elif level == 1:
        label = f"{row['network']}.{row['station']}"
        facts |= {"name": text_at(element, "Site", "Name"), **_place(element, label, notes)}
    else:
        row["location"] = codes.checked("location", element.get("locationCode", ""))
        label = ".".join(row[name] for name in ("network", "station", "location", "channel"))
        facts |= _channel_facts(element, label, row["channel"], notes)
        if corrections := sum(one.get("subject") == CORRECTION_SUBJECT for one in children(element, "Comment")):
            facts["corrections"] = corrections
        if stages := children(child(element, "Response"), "Stage"):
            row["packed"] = zlib.compress(etree.tostring(element, with_tail=False), 3)
            row["response"], facts["has_stages"] = _poles_and_zeros(stages), True
            for stage in stages:
                stage.getparent().remove(stage)
    return {**row, "facts": facts, "xml": etree.tostring(element, encoding="unicode", with_tail=False)}


def _channel_facts(element: Element, label: str, code: str, notes: list[str]) -> dict[str, Any]:
    response = child(element, "Response")
    overall, stages = child(response, "InstrumentSensitivity"), children(response, "Stage")
    first_units = (
        text_at(part, "InputUnits", "Name") for part in (overall, *(stages[0].iterchildren("{*}*") if stages else ()))
    )
    units = next(filter(None, first_units), "")
    seismic = codes.is_seismic(code, units)
    notes = notes if seismic else []
    facts: dict[str, Any] = {
        **_place(element, label, notes),
        "depth_m": _number(element, "Depth", label, notes),
        "azimuth_deg": _azimuth(element, label, notes),
        "dip_deg": _number(element, "Dip", label, notes, -90, 90),
        "sample_rate_hz": _number(element, "SampleRate", label, notes, 0) or None,
        "sensitivity": number_at(overall, "Value"),
        "sensitivity_hz": number_at(overall, "Frequency"),
        "input_units": units[:64],
        "description": next(filter(None, (text_at(element, "Sensor", name) for name in ("Description", "Type"))), ""),
        "seismic": seismic,
    }
    gains = [number_at(stage, "StageGain", "Value") for stage in stages]
    if facts["sensitivity"] == 0 or 0 in gains:
        notes.append(f"{label}: a gain is 0" + ("" if facts["sensitivity"] else ", so its sensitivity is unknown"))
    elif overall is None and gains and None not in gains:
        product = math.prod(gain or 0 for gain in gains)
        facts["sensitivity"] = product if math.isfinite(product) else None
        facts["sensitivity_hz"] = number_at(stages[0], "StageGain", "Frequency")
    facts["sensitivity"] = facts["sensitivity"] or None
    is_steep = code.endswith("Z") if facts["dip_deg"] is None else abs(facts["dip_deg"]) == 90
    for name in ("Dip",) if is_steep else ("Azimuth", "Dip"):
        if not text_at(element, name):
            notes.append(f"{label}: it has no {name.lower()}, which is taken as unknown")
    return facts


def _place(element: Element, label: str, notes: list[str]) -> dict[str, float | None]:
    for name in ("Latitude", "Longitude"):
        if not text_at(element, name):
            notes.append(f"{label}: it has no {name.lower()}")
    longitude = _number(element, "Longitude", label, notes, -180, 360)
    return {
        "latitude": _number(element, "Latitude", label, notes, -90, 90),
        "longitude": longitude - 360 if longitude and longitude > 180 else longitude,
        "elevation_m": _number(element, "Elevation", label, notes),
    }


def _number(
    element: Element, name: str, label: str, notes: list[str], low: float = -math.inf, high: float = math.inf
) -> float | None:
    text, value = text_at(element, name), number_at(element, name)
    if not text or child(element, name).get("measurementMethod") == UNKNOWN:  # type: ignore[union-attr]
        return None
    if value is None or not low <= value <= high:
        notes.append(f"{label}: {name.lower()} {text[:40]} is not possible, and is taken as unknown")
        return None
    return value


def _azimuth(element: Element, label: str, notes: list[str]) -> float | None:
    """The azimuth in [0, 360). The element is changed to match, since ObsPy refuses a file for one outside."""
    azimuth_deg = _number(element, "Azimuth", label, notes)
    if azimuth_deg is None or 0 <= azimuth_deg < 360:
        return azimuth_deg
    wrapped = geometry.wrap_azimuth(azimuth_deg, 10)
    child(element, "Azimuth").text = repr(wrapped)  # type: ignore[union-attr]
    notes.append(f"{label}: azimuth {azimuth_deg:g} is read as {wrapped:g}")
    return wrapped


def _poles_and_zeros(stages: list[Element]) -> dict[str, Any] | None:
    """All analogue stages as one, in rad/s."""
    filters = [one for stage in stages for one in children(stage, "PolesZeros")]
    analogue = [one for one in filters if "LAPLACE" in text_at(one, "PzTransferFunctionType").upper()]
    response: dict[str, Any] = {"zeros": [], "poles": [], "sign": 1}
    for one in analogue:
        scale = math.tau if "HERTZ" in text_at(one, "PzTransferFunctionType").upper() else 1
        for name, key in (("Zero", "zeros"), ("Pole", "poles")):
            response[key] += [
                [scale * (number_at(root, part) or 0.0) for part in ("Real", "Imaginary")]
                for root in children(one, name)
            ]
        if (number_at(one, "NormalizationFactor") or 1) < 0:
            response["sign"] *= -1
    return response if analogue else None
