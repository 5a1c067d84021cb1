"""Choosing the frequencies: a run of neighbouring cells that agree on one rotation and one lag.

A half turn has two impostors. Above the soil's first resonance the horizontals change sign, and a lag of half a
period does the same in any narrow band. A run is believed only once both are ruled out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.methods.motion import Undetermined
from processing.methods.pairs.cells import TINY, Cells, diagonals, pooled
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import Complex
from stations.geometry import UP, Matrix, Vector

MIN_CORRELATION = 0.9  # of an octave band
# Half of a coherent octave may be a little worse than the whole.
_MIN_CELL_CORRELATION = 0.8
# A cell too noisy to give an angle still vouches for the sign, if it stands this many standard errors above nothing.
_MIN_VOUCHING_CORRELATION, _VOUCHING_SCORE = 0.25, 2.5
# The sign is reversed from the first resonance to about three times that, which cannot fill five half octaves.
_CELLS_BEYOND_ANY_MODE = 5
_FEWEST_CELLS = 3
# The same two or three pulses can fill every cell, so the best one must rule out chance by itself. This logarithm of
# the odds takes four independent samples at a correlation of 0.9, or two at 0.98.
_MIN_EVIDENCE = 6.5
# Near the resonance the deeper sensor barely moves, and what is left of its motion is scattered waves.
RESONANCE_SHARE = 0.8
# A lag that is out by half a period leaves neighbouring cells 60° apart in phase, or 30° from their mean.
_MAX_PHASE_MISFIT_DEG = 18.0
# As a power of frequency. Velocity taken for acceleration gives 1, and a geophone below its corner, whose sign is
# reversed, gives 2.
_MAX_GAIN_SLOPE = 0.85
# Below the resonance both sensors move as one: their amplitudes are within this factor, or keep this steady a ratio.
_RIGID_GAIN, _RIGID_SPREAD = 1.6, 1.15
_RIGID_CORRELATION = 0.97
# Even the weakest direction must be shared, or a sensor cannot be told from its mirror image.
_MIN_WEAKEST_CORRELATION, _WEAKEST_SCORE = 0.5, 5.0
# Beyond this tilt between two sensors, it matters which of them is the upright one. In doubt it is the reference.
_UPRIGHT, _CLEARLY_BETTER = np.cos(np.radians(8)), 1.4
# A tilt of this size moves an azimuth from the horizontals alone by a degree or so.
_NEARLY_UPRIGHT = np.cos(np.radians(15))
_IDENTITY = np.eye(3)


class Incoherent(Undetermined):
    """No band is coherent at all."""


@dataclass(frozen=True)
class Run:
    axes: Matrix
    level: Matrix  # from the reference's frame to one whose third axis is vertical
    lag_s: float  # beyond the lag at which the cells were made
    vouching: NDArray[np.bool_]  # the cells that agree on the sign
    used: NDArray[np.bool_]  # those of them that are good enough to give an angle

    def levelled(self, cells: Cells) -> Cells:
        """Both records in the level frame, where they should be equal but for the soil's gains."""
        return cells.turned(self.level @ self.axes.T, self.level)


def choose_run(cells: Cells, soil: Soil) -> Run:
    """The lowest run that can be believed, unless a higher one is wider than any mode and has more to show."""
    bands = cells.in_phase().bands()
    axes = bands.best_axes()
    correlations = np.where(_allowed(cells, soil)[1:], bands.correlation(axes).real, 0)
    believed: list[Run] = []
    refusals = []
    seen = np.zeros(len(cells.low_hz), dtype=bool)
    for seed in np.flatnonzero(correlations > MIN_CORRELATION):
        if seen[seed] or seen[seed + 1]:
            continue
        run = _grow(cells, int(seed), axes[seed], soil)
        seen |= run.vouching
        try:
            _check(cells.advanced(run.lag_s), run, soil)
        except Undetermined as refusal:
            refusals.append((run.used.sum(), refusal))
            continue
        if not believed or run.vouching.sum() >= _CELLS_BEYOND_ANY_MODE:
            believed.append(run)
    if believed:
        return max(believed, key=lambda run: run.used.sum())
    if refusals:
        raise max(refusals, key=lambda one: one[0])[1]
    raise Incoherent(_why_incoherent(bands, correlations, soil))


def settle(cells: Cells, run: Run, soil: Soil) -> Run:
    """The same run on cells that were made anew at its lag."""
    precision = np.where(run.used, _precision(cells.correlation(run.axes).real, cells), 0)
    settled = _grow(cells, int(np.argmax(precision[:-1] + precision[1:])), run.axes, soil, rounds=1)
    _check(cells.advanced(settled.lag_s), settled, soil)
    return settled


def check_upright(whole: Cells, run: Run) -> None:
    """An azimuth from the horizontals alone assumes that both sensors stand upright. `whole` has the verticals too."""
    if len(whole.rows) < 3 or not whole.reference[:, UP, UP].any():
        return
    used = whole.advanced(run.lag_s).pick(run.used)
    leaning = used.pooled_axes(np.ones(len(used.gain)))
    misfit, *upright = (1 - used.correlation(axes).real.mean() for axes in (leaning, run.axes, run.axes * [1, 1, -1]))
    if abs(leaning[UP, UP]) < _NEARLY_UPRIGHT and 2 * misfit < min(upright):
        raise Undetermined("One sensor seems to lean far from upright, and this record does not fix all three axes.")


