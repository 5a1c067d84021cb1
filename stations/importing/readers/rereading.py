"""Reads stored StationXML elements again, for a migration after the reader has learnt something new."""

import zlib
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from lxml import etree

from stations import spans
from stations.errors import Refused
from stations.importing.readers import markup, repairs
from stations.importing.readers.stationxml import channel_fields


def fragment_fields(
    xml: str, packed: bytes | memoryview | None, facts: Mapping[str, Any], label: str, station: Mapping[str, Any]
) -> dict[str, Any]:
    """The new values for a stored `Fragment`. For a channel, `label` is its id and `station` its station's facts."""
    element = etree.fromstring(zlib.decompress(packed) if packed else xml)
    if markup.name_of(element) == "Channel":
        fields = channel_fields(element, label, {"latitude": None, "longitude": None, **station}, [])
        return fields | {"facts": {"restricted": facts.get("restricted")} | fields["facts"]}
    repaired = {"repaired": True} if repairs.repair(element) else {}
    return {"facts": {**facts, **repaired}, "xml": etree.tostring(element, encoding="unicode")}


def root_xml(xml: str, created: datetime) -> str:
    """The new `SourceDocument.xml`, with a Source and a date that ObsPy can read."""
    root = etree.fromstring(xml)
    try:
        has_date = bool(markup.parse_time(markup.text_at(root, "Created")))
    except Refused:
        has_date = False
    repairs.complete_root(root, has_date=has_date)
    for date in () if has_date else markup.children(root, "Created"):
        date.text = spans.iso(created)
    return etree.tostring(root.getroottree(), encoding="unicode")
