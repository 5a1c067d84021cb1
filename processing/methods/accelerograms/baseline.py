"""Find steps and ramps in an accelerometer's zero line, from the bends that they put in its velocity.

The ground's velocity swings about zero, so a velocity that runs away comes from the instrument. If a few bends do not
explain it, only the record's constant offset is removed. This method is northmark's own, and stands beside the spectral
one of `spectral_noise`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy  # It loads a subpackage at its first use, and most records need none of these.
from numpy.lib.stride_tricks import sliding_window_view

from stations.geometry import Matrix, Vector

_BLOCKS, _CANDIDATES = 400, 80
_MAX_SHIFTS = 4
# A true bend settles in a few trials. One that fits nothing would wander for hundreds.
_MOST_TRIALS = 25
# The wander of noise is a bend too, but one that leaves much of it unexplained. True shifts cut the misfit by more than
# the first factor, and each further one by the second.
_FIRST_GAIN, _FURTHER_GAIN = 8.0, 2.0
# Velocity that changes faster than this is the ground's, and says how little each stretch can be relied on.
_GROUND_S, _ENVELOPE_S = 3.0, 5.0
_QUIETEST_SHARE, _ROUNDING_SHARE = 0.03, 1e-5
# In units of the ground's own velocity.
_UNEXPLAINED = 3.0
# A step's edge is sought this far to each side, in what a predictor of this many samples cannot foresee.
_EDGE_REACH_S, _EDGE_ORDER = (4.0, 15.0), 20
# It must be this much higher than all around it, and about as large as the bend says.
_EDGE_CLEARANCE, _EDGE_SIZES = 2.0, (0.6, 1.4)
_LATE_SHARE, _LATE_CLEARANCE = 0.025, 8.0


@dataclass(frozen=True)
class Shift:
    """One change of the zero line: a step in acceleration, or the start of a steady ramp."""

    kind: Literal["step", "ramp"]
    time_s: float  # from the first sample
    size: float  # m/s² for a step, m/s³ for a ramp
    hidden_s: float  # it may have come at any time, or gradually, within this much to each side

    def at(self, times_s: Vector, spread_s: float = 0.0) -> Vector:
        """Compute what this shift adds to the acceleration, in m/s².

        Args:
            times_s: Evenly spaced times from the record's first sample.
            spread_s: Let the shift come gradually, over this many seconds to each side of its time.
        """
        half_s, after_s = max((times_s[1] - times_s[0]) / 2, spread_s), times_s - self.time_s
        risen = np.clip((after_s + half_s) / (2 * half_s), 0, 1)
        return self.size * (risen if self.kind == "step" else np.where(risen < 1, half_s * risen**2, after_s))


@dataclass(frozen=True)
class Baseline:
    """The fitted zero line of one accelerogram."""

    shifts: tuple[Shift, ...]
    offset_m_s2: float
    initial_velocity_m_s: float
    line_m_s2: Vector  # the offset and the shifts, at every sample
    doubt_m_s2: Vector  # as large an error as may be left once the line is subtracted


def drift_m_s(acceleration: Vector, rate_hz: float) -> float:
    """Measure how far the slow part of the velocity strays from a straight line: a quick test for a shifted zero line.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.

    Returns:
        The range, in m/s, of the mean velocities in twelve equal parts of the record.
    """
    velocity = np.cumsum(acceleration - acceleration.mean()) / rate_hz
    return float(np.ptp([part.mean() for part in np.array_split(velocity, 12)]))


def fit_baseline(acceleration: Vector, rate_hz: float) -> Baseline:
    """Fit an offset, and up to four steps and ramps, to an accelerogram's zero line.

    The fit is weighted least squares on the velocity, in which the quiet parts before and after the shaking count most.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.

    Returns:
        The line to subtract, its shifts, and the error that may remain. A clean record has no shifts.
    """
    times_s = np.arange(acceleration.size) / rate_hz
    late = _late_steps(acceleration, rate_hz)
    acceleration = acceleration - sum(step.at(times_s) for step in late)
    fit = _VelocityFit(acceleration, rate_hz)
    bends = fit.best_bends()
    for index, shift in enumerate(fit.shifts(bends)):
        if shift.kind == "step" and (edge_s := _edge_s(acceleration, rate_hz, shift)) is not None:
            bends[index] = _Bend(1, edge_s, sharp=True)
    # Where shaking hides a shift's time, the best guess is the one that brings the ground back to rest.
    fit.allows_gain = not any(fit.is_in_shaking(bend) and not bend.sharp for bend in bends)
    bends = fit.polished(bends)
    shifts = tuple(sorted(fit.shifts(bends), key=lambda shift: shift.time_s) + late)
    start, slope = fit.solve(bends)[0][:2]
    doubt = np.gradient(np.interp(times_s, fit.times_s, fit.unexplained_m_s(bends)), times_s)
    line = np.full(times_s.size, fit.mean + slope)
    for shift in shifts:
        line += shift.at(times_s)
        doubt += shift.at(times_s) - shift.at(times_s, shift.hidden_s)
    return Baseline(shifts, float(fit.mean + slope), -float(start), line, doubt)


class _Bend(NamedTuple):
    power: int  # of time, in the velocity: 1 after a step, 2 after a ramp
    time_s: float
    sharp: bool = False  # its edge was seen, so its time is known


class _VelocityFit:
    """The velocity in blocks, as a line, some bends, and what the sensor gains while it is shaken hard.

    That gain is some cm/s in real records, and grows like the Arias intensity. It is fitted so that it cannot pull a
    bend out of place, and is left in the record: it is no shift of the zero line, and its true course is unknown.
    """

    def __init__(self, acceleration: Vector, rate_hz: float) -> None:
        width = max(1, acceleration.size // _BLOCKS)
        count = acceleration.size // width
        self.mean, self.block_s = acceleration.mean(), width / rate_hz
        centred = acceleration[: count * width] - self.mean
        self._velocity = ((np.cumsum(centred) - (centred + centred[0]) / 2) / rate_hz).reshape(count, -1).mean(axis=1)
        self.times_s = (np.arange(count) * width + (width - 1) / 2) / rate_hz
        shaking = np.cumsum(scipy.ndimage.median_filter(centred.reshape(count, -1).var(axis=1), 3, mode="mirror"))
        self._shaking = shaking / (shaking[-1] or 1.0)
        self.allows_gain = True
        starts_s = np.linspace(0, self.times_s[-3], _CANDIDATES).tolist()
        self._candidates = [_Bend(power, start_s) for power in (1, 2) for start_s in starts_s][1:]
        self._weigh(self._velocity)

    def solve(self, bends: Sequence[_Bend]) -> tuple[Vector, Vector]:
        """The start, the slope, the gain and each bend's size; and the weighted misfit of each block."""
        design, velocity = self._design(bends), self._velocity * self.weights
        sizes = np.linalg.lstsq(design, velocity)[0]
        return sizes, velocity - design @ sizes

    def best_bends(self) -> list[_Bend]:
        # A sharp bend looks like shaking, so the weights are taken again without the largest.
        bends = self._settled([self._best_addition([])])
        self._weigh(self.solve(bends)[1] / self.weights)
        best: list[_Bend] = []
        to_beat, bends = self._misfit([]) / _FIRST_GAIN, []
        # The ground's own velocity leaves a misfit of about 1, so no fit can do much better.
        while to_beat > 0.5 and len(bends) < _MAX_SHIFTS:
            bends = self._settled([*bends, self._best_addition(bends)])
            if (misfit := self._misfit(bends)) < to_beat:
                best, to_beat = bends, misfit
            to_beat /= _FURTHER_GAIN
        return best

    def shifts(self, bends: Sequence[_Bend]) -> list[Shift]:
        sizes, misfits = self.solve(bends)
        ground_m_s = _envelope(misfits / self.weights, _ENVELOPE_S / self.block_s)
        shifts = []
        for bend, size in zip(bends, sizes[3:].tolist(), strict=True):
            masking = 0.0 if bend.sharp else float(np.interp(bend.time_s, self.times_s, ground_m_s)) / abs(size)
            # Spread over ±h, a step changes the velocity by size·h/4, and a ramp by size·h²/6.
            hidden_s = 4 * masking if bend.power == 1 else (6 * masking) ** 0.5
            shifts.append(Shift("step" if bend.power == 1 else "ramp", bend.time_s, size, hidden_s))
        return shifts

    def unexplained_m_s(self, bends: Sequence[_Bend]) -> Vector:
        """The slow velocity that is left, as far as it is too large to be the ground's."""
        slow = self._slow(self.solve(bends)[1] / self.weights) * self.weights
        return self._slow((slow - np.clip(slow, -_UNEXPLAINED, _UNEXPLAINED)) / self.weights)

    def is_in_shaking(self, bend: _Bend) -> bool:
        return bool(0.02 < np.interp(bend.time_s, self.times_s, self._shaking) < 0.98)

    def polished(self, bends: Sequence[_Bend]) -> list[_Bend]:
        """The same bends at the times that fit best. A sharp one stays where it is."""
        free = [bend for bend in bends if not bend.sharp]
        fixed = [bend for bend in bends if bend.sharp]

        def moved(times_s: Vector) -> list[_Bend]:
            inside = np.clip(times_s, 0, self.times_s[-2]).tolist()
            return fixed + [_Bend(bend.power, time_s) for bend, time_s in zip(free, inside, strict=True)]

        if not free:
            return fixed
        start_s = [bend.time_s for bend in free]
        found = scipy.optimize.least_squares(
            lambda times_s: self.solve(moved(times_s))[1], start_s, method="lm", ftol=1e-4, max_nfev=_MOST_TRIALS
        )
        return moved(found.x)

    def _slow(self, velocity: Vector) -> Vector:
        count = velocity.size
        # Mirrored through its ends, a slope runs on and does not look like shaking there.
        padded = np.pad(velocity, count - 1, mode="reflect", reflect_type="odd")
        smooth = scipy.ndimage.gaussian_filter1d(padded, min(_GROUND_S / self.block_s, count / 10))
        return np.asarray(smooth[count - 1 : 2 * count - 1])

    def _weigh(self, velocity: Vector) -> None:
        ground = _envelope(velocity - self._slow(velocity), _ENVELOPE_S / self.block_s)
        least = max(_QUIETEST_SHARE * ground.max(), _ROUNDING_SHARE * np.ptp(self._velocity))
        self.weights = 1 / np.hypot(ground, least or 1.0)
        self._columns = self._design(self._candidates)[:, 3:]

    def _misfit(self, bends: Sequence[_Bend]) -> float:
        return float(np.sqrt(np.mean(self.solve(bends)[1] ** 2)))

    def _design(self, bends: Sequence[_Bend]) -> Matrix:
        powers, starts_s, _ = np.array(bends).reshape(-1, 3).T
        after_s = np.maximum(self.times_s[:, None] - starts_s, 0)
        given = [np.ones(self.times_s.size), self.times_s, self._shaking * self.allows_gain]
        return np.column_stack([*given, np.where(powers == 1, after_s, after_s**2 / 2)]) * self.weights[:, None]

    def _best_addition(self, bends: Sequence[_Bend]) -> _Bend:
        design = self._design(bends)
        new = self._columns - design @ (np.linalg.pinv(design) @ self._columns)
        strengths = np.einsum("ij,ij->j", new, new)
        gains = ((self._velocity * self.weights) @ new) ** 2 / (strengths + 1e-14 * strengths.max())
        return self._candidates[np.argmax(gains)]

    def _settled(self, bends: list[_Bend]) -> list[_Bend]:
        """Choose each bend again given the others, as either kind, wherever that fits better."""
        bends = self.polished(bends)
        for index in range(len(bends)):
            before, bend, after = bends[:index], bends[index], bends[index + 1 :]
            rivals = self._best_addition(before + after), bend._replace(power=3 - bend.power)
            bends = min([bends, *(self.polished([*before, rival, *after]) for rival in rivals)], key=self._misfit)
        return bends


