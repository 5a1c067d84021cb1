"""Deletes what a network that runs for years no longer needs.

Estimates, solutions, flags, decisions and metadata are never deleted. Waveform files are deleted only on request.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from processing.jobs.pruning import delete_jobs
from processing.models import FdsnFetch, FdsnSource, ImportRun, Job, Record, Segment, WaveformFile
from processing.models.batches import batches
from qc.models import Flag
from stations.models.locks import lock_metadata


@dataclass(frozen=True)
class Pruned:
    """How much was deleted, or in a dry run would be."""

    jobs: int = 0
    import_reports: int = 0
    fetches: int = 0
    cached_plots: int = 0
    waveform_files: int = 0
    waveform_bytes: int = 0


def prune(keep_days: float | None, keep_waveforms_days: float | None = None, dry_run: bool = False) -> Pruned:
    """Delete old bookkeeping and, on request, old waveform files.

    Args:
        keep_days: Finished jobs, import reports, settled fetches and cached plots are kept this long. None keeps all.
        keep_waveforms_days: Waveform files are kept this long after their last sample. None keeps all.
        dry_run: Count, and delete nothing.
    """
    now = timezone.now()
    counts: dict[str, int] = {}
    if keep_waveforms_days is not None:
        sizes = dict(_old_files(now - timedelta(days=keep_waveforms_days)).values_list("pk", "size_bytes"))
        gone = list(sizes) if dry_run else _delete_files(sorted(sizes), now - timedelta(days=keep_waveforms_days))
        counts |= {"waveform_files": len(gone), "waveform_bytes": sum(sizes[pk] for pk in gone)}
    if keep_days is not None:
        before = now - timedelta(days=keep_days)
        jobs = Job.objects.filter(kind=Job.Kind.PROCESS, state=Job.State.DONE, finished_at__lt=before)
        counts |= {
            "jobs": jobs.count() if dry_run else delete_jobs(jobs),
            "import_reports": _delete(ImportRun.objects.filter(started_at__lt=before), dry_run),
            "fetches": sum(_delete(fetches, dry_run) for fetches in _old_fetches(before, now)),
            "cached_plots": _delete_cached_plots(before, dry_run),
        }
    return Pruned(**counts)


def _delete(rows: QuerySet[Any], dry_run: bool) -> int:
    """In batches, so that no other writer waits long."""
    ids = list(rows.values_list("pk", flat=True))
    for batch in [] if dry_run else batches(ids):
        rows.filter(pk__in=batch).delete()
    return len(ids)


def _old_fetches(before: datetime, now: datetime) -> Iterator[QuerySet[FdsnFetch]]:
    """Settled fetches, except those of events that their source still looks at and so would ask for again."""
    for source in FdsnSource.objects.all():
        settled = source.fetches.exclude(state=FdsnFetch.State.WAITING).exclude(tried_at__gte=before)
        yield settled.filter(requested_at__lt=before, end__lt=now - timedelta(days=source.patience_days))


def _delete_cached_plots(before: datetime, dry_run: bool) -> int:
    count = 0
    for file in Path(settings.NORTHMARK_PLOT_CACHE).glob("*.djcache"):
        try:
            if file.stat().st_mtime < before.timestamp():
                count += 1
                if not dry_run:
                    file.unlink()
        except FileNotFoundError:  # The web server replaced it meanwhile.
            continue
    return count


def _old_files(before: datetime) -> QuerySet[WaveformFile]:
    """Files that end before this time, have been processed, and hold no evidence for an open flag.

    A flag's evidence is every record of its sensor's array, since the sensor is judged against the others.
    """
    flagged = Flag.objects.filter(state=Flag.State.OPEN).values("sensor__array")
    unfinished = Job.objects.filter(array=OuterRef("sensor__array"), kind=Job.Kind.PROCESS).exclude(
        state=Job.State.DONE
    )
    records = Record.objects.filter(segments__file=OuterRef("pk"))
    return (
        WaveformFile.objects.exclude(file="")
        .exclude(Exists(Segment.objects.filter(file=OuterRef("pk"), end__gte=before)))
        .exclude(Exists(records.filter(Q(sensor__array__in=flagged) | Exists(unfinished))))
        .filter(Exists(records))
    )


def _delete_files(ids: list[int], before: datetime) -> list[int]:
    """The rows stay, with no file: records are made from them, and ingesting the file again brings it back."""
    gone: list[int] = []
    for batch in batches(ids, 100):
        with transaction.atomic():
            lock_metadata()
            names = dict(_old_files(before).filter(pk__in=batch).values_list("pk", "file"))
            _note_channels(list(names))
            WaveformFile.objects.filter(pk__in=names).update(file="")
        # The row goes first, so that a crash leaves a spare file at worst, and never a row that lacks its file.
        for name in names.values():
            default_storage.delete(name)
        gone += names
    return gone


def _note_channels(file_ids: list[int]) -> None:
    """Note how the channels were understood, for all records that are processed together with these files' own."""
    from processing.pipeline.pruned_records import channel_digests

    touched = Record.objects.filter(segments__file__in=file_ids).values_list("sensor__array", "time")
    for array_id, pairs in groupby(sorted(set(touched)), key=lambda pair: pair[0]):
        together = Record.objects.filter(sensor__array=array_id, time__in=[time for _, time in pairs])
        # A record that was set aside by an earlier pruning keeps the note that its estimates belong to.
        frozen = set(together.filter(segments__file__file="").values_list("time", flat=True))
        records = [record for record in together if record.time not in frozen]
        digests = channel_digests(records)
        for record in records:
            record.pruned_channels = digests[record.pk]
        Record.objects.bulk_update(records, ["pruned_channels"], batch_size=500)
