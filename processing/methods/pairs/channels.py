"""Channels that are dead, noisy or wrongly scaled, found from the general linear map between two sensors."""

import math
import statistics
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from processing.methods.pairs.cells import TINY, Cells, diagonals, regress
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

Side: TypeAlias = Literal["sensor", "reference", "either"]

# Shares of a channel's power that the other sensor explains. A correlation of 0.95 is sound, and one of 0.75 is not.
_SOUND, _UNSOUND = 0.9, 0.56
# A weak channel sinks into ordinary noise first. It is at fault only where far more is amiss than on its neighbours.
_MISFIT_RATIO = 10.0
# More than an octave, so that neither a resonance nor chance can do it.
_FEWEST_CELLS = 3
# In a shorter burst than this, three channels can be made to explain anything.
_FEWEST_SAMPLES = 3.5
# In a deep hole, one direction can be unrelated by nature over this many cells, but is then not this much too strong
# or too weak.
_WIDEST_MODE_CELLS, _PLAINLY_WRONG = 4, 5.0
# Above this, a deep hole's vertical is blurred at the horizontals' lag, since P rises faster than S.
_VERTICAL_BLURS_HZ = 1.6
# No ground makes one direction this much stronger or weaker than the others at all frequencies.
_ABSURD = 20.0
MAX_GAIN = 1.5
# Scattering alone brings the horizontals' directions this far from square, as a cosine.
_CLEAR_SHEAR = 0.15
# Soil changes amplitudes ever faster towards its resonance. Ratios this steady over three cells lie well below it.
_STEADY = 1.15
# Verticals are usually about this much weaker than horizontals.
_USUAL_VERTICAL = 0.6


@dataclass(frozen=True)
class Fault:
    """One faulty channel of a pair. `on` says which sensor has it, or "either" where the pair cannot tell."""

    on: Side
    row: int  # the reference's where the fault is on the reference, and otherwise the sensor's
    kind: Literal["bad_channel", "gain"]
    factor: float | None = None  # its amplitude over what it should be


def find_faults(cells: Cells, suspect: Side = "either") -> list[Fault]:
    """Find a channel that is unrelated to the other sensor's motion, or else channels whose gain is wrong.

    Args:
        cells: The pair's cells, at about the right lag.
        suspect: The sensor to blame where the pair alone cannot tell, as a third sensor may have shown.

    Returns:
        One `bad_channel` fault, or up to three `gain` faults, or none.
    """
    ours, theirs = _Explained.of(cells), _Explained.of(cells.swapped())
    return _bad_channel(ours, theirs, suspect) or _gains(ours, theirs, suspect)


@dataclass(frozen=True)
class _Explained:
    """How much of each row of one sensor a linear map from the other sensor predicts. Arrays are [cell, row]."""

    share: Matrix
    power: Matrix  # against the other sensor's total
    cross: Matrix  # [cell, row, other's row]
    cells: Cells

    @classmethod
    def of(cls, cells: Cells) -> "_Explained":
        # Each row has a phase of its own, or a wild one would spoil the others'.
        mapped = regress(cells.cross, cells.reference)
        unturn = np.exp(-0.5j * np.angle((mapped * cells.cross).sum(axis=2, keepdims=True)))
        cross = (cells.cross * unturn).real
        power, gain = diagonals(cells.sensor), cells.gain[:, None]
        share = np.vecdot((mapped * unturn).real, cross) / np.maximum(power, TINY)
        return cls(share, power * gain**2, cross * gain[..., None], cells)

    def oddity(self, row: int) -> float:
        """How far a row's spectrum lies from those of its own sensor's horizontals, as the rms of a logarithm."""
        others = [one for one in (EAST, NORTH) if one != row and one in self.cells.rows] or [UP]
        ratio = np.maximum(self.power[:, row], TINY) / np.maximum(self.power[:, others].mean(axis=1), TINY)
        return float(np.sqrt(np.mean((np.log(ratio) / 2 - np.log(_USUAL_VERTICAL if row == UP else 1)) ** 2)))


