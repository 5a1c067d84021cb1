"""One angle over a sensor's life: its stable periods, its steps, its drift and its scatter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from processing.methods.adjustment.changes import Model, Search
from processing.methods.adjustment.regression import Z95, Regression, Series, series_of
from stations.geometry import Vector, differences, wrap_azimuth, wrap_difference

# Seasons and the choice of band move real estimates by a degree or so, which enough events would make significant.
LEAST_CHANGE_DEG = 2.0
# Of healthy events, this share may lie outside their own 95% intervals, since tails are heavy.
_STRAY_SHARE = 0.1
_SCATTER_PRICE = 9.0


@dataclass(frozen=True)
class Step:
    time_s: float  # its most likely time
    after_s: float  # with 95% confidence it came after this event
    before_s: float  # and before this one


@dataclass(frozen=True)
class Drift:
    start_s: float
    end_s: float
    total_deg: float

    def at(self, times_s: ArrayLike) -> Vector:
        return np.interp(np.asarray(times_s, dtype=float), (self.start_s, self.end_s), (0, self.total_deg))


@dataclass(frozen=True)
class Level:
    """One stable period of a series."""

    step: Step | None  # the one that it begins with
    angle_deg: float  # before any drift
    sigma_deg: float  # at its last event
    rows: slice


@dataclass(frozen=True)
class History:
    levels: list[Level]
    drift: Drift | None
    used: NDArray[np.bool_]  # false for outliers
    scatter: float | None  # how many times their stated error events scatter, where that is surely more than once

    def at(self, level: Level, time_s: float) -> float:
        return level.angle_deg + (float(self.drift.at(time_s)) if self.drift else 0.0)


def history_of(series: Series, least_change_deg: float = LEAST_CHANGE_DEG) -> History:
    search = Search(series, least_change_deg)
    model = search.best()
    fit, terms = search.fit(model), search.terms(model)
    used = fit.inliers
    levels = []
    for number, rows in enumerate(search.periods(model)):
        sigma_deg = max(fit.sigma_deg(terms[rows][-1]), _dissent_deg(fit, rows) / Z95)
        step = _step(search, model, number - 1) if number else None
        levels.append(Level(step, wrap_difference(fit.coefficients[number]), sigma_deg, rows))
    drift = None
    if model.ramp:
        start_s, end_s = search.times_s[list(model.ramp)].tolist()
        drift = Drift(start_s, end_s, float(fit.coefficients[-1]))
    return History(levels, drift, used, _scatter(fit))


def combine(angles_deg: ArrayLike, ci95_deg: ArrayLike) -> tuple[float, float]:
    """The azimuth and its 95% half-width, from the estimates of one pair that did not turn."""
    series = series_of(np.arange(np.size(angles_deg)), angles_deg, np.divide(ci95_deg, Z95))
    (level,) = history_of(series, least_change_deg=math.inf).levels
    return wrap_azimuth(level.angle_deg), min(Z95 * level.sigma_deg, 180.0)


def _dissent_deg(fit: Regression, rows: slice) -> float:
    """Where the outliers are no fewer than the rest, they may be the right ones, and the interval must reach them."""
    outliers = ~fit.inliers[rows]
    if 2 * outliers.sum() < outliers.size:
        return 0.0
    return float(np.median(np.abs(differences(fit.residuals_deg[rows][outliers]))))


def _step(search: Search, model: Model, number: int) -> Step:
    """The shortest run of gaps between events that holds the step with 95% confidence, and its likeliest gap."""
    first, chances = search.chances(model, number)
    cut = model.cuts[number]
    totals = np.concatenate([[0], np.cumsum(chances)])
    lows = np.arange(cut - first + 1)
    highs = np.maximum(np.searchsorted(totals, totals[lows] + 0.95), cut - first + 1)
    lows, highs = lows[highs < len(totals)], highs[highs < len(totals)]
    best = np.argmin(highs - lows - (totals[highs] - totals[lows]))
    times_s = search.times_s
    likeliest_s = float(times_s[cut - 1] + times_s[cut]) / 2
    return Step(likeliest_s, float(times_s[first + lows[best] - 1]), float(times_s[first + highs[best] - 1]))


def _scatter(fit: Regression) -> float | None:
    count = len(fit.residuals_deg)
    if count * -math.log(_STRAY_SHARE) < _SCATTER_PRICE or (fit.scale < 1 and fit.inliers.mean() > 0.8):
        return None
    misfits = np.abs(differences(fit.unforeseen_deg())) / fit.series.stated_deg
    share = float(np.clip(np.mean(misfits > Z95), _STRAY_SHARE, 1 - 1e-9))
    # Chernoff's bound on the chance that so many events miss their intervals.
    surprise = share * math.log(share / _STRAY_SHARE) + (1 - share) * math.log((1 - share) / (1 - _STRAY_SHARE))
    return float(np.quantile(misfits, 0.8) / 1.28) if count * surprise > _SCATTER_PRICE else None
