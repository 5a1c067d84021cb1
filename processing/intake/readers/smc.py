"""The SMC format of the USGS: one channel, under a header of text, integers, reals and comments."""

import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np

from processing.intake.readers.accelerogram import UNITS_M_S2, Accelerogram
from stations import geometry
from stations.errors import Refused
from stations.geometry import Axis

_KIND = re.compile(rb"([0-9]) (UNKNOWN|(UN)?CORRECTED ACC|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER)", re.I)
_INTEGERS_LINE, _REALS_LINE, _COMMENTS_LINE = 11, 17, 27
_NO_INTEGER, _NO_REAL = -32768, 1e38
# Places in the two numeric headers, from 0.
_YEAR, _COMPONENT, _FROM_UP, _AZIMUTH, _COMMENTS, _COUNT, _STATION, _PRECISION = 1, 8, 12, 13, 15, 16, 29, 46
_RATE, _NATURAL_HZ, _DAMPING = 1, 21, 22
# Pendulums that drew on film or paper swing slower than this, and force-balance sensors faster.
_ANALOGUE_HZ = 30.0


def is_smc(content: bytes) -> bool:
    return bool(_KIND.match(content))


def read_smc(name: str, content: bytes) -> Accelerogram:
    """Read an accelerogram, uncorrected or corrected. Raises `Refused` for any other kind of SMC file."""
    from processing.methods.accelerograms.paper_records import Digitised, Pendulum  # SciPy is slow to import.

    lines = content.rstrip(b"\0\x1a\r\n ").decode("latin-1").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if lines[0][0] not in "012":
        raise Refused(f"line 1: it holds {lines[0][2:40].strip().lower()}, and only SMC accelerograms can be read")
    if len(lines) <= _COMMENTS_LINE:
        raise Refused(f"line {len(lines)}: the file ends inside its header")
    integers = [None if one == _NO_INTEGER else int(one) for one in _fields(lines, _INTEGERS_LINE, _REALS_LINE, 10, 48)]
    reals = [None if one > _NO_REAL else one for one in _fields(lines, _REALS_LINE, _COMMENTS_LINE, 15, 50)]
    rate_hz, count = reals[_RATE], integers[_COUNT]
    if not count or count < 4 or (rate_hz is None and count % 2) or (rate_hz is not None and rate_hz <= 0):
        raise Refused(f"its header gives {count} values at a rate of {rate_hz}, which is no record")
    first = _COMMENTS_LINE + max(integers[_COMMENTS] or 0, 0)
    values = np.array(_fields(lines, first, len(lines), 14 if integers[_PRECISION] == 8 else 10, count))
    given = Digitised(np.arange(count) / rate_hz, values) if rate_hz else Digitised(values[::2], values[1::2])
    points = given.in_order()
    if len(points.times_s) < len(given.times_s) / 2:
        raise Refused("its header gives no sample rate, and its values are not pairs of rising time and acceleration")
    lost = len(given.times_s) - len(points.times_s)
    natural_hz, damping, uncorrected = reals[_NATURAL_HZ], reals[_DAMPING], lines[0][0] == "1"
    analogue = uncorrected and (rate_hz is None or 0 < (natural_hz or 0) < _ANALOGUE_HZ)
    axis = _axis(integers[_AZIMUTH], integers[_FROM_UP])
    # A recorder's channels go three to a sensor.
    sensor, component = divmod(max(integers[_COMPONENT] or 1, 1) - 1, 3)
    letter = "Z" if abs(axis.dip_deg or 0) == 90 else str(component + 1)
    station = re.sub(r"[^A-Za-z0-9]", "", str(integers[_STATION] or lines[2]))
    return Accelerogram(
        name,
        ("", station, f"{sensor:02d}" if sensor else "", f"HN{letter}"),
        points,
        rate_hz,
        start_s=_start_s(integers[_YEAR : _YEAR + 6]),
        unit_m_s2=UNITS_M_S2["gal"],
        axis=axis,
        pendulum=Pendulum(1 / natural_hz, damping) if analogue and natural_hz and damping else None,
        analogue=analogue,
        notes=(f"Left out {lost} points at which time stood still or ran backwards.",) if lost else (),
    )


def _fields(lines: list[str], first: int, last: int, width: int, count: int) -> list[float]:
    """The first `count` numbers of some lines, read by fixed columns. Real files have leftovers after them."""
    numbers = []
    for number, line in enumerate(lines[first:last], first + 1):
        for column in range(0, len(line.rstrip(" \0")), width):
            field = line[column : column + width]
            try:
                numbers.append(float(field.replace("D", "E")))
            except ValueError:
                numbers.append(math.nan)
            if not math.isfinite(numbers[-1]):
                raise Refused(f"line {number}, column {column + 1}: {field.strip()!r} is not a number")
            if len(numbers) == count:
                return numbers
    raise Refused(f"lines {first + 1} to {last} hold {len(numbers)} values, where there should be {count}")


def _axis(azimuth_deg: int | None, from_up_deg: int | None) -> Axis:
    return Axis(
        geometry.wrap_azimuth(azimuth_deg) if azimuth_deg is not None and abs(azimuth_deg) <= 360 else None,
        from_up_deg - 90.0 if from_up_deg is not None and 0 <= from_up_deg <= 180 else None,
    )


def _start_s(parts: list[int | None]) -> float | None:
    year, day, *clock = parts
    hour, minute, second, millisecond = (part or 0 for part in clock)
    if not year or not day or not (1900 < year < 2200 and 0 < day <= 366) or max(map(abs, (hour, minute, second))) > 60:
        return None
    into_year = timedelta(day - 1, second, milliseconds=millisecond, minutes=minute, hours=hour)
    return (datetime(year, 1, 1, tzinfo=UTC) + into_year).timestamp()
