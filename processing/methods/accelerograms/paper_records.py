"""Correct a record that a pen drew on moving paper: first for the paper and the pen, then for the pendulum.

The functions stand in the order in which they are applied, and the defaults are those of the SMAC-B2 accelerograph.

Source: Toki, Sawada, Nakase and Sugiyama (1987), "Correction of long period component of SMAC accelerograms", Annuals
of the Disaster Prevention Research Institute, Kyoto University, section 2.2.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import fft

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
    """The points read from one trace, at any spacing: times in seconds, and values that are usually m/s²."""

    times_s: Vector
    values: Vector

    def in_order(self) -> "Digitised":
        """Drop the points at which time stands still or runs backwards, as it does where a digitiser slips.

        A single point that jumps ahead is dropped itself, and the good points that it overtook are kept.
        """
        times_s = self.times_s
        ahead = np.append(times_s[:-2] > np.maximum(times_s[1:-1], times_s[2:]), [False, False])[: times_s.size]
        behind = np.append([False, False], times_s[2:] < np.minimum(times_s[1:-1], times_s[:-2]))[: times_s.size]
        times_s, values = times_s[~ahead | np.roll(behind, -2)], self.values[~ahead | np.roll(behind, -2)]
        kept = np.append(True, times_s[1:] > np.maximum.accumulate(times_s)[:-1])
        return Digitised(times_s[kept], values[kept])


@dataclass(frozen=True)
class Pendulum:
    """The natural period and damping of a mechanical seismometer."""

    period_s: float
    damping: float  # fraction of critical


SMAC_B2 = Pendulum(0.14, 1.0)


def subtract_fixed_line(trace: Digitised, line: Digitised, smoothing_s: float = FIXED_LINE_SMOOTHING_S) -> Digitised:
    """Remove the wandering and skew of the paper, using the line drawn by a pen that is fixed to the frame.

    Args:
        trace: The record.
        line: The fixed pen's trace, in the same units.
        smoothing_s: The length of the moving average that is applied to that line first, in seconds.
    """
    step_s = smoothing_s / 20
    grid_s = np.arange(line.times_s[0], line.times_s[-1] + step_s, step_s)
    smooth = scipy.ndimage.uniform_filter1d(np.interp(grid_s, line.times_s, line.values), 21, mode="nearest")
    return replace(trace, values=trace.values - np.interp(trace.times_s, grid_s, smooth))


def remove_section_zeros(trace: Digitised, section_s: float = SECTION_S) -> Digitised:
    """Subtract the mean of each section, since the digitiser was zeroed anew for each.

    Args:
        trace: The record. Each point is weighted by the time that it spans.
        section_s: The length of a section, in seconds.
    """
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
    """Straighten the arc that a pen on a pivoted arm draws, which shifts large swings in time.

    Args:
        trace: The record, in m/s².
        radius_mm: The length of the arm: positive if the pivot lies towards later times, and otherwise negative.
        rest_mm: How far the resting tip stands from the pivot's own line along the paper, towards positive values.
        paper_mm_s: The paper's speed.
        m_s2_per_mm: The acceleration that one millimetre of swing stands for.

    Raises:
        Undetermined: The trace swings further than such an arm can.
    """
    arm_mm = abs(radius_mm)
    sines = np.append(trace.values / m_s2_per_mm + rest_mm, rest_mm) / arm_mm
    if np.abs(sines).max() >= 1:
        raise Undetermined(f"the trace swings further than a pen of {arm_mm:g} mm can; check the radius and the units")
    swings, rest = np.arcsin(sines[:-1]), math.asin(sines[-1])
    times_s = trace.times_s - radius_mm * (math.cos(rest) - np.cos(swings)) / paper_mm_s
    return Digitised(times_s, (swings - rest) * arm_mm * m_s2_per_mm).in_order()


def undo_start_up(trace: Digitised, time_constant_s: float = START_UP_S) -> Digitised:
    """Stretch the first seconds of a record, which were drawn too short while the paper gathered speed.

    Args:
        trace: The record. The paper is taken to start from rest at its first point.
        time_constant_s: τ in the paper's speed, which rises as 1 − exp(−t/τ).
    """
    drawn_s = trace.times_s - trace.times_s[0]
    true_s = np.append(np.linspace(0, 20 * time_constant_s, 4000), drawn_s[-1] + 21 * time_constant_s)
    travelled_s = true_s + time_constant_s * np.expm1(-true_s / time_constant_s)
    return replace(trace, times_s=trace.times_s[0] + np.interp(drawn_s, travelled_s, true_s))


def apply_time_marks(trace: Digitised, marks_s: Vector, interval_s: float = 1.0) -> Digitised:
    """Rescale a record's times by the paper's true mean speed, as its time marks show it.

    Args:
        trace: The record.
        marks_s: Where successive marks lie on the trace's own time axis.
        interval_s: The true time between two marks.

    Raises:
        Undetermined: There are fewer than two marks, or they are out of order.
    """
    if len(marks_s) < 2 or np.any(np.diff(marks_s) <= 0):
        raise Undetermined("at least two time marks are needed, in rising order")
    stretch = (marks_s[-1] - marks_s[0]) / (interval_s * (len(marks_s) - 1))
    return replace(trace, times_s=trace.times_s[0] + (trace.times_s - trace.times_s[0]) / stretch)


def resample(trace: Digitised, rate_hz: float) -> Vector:
    """Interpolate digitised points linearly onto an even grid that starts at the first point.

    Points that are denser than the grid are low-pass filtered, so that they do not alias.

    Args:
        trace: The record, with rising times.
        rate_hz: The new sample rate.

    Raises:
        Undetermined: The result would have fewer than two samples, or more than a day at 200 Hz has.
    """
    elapsed_s = trace.times_s - trace.times_s[0]
    factor = max(1, round(1 / (np.median(np.diff(elapsed_s)) * rate_hz)))
    count = int(elapsed_s[-1] * rate_hz + 1e-3) + 1
    if not 2 <= count <= _MOST_SAMPLES:
        raise Undetermined(f"{elapsed_s[-1]:g} s at {rate_hz:g} Hz makes {count} samples; check the times and the rate")
    fine = np.interp(np.arange(count * factor) / (rate_hz * factor), elapsed_s, trace.values)
    return np.asarray(scipy.signal.resample_poly(fine, 1, factor, padtype="edge")) if factor > 1 else fine


def undo_pendulum(values: Vector, rate_hz: float, pendulum: Pendulum) -> Vector:
    """Recover ground acceleration from a mechanical accelerograph's trace x, as x + 2h·x′/ω₀ + x″/ω₀².

    The correction fades out from 25 to 50 Hz, where it would only amplify the error of digitising.

    Args:
        values: Evenly spaced samples, scaled to equal the acceleration at long periods.
        rate_hz: The sample rate.
        pendulum: The instrument's period (2π/ω₀) and damping h.

    Returns:
        Ground acceleration, in the units of `values`.
    """
    # Mirrored, the record has no jump at its ends for the derivatives to magnify.
    mirrored = np.concatenate([values, values[::-1]])
    frequencies_hz = fft.rfftfreq(mirrored.size, 1 / rate_hz)
    ratio = frequencies_hz * pendulum.period_s
    fade = np.interp(frequencies_hz, _PENDULUM_TOP_HZ, (1, 0))
    gain = 1 + fade * (2j * pendulum.damping * ratio - ratio**2)
    return np.asarray(fft.irfft(fft.rfft(mirrored) * gain, mirrored.size)[: values.size])


def from_displacement(values: Vector, rate_hz: float, pendulum: Pendulum | None = None) -> Vector:
    """Compute ground acceleration from ground displacement, or from a displacement seismograph's trace.

    Args:
        values: Evenly spaced samples, in metres.
        rate_hz: The sample rate.
        pendulum: The seismograph that drew the trace. None means that the values are the ground's own displacement.

    Returns:
        Ground acceleration in m/s².
    """
    velocity = np.gradient(values, 1 / rate_hz)
    acceleration = np.gradient(velocity, 1 / rate_hz)
    if pendulum is None:
        return np.asarray(acceleration)
    omega = 2 * np.pi / pendulum.period_s
    return np.asarray(acceleration + 2 * pendulum.damping * omega * velocity + omega**2 * (values - values.mean()))
