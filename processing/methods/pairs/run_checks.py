"""The checks that a run of frequency cells must pass before its orientation is believed."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from processing.methods.motion import Undetermined
from processing.methods.pairs.cells import TINY, Cells, pooled
from processing.methods.pairs.resonance import Soil
from stations.geometry import Matrix, Vector

Mask: TypeAlias = NDArray[np.bool_]

MIN_CORRELATION = 0.9  # of an octave band
# A correlation counts once it stands this many standard errors above zero.
SIGNIFICANT_SCORE = 2.5
# The sign is reversed from the first resonance to about three times that, which cannot fill five half octaves.
CELLS_BEYOND_ANY_MODE = 5
_FEWEST_CELLS = 3
# The same two or three pulses can fill every cell, so the best one must rule out chance by itself. This logarithm of
# the odds takes four independent samples at a correlation of 0.9, or two at 0.98.
_MIN_EVIDENCE = 6.5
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
_IDENTITY = np.eye(3)
WAIT_FOR_MORE = "Stronger shaking, from a larger or nearer earthquake, should give a result."
_RESPONSES = "If this recurs for large earthquakes, check both instruments' responses in the metadata."


class Incoherent(Undetermined):
    """The two records do not correlate in any frequency band."""


def precision_of(correlation: Vector, cells: Cells) -> Vector:
    """Weigh cells by how well they fix an angle, with a cap so that no single one outvotes the rest.

    Args:
        correlation: Each cell's correlation.
        cells: The cells, for their number of independent samples.

    Returns:
        A weight for each cell.
    """
    squared = np.minimum(np.maximum(correlation, 0), 1) ** 2
    return squared / (1.01 - squared) * np.minimum(cells.samples, 4)


def score_of(correlation: Vector, samples: Vector | float, rows: int) -> Vector:
    """Measure the significance of correlations by Fisher's transformation.

    Args:
        correlation: One for each cell.
        samples: The number of independent complex samples in each row.
        rows: How many rows were correlated together.

    Returns:
        How many standard errors each correlation lies above zero.
    """
    fisher = np.arctanh(np.minimum(np.maximum(correlation, -0.999), 0.999))
    return fisher * np.sqrt(np.maximum(2 * rows * samples - 2, 1))


def check_run(cells: Cells, levelled: Cells, axes: Matrix, masks: tuple[Mask, Mask], soil: Soil) -> None:
    """Check that a run is not chance, a mirror image, or wrong by 180°.

    Args:
        cells: The pair's cells, with the run's lag taken out.
        levelled: The same, turned into one upright frame.
        axes: The run's rotation.
        masks: Which cells agree on the sign, and which of those give the angle.
        soil: What is known of the soil's first resonance.

    Raises:
        Incoherent: No cell is good enough to give an angle.
        Undetermined: The run fails a check. The message says which, and what would give a result.
    """
    vouching, used = masks
    if not used.any():
        raise Incoherent(
            f"The horizontal motion of the two sensors does not correlate at {MIN_CORRELATION} or more in any "
            f"frequency band. {WAIT_FOR_MORE}"
        )
    where = f"from {cells.low_hz[vouching][0]:.2g} to {cells.high_hz[vouching][-1]:.2g} Hz"
    if vouching.sum() < _FEWEST_CELLS:
        raise Undetermined(f"The records agree only {where}, and so narrow a band can agree by chance. {WAIT_FOR_MORE}")
    sideways = levelled.correlation(_IDENTITY, cells.level_rows)
    if (-cells.samples * np.log(1.0001 - sideways.real**2))[used].max() < _MIN_EVIDENCE:
        raise Undetermined(
            f"The records agree {where}, but over so few cycles that it may be by chance. {WAIT_FOR_MORE}"
        )
    _check_mirror(cells, axes, used, where)
    # The phase swings in a cell at the resonance, which a run that is wide enough without that cell can ignore.
    judged = used if used.sum() >= CELLS_BEYOND_ANY_MODE else vouching
    phases, weights = np.angle(sideways, deg=True)[judged], precision_of(np.abs(sideways), cells)[judged]
    if weights @ phases**2 > _MAX_PHASE_MISFIT_DEG**2 * weights.sum():
        raise Undetermined(
            f"No single lag brings the records into phase {where}, so a half turn cannot be ruled out. "
            f"The band may lie above the soil's first resonance. {_RESPONSES}"
        )
    gains = levelled.aligned_gain()[used][:_FEWEST_CELLS]
    if abs(np.log2(gains[-1] / gains[0])) > _MAX_GAIN_SLOPE * (len(gains) - 1) / 2:
        raise Undetermined(
            f"The records agree {where}, but their amplitude ratio changes too fast with frequency for the sign to be "
            f"trusted. The band may lie at the soil's resonance. {_RESPONSES}"
        )
    is_rigid = abs(np.log(gains[0])) < np.log(_RIGID_GAIN) or gains.max() < _RIGID_SPREAD * gains.min()
    if abs(cells.lag_s) * cells.centre_hz[used][0] > 0.25:
        # So long a lag may be no clock's error, but the time that one wave takes to rise through the higher modes.
        is_rigid &= np.sum(sideways.real[used] > _RIGID_CORRELATION) >= _FEWEST_CELLS
    if vouching.sum() < CELLS_BEYOND_ANY_MODE or not is_rigid:
        _check_resonance(cells, cells.pick(vouching), sideways.real, soil, where)


def _check_resonance(cells: Cells, span: Cells, sideways: Vector, soil: Soil, where: str) -> None:
    """Refuse a narrow run unless the soil and the cells beside it put it below the first resonance."""
    opposed = score_of(-sideways, cells.samples, len(cells.level_rows))
    below = opposed[cells.high_hz <= span.low_hz[0]][-3:]
    if below.sum() > SIGNIFICANT_SCORE * np.sqrt(len(below)):
        raise Undetermined(
            f"The records agree {where} but have opposite signs below that, so the band lies above the soil's first "
            f"resonance. {WAIT_FOR_MORE}"
        )
    above = opposed[(cells.low_hz >= span.high_hz[-1]) & (cells.low_hz < soil.resonance_hz)][:2]
    if np.any(above > SIGNIFICANT_SCORE):
        raise Undetermined(
            f"The records agree {where} and have opposite signs just above that, though the depths put the soil's "
            f"first resonance at {soil.resonance_hz:.2g} Hz or more. Either sign may be the true one: check the depths."
        )
    if span.high_hz[0] > soil.resonance_hz:
        raise Undetermined(
            f"The records agree only {where}. The soil's first resonance may be as low as {soil.resonance_hz:.2g} Hz, "
            "and above it the answer would be wrong by a half turn. A larger earthquake, or the sensors' depths and a "
            "velocity log, would settle it."
        )


def _check_mirror(cells: Cells, axes: Matrix, used: Mask, where: str) -> None:
    """Refuse motion that keeps to one line or plane, since a mirror image of the sensor would fit it as well."""
    size = 3 if len(cells.rows) == 3 else 2
    weights = used * precision_of(cells.correlation(axes).real, cells)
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
        score = score_of(correlation, 1 / (weights @ (weights / cells.samples)), 1)
        shared = correlation > _MIN_WEAKEST_CORRELATION and score > _WEAKEST_SCORE
    if not shared:
        raise Undetermined(
            f"The motion that the records share {where} keeps to one {'plane' if size == 3 else 'line'}, "
            "which does not fix all the axes. An earthquake with more varied motion would."
        )
