"""The azimuth and tilt from a run of frequency cells, with their 95% intervals.

An interval holds the scatter between cells as well as the noise within them, since the first is several times larger.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from processing.methods.pairs.cells import TINY, Cells, best_axes, diagonals
from processing.methods.pairs.dissent import dissent_deg
from processing.methods.pairs.runs import Run
from processing.methods.pairs.squareness import require_square
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

# Uneven ground turns each cell a little, however clean the records: real cells scatter by 0.5 to 2°.
# These hold at long periods. Scattering grows with frequency, and has doubled the variance at this one.
_SCATTERING_HZ = 2.0
_CELL_AZIMUTH_DEG, _CELL_TILT_DEG = 0.77, 1.2
# Hours of noise come from all sides, and average out all of the scattering but a share that belongs to the place.
_ONE_WAVEFIELD_S, _LASTING_SHARE = 330.0, 0.035
# Where soil amplifies unevenly it also bends oblique waves: by about this much where the two gains differ by e.
_REFRACTION_DEG = 5.0
# What all the cells of a record share, and no scatter reveals: above all, channels that are not quite square.
_COMMON_AZIMUTH_DEG, _COMMON_TILT_DEG = 0.2, 0.19
# Two horizontals are seldom square to better than this, and one alone cannot average that out.
_LONE_CHANNEL_DEG = 0.6
# Neighbouring cells err alike, so that it takes about this many to make one independent look.
_CELLS_ALIKE = 1.7
# The expected errors count as this many observations beside the scatter that is seen.
_PRIOR_DEGREES = 4
# One octave shows nothing of how bands disagree.
LONE_BAND_CI95_DEG = 6.0
_IDENTITY, _LEVEL = np.eye(3), np.diag([1.0, 1.0, 0.0])
_QUARTER_TURN = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])


@dataclass(frozen=True)
class Angles:
    """A sensor's axes in its reference's frame, the 95% intervals of its azimuth and tilt, and the correlation."""

    axes: Matrix
    ci95_deg: float
    tilt_ci95_deg: float | None
    correlation: float


def fit_angles(cells: Cells, run: Run) -> Angles:
    """Average the cells of a run into one orientation.

    The tilt is fitted and taken out first, so that the azimuth rests on the horizontals alone.

    Args:
        cells: The pair's cells, with the run's lag taken out.
        run: The cells to use, and the rough rotation that they agree on.

    Returns:
        The refined orientation. It has no tilt interval if a channel was left out.
    """
    levelled = run.levelled(cells.pick(run.used))
    lean, tilt_ci95_deg, scattering = _IDENTITY, None, _scattering(levelled)
    if len(cells.rows) == 3:
        (east, north), tilt_ci95_deg = _combine(*_tilts_deg(levelled, scattering), _COMMON_TILT_DEG)
        lean = geometry.tilted_axes(0, math.hypot(east, north), math.degrees(math.atan2(east, north)))
        levelled = levelled.turned(lean.T, _IDENTITY)
    unsquare_deg = require_square(levelled)
    common_deg = _COMMON_AZIMUTH_DEG if len(cells.level_rows) == 2 else _LONE_CHANNEL_DEG
    turns_deg, variances = _azimuths_deg(levelled, scattering)
    (turn_deg,), ci95_deg = _combine(turns_deg, variances, common_deg)
    # A rotation shares the error of unsquare horizontals between them, though all of it may be in one.
    ci95_deg = max(ci95_deg + unsquare_deg / 2, dissent_deg(turns_deg[:, 0] - turn_deg, variances))
    if run.used.sum() == 2:
        ci95_deg = max(ci95_deg, LONE_BAND_CI95_DEG)
    turn = geometry.turned_axes(turn_deg)
    correlation = float(levelled.correlation(turn).real.mean())
    return Angles(run.axes @ run.level.T @ lean @ turn @ run.level, ci95_deg, tilt_ci95_deg, correlation)


def _azimuths_deg(cells: Cells, scattering: Vector) -> tuple[Matrix, Vector]:
    """Each cell's turn about the vertical in degrees, as a column, and its variance."""
    cross, rows = cells.cross.real, cells.level_rows
    if len(rows) == 2:
        turns = np.arctan2(cross[:, NORTH, EAST] - cross[:, EAST, NORTH], cross[:, EAST, EAST] + cross[:, NORTH, NORTH])
        leverage: Vector | float = 2.0
    else:
        axes = best_axes(cross, cells.reference, rows)
        turns = np.arctan2(axes[:, NORTH, EAST], axes[:, NORTH, NORTH])
        # Only motion across the lone channel, and unrelated to that along it, shows where the channel points.
        level = cells.reference[:, :2, :2]
        leverage = np.maximum(np.linalg.det(level), TINY) / np.maximum(level[:, rows[0], rows[0]] ** 2, TINY)
    turned = np.cos(turns)[:, None, None] * _LEVEL + np.sin(turns)[:, None, None] * _QUARTER_TURN
    misfit = _misfit(np.abs(cells.correlation(turned, rows)))
    variance = math.degrees(1) ** 2 * misfit / (2 * leverage * _free(cells))
    variance += scattering * _CELL_AZIMUTH_DEG**2 * 2 / len(rows)
    return np.degrees(turns)[:, None], variance


