"""Finding the files in a folder that are new, and whole.

The folder is scanned, since change notices do not cross the network file systems that data are usually dropped on.
"""

import os
import re
import signal
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from django.conf import settings

# What browsers, editors and transfer programs call a file until they rename it. rsync uses a leading dot.
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".temp", ".swp", "~")
# Whole files wait for those that are still arriving, so that an event's first channel is not processed alone. They wait
# no longer than this, since a busy folder is never quiet.
_LONGEST_HOLD_S = 60.0
# Some programs never close a file that they have finished with.
_LONGEST_OPEN_S = 600.0


@dataclass
class _Sighting:
    state: tuple[int, ...]
    since_s: float
    taken: bool = False


class WatchedFolder:
    """A folder, and what is known of each file in it.

    A file is whole once it has not changed for `settle_s`, and no program is known to have it open for writing.
    """

    def __init__(self, path: Path, settle_s: float) -> None:
        self.path, self.settle_s = path, settle_s
        self._files: dict[Path, _Sighting] = {}
        # Watching a folder that holds northmark's own must not feed it its own files.
        self._own = {Path(settings.NORTHMARK_HOME).resolve(), Path(settings.MEDIA_ROOT).resolve()}

    def ready(self, now_s: float) -> list[Path]:
        """Scan, and return the whole files that are not yet taken. `now_s` is from a monotonic clock."""
        before, self._files = self._files, {}
        for path, state in self._scan():
            old = before.get(path)
            self._files[path] = old if old and old.state == state else _Sighting(state, now_s)
        ages_s = {path: now_s - seen.since_s for path, seen in self._files.items() if not seen.taken}
        whole = [
            path
            for path, age_s in ages_s.items()
            if age_s >= self.settle_s and (age_s >= self.settle_s + _LONGEST_OPEN_S or not _is_being_written(path))
        ]
        if len(whole) == len(ages_s) or any(ages_s[path] >= self.settle_s + _LONGEST_HOLD_S for path in whole):
            return sorted(whole)
        return []

    def mark_taken(self, paths: Iterable[Path]) -> None:
        """Offer these files again only if they change. One that was refused half-written then gets another chance."""
        for path in paths:
            self._files[path].taken = True

    def _scan(self) -> Iterator[tuple[Path, tuple[int, ...]]]:
        for parent, folders, names in os.walk(self.path):
            folders[:] = [one for one in folders if _is_final(one) and Path(parent, one).resolve() not in self._own]
            for path in (Path(parent, name) for name in names if _is_final(name)):
                try:
                    status = path.stat()
                except OSError:
                    continue
                if stat.S_ISREG(status.st_mode) and status.st_size:
                    # Copying can keep the old mtime, but not the ctime.
                    yield path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _is_final(name: str) -> bool:
    return not name.startswith((".", "~$")) and not name.lower().endswith(_UNFINISHED)


def _is_being_written(path: Path) -> bool:
    """Whether a program has the file open for writing. Only Linux tells, and only of a local file that we own."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            # A writer that comes during the lease raises a signal, and the default one would end this process.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return not _is_remote(path)
    except OSError:
        pass
    return False


def _is_remote(path: Path) -> bool:
    """Whether the file is on a network file system, which refuses a lease even when nobody is writing."""
    with suppress(OSError):
        device = path.stat().st_dev
        mounts = Path("/proc/self/mountinfo").read_text(errors="replace")
        return bool(re.search(rf"^\d+ \d+ {os.major(device)}:{os.minor(device)} .* - (nfs|cifs|smb)", mounts, re.M))
    return True
