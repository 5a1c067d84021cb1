"""One sensor's axes over events, cut into stable stretches.

Axes are followed as two things that do not disturb each other: where the true vertical lies in the sensor, and the
twist about that vertical. So a sensor on its side or upside down is followed as well as an upright one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.changes import LEAST_EVENTS
from processing.methods.adjustment.evidence import Columns, Indices
from processing.methods.adjustment.regression import Z95, series_of
from processing.methods.adjustment.series import LEAST_CHANGE_DEG, Drift, Step, history_of
from processing.methods.results import Fit
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

# The radius, in deviations of one component, that holds 95% of a circular normal distribution.
RADIUS95 = 2.45
# Soil makes the tilt of one event noisy, and differently so for each source.
LEAST_TILT_CHANGE_DEG = 5.0
# Wider than a change of posture, so that a change just too small to be one is kept whole, as a step in tilt.
_KEPT_DEG = 1.4 * rotations.POSTURE_DEG
# No number of events makes a pair surer than this: channels are not exactly square, nor is soil exactly level.
_FLOOR_DEG, _TILT_FLOOR_DEG = 0.28, 0.3


@dataclass(frozen=True)
class Samples(Columns):
    times_s: Vector
    axes: Matrix
    sigmas_deg: Vector
    tilt_sigmas_deg: Vector  # NaN where only the azimuth is known
    back_azimuths_deg: Vector
    lost_rows: Indices


@dataclass(frozen=True)
class PeriodFit:
    step: Step | None  # the one that it begins with
    axes: Matrix  # before any drift
    sigma_deg: float
    tilt_sigma_deg: float | None
    used_s: Vector  # the times of the events that it rests on
    tilt_events: int = 0
    drift: Drift | None = None
    scatter: float | None = None

    def at(self, times_s: Vector | float) -> Matrix:
        return self.axes @ rotations.turns(self.drift.at(times_s) if self.drift else np.zeros_like(times_s))


def period_numbers(stretches: Sequence[PeriodFit], times_s: Vector | float) -> Indices:
    return np.searchsorted([one.step.time_s for one in stretches if one.step], times_s)


def period_at(stretches: Sequence[PeriodFit], time_s: float) -> PeriodFit:
    return stretches[int(period_numbers(stretches, time_s))]


def axes_at(stretches: Sequence[PeriodFit], times_s: Vector) -> Matrix:
    """The fitted axes at each time. They are all zeros where the events gave no answer."""
    axes, numbers = np.zeros((len(times_s), 3, 3)), period_numbers(stretches, times_s)
    for number, stretch in enumerate(stretches):
        if math.isfinite(stretch.sigma_deg):
            axes[numbers == number] = stretch.at(times_s[numbers == number])
    return axes


def follow(samples: Samples, nominal: Matrix, changes: bool = True) -> list[PeriodFit]:
    """The stable stretches in order of time. Where no event shows the tilt, it is taken from `nominal`."""
    if not (seen := np.isfinite(samples.tilt_sigmas_deg)).any():
        samples = replace(samples, axes=_upright(samples))
    voters = samples[seen] if seen.any() else samples
    if changes and (steps := _changes_of_posture(voters)):
        return _split(samples, nominal, steps)
    base = rotations.medoid(voters.axes)
    if seen.any() and not seen.all():
        # Two horizontals say nothing of the vertical's sign, but they do gainsay a few events in an odd posture.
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
    base = base @ rotations.levelling(vertical)
    kept = samples[alike]
    twists = series_of(kept.times_s, rotations.twist_deg(kept.axes, base), kept.sigmas_deg, kept.back_azimuths_deg)
    history = history_of(twists, LEAST_CHANGE_DEG if changes else math.inf)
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
        )
        for part in history.levels
    ]


def combine_fits(fits: Sequence[Fit]) -> Fit:
    """One answer from the estimates of a pair that did not turn, just as a solution combines them."""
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
    stretches = []
    for step, (low, high) in zip([None, *steps], pairwise(edges), strict=True):
        first, *rest = follow(samples[low:high], nominal)
        stretches += [replace(first, step=step), *rest]
    return stretches


def _changes_of_posture(samples: Samples) -> list[Step]:
    """Where one run of events in one posture gives way to a run in another: a rewiring, or a sensor that fell."""
    axes, times_s = samples.axes, samples.times_s.tolist()
    breaks = np.flatnonzero(~rotations.same_posture(axes[1:], axes[:-1])) + 1
    runs = [(low, high) for low, high in pairwise([0, *breaks, len(axes)]) if high - low >= LEAST_EVENTS]
    steps = []
    for (low, end), (start, high) in pairwise(runs):
        if not rotations.same_posture(rotations.medoid(axes[low:end]), rotations.medoid(axes[start:high])):
            after_s, before_s = times_s[end - 1], times_s[start]
            steps.append(Step((after_s + before_s) / 2, after_s, before_s))
    return steps


def _upright(samples: Samples) -> Matrix:
    """Axes that claim no more than an azimuth. A horizontal that was not used is square to the one that was."""
    axes = np.zeros_like(samples.axes)
    axes[:, :UP, :UP], axes[:, UP, UP] = samples.axes[:, :UP, :UP], 1
    for lost, kept, sign in ((EAST, NORTH, 1), (NORTH, EAST, -1)):
        rows = samples.lost_rows == lost
        axes[rows, lost] = sign * np.cross(axes[rows, kept], [0, 0, 1])
    left, _, right = np.linalg.svd(axes)
    return left @ right
