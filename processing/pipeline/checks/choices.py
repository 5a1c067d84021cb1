"""A person's choice between files that hold different samples for one record."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from processing.jobs import requests as job_requests
from processing.models import CopyChoice, Record, WaveformFile
from stations.errors import Conflict, Refused


def disputed_records() -> list[Record]:
    """The records that have copies which disagree, and which nothing ranks yet."""
    candidates = Record.objects.filter(problems__icontains='"copies"').select_related("sensor", "event")
    return [record for record in candidates.order_by("time", "sensor__code") if is_disputed(record)]


def is_disputed(record: Record) -> bool:
    """Whether part of a record is unused because its copies disagree."""
    return any(problem["kind"] == "copies" for problem in record.problems)


def files_to_pick_from(record: Record) -> list[WaveformFile]:
    """The files whose copies of a record disagree, whether or not one of them has been ranked above the others."""
    names = {name for problem in record.problems for name in problem.get("files", ())}
    files = WaveformFile.objects.filter(segments__records=record, name__in=names)
    return list(files.distinct().order_by("name", "pk"))


def standing_choices(record: Record) -> QuerySet[CopyChoice]:
    """The choices that apply to a record, oldest first. The newest ranks highest."""
    choices = CopyChoice.objects.filter(sensor=record.sensor_id, withdrawn_at=None)
    return choices.filter(start__lt=record.end, end__gt=record.start).order_by("pk")


def picked_files(records: Sequence[Record]) -> dict[int, list[str]]:
    """By record id, the hashes of the files picked for it, with the one that ranks highest last."""
    picked: dict[int, list[str]] = defaultdict(list)
    for record in filter(_has_overlapping_files, records):
        newest_first = reversed(list(standing_choices(record).values_list("file_sha256", flat=True)))
        picked[record.pk] = list(dict.fromkeys(newest_first))[::-1]
    return picked


def pick(record: Record, file: WaveformFile, by: str, reason: str) -> CopyChoice:
    """Believe one file where a record's copies disagree, and have the record processed again.

    Raises:
        Refused: No reason is given, or the file holds no samples of the record.
    """
    _require(reason)
    if not record.segments.filter(file=file).exists():
        raise Refused(f"{file.name} holds no samples of {record}.")
    with transaction.atomic():
        choice = CopyChoice.objects.create(
            sensor_id=record.sensor_id,
            start=record.start,
            end=record.end,
            file_sha256=file.sha256,
            file_name=file.name,
            by=by,
            reason=reason.strip(),
        )
        _process_again(choice)
    return choice


def withdraw(choice: CopyChoice, by: str, reason: str) -> CopyChoice:
    """Take a choice back, and have its records processed again. The row stays, with who withdrew it and why.

    Raises:
        Refused: No reason is given.
        Conflict: The choice was withdrawn already.
    """
    _require(reason)
    with transaction.atomic():
        standing = CopyChoice.objects.filter(pk=choice.pk, withdrawn_at=None)
        if not standing.update(withdrawn_at=timezone.now(), withdrawn_by=by, withdrawn_because=reason.strip()):
            raise Conflict("This choice has been withdrawn already.")
        _process_again(choice)
    choice.refresh_from_db()
    return choice


def _require(reason: str) -> None:
    if not reason.strip():
        raise Refused("Give a reason, so that others can see why this was done.")


def _process_again(choice: CopyChoice) -> None:
    records = Record.objects.filter(sensor=choice.sensor_id, start__lt=choice.end, end__gt=choice.start)
    job_requests.request_processing(records.values_list("sensor__array", "event", "time"))


def _has_overlapping_files(record: Record) -> bool:
    """Most records have one copy, and this spares them a query."""
    segments = sorted(record.segments.all(), key=lambda one: (one.channel, one.start))
    return any(one.channel == later.channel and later.start < one.end for one, later in pairwise(segments))
