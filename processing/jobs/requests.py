"""Asking for work. Call these in the transaction that stores the input, so that neither exists without the other."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Case, F, QuerySet, Value, When
from django.utils import timezone

from processing.models import Job
from processing.models.batches import batches
from processing.models.jobs import UNFINISHED
from stations.models.compiled import Update, compiled_update

# Records older than this are history, and wait until no newer ones do.
BACKFILL_AGE = timedelta(days=7)


def request_processing(items: Iterable[tuple[int, int | None, datetime]]) -> None:
    """Have each (array id, event id or None for noise, time of the records) processed.

    Asking is cheap: a job whose input has not changed reads no waveform.
    """
    old = timezone.now() - BACKFILL_AGE
    _request(
        [
            Job(
                kind=Job.Kind.PROCESS,
                key=process_key(array_id, event_id, time),
                array_id=array_id,
                event_id=event_id,
                time=time,
                backfill=time < old,
            )
            for array_id, event_id, time in items
        ]
    )


def process_key(array_id: int, event_id: int | None, time: datetime) -> str:
    """The `Job.key` of the one job that processes an array's records of an event, or of a day of noise."""
    return f"process/{array_id}/{event_id or time.strftime('noise-%Y%m%dT%H%M%S')}"


def solve_key(array_id: int) -> str:
    """The `Job.key` of the one job that solves an array."""
    return f"solve/{array_id}"


def request_solving(array_ids: Iterable[int], backfill: bool | None = None) -> None:
    """Have these arrays' solutions and flags brought up to date.

    By default the job is urgent. An array that was never solved is the exception: its job is a backfill, so that it
    runs once after the array's first records and not after each of them.
    """
    keys = {solve_key(array_id): array_id for array_id in array_ids}
    solved: set[str] = set()
    if backfill is None:
        for batch in batches(sorted(keys)):
            solved.update(Job.objects.filter(key__in=batch).exclude(finished_at=None).values_list("key", flat=True))
    _request(
        [
            Job(
                kind=Job.Kind.SOLVE, key=key, array_id=id_, backfill=key not in solved if backfill is None else backfill
            )
            for key, id_ in keys.items()
        ]
    )


def request_again(jobs: QuerySet[Job], methods: Sequence[str] = ()) -> int:
    """Have these jobs read their waveforms again, for the given methods or for all."""
    count = 0
    with transaction.atomic():
        for batch in batches(list(jobs.order_by("key").values_list("key", flat=True))):
            chosen = Job.objects.filter(key__in=batch)
            if methods:
                chosen.filter(methods=[]).update(methods=list(methods))
                # A job that still owes other methods does everything, which covers both requests.
                chosen.exclude(methods=list(methods)).update(fingerprint="")
            else:
                chosen.update(fingerprint="")
            count += _reopen(chosen, backfill=True)
        _send_on_commit()
    return count


def retry(job_ids: Iterable[int]) -> int:
    """Give failed jobs a fresh set of attempts."""
    with transaction.atomic():
        count = _reopen(Job.objects.filter(pk__in=list(job_ids), state=Job.State.FAILED), backfill=False)
        _send_on_commit()
    return count


def _request(jobs: Sequence[Job]) -> None:
    by_key = {job.key: job for job in jobs}
    with transaction.atomic(savepoint=False):
        if len(jobs) == 1:
            _request_one(jobs[0])
            _send_on_commit()
            return
        # Rows are touched in key order, so that two writers cannot deadlock on them.
        for keys in batches(sorted(by_key)):
            Job.objects.bulk_create([by_key[key] for key in keys], ignore_conflicts=True)
            for backfill in (False, True):
                if alike := [key for key in keys if by_key[key].backfill is backfill]:
                    _reopen(Job.objects.filter(key__in=alike), backfill)
        if jobs:
            _send_on_commit()


def _request_one(job: Job) -> None:
    """Every finished record asks for its array's solve job, so this case is kept to the fewest queries."""
    if not _reopen_one(job.key, job.backfill, timezone.now()):
        Job.objects.bulk_create([job], ignore_conflicts=True)
        # Another writer may have made the row first, and its worker may have started on it.
        _reopen_one(job.key, job.backfill, timezone.now())


@compiled_update
def _reopen_one(key: str, backfill: bool, now: datetime) -> Update:
    return Job.objects.filter(key=key), _reopened(backfill, now)


def _reopen(jobs: QuerySet[Job], backfill: bool) -> int:
    """Make jobs wait again. A running job keeps running, sees its raised `requests` when it ends, and then waits."""
    return jobs.update(**_reopened(backfill, timezone.now()))


def _reopened(backfill: bool, now: datetime) -> dict[str, object]:
    waiting = {"state": Job.State.WAITING}
    return {
        "requests": F("requests") + 1,
        "attempts": 0,
        "state": Case(When(state=Job.State.RUNNING, then=F("state")), default=Value(Job.State.WAITING)),
        "backfill": Case(When(state__in=UNFINISHED, then=F("backfill")), default=True) if backfill else False,
        "requested_at": Case(When(**waiting, then=F("requested_at")), default=Value(now)),
        # One message is enough, unless the job has just become urgent.
        "sent_at": Case(When(**waiting, backfill__in={False, backfill}, then=F("sent_at")), default=None),
    }


def _send_on_commit() -> None:
    if settings.CELERY_BROKER_URL:
        from processing.jobs import broker

        transaction.on_commit(broker.send_waiting)
