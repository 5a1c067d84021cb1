"""The covariances of two records in half-octave frequency cells. Two neighbouring cells make an octave band.

Cells do not overlap, so the scatter between their answers is a fair measure of error. The best rotation for a
covariance is the solution of Wahba's problem: Wahba (1965), "A least squares estimate of satellite attitude", SIAM
Review 7, 409.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, groupby, pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processing.methods.pairs.spectra import Complex, Pair
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

_TIME_SLICES = 32
# With fewer frequencies than this, a cell has no quiet time to tell from the shaking.
_FEWEST_BINS_TO_WEIGH = 12
_IDENTITY, _LEVEL = np.eye(3), np.diag([1.0, 1.0, 0.0])
# Sums the six rows of a pair into one for the reference and one for the sensor.
_BY_SENSOR = np.repeat(np.eye(2, dtype=np.float32), 3, axis=1)
# Added to a divisor that may be zero.
TINY = 1e-150


@dataclass(frozen=True)
class Cells:
    """A pair's covariances, cell by cell. In each cell, either sensor's three rows have a total power of 1.

    The first index of every array is the cell. A row is a component: 0 east, 1 north, 2 up, in the sensor's own frame.
    """

    low_hz: Vector
    high_hz: Vector
    cross: Complex  # [cell, sensor's row, reference's row]
    reference: Matrix  # [cell, row, row]
    sensor: Matrix
    gain: Vector  # the sensor's amplitude over the reference's, which the normalising took out
    samples: Vector  # independent complex samples of one row: the bandwidth times the length of the shaking
    rows: tuple[int, ...]  # the sensor's rows that are in use
    lag_s: float  # how much of the sensor's lateness has been taken out

    @property
    def centre_hz(self) -> Vector:
        """The geometric mean of each cell's edges."""
        return np.sqrt(self.low_hz * self.high_hz)

    @property
    def level_rows(self) -> list[int]:
        """The horizontal rows that are in use."""
        return [row for row in self.rows if row != UP]

    def pick(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Cells":
        """Keep only the cells that a mask, a list of indices or a slice selects."""
        covariances = self.cross[which], self.reference[which], self.sensor[which]
        gain, samples = self.gain[which], self.samples[which]
        return Cells(self.low_hz[which], self.high_hz[which], *covariances, gain, samples, self.rows, self.lag_s)

    def bands(self) -> "Cells":
        """Join each cell with the next, which gives octave bands in half-octave steps."""
        cross = (self.cross[:-1] + self.cross[1:]) / 2
        reference, sensor = ((one[:-1] + one[1:]) / 2 for one in (self.reference, self.sensor))
        gain, samples = np.sqrt(self.gain[:-1] * self.gain[1:]), 4 / (1 / self.samples[:-1] + 1 / self.samples[1:])
        return Cells(self.low_hz[:-1], self.high_hz[1:], cross, reference, sensor, gain, samples, self.rows, self.lag_s)

    def swapped(self) -> "Cells":
        """The same cells with the sensor and the reference in each other's place."""
        rows = tuple(np.flatnonzero(diagonals(self.reference).sum(axis=0)).tolist())
        covariances = self.cross.conj().mT, self.sensor, self.reference
        return Cells(self.low_hz, self.high_hz, *covariances, 1 / self.gain, self.samples, rows, -self.lag_s)

    def turned(self, sensor: Matrix, reference: Matrix) -> "Cells":
        """The cells that the records would give after each is multiplied by its 3×3 matrix."""
        covariances = (
            _transformed(self.cross, sensor, reference),
            _transformed(self.reference, reference, reference),
            _transformed(self.sensor, sensor, sensor),
        )
        return Cells(self.low_hz, self.high_hz, *covariances, self.gain, self.samples, self.rows, self.lag_s)

    def without_vertical(self) -> "Cells":
        """The cells of the horizontals alone, normalised anew."""
        level = self.turned(_LEVEL, _LEVEL)
        ours, theirs = (np.maximum(diagonals(one).sum(axis=1), TINY) for one in (level.sensor, level.reference))
        cross = level.cross / np.sqrt(ours * theirs)[:, None, None]
        covariances = cross, level.reference / theirs[:, None, None], level.sensor / ours[:, None, None]
        gain = self.gain * np.sqrt(ours / theirs)
        return Cells(self.low_hz, self.high_hz, *covariances, gain, self.samples, tuple(self.level_rows), self.lag_s)

    def advanced(self, lag_s: float) -> "Cells":
        """Take out a further lag, in seconds, which must be small against the cells' periods."""
        return self._with_phase(2 * np.pi * lag_s * self.centre_hz, self.lag_s + lag_s)

    def in_phase(self) -> "Cells":
        """Take out each cell's own phase, of at most a quarter period. No rotation changes that phase."""
        return self._with_phase(np.angle((self.cross**2).sum(axis=(1, 2))) / -2, self.lag_s)

    def aligned_gain(self) -> Vector:
        """The gain over the rows in use alone. Both records must have been turned into one frame."""
        used = _selector(self.rows).diagonal()
        return self.gain * np.sqrt((diagonals(self.sensor) @ used + TINY) / (diagonals(self.reference) @ used + TINY))

    def best_axes(self) -> Matrix:
        """The sensor's axes that each cell gives by itself, as [cell, 3, 3]."""
        return best_axes(self.cross.real, self.reference, self.rows)

    def pooled_axes(self, weights: Vector) -> Matrix:
        """The sensor's axes that fit all the cells together, with one weight for each cell."""
        return best_axes(pooled(weights, self.cross.real), pooled(weights, self.reference), self.rows)

    def correlation(self, axes: Matrix, rows: Sequence[int] | None = None) -> Complex:
        """Each cell's complex correlation between the sensor's rows and the reference turned by `axes`.

        `axes` is one matrix, or one for each cell. The result's angle is the sensor's lead in phase.
        """
        chosen = _selector(self.rows if rows is None else tuple(rows))
        turn = chosen @ axes
        if turn.ndim == 2:
            shared = self.cross.reshape(-1, 9) @ turn.ravel()
            predicted = self.reference.reshape(-1, 9) @ (turn.T @ turn).ravel()
        else:
            shared = (self.cross * turn).sum(axis=(1, 2))
            predicted = ((turn @ self.reference) * turn).sum(axis=(1, 2))
        return shared / np.sqrt(np.maximum(predicted * (self.sensor.reshape(-1, 9) @ chosen.ravel()), TINY))

    def _with_phase(self, phases: Vector, lag_s: float) -> "Cells":
        covariances = self.cross * np.exp(1j * phases)[:, None, None], self.reference, self.sensor
        return Cells(self.low_hz, self.high_hz, *covariances, self.gain, self.samples, self.rows, lag_s)


def diagonals(covariances: NDArray[Any]) -> NDArray[Any]:
    """Take each row's power from covariances.

    Args:
        covariances: [cell, row, row].

    Returns:
        A view of the diagonals, as [cell, row].
    """
    return covariances.diagonal(0, 1, 2)


def pooled(weights: Vector, covariances: Matrix) -> Matrix:
    """Sum the cells' covariances.

    Args:
        weights: One for each cell.
        covariances: [cell, 3, 3].

    Returns:
        The weighted sum, 3×3.
    """
    return (weights @ covariances.reshape(-1, 9)).reshape(3, 3)


def best_axes(cross: Matrix, reference: Matrix, rows: Sequence[int]) -> Matrix:
    """Find the orthogonal matrices that maximise the correlation of two records (Wahba's problem).

    Mirror images are allowed, since a miswired sensor is one. With a row missing, both sensors are taken to be upright.

    Args:
        cross: Covariances of the sensor's rows with the reference's, as [..., 3, 3].
        reference: Covariances of the reference's rows with each other, of the same shape.
        rows: The sensor's rows that can be used. At least one must be horizontal.

    Returns:
        The sensor's axes, as rows in the reference's frame, of the same shape.
    """
    if len(rows) == 3:
        left, _, right = np.linalg.svd(cross)
        return left @ right
    axes = np.zeros(cross.shape)
    axes[..., UP, UP] = np.where(cross[..., UP, UP] < 0, -1, 1)
    if EAST in rows and NORTH in rows:
        left, _, right = np.linalg.svd(cross[..., :2, :2])
        axes[..., :2, :2] = left @ right
        return axes
    # A lone horizontal needs a regression, or it would be drawn towards the direction of the strongest motion.
    row = min(rows)
    east, north = np.moveaxis(regress(cross[..., [row], :2], reference[..., :2, :2])[..., 0, :], -1, 0)
    azimuth = np.arctan2(east, north) - (np.pi / 2 if row == EAST else 0)
    axes[..., EAST, EAST] = axes[..., NORTH, NORTH] = np.cos(azimuth)
    axes[..., NORTH, EAST], axes[..., EAST, NORTH] = np.sin(azimuth), -np.sin(azimuth)
    return axes


def regress(cross: NDArray[Any], reference: Matrix) -> NDArray[Any]:
    """Fit the general linear map from the reference's rows to the sensor's, by least squares.

    Args:
        cross: Covariances of the sensor's rows with the reference's, as [..., sensor's row, reference's row].
        reference: Covariances of the reference's rows with each other. An empty row gets no weight.

    Returns:
        The map, of the same shape as `cross`.
    """
    identity = _IDENTITY[: reference.shape[-1], : reference.shape[-1]]
    return cross @ np.linalg.inv(reference * (1 + 1e-9 * identity) + TINY * identity)


def cells_of(pair: Pair, lag_s: float) -> Cells:
    """Compute a pair's covariances in half-octave cells.

    The times at which a cell stands above its own noise count the most, so a long quiet record costs nothing.

    Args:
        pair: The two records' spectra.
        lag_s: How late the sensor's record is taken to be, in seconds.

    Returns:
        The cells, from the lowest frequency up.
    """
    edges = (pair.edge_bins - pair.edge_bins[0]).tolist()
    counts = np.diff(pair.edge_bins)
    in_time, lengths = _in_time(pair.stacked(lag_s, slice(*pair.edge_bins[[0, -1]]), np.complex64), edges)
    # Real and imaginary parts side by side, in which each time slice of each cell is one run of columns.
    parts, widths = in_time.view(np.float32), np.repeat(2 * np.array(lengths) // _TIME_SLICES, _TIME_SLICES)
    powers = np.add.reduceat(_BY_SENSOR @ np.square(parts), widths.cumsum() - widths, axis=1)
    first_power, second_power = np.maximum(powers.reshape(2, -1, _TIME_SLICES), TINY, dtype=float)
    power = np.sqrt(first_power * second_power)
    quiet = np.sort(power)[:, _TIME_SLICES // 3, None]
    weights = np.where(counts[:, None] < _FEWEST_BINS_TO_WEIGH, 1, np.maximum(1 - quiet / power, 0.1) ** 2)
    weighted = (parts * np.repeat(weights.ravel().astype(np.float32), widths)).view(np.complex64)
    np.conjugate(weighted, out=weighted)
    columns = starmap(slice, pairwise(accumulate(lengths, initial=0)))
    sums = np.array([in_time[:, own] @ weighted[:, own].T for own in columns], dtype=complex)
    first_total, second_total = (np.vecdot(weights, one)[:, None, None] for one in (first_power, second_power))
    total = np.sqrt(first_total * second_total)
    return Cells(
        pair.edges_hz[:-1],
        pair.edges_hz[1:],
        cross=sums[:, 3:, :3] / total,
        reference=sums[:, :3, :3].real / first_total,
        sensor=sums[:, 3:, 3:].real / second_total,
        gain=np.sqrt(second_total / first_total)[:, 0, 0],
        samples=np.maximum(counts / _TIME_SLICES / ((weights * power / total[:, 0]) ** 2).sum(axis=1), 1),
        rows=tuple(row for row, usable in enumerate(pair.sensor.usable) if usable),
        lag_s=lag_s,
    )


def _in_time(rows: Complex, edges: Sequence[int]) -> tuple[NDArray[np.complex64], list[int]]:
    """Each cell's band as a complex signal in time, one cell after another, and the length of each."""
    lengths = [_TIME_SLICES * fft.next_fast_len(-((first - last) // _TIME_SLICES)) for first, last in pairwise(edges)]
    starts = list(accumulate(lengths, initial=0))
    # SciPy transforms four rows at a time, and so eight sooner than six.
    in_time = np.zeros((8, starts[-1]), dtype=np.complex64)
    for start, (first, last) in zip(starts, pairwise(edges), strict=False):
        in_time[:6, start : start + last - first] = rows[:, first:last]
    start = 0
    for length, alike in groupby(lengths):
        own = in_time[:, start : (start := start + length * len(list(alike)))].reshape(8, -1, length)
        # NumPy skips this copy where SciPy has worked in place.
        own[...] = fft.ifft(own, overwrite_x=True)
    return in_time[:6], lengths


@lru_cache
def _selector(rows: tuple[int, ...]) -> Matrix:
    """The diagonal matrix that keeps these rows and empties the others."""
    return np.diag([float(row in rows) for row in range(3)])


def _transformed(covariances: NDArray[Any], left: Matrix, right: Matrix) -> NDArray[Any]:
    """left · C · rightᵀ for each cell's C, as one product with the Kronecker product of the two."""
    both = (left[:, None, :, None] * right[:, None]).reshape(9, 9)
    return (covariances.reshape(-1, 9) @ both.T).reshape(-1, 3, 3)