def _late_steps(acceleration: Vector, rate_hz: float) -> list[Shift]:
    """A step at the very end has no time to bend the velocity, but stands out in the quiet acceleration there."""
    tail = acceleration[-max(round(3 * _LATE_SHARE * acceleration.size), 12) :]
    counts = np.arange(1, tail.size)
    split = 1 + int(np.argmax(np.cumsum(tail - tail.mean())[:-1] ** 2 / (counts * counts[::-1])))
    before, after = tail[:split], tail[split:]
    size = float(after.mean() - before.mean())
    if 3 <= after.size <= tail.size / 3 and abs(size) > _LATE_CLEARANCE * max(before.std(), after.std()):
        return [Shift("step", (acceleration.size - after.size - 0.5) / rate_hz, size, 0.0)]
    return []


def _edge_s(acceleration: Vector, rate_hz: float, step: Shift) -> float | None:
    """The exact time of a sudden step, or None. Its edge has high frequencies that the ground's motion lacks."""
    reach = round(np.clip(step.hidden_s, *_EDGE_REACH_S) * rate_hz)
    first = max(0, round(step.time_s * rate_hz) - reach)
    near = acceleration[first : first + 2 * reach]
    if near.size < 10 * _EDGE_ORDER:
        return None
    lagged = sliding_window_view(near, _EDGE_ORDER + 1)
    lagged = lagged - lagged.mean(axis=0)
    predictor = np.append(-np.linalg.lstsq(lagged[:, :-1], lagged[:, -1])[0], 1.0)
    edge = np.cumsum(predictor[::-1])
    sizes = np.correlate(lagged @ predictor, edge, "valid") / (edge @ edge) / step.size
    best = int(np.argmax(sizes))
    distances = np.abs(np.arange(sizes.size) - best)
    rivals = np.abs(sizes[(distances > _EDGE_ORDER) & (distances < 10 * _EDGE_ORDER)])
    if _EDGE_SIZES[0] < sizes[best] < _EDGE_SIZES[1] and sizes[best] > _EDGE_CLEARANCE * rivals.max():
        return (first + best + _EDGE_ORDER - 0.5) / rate_hz
    return None


def _envelope(values: Vector, width: float) -> Vector:
    return np.asarray(np.sqrt(scipy.ndimage.gaussian_filter1d(values**2, min(width / 2, values.size / 10))))
