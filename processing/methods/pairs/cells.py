"""The covariances of two records in half-octave cells. Two neighbouring cells make an octave band.

Cells do not overlap, so their scatter is a fair measure of error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processing.methods.pairs.spectra import Complex, Pair
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

_TIME_SLICES = 32
# With fewer frequencies than this, a cell has no quiet time to tell from the shaking.
_FEWEST_BINS_TO_WEIGH = 12
_LEVEL = np.diag([1.0, 1.0, 0.0])
TINY = 1e-150


@dataclass(frozen=True)
class Cells:
    """Arrays run over cells first. In each cell, either sensor's rows have a total power of 1."""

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
        return np.sqrt(self.low_hz * self.high_hz)

    @property
    def level_rows(self) -> list[int]:
        return [row for row in self.rows if row != UP]

    def pick(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Cells":
        arrays: dict[str, Any] = {name: one[which] for name, one in vars(self).items() if isinstance(one, np.ndarray)}
        return replace(self, **arrays)

    def bands(self) -> "Cells":
        """Octave bands in half-octave steps."""
        cross = (self.cross[:-1] + self.cross[1:]) / 2
        reference, sensor = ((one[:-1] + one[1:]) / 2 for one in (self.reference, self.sensor))
        gain, samples = np.sqrt(self.gain[:-1] * self.gain[1:]), 4 / (1 / self.samples[:-1] + 1 / self.samples[1:])
        return Cells(self.low_hz[:-1], self.high_hz[1:], cross, reference, sensor, gain, samples, self.rows, self.lag_s)

    def swapped(self) -> "Cells":
        rows = tuple(np.flatnonzero(np.einsum("cii->i", self.reference)).tolist())
        covariances = self.cross.conj().mT, self.sensor, self.reference
        return Cells(self.low_hz, self.high_hz, *covariances, 1 / self.gain, self.samples, rows, -self.lag_s)

    def turned(self, sensor: Matrix, reference: Matrix) -> "Cells":
        """The cells of the records after each is multiplied by a matrix."""
        return replace(
            self,
            cross=sensor @ self.cross @ reference.T,
            reference=reference @ self.reference @ reference.T,
            sensor=sensor @ self.sensor @ sensor.T,
        )

    def without_vertical(self) -> "Cells":
        level = self.turned(_LEVEL, _LEVEL)
        ours, theirs = (np.maximum(np.einsum("cii->c", one), TINY) for one in (level.sensor, level.reference))
        return replace(
            self,
            cross=level.cross / np.sqrt(ours * theirs)[:, None, None],
            reference=level.reference / theirs[:, None, None],
            sensor=level.sensor / ours[:, None, None],
            gain=self.gain * np.sqrt(ours / theirs),
            rows=tuple(self.level_rows),
        )

    def advanced(self, lag_s: float) -> "Cells":
        """With a further lag taken out, which must be small against the cells' periods."""
        cross = self.cross * np.exp(2j * np.pi * lag_s * self.centre_hz)[:, None, None]
        return replace(self, cross=cross, lag_s=self.lag_s + lag_s)

    def in_phase(self) -> "Cells":
        """With each cell's own phase, of at most a quarter period, taken out. No rotation changes that phase."""
        phase = np.angle((self.cross**2).sum(axis=(1, 2))) / 2
        return replace(self, cross=self.cross * np.exp(-1j * phase)[:, None, None])

    def aligned_gain(self) -> Vector:
        """The gain over the rows in use alone, once both records are in one frame."""
        rows = list(self.rows)
        ours, theirs = (one[:, rows, rows].sum(axis=1) + TINY for one in (self.sensor, self.reference))
        return self.gain * np.sqrt(ours / theirs)

    def best_axes(self) -> Matrix:
        """Each cell's own answer."""
        return best_axes(self.cross.real, self.reference, self.rows)

    def pooled_axes(self, weights: Vector) -> Matrix:
        cross, reference = (np.einsum("c,cij->ij", weights, one) for one in (self.cross.real, self.reference))
        return best_axes(cross, reference, self.rows)

    def correlation(self, axes: Matrix, rows: Sequence[int] | None = None) -> Complex:
        """Of the sensor's rows with the reference turned by `axes`. Its angle is the sensor's lead in phase."""
        chosen = list(self.rows if rows is None else rows)
        turn = axes[..., chosen, :]
        predicted = ((turn @ self.reference) * turn).sum(axis=(1, 2))
        recorded = self.sensor[:, chosen, chosen].sum(axis=1)
        return (self.cross[:, chosen] * turn).sum(axis=(1, 2)) / np.sqrt(np.maximum(predicted * recorded, TINY))


def best_axes(cross: Matrix, reference: Matrix, rows: Sequence[int]) -> Matrix:
    """The orthogonal matrices that maximise the correlation, from covariances [..., 3, 3] (Wahba's problem).

    Mirror images are allowed, since a miswired sensor is one. With a row missing, both sensors are taken to be upright.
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
    """The general linear map from the reference's rows to the sensor's. An empty row gets no weight."""
    identity = np.eye(reference.shape[-1])
    return np.linalg.solve(reference * (1 + 1e-9 * identity) + TINY * identity, cross.mT).mT


def cells_of(pair: Pair, lag_s: float) -> Cells:
    """Times at which a cell stands above its own noise count the most, so a long quiet record costs nothing."""
    edges, counts = pair.edge_bins - pair.edge_bins[0], np.diff(pair.edge_bins)
    rows = pair.stacked(lag_s, slice(pair.edge_bins[0], pair.edge_bins[-1]))
    slices = np.empty((len(counts), _TIME_SLICES, 6, 6), dtype=complex)
    for cell, first, count in zip(slices, edges.tolist(), counts.tolist(), strict=False):
        each = fft.next_fast_len(-(-count // _TIME_SLICES))
        in_time = fft.ifft(rows[:, first : first + count], each * _TIME_SLICES)
        parts = in_time.reshape(6, _TIME_SLICES, each).transpose(1, 0, 2)
        np.matmul(parts, parts.conj().mT, out=cell)
    powers = np.einsum("ctii->cti", slices).real
    first_power, second_power = (np.maximum(powers[..., part].sum(axis=2), TINY) for part in (slice(3), slice(3, 6)))
    power = np.sqrt(first_power * second_power)
    quiet = np.sort(power)[:, [_TIME_SLICES // 3]]
    weights = np.where(counts[:, None] < _FEWEST_BINS_TO_WEIGH, 1, np.maximum(1 - quiet / power, 0.1) ** 2)
    sums = (weights[:, None] @ slices.reshape(len(counts), _TIME_SLICES, 36)).reshape(-1, 6, 6)
    first_total, second_total = ((weights * one).sum(axis=1)[:, None, None] for one in (first_power, second_power))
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
