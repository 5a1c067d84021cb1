"""Locks that end with their holder, so that a dead worker's job is known at once and needs no time-out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings
from django.db import DatabaseError, InterfaceError, connection
from filelock import FileLock, Timeout

_NAMESPACE = 0x6E6D_6A62  # keeps these advisory locks apart from any others in the database
# Jobs share a bounded set of lock files. Two that meet on one merely take turns.
_LOCK_FILES = 1024


@contextmanager
def job_lock(job_id: int) -> Iterator[bool]:
    """Try, without waiting, to become the only process that works on a job."""
    lock = _advisory_lock if connection.vendor == "postgresql" else _file_lock
    with lock(job_id) as held:
        yield held


@contextmanager
def _advisory_lock(job_id: int) -> Iterator[bool]:
    key = [_NAMESPACE, job_id % 2**31]
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s, %s)", key)
        (held,) = cursor.fetchone()
    try:
        yield held
    finally:
        if held:
            # A lost connection has released the lock already.
            with suppress(DatabaseError, InterfaceError), connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s, %s)", key)


@contextmanager
def _file_lock(job_id: int) -> Iterator[bool]:
    lock = FileLock(settings.NORTHMARK_HOME / "locks" / f"job-{job_id % _LOCK_FILES}", timeout=0)
    with suppress(Timeout):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()
