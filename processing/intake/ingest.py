"""Importing files of every kind. An import stores them and queues jobs, which `workers.run_waiting` then runs."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

from django.core.files import File
from django.db import transaction
from django.utils import timezone

from processing.intake import reading, sds, storing
from processing.intake.read_ahead import read_ahead
from processing.intake.readers import archives, through_obspy
from processing.models import ImportItem, ImportRun, SdsArchive
from processing.models.batches import batches
from stations.errors import Refused
from stations.importing import files as metadata_files
from stations.models import Event
from stations.outcomes import counted

Status = ImportItem.Status
# Files stored in one transaction: few enough that other writers wait a second or two at most.
_BATCH = 900
# Waveforms are indexed after the metadata that comes with them, unless there are more than this.
_MOST_HELD = 20 * _BATCH

logger = logging.getLogger(__name__)


def ingest(
    paths: Iterable[Path | str],
    *,
    dry_run: bool = False,
    origin: str = ImportRun.Origin.COMMAND,
    by: str = "",
    progress: Callable[[int, int], None] | None = None,
) -> ImportRun:
    """Read files, folders and archives. A bad file is refused in the report, and the rest are kept.

    `progress` is told (files read, files in all). A dry run reports the same, and stores nothing.
    """
    files, sds_roots = reading.find_files(map(Path, paths))
    with _importing(origin, by, dry_run) as run, closing(read_ahead(files, keep=not dry_run)) as ahead:
        for number, (path, indexed) in enumerate(zip(files, ahead, strict=True), 1):
            if indexed is None:
                run.take_path(path)
            else:
                run.hold(*indexed)
            if progress:
                progress(number, len(files))
        run.finish(sds_roots)
    return run.row


def ingest_uploads(
    files: Iterable[File], by: str, dry_run: bool = False, origin: str = ImportRun.Origin.UPLOAD
) -> ImportRun:
    """As `ingest`, for files that are open already, such as uploads."""
    with _importing(origin, by, dry_run) as run:
        for file in files:
            run.take(archives.unpack_streaming(file.name or "upload", file))
        run.finish()
    return run.row


@contextmanager
def _importing(origin: str, by: str, dry_run: bool) -> Iterator["_Run"]:
    if not dry_run:
        yield _Run(ImportRun.objects.create(origin=origin, by=by))
        return
    with transaction.atomic():
        row = ImportRun.objects.create(origin=origin, by=by)
        row.dry_run = True
        yield _Run(row)
        row.entries = list(row.items.all())
        transaction.set_rollback(True)
    row.pk = None


class _Run:
    """One import in progress: the files that are read but not yet stored, and the report so far."""

    def __init__(self, row: ImportRun) -> None:
        self.row = row
        self._counts: Counter[str] = Counter()
        self._items: list[ImportItem] = []
        self._waveforms: list[reading.Waveforms] = []
        self._tables: list[metadata_files.Parsed] = []

    def take_path(self, path: Path) -> None:
        try:
            if path.exists() and not (path.is_file() or path.is_dir()):
                self._report(str(path), "", Status.SKIPPED, "it is not a regular file")
                return
            with path.open("rb") as file:
                self.take(archives.unpack_streaming(str(path), file), path)
        except OSError as error:
            self._report(str(path), "", Status.REFUSED, f"it cannot be read: {error.strerror}")

    def take(self, members: Iterable[archives.StreamedMember], path: Path | None = None) -> None:
        for raw_name, content in members:
            name = reading.storable(raw_name)
            try:
                if isinstance(content, Refused):
                    raise content
                self._take_file(name, content, path if raw_name == str(path) else None)
            except Refused as refusal:
                self._report(name, "", Status.REFUSED, str(refusal))
            except reading.NotData as reason:
                self._report(name, "", Status.SKIPPED, str(reason))

    def hold(self, *files: reading.Waveforms) -> None:
        """Take waveform files that are indexed and kept. Their rows are stored later."""
        self._waveforms += files
        if len(self._waveforms) >= _MOST_HELD:
            self._store_waveforms()

    def finish(self, sds_roots: Sequence[Path] = ()) -> None:
        self._store_waveforms(then_tables=True)
        self._cut_from_archives(sds_roots)
        self._store_waveforms()
        self.row.counts, self.row.finished_at = (
            {status: self._counts[status] for status in Status.values},
            timezone.now(),
        )
        self.row.save()

    def _take_file(self, name: str, content: bytes | IO[bytes], path: Path | None) -> None:
        try:
            found = (
                reading.recognise(name, content)
                if isinstance(content, bytes)
                else reading.recognise_large(name, content)
            )
        except reading.NeedsCompanions as refusal:
            if path is None or self.row.origin != ImportRun.Origin.COMMAND:
                raise
            self.take((f"{name}/{part}", sac) for part, sac in through_obspy.as_sac_files(path, refusal.format_name))
            return
        if isinstance(found, reading.Waveforms):
            if not self.row.dry_run:
                storing.keep_file(found, content)
            if found.metadata:
                self._store_volume_metadata(found, found.metadata)
            self.hold(found)
        elif found.order > 1:
            self._tables.append(found)
        else:
            self._store_parsed(found)

    def _store_parsed(self, parsed: metadata_files.Parsed) -> None:
        try:
            outcome = metadata_files.store(parsed)
        except Refused as refusal:
            self._report(parsed.name, parsed.kind, Status.REFUSED, str(refusal))
        else:
            self._report(parsed.name, parsed.kind, outcome.status, outcome.summary, outcome.notes)

    def _store_volume_metadata(self, volume: reading.Waveforms, metadata: metadata_files.Parsed) -> None:
        """A full SEED volume has one line in the report, so what became of its metadata is told in its notes."""
        try:
            outcome = metadata_files.store(metadata)
            volume.notes += [f"Its station metadata: {outcome.summary}", *outcome.notes]
        except Refused as refusal:
            volume.notes.append(f"The station metadata in this SEED volume are not used: {refusal}")

    def _store_waveforms(self, then_tables: bool = False) -> None:
        held = batches(self._waveforms, _BATCH)
        stored = [storing.store_rows(batch) for batch in held]
        # Tables come after the sensors that headers declare, and may in turn place a station so that an event fits.
        for table in self._tables if then_tables else ():
            self._store_parsed(table)
        for batch, (new, general_notes) in zip(held, stored, strict=True):
            examined = storing.examine(batch)
            stations = {header.station for found in batch for header in found.headers}
            notes_on = {station: [note for note in general_notes if station in note] for station in stations}
            for found in batch:
                reasons, notes = examined[found.sha256]
                status = Status.WAITING if reasons else Status.ADDED if found.sha256 in new else Status.UNCHANGED
                new.discard(found.sha256)
                summary = "; ".join(reasons) or f"{counted(len(found.headers), 'channel')} of {found.format}"
                own = dict.fromkeys(note for header in found.headers for note in notes_on[header.station])
                self._report(found.name, "waveforms", status, summary, [*found.notes, *notes, *own])
        self._waveforms = []
        ImportItem.objects.bulk_create(self._items, batch_size=_BATCH)
        self._items = []

    def _cut_from_archives(self, named: Sequence[Path]) -> None:
        """Cut every known event from the SDS archives named now, and this run's events from those named earlier."""
        for root in named:
            _, is_new = SdsArchive.objects.get_or_create(path=str(root))
            summary = "known events are cut from it now, and new ones as they come"
            self._report(str(root), "SDS archive", Status.ADDED if is_new else Status.UNCHANGED, summary)
        for root in (Path(archive.path) for archive in SdsArchive.objects.order_by("path")):
            fresh = Event.history.filter(history_date__gte=self.row.started_at).values("id")
            events = Event.objects.all() if root in named else Event.objects.filter(pk__in=fresh)
            self.take(sds.cut(root, list(events.order_by("time"))))

    def _report(self, name: str, kind: str, status: Any, summary: str, notes: Sequence[str] = ()) -> None:
        texts = {
            "name": reading.storable(name),
            "summary": reading.storable(summary),
            "notes": [reading.storable(note) for note in notes],
        }
        self._items.append(ImportItem(run=self.row, kind=kind, status=status, **texts))
        self._counts[str(status)] += 1
        if status == Status.REFUSED:
            logger.info("%s: refused: %s", texts["name"], summary)
