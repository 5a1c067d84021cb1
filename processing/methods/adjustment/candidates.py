"""Quick guesses at where a series may step or drift. Only these are worth the full fit that `changes` gives them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stations.geometry import Matrix, Vector

# A drift over fewer events than this cannot be told from a step, and at least a few must have seen it under way.
_DRIFT_EVENTS, _UNDER_WAY_EVENTS = 10, 3
_KNOTS = 13
# A half turn is worth fitting if it would raise the logarithm of the likelihood by this.
_HALF_TURN_GAIN = 8.0


def likeliest_step(scores: Vector, least_events: int, least_strength: float) -> Iterator[tuple[int, ...]]:
    """Find the best single step from cumulative sums.

    Args:
        scores: Each event's residual, clipped, in units of its scale.
        least_events: The fewest events that may lie on either side of the step.
        least_strength: The step must stand this many standard deviations from zero.

    Yields:
        At most one tuple, which holds the index of the first event after the step.
    """
    count = len(scores)
    if (cuts := np.arange(least_events, count - least_events + 1)).size:
        totals = np.concatenate([[0], np.cumsum(scores - scores.mean())])
        strengths = np.abs(totals[cuts]) / np.sqrt(cuts * (count - cuts) / count)
        if strengths.max() > least_strength:
            yield (int(cuts[np.argmax(strengths)]),)


def far_runs(is_far: NDArray[np.bool_], least_events: int) -> Iterator[tuple[int, ...]]:
    """Find runs of events that all lie far from the fit: a large new step, or a turn that was later undone.

    The signs of the residuals are ignored, since they mean nothing near a half turn.

    Args:
        is_far: For each event, whether it lies far from the fit.
        least_events: The shortest run worth reporting.

    Yields:
        For the longest run, and for one that ends the series, the indices of the events at which it starts and stops.
    """
    bridged = np.convolve(is_far, np.ones(3))[1:-1] >= 2
    runs = np.flatnonzero(np.diff(bridged, prepend=False, append=False)).reshape(-1, 2).tolist()
    if runs:
        for first, end in (max(runs, key=lambda run: run[1] - run[0]), *(one for one in runs if one[1] == len(is_far))):
            if end - first >= least_events and (cuts := _inner(first, end, len(is_far))):
                yield cuts


def half_turn(gains: Vector) -> Iterator[tuple[int, ...]]:
    """Find the run of events that most favours the opposite azimuth. Events that cannot tell do not break it.

    Args:
        gains: For each event, how much a half turn would raise the logarithm of its likelihood.

    Yields:
        At most one tuple, with the indices of the events at which the run starts and stops.
    """
    totals = np.concatenate([[0], np.cumsum(gains)])
    rises = totals - np.minimum.accumulate(totals)
    end = len(gains) if rises[-1] > rises.max() - 1 else int(np.argmax(rises))
    if rises[end] > _HALF_TURN_GAIN:
        first = 0 if totals[:end].min() > -1 else int(np.argmin(totals[:end]))
        if cuts := _inner(first, end, len(gains)):
            yield cuts


def ramps(times_s: Vector) -> tuple[list[tuple[int, int]], Matrix]:
    """List the drifts worth trying. Events must have seen a drift under way, or it might as well be a step.

    Args:
        times_s: The POSIX time of each event.

    Returns:
        For each drift, the indices of the events at which it starts and stops; and a matrix with a row for each drift,
        which gives the share of it that had happened at each event.
    """
    count = len(times_s)
    knots = np.unique(np.linspace(0, count - 1, _KNOTS).round().astype(int))
    ends = np.array([(a, b) for a in knots for b in knots if b - a + 1 >= min(_DRIFT_EVENTS, count)])
    starts_s, stops_s = times_s[ends.T][:, :, None]
    shapes = np.clip((times_s - starts_s) / (stops_s - starts_s), 0, 1)
    seen = (np.abs(shapes - 0.5) < 0.35).sum(axis=1) >= _UNDER_WAY_EVENTS
    seen &= np.diff(shapes).max(axis=1) < 0.4
    return [(a, b) for a, b in ends[seen].tolist()], shapes[seen]


def _inner(first: int, end: int, count: int) -> tuple[int, ...]:
    return tuple(cut for cut in (first, end) if 0 < cut < count)
