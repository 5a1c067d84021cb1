"""The waveform formats that have no reader of their own here, and that ObsPy reads: GSE2, SEISAN, GCF and others.

ObsPy's pickle format is never tried, since loading a pickle runs its code.
"""

import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from processing.intake.readers import miniseed, miniseed_blocks, obspy_plugins, sac
from processing.intake.readers.trace import Trace
from stations.errors import Refused
from stations.importing.readers.source import Source

MINISEED = miniseed.FORMAT
# A file in one of these formats is an index to samples in other files.
WITH_COMPANIONS = ("Q", "CSS", "NNSA_KB_CORE")
_NEVER = ("PICKLE", "KNET")
_TEXT_FORMATS = ("GSE2", "GSE1", "SACXY", "SH_ASC", "SLIST", "TSPAIR", *WITH_COMPANIONS)


def is_miniseed(content: bytes) -> bool:
    return miniseed_blocks.has_data_records(content)


def is_text(content: bytes) -> bool:
    return not re.search(rb"[\0-\x08\x0e-\x19]", content[:4096])


def format_of(content: bytes) -> str | None:
    """ObsPy's name for the format of this content, or None if ObsPy knows none."""
    from obspy.core.util.base import ENTRY_POINTS

    names = [name for name in ENTRY_POINTS["waveform"] if name not in _NEVER]
    with _on_disk(content) as path, obspy_plugins.warnings_as_notes([]):
        for name in names:
            if name in _TEXT_FORMATS or not is_text(content):
                with suppress(Exception):  # A check may raise anything on a file of another kind.
                    if obspy_plugins.plugin(name, "isFormat")(str(path)):
                        return name
    return None


def read_format(content: bytes, format_name: str, notes: list[str], **selection: Any) -> list[Trace]:
    """Read content in the format that ObsPy calls by this name.

    `selection` is for miniSEED 2 only, and takes ObsPy's `starttime`, `endtime` and `sourcename`.
    """
    if format_name == MINISEED and not selection:
        return miniseed.read_miniseed(Source("", content, notes))
    with _on_disk(content) as path:
        stream = obspy_plugins.read_stream(str(path), format_name, notes, **selection)
    return [
        sac.with_sac_header(trace, theirs.stats, notes) if "sac" in theirs.stats else trace
        for theirs in stream
        if (trace := obspy_plugins.as_trace(theirs))
    ]


def as_sac_files(path: Path, format_name: str) -> Iterator[tuple[str, bytes]]:
    """The traces that an index file points to, each as a SAC file that stands alone."""
    for trace in obspy_plugins.read_stream(str(path), format_name, []):
        trace.write(written := io.BytesIO(), format="SAC")
        yield f"{trace.id}.sac", written.getvalue()


def cut_miniseed(path: Path, start_s: float, end_s: float) -> bytes:
    """The part of a miniSEED file that covers a span of time, or nothing if the file has no samples there."""
    from obspy import UTCDateTime

    try:
        span = {"starttime": UTCDateTime(start_s), "endtime": UTCDateTime(end_s)}
        stream = obspy_plugins.read_stream(str(path), MINISEED, [], **span)
    except Refused:  # ObsPy reads no miniSEED 3, which is cut at whole records instead of at samples.
        return miniseed.records_between(path, start_s, end_s)
    stream.traces = [trace for trace in stream if trace.stats.npts]
    cut = io.BytesIO()
    if stream:
        with obspy_plugins.warnings_as_notes([]):
            for trace in stream:
                del trace.stats.mseed  # Old encodings can be read but not written.
            stream.write(cut, format=MINISEED)
    return cut.getvalue()


@contextmanager
def _on_disk(content: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="northmark-") as folder:
        (path := Path(folder) / "waveforms").write_bytes(content)
        yield path
