"""Robust regression of one angle over events, allowing for the errors that events share.

The fit is by iteratively reweighted least squares with Student's t errors: Lange, K. L., Little, R. J. A. and Taylor,
J. M. G. (1989), "Robust statistical modeling using the t distribution", Journal of the American Statistical Association
84(408), 881–896. The scale of the errors is fitted too, which is how each pair's own scatter is learned.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from processing.methods.adjustment.error_model import FREEDOM, STATED_SCALE, Series, t_density
from stations.geometry import Matrix, Vector, differences

Z95 = 1.96

# Normally distributed errors of just the stated size give this scale.
_NORMAL_SCALE = 0.83
_OUTLIER_SCALES = 5.0
# Events that agree better than this share of their stated errors have been lucky.
_LEAST_OBSERVED = 0.35
# Agreement between events cannot show an error that they all share, so that part is never narrowed below this.
_LEAST_LASTING_DEG = 0.33
# An event's weight is divided by this power of itself. At 1 all events vote alike, and just below 1 the clearer ones
# win a tie.
_EQUAL_VOTES = 0.9


@dataclass(frozen=True)
class Regression:
    """The fit of some terms, such as one level for each period, to a series."""

    series: Series
    coefficients: Vector  # of the terms
    residuals_deg: Vector  # what is left after the terms and the shared errors
    scale: float  # of the t distribution, as a multiple of each estimate's independent error
    cost: float  # the negative logarithm of the likelihood
    _design: Matrix
    _weights: Vector

    @property
    def scores(self) -> Vector:
        """Each residual divided by the fitted scale of its error."""
        return self.residuals_deg / (self.scale * self.series.noise_deg)

    @property
    def excess(self) -> float:
        """How many times their stated error the events scatter, or 1 if they scatter less than they state."""
        return max(1.0, self.scale / _NORMAL_SCALE)

    @property
    def learned_factor(self) -> float:
        """The factor that makes the stated intervals true, as far as the events have shown it. It may be under 1.

        A few events can agree by luck, so the factor falls below 1 only as their number grows.
        """
        errors, freedom = self.series.errors, max(int(self.inliers.sum()) - len(self.coefficients), 0)
        total, ratio = freedom + errors.belief_events, self.scale / STATED_SCALE
        # The fit averages the stated and the observed variances, in which a small observed one is swamped. So the
        # observed one is recovered, and their geometric mean is taken instead.
        observed = (total * ratio**2 - errors.belief_events) / max(freedom, 1)
        mean = max(observed, _LEAST_OBSERVED**2) ** (freedom / total / 2)
        cautious = mean * STATED_SCALE / _NORMAL_SCALE * (1 + 1 / total)
        return max(errors.least_factor, min(cautious, 1.0)) if ratio < 1 else min(ratio, self.excess * (1 + 1 / total))

    @cached_property
    def inliers(self) -> NDArray[np.bool_]:
        """False for each outlier. An estimate within its own interval is never one, however well the others agree."""
        within_stated = np.abs(self.residuals_deg) < Z95 * self.series.stated_deg
        return within_stated | (np.abs(self.scores) < _OUTLIER_SCALES)

    def costs(self, shift_deg: float) -> Vector:
        """Compute how unlikely each estimate would be at another angle than the fitted one.

        Args:
            shift_deg: How much greater than the fitted angle that one is.

        Returns:
            The negative logarithm of each estimate's likelihood.
        """
        series = self.series
        density = t_density(series.wrapped(self.residuals_deg - shift_deg), self.scale * series.noise_deg)
        return -np.log(density + series.wild_density)

    def sigma_deg(self, combination: Vector) -> float:
        """Compute the uncertainty of a linear combination of the coefficients.

        Args:
            combination: The weight of each coefficient. For example, (0, 1) selects the second period's level.

        Returns:
            One standard deviation in degrees, scaled by the scatter that the events really show.
        """
        count, factor = len(combination), self.learned_factor
        variance = float(combination @ self._covariance[:count, :count] @ combination)
        if factor >= 1:
            return math.sqrt(variance) * factor
        lasting_deg = float(combination @ self._covariance[:count, len(self.coefficients)])
        kept_deg = max(math.sqrt(factor) * abs(lasting_deg), min(abs(lasting_deg), _LEAST_LASTING_DEG))
        return math.hypot(factor * math.sqrt(max(variance - lasting_deg**2, 0)), kept_deg)

    def unforeseen_deg(self) -> Vector:
        """Compute leave-one-out residuals.

        Returns:
            For each estimate, about how far it lies from a fit to all the others, in degrees.
        """
        leverage = np.sum(self._design @ self._covariance * self._design, axis=1) * self._weights
        return self.residuals_deg / np.maximum(1 - leverage, 0.2)

    @cached_property
    def _covariance(self) -> Matrix:
        ridge = _ridge(len(self.coefficients), self._design.shape[1])
        return np.linalg.inv((self._design.T * self._weights) @ self._design + ridge).astype(float)


def regress(series: Series, terms: Matrix, start_deg: Vector) -> Regression:
    """Fit a linear model to a series of angles, together with the shared errors and the scale of the rest.

    Args:
        series: The estimates.
        terms: One row for each estimate and one column for each coefficient, such as a period's level.
        start_deg: A first guess of the angle at each estimate. It must be near most of them.

    Returns:
        The fit. Outliers keep their residuals, but have next to no weight.
    """
    design = np.hstack([terms, series.biases])
    count, noise, belief = terms.shape[1], series.noise_deg, series.errors.belief_events
    ridge = _ridge(count, design.shape[1])
    fitted, residuals = start_deg, series.wrapped(series.angles_deg - start_deg)
    scale = max(float(np.sort(np.abs(residuals) / noise)[(len(noise) - 1) * 6 // 10]), STATED_SCALE / 2)
    for _ in range(25):
        width = scale * noise
        density = t_density(residuals, width)
        tame = density / (density + series.wild_density)
        weights = tame * (FREEDOM + 1) / (FREEDOM + (residuals / width) ** 2) / noise**2
        weighted = design.T * weights
        solved: Vector = np.linalg.solve(weighted @ design + ridge, weighted @ (fitted + residuals)).astype(float)
        before, fitted = fitted, design @ solved
        residuals = series.wrapped(series.angles_deg - fitted)
        shared = solved[count:] @ solved[count:] + belief * STATED_SCALE**2
        old, scale = scale, math.sqrt((weights @ residuals**2 + shared) / (max(tame.sum() - count, 0) + belief))
        if abs(scale / old - 1) < 0.03 and np.abs((fitted - before) / width).max() < 0.03:
            break
    cost = shared / (2 * scale**2) + belief * math.log(scale)
    cost -= np.log(t_density(residuals, scale * noise) + series.wild_density).sum()
    return Regression(series, solved[:count], residuals, scale, float(cost), design, np.minimum(weights, noise**-2.0))


def circular_median(angles_deg: Vector, weights: Vector) -> float:
    """Find the weighted median of angles on the circle.

    Args:
        angles_deg: The angles.
        weights: A positive weight for each.

    Returns:
        The one of the angles that has half of the weight on either side of it.
    """
    centre = np.degrees(np.angle(weights @ np.exp(1j * np.radians(angles_deg))))
    order = np.argsort(differences(angles_deg, centre), kind="stable")
    totals = np.cumsum(weights[order])
    return float(angles_deg[order[np.searchsorted(totals, totals[-1] / 2)]])


def typical_deg(series: Series, chosen: slice | NDArray[np.bool_]) -> float:
    """Find the median of part of a series, in which some estimates may be known only to within 180°.

    Args:
        series: The estimates.
        chosen: Selects the part.

    Returns:
        The median in degrees. Of its two possible sides, this is the one that most signed estimates favour, or the one
        nearer to 0 if they are evenly split.
    """
    angles_deg, weights, signed = series.angles_deg[chosen], 1 / series.noise_deg[chosen], series.is_signed[chosen]
    if series.errors.is_distant:
        # A wild distant event is as clear as a sound one, so each event has one vote, however many waves it gave.
        _, events = np.unique(series.times_s[chosen], return_inverse=True)
        weights = weights / np.bincount(events, weights)[events] ** _EQUAL_VOTES
    if signed.all():
        return circular_median(angles_deg, weights)
    axis_deg = float(differences(circular_median(2 * angles_deg, weights))) / 2
    votes = np.rint(np.cos(np.radians(angles_deg[signed] - axis_deg))).sum()
    return axis_deg + 180 * bool(votes < 0)


def _ridge(terms: int, columns: int) -> Matrix:
    """Shared errors are drawn towards 0. Terms are free, but for a trace that keeps the matrix invertible."""
    return np.diag(np.where(np.arange(columns) < terms, 1e-12, 1.0))
