"""One sensor's axes over events, cut into stable periods.

Axes are followed as two things that do not disturb each other: where the true vertical lies in the sensor, and the
twist about that vertical. So a sensor on its side or upside down is followed as well as an upright one. A sensor's
*posture* is its handedness together with the rough direction of its vertical.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.corroboration import LARGE_STEP_INTERVALS, LEAST_EVENTS
from processing.methods.adjustment.error_model import PAIR, series_of
from processing.methods.adjustment.evidence import Columns, Indices
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.series import LEAST_CHANGE_DEG, Drift, Step, Unconfirmed, history_of
from processing.methods.results import Fit
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

# The radius, in standard deviations of one component, that holds 95% of a circular normal distribution.
RADIUS95 = 2.45
# Soil makes the tilt of one event noisy, and differently so for each source.
LEAST_TILT_CHANGE_DEG = 5.0
# Wider than a change of posture, so that a change just too small to be one is kept whole, as a step in tilt.
_KEPT_DEG = 1.4 * rotations.POSTURE_DEG
# No number of events makes a pair surer than this: channels are not exactly square, nor is soil exactly level.
_FLOOR_DEG, _TILT_FLOOR_DEG = 0.28, 0.3


@dataclass(frozen=True)
class Samples(Columns):
    """One installation's axes in its group's frame, as each event gave them."""

    times_s: Vector
    axes: Matrix
    sigmas_deg: Vector
    tilt_sigmas_deg: Vector  # NaN where only the azimuth is known
    back_azimuths_deg: Vector
    lost_rows: Indices


@dataclass(frozen=True)
class PeriodFit:
    """How one installation stood in its group's frame, between two steps."""

    step: Step | None  # the step that it begins with
    axes: Matrix  # before any drift
    sigma_deg: float
    tilt_sigma_deg: float | None
    used_s: Vector  # the times of the events that it rests on
    tilt_events: int = 0
    drift: Drift | None = None
    scatter: float | None = None
    learned_factor: float = 1.0  # makes the stated intervals of single events true, as far as the events have shown
    unconfirmed: Unconfirmed | None = None
    events_as_published: int = 0  # this many of its earliest events agree better with the published azimuth

    def at(self, times_s: Vector | float) -> Matrix:
        """Find the axes at given times, with the drift included.

        Args:
            times_s: One POSIX time, or an array of them.

        Returns:
            A 3×3 matrix for each time.
        """
        return self.axes @ rotations.turns(self.drift.at(times_s) if self.drift else np.zeros_like(times_s))


def period_numbers(stretches: Sequence[PeriodFit], times_s: Vector | float) -> Indices:
    """Find which of an installation's periods holds each time.

    Args:
        stretches: Its periods, in order of time.
        times_s: POSIX times.

    Returns:
        Indices into the periods.
    """
    return np.searchsorted([one.step.time_s for one in stretches if one.step], times_s)


def period_at(stretches: Sequence[PeriodFit], time_s: float) -> PeriodFit:
    """Find the period that holds a time.

    Args:
        stretches: An installation's periods, in order of time.
        time_s: A POSIX time.

    Returns:
        The period. The first and the last reach out without limit.
    """
    return stretches[int(period_numbers(stretches, time_s))]


def axes_at(stretches: Sequence[PeriodFit], times_s: Vector) -> Matrix:
    """Find an installation's fitted axes at given times.

    Args:
        stretches: Its periods, in order of time.
        times_s: POSIX times.

    Returns:
        A 3×3 matrix for each time. It is all zeros where the events gave no answer.
    """
    axes, numbers = np.zeros((len(times_s), 3, 3)), period_numbers(stretches, times_s)
    for number, period in enumerate(stretches):
        if math.isfinite(period.sigma_deg):
            axes[numbers == number] = period.at(times_s[numbers == number])
    return axes


