"""Surveys and distant earthquakes as measurements of the offset: the turn that takes a group's frame to true north."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.methods.adjustment import mirrors, rotations
from processing.methods.adjustment.error_model import DISTANT_ERRORS, RAYLEIGH, Series, series_of
from processing.methods.adjustment.evidence import BEARING_METHODS, Bearings, Installation, Survey
from processing.methods.adjustment.regression import circular_median
from processing.methods.adjustment.tracks import PeriodFit, axes_at
from stations.geometry import UP, Matrix, Vector, azimuth_of, circular_mean, differences, wrap_difference

# The periods of each installation, by its index.
Tracks = Mapping[int, Sequence[PeriodFit]]

# No number of distant earthquakes does better than ±3°: at a good station, P and Rayleigh waves differ by that.
BEARING_FLOOR_DEG = 1.5
# The waves of one event share its mislocation and its noise, and the two surface waves share their path as well. These
# are the correlations that this gives their errors.
_EVENT_CORRELATION, _SURFACE_CORRELATION = 0.2, 0.5
# Anchors further apart than this many standard deviations cannot both be right.
_CONFLICT = 3.0
# Surveys of one array share an instrument and a benchmark, so many are at most twice as good as the best.
_SURVEY_FLOOR = 0.5


@dataclass(frozen=True)
class Anchor:
    """One measurement of the offset, with its standard deviation."""

    offset_deg: float
    sigma_deg: float


def offsets_deg(bearings: Bearings, tracks: Tracks) -> Vector:
    """Convert azimuths from distant earthquakes into offsets of the frame.

    Args:
        bearings: The estimates.
        tracks: How each sensor stands in the frame. This includes any wiring fault, which is thereby allowed for.

    Returns:
        One offset in degrees for each estimate. It is NaN where the sensor leans by more than 30°.
    """
    axes = np.zeros((len(bearings.times_s), 3, 3))
    for member, periods in tracks.items():
        if (own := bearings.members == member).any():
            axes[own] = axes_at(periods, bearings.times_s[own])
    travel_deg = bearings.back_azimuths_deg + 180
    heading = np.radians(travel_deg - bearings.azimuths_deg)
    # The method took the sign of its radial from the sensor's own vertical.
    seen = np.stack([np.sin(heading), np.cos(heading)], axis=1) * axes[:, UP, UP, None]
    # Adding its cofactors to the horizontal part of tilted axes leaves only its turn or reflection, with no squeeze.
    flat = axes[:, :UP, :UP]
    flat = flat + np.sign(np.linalg.det(flat))[:, None, None] * flat[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    east, north = np.einsum("ni,nij->jn", seen, flat)
    level = np.abs(axes[:, UP, UP]) > math.cos(math.radians(rotations.POSTURE_DEG))
    return np.where(level, differences(travel_deg, np.degrees(np.arctan2(east, north))), np.nan)


def offset_series(bearings: Bearings, tracks: Tracks) -> Series | None:
    """Gather the offsets that distant earthquakes give, with one for each event and method.

    The sensors of an array all feel the same refracted wave, so they count as one. The independent errors of one
    event's waves are widened until their weighted mean has the variance that their correlation gives it.

    Args:
        bearings: The estimates.
        tracks: How each sensor stands in the frame.

    Returns:
        The offsets in degrees, or None if there are none.
    """
    offsets = offsets_deg(bearings, tracks)
    usable = np.flatnonzero(np.isfinite(offsets))
    if not usable.size:
        return None
    usable = usable[np.lexsort((bearings.methods[usable], bearings.times_s[usable]))]
    kept, offsets = bearings[usable], offsets[usable]
    firsts = np.flatnonzero((np.diff(kept.times_s, prepend=np.nan) != 0) | (np.diff(kept.methods, prepend=-1) != 0))
    sums = np.add.reduceat(np.exp(2j * np.pi * offsets / kept.circles_deg) / kept.sigmas_deg**2, firsts)
    sigmas, waves = np.minimum.reduceat(kept.sigmas_deg, firsts), kept[firsts]
    angles_deg = np.angle(sums) / (2 * np.pi) * waves.circles_deg
    errors = [DISTANT_ERRORS.get(name, RAYLEIGH) for name in BEARING_METHODS]
    series = series_of(waves.times_s, angles_deg, sigmas, waves.back_azimuths_deg, errors, waves.methods)
    widening = _widening(series, np.array([one.is_surface_wave for one in errors])[waves.methods])
    return replace(series, noise_deg=series.noise_deg * widening, circles_deg=waves.circles_deg)


def _widening(series: Series, is_surface_wave: np.ndarray) -> Vector:
    """For each estimate, the standard deviation of its event's weighted mean over that of independent waves."""
    inverse = 1 / series.noise_deg
    every_pair, surface_pairs = (
        series.by_event(some) ** 2 - series.by_event(some**2) for some in (inverse, inverse * is_surface_wave)
    )
    covariance = _EVENT_CORRELATION * every_pair + (_SURFACE_CORRELATION - _EVENT_CORRELATION) * surface_pairs
    factors = np.sqrt(1 + covariance / series.by_event(inverse**2))
    return np.repeat(factors, np.diff(series.firsts, append=len(inverse)))


