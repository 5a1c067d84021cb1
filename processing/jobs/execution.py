"""Running one job: the same function under Celery and on local cores."""

import logging
import os
import socket
import time
import traceback

from django.db import InterfaceError, OperationalError
from django.db.models import F
from django.utils import timezone

from processing.jobs import handlers
from processing.jobs.locks import job_lock
from processing.models import Job
from processing.models.jobs import UNFINISHED

MAX_ATTEMPTS = 3

logger = logging.getLogger(__name__)


def worker_name(pid: int | None = None) -> str:
    """The host and process id that identify a worker in `Job.worker`."""
    return f"{socket.gethostname()}:{pid or os.getpid()}"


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
            _finish(job, Job.State.DONE, fingerprint=fingerprint, methods=[], error="")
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
    started = Job.objects.filter(pk=job_id, state__in=UNFINISHED).update(
        state=Job.State.RUNNING, attempts=F("attempts") + 1, worker=worker_name(), started_at=timezone.now()
    )
    return next(iter(Job.objects.select_related("array", "event").filter(pk=job_id)), None) if started else None


def _fail(job: Job, error: str) -> None:
    if job.attempts < MAX_ATTEMPTS:
        _finish(job, Job.State.WAITING, error=error)
    elif _finish(job, Job.State.FAILED, error=error):
        logger.error("%s: set aside: %s", job, error.partition("\n")[0])


def _finish(job: Job, state: str, **fields: object) -> bool:
    mine = Job.objects.filter(pk=job.pk, state=Job.State.RUNNING, worker=job.worker)
    if mine.filter(requests=job.requests).update(state=state, finished_at=timezone.now(), **fields):
        return True
    # It was asked for again while it ran, and may have missed that input.
    mine.update(state=Job.State.WAITING, sent_at=None, finished_at=timezone.now())
    return False
