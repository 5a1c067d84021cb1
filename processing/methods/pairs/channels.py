"""Channels that are dead, noisy or wrongly scaled, found from the general linear map between two sensors."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from processing.methods.pairs.cells import TINY, Cells, regress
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
MAX_GAIN = 1.5
# Soil changes amplitudes ever faster towards its resonance. Ratios this steady over three cells lie well below it.
_STEADY = 1.15
# Verticals are usually about this much weaker than horizontals.
_USUAL_VERTICAL = 0.6


@dataclass(frozen=True)
class Fault:
    on: Side
    row: int  # the reference's where the fault is on the reference, and otherwise the sensor's
    kind: Literal["bad_channel", "gain"]
    factor: float | None = None  # its amplitude over what it should be


def find_faults(cells: Cells, suspect: Side = "either") -> list[Fault]:
    """`suspect` takes the blame where the pair alone cannot place it."""
    ours, theirs = _Explained.of(cells), _Explained.of(cells.swapped())
    return _bad_channel(ours, theirs, suspect) or _gains(ours, theirs, suspect)


@dataclass(frozen=True)
class _Explained:
    """How well the other sensor accounts for each row of one. Arrays are [cell, row]."""

    maps: Matrix  # [cell, row, other's row], in true amplitudes
    share: Matrix
    power: Matrix  # on a scale common to both sensors
    samples: Vector
    rows: tuple[int, ...]

    @classmethod
    def of(cls, cells: Cells) -> "_Explained":
        # Each row has a phase of its own, or a wild one would spoil the others'.
        phase = np.angle((regress(cells.cross, cells.reference) * cells.cross).sum(axis=2, keepdims=True)) / 2
        cross = (cells.cross * np.exp(-1j * phase)).real
        maps, power = regress(cross, cells.reference), np.einsum("cii->ci", cells.sensor)
        share = (maps * cross).sum(axis=2) / np.maximum(power, TINY)
        return cls(maps * cells.gain[:, None, None], share, power * cells.gain[:, None], cells.samples, cells.rows)

    def oddity(self, row: int) -> float:
        """How far a row's spectrum lies from those of its own sensor's horizontals, as the rms of a logarithm."""
        others = [one for one in (EAST, NORTH) if one != row and one in self.rows] or [UP]
        ratio = np.maximum(self.power[:, row], TINY) / np.maximum(self.power[:, others].mean(axis=1), TINY)
        return float(np.sqrt(np.mean((np.log(ratio) / 2 - np.log(_USUAL_VERTICAL if row == UP else 1)) ** 2)))


def _bad_channel(ours: _Explained, theirs: _Explained, suspect: Side) -> list[Fault]:
    # What a missing channel would have explained is unexplained too, and is nobody else's fault.
    if len(ours.rows) < 3 or len(theirs.rows) < 3:
        return []
    our_bad, their_bad = _unexplained(ours, theirs), _unexplained(theirs, ours)
    if our_bad and their_bad:
        side = _side(ours.oddity(our_bad[0]), theirs.oddity(their_bad[0]), suspect)
    else:
        side = "reference" if their_bad else "sensor"
    found = their_bad if side == "reference" else our_bad
    return [Fault(side, found[0], "bad_channel", found[1])] if found else []


def _unexplained(one: _Explained, other: _Explained) -> tuple[int, float] | None:
    """The row that is unexplained wherever its neighbours are explained, and its size against what it should be."""
    sound = one.share > _SOUND
    for row in range(3):
        rest = [index for index in range(3) if index != row]
        telling = sound[:, rest].all(axis=1) & (one.samples > _FEWEST_SAMPLES)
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
        if np.median(np.maximum(our_misfit[:, row], their_misfit) / ordinary) > _MISFIT_RATIO:
            return row, _figures(np.sqrt(np.median(our_misfit[:, row] / np.maximum(their_misfit, TINY))))
    return None


def _gains(ours: _Explained, theirs: _Explained, suspect: Side) -> list[Fault]:
    sound = np.minimum(ours.share, theirs.share) > _SOUND
    rows = [EAST, NORTH, UP] if sound.all(axis=1).sum() >= _FEWEST_CELLS else [EAST, NORTH]
    lowest = np.flatnonzero(sound[:, rows].all(axis=1))[:_FEWEST_CELLS]
    if len(lowest) < _FEWEST_CELLS:
        return []
    forward, backward = (one.maps[np.ix_(lowest, rows, rows)] for one in (ours, theirs))
    # A wrong gain stretches the map along a row of its own sensor, and shears it in the frame of a turned one.
    our_shear, their_shear = _shear(forward), _shear(backward)
    our_gains, their_gains = _steady_gains(forward), _steady_gains(backward)
    if max(our_shear, their_shear) > max(0.15, 3 * min(our_shear, their_shear)):
        side: Side = "sensor" if our_shear < their_shear else "reference"
    elif our_gains and their_gains and len(our_gains) == 1:
        side = _side(ours.oddity(min(our_gains)), theirs.oddity(min(their_gains)), suspect)
    else:
        side = suspect
    gains = their_gains if side == "reference" else our_gains
    return [Fault(side, row, "gain", factor) for row, factor in gains.items()]


def _shear(maps: Matrix) -> float:
    """The largest cosine between two rows."""
    mean = maps.mean(axis=0)
    unit = mean / np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), TINY)
    return float(np.abs(unit @ unit.T - np.eye(len(unit))).max())


def _steady_gains(maps: Matrix) -> dict[int, float]:
    by_cell = np.linalg.norm(maps, axis=2)
    if np.any(by_cell.max(axis=0) > _STEADY * by_cell.min(axis=0)):
        return {}
    gains: Vector = np.median(by_cell, axis=0)
    errors = np.abs(np.log(gains))
    wrong = errors > np.log(MAX_GAIN)
    if not wrong[:2].any() and abs(np.log(gains[EAST] / gains[NORTH])) > np.log(MAX_GAIN):
        row = int(np.argmax(errors[:2]))
        return {row: _figures(gains[row] / gains[1 - row])}
    return {int(row): _figures(gains[row]) for row in np.flatnonzero(wrong)}


def _side(our_oddity: float, their_oddity: float, suspect: Side) -> Side:
    if max(our_oddity, their_oddity) < max(np.log(2), 2 * min(our_oddity, their_oddity)):
        return suspect
    return "sensor" if our_oddity > their_oddity else "reference"


def _figures(factor: float) -> float:
    return float(f"{factor:.3g}")