def _tilts_deg(cells: Cells, scattering: Vector) -> tuple[Matrix, Vector]:
    """Each cell's lean of the sensor's top towards east and north, and the variance of either."""
    # Soil amplifies horizontals more than verticals. Unless that is evened out, it passes for a tilt.
    ours, theirs = (np.maximum(diagonals(one), TINY) for one in (cells.sensor, cells.reference))
    level_gain = ours[:, :2].sum(axis=1) / theirs[:, :2].sum(axis=1)
    gains = np.sqrt(np.column_stack([level_gain, level_gain, ours[:, UP] / theirs[:, UP]]))
    cross = cells.cross.real * gains[:, None, :]
    even = replace(cells, cross=cross, reference=cells.reference * gains[:, None, :] * gains[:, :, None])
    stiffness = even.reference[:, :2, :2] + ours[:, UP, None, None] * np.eye(2)
    compliance = np.linalg.inv(stiffness)
    leans = (compliance @ (cross[:, UP, :2] - cross[:, :2, UP])[..., None])[..., 0]
    level_noise = (1 - even.correlation(_IDENTITY, (EAST, NORTH)).real) * (ours[:, EAST] + ours[:, NORTH])
    vertical_noise = 2 * (1 - even.correlation(_IDENTITY, (UP,)).real) * ours[:, UP]
    softness = (compliance[:, 0, 0] + compliance[:, 1, 1]) / 2
    variance = (vertical_noise + level_noise * ours[:, UP] * softness) * softness / (2 * _free(cells))
    refraction_deg = _REFRACTION_DEG * np.log(gains[:, UP] / gains[:, EAST])
    variance = math.degrees(1) ** 2 * np.maximum(variance, 0) + refraction_deg**2
    return np.degrees(leans), variance + scattering * _CELL_TILT_DEG**2


def _scattering(cells: Cells) -> Vector:
    """The factor by which scattered waves raise each cell's variance. It grows towards the soil's resonance."""
    gains = np.log(cells.aligned_gain())
    lasting = np.maximum(1 / (1 + cells.samples / (cells.high_hz - cells.low_hz) / _ONE_WAVEFIELD_S), _LASTING_SHARE)
    return (
        lasting * (1 + cells.centre_hz / _SCATTERING_HZ) * np.exp(2 * np.abs(gains - gains[:2].sum() / len(gains[:2])))
    )


def _misfit(correlation: Vector) -> Vector:
    """The ratio of unexplained to explained power at a correlation."""
    return 1 / np.minimum(np.maximum(correlation, 0.01), 1) ** 2 - 1


def _free(cells: Cells) -> Vector:
    """Each cell's degrees of freedom, once an angle and a gain have been fitted."""
    return cells.samples - 0.5


def _combine(values: Matrix, variance: Vector, common_deg: float) -> tuple[list[float], float]:
    """A robust weighted mean of values [cell, dimension], and the radius of its 95% interval."""
    count, dimensions = values.shape
    weights = 1 / variance
    for _ in range(3):
        mean = weights @ values / weights.sum()
        offsets = values - mean
        misfits = np.vecdot(offsets, offsets) / (dimensions * variance)
        weights = 1 / variance / (1 + misfits / 9)
    degrees = _PRIOR_DEGREES + dimensions * (count - 1)
    scale = (_PRIOR_DEGREES + dimensions * float(misfits @ (weights * variance))) / degrees
    spread = _CELLS_ALIKE * scale / weights.sum() + common_deg**2
    return mean.tolist(), math.sqrt(spread * dimensions * special.fdtri(dimensions, degrees, 0.95))
