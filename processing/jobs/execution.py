"""Running one job: the same function under Celery and on local cores."""

import logging
import os
import socket
import time
import traceback
from datetime import datetime

from django.db import InterfaceError, OperationalError
from django.db.models import Exists, F, OuterRef, QuerySet
from django.utils import timezone

from processing.jobs import handlers
from processing.jobs.locks import job_lock
from processing.models import Job
from processing.models.jobs import UNFINISHED
from stations.models.compiled import Update, compiled_select, compiled_update

MAX_ATTEMPTS = 3
# Workers choose at random among the first few jobs of a kind, or they would all reach for the same one.
_CHOICE = 16

logger = logging.getLogger(__name__)


def worker_name(pid: int | None = None) -> str:
    """The host and process id that identify a worker in `Job.worker`."""
    return f"{socket.gethostname()}:{pid or os.getpid()}"


@compiled_select
def next_waiting() -> QuerySet[Job, tuple[bool, str, int]]:
    """Whether it is a backfill, the kind and the id of each of the first few jobs that wait, most urgent first."""
    columns = "backfill", "kind", "pk"
    return Job.objects.filter(state=Job.State.WAITING).order_by(*columns).values_list(*columns)[:_CHOICE]


@compiled_select
def solving_after(job_id: int, backfill: bool) -> QuerySet[Job, int]:
    """The id of the solve job that can follow this job: its array's, once none of that array's records waits.

    `backfill` is that of the most urgent waiting job, so that solving old records never delays a new event.
    """
    unprocessed = Job.objects.filter(array=OuterRef("array"), kind=Job.Kind.PROCESS, state__in=UNFINISHED)
    own = Job.objects.filter(array__in=Job.objects.filter(pk=job_id).values("array"))
    ready = own.filter(~Exists(unprocessed), kind=Job.Kind.SOLVE, state=Job.State.WAITING, backfill=backfill)
    return ready.values_list("pk", flat=True)


def run(job_id: int) -> bool:
    """Run a job unless it is finished or another worker has it. Returns whether it was taken."""
    with job_lock(job_id) as held:
        job = _start(job_id) if held else None
        if job is None:
            return False
        if job.attempts > MAX_ATTEMPTS:
            _fail(job, job.error or "Its worker died each time: out of memory, killed, or over the time limit.")
            return True
        began = time.monotonic()
        try:
            fingerprint = handlers.handler_of(job.kind)(job) or ""
        except (OperationalError, InterfaceError):
            # The database is at fault, not the job. It stays "running" with no lock, and is taken up again.
            raise
        except Exception as error:
            logger.warning("%s: attempt %d failed: %r", job, job.attempts, error)
            _fail(job, f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")
        else:
            _finish(job, Job.State.DONE, "", fingerprint)
            logger.info("%s: done in %.2f s", job, time.monotonic() - began)
        return True


def release_orphans(forgive: bool = False) -> int:
    """Put back the jobs whose workers are gone. With `forgive`, the interrupted attempt does not count."""
    released = 0
    for job_id in list(Job.objects.filter(state=Job.State.RUNNING).values_list("pk", flat=True)):
        with job_lock(job_id) as held:
            if held:
                released += Job.objects.filter(pk=job_id, state=Job.State.RUNNING).update(
                    state=Job.State.WAITING, sent_at=None, attempts=0 if forgive else F("attempts")
                )
    return released


def _start(job_id: int) -> Job | None:
    # The caller holds the lock, so a job that is "running" was left by a dead worker.
    return next(iter(_job(job_id)), None) if _mark_running(job_id, worker_name(), timezone.now()) else None


@compiled_update
def _mark_running(job_id: int, worker: str, now: datetime) -> Update:
    values = {"state": Job.State.RUNNING, "attempts": F("attempts") + 1, "worker": worker, "started_at": now}
    return Job.objects.filter(pk=job_id, state__in=UNFINISHED), values


@compiled_select
def _job(job_id: int) -> QuerySet[Job]:
    return Job.objects.select_related("array", "event").filter(pk=job_id)


def _fail(job: Job, error: str) -> None:
    if job.attempts < MAX_ATTEMPTS:
        _finish(job, Job.State.WAITING, error)
    elif _finish(job, Job.State.FAILED, error):
        logger.error("%s: set aside: %s", job, error.partition("\n")[0])


def _finish(job: Job, state: str, error: str, fingerprint: str | None = None) -> bool:
    if _mark_finished(job.pk, job.worker, job.requests, state, error, fingerprint, timezone.now()):
        return True
    # It was asked for again while it ran, and may have missed that input.
    mine = Job.objects.filter(pk=job.pk, state=Job.State.RUNNING, worker=job.worker)
    mine.update(state=Job.State.WAITING, sent_at=None, finished_at=timezone.now())
    return False


@compiled_update
def _mark_finished(
    job_id: int, worker: str, requests: int, state: str, error: str, fingerprint: str | None, now: datetime
) -> Update:
    """Only a job that has succeeded has a fingerprint, and owes no more methods."""
    mine = Job.objects.filter(pk=job_id, state=Job.State.RUNNING, worker=worker, requests=requests)
    done = {} if fingerprint is None else {"fingerprint": fingerprint, "methods": []}
    return mine, {"state": state, "finished_at": now, "error": error, **done}
