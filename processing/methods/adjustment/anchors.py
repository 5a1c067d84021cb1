"""What ties an array to north. Each anchor says by how much the frame of its pairs is turned: its offset."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.evidence import Bearings, Installation, Survey
from processing.methods.adjustment.regression import P_WAVE, RAYLEIGH, Series, circular_median, series_of
from processing.methods.adjustment.tracks import PeriodFit, axes_at
from stations.geometry import UP, Matrix, Vector, azimuth_of, circular_mean, differences, wrap_difference

Tracks = Mapping[int, Sequence[PeriodFit]]

# No number of distant earthquakes does better than ±3°: at a good station, P and Rayleigh waves differ by that.
BEARING_FLOOR_DEG = 1.5
# The P and Rayleigh waves of one event share its mislocation and its noise.
_SHARED_EVENT = 1.15
# Anchors further apart than this many deviations cannot both be right.
_CONFLICT = 3.0
# Surveys of one array share an instrument and a benchmark, so many are at most twice as good as the best.
_SURVEY_FLOOR = 0.5
_LEAST_MIRROR_EVENTS = 5


@dataclass(frozen=True)
class Anchor:
    offset_deg: float
    sigma_deg: float


def offsets_deg(bearings: Bearings, tracks: Tracks) -> Vector:
    """Each bearing's offset, with the sensor wired as its pairs show. NaN where it leans too far to give one."""
    axes = np.zeros((len(bearings.times_s), 3, 3))
    for member, stretches in tracks.items():
        if (rows := bearings.members == member).any():
            axes[rows] = axes_at(stretches, bearings.times_s[rows])
    travel_deg = bearings.back_azimuths_deg + 180
    heading = np.radians(travel_deg - bearings.azimuths_deg)
    # The method took the sign of its radial from the sensor's own vertical.
    own = np.stack([np.sin(heading), np.cos(heading)], axis=1) * axes[:, UP, UP, None]
    east, north = np.einsum("ni,nij->jn", own, axes[:, :UP, :UP])
    level = np.abs(axes[:, UP, UP]) > math.cos(math.radians(rotations.POSTURE_DEG))
    return np.where(level, differences(travel_deg, np.degrees(np.arctan2(east, north))), np.nan)


def offset_series(bearings: Bearings, tracks: Tracks) -> Series | None:
    """One offset for each event and method. The sensors of an array feel one bent wave, so they count as one."""
    offsets = offsets_deg(bearings, tracks)
    rows = np.flatnonzero(np.isfinite(offsets))
    if not rows.size:
        return None
    rows = rows[np.lexsort((bearings.methods[rows], bearings.times_s[rows]))]
    kept, offsets = bearings[rows], offsets[rows]
    firsts = np.flatnonzero((np.diff(kept.times_s, prepend=np.nan) != 0) | (np.diff(kept.methods, prepend=-1) != 0))
    sums = np.add.reduceat(np.exp(1j * np.radians(offsets)) / kept.sigmas_deg**2, firsts)
    sigmas, events = np.minimum.reduceat(kept.sigmas_deg, firsts), kept[firsts]
    _, numbers, counts = np.unique(events.times_s, return_inverse=True, return_counts=True)
    angles = np.degrees(np.angle(sums))
    series = series_of(events.times_s, angles, sigmas, events.back_azimuths_deg, (P_WAVE, RAYLEIGH), events.methods)
    return replace(series, noise_deg=series.noise_deg * np.where(counts[numbers] > 1, _SHARED_EVENT, 1))


def mirror(bearings: Bearings, tracks: Tracks, pair_disagrees_on_up: bool) -> Matrix | None:
    """The reflection that the frame needs, where distant earthquakes show that its hub is the one miswired.

    With mirrored horizontals, the azimuth seems to follow twice the back-azimuth. A reversed vertical looks like a
    half turn, so it is believed only where the pair has shown that one of its verticals is reversed.
    """
    offsets = offsets_deg(bearings, tracks)
    rows = np.isfinite(offsets)
    if not rows.any():
        return None
    straight = np.mean(np.exp(1j * np.radians(offsets[rows])))
    mirrored = np.mean(np.exp(1j * np.radians(2 * bearings.back_azimuths_deg - offsets)[rows]))
    if len(np.unique(bearings.times_s[rows])) >= _LEAST_MIRROR_EVENTS and abs(mirrored) > max(
        0.85, abs(straight) + 0.3
    ):
        return np.diag([-1.0, 1, 1])
    return np.diag([1.0, 1, -1]) if pair_disagrees_on_up and straight.real < -0.7 else None


def surveyed(survey: Survey, member: Installation, stretch: PeriodFit, time_s: float) -> Anchor:
    """A survey reads the case, so it does not see a wiring fault."""
    azimuth_deg = azimuth_of(member.case(stretch.at(time_s)))
    return Anchor(wrap_difference(survey.azimuth_deg - azimuth_deg), math.hypot(survey.sigma_deg, stretch.sigma_deg))


def mean(anchors: Sequence[Anchor]) -> Anchor:
    """Weighted least squares, with the interval widened where the anchors scatter more than they claim."""
    offsets, sigmas = np.array([(one.offset_deg, one.sigma_deg) for one in anchors]).T
    weights = np.maximum(sigmas, 1e-3) ** -2
    offset_deg = wrap_difference(circular_mean(offsets, weights))
    misfit = weights @ differences(offsets, offset_deg) ** 2 / max(len(anchors) - 1, 1)
    return Anchor(offset_deg, max(math.sqrt(max(misfit, 1) / weights.sum()), _SURVEY_FLOOR * sigmas.min()))


def majority(anchors: Sequence[Anchor], expected_deg: float) -> tuple[list[bool], float]:
    """Which anchors form the largest group that agrees, and how far off a rival group of the same size lies.

    Between two such groups, the one nearer to what is published wins, but the interval must reach the other.
    """
    offsets, sigmas = np.array([(one.offset_deg, one.sigma_deg) for one in anchors]).T
    agree = np.abs(differences(offsets[:, None], offsets)) <= _CONFLICT * np.hypot(sigmas[:, None], sigmas)
    # A vague anchor agrees with everything, so a group is those that agree with its most precise member.
    leaders = np.argmin(np.where(agree, sigmas, np.inf), axis=1)
    leaders = np.unique([one if sigmas[one] < sigmas[own] else own for own, one in enumerate(leaders)])
    votes = agree[leaders].sum(axis=1)
    best = leaders[votes == votes.max()]
    winner = best[np.argmin(np.abs(differences(offsets[best], expected_deg)))]
    rivals = best[~agree[winner, best]]
    return agree[winner].tolist(), float(np.abs(differences(offsets[rivals], offsets[winner])).max(initial=0))


def shift(before: Sequence[Anchor], after: Sequence[Anchor]) -> Anchor | None:
    """By how much the offset changed. The errors that last cancel, so there is no floor."""
    if not before or not after:
        return None
    sides = [np.array([(one.offset_deg, one.sigma_deg) for one in side]).T for side in (before, after)]
    first, second = (circular_median(offsets, sigmas**-2) for offsets, sigmas in sides)
    variance = sum(math.pi / 2 / np.sum(sigmas**-2) for _, sigmas in sides)
    return Anchor(wrap_difference(second - first), math.sqrt(variance))
