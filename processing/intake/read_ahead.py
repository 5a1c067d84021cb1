"""Reading the waveform files of a large import on all cores.

The readers only index and keep files that hold nothing but waveforms. Everything else, a refusal included, is left to
the import itself, so that its report is the same on any number of cores.
"""

import multiprocessing
import sys
from collections.abc import Generator, Sequence
from contextlib import suppress
from itertools import cycle
from multiprocessing.connection import Connection
from pathlib import Path

from processing.intake import reading, storing
from processing.intake.readers import archives, waveforms
from processing.jobs.workers import worker_count

# Fewer files than this are read before the readers would have started.
FEWEST_FILES = 100


def read_ahead(paths: Sequence[Path], keep: bool) -> Generator[list[reading.Waveforms] | None, None, None]:
    """For each path in order, the waveform files that it holds, or None if the caller must read it.

    Args:
        paths: Files, which may be archives.
        keep: Whether to put the waveform files in the file store.
    """
    count = worker_count()
    can_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
    if count == 1 or len(paths) < FEWEST_FILES or not can_fork:
        yield from (None for _ in paths)
        return
    context = multiprocessing.get_context("fork")
    pipes: list[Connection] = []
    readers = []
    try:
        for first in range(count):
            ours, theirs = context.Pipe(duplex=False)
            pipes.append(ours)
            readers.append(context.Process(target=_read_all, args=(paths[first::count], keep, theirs, pipes)))
            readers[-1].start()
            theirs.close()
        for _, pipe in zip(paths, cycle(pipes)):
            try:
                yield pipe.recv()
            except (EOFError, OSError):  # Its reader has died.
                yield None
    finally:
        for pipe in pipes:
            pipe.close()
        for reader in readers:
            reader.join()


def _read_all(paths: Sequence[Path], keep: bool, results: Connection, inherited: Sequence[Connection]) -> None:
    # With these closed, the next result cannot be sent once the import has ended or been killed, and so this ends too.
    for pipe in inherited:
        pipe.close()
    with suppress(BrokenPipeError, KeyboardInterrupt):
        for path in paths:
            found = None
            with suppress(Exception):  # The import meets the same error, and reports it.
                found = _read(path, keep)
            results.send(found)


def _read(path: Path, keep: bool) -> list[reading.Waveforms] | None:
    if not path.is_file():
        return None
    files = []
    with path.open("rb") as file:
        for name, content in archives.unpack_streaming(str(path), file):
            if not (isinstance(content, bytes) and waveforms.plain_format_of(content)):
                return None
            found = reading.recognise(reading.storable(name), content)
            if not isinstance(found, reading.Waveforms) or found.metadata:
                return None
            if keep:
                storing.keep_file(found, content)
            files.append(found)
    return files
