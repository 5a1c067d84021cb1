"""What the sensors of an array have in common, and so owe to the hub that they are all measured against."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.anchors import Tracks
from processing.methods.adjustment.evidence import Installation, Survey
from processing.methods.adjustment.regression import regress, series_of
from processing.methods.adjustment.series import Drift, Step
from processing.methods.adjustment.tracks import RADIUS95, PeriodFit, Samples, period_at, period_numbers
from processing.methods.adjustment.wiring import explanations
from stations.geometry import UP, Matrix, Vector, differences

# A small tilt may be common to a few sensors by chance, but not to four.
LEAST_SHARING = 4
PLAINLY_WRONG_DEG = 5.0
# How well the published verticals of a few other sensors fix that of a hub that has fallen over.
GROSS_TILT_SIGMA_DEG = 2.0
_LEAST_TILT_DEG = 1.0
# A step that moves the vertical by less than this is a pure turn, and the rest is noise.
UNTIPPED = math.cos(math.radians(4))
# A sensor has a say on a change only if it would have seen it at this many deviations.
_CLEAR = 2.5
_WINDOW_EVENTS = 15
_SNAP_DEG = 15.0
# Under half of a change of posture, so that no sensor both shares one and stands as published.
_SHARED_POSTURE_DEG = 12.0


@dataclass(frozen=True)
class SharedStep:
    step: Step
    change: Matrix  # axes after = axes before @ change
    sigma_deg: float
    decisive: bool  # otherwise one sensor shows it, and none gainsays it


def most(sharing: int, witnesses: int) -> bool:
    return sharing >= LEAST_SHARING and 2 * sharing > witnesses


def steps(samples: Mapping[int, Samples], tracks: Tracks) -> Iterator[SharedStep]:
    """The steps that may be the hub's. Every sensor is asked, including those too noisy to find one alone."""
    found = [
        (after.step, before.at(after.step.time_s).T @ after.at(after.step.time_s))
        for member in samples
        for before, after in pairwise(tracks[member])
        if after.step
    ]
    for step, change in sorted(found, key=lambda one: one[0].before_s - one[0].after_s):
        only_twist = np.linalg.det(change) > 0 and change[UP, UP] > UNTIPPED
        change = _twist_only(change) if only_twist else change
        size_deg = float(rotations.distance_deg(change, np.eye(3)))
        views = [_view(samples[member], tracks[member], step, only_twist) for member in samples]
        clear = [view for view in views if view and size_deg > _CLEAR * view[1]]
        agreeing = [
            (seen, sigma)
            for seen, sigma in clear
            if rotations.distance_deg(seen, change) < min(size_deg / 2, PLAINLY_WRONG_DEG + 3 * sigma)
        ]
        if agreeing and (_is_hubs(len(agreeing), len(clear)) or len(agreeing) == len(clear)):
            common = rotations.typical(np.array([seen for seen, _ in agreeing])) if len(agreeing) > 1 else change
            sigma_deg = float(np.median([sigma for _, sigma in agreeing]))
            yield SharedStep(step, common, sigma_deg, decisive=len(agreeing) > 1)


