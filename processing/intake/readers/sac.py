"""SAC files, binary (header versions 6 and 7) and alphanumeric, with what their headers say of sensor and event.

ObsPy reads version 6. Version 7 is the same file with a footer that repeats 22 header values in double precision, so
the footer is taken off first, and its sample interval and begin time replace the rounded ones.
"""

import io
import math
import struct
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from processing.intake.readers import obspy_plugins
from processing.intake.readers.trace import Trace
from processing.intake.readers.units import ground_unit
from stations import codes
from stations.errors import Refused
from stations.events.origins import Origin
from stations.importing.readers.source import Source

_HEADER_BYTES, _FOOTER_BYTES = 632, 176
# Byte offsets of nvhdr, npts, iftype and leven.
_VERSION, _COUNT, _FILE_TYPE, _IS_EVEN = 304, 316, 340, 420
_UNDEFINED, _TIME_SERIES, _UNKNOWN_QUANTITY = -12345, 1, 5
# By `idep` (IACC, IVEL, IDISP): the derivatives that lead to acceleration. SAC defines them as nm/s², nm/s and nm.
_QUANTITIES = {8: 0, 7: 1, 6: 2}
_NANOMETRE = 1e-9
# Many programs set `idep` and write metres or gal. A record whose range is below this is unlikely to be in nanometres.
_LEAST_RANGE_NM = (2000.0, 20.0, 20.0)
_SI_UNITS = ("m/s**2", "m/s", "m")
_PLACE = {"stla": "latitude", "stlo": "longitude", "stel": "elevation_m", "stdp": "depth_m", "cmpaz": "azimuth_deg"}


def is_sac(source: Source) -> bool:
    return _byte_order(source.content) is not None


def read_sac(source: Source) -> list[Trace]:
    content, order = source.content, _byte_order(source.content) or "<"
    version, count, kind, is_even = (_integer(content, order, at) for at in (_VERSION, _COUNT, _FILE_TYPE, _IS_EVEN))
    if kind not in (_TIME_SERIES, _UNDEFINED) or not is_even:
        raise Refused("this SAC file holds a spectrum or unevenly spaced points, and only time series can be read")
    end = _HEADER_BYTES + 4 * count
    if len(content) < end:
        held = max(0, len(content) - _HEADER_BYTES) // 4
        raise Refused(f"this SAC file holds {held} of its {count} samples, so it was cut short")
    footer = content[end:] if version == 7 and len(content) == end + _FOOTER_BYTES else b""
    if version == 7:
        content = content[:_VERSION] + struct.pack(f"{order}i", 6) + content[_VERSION + 4 : len(content) - len(footer)]
    (theirs,) = obspy_plugins.read_stream(io.BytesIO(content), "SAC", source.notes)
    if footer:
        _use_double_precision(theirs.stats, *struct.unpack_from(f"{order}2d", footer))
    trace = obspy_plugins.as_trace(theirs)
    return [with_sac_header(trace, theirs.stats, source.notes)] if trace else []


def with_sac_header(trace: Trace, stats: Any, notes: list[str]) -> Trace:
    """Add the position, angles, event and physical quantity from the SAC header in ObsPy's `stats`."""
    sac = stats.sac
    header = {ours: _as_typed(sac[theirs]) for theirs, ours in _PLACE.items() if theirs in sac}
    if "cmpinc" in sac:
        header["dip_deg"] = _as_typed(sac["cmpinc"]) - 90
        # A program that writes the dip itself gives 0 for a horizontal, which SAC defines as straight up.
        if (trace.channel[-1:], header["dip_deg"]) in {("N", -90), ("E", -90), ("Z", 0)}:
            notes.append(
                f"{trace.id}: its cmpinc of {header.pop('dip_deg') + 90:g} contradicts its code, and is not used"
            )
    if header.get("latitude") == header.get("longitude") == 0:
        notes.append(f"{trace.id}: its position of 0°, 0° is taken as unknown")
        del header["latitude"], header["longitude"]
    origin = _origin(stats, notes) if {"evla", "evlo", "o"} <= set(sac) else None
    return _with_quantity(replace(trace, header=header, origin=origin), sac, notes)


