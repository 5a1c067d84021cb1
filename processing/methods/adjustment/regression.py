"""Robust regression of one angle over events, with the errors that events share.

A stated error has four parts. Only one averages out over events. Another lasts for ever (the ground under the
sensor), and two depend on where the source is: broadly (anisotropy, dipping layers) and narrowly (one path, which a
whole aftershock sequence repeats). The shared parts are random effects, so the interval of a mean shrinks only as far
as the directions that were covered allow, and never to nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stations.geometry import Matrix, Vector, differences

Z95 = 1.96


@dataclass(frozen=True)
class Errors:
    """The shares of one method's stated variance that do not average out."""

    lasting: float
    broad: float
    narrow: float
    worst_bend: float  # in stated deviations: no path turns the waves by more


PAIR = Errors(lasting=0.12, broad=0.08, narrow=0.1, worst_bend=3)
# At a good station the two methods' medians differ by 3°, and Rayleigh waves swing by ±10° with the source.
P_WAVE = Errors(lasting=0.1, broad=0.22, narrow=0.15, worst_bend=5)
RAYLEIGH = Errors(lasting=0.04, broad=0.3, narrow=0.15, worst_bend=4)

_BROAD_HARMONICS, _HARMONICS = 2, 9
# Errors follow Student's t, but for a few events that are wild and may lie anywhere on the circle.
_FREEDOM = 4
_PEAK = 0.375  # the density of that distribution at 0
_WILD_DENSITY = 0.01 / 360
# Where stated intervals are true, the scale of the t distribution is this. That belief weighs as much as a few events.
_STATED_SCALE, _BELIEF_EVENTS = 0.75, 5
# Normal errors of just the stated size give this scale, so only a greater one widens an interval.
_NORMAL_SCALE = 0.83
_OUTLIER_SCALES = 5.0
_LEAST_SIGMA_DEG = 0.05


@dataclass(frozen=True)
class Series:
    """Angles in order of time. Rows with one time are one event."""

    times_s: Vector
    angles_deg: Vector
    stated_deg: Vector  # one deviation, as the method gave it
    noise_deg: Vector  # the part of that which is independent from event to event
    biases: Matrix  # a column for each shared error, in degrees for a coefficient of unit variance
    back_azimuths_deg: Vector
    worst_bends_deg: Vector

    @cached_property
    def firsts(self) -> NDArray[np.intp]:
        """The first row of each event."""
        return np.flatnonzero(np.diff(self.times_s, prepend=-np.inf))


