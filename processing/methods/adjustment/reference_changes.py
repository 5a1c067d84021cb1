"""Finding changes that most sensors of an array share. These belong to the hub, which all are measured against."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.anchors import Tracks
from processing.methods.adjustment.error_model import series_of
from processing.methods.adjustment.evidence import Installation, Survey
from processing.methods.adjustment.regression import regress
from processing.methods.adjustment.series import Drift, Step, Unconfirmed
from processing.methods.adjustment.tracks import RADIUS95, PeriodFit, Samples, period_at, period_numbers
from processing.methods.adjustment.wiring import explanations
from stations.geometry import UP, Matrix, Vector, differences, wrap_difference

# A small tilt may be common to a few sensors by chance, but not to four.
LEAST_SHARING = 4
PLAINLY_WRONG_DEG = 5.0
# How well the published verticals of a few other sensors fix that of a hub that has fallen over.
GROSS_TILT_SIGMA_DEG = 2.0
_LEAST_TILT_DEG = 1.0
# A step that moves the vertical by less than this is a pure turn, and the rest is noise.
UNTIPPED = math.cos(math.radians(4))
# A sensor has a say on a change only if it would have seen it at this many standard deviations.
_CLEAR = 2.5
_WINDOW_EVENTS = 15
_SNAP_DEG = 15.0
# Under half of a change of posture, so that no sensor both shares one and stands as published.
_SHARED_POSTURE_DEG = 12.0


@dataclass(frozen=True)
class SharedStep:
    """A step that several sensors show at one time, and that may therefore be the hub's."""

    step: Step
    change: Matrix  # axes after = axes before @ change
    sigma_deg: float
    decisive: bool  # False if only one sensor shows it, though none contradicts it


def most(sharing: int, witnesses: int) -> bool:
    """Tell whether enough sensors share something for it to be the hub's.

    Args:
        sharing: How many sensors show it.
        witnesses: How many could have shown it.

    Returns:
        True if at least four show it, and they are the majority.
    """
    return sharing >= LEAST_SHARING and 2 * sharing > witnesses


def steps(samples: Mapping[int, Samples], tracks: Tracks) -> Iterator[SharedStep]:
    """Find the steps that may be the hub's. Every sensor is asked, including those too noisy to find one alone.

    Args:
        samples: The events of each installation but the hub's.
        tracks: Each installation's periods.

    Yields:
        Each step that most of the sensors able to see it show, with the best dated first.
    """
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
    """Find a drift that most sensors share.

    Args:
        samples: The events of each installation but the hub's.
        tracks: Each installation's periods.

    Returns:
        The drift as the other sensors show it, which is opposite to the hub's own. None if there is no such drift.
    """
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


def unconfirmed(tracks: Tracks, latest_s: Mapping[int, float]) -> tuple[Unconfirmed, list[int]] | None:
    """Find a change in the latest events that most sensors show alike.

    Args:
        tracks: Each installation's periods.
        latest_s: The POSIX time of the latest event of each installation but the hub's.

    Returns:
        The change as the hub made it, and the installations that share it. None if there is no such change.
    """
    pending = {number: change for number in latest_s if (change := tracks[number][-1].unconfirmed)}
    for change in pending.values():
        sharing = [number for number, other in pending.items() if _is_same_change(change, other)]
        if _is_hubs(len(sharing), sum(time_s >= change.since_s for time_s in latest_s.values())):
            return replace(change, turn_deg=change.turn_deg and wrap_difference(-change.turn_deg)), sharing
    return None


def _is_same_change(first: Unconfirmed, second: Unconfirmed) -> bool:
    if first.turn_deg is None or second.turn_deg is None:
        return first == second
    is_alike = abs(wrap_difference(first.turn_deg - second.turn_deg)) < abs(first.turn_deg) / 2
    return first.since_s == second.since_s and is_alike


