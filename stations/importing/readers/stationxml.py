"""Reads StationXML, and cuts it into its Network, Station and Channel elements.

The text of each element is kept as it came, so that an export changes orientation and nothing else. ObsPy's reader is
not used: it refuses a whole file for one impossible angle, and its objects lose comments and foreign elements.
"""

import hashlib
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from lxml import etree

from stations import codes
from stations.errors import Refused
from stations.importing.readers import channel_stages, markup, repairs
from stations.importing.readers.channel_values import angle_notes, position_of, read_channel
from stations.importing.readers.markup import Element, children, text_at
from stations.importing.readers.repairs import UNKNOWN

__all__ = ["CORRECTION_SUBJECT", "LEVELS", "NAMESPACE", "UNKNOWN", "Document", "read_stationxml"]

NAMESPACE = "http://www.fdsn.org/xml/station/1"
LEVELS = ("Network", "Station", "Channel")
CORRECTION_SUBJECT = "Orientation corrected by northmark"

_ROOT = "FDSNStationXML"
_TIME_LIMIT = re.compile(r"[?&](start|end)(time|before|after)?=")


@dataclass
class Document:
    """A file's metadata before it is stored: the fields of its `SourceDocument`, and those of each `Fragment`."""

    sha256: str
    packed: bytes
    xml: str = ""
    created: datetime | None = None
    excerpt: bool = False
    fragments: list[dict[str, Any]] = field(default_factory=list)


def read_stationxml(xml: bytes, notes: list[str], original: bytes | None = None) -> Document:
    """Read a StationXML file, and add what is wrong or unusual in it to `notes`.

    `original` is the file itself, where the XML was converted from another format. Raises `Refused` for XML that is
    damaged, or is not StationXML.
    """
    document = Document(hashlib.sha256(original or xml).hexdigest(), zlib.compress(original or xml, 1))
    rest, stages = channel_stages.cut_out(xml)
    found: list[str] = []
    try:
        _read_elements(rest, stages, document, found)
        texts = (document.xml, *(fragment["xml"] for fragment in document.fragments))
        is_read = not stages or not any(map(channel_stages.has_markers, texts))
    except Refused:
        if not stages:
            raise
        is_read = False
    if not is_read:  # The short cut does not suit this file, and would give a wrong line number for a fault.
        document.fragments, found = [], []
        _read_elements(xml, [], document, found)
    # A report may show only the first few notes, so those on the most harmless habit come last.
    notes += sorted([*found, *angle_notes(document.fragments)], key=lambda note: " is read as " in note)
    return document


def _read_elements(xml: bytes, stages: Sequence[bytes], document: Document, notes: list[str]) -> None:
    positions: dict[Element, int] = {}
    places: dict[Element, Mapping[str, Any]] = {}  # the position on Earth of each Station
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
            fragment = _fragment(line[1:], stages, places, notes)
        except Refused as error:
            raise Refused(f"line {element.sourceline}: {error}") from error
        document.fragments.append({**fragment, "position": position, "parent": parent})
        element.clear(keep_tail=True)
    if not document.fragments:
        raise Refused("it holds no Network element")


def _read_root(root: Element, document: Document) -> None:
    if root.getroottree().docinfo.doctype:
        raise Refused("it has a DOCTYPE, which StationXML does not use, and northmark expands no XML entities")
    document.excerpt = bool(_TIME_LIMIT.search(text_at(root, "ModuleURI")))
    try:
        document.created = markup.parse_time(text_at(root, "Created"))
    except Refused:
        document.created = None
    repairs.complete_root(root, has_date=document.created is not None)
    document.xml = etree.tostring(root.getroottree(), encoding="unicode")


def _fragment(
    line: list[Element], stages: Sequence[bytes], places: dict[Element, Mapping[str, Any]], notes: list[str]
) -> dict[str, Any]:
    """The fields of a `Fragment` for the last element of `line`, which leads from a Network down to it."""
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
    facts: dict[str, Any] = {"restricted": "closed" in statuses if statuses else None}
    if level == 0:
        facts["description"] = text_at(element, "Description")
        facts |= _repaired(repairs.repair(element))
    elif level == 1:
        label = f"{row['network']}.{row['station']}"
        facts |= {"name": text_at(element, "Site", "Name"), **position_of(element, label, notes)}
        facts |= _repaired(repairs.repair(element))
    else:
        row["location"] = codes.checked("location", element.get("locationCode", ""))
        label = ".".join(row[name] for name in ("network", "station", "location", "channel"))
        if line[1] not in places:
            places[line[1]] = position_of(line[1], "", [])
        row |= channel_fields(element, label, places[line[1]], notes, stages)
        return row | {"facts": facts | row["facts"]}
    return row | {"facts": facts, "xml": etree.tostring(element, encoding="unicode", with_tail=False)}


def channel_fields(
    element: Element, label: str, station: Mapping[str, Any], notes: list[str], cut: Sequence[bytes] = ()
) -> dict[str, Any]:
    """The `facts`, `response`, `xml` and `packed` of a Channel element's `Fragment`. Its stages are taken out of it."""
    taken = channel_stages.take_stages(element, cut)
    facts, response = read_channel(element, label, station, notes, taken)
    if corrections := sum(one.get("subject") == CORRECTION_SUBJECT for one in children(element, "Comment")):
        facts["corrections"] = corrections
    for text in taken.repairs:
        repairs.add_comment(element, text, repairs.REPAIR_SUBJECT)
    facts |= _repaired([*taken.repairs, *repairs.repair(element, station)])
    xml, packed = channel_stages.written(element, taken)
    return {"facts": facts, "response": response, "xml": xml, "packed": packed}


def _repaired(sentences: list[str]) -> dict[str, bool]:
    """A repair needs version 1.1 of the schema, so an export has to know of it."""
    return {"repaired": True} if sentences else {}