def _allowed(cells: Cells, soil: Soil) -> NDArray[np.bool_]:
    return cells.centre_hz <= (RESONANCE_SHARE * soil.resonance_hz if soil.known else np.inf)


def _precision(correlation: Vector, cells: Cells) -> Vector:
    """A weight for each cell, capped so that no single one outvotes the rest."""
    squared = np.minimum(np.maximum(correlation, 0), 1) ** 2
    return squared / (1.01 - squared) * np.minimum(cells.samples, 4)


def _score(correlation: Vector, samples: Vector | float, rows: int) -> Vector:
    """Standard errors above no correlation, by Fisher's transformation."""
    fisher = np.arctanh(np.minimum(np.maximum(correlation, -0.999), 0.999))
    return fisher * np.sqrt(np.maximum(2 * rows * samples - 2, 1))


def _grow(cells: Cells, seed: int, axes: Matrix, soil: Soil, rounds: int = 2) -> Run:
    """Spread from one band to its neighbours, refitting the lag and the rotation to the cells gained."""
    in_seed = np.zeros(len(cells.low_hz), dtype=bool)
    in_seed[seed : seed + 2] = True
    omega, allowed, level_rows = 2 * np.pi * cells.centre_hz, _allowed(cells, soil), cells.level_rows
    used, shifted, lag_s = in_seed, cells, 0.0
    for _ in range(rounds):
        correlation = shifted.correlation(axes)
        weights = np.where(used, _precision(np.abs(correlation), cells), 0)
        lag_s -= float(weights @ (np.angle(correlation) * omega)) / (float(weights @ omega**2) + TINY)
        shifted = cells.advanced(lag_s)
        axes = shifted.pooled_axes(weights)
        level = _level(shifted, axes, weights)
        sideways = _horizontal_correlation(shifted, axes, level).real
        agrees = _score(sideways, cells.samples, len(level_rows)) > _VOUCHING_SCORE
        agrees &= sideways > _MIN_VOUCHING_CORRELATION
        breaks = (~(agrees | in_seed)).cumsum()
        vouching = agrees & (breaks == breaks[seed])
        fair = vouching & (sideways > _MIN_CELL_CORRELATION) & allowed
        coherent = fair[:-1] & fair[1:] & (sideways[:-1] + sideways[1:] > 2 * MIN_CORRELATION)
        found = np.zeros_like(in_seed)
        found[:-1] = coherent
        found[1:] |= coherent
        used = found if found.any() else in_seed
    return Run(axes, level, lag_s, vouching, found)


def _horizontal_correlation(cells: Cells, axes: Matrix, level: Matrix) -> Complex:
    """Each cell's correlation of the truly horizontal motion. It is `Run.levelled`'s, without turning every cell."""
    theirs = level[cells.level_rows]
    ours = theirs @ axes.T
    shared = cells.cross.reshape(-1, 9) @ (ours.T @ theirs).ravel()
    our_power = cells.sensor.reshape(-1, 9) @ (ours.T @ ours).ravel()
    their_power = cells.reference.reshape(-1, 9) @ (theirs.T @ theirs).ravel()
    return shared / np.sqrt(np.maximum(our_power * their_power, TINY))


def _level(cells: Cells, axes: Matrix, weights: Vector) -> Matrix:
    """The frame of whichever sensor is upright: the one in which a gain of its own for the vertical helps most."""
    if len(cells.rows) < 3:
        return axes
    if abs(axes[UP, UP]) > _UPRIGHT:
        return _IDENTITY

    def benefit(level: Matrix) -> float:
        turned = cells.turned(level @ axes.T, level)
        cross, power = (diagonals(one) for one in (turned.cross.real, turned.reference))
        sideways, up, both = (
            cross[:, rows].sum(axis=1) ** 2 / (power[:, rows].sum(axis=1) + TINY)
            for rows in (slice(UP), [UP], slice(None))
        )
        return float(weights @ (sideways + up - both))

    return axes if benefit(axes) > _CLEARLY_BETTER * benefit(_IDENTITY) else _IDENTITY