def corrections(members: Sequence[Installation], tracks: Tracks, others: Sequence[int]) -> Matrix:
    """Find, for each sensor but the hub, the change of frame that would make it stand as published.

    Args:
        members: The group's installations.
        tracks: Each one's periods.
        others: The indices of all but the hub's.

    Returns:
        One 3×3 matrix for each of `others`, to be used as `axes @ matrix`.
    """
    return np.array([_longest(tracks[number]).axes.T @ members[number].nominal for number in others])


def posture(members: Sequence[Installation], tracks: Tracks, others: Sequence[int], hub: Installation) -> Matrix | None:
    """Find whether the other sensors show the hub to be miswired, on its side or upside down.

    Args:
        members: The group's installations.
        tracks: Each one's periods.
        others: The indices of all but the hub's.
        hub: The hub's first installation.

    Returns:
        The change of frame that mends it (`axes @ change`), or None unless two or more, and most, agree on one.
    """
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
    """Find a tilt that four or more sensors, and most, share. It is the hub that leans then.

    Args:
        members: The group's installations.
        tracks: Each one's periods.
        others: The indices of all but the hub's.

    Returns:
        The direction of true up in the frame, and its standard deviation in degrees. None if no tilt is shared.
    """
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
    """Level the frame by the surveys that measured a tilt.

    Args:
        surveys: The group's surveys.
        tracks: Each installation's periods.
        hub: The indices of the hub's installations.

    Returns:
        The direction of true up in the frame, and its standard deviation in degrees. None if no survey gives it.
    """
    ups, sigmas = [], []
    for survey in surveys:
        period = period_at(tracks[survey.member], survey.time_s)
        if survey.vertical is not None and (period.tilt_sigma_deg or survey.member in hub):
            up = period.axes.T @ survey.vertical
            if up[UP] > math.cos(math.radians(rotations.POSTURE_DEG)):
                ups.append(up)
                sigmas.append(math.hypot(survey.tilt_sigma_deg, period.tilt_sigma_deg or 0))
    return (np.median(ups, axis=0), float(np.median(sigmas))) if ups else None


def _is_hubs(sharing: int, witnesses: int) -> bool:
    """Even two sensors do not change at one time by one amount by chance, so fewer will do if none dissents."""
    return most(sharing, witnesses) or sharing == witnesses >= 2


def _seeing(members: Sequence[Installation], tracks: Tracks, others: Sequence[int]) -> list[int]:
    """One installation of each sensor whose three channels were all compared."""
    seeing = [number for number in others if _longest(tracks[number]).tilt_sigma_deg]
    seeing.sort(key=lambda number: len(_longest(tracks[number]).used_s))
    return sorted({members[number].sensor: number for number in seeing}.values())


def _longest(periods: Sequence[PeriodFit]) -> PeriodFit:
    return max(periods, key=lambda one: len(one.used_s))


def _twist_only(change: Matrix) -> Matrix:
    return rotations.turns(rotations.twist_deg(change, np.eye(3)))


def _view(samples: Samples, periods: Sequence[PeriodFit], step: Step, only_twist: bool) -> tuple[Matrix, float] | None:
    """One sensor's change across a step, and its deviation, from the events between its own other steps."""
    own = [one.step for one in periods if one.step]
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


def _trend(samples: Samples, periods: Sequence[PeriodFit], like: Drift) -> tuple[float, float]:
    """The total, and its deviation, of a drift with the same timing in one sensor."""
    numbers = period_numbers(periods, samples.times_s)
    own = np.array([one.axes for one in periods])[numbers]
    twists = differences(rotations.twist_deg(samples.axes, own))
    series = series_of(samples.times_s, twists, samples.sigmas_deg, samples.back_azimuths_deg)
    terms = np.column_stack([np.eye(len(periods))[numbers], like.at(samples.times_s) / like.total_deg])
    fit = regress(series, terms, np.zeros(len(twists)))
    return float(fit.coefficients[-1]), fit.sigma_deg(np.eye(terms.shape[1])[-1])
