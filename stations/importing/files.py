"""The way in for station metadata, catalogues and tables: `read` knows a file by its content, and `store` keeps it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from django.db import transaction

from stations.events.catalogue import store_events
from stations.events.origins import Origin
from stations.importing.documents import store_document
from stations.importing.readers import converted, events, markup, sheets, station_text
from stations.importing.readers.columns import EVENTS
from stations.importing.readers.stationxml import Document, read_stationxml
from stations.importing.readers.tables import Row, read_table
from stations.importing.readers.text import decoded, head_of
from stations.importing.table_rows import store_rows
from stations.models.locks import lock_metadata
from stations.outcomes import Outcome, combined

METADATA = "metadata"
# A table in one of these is an example.
_PROSE = re.compile(r"(\breadme(\.txt)?|\.(md|rst|html?|py|sh|ipynb))$", re.IGNORECASE)


@dataclass(frozen=True)
class Parsed:
    name: str
    kind: str  # metadata, events, sensors, surveys or velocity log
    format: str
    content: Sequence[Document | Origin | Row]
    notes: Sequence[str]

    @property
    def order(self) -> int:
        """Any order gives the same result, but in this one no table is said to wait for what comes beside it."""
        return {METADATA: 0, EVENTS: 1}.get(self.kind, 2)


def read(name: str, content: bytes) -> Parsed | None:
    """None for a file of another kind. Raises Refused for one that cannot be used. Needs no database."""
    notes: list[str] = []
    found = _metadata(content, notes) or _events(content, notes) or _tables(name, content, notes)
    return Parsed(name, *found, notes=notes) if found else None


@transaction.atomic
def store(parsed: Parsed) -> Outcome:
    lock_metadata()
    documents = [part for part in parsed.content if isinstance(part, Document)]
    outcomes = [store_document(parsed.name, parsed.format, document) for document in documents]
    if origins := [part for part in parsed.content if isinstance(part, Origin)]:
        outcomes.append(store_events(origins, f"Imported from {parsed.name}"))
    if rows := [part for part in parsed.content if isinstance(part, Row)]:
        outcomes.append(store_rows(parsed.name, rows))
    return combined(outcomes or [Outcome("unchanged", "it lists nothing")], parsed.notes)


_Found = tuple[str, str, Sequence[Document | Origin | Row]] | None


def _metadata(content: bytes, notes: list[str]) -> _Found:
    head = head_of(content)
    root = markup.root_name(head)
    if root == "FDSNStationXML":
        return METADATA, "StationXML", [read_stationxml(content, notes)]
    if root == "seiscomp":
        stations, quakeml = converted.seiscomp_as_xml(content, notes)
        documents = [read_stationxml(stations, notes, content)] if stations else []
        origins = events.read_quakeml(quakeml, notes) if quakeml else []
        return METADATA if documents else EVENTS, "SeisComP XML", [*documents, *origins]
    if converted.is_dataless(content):
        xml = converted.dataless_as_stationxml(content, notes)
        return METADATA, "dataless SEED", [read_stationxml(xml, notes, content)]
    if station_text.is_station_text(head):
        xml = station_text.text_as_stationxml(decoded(content))
        return METADATA, "FDSN station text", [read_stationxml(xml, notes, content)]
    return None


def _events(content: bytes, notes: list[str]) -> _Found:
    head = head_of(content)
    if markup.root_name(head) == "quakeml":
        return EVENTS, "QuakeML", events.read_quakeml(content, notes)
    for format_name, is_format, read_format in (
        ("GeoJSON", events.is_geojson, events.read_geojson),
        ("CMTSOLUTION", events.is_cmtsolution, events.read_cmtsolution),
        ("NDK", events.is_ndk, events.read_ndk),
    ):
        if is_format(head):
            return EVENTS, format_name, read_format(decoded(content))
    return None


def _tables(name: str, content: bytes, notes: list[str]) -> _Found:
    if sheets.is_workbook(content):
        format_name, found = "workbook", sheets.workbook_sheets(content, notes)
    elif not _PROSE.search(name) and (sheet := sheets.text_sheet(content)):
        format_name, found = "table", [sheet]
    else:
        return None
    kind = min((sheet.kind for sheet in found), key=lambda kind: kind == EVENTS)
    return kind, format_name, [row for sheet in found for row in read_table(sheet, notes)]
