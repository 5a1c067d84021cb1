"""Finding from distant earthquakes when a sensor's horizontals were a mirror image of what is published.

A turned sensor errs by the same angle for every source. One with a reversed horizontal, or with swapped ones, errs by
an angle that follows twice the back-azimuth. So sources from one direction cannot tell the two apart, and a rewired
sensor seems to turn anew with each event. Here the wiring and the angle are followed together: each event has a state
made of both, every change of state has a price, and dynamic programming finds the cheapest sequence of states.
"""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.corroboration import LEAST_EVENTS
from processing.methods.adjustment.error_model import STATED_SCALE, Series, t_density
from processing.methods.adjustment.regression import circular_median
from processing.methods.adjustment.series import Step, step_between
from stations.geometry import Matrix, Vector, differences

# The angles tried. Their spacing divides 90°, and is well under the error of any distant event.
_ANGLES_DEG = np.arange(0.0, 360, 3)
# All costs and prices are negative logarithms of likelihood. Any event may be wild, which caps its cost.
_WILD_EVENT = 5.5
# A change of wiring costs more than a turn, so that it is chosen only where a turn cannot explain the events. It costs
# least where the case stayed as it stood, which leaves the mirrored angle a multiple of 90° from the earlier one.
_TURN_PRICE, _REWIRED_PRICE, _REWIRED_AND_TURNED_PRICE = 8.0, 10.0, 13.0
# The same for the first period, against a sensor that stands as published.
_FIRST_TURN_PRICE, _FIRST_MIRROR_PRICE, _FIRST_MIRROR_AND_TURN_PRICE = 3.0, 6.0, 8.0
_PUBLISHED_DEG = 3.0
# The wiring is decided at odds of about 50 to 1, and only by sources that lie this far apart, modulo 180°.
_DECISIVE, _LEAST_SPREAD_DEG = 4.0, 10.0
# An event speaks for one wiring against the other if it favours it by this.
_SUPPORT = 1.0


@dataclass(frozen=True)
class WiringPeriod:
    """A time in which the horizontals kept one handedness."""

    step: Step | None  # the rewiring that it begins with
    is_mirrored: bool
    first_deg: float  # the offset at its first event; that of the reflected frame, if it is mirrored
    last_deg: float  # the same at its last event


@dataclass(frozen=True)
class Verdict:
    """Whether the events of one period rule out the opposite wiring."""

    is_decided: bool
    mirrored_deg: float  # the angle that fits best if the wiring is the opposite one


def mirrored_angles_deg(series: Series, axis_deg: float = 0.0) -> Vector:
    """Find what each estimate of a frame's offset from north would be if the frame were mirrored.

    Args:
        series: Offsets from distant earthquakes, each with its back-azimuth.
        axis_deg: The azimuth of the line in which the frame is reflected.

    Returns:
        The offset of the reflected frame, in degrees, for each estimate.
    """
    return 2 * (series.back_azimuths_deg - axis_deg) - series.angles_deg


def wiring_periods(series: Series, axis_deg: float = 0.0, is_published: bool = True) -> list[WiringPeriod]:
    """Divide a series where the handedness of the horizontals changed.

    Args:
        series: Offsets of a frame from north, from distant earthquakes with known back-azimuths.
        axis_deg: The azimuth in the frame of one horizontal channel. Reversing the other reflects the frame in it.
        is_published: Whether an offset of 0 is what the metadata predict.

    Returns:
        The periods in order of time. Each has at least three events that speak for its wiring, unless it is the only
        one and is not mirrored. A turn alone begins no new period.
    """
    costs = _event_costs(series, axis_deg)
    wirings, angles = _cheapest_path(costs, is_published)
    runs = _runs(wirings)
    # A run that too few events speak for is put down to wild events, and takes the wiring of its neighbours.
    while weak := [run for run in runs if _support(costs, wirings, angles, runs, run) < LEAST_EVENTS]:
        first, end = min(weak, key=lambda run: run[1] - run[0])
        wirings[first:end], angles[first:end] = 1 - wirings[first], angles[first - 1 if first else end % len(angles)]
        runs = _runs(wirings)
    periods = [WiringPeriod(None, bool(wirings[0]), *_ANGLES_DEG[angles[[0, runs[0][1] - 1]]].tolist())]
    for (low, cut), (_, high) in pairwise(runs):
        before, after = (costs[low : high - 1, wirings[event], angles[event]] for event in (cut - 1, cut))
        support = np.cumsum(after - before)
        chances = np.exp(support - support.max())
        step = step_between(series.times_s[series.firsts], cut, low + 1, chances / chances.sum())
        periods.append(WiringPeriod(step, bool(wirings[cut]), *_ANGLES_DEG[angles[[cut, high - 1]]].tolist()))
    return periods


def reflection(period: WiringPeriod, axis_deg: float, earlier_deg: float) -> Matrix:
    """Find the wiring fault that best explains a mirrored period, as a reflection of the frame.

    Reversing either horizontal, or swapping the two, reflects the frame in lines that lie 45° apart.

    Args:
        period: A mirrored period.
        axis_deg: The azimuth that `wiring_periods` was given.
        earlier_deg: The offset before the period. The fault that changes it least is chosen.

    Returns:
        The reflection, to be used as `axes @ reflection`.
    """
    line_deg = axis_deg + 45 * round(float(differences(period.first_deg, earlier_deg)) / 90)
    return rotations.turns(-line_deg) @ np.diag([-1.0, 1, 1]) @ rotations.turns(line_deg)