def _check(cells: Cells, run: Run, soil: Soil) -> None:
    if not run.used.any():
        raise Incoherent(
            f"No octave of horizontal motion agrees with the reference's at a correlation of {MIN_CORRELATION}."
        )
    where = f"from {cells.low_hz[run.vouching][0]:.2g} to {cells.high_hz[run.vouching][-1]:.2g} Hz"
    if run.vouching.sum() < _FEWEST_CELLS:
        raise Undetermined(f"The records agree only {where}, and a lone band can agree by chance.")
    levelled = run.levelled(cells)
    sideways = levelled.correlation(_IDENTITY, cells.level_rows)
    if (-cells.samples * np.log(1.0001 - sideways.real**2))[run.used].max() < _MIN_EVIDENCE:
        raise Undetermined(f"The records agree {where}, but over so few cycles that it may be by chance.")
    _check_mirror(cells, run, where)
    # The phase swings in a cell at the resonance, which a run that is wide enough without that cell can ignore.
    judged = run.used if run.used.sum() >= _CELLS_BEYOND_ANY_MODE else run.vouching
    phases, weights = np.angle(sideways, deg=True)[judged], _precision(np.abs(sideways), cells)[judged]
    if weights @ phases**2 > _MAX_PHASE_MISFIT_DEG**2 * weights.sum():
        raise Undetermined(
            f"No single lag brings the records into phase {where}, so a half turn cannot be ruled out. "
            "The band may lie above the soil's first resonance, or an instrument's response may be wrong."
        )
    gains = levelled.aligned_gain()[run.used][:_FEWEST_CELLS]
    if abs(np.log2(gains[-1] / gains[0])) > _MAX_GAIN_SLOPE * (len(gains) - 1) / 2:
        raise Undetermined(
            f"The records agree {where}, but their amplitudes part too quickly with frequency for the sign to be "
            "trusted. The band may lie at the soil's resonance, or an instrument's response may be wrong."
        )
    is_rigid = abs(np.log(gains[0])) < np.log(_RIGID_GAIN) or gains.max() < _RIGID_SPREAD * gains.min()
    if abs(cells.lag_s) * cells.centre_hz[run.used][0] > 0.25:
        # So long a lag may be no clock's error, but the time that one wave takes to rise through the higher modes.
        is_rigid &= np.sum(sideways.real[run.used] > _RIGID_CORRELATION) >= _FEWEST_CELLS
    if run.vouching.sum() < _CELLS_BEYOND_ANY_MODE or not is_rigid:
        _check_resonance(cells, cells.pick(run.vouching), sideways.real, soil, where)


def _check_resonance(cells: Cells, span: Cells, sideways: Vector, soil: Soil, where: str) -> None:
    """For a run that does not itself show that it lies below the resonance."""
    opposed = _score(-sideways, cells.samples, len(cells.level_rows))
    below = opposed[cells.high_hz <= span.low_hz[0]][-3:]
    if below.sum() > _VOUCHING_SCORE * np.sqrt(len(below)):
        raise Undetermined(
            f"The records agree {where} but are opposed below that, so the band lies above the soil's first resonance."
        )
    above = opposed[(cells.low_hz >= span.high_hz[-1]) & (cells.low_hz < soil.resonance_hz)][:2]
    if np.any(above > _VOUCHING_SCORE):
        raise Undetermined(
            f"The records agree {where} and are opposed just above that, though the sensors' depths put the soil's "
            f"first resonance at {soil.resonance_hz:.2g} Hz or more. Either sign may be the true one: check the depths."
        )
    if span.high_hz[0] > soil.resonance_hz:
        raise Undetermined(
            f"The records agree only {where}. The soil's first resonance may be as low as {soil.resonance_hz:.2g} Hz, "
            "and above it the answer would be wrong by a half turn. A larger earthquake, or the sensors' depths and a "
            "velocity log, would settle it."
        )


def _check_mirror(cells: Cells, run: Run, where: str) -> None:
    """Motion along one line fits any mirror image, and so does a baseline shift in each record."""
    size, axes = 3 if len(cells.rows) == 3 else 2, run.axes
    weights = run.used * _precision(cells.correlation(axes).real, cells)
    weights /= max(weights.sum(), TINY)
    cross = (axes.T @ pooled(weights, cells.cross.real))[:size, :size]
    first = pooled(weights, cells.reference)[:size, :size]
    second = (axes.T @ pooled(weights, cells.sensor) @ axes)[:size, :size]
    if len(cells.level_rows) == 1:
        weakest, strongest = np.linalg.eigvalsh(first)
        shared = weakest > 0.05 * strongest
    else:
        axis = np.linalg.eigh(cross + cross.T)[1][:, 0]
        correlation = axis @ cross @ axis / np.sqrt(max((axis @ first @ axis) * (axis @ second @ axis), TINY))
        score = _score(correlation, 1 / (weights @ (weights / cells.samples)), 1)
        shared = correlation > _MIN_WEAKEST_CORRELATION and score > _WEAKEST_SCORE
    if not shared:
        raise Undetermined(
            f"The motion that the records share {where} keeps to one {'plane' if size == 3 else 'line'}, "
            "which does not fix all the axes."
        )


def _why_incoherent(bands: Cells, correlations: Vector, soil: Soil) -> str:
    limit = f" below the soil's first resonance ({soil.resonance_hz:.2g} Hz)" if soil.known else ""
    best = int(np.argmax(correlations))
    if correlations[best] <= 0:
        return f"The records hold no octave{limit} to compare."
    return (
        f"No octave{limit} agrees with the reference at a correlation of {MIN_CORRELATION}: the best is "
        f"{np.floor(correlations[best] * 100) / 100:.2f}, from {bands.low_hz[best]:.2g} to {bands.high_hz[best]:.2g} "
        "Hz. The long periods are lost in noise, or the two sensors do not feel the same motion."
    )
