"""miniSEED 2 and 3, and the waveforms of a full SEED volume.

Records are decoded by EarthScope's libmseed, through pymseed. ObsPy, which does not read version 3, decodes the old
records that libmseed no longer takes, such as those with no blockette 1000.
"""

import io
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from processing.intake.readers import obspy_plugins
from processing.intake.readers.miniseed_blocks import Block, blocks
from processing.intake.readers.trace import Trace
from stations.errors import Refused
from stations.importing.readers.source import Source

FORMAT = "MSEED"
_MOST_NOTES = 3


@dataclass(frozen=True)
class Piece:
    """A trace from one block of a file. The next block may continue it."""

    trace: Trace
    source_id: str  # as libmseed names the channel, such as FDSN:NP_8040_D0_H_N_E; empty if ObsPy decoded it
    end_s: float  # by its last record's time stamp, which a drifting clock moves away from `trace.end_s`


def read_miniseed(source: Source) -> list[Trace]:
    return joined(piece for block in blocks(io.BytesIO(source.content)) for piece in decode(block, source.notes))


def decode(block: Block, notes: list[str], span_s: tuple[float, float] | None = None, pattern: str = "") -> list[Piece]:
    """Decode a block's records, or only those that touch a span of time and whose source id matches a glob pattern."""
    from pymseed import PymseedError

    try:
        if not block.lacks_lengths:
            return _with_libmseed(block, notes, span_s, pattern)
    except (PymseedError, ValueError) as error:
        if bytes(block.parts[0][:2]) == b"MS":
            cause = " ".join(str(error).split())[:300]
            raise Refused(f"bytes {block.offset} to {block.end}: a miniSEED 3 record is damaged ({cause})") from error
    stream = obspy_plugins.read_stream(io.BytesIO(block.records), FORMAT, notes)
    return [Piece(trace, "", trace.end_s) for one in stream if (trace := obspy_plugins.as_trace(one))]


def joined(pieces: Iterable[Piece]) -> list[Trace]:
    """Traces in which the pieces that continue each other, to within half a sample, are one."""
    runs: dict[tuple[str, float, int], list[list[Piece]]] = defaultdict(list)
    for piece in pieces:
        trace = piece.trace
        own = runs[trace.id, trace.rate_hz, trace.version]
        if own and abs(trace.start_s - own[-1][-1].end_s) < 0.5 / trace.rate_hz:
            own[-1].append(piece)
        else:
            own.append([piece])
    traces = []
    for run in (run for own in runs.values() for run in own):
        first = run[0].trace
        traces.append(replace(first, data=np.concatenate([one.trace.data for one in run])) if run[1:] else first)
        run.clear()  # Frees the pieces, so that only one channel is ever in memory twice.
    return traces


def records_between(path: Path, start_s: float, end_s: float) -> bytes:
    """A file's records that touch a span of time, unchanged."""
    from pymseed import MS3Record, PymseedError

    try:
        with path.open("rb") as file:
            return b"".join(
                record.record
                for block in blocks(file)
                for record in MS3Record.from_buffer(block.records, starttime=_iso(start_s), endtime=_iso(end_s))
            )
    except PymseedError as error:
        raise Refused(f"it cannot be read as miniSEED ({' '.join(str(error).split())[:300]})") from error


def _with_libmseed(block: Block, notes: list[str], span_s: tuple[float, float] | None, pattern: str) -> list[Piece]:
    import pymseed

    pieces = []
    start, end = map(_iso, span_s) if span_s else (None, None)
    with pymseed.MS3TraceList() as found:
        found.add_buffer(
            block.records, unpack_data=True, split_version=True, sourceid=pattern or None, starttime=start, endtime=end
        )
        warnings = [" ".join(message.split()) for message in pymseed.get_error_messages()]
        for channel in found:
            codes = _codes(channel.sourceid, is_version_3=bytes(block.parts[0][:2]) == b"MS")
            for one in channel:
                if one.numsamples and one.samprate > 0 and one.sampletype != "t":
                    start_s, end_s = one.starttime_seconds, one.endtime_seconds + 1 / one.samprate
                    trace = Trace(*codes, start_s, one.samprate, one.take_np_datasamples(), version=channel.pubversion)
                    pieces.append(Piece(trace, channel.sourceid, end_s))
    notes += [warning for warning in dict.fromkeys(warnings) if warning not in notes][
        : max(0, _MOST_NOTES - len(notes))
    ]
    return pieces


def _codes(source_id: str, is_version_3: bool) -> tuple[str, str, str, str]:
    """Network, station, location and channel, from an id such as FDSN:NP_8040_D0_H_N_E."""
    scheme, _, name = source_id.partition(":")
    parts = name.split("_")
    if scheme in ("FDSN", "XFDSN") and len(parts) in (4, 6):
        return parts[0], parts[1], parts[2], "".join(parts[3:])
    if is_version_3:
        raise Refused(f"its source identifier {source_id[:80]!r} is not an FDSN one, such as FDSN:XX_SITE_00_H_N_Z")
    raise ValueError("A miniSEED 2 code holds an underscore, so the id cannot be split. ObsPy reads the codes apart.")


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
