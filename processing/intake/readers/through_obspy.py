"""The waveform formats that ObsPy reads. Its pickle format is never tried, since loading one runs its code."""

import io
import re
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from processing.intake.readers.trace import Trace
from stations.errors import Refused
from stations.events.origins import Origin

MINISEED = "MSEED"
# These are indexes to samples in other files.
WITH_COMPANIONS = ("Q", "CSS", "NNSA_KB_CORE")
_NEVER = ("PICKLE", "KNET")
_TEXT_FORMATS = ("GSE2", "GSE1", "SACXY", "SH_ASC", "SLIST", "TSPAIR", *WITH_COMPANIONS)
_MINISEED_START = re.compile(rb"[\d \0]{6}[DRQM][ \0]")
_SMALLEST_RECORD = 128
_CUT_SHORT = re.compile(r"end of file|last record|not enough|truncated|Not a SEED record", re.IGNORECASE)
# libmseed reports through process-wide handlers, as Python's warnings do.
_ONE_AT_A_TIME = threading.RLock()


def is_miniseed(content: bytes) -> bool:
    return bool(_MINISEED_START.match(content))


def is_text(content: bytes) -> bool:
    return not re.search(rb"[\0-\x08\x0e-\x19]", content[:4096])


def format_of(content: bytes) -> str | None:
    from obspy.core.util.base import ENTRY_POINTS

    names = [name for name in ENTRY_POINTS["waveform"] if name not in _NEVER]
    with _on_disk(content) as path, _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        for name in names:
            if name in _TEXT_FORMATS or not is_text(content):
                with suppress(Exception):  # A check may raise anything on a file of another kind.
                    if _plugin(name, "isFormat")(str(path)):
                        return name
    return None


def read_format(content: bytes, format_name: str, notes: list[str], **selection: Any) -> list[Trace]:
    if format_name == MINISEED:
        _check_whole_records(len(content), _SMALLEST_RECORD)
    if format_name in (MINISEED, "SAC"):
        stream = _read(io.BytesIO(content), format_name, notes, **selection)
    else:
        with _on_disk(content) as path:
            stream = _read(str(path), format_name, notes)
    # libmseed drops a last, partial record without a word. Only a file that is read whole shows its record lengths.
    if format_name == MINISEED and stream and not selection:
        _check_whole_records(len(content), min(trace.stats.mseed.record_length for trace in stream))
    return [piece for trace in stream for piece in _traces(trace, notes)]


def _check_whole_records(size: int, record_length: int) -> None:
    if size % record_length:
        raise Refused(f"byte {size}: the file ends inside a miniSEED record, so it was cut short")


def as_sac_files(path: Path, format_name: str) -> Iterator[tuple[str, bytes]]:
    """The traces that an index file points to, each as a file that stands alone."""
    for trace in _read(str(path), format_name, []):
        trace.write(sac := io.BytesIO(), format="SAC")
        yield f"{trace.id}.sac", sac.getvalue()


def cut_miniseed(path: Path, start_s: float, end_s: float) -> bytes:
    """The samples of a span, or nothing if the file has none there."""
    from obspy import UTCDateTime

    stream = _read(str(path), MINISEED, [], starttime=UTCDateTime(start_s), endtime=UTCDateTime(end_s))
    stream.traces = [trace for trace in stream if trace.stats.npts]
    cut = io.BytesIO()
    if stream:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
            for trace in stream:
                del trace.stats.mseed  # Old encodings can be read but not written.
            stream.write(cut, format=MINISEED)
    return cut.getvalue()


@cache
def _plugin(format_name: str, function: str) -> Any:
    # `obspy.read` itself would unpack archives, expand patterns and fetch URLs.
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    package = ENTRY_POINTS["waveform"][format_name].dist.name
    return buffered_load_entry_point(package, f"obspy.plugin.waveform.{format_name}", function)


def _read(source: Any, format_name: str, notes: list[str], **selection: Any) -> Any:
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True, action="always") as caught:
        try:
            stream = _plugin(format_name, "readFormat")(source, **selection)
        except Exception as error:  # ObsPy's readers raise every kind, `Exception` itself included.
            raise Refused(f"it cannot be read as {format_name}: {' '.join(str(error).split())[:300]}") from error
    said = list(
        dict.fromkeys(" ".join(str(one.message).split()) for one in caught if issubclass(one.category, UserWarning))
    )
    if format_name == MINISEED and (cut := next(filter(_CUT_SHORT.search, said), None)):
        raise Refused(f"it is damaged or was cut short: {cut}")
    notes += said[:3]
    return stream


@contextmanager
def _on_disk(content: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="northmark-") as folder:
        (path := Path(folder) / "waveforms").write_bytes(content)
        yield path


def _traces(trace: Any, notes: list[str]) -> Iterator[Trace]:
    stats = trace.stats
    if trace.data.dtype.kind not in "iuf" or not len(trace.data) or not stats.sampling_rate > 0:
        return
    if len(trace.data) != stats.npts:
        raise Refused(f"{trace.id} holds {len(trace.data)} of its {stats.npts} samples, so the file was cut short")
    sac = stats.get("sac", {})
    names = {"stla": "latitude", "stlo": "longitude", "stel": "elevation_m", "stdp": "depth_m", "cmpaz": "azimuth_deg"}
    header = {ours: _single(sac[theirs]) for theirs, ours in names.items() if theirs in sac}
    header |= {"dip_deg": _single(sac["cmpinc"]) - 90} if "cmpinc" in sac else {}
    yield Trace(
        *(stats.network, stats.station, stats.location, stats.channel),
        start_s=stats.starttime.timestamp,
        rate_hz=float(stats.sampling_rate),
        data=np.ma.filled(trace.data.astype(float), np.nan) if np.ma.isMaskedArray(trace.data) else trace.data,
        header=header,
        origin=_sac_origin(stats, notes) if {"evla", "evlo", "o"} <= set(sac) else None,
        version=" RDQM".find(stats.mseed.dataquality) if "mseed" in stats else 0,
    )


def _sac_origin(stats: Any, notes: list[str]) -> Origin | None:
    sac = stats.sac
    depth, magnitude = (_single(sac[name]) if name in sac else None for name in ("evdp", "mag"))
    # Old files give the depth in metres. No earthquake is 1,000 km deep.
    depth_km = depth / 1000 if depth and depth > 1000 else depth
    try:
        # Each file counts from its own start in single precision; rounding makes one event of them again.
        time = datetime.fromtimestamp(
            round((stats.starttime - float(sac.get("b", 0)) + float(sac.o)).timestamp, 2), UTC
        )
        return Origin(time, _single(sac.evla), _single(sac.evlo), depth_km, magnitude, from_header=True)
    except (Refused, ValueError, OverflowError) as error:
        notes.append(f"The event in its header is not used: {error}")
        return None


def _single(value: float) -> float:
    """A single-precision number as it was typed: 4.6, not 4.599999904632568."""
    return float(str(np.float32(value)))
