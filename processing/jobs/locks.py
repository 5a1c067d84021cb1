"""Locks that are released when their process dies, so that a dead worker's job is found without a time-out."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from django.conf import settings
from django.db import DatabaseError, InterfaceError, connection
from filelock import FileLock, Timeout

# These keep the advisory locks apart from each other, and from any others in the database.
_NAMESPACES = {"job": 0x6E6D_6A62, "poll": 0x6E6D_706C}
# Jobs share a bounded set of lock files. Two that meet on one merely take turns.
_LOCK_FILES = 1024


def job_lock(job_id: int) -> AbstractContextManager[bool]:
    """Try, without waiting, to become the only process that works on a job."""
    return _lock("job", job_id)


def poll_lock(source_id: int) -> AbstractContextManager[bool]:
    """Try, without waiting, to become the only process that polls a source."""
    return _lock("poll", source_id)


def _lock(kind: str, number: int) -> AbstractContextManager[bool]:
    return (_advisory_lock if connection.vendor == "postgresql" else _file_lock)(kind, number)


@contextmanager
def _advisory_lock(kind: str, number: int) -> Iterator[bool]:
    key = [_NAMESPACES[kind], number % 2**31]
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
def _file_lock(kind: str, number: int) -> Iterator[bool]:
    lock = FileLock(settings.NORTHMARK_HOME / "locks" / f"{kind}-{number % _LOCK_FILES}", timeout=0)
    with suppress(Timeout):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()