def mirror(bearings: Bearings, tracks: Tracks, pair_disagrees_on_up: bool) -> Matrix | None:
    """Find whether distant earthquakes show the hub to have been miswired throughout.

    Args:
        bearings: The estimates.
        tracks: How each sensor stands in the frame.
        pair_disagrees_on_up: Whether the pairs show the hub's vertical to be opposite to all the others'.

    Returns:
        The reflection that the frame needs (`axes @ reflection`), or None if it needs none.
    """
    if (series := offset_series(bearings, tracks)) is None:
        return None
    if all(period.is_mirrored for period in mirrors.wiring_periods(series)):
        return np.diag([-1.0, 1, 1])
    return np.diag([1.0, 1, -1]) if pair_disagrees_on_up and is_half_turned(series) else None


def is_half_turned(series: Series) -> bool:
    """Tell whether distant earthquakes put a frame about 180° from north, as a reversed vertical would.

    Args:
        series: The frame's offsets.

    Returns:
        True if the estimates that can tell agree on that.
    """
    signed_deg = series.angles_deg[series.is_signed]
    return bool(signed_deg.size and np.mean(np.cos(np.radians(signed_deg))) < -0.7)


def surveyed(survey: Survey, member: Installation, stretch: PeriodFit, time_s: float) -> Anchor:
    """Convert a survey into an offset of the frame. A survey reads the instrument's case, so it sees no wiring fault.

    Args:
        survey: The measurement.
        member: The installation that was surveyed.
        stretch: How it stood in the frame, in the period of the survey.
        time_s: The POSIX time at which to compare the two, which matters if the sensor drifts.

    Returns:
        The offset, with the errors of the survey and of the pairs combined.
    """
    azimuth_deg = azimuth_of(member.case(stretch.at(time_s)))
    return Anchor(wrap_difference(survey.azimuth_deg - azimuth_deg), math.hypot(survey.sigma_deg, stretch.sigma_deg))


def mean(anchors: Sequence[Anchor]) -> Anchor:
    """Average anchors by weighted least squares.

    Args:
        anchors: At least one.

    Returns:
        Their mean. Its error is widened where they scatter more than they state, and is at least half the best one's.
    """
    offsets, sigmas = np.array([(one.offset_deg, one.sigma_deg) for one in anchors]).T
    weights = np.maximum(sigmas, 1e-3) ** -2
    offset_deg = wrap_difference(circular_mean(offsets, weights))
    misfit = weights @ differences(offsets, offset_deg) ** 2 / max(len(anchors) - 1, 1)
    return Anchor(offset_deg, max(math.sqrt(max(misfit, 1) / weights.sum()), _SURVEY_FLOOR * sigmas.min()))


def majority(anchors: Sequence[Anchor], expected_deg: float) -> tuple[list[bool], float]:
    """Find the largest group of anchors that agree.

    Args:
        anchors: At least one.
        expected_deg: The offset that the published azimuths give. Of two equal groups, the one nearer to it wins.

    Returns:
        Whether each anchor is in the group, and the distance in degrees to a rival group of the same size (0 if there
        is none). The solution's interval must reach that rival.
    """
    offsets, sigmas = np.array([(one.offset_deg, one.sigma_deg) for one in anchors]).T
    agree = np.abs(differences(offsets[:, None], offsets)) <= _CONFLICT * np.hypot(sigmas[:, None], sigmas)
    # A vague anchor agrees with everything, so a group is those that agree with its most precise anchor.
    leaders = np.argmin(np.where(agree, sigmas, np.inf), axis=1)
    leaders = np.unique([one if sigmas[one] < sigmas[own] else own for own, one in enumerate(leaders)])
    votes = agree[leaders].sum(axis=1)
    best = leaders[votes == votes.max()]
    winner = best[np.argmin(np.abs(differences(offsets[best], expected_deg)))]
    rivals = best[~agree[winner, best]]
    return agree[winner].tolist(), float(np.abs(differences(offsets[rivals], offsets[winner])).max(initial=0))


def shift(before: Sequence[Anchor], after: Sequence[Anchor]) -> Anchor | None:
    """Measure by how much the offset changed across a step. Lasting errors cancel, so the result has no floor.

    Args:
        before: The anchors from before the step.
        after: Those from after it.

    Returns:
        The difference of the two medians, or None if one side has no anchor.
    """
    if not before or not after:
        return None
    sides = [np.array([(one.offset_deg, one.sigma_deg) for one in side]).T for side in (before, after)]
    first, second = (circular_median(offsets, sigmas**-2) for offsets, sigmas in sides)
    variance = sum(math.pi / 2 / np.sum(sigmas**-2) for _, sigmas in sides)
    return Anchor(wrap_difference(second - first), math.sqrt(variance))
