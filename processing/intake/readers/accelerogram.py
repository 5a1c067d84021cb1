"""One channel of a record as its file gives it, which may be unevenly spaced points digitised from film."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from stations.events.origins import Origin
from stations.geometry import Axis, Vector

if TYPE_CHECKING:  # It imports SciPy, which takes a second that reading other formats need not spend.
    from processing.methods.accelerograms.paper_records import Digitised, Pendulum

# Unevenly spaced points are resampled at the rate that strong-motion archives use, unless they are sparser.
_RATES_HZ = (200.0, 100.0, 50.0)
UNITS_M_S2 = {"m/s2": 1.0, "gal": 0.01, "cm/s2": 0.01, "mm/s2": 0.001, "g": 9.80665}
UNKNOWN_AXIS = Axis(None, None)


@dataclass(frozen=True)
class Accelerogram:
    """One channel as its file gives it, with no database behind it. Unknown is None."""

    file: str
    codes: tuple[str, str, str, str]  # network, station, location and channel; any may be blank
    points: Digitised  # in order of time
    rate_hz: float | None  # None where the points are unevenly spaced
    start_s: float | None = None  # the POSIX time that time 0 of the points stands for
    unit_m_s2: float | None = None  # the size of the values' unit
    is_acceleration: bool = True  # unless its metadata say that it is velocity or displacement
    axis: Axis = UNKNOWN_AXIS
    pendulum: Pendulum | None = None  # of an instrument whose response is still in the record
    analogue: bool = False
    notes: tuple[str, ...] = ()
    header: Mapping[str, float | None] = field(default_factory=dict)  # position and depth, as in a `ChannelHeader`
    origin: Origin | None = None  # the earthquake that the file names
    version: int = 0  # ranks copies of one record, as `Trace.version` does

    @property
    def id(self) -> str:
        return ".".join(self.codes) if any(self.codes[:3]) else self.codes[3]

    def evenly_spaced(self, rate_hz: float | None = None) -> tuple[Vector, float]:
        """The values at even steps from the first point on, and their rate in Hz."""
        if self.rate_hz and rate_hz in (None, self.rate_hz):
            return self.points.values, self.rate_hz
        from processing.methods.accelerograms.paper_records import resample

        density_hz = 1 / float(np.median(np.diff(self.points.times_s)))
        rate_hz = rate_hz or next((rate for rate in _RATES_HZ if rate <= 1.2 * density_hz), density_hz)
        return resample(self.points, rate_hz), rate_hz
