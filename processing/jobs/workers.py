"""Getting waiting jobs done: on this machine's cores, or by handing them to the broker.

Local workers take their jobs straight from the database, so there is no queue to lose.
"""

import gc
import logging
import multiprocessing
import multiprocessing.connection
import os
import random
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from multiprocessing.process import BaseProcess

import django
from django.conf import settings
from django.db import connections
from django.utils import timezone

_LOOK_EVERY_S = 0.25
# At Python's 700, a job's own rows are searched for garbage many times while they are still in use.
_OBJECTS_BETWEEN_COLLECTIONS = 5000

logger = logging.getLogger(__name__)

Progress = Callable[[int, int], None]


def run_waiting(progress: Progress | None = None) -> int:
    """Return when no job is left, with the number that failed. `progress` is told (jobs done, jobs in all).

    With a broker, the jobs are only handed over.
    """
    from processing import signals
    from processing.jobs import execution
    from processing.models import Job
    from processing.models.jobs import UNFINISHED

    if settings.CELERY_BROKER_URL:
        from processing.jobs import broker

        broker.send_waiting()
        return 0
    began = timezone.now()
    unfinished = Job.objects.filter(state__in=UNFINISHED)

    def tell() -> None:
        if progress:
            done = Job.objects.filter(state__in=[Job.State.DONE, Job.State.FAILED], finished_at__gte=began).count()
            progress(done, done + unfinished.count())

    # What an interrupted command left behind is not the job's fault, so that attempt does not count.
    execution.release_orphans(forgive=True)
    while unfinished.exists():
        if not unfinished.filter(state=Job.State.WAITING).exists():
            time.sleep(_LOOK_EVERY_S)  # Another command's workers have the rest.
        elif settings.NORTHMARK_WORKERS == 1:
            _drain(after_each=tell)
        else:
            _run_processes(tell)
        execution.release_orphans()
    tell()
    signals.tick.send(sender=Job)
    return Job.objects.filter(state=Job.State.FAILED, finished_at__gte=began).count()


def worker_count() -> int:
    """How many processes share local work: `NORTHMARK_WORKERS`, or one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.NORTHMARK_WORKERS or cores or 1


def _run_processes(tell: Callable[[], None]) -> None:
    """Keep one process a core at work until no job waits. A process that dies is replaced."""
    from processing.jobs import execution, handlers
    from processing.models import Job

    # Code that is imported before the fork is shared. A table that only needs a solve need not load the pipeline.
    for kind in Job.objects.filter(state=Job.State.WAITING).values_list("kind", flat=True).distinct():
        handlers.handler_of(kind)
    # The garbage collector would otherwise scan, and so copy, all the loaded code in every forked worker.
    gc.freeze()
    context = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
    running: list[BaseProcess] = []
    try:
        while True:
            waiting = Job.objects.filter(state=Job.State.WAITING)[: worker_count()].count()
            for _ in range(min(waiting, worker_count() - len(running))):
                connections.close_all()
                running.append(context.Process(target=_work_for, args=(os.getpid(),), daemon=True))
                running[-1].start()
            if not running:
                return
            multiprocessing.connection.wait([process.sentinel for process in running], 2 * _LOOK_EVERY_S)
            _end_overdue(running)
            ended = [process for process in running if not process.is_alive()]
            running = [process for process in running if process not in ended]
            if any(process.exitcode for process in ended):
                execution.release_orphans()
                time.sleep(_LOOK_EVERY_S)
            tell()
    finally:
        for process in running:
            process.kill()
        gc.unfreeze()


def _end_overdue(processes: list[BaseProcess]) -> None:
    from processing.jobs import execution
    from processing.models import Job

    limit_s = settings.NORTHMARK_JOB_TIME_LIMIT_S
    by_name = {execution.worker_name(process.pid): process for process in processes}
    late = timezone.now() - timedelta(seconds=limit_s)
    for job in Job.objects.filter(state=Job.State.RUNNING, worker__in=by_name, started_at__lt=late):
        logger.warning("%s: stopped after %d s", job, limit_s)
        by_name[job.worker].kill()
        by_name[job.worker].join()
        Job.objects.filter(pk=job.pk).update(error=f"Stopped at the time limit of {limit_s} s.")


def _work_for(parent_pid: int) -> None:
    def stop_if_orphaned() -> None:
        if os.getppid() != parent_pid:
            sys.exit()

    django.setup()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        _drain(after_each=stop_if_orphaned)
    except KeyboardInterrupt:
        sys.exit(130)


def _drain(after_each: Callable[[], None]) -> None:
    """Run jobs until none waits: new events first, and an array's records before its solution.

    An array is solved as soon as its own records are done. Its flags then come sooner, and the workers do not all queue
    for SQLite's one write lock at the end.
    """
    from processing.jobs import execution

    latest = 0
    while first := execution.next_waiting():
        backfill, kind, _ = first[0]
        alike = [job_id for *rank, job_id in first if rank == [backfill, kind]]
        latest = random.SystemRandom().choice(execution.solving_after(latest, backfill) or alike)
        if not execution.run(latest):
            time.sleep(0.01)
        after_each()