def drift(samples: Mapping[int, Samples], tracks: Tracks) -> Drift | None:
    """The trend that most sensors show."""
    found = {one.drift for member in samples for one in tracks[member] if one.drift}
    if not found or len(samples) < 2:
        return None
    middle = sorted(found, key=lambda one: (one.total_deg, one.start_s))[len(found) // 2]
    views = [_trend(samples[member], tracks[member], middle) for member in samples]
    clear = np.array([total for total, sigma in views if abs(middle.total_deg) > _CLEAR * sigma])
    agreeing = clear[np.abs(clear / middle.total_deg - 1) < 0.5]
    if not _is_hubs(len(agreeing), len(clear)):
        return None
    return Drift(middle.start_s, middle.end_s, float(np.median(agreeing)))


def corrections(members: Sequence[Installation], tracks: Tracks, others: Sequence[int]) -> Matrix:
    """For each of the others, the change of frame that would make it stand as published."""
    return np.array([_longest(tracks[number]).axes.T @ members[number].nominal for number in others])


def posture(members: Sequence[Installation], tracks: Tracks, others: Sequence[int], hub: Installation) -> Matrix | None:
    """The change of frame that mends a hub which the others see as miswired, on its side or upside down."""
    seeing = _seeing(members, tracks, others)
    if len(seeing) < 2:
        return None
    wanted = corrections(members, tracks, seeing)
    centre = rotations.medoid(wanted)
    alike = wanted[rotations.same_posture(wanted, centre, _SHARED_POSTURE_DEG)]
    if rotations.same_posture(centre, np.eye(3)) or 2 * len(alike) <= len(wanted):
        return None
    centre = centre @ rotations.turns(np.median(rotations.twist_deg(alike, centre)))
    nominal = hub.nominal
    if faults := explanations(nominal @ centre, nominal, hub.layout):
        return nominal.T @ faults[0].matrix @ nominal
    # Quarter and half turns come from cables, which leave the published azimuth of the case as good as it was.
    square = np.round(nominal @ centre @ nominal.T)
    is_square = rotations.distance_deg(square @ nominal, nominal @ centre) < _SNAP_DEG
    return nominal.T @ square @ nominal if is_square else centre


def tilt(members: Sequence[Installation], tracks: Tracks, others: Sequence[int]) -> tuple[Vector, float] | None:
    """True up in the frame, and its deviation, where the others agree that it is not the frame's."""
    seeing = _seeing(members, tracks, others)
    if len(seeing) < LEAST_SHARING:
        return None
    wanted = corrections(members, tracks, seeing)
    ups = wanted[rotations.same_posture(wanted, np.eye(3), 2 * rotations.POSTURE_DEG), :, UP]
    if len(ups) < LEAST_SHARING:
        return None
    up = np.median(ups, axis=0)
    misses, leans = (np.degrees(np.linalg.norm(ups - one, axis=1)) for one in (up, [0, 0, 1]))
    # The error of the hub's own records is in every pair, so more sensors do not lessen that half of the variance.
    common_deg = np.median([_longest(tracks[number]).tilt_sigma_deg or 0 for number in seeing]) / math.sqrt(2)
    sigma_deg = math.hypot(common_deg, np.median(misses) / math.sqrt(len(ups)))
    size_deg = math.degrees(math.atan2(np.linalg.norm(up[:UP]), up[UP]))
    if size_deg > max(_LEAST_TILT_DEG, RADIUS95 * sigma_deg) and most(
        int(np.sum(misses < np.minimum(leans, _SHARED_POSTURE_DEG))), len(ups)
    ):
        return up, sigma_deg
    return None


def surveyed_tilt(surveys: Sequence[Survey], tracks: Tracks, hub: Sequence[int]) -> tuple[Vector, float] | None:
    """True up in the frame, and its deviation, by the surveys that measured a tilt."""
    ups, sigmas = [], []
    for survey in surveys:
        stretch = period_at(tracks[survey.member], survey.time_s)
        if survey.vertical is not None and (stretch.tilt_sigma_deg or survey.member in hub):
            up = stretch.axes.T @ survey.vertical
            if up[UP] > math.cos(math.radians(rotations.POSTURE_DEG)):
                ups.append(up)
                sigmas.append(math.hypot(survey.tilt_sigma_deg, stretch.tilt_sigma_deg or 0))
    return (np.median(ups, axis=0), float(np.median(sigmas))) if ups else None


def _is_hubs(sharing: int, witnesses: int) -> bool:
    """Even two sensors do not change at one time by one amount by chance, so fewer will do if none dissents."""
    return most(sharing, witnesses) or sharing == witnesses >= 2


def _seeing(members: Sequence[Installation], tracks: Tracks, others: Sequence[int]) -> list[int]:
    """One member for each sensor whose three channels were all compared."""
    seeing = [number for number in others if _longest(tracks[number]).tilt_sigma_deg]
    seeing.sort(key=lambda number: len(_longest(tracks[number]).used_s))
    return sorted({members[number].sensor: number for number in seeing}.values())


def _longest(stretches: Sequence[PeriodFit]) -> PeriodFit:
    return max(stretches, key=lambda one: len(one.used_s))


def _twist_only(change: Matrix) -> Matrix:
    return rotations.turns(rotations.twist_deg(change, np.eye(3)))


def _view(
    samples: Samples, stretches: Sequence[PeriodFit], step: Step, only_twist: bool
) -> tuple[Matrix, float] | None:
    """One sensor's change across a step, and its deviation, from the events between its own other steps."""
    own = [one.step for one in stretches if one.step]
    low = max((one.time_s for one in own if one.before_s <= step.after_s), default=-math.inf)
    high = min((one.time_s for one in own if one.after_s >= step.before_s), default=math.inf)
    times_s, able = samples.times_s, only_twist | np.isfinite(samples.tilt_sigmas_deg)
    before = samples[able & (times_s > low) & (times_s <= step.after_s)][-_WINDOW_EVENTS:]
    after = samples[able & (times_s < high) & (times_s >= step.before_s)][:_WINDOW_EVENTS]
    if not before.times_s.size or not after.times_s.size:
        return None
    change = rotations.typical(before.axes).T @ rotations.typical(after.axes)
    sigmas = [
        one.sigmas_deg if only_twist else np.hypot(one.sigmas_deg, one.tilt_sigmas_deg) for one in (before, after)
    ]
    sigma_deg = math.sqrt(sum(math.pi / 2 * np.median(one) ** 2 / len(one) for one in sigmas))
    return _twist_only(change) if only_twist else change, sigma_deg


def _trend(samples: Samples, stretches: Sequence[PeriodFit], like: Drift) -> tuple[float, float]:
    """The total, and its deviation, of a drift with the same timing in one sensor."""
    numbers = period_numbers(stretches, samples.times_s)
    own = np.array([one.axes for one in stretches])[numbers]
    twists = differences(rotations.twist_deg(samples.axes, own))
    series = series_of(samples.times_s, twists, samples.sigmas_deg, samples.back_azimuths_deg)
    terms = np.column_stack([np.eye(len(stretches))[numbers], like.at(samples.times_s) / like.total_deg])
    fit = regress(series, terms, np.zeros(len(twists)))
    return float(fit.coefficients[-1]), fit.sigma_deg(np.eye(terms.shape[1])[-1])