def follow(samples: Samples, nominal: Matrix, changes: bool = True) -> list[PeriodFit]:
    """Cut one installation's events into stable periods, and fit the axes of each.

    Changes of posture are sought first, then steps in tilt, and then steps and drift in azimuth.

    Args:
        samples: Its axes in each event, in order of time.
        nominal: Its published axes. They give the tilt if no event measured that.
        changes: Pass False to fit a single period.

    Returns:
        The periods in order of time. One whose events mostly disagree on the posture has an infinite `sigma_deg`.
    """
    if not (seen := np.isfinite(samples.tilt_sigmas_deg)).any():
        samples = replace(samples, axes=_upright(samples))
    voters = samples[seen] if seen.any() else samples
    if changes and (steps := _changes_of_posture(voters)):
        return _split(samples, nominal, steps)
    base = rotations.medoid(voters.axes)
    if seen.any() and not seen.all():
        # Two horizontals say nothing of the vertical's sign, but they can outvote a few events in an odd posture.
        horizontal = ~seen & ~np.isin(samples.lost_rows, (EAST, NORTH))
        axes = samples.axes.copy()
        axes[horizontal, UP] *= np.where(axes[horizontal, UP, UP] * base[UP, UP] < 0, -1, 1)[:, None]
        samples = replace(samples, axes=axes)
        support = rotations.same_posture(axes[seen | horizontal], base)
        if horizontal.sum() > seen.sum() and support.mean() < 0.5:
            return follow(samples[~seen], nominal, changes)
    alike = rotations.same_posture(samples.axes, base, _KEPT_DEG)
    outvoted = 2 * np.count_nonzero(rotations.same_posture(voters.axes, base, _KEPT_DEG)) <= len(voters.times_s)
    level = samples[alike & seen]
    tilt_sigma_deg, vertical = None, base.T @ nominal[:, UP]
    unconfirmed = [_odd_latest(samples.times_s, alike)]
    if seen.any():
        # The true vertical in the frame of the base: small angles east and north of its pole.
        leans_deg = np.degrees(np.arcsin(np.clip(level.axes[..., UP] @ base[:, :UP], -1, 1))).T
        least_deg = LEAST_TILT_CHANGE_DEG if changes else math.inf
        leans = [
            history_of(series_of(level.times_s, one, level.tilt_sigmas_deg, level.back_azimuths_deg), least_deg)
            for one in leans_deg
        ]
        stepped = max(leans, key=lambda one: np.ptp([part.angle_deg for part in one.levels]))
        if steps := [part.step for part in stepped.levels if part.step]:
            return _split(samples, nominal, steps)
        east, north = np.sin(np.radians([one.at(one.levels[0], level.times_s[-1]) for one in leans]))
        vertical = np.array([east, north, math.sqrt(1 - east**2 - north**2)])
        tilt_sigma_deg = max(_TILT_FLOOR_DEG, *(one.levels[0].sigma_deg for one in leans))
        unconfirmed += [replace(one.unconfirmed, turn_deg=None) for one in leans if one.unconfirmed]
    base = base @ rotations.levelling(vertical)
    kept = samples[alike]
    twists = series_of(kept.times_s, rotations.twist_deg(kept.axes, base), kept.sigmas_deg, kept.back_azimuths_deg)
    expected_deg = float(rotations.twist_deg(nominal, base)) if rotations.same_posture(nominal, base) else None
    history = history_of(twists, LEAST_CHANGE_DEG if changes else math.inf, expected_deg=expected_deg)
    latest = (one for one in (history.unconfirmed, *unconfirmed) if one)
    pending = max(latest, key=lambda one: one.since_s, default=None)
    return [
        PeriodFit(
            part.step,
            base @ rotations.turns(part.angle_deg),
            math.inf if outvoted else max(part.sigma_deg, _FLOOR_DEG),
            tilt_sigma_deg,
            kept.times_s[part.rows][history.used[part.rows]],
            len(level.times_s),
            history.drift,
            history.scatter,
            history.learned_factor,
            pending if part is history.levels[-1] else None,
            part.events_as_expected,
        )
        for part in history.levels
    ]