def _bad_channel(ours: _Explained, theirs: _Explained, suspect: Side) -> list[Fault]:
    # What a missing channel would have explained is unexplained too, and is nobody else's fault.
    if len(ours.cells.rows) < 3 or len(theirs.cells.rows) < 3:
        return []
    our_bad, their_bad = _unexplained(ours, theirs), _unexplained(theirs, ours)
    if our_bad and their_bad:
        side = _side(ours.oddity(our_bad[0]), theirs.oddity(their_bad[0]), suspect)
    else:
        side = "reference" if their_bad else "sensor"
    found = their_bad if side == "reference" else our_bad
    return [Fault(side, found[0], "bad_channel", found[1])] if found else []


def _unexplained(one: _Explained, other: _Explained) -> tuple[int, float] | None:
    """Find a row that is not predicted in the cells where the other two are. Returns it and its relative amplitude."""
    sound, fair = one.share > _SOUND, one.share > _UNSOUND
    # Nearly every pair is cleared here: no row is the only unexplained one in two cells.
    alone = ~fair[(fair.sum(axis=1) == 2) & (one.cells.samples > _FEWEST_SAMPLES)]
    for row in np.flatnonzero(alone.sum(axis=0) >= 2).tolist():
        rest = [index for index in range(3) if index != row]
        # A channel whose very size is absurd needs less of a case against it.
        is_absurd = one.oddity(row) > np.log(_ABSURD) and one.oddity(row) >= max(map(one.oddity, rest))
        telling = (one.share[:, rest] > (_UNSOUND if is_absurd else _SOUND)).all(axis=1)
        telling &= one.cells.samples > _FEWEST_SAMPLES
        if telling.sum() < _FEWEST_CELLS or sound[telling, row].mean() > 0.2:
            continue
        if np.median(one.share[telling, row]) > _UNSOUND:
            continue
        # Each sensor is measured against its own sound rows, since their gains may be unknown.
        ours, theirs = one.power[telling], other.power[telling]
        our_misfit = ours * (1 - one.share[telling]) / ours[:, rest].sum(axis=1, keepdims=True)
        their_share = np.maximum((theirs * other.share[telling]).sum(axis=1), TINY)
        their_misfit = theirs.sum(axis=1) / their_share - 1
        ordinary = np.maximum(our_misfit[:, rest].mean(axis=1), TINY)
        if is_absurd or np.median(np.maximum(our_misfit[:, row], their_misfit) / ordinary) > _MISFIT_RATIO:
            factor = _figures(np.sqrt(np.median(our_misfit[:, row] / np.maximum(their_misfit, TINY))))
            telling &= row != UP or one.cells.centre_hz < _VERTICAL_BLURS_HZ
            if telling.sum() > _WIDEST_MODE_CELLS or not 1 / _PLAINLY_WRONG < factor < _PLAINLY_WRONG:
                return row, factor
    return None


def _gains(ours: _Explained, theirs: _Explained, suspect: Side) -> list[Fault]:
    (our_gains, our_shear), (their_gains, their_shear) = _wrong_gains(ours, theirs), _wrong_gains(theirs, ours)
    if not our_gains and not their_gains:
        return []
    # A wrong gain stretches the map along a row of its own sensor, and shears it in the frame of a turned one.
    if max(our_shear, their_shear) > max(_CLEAR_SHEAR, 3 * min(our_shear, their_shear)):
        side: Side = "sensor" if our_shear < their_shear else "reference"
    elif len(our_gains or their_gains) == 1:
        our_row, their_row = min(our_gains or their_gains), min(their_gains or our_gains)
        side = _side(ours.oddity(our_row), theirs.oddity(their_row), suspect)
    else:
        side = suspect
    gains = their_gains if side == "reference" else our_gains
    return [Fault(side, row, "gain", _figures(factor)) for row, factor in gains.items()]