def verdict(series: Series, period: slice) -> Verdict:
    """Judge whether one stable period's events can tell the wiring that was assumed from the opposite one.

    Args:
        series: Offsets of a frame from north, from distant earthquakes, with any drift removed.
        period: Selects the period's estimates.

    Returns:
        The verdict. Its angle is the offset of the frame after reflection in its north-south line.
    """
    first, end = np.searchsorted(series.firsts, [period.start, period.stop])
    costs = _event_costs(series, 0.0, slice(first, end)).sum(axis=0)
    doubled_deg = 2 * series.back_azimuths_deg[period]
    spread_deg = np.abs(differences(doubled_deg, circular_median(doubled_deg, np.ones(len(doubled_deg))))).max() / 2
    is_decided = costs[1].min() - costs[0].min() > _DECISIVE and spread_deg >= _LEAST_SPREAD_DEG
    return Verdict(bool(is_decided), float(_ANGLES_DEG[np.argmin(costs[1])]))


def misfit(series: Series) -> float:
    """Measure how badly one constant offset explains a series, under whichever wiring suits it better.

    Args:
        series: Offsets of a frame from north, from distant earthquakes.

    Returns:
        The negative logarithm of the likelihood, relative to a perfect fit of every event.
    """
    return float(_event_costs(series, 0.0).sum(axis=0).min())


def _event_costs(series: Series, axis_deg: float, events: slice = slice(None)) -> np.ndarray:
    """The cost of each event (first axis), as wired and mirrored (second axis), at each angle (third axis)."""
    edges = np.append(series.firsts, len(series.times_s))[slice(events.start, events.stop and events.stop + 1)]
    chosen = slice(edges[0], edges[-1])
    angles_deg = np.stack([series.angles_deg, mirrored_angles_deg(series, axis_deg)], axis=1)[chosen, :, None]
    circles_deg, widths_deg, wild = (
        np.broadcast_to(values, series.times_s.shape)[chosen, None, None]
        for values in (series.circles_deg, STATED_SCALE * series.stated_deg, series.wild_density)
    )
    residuals_deg = angles_deg - _ANGLES_DEG
    residuals_deg -= circles_deg * np.rint(residuals_deg / circles_deg)
    costs = np.add.reduceat(-np.log(t_density(residuals_deg, widths_deg) + wild), edges[:-1] - edges[0])
    return np.minimum(costs - costs.min(axis=(1, 2), keepdims=True), _WILD_EVENT)


def _cheapest_path(costs: np.ndarray, is_published: bool) -> tuple[np.ndarray, np.ndarray]:
    """Viterbi's algorithm. It returns each event's wiring (1 for mirrored), and the index of its angle."""
    count, quarter = len(costs), len(_ANGLES_DEG) // 4
    totals = np.empty_like(costs)
    totals[0] = costs[0] + np.array([[_FIRST_TURN_PRICE], [_FIRST_MIRROR_AND_TURN_PRICE]])
    if is_published:
        totals[0, 0, np.abs(differences(_ANGLES_DEG)) <= _PUBLISHED_DEG] -= _FIRST_TURN_PRICE
        is_square = np.abs(differences(4 * _ANGLES_DEG)) <= 4 * _PUBLISHED_DEG
        totals[0, 1, is_square] -= _FIRST_MIRROR_AND_TURN_PRICE - _FIRST_MIRROR_PRICE
    by_quarter = totals.reshape(count, 2, 4, quarter)
    for event in range(1, count):
        squares = by_quarter[event - 1].min(axis=1)
        best = squares.min(axis=1, keepdims=True)
        turned = np.minimum(best + _TURN_PRICE, best[::-1] + _REWIRED_AND_TURNED_PRICE)
        changed = np.minimum(squares[::-1] + _REWIRED_PRICE, turned)
        np.minimum(by_quarter[event - 1], changed[:, None], out=by_quarter[event])
        totals[event] += costs[event]
    wirings, angles = np.empty((2, count), dtype=np.intp)
    wiring, angle = divmod(int(np.argmin(totals[-1])), len(_ANGLES_DEG))
    for event in range(count - 1, -1, -1):
        wirings[event], angles[event] = wiring, angle
        if event and totals[event, wiring, angle] < totals[event - 1, wiring, angle] + costs[event, wiring, angle]:
            prices = np.full(totals.shape[1:], _REWIRED_AND_TURNED_PRICE)
            prices[wiring], prices[1 - wiring, angle % quarter :: quarter] = _TURN_PRICE, _REWIRED_PRICE
            wiring, angle = divmod(int(np.argmin(totals[event - 1] + prices)), len(_ANGLES_DEG))
    return wirings, angles


def _runs(wirings: np.ndarray) -> list[tuple[int, int]]:
    """The first event, and the one after the last, of each run of one wiring."""
    ends = np.cumsum([len(list(run)) for _, run in groupby(wirings.tolist())]).tolist()
    return list(pairwise([0, *ends]))


def _support(
    costs: np.ndarray, wirings: np.ndarray, angles: np.ndarray, runs: list[tuple[int, int]], run: tuple[int, int]
) -> float:
    """How many of a run's events fit its state better than its neighbours' states, or than a wild event would."""
    first, end = run
    if len(runs) == 1 and not wirings[0]:
        return np.inf
    events = np.arange(first, end)
    own = costs[events, wirings[events], angles[events]]
    rivals = [costs[events, wirings[edge], angles[edge]] for edge in (first - 1, end) if 0 <= edge < len(costs)]
    return min(int(np.count_nonzero(own + _SUPPORT < rival)) for rival in rivals or [np.full(len(own), _WILD_EVENT)])
