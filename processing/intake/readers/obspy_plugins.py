"""Calling ObsPy's waveform readers safely, and turning what they return into traces.

The readers are called directly, since `obspy.read` would also unpack archives, expand patterns and fetch URLs.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from processing.intake.readers.trace import Trace
from stations.errors import Refused

# ObsPy's miniSEED library reports through process-wide handlers, as Python's warnings do.
_ONE_AT_A_TIME = threading.RLock()
_MOST_NOTES = 3


@cache
def plugin(format_name: str, function: str) -> Any:
    """ObsPy's `isFormat` or `readFormat` function for a waveform format."""
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    package = ENTRY_POINTS["waveform"][format_name].dist.name
    return buffered_load_entry_point(package, f"obspy.plugin.waveform.{format_name}", function)


@contextmanager
def warnings_as_notes(notes: list[str]) -> Iterator[None]:
    """Keep ObsPy's warnings off the terminal, and add the first few to the import report's notes."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True, action="always") as caught:
        yield
    said = (" ".join(str(one.message).split()) for one in caught if issubclass(one.category, UserWarning))
    notes += list(dict.fromkeys(said))[:_MOST_NOTES]


def read_stream(source: Any, format_name: str, notes: list[str], **options: Any) -> Any:
    """An ObsPy stream from a path or an open file. Raises `Refused` if ObsPy cannot read it."""
    with warnings_as_notes(notes):
        try:
            return plugin(format_name, "readFormat")(source, **options)
        except Exception as error:  # ObsPy's readers raise every kind, `Exception` itself included.
            raise Refused(f"it cannot be read as {format_name}: {' '.join(str(error).split())[:300]}") from error


def as_trace(trace: Any) -> Trace | None:
    """An ObsPy trace as one of ours, or None if it holds no samples, as a log channel does."""
    stats = trace.stats
    if trace.data.dtype.kind not in "iuf" or not len(trace.data) or not stats.sampling_rate > 0:
        return None
    if len(trace.data) != stats.npts:
        raise Refused(f"{trace.id} holds {len(trace.data)} of its {stats.npts} samples, so the file was cut short")
    return Trace(
        *(stats.network, stats.station, stats.location, stats.channel),
        start_s=stats.starttime.timestamp,
        rate_hz=float(stats.sampling_rate),
        data=np.ma.filled(trace.data.astype(float), np.nan) if np.ma.isMaskedArray(trace.data) else trace.data,
        version=max(0, " RDQM".find(stats.mseed.dataquality)) if "mseed" in stats else 0,
    )
