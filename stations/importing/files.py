"""Importing station metadata, catalogues and tables: `read` recognises a file by its content, and `store` keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db import transaction

from stations.events.catalogue import store_events
from stations.events.origins import Origin
from stations.importing.documents import store_document
from stations.importing.readers.columns import EVENTS
from stations.importing.readers.registry import READERS, Content
from stations.importing.readers.source import Source
from stations.importing.readers.stationxml import Document
from stations.importing.readers.tables import Row
from stations.importing.table_rows import store_rows
from stations.models.locks import lock_metadata
from stations.outcomes import Outcome, combined

METADATA = "metadata"


@dataclass(frozen=True)
class Parsed:
    """A file that has been read, and is not stored yet."""

    name: str
    kind: str  # metadata, events, sensors, surveys or velocity log
    format: str
    content: Content
    notes: Sequence[str]

    @property
    def order(self) -> int:
        """When to store the file: metadata, then events, then tables.

        Any order gives the same result. In this one, the report does not say that a table waits for a station whose
        metadata came in the same import.
        """
        return {METADATA: 0, EVENTS: 1}.get(self.kind, 2)


def read(name: str, content: bytes) -> Parsed | None:
    """Read a file of metadata, a catalogue or a table, without using the database.

    Returns None for a file of another kind, and raises `Refused` for one that is recognised but cannot be used.
    """
    source = Source(name, content)
    reader = next((reader for reader in READERS.values() if reader.recognises(source)), None)
    if reader is None:
        return None
    parts = reader.read(source)
    return Parsed(name, _kind(parts), reader.name, parts, source.notes)


def _kind(parts: Content) -> str:
    if any(isinstance(part, Document) for part in parts):
        return METADATA
    return next((part.kind for part in parts if isinstance(part, Row)), EVENTS)


@transaction.atomic
def store(parsed: Parsed) -> Outcome:
    """Store all that a file holds, or nothing of it."""
    lock_metadata()
    documents = [part for part in parsed.content if isinstance(part, Document)]
    outcomes = [store_document(parsed.name, parsed.format, document) for document in documents]
    if origins := [part for part in parsed.content if isinstance(part, Origin)]:
        outcomes.append(store_events(origins, f"Imported from {parsed.name}"))
    if rows := [part for part in parsed.content if isinstance(part, Row)]:
        outcomes.append(store_rows(parsed.name, rows))
    return combined(outcomes or [Outcome("unchanged", "it lists nothing")], parsed.notes)
