"""The waveform formats that have no reader of their own here, and that ObsPy reads: GSE2, SEISAN, GCF and others.

ObsPy's pickle format is never tried, since loading a pickle runs its code.
"""

import io
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from processing.intake.readers import miniseed, miniseed_blocks, nied, obspy_plugins, sac
from processing.intake.readers.trace import Trace
from stations import codes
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
    return [trace for theirs in stream if (trace := with_headers(theirs, notes))]


def with_headers(obspy_trace: Any, notes: list[str]) -> Trace | None:
    """An ObsPy trace as one of ours, with what its format's header says of the sensor. None if it has no samples."""
    stats = obspy_trace.stats
    if (trace := obspy_plugins.as_trace(obspy_trace)) is None:
        return None
    if "knet" in stats:
        return nied.with_obspy_header(trace, stats)
    if "sac" in stats:
        return sac.with_sac_header(trace, stats, notes)
    return replace(trace, header=_gse2_header(stats)) if "gse2" in stats else trace


def _gse2_header(stats: Any) -> dict[str, Any]:
    """The angles, position and sensitivity in GSE2's WID2 and STA2 lines. Unknown angles are -1 there."""
    gse2 = {name: value for name, value in stats.gse2.items() if value is not None}
    header: dict[str, Any] = {}
    if gse2.get("hang", -1) >= 0:
        header["azimuth_deg"] = gse2["hang"]
    if gse2.get("vang", -1) >= 0:
        header["dip_deg"] = gse2["vang"] - 90
    if abs(gse2.get("lat", -99)) <= 90 and "lon" in gse2 and (gse2["lat"] or gse2["lon"]):
        header |= {"latitude": gse2["lat"], "longitude": gse2["lon"]}
        header |= {"depth_m": round(1000 * gse2["edepth"], 3)} if gse2.get("edepth", -1) >= 0 else {}
    # `calib` is nanometres of displacement per count at the period `calper`. Writers that do not know it give 1.
    if stats.calib not in (0, 1) and gse2.get("calper", 0) > 0:
        is_accelerometer = codes.instrument_of(stats.channel) in "NG"
        per_count = 1e-9 * stats.calib * (2 * math.pi / gse2["calper"]) ** (2 if is_accelerometer else 1)
        header |= {"sensitivity": 1 / per_count, "input_units": "M/S**2" if is_accelerometer else "M/S"}
    return header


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
