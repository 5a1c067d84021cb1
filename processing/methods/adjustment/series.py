"""One angle over a sensor's life: its stable periods, its steps, its drift and its scatter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from processing.methods.adjustment.changes import Model, Search
from processing.methods.adjustment.error_model import Series, series_of
from processing.methods.adjustment.regression import Z95, Regression, circular_median
from stations.geometry import Vector, differences, wrap_azimuth, wrap_difference

# Seasons and the choice of band move real estimates by a degree or so, which enough events would make significant.
LEAST_CHANGE_DEG = 2.0
# A change of just the least size is measured as smaller half of the time, so it may fall short by this much.
SIZE_TOLERANCE_DEG = 0.5
# Of healthy events, this share may miss by this many standard deviations. Tails are heavy, and some sound pairs scatter
# half as much again as they state.
_STRAY_SHARE, _STRAY_SIGMAS = 0.1, 2.8
_SCATTER_PRICE = 9.0
# The latest events count as changed when they miss the fit by this many times their 95% intervals.
_CHANGED_INTERVALS = 1.5
# The earliest events stood as published if that raises the logarithm of their likelihood by this.
_AS_EXPECTED_GAIN = 2.0
# They may also have done so if a step that is too weak to be accepted gains this, and more than doubles the error.
_WEAK_STEP_GAIN = 4.0
# Among this many distant events, one can be outvoted but still weighs much. Two conflict if they lie this far apart.
_FEW_EVENTS, _CONFLICT_SIGMAS = (3, 4), 2.5


@dataclass(frozen=True)
class Step:
    """When an angle jumped, in POSIX seconds."""

    time_s: float  # its most likely time
    after_s: float  # with 95% confidence it came after the event of this time
    before_s: float  # and before the event of this time


@dataclass(frozen=True)
class Drift:
    """A steady turn from one POSIX time to another."""

    start_s: float
    end_s: float
    total_deg: float

    def at(self, times_s: ArrayLike) -> Vector:
        """Find how far the drift had gone.

        Args:
            times_s: POSIX times.

        Returns:
            The clockwise turn in degrees at each: 0 before the drift starts, and its total after it ends.
        """
        return np.interp(np.asarray(times_s, dtype=float), (self.start_s, self.end_s), (0, self.total_deg))


@dataclass(frozen=True)
class Unconfirmed:
    """The latest events disagree with the fit, but they are still too few to prove a step."""

    since_s: float  # the time of the first of them
    events: int
    turn_deg: float | None  # clockwise from the fit; None if the tilt or the wiring changed instead


@dataclass(frozen=True)
class Level:
    """One stable period of a series."""

    step: Step | None  # the step that it begins with
    angle_deg: float  # before any drift
    sigma_deg: float  # at its last event
    rows: slice  # selects its estimates from the series
    events_as_expected: int = 0  # this many of its earliest events agree better with the published angle than with it


@dataclass(frozen=True)
class History:
    """The best explanation of a series."""

    levels: list[Level]
    drift: Drift | None
    used: NDArray[np.bool_]  # false for outliers
    scatter: float | None  # how many times their stated error events scatter, where that is surely more than once
    learned_factor: float = 1.0  # makes the stated intervals of single events true, as far as the events have shown
    unconfirmed: Unconfirmed | None = None

    def at(self, level: Level, time_s: float) -> float:
        """Find the fitted angle at one time.

        Args:
            level: The period that holds the time.
            time_s: A POSIX time.

        Returns:
            The period's level plus the drift so far, in degrees.
        """
        return level.angle_deg + (float(self.drift.at(time_s)) if self.drift else 0.0)


def history_of(
    series: Series,
    least_change_deg: float = LEAST_CHANGE_DEG,
    known_cuts_s: Sequence[float] = (),
    expected_deg: float | None = None,
) -> History:
    """Find the steps, drift, outliers and scatter of a series of angles.

    Args:
        series: At least one estimate.
        least_change_deg: The smallest step or drift to look for. Pass infinity to look for none.
        known_cuts_s: POSIX times at which a new period must begin, because the sensor was rewired then.
        expected_deg: The angle that the published metadata predict, if they predict one.

    Returns:
        The periods in order of time, each with its angle and standard deviation.
    """
    search = Search(series, least_change_deg - SIZE_TOLERANCE_DEG, known_cuts_s, expected_deg)
    model = search.best()
    fit, terms = search.fit(model), search.terms(model)
    levels = []
    for number, period in enumerate(search.periods(model)):
        angle_deg = wrap_difference(fit.coefficients[number])
        sigma_deg = max(
            fit.sigma_deg(terms[period][-1]),
            _dissent_deg(fit, period) / Z95,
            _majority_deg(fit, period, angle_deg) / Z95,
        )
        if number:
            first, chances = search.chances(model, number - 1)
            step = step_between(search.times_s, model.cuts[number - 1], first, chances)
            levels.append(Level(step, angle_deg, sigma_deg, period))
        else:
            as_expected = 0 if expected_deg is None else _events_as_expected(search, model, expected_deg)
            levels.append(Level(None, angle_deg, sigma_deg, period, as_expected))
    drift = None
    if model.ramp:
        start_s, end_s = search.times_s[list(model.ramp)].tolist()
        drift = Drift(start_s, end_s, float(fit.coefficients[-1]))
    return History(levels, drift, fit.inliers, _scatter(fit), fit.learned_factor, _unconfirmed(fit, least_change_deg))


def combine(angles_deg: ArrayLike, ci95_deg: ArrayLike) -> tuple[float, float]:
    """Combine the estimates of one pair that did not turn.

    Args:
        angles_deg: One azimuth from each event.
        ci95_deg: The half-width of each one's 95% interval.

    Returns:
        The azimuth in [0, 360) and the half-width of its 95% interval, in degrees.
    """
    series = series_of(np.arange(np.size(angles_deg)), angles_deg, np.divide(ci95_deg, Z95))
    (level,) = history_of(series, least_change_deg=math.inf).levels
    return wrap_azimuth(level.angle_deg), min(Z95 * level.sigma_deg, 180.0)


def step_between(times_s: Vector, cut: int, first: int, chances: Vector) -> Step:
    """Date a step by the shortest run of gaps between events that holds it with 95% confidence.

    Args:
        times_s: The POSIX time of each event.
        cut: The index of the event that is taken to be the first after the step.
        first: The index of the earliest event that could be.
        chances: The probability of each event from that one on.

    Returns:
        The step. Its most likely time is the middle of the gap before the event `cut`.
    """
    totals = np.concatenate([[0], np.cumsum(chances)])
    lows = np.arange(cut - first + 1)
    highs = np.maximum(np.searchsorted(totals, totals[lows] + 0.95), cut - first + 1)
    lows, highs = lows[highs < len(totals)], highs[highs < len(totals)]
    best = np.argmin(highs - lows - (totals[highs] - totals[lows]))
    likeliest_s = float(times_s[cut - 1] + times_s[cut]) / 2
    return Step(likeliest_s, float(times_s[first + lows[best] - 1]), float(times_s[first + highs[best] - 1]))


def _dissent_deg(fit: Regression, period: slice) -> float:
    """Where the outliers are no fewer than the rest, they may be the right ones, and the interval must reach them."""
    series, outliers = fit.series, ~fit.inliers[period]
    # Each event has one vote, however many waves it gave.
    _, events, counts = np.unique(series.times_s[period], return_inverse=True, return_counts=True)
    if 2 * np.sum(outliers / counts[events]) < len(counts):
        return 0.0
    return float(np.median(np.abs(fit.residuals_deg[period][outliers])))


def _majority_deg(fit: Regression, period: slice, level_deg: float) -> float:
    """How far the interval of a few distant events must reach, where they conflict, to hold what most of them say.

    A wild event is often a clear one with several waves, so by weight it can outvote two sound events.
    """
    series = fit.series
    _, events = np.unique(series.times_s[period], return_inverse=True)
    if not series.errors.is_distant or events[-1] + 1 not in _FEW_EVENTS or len(fit.coefficients) > 1:
        return 0.0
    misses_deg, weights = series.wrapped(series.angles_deg - level_deg)[period], series.stated_deg[period] ** -2.0
    means_deg = np.bincount(events, weights * misses_deg) / np.bincount(events, weights)
    sigmas_deg = np.array([series.stated_deg[period][events == one].min() for one in range(len(means_deg))])
    conflicts = np.abs(means_deg[:, None] - means_deg) > _CONFLICT_SIGMAS * np.hypot(sigmas_deg[:, None], sigmas_deg)
    if not conflicts.any():
        return 0.0
    rest = np.arange(len(means_deg)) != np.argmax(np.abs(means_deg - np.median(means_deg)))
    weights = sigmas_deg[rest] ** -2
    return float(abs(weights @ means_deg[rest]) / weights.sum() + Z95 / math.sqrt(weights.sum()))


def _events_as_expected(search: Search, model: Model, expected_deg: float) -> int:
    """How many of the earliest events agree better with the published angle than with the first period's level."""
    fit = search.fit(model)
    for cut, other in sorted(search.single_steps(), key=lambda one: one[1].cost) if model == Model() else ():
        before_deg, after_deg = np.abs(differences(other.coefficients, expected_deg))
        if cut >= 2 and fit.cost - other.cost > _WEAK_STEP_GAIN and 2 * before_deg < after_deg:
            return cut
    if _only_first_is_as_expected(fit, expected_deg):
        return 1
    gains = search.series.by_event(fit.costs(0) - fit.costs(expected_deg - fit.coefficients[0]))
    gains = gains[: (*model.cuts, search.count)[0]]
    totals = np.cumsum(gains)
    count = int(np.argmax(totals)) + 1
    # One event may be wild.
    return count if totals.max() > _AS_EXPECTED_GAIN and np.count_nonzero(gains[:count] > 0) >= 2 else 0


