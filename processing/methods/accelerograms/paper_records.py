"""The primary corrections of a record that a pen drew on moving paper, and the correction for its pendulum.

After Toki, Sawada, Nakase and Sugiyama, "Correction of long period component of SMAC accelerograms", section 2.2. The
functions are given in the order in which they are applied, and the defaults are the SMAC-B2's.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, signal

from processing.methods.motion import Undetermined
from stations.geometry import Vector

SECTION_S = 30.0
PAPER_MM_S = 10.0
M_S2_PER_MM = 0.125
# The drive moves 14 mm in its first 2 s. A speed that rises as 1 − exp(−t/τ) does that with this τ.
START_UP_S = 0.626
# The paper only says that the fixed line is smoothed. This keeps the paper's wandering, and drops the reading error.
FIXED_LINE_SMOOTHING_S = 1.0
# The pendulum's correction grows as f², and above this it would raise nothing but the error of digitising.
_PENDULUM_TOP_HZ = (25.0, 50.0)
# A day at 200 Hz.
_MOST_SAMPLES = 17_280_000


@dataclass(frozen=True)
class Digitised:
    """Points along one trace, at any spacing."""

    times_s: Vector
    values: Vector

    def in_order(self) -> "Digitised":
        """Without the points at which time stands still or runs backwards, as it does where a digitiser slips.

        A point that jumps ahead of the two after it is the wrong one, and does not take all that it passed with it.
        """
        times_s = self.times_s
        ahead = np.append(times_s[:-2] > np.maximum(times_s[1:-1], times_s[2:]), [False, False])[: times_s.size]
        behind = np.append([False, False], times_s[2:] < np.minimum(times_s[1:-1], times_s[:-2]))[: times_s.size]
        times_s, values = times_s[~ahead | np.roll(behind, -2)], self.values[~ahead | np.roll(behind, -2)]
        kept = np.append(True, times_s[1:] > np.maximum.accumulate(times_s)[:-1])
        return Digitised(times_s[kept], values[kept])


@dataclass(frozen=True)
class Pendulum:
    period_s: float
    damping: float  # fraction of critical


SMAC_B2 = Pendulum(0.14, 1.0)


def subtract_fixed_line(trace: Digitised, line: Digitised, smoothing_s: float = FIXED_LINE_SMOOTHING_S) -> Digitised:
    """Take out the paper's wandering and skew, which a pen fixed to the frame drew too."""
    step_s = smoothing_s / 20
    grid_s = np.arange(line.times_s[0], line.times_s[-1] + step_s, step_s)
    smooth = ndimage.uniform_filter1d(np.interp(grid_s, line.times_s, line.values), 21, mode="nearest")
    return replace(trace, values=trace.values - np.interp(trace.times_s, grid_s, smooth))


def remove_section_zeros(trace: Digitised, section_s: float = SECTION_S) -> Digitised:
    """Each section was zeroed anew on the digitiser. Points count by the time that they span."""
    sections = np.unique((trace.times_s - trace.times_s[0]) // section_s, return_inverse=True)[1]
    spans_s = np.gradient(trace.times_s)
    means = np.bincount(sections, trace.values * spans_s) / np.bincount(sections, spans_s)
    return replace(trace, values=trace.values - means[sections])


def undo_pen_arc(
    trace: Digitised,
    radius_mm: float,
    rest_mm: float = 0.0,
    paper_mm_s: float = PAPER_MM_S,
    m_s2_per_mm: float = M_S2_PER_MM,
) -> Digitised:
    """A swinging pen falls back towards its pivot.

    The radius is positive where the pivot lies towards later times. `rest_mm` is how far the resting tip stands from
    the line through the pivot along the time axis, towards positive values.
    """
    arm_mm = abs(radius_mm)
    sines = np.append(trace.values / m_s2_per_mm + rest_mm, rest_mm) / arm_mm
    if np.abs(sines).max() >= 1:
        raise Undetermined(f"the trace swings further than a pen of {arm_mm:g} mm can; check the radius and the units")
    swings, rest = np.arcsin(sines[:-1]), math.asin(sines[-1])
    times_s = trace.times_s - radius_mm * (math.cos(rest) - np.cos(swings)) / paper_mm_s
    return Digitised(times_s, (swings - rest) * arm_mm * m_s2_per_mm).in_order()


def undo_start_up(trace: Digitised, time_constant_s: float = START_UP_S) -> Digitised:
    """The paper starts from rest at the first point, so the first seconds are drawn too short."""
    drawn_s = trace.times_s - trace.times_s[0]
    true_s = np.append(np.linspace(0, 20 * time_constant_s, 4000), drawn_s[-1] + 21 * time_constant_s)
    travelled_s = true_s + time_constant_s * np.expm1(-true_s / time_constant_s)
    return replace(trace, times_s=trace.times_s[0] + np.interp(drawn_s, travelled_s, true_s))


def apply_time_marks(trace: Digitised, marks_s: Vector, interval_s: float = 1.0) -> Digitised:
    """Rescale time by the paper's mean speed. `marks_s` are where successive marks lie on the trace's own axis."""
    if len(marks_s) < 2 or np.any(np.diff(marks_s) <= 0):
        raise Undetermined("at least two time marks are needed, in rising order")
    stretch = (marks_s[-1] - marks_s[0]) / (interval_s * (len(marks_s) - 1))
    return replace(trace, times_s=trace.times_s[0] + (trace.times_s - trace.times_s[0]) / stretch)


def resample(trace: Digitised, rate_hz: float) -> Vector:
    """Straight lines between the points, from the first on. Denser points are filtered, so that none alias."""
    elapsed_s = trace.times_s - trace.times_s[0]
    factor = max(1, round(1 / (np.median(np.diff(elapsed_s)) * rate_hz)))
    count = int(elapsed_s[-1] * rate_hz + 1e-3) + 1
    if not 2 <= count <= _MOST_SAMPLES:
        raise Undetermined(f"{elapsed_s[-1]:g} s at {rate_hz:g} Hz makes {count} samples; check the times and the rate")
    fine = np.interp(np.arange(count * factor) / (rate_hz * factor), elapsed_s, trace.values)
    return np.asarray(signal.resample_poly(fine, 1, factor, padtype="edge")) if factor > 1 else fine


def undo_pendulum(values: Vector, rate_hz: float, pendulum: Pendulum) -> Vector:
    """The ground's acceleration, from a trace that is true to it at long periods: x + 2h·x′/ω₀ + x″/ω₀²."""
    # Mirrored, the record has no jump at its ends for the derivatives to magnify.
    mirrored = np.concatenate([values, values[::-1]])
    frequencies_hz = fft.rfftfreq(mirrored.size, 1 / rate_hz)
    ratio = frequencies_hz * pendulum.period_s
    fade = np.interp(frequencies_hz, _PENDULUM_TOP_HZ, (1, 0))
    gain = 1 + fade * (2j * pendulum.damping * ratio - ratio**2)
    return np.asarray(fft.irfft(fft.rfft(mirrored) * gain, mirrored.size)[: values.size])


def from_displacement(values: Vector, rate_hz: float, pendulum: Pendulum | None = None) -> Vector:
    """The ground's acceleration, from its displacement or from a displacement pendulum's trace."""
    velocity = np.gradient(values, 1 / rate_hz)
    acceleration = np.gradient(velocity, 1 / rate_hz)
    if pendulum is None:
        return np.asarray(acceleration)
    omega = 2 * np.pi / pendulum.period_s
    return np.asarray(acceleration + 2 * pendulum.damping * omega * velocity + omega**2 * (values - values.mean()))
