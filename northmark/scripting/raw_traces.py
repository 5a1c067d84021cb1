"""Turns the traces that ObsPy users hold back into what a recorder wrote, since the metadata describe that.

ObsPy lists what was done to a trace in `stats.processing`. Filtering, trimming and resampling treat all components
alike, and are left as they are. A removed response would be removed a second time, so it is put back.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np
from obspy import Trace
from obspy.core.inventory import Response

_STEP = re.compile(r"ObsPy [^:]*: (\w+)\((.*)\)", re.DOTALL)
_OUTPUT = re.compile(r"output='(\w+)'")


class Unusable(Exception):
    """A trace was changed in a way that would falsify the angles, and that cannot be undone."""


def as_recorded(trace: Trace, response_of: Callable[[Trace], Response | None], notes: list[str]) -> Iterator[Trace]:
    """The trace's stretches without gaps, in counts. The trace itself is not changed. Raises `Unusable`."""
    steps = [found.groups() for text in trace.stats.get("processing", ()) if (found := _STEP.fullmatch(str(text)))]
    if any(name == "normalize" and "norm=None" in arguments for name, arguments in steps):
        raise Unusable("it was normalized by its own peak, and angles come from the ratios between channels")
    for piece in _gapless(trace):
        for name, arguments in reversed(steps):
            if name in ("remove_response", "remove_sensitivity"):
                notes.append(_put_response_back(piece, name, arguments, response_of(trace)))
            elif name in ("integrate", "differentiate") and len(piece) > 2:
                piece.data = piece.data.astype(float)
                (piece.differentiate if name == "integrate" else piece.integrate)()
                notes.append(f"{name}() was undone, since the metadata describe the record as it was before")
            elif name == "simulate":
                notes.append("simulate() cannot be undone. Unless all sensors are of one type, pass the raw traces")
        yield piece


def _gapless(trace: Trace) -> Iterator[Trace]:
    """Split at masked samples, as `Stream.merge` leaves in gaps, and at NaN. The pieces share no header with it."""
    if trace.data.dtype.kind not in "iuf" or not len(trace.data):
        return
    header = {name: value for name, value in trace.stats.items() if name not in ("processing", "npts", "response")}
    samples = np.ma.getdata(trace.data)
    is_missing = np.ma.getmaskarray(trace.data) | ~np.isfinite(samples)
    for part in np.ma.clump_unmasked(np.ma.masked_array(samples, is_missing)):
        start = trace.stats.starttime + part.start * trace.stats.delta
        piece = Trace(samples[part], header | {"starttime": start})
        piece.stats.sampling_rate = trace.stats.sampling_rate  # The header's `delta` would round it.
        yield piece


def _put_response_back(piece: Trace, step: str, arguments: str, response: Response | None) -> str:
    """Multiply by what was divided out. A water level or pre-filter shifts no phase, so it does no harm."""
    if response is None:
        return f"{step}() was applied, but no response was given. Pass the inventory to compare unlike sensors"
    try:
        if step == "remove_sensitivity":
            piece.data = piece.data * response.instrument_sensitivity.value
        else:
            output = found[1] if (found := _OUTPUT.search(arguments)) else "VEL"
            size = 2 ** int(2 * len(piece)).bit_length()
            gains, _ = response.get_evalresp_response(piece.stats.delta, size, output=output)
            piece.data = np.fft.irfft(np.fft.rfft(piece.data.astype(float), size) * gains, size)[: len(piece)]
    except Exception as error:  # ObsPy raises many kinds for a response that it cannot evaluate.
        raise Unusable(f"its response was removed, and cannot be put back ({error}); pass the raw trace") from error
    return f"{step}() was undone, since northmark removes the response itself"