def combine_fits(fits: Sequence[Fit]) -> Fit:
    """Combine the estimates of a pair that did not turn, just as a solution combines them.

    Args:
        fits: One estimate from each event.

    Returns:
        The pair's axes, with the 95% intervals of its azimuth and tilt in degrees.
    """
    count = len(fits)
    samples = Samples(
        np.arange(count, dtype=float),
        np.array([fit.axes for fit in fits]),
        np.array([fit.ci95_deg for fit in fits]) / Z95,
        np.array([fit.tilt_ci95_deg for fit in fits], dtype=float) / RADIUS95,
        np.full(count, np.nan),
        np.full(count, -1),
    )
    (whole,) = follow(samples, np.eye(3), changes=False)
    return Fit(whole.axes, min(Z95 * whole.sigma_deg, 180.0), whole.tilt_sigma_deg and RADIUS95 * whole.tilt_sigma_deg)


def _split(samples: Samples, nominal: Matrix, steps: Sequence[Step]) -> list[PeriodFit]:
    edges = [0, *np.searchsorted(samples.times_s, [step.time_s for step in steps]), len(samples.times_s)]
    periods = []
    for step, (low, high) in zip([None, *steps], pairwise(edges), strict=True):
        first, *rest = follow(samples[low:high], nominal)
        periods += [replace(first, step=step), *rest]
    return periods


def _changes_of_posture(samples: Samples) -> list[Step]:
    """Where one run of events in one posture gives way to a run in another: a rewiring, or a sensor that fell."""
    axes, times_s = samples.axes, samples.times_s.tolist()
    breaks = np.flatnonzero(~rotations.same_posture(axes[1:], axes[:-1])) + 1
    runs = [(low, high) for low, high in pairwise([0, *breaks, len(axes)]) if _is_period(samples, low, high)]
    steps = []
    for (low, end), (start, high) in pairwise(runs):
        if not rotations.same_posture(rotations.medoid(axes[low:end]), rotations.medoid(axes[start:high])):
            after_s, before_s = times_s[end - 1], times_s[start]
            steps.append(Step((after_s + before_s) / 2, after_s, before_s))
    return steps


def _is_period(samples: Samples, low: int, high: int) -> bool:
    """A run of two events counts if they agree closely, and differ from their neighbours by many times their errors."""
    if high - low != PAIR.least_events:
        return high - low >= LEAST_EVENTS
    run, neighbours = samples[low:high], [one for one in (low - 1, high) if 0 <= one < len(samples.times_s)]
    interval_deg = Z95 * np.hypot(run.sigmas_deg, np.nan_to_num(run.tilt_sigmas_deg)).mean()
    change_deg = rotations.distance_deg(samples.axes[neighbours], run.axes[0]).min(initial=180)
    return bool(change_deg > LARGE_STEP_INTERVALS * max(interval_deg, float(rotations.distance_deg(*run.axes))))


def _odd_latest(times_s: Vector, is_usual: np.ndarray) -> Unconfirmed | None:
    """The latest events, if they show the sensor in another posture than its usual one."""
    events = int(np.argmax(is_usual[::-1]))
    return Unconfirmed(float(times_s[-events]), events, None) if events else None


def _upright(samples: Samples) -> Matrix:
    """Axes that give no more than an azimuth. A horizontal that was not used is square to the one that was."""
    axes = np.zeros_like(samples.axes)
    axes[:, :UP, :UP], axes[:, UP, UP] = samples.axes[:, :UP, :UP], 1
    for lost, kept, sign in ((EAST, NORTH, 1), (NORTH, EAST, -1)):
        lacking = samples.lost_rows == lost
        axes[lacking, lost] = sign * np.cross(axes[lacking, kept], [0, 0, 1])
    left, _, right = np.linalg.svd(axes)
    return left @ right