def _only_first_is_as_expected(fit: Regression, expected_deg: float) -> bool:
    """Whether a pair's first event is an outlier that lies far nearer to the published angle than the fit does."""
    series = fit.series
    if series.errors.is_distant or fit.inliers[0] or not fit.inliers[1:2].all():
        return False
    first_deg, fitted_deg = np.abs(differences([series.angles_deg[0], fit.coefficients[0]], expected_deg))
    return bool(3 * first_deg < fitted_deg)


def _unconfirmed(fit: Regression, least_change_deg: float) -> Unconfirmed | None:
    series = fit.series
    reach_deg = np.maximum(_CHANGED_INTERVALS * Z95 * series.stated_deg * fit.excess, least_change_deg)
    is_far = ~fit.inliers & (np.abs(fit.residuals_deg) > reach_deg)
    changed = series.by_event(is_far) > series.by_event(~is_far)
    if changed.all() or not (events := int(np.argmin(changed[::-1]))):
        return None
    since_s = float(series.times_s[series.firsts[-events]])
    latest = is_far & (series.times_s >= since_s)
    # A single distant wave is too often wild to be worth a mention.
    if np.count_nonzero(latest) < series.errors.least_events - 1:
        return None
    latest &= series.is_signed | ~series.is_signed[latest].any()
    turn_deg = circular_median(fit.residuals_deg[latest], 1 / series.noise_deg[latest])
    return Unconfirmed(since_s, events, wrap_difference(turn_deg))


def _scatter(fit: Regression) -> float | None:
    count = len(fit.series.firsts)
    if count * -math.log(_STRAY_SHARE) < _SCATTER_PRICE or (fit.scale < 1 and fit.inliers.mean() > 0.8):
        return None
    misfits = np.abs(differences(fit.unforeseen_deg())) / fit.series.stated_deg
    share = float(np.clip(np.mean(misfits > _STRAY_SIGMAS), _STRAY_SHARE, 1 - 1e-9))
    # Chernoff's bound on the chance that so many events miss their intervals.
    surprise = share * math.log(share / _STRAY_SHARE) + (1 - share) * math.log((1 - share) / (1 - _STRAY_SHARE))
    return float(np.quantile(misfits, 0.8) / 1.28) if count * surprise > _SCATTER_PRICE else None