def _wrong_gains(one: _Explained, other: _Explained) -> tuple[dict[int, float], float]:
    """The factor of each row that is wrong, and the cosine between the directions of the two horizontals."""
    shares = np.minimum(one.share, other.share)[:, :2].min(axis=1)
    lowest = np.flatnonzero((shares > _SOUND) & (one.cells.samples > _FEWEST_SAMPLES))[:_FEWEST_CELLS]
    if len(lowest) < 2:
        return {}, 0.0
    # One cell may hold too little motion across a channel to show where it points.
    pooled = regress(one.cross[lowest].sum(axis=0), one.cells.reference[lowest].sum(axis=0))
    along = pooled / np.maximum(np.sqrt(np.vecdot(pooled, pooled))[:, None], TINY)
    expected = np.maximum(np.vecdot(along @ one.cells.reference, along), TINY)
    logs = np.log(np.maximum(one.power, TINY) / expected) / 2
    # Low cells often hold a pulse or two: too little to fit three directions, but enough to measure along one.
    correlations = np.vecdot(one.cross, along) / np.sqrt(np.maximum(one.power * expected, TINY))
    agree = correlations**2 > _SOUND
    start, both_agree = lowest[0], agree[:, EAST] & agree[:, NORTH]
    while start and both_agree[start - 1]:
        start -= 1
    cells = start + np.flatnonzero(both_agree[start:])[: _WIDEST_MODE_CELLS + 1]
    if len(cells) < _FEWEST_CELLS:
        return {}, 0.0
    vertical = logs[cells[agree[cells, UP]], UP]
    return _judge_gains(logs[cells, EAST], logs[cells, NORTH], vertical), abs(float(along[EAST] @ along[NORTH]))


def _judge_gains(east: Vector, north: Vector, vertical: Vector) -> dict[int, float]:
    """The factor of each row with a wrong gain, from the log amplitude ratios in the lowest sound cells."""
    limit, steady = math.log(MAX_GAIN), math.log(_STEADY)
    if np.abs(np.concatenate([east, north, east - north, vertical])).max() <= limit:
        return {}
    level, between, up = (east + north) / 2, _agreed(east - north), _agreed(vertical)
    both, wrong = statistics.median(level[:_FEWEST_CELLS].tolist()), {}
    if abs(between) > limit:
        wrong = {EAST: between} if abs(east[:2].sum()) > abs(north[:2].sum()) else {NORTH: -between}
    elif abs(both) > limit and np.ptp([*east[:_FEWEST_CELLS], *north[:_FEWEST_CELLS]]) < 2 * steady:
        # Soil too weakens both horizontals, but not the vertical alike, and not evenly over a wide band.
        like_vertical = abs(up - both) < steady and np.ptp(level[:_FEWEST_CELLS]) < steady
        if like_vertical or (len(level) > _WIDEST_MODE_CELLS and np.ptp(level) < steady):
            wrong = {EAST: both, NORTH: both}
    if abs(up) > limit and (wrong or abs(level[0]) < limit / 2):
        wrong[UP] = up
    return {row: float(np.exp(log)) for row, log in wrong.items()}


def _agreed(logs: Vector) -> float:
    """The median log ratio, if enough cells lie near it and none is nearer to 0 than to it. Otherwise 0."""
    values = logs.tolist()
    median = statistics.median(values or [0.0])
    near = sum(abs(one - median) < math.log(_STEADY) for one in values)
    return median if near >= _FEWEST_CELLS and all(abs(one - median) < abs(one) for one in values) else 0.0


def _side(our_oddity: float, their_oddity: float, suspect: Side) -> Side:
    """Blame the sensor whose suspect channel is clearly the less like its own other channels."""
    if max(our_oddity, their_oddity) < max(np.log(2), 2 * min(our_oddity, their_oddity)):
        return suspect
    return "sensor" if our_oddity > their_oddity else "reference"


def _figures(factor: float) -> float:
    return float(f"{factor:.3g}")
