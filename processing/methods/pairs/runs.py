"""Choosing the frequencies: a run of neighbouring cells that agree on one rotation and one lag.

Two things can pass for a turn of 180°. Above the soil's first resonance the horizontals change sign, and a lag of half
a period does the same in any narrow band. A run is believed only once both are ruled out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.methods.motion import Undetermined
from processing.methods.pairs.cells import TINY, Cells, diagonals
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.run_checks import (
    CELLS_BEYOND_ANY_MODE,
    SIGNIFICANT_SCORE,
    WAIT_FOR_MORE,
    check_run,
    precision_of,
    score_of,
)
from processing.methods.pairs.run_checks import MIN_CORRELATION as MIN_CORRELATION
from processing.methods.pairs.run_checks import Incoherent as Incoherent
from processing.methods.pairs.spectra import Complex
from stations.geometry import UP, Matrix, Vector

# Half of a coherent octave may be a little worse than the whole.
_MIN_CELL_CORRELATION = 0.8
# A cell too noisy to give an angle still vouches for the sign, if its correlation is significant and above this.
_MIN_VOUCHING_CORRELATION = 0.25
# Near the resonance the deeper sensor barely moves, and what is left of its motion is scattered waves.
RESONANCE_SHARE = 0.8
# Beyond this tilt between two sensors, it matters which of them is the upright one. In doubt it is the reference.
_UPRIGHT, _CLEARLY_BETTER = np.cos(np.radians(8)), 1.4
# A tilt of this size moves an azimuth from the horizontals alone by a degree or so.
_NEARLY_UPRIGHT = np.cos(np.radians(15))
_IDENTITY = np.eye(3)


@dataclass(frozen=True)
class Run:
    """Neighbouring cells that agree, and the rough orientation and lag that they agree on."""

    axes: Matrix
    level: Matrix  # from the reference's frame to one whose third axis is vertical
    lag_s: float  # beyond the lag at which the cells were made
    vouching: NDArray[np.bool_]  # the cells that agree on the sign
    used: NDArray[np.bool_]  # those of them that are good enough to give an angle

    def levelled(self, cells: Cells) -> Cells:
        """Turn both records' cells into one upright frame, in which they should be equal but for the soil's gains."""
        return cells.turned(self.level @ self.axes.T, self.level)


def choose_run(cells: Cells, soil: Soil) -> Run:
    """Choose the cells from which to take the orientation.

    The lowest run that passes every check is taken. A higher one wins only if it has more cells, and is too wide to lie
    within one higher mode of the soil.

    Args:
        cells: The pair's cells, at about the right lag.
        soil: What is known of the soil's first resonance.

    Returns:
        The run.

    Raises:
        Incoherent: No octave band has a correlation of 0.9.
        Undetermined: Every run may be chance, or be wrong by 180°. The message says which.
    """
    bands = cells.in_phase().bands()
    axes = bands.best_axes()
    correlations = np.where(_allowed(cells, soil)[1:], bands.correlation(axes).real, 0)
    believed: Run | None = None
    refusals = []
    seen = np.zeros(len(cells.low_hz), dtype=bool)
    for seed in np.flatnonzero(correlations > MIN_CORRELATION):
        if seen[seed] or seen[seed + 1]:
            continue
        run = _grow(cells, int(seed), axes[seed], soil)
        seen |= run.vouching
        if believed and (run.vouching.sum() < CELLS_BEYOND_ANY_MODE or run.used.sum() <= believed.used.sum()):
            continue
        try:
            _check(cells, run, soil)
        except Undetermined as refusal:
            refusals.append((run.used.sum(), refusal))
        else:
            believed = run
    if believed:
        return believed
    if refusals:
        raise max(refusals, key=lambda one: one[0])[1]
    raise Incoherent(_why_incoherent(bands, correlations, soil))


def settle(cells: Cells, run: Run, soil: Soil) -> Run:
    """Fit a run again, and check it again, on cells that were computed anew at its lag.

    Args:
        cells: The new cells.
        run: The result of `choose_run`.
        soil: What is known of the soil's first resonance.

    Returns:
        The run, which may have gained or lost cells at its ends.

    Raises:
        Undetermined: It no longer passes the checks.
    """
    precision = np.where(run.used, precision_of(cells.correlation(run.axes).real, cells), 0)
    settled = _grow(cells, int(np.argmax(precision[:-1] + precision[1:])), run.axes, soil, rounds=1)
    _check(cells, settled, soil)
    return settled


def check_upright(whole: Cells, run: Run) -> None:
    """Check the assumption behind an azimuth from the horizontals alone: that both sensors stand upright.

    Args:
        whole: The pair's cells with the verticals.
        run: The run that was found without them.

    Raises:
        Undetermined: The records fit a tilt of over 15° much better.
    """
    if len(whole.rows) < 3 or not whole.reference[:, UP, UP].any():
        return
    used = whole.advanced(run.lag_s).pick(run.used)
    leaning = used.pooled_axes(np.ones(len(used.gain)))
    misfit, *upright = (1 - used.correlation(axes).real.mean() for axes in (leaning, run.axes, run.axes * [1, 1, -1]))
    if abs(leaning[UP, UP]) < _NEARLY_UPRIGHT and 2 * misfit < min(upright):
        raise Undetermined(
            f"One sensor seems to lean far from upright, and this record does not fix all three axes. {WAIT_FOR_MORE}"
        )


def _check(cells: Cells, run: Run, soil: Soil) -> None:
    cells = cells.advanced(run.lag_s)
    check_run(cells, run.levelled(cells), run.axes, (run.vouching, run.used), soil)


def _allowed(cells: Cells, soil: Soil) -> NDArray[np.bool_]:
    return cells.centre_hz <= (RESONANCE_SHARE * soil.resonance_hz if soil.known else np.inf)


def _grow(cells: Cells, seed: int, axes: Matrix, soil: Soil, rounds: int = 2) -> Run:
    """Spread from one band to its neighbours, refitting the lag and the rotation to the cells gained."""
    in_seed = np.zeros(len(cells.low_hz), dtype=bool)
    in_seed[seed : seed + 2] = True
    omega, allowed, level_rows = 2 * np.pi * cells.centre_hz, _allowed(cells, soil), cells.level_rows
    used, shifted, lag_s = in_seed, cells, 0.0
    for _ in range(rounds):
        correlation = shifted.correlation(axes)
        weights = np.where(used, precision_of(np.abs(correlation), cells), 0)
        lag_s -= float(weights @ (np.angle(correlation) * omega)) / (float(weights @ omega**2) + TINY)
        shifted = cells.advanced(lag_s)
        axes = shifted.pooled_axes(weights)
        level = _level(shifted, axes, weights)
        sideways = _horizontal_correlation(shifted, axes, level).real
        agrees = score_of(sideways, cells.samples, len(level_rows)) > SIGNIFICANT_SCORE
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
    """Choose the frame of the sensor that is upright: the one in which a separate gain for the vertical helps most."""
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


def _why_incoherent(bands: Cells, correlations: Vector, soil: Soil) -> str:
    limit = f" below the soil's first resonance ({soil.resonance_hz:.2g} Hz)" if soil.known else ""
    best = int(np.argmax(correlations))
    if correlations[best] <= 0:
        return f"The records are too short or too noisy to hold any frequency band{limit} to compare. {WAIT_FOR_MORE}"
    return (
        f"The two sensors do not correlate in any frequency band{limit}. The best correlation is "
        f"{np.floor(correlations[best] * 100) / 100:.2f}, from {bands.low_hz[best]:.2g} to {bands.high_hz[best]:.2g} "
        f"Hz, and {MIN_CORRELATION} is needed. {WAIT_FOR_MORE} If it does not, check that both sensors work, and that "
        "they are close together."
    )