def series_of(
    times_s: ArrayLike,
    angles_deg: ArrayLike,
    sigmas_deg: ArrayLike,
    back_azimuths_deg: ArrayLike = math.nan,
    errors: Sequence[Errors] = (PAIR,),
    methods: ArrayLike = 0,
) -> Series:
    """`methods` gives each row's index into `errors`. An unknown back-azimuth is NaN."""
    times, angles, stated, sources, kinds = np.broadcast_arrays(
        np.asarray(times_s, dtype=float),
        angles_deg,
        np.maximum(sigmas_deg, _LEAST_SIGMA_DEG),
        back_azimuths_deg,
        methods,
    )
    placed = np.isfinite(sources)
    waves = np.exp(1j * np.radians(np.where(placed, sources, 0))[:, None] * np.arange(1, _HARMONICS + 1))
    noise, columns = stated.astype(float), []
    for kind, shares in enumerate(errors):
        if not (rows := kinds == kind).any():
            continue
        # Shared errors are no larger in a noisy event than in a clear one.
        clear_deg = np.sort(stated[rows])[np.count_nonzero(rows) // 4]
        noise[rows] *= np.sqrt(1 - shares.lasting - placed[rows] * (shares.broad + shares.narrow))
        columns.append(rows[:, None] * clear_deg * math.sqrt(shares.lasting))
        if placed.any():
            variances = np.full(_HARMONICS, shares.narrow / (_HARMONICS - _BROAD_HARMONICS))
            variances[:_BROAD_HARMONICS] = shares.broad / _BROAD_HARMONICS
            columns.append((waves * (rows & placed)[:, None] * (clear_deg * np.sqrt(variances))).view(float))
    bends = stated * np.array([one.worst_bend for one in errors])[kinds]
    return Series(times, angles, stated, noise, np.hstack(columns), sources, bends)


@dataclass(frozen=True)
class Regression:
    series: Series
    coefficients: Vector  # of the terms
    residuals_deg: Vector  # after the terms and the shared errors
    scale: float
    cost: float  # minus the logarithm of the likelihood
    _design: Matrix
    _weights: Vector

    @property
    def scores(self) -> Vector:
        return self.residuals_deg / (self.scale * self.series.noise_deg)

    @property
    def excess(self) -> float:
        """How many times their stated error the events scatter, and at least 1."""
        return max(1.0, self.scale / _NORMAL_SCALE)

    @property
    def inliers(self) -> NDArray[np.bool_]:
        """No event that lies within its own interval is an outlier, however well the others agree."""
        within_stated = np.abs(self.residuals_deg) < Z95 * self.series.stated_deg
        return within_stated | (np.abs(self.scores) < _OUTLIER_SCALES)

    def costs(self, shift_deg: float) -> Vector:
        """Each row's cost if the fitted angle were this much greater."""
        width = self.scale * self.series.noise_deg
        return -np.log(_density(differences(self.residuals_deg, shift_deg), width) + _WILD_DENSITY)

    def sigma_deg(self, combination: Vector) -> float:
        """The deviation of a combination of the coefficients. Events that agree are not believed beyond their word."""
        count = len(combination)
        variance = combination @ self._covariance[:count, :count] @ combination
        return math.sqrt(variance) * self.excess

    def unforeseen_deg(self) -> Vector:
        """Each row's residual from a fit to all the others."""
        leverage = np.sum(self._design @ self._covariance * self._design, axis=1) * self._weights
        return self.residuals_deg / np.maximum(1 - leverage, 0.2)

    @cached_property
    def _covariance(self) -> Matrix:
        ridge = _ridge(len(self.coefficients), self._design.shape[1])
        return np.linalg.inv((self._design.T * self._weights) @ self._design + ridge).astype(float)


def regress(series: Series, terms: Matrix, start_deg: Vector) -> Regression:
    """Fit the columns of `terms`, from first guesses of the angle that must be near the majority of the rows."""
    design = np.hstack([terms, series.biases])
    count, noise = terms.shape[1], series.noise_deg
    ridge = _ridge(count, design.shape[1])
    residuals = differences(series.angles_deg, start_deg)
    unwrapped = start_deg + residuals
    scale = max(float(np.sort(np.abs(residuals) / noise)[(len(noise) - 1) * 6 // 10]), _STATED_SCALE / 2)
    for _ in range(25):
        width = scale * noise
        density = _density(residuals, width)
        tame = density / (density + _WILD_DENSITY)
        weights = tame * (_FREEDOM + 1) / (_FREEDOM + (residuals / width) ** 2) / noise**2
        weighted = design.T * weights
        solved: Vector = np.linalg.solve(weighted @ design + ridge, weighted @ unwrapped).astype(float)
        before, residuals = residuals, unwrapped - design @ solved
        shared = solved[count:] @ solved[count:] + _BELIEF_EVENTS * _STATED_SCALE**2
        old, scale = scale, math.sqrt((weights @ residuals**2 + shared) / (max(tame.sum() - count, 0) + _BELIEF_EVENTS))
        if abs(scale / old - 1) < 0.03 and np.abs((residuals - before) / width).max() < 0.03:
            break
    cost = shared / (2 * scale**2) + _BELIEF_EVENTS * math.log(scale)
    cost -= np.log(_density(residuals, scale * noise) + _WILD_DENSITY).sum()
    return Regression(series, solved[:count], residuals, scale, float(cost), design, np.minimum(weights, noise**-2.0))


def circular_median(angles_deg: Vector, weights: Vector) -> float:
    """One of the angles, with half of the weight on either side of it."""
    centre = np.degrees(np.angle(weights @ np.exp(1j * np.radians(angles_deg))))
    order = np.argsort(differences(angles_deg, centre), kind="stable")
    totals = np.cumsum(weights[order])
    return float(angles_deg[order[np.searchsorted(totals, totals[-1] / 2)]])


def _density(residuals_deg: Vector, width_deg: Vector) -> Vector:
    return _PEAK / width_deg * (1 + (residuals_deg / width_deg) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)


def _ridge(terms: int, columns: int) -> Matrix:
    """Shared errors are drawn towards 0. Terms are free, but for a trace that keeps the matrix regular."""
    return np.diag(np.where(np.arange(columns) < terms, 1e-12, 1.0))
