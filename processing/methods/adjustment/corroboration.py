"""Tests that a change must pass however well it fits: enough events show it, and it is not just a new path."""

import numpy as np
from numpy.typing import NDArray

from processing.methods.adjustment.regression import Z95, Regression, circular_median, typical_deg
from stations.geometry import differences

# One wild event is an outlier, and two may be aftershocks with one error. So a period needs three events, unless the
# step is this many times their 95% intervals and their method allows fewer.
LEAST_EVENTS, LARGE_STEP_INTERVALS = 3, 4.0
# Those intervals are widened by the pair's own scatter, but by no more than this, since a few events show it poorly.
_MOST_EXCESS = 1.6
# An estimate with a score beyond this supports no period.
_WILD_SCORE = 12.0
# Beyond this, a step is so near a half turn that an estimate known only to within 180° cannot show it.
_HALF_TURN_DEG = 135.0
# Sources within this angle of each other share a path.
_ONE_SOURCE_DEG = 15.0


def is_borne_out(fit: Regression, period: NDArray[np.bool_], other_deg: float) -> bool:
    """Tell whether enough of a period's events agree with its level, rather than with its neighbour's.

    Outliers do not count, so a period cannot make up its number by taking in the last healthy event.

    Args:
        fit: The fit of a model that has the period.
        period: Selects the period's estimates.
        other_deg: The neighbouring period's level, relative to this one's.

    Returns:
        True if three events agree, or two for a large step of a pair.
    """
    series = fit.series
    is_nearer = np.abs(fit.residuals_deg) < np.abs(series.wrapped(fit.residuals_deg - other_deg))
    agrees = period & (fit.inliers | (is_nearer & (np.abs(fit.scores) < _WILD_SCORE)))
    if abs(other_deg) > _HALF_TURN_DEG:
        agrees &= series.is_signed
    events = np.count_nonzero(series.by_event(agrees))
    if events >= LEAST_EVENTS or events < series.errors.least_events:
        return bool(events >= LEAST_EVENTS)
    interval_deg = Z95 * np.mean(series.stated_deg[agrees]) * min(fit.excess, _MOST_EXCESS)
    return bool(abs(other_deg) >= LARGE_STEP_INTERVALS * interval_deg)


def may_be_path(fit: Regression, before: NDArray[np.bool_], after: NDArray[np.bool_]) -> bool:
    """Tell whether a change may be only the refraction along one path, as in an aftershock sequence.

    Args:
        fit: The fit of a model that has the change.
        before: Selects the estimates from before the change.
        after: Selects those from after it.

    Returns:
        True if one side comes mostly from a source region that the other never saw, the change is small enough for a
        path to cause, and events from elsewhere do not confirm it.
    """
    return _is_one_region(fit, before, after) or _is_one_region(fit, after, before)


def _is_one_region(fit: Regression, side: NDArray[np.bool_], others: NDArray[np.bool_]) -> bool:
    series = fit.series
    sources_deg = series.back_azimuths_deg
    if not np.isfinite(sources_deg[side | others]).all():
        return False
    near = np.abs(differences(sources_deg, circular_median(sources_deg[side], np.ones(side.sum())))) < _ONE_SOURCE_DEG
    inside, outside, seen_by_others = (
        np.count_nonzero(series.by_event(some)) for some in (side & near, side & ~near, others & near)
    )
    if inside <= outside or seen_by_others >= 2:
        return False
    region_deg, others_deg = typical_deg(series, side & near), typical_deg(series, others)
    worst_bend_deg = np.median(series.worst_bends_deg[side]) * min(fit.learned_factor, 1)
    if abs(differences(region_deg, others_deg)) > worst_bend_deg:
        return False
    if outside < 2:
        return True
    rest_deg = typical_deg(series, side & ~near)
    return bool(abs(differences(rest_deg, region_deg)) >= abs(differences(rest_deg, others_deg)))