def si_header(derivatives: int) -> dict[str, Any]:
    """The SAC header values for samples in m/s², m/s or m (0, 1 or 2 derivatives from acceleration).

    `idep` has no value for SI units, so it says unknown, and the unit is written in `kuser0`.
    """
    return {"idep": _UNKNOWN_QUANTITY, "kuser0": _SI_UNITS[derivatives]}


def _byte_order(content: bytes) -> str | None:
    if len(content) < _HEADER_BYTES:
        return None
    for order in "<>":
        is_known = _integer(content, order, _VERSION) in (6, 7) and _integer(content, order, _COUNT) >= 0
        if is_known and _integer(content, order, _IS_EVEN) in (0, 1, _UNDEFINED):
            return order if struct.unpack_from(f"{order}f", content)[0] > 0 else None
    return None


def _integer(content: bytes, order: str, offset: int) -> int:
    return struct.unpack_from(f"{order}i", content, offset)[0]


def _use_double_precision(stats: Any, delta_s: float, begin_s: float) -> None:
    """A program that knows only version 6 may have changed the header and left the footer, so the two must agree."""
    if math.isclose(delta_s, stats.sac.delta, rel_tol=1e-6):
        stats.sampling_rate = round(1 / delta_s, 9) if stats.sampling_rate > 1 else 1 / delta_s
    if "b" in stats.sac and math.isclose(begin_s, stats.sac.b, rel_tol=1e-6):
        stats.starttime += begin_s - float(stats.sac.b)
        stats.sac.b = begin_s


def _with_quantity(trace: Trace, sac: Any, notes: list[str]) -> Trace:
    derivatives = _QUANTITIES.get(sac.get("idep"))
    unit = ground_unit(str(sac.get("kuser0", "")))
    if unit and derivatives in (None, unit.derivatives):
        return replace(trace, data=trace.data * unit.size, scale=unit.size, derivatives=unit.derivatives, in_si=True)
    if derivatives is None or _is_counts(trace, derivatives):
        return trace
    in_si = bool(np.ptp(trace.data) >= _LEAST_RANGE_NM[derivatives])
    if not in_si:
        notes.append(
            f"{trace.id}: idep says n{_SI_UNITS[derivatives]}, but the samples are too small for that unit;"
            " the quantity is used, and the scale is taken as unknown"
        )
    data = trace.data.astype(float) * _NANOMETRE
    return replace(trace, data=data, scale=_NANOMETRE, derivatives=derivatives, in_si=in_si)


def _is_counts(trace: Trace, derivatives: int) -> bool:
    """Converters set `idep` to what the instrument senses, and leave its counts as they are, perhaps demeaned."""
    if derivatives != (0 if codes.instrument_of(trace.channel) in "NG" else 1):
        return False
    small = trace.data[np.abs(trace.data) < 2**18]  # In single precision, larger numbers lose their fractions.
    steps = np.diff(small.astype(float))
    return (
        len(steps) > 0
        and bool(steps.any())
        and bool(np.all(np.abs(steps - np.round(steps)) < 0.04) and np.ptp(small) >= 1)
    )


def _origin(stats: Any, notes: list[str]) -> Origin | None:
    sac = stats.sac
    depth, magnitude = (_as_typed(sac[name]) if name in sac else None for name in ("evdp", "mag"))
    # Old files give the depth in metres. No earthquake is 1,000 km deep.
    depth_km = depth / 1000 if depth and depth >= 1000 else depth
    try:
        if sac.evla == sac.evlo == 0:
            raise Refused("its position of 0°, 0° was never filled in")
        # Each file counts from its own start in single precision. Rounding gives the files of one event one time.
        time_s = round((stats.starttime - float(sac.get("b", 0)) + float(sac.o)).timestamp, 2)
        place = _as_typed(sac.evla), _as_typed(sac.evlo), depth_km
        return Origin(datetime.fromtimestamp(time_s, UTC), *place, magnitude, from_header=True)
    except (Refused, ValueError, OverflowError) as error:
        notes.append(f"The event in its header is not used: {error}")
        return None


def _as_typed(value: float) -> float:
    """A single-precision number as it was typed: 4.6, not 4.599999904632568."""
    return float(str(np.float32(value)))
