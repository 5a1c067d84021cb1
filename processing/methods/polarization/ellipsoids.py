"""Describe particle motion in a moving window by the ellipsoid of its covariance matrix.

Directions are in the frame of the motion that is given, so rotate it first if they are to be from true north. Of an
axis's two ends, the upper one is reported.

Source: Kaneko and Mikami (1989), "Polarization analysis of strong motion seismograms", Journal of Structural
Engineering (JSCE).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.methods.motion import Motion, Undetermined
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

WINDOW_S = 0.5
# With fewer samples than this any motion looks like a line or a disc.
MIN_WINDOW_SAMPLES = 8
# Noise would choose the upper end of an axis within half a degree of level, so its eastern end is given.
_LEVEL = math.sin(math.radians(0.5))
# Only a record of steady noise has more windows than this that could be the strongest.
_MOST_RIVALS = 500


@dataclass(frozen=True)
class Ellipsoids:
    """The ellipsoid of particle motion in each of a series of windows."""

    times_s: Vector  # of the window's middle, from the first sample
    eigenvalues: Matrix  # [window, rank], λ₁ ≥ λ₂ ≥ λ₃: the variance along each axis
    axes: NDArray[np.float64]  # [window, rank, (east, north, up)]

    @property
    def azimuths_deg(self) -> Matrix:
        """The azimuth of each axis, as [window, rank]."""
        return np.asarray(np.degrees(np.arctan2(self.axes[..., EAST], self.axes[..., NORTH])).round(9) % 360)

    @property
    def incidences_deg(self) -> Matrix:
        """The angle of each axis from the vertical, as [window, rank]."""
        return np.asarray(np.degrees(np.arccos(np.minimum(np.abs(self.axes[..., UP]), 1))))


@dataclass(frozen=True)
class MajorAxis:
    """The longest axis of motion in a record's strongest window, and the record projected onto it."""

    time_s: float
    direction: Vector
    rectilinearities: Vector
    wave: Vector  # the whole record along the axis
    horizontal_wave: Vector  # and along its azimuth, which is the paper's wave for design

    @property
    def peak(self) -> float:
        """The largest absolute value along the axis, in the record's units."""
        return float(np.abs(self.wave).max())

    @property
    def horizontal_peak(self) -> float:
        """The largest absolute value of the horizontal motion along the axis's azimuth."""
        return float(np.abs(self.horizontal_wave).max())


def moving_ellipsoids(motion: Motion, window_s: float = WINDOW_S, step_s: float | None = None) -> Ellipsoids:
    """Compute the eigenvalues and axes of the motion's covariance in a moving window.

    Args:
        motion: Three components, in any one unit.
        window_s: The window's length, in seconds.
        step_s: How far the window moves each time. By default windows overlap by half.

    Raises:
        Undetermined: A channel is missing, or the window does not suit the record. See `window_samples`.
    """
    width = window_samples(motion, window_s)
    step = max(1, width // 2 if step_s is None else round(step_s * motion.rate_hz))
    eigenvalues, vectors = np.linalg.eigh(_covariances(motion.data, width, slice(None, None, step)))
    times_s = (np.arange(len(vectors)) * step + (width - 1) / 2) / motion.rate_hz
    return Ellipsoids(times_s, np.maximum(eigenvalues[:, ::-1], 0), _upper_ends(vectors.transpose(0, 2, 1)[:, ::-1]))


def rectilinearities(eigenvalues: Matrix, n: float = 1.0, m: float = 1.0) -> Matrix:
    """Compute the paper's three measures of how linear the motion is: F₁, F₂ and F₃.

    Each is 1 for a line, and 0 for a sphere or no motion. The printed F₁ has its ratio upside down. F₃ of a sphere is
    0/0, and is taken as 0.

    Args:
        eigenvalues: λ₁ ≥ λ₂ ≥ λ₃ along the last axis.
        n: The exponent of the ratio of eigenvalues in F₁ and F₂.
        m: The exponent of the whole measure.

    Returns:
        F₁, F₂ and F₃ along the last axis.
    """
    first = eigenvalues[..., :1]
    ratios = np.divide(eigenvalues, first, out=np.ones_like(eigenvalues, dtype=float), where=first > 0)
    second, third = ratios[..., 1], ratios[..., 2]
    flatness = 1 - second * third
    f3 = np.divide(1 - second**2, flatness, out=np.zeros_like(flatness), where=flatness > 1e-9)
    f2 = 1 - ((second**2 + second * third + third**2) / 3) ** n
    return np.asarray(np.clip(np.stack([1 - second**n, f2, f3], axis=-1), 0, 1) ** m)


def major_axis(motion: Motion, window_s: float = WINDOW_S) -> MajorAxis:
    """Find the longest axis of motion in the window with the largest λ₁, which no turn of the sensor changes.

    Args:
        motion: Three components, in any one unit.
        window_s: The window's length, in seconds.

    Raises:
        Undetermined: The record holds no motion, a channel is missing, or the window does not suit the record.
    """
    width = window_samples(motion, window_s)
    data = motion.data - motion.data.mean(axis=1, keepdims=True)
    strong = _strong_part(data, width)
    power = moving_power(data[:, strong], width)
    if not power.max() > 0:
        raise Undetermined("the record holds no motion")
    first = strong.start + _strongest_start(data[:, strong], power, width)
    strongest = moving_ellipsoids(Motion(data[:, first : first + width], motion.rate_hz), window_s)
    direction = strongest.axes[0, 0]
    return MajorAxis(
        first / motion.rate_hz + float(strongest.times_s[0]),
        direction,
        rectilinearities(strongest.eigenvalues[0]),
        direction @ data,
        geometry.direction(azimuth_and_incidence(direction)[0], 0) @ data,
    )


def azimuth_and_incidence(axis: Vector) -> tuple[float, float]:
    """Give the azimuth of an axis's upper end, and its angle from the vertical, both in degrees.

    Args:
        axis: A vector (east, north, up) along the axis, pointing to either end.
    """
    azimuth_deg, dip_deg = geometry.azimuth_and_dip(_upper_ends(np.asarray(axis, dtype=float)))
    return azimuth_deg, 90 - abs(dip_deg)


def angle_off_deg(azimuth_deg: float, bearing_deg: float) -> float:
    """Give the horizontal angle between two axes, from 0 to 90°. For example, 10° and 170° are 20° apart.

    Args:
        azimuth_deg: The azimuth of either end of one axis.
        bearing_deg: That of the other, such as a bridge's.
    """
    return abs(geometry.wrap_difference(2 * (azimuth_deg - bearing_deg))) / 2


def moving_power(data: Matrix, width: int) -> Vector:
    """Compute the total variance, λ₁ + λ₂ + λ₃, of the window that starts at each sample.

    Args:
        data: One row for each component.
        width: The window's length, in samples.
    """
    sums = np.cumsum(np.pad(np.vstack([data, np.square(data).sum(axis=0)]), ((0, 0), (1, 0))), axis=1)
    means = (sums[:, width:] - sums[:, :-width]) / width
    return np.asarray(means[-1] - np.square(means[:-1]).sum(axis=0))


def window_samples(motion: Motion, window_s: float) -> int:
    """Convert a window's length to samples, after checking that the record can be analysed with it.

    Args:
        motion: The record.
        window_s: The window's length, in seconds.

    Raises:
        Undetermined: A channel is missing or holds values that are not numbers, or the window has fewer than eight
            samples or is longer than the record.
    """
    if not all(motion.usable):
        raise Undetermined("polarization needs all three channels, and one cannot be used")
    if not np.isfinite(motion.data).all():
        raise Undetermined("some of its samples are not numbers")
    width = round(window_s * motion.rate_hz)
    if width < MIN_WINDOW_SAMPLES:
        raise Undetermined(f"a window of {window_s:g} s holds {width} samples, and {MIN_WINDOW_SAMPLES} are needed")
    if width > motion.data.shape[1]:
        raise Undetermined(f"the record is shorter than one window of {window_s:g} s")
    return width


def default_window_s(rate_hz: float) -> float:
    """Choose a window for a sample rate in Hz: the paper's 0.5 s, or eight samples if that is longer."""
    return max(WINDOW_S, MIN_WINDOW_SAMPLES / rate_hz)


def _strong_part(data: Matrix, width: int) -> slice:
    """The samples that can hold the largest λ₁. A window lies within two blocks of its length, and has less energy."""
    starts = np.arange(0, data.shape[1], width)
    energies = np.add.reduceat(np.einsum("it,it->t", data, data), starts)
    strongest = np.minimum(starts[[energies.argmax()]], data.shape[1] - width)
    known = np.linalg.eigvalsh(_covariances(data, width, strongest))[0, -1]
    rivals = starts[energies + np.append(energies[1:], 0) >= 0.999 * known * width]
    return slice(int(rivals.min(initial=strongest[0])), int(rivals.max(initial=strongest[0])) + 2 * width)


def _strongest_start(data: Matrix, power: Vector, width: int) -> int:
    """The first sample of the window with the largest λ₁. λ₁ is at most a window's power, so few need be tried."""
    known = np.linalg.eigvalsh(_covariances(data, width, np.array([power.argmax()])))[0, -1]
    starts = np.flatnonzero(power >= min(known, power.max()))
    starts = starts[np.argsort(-power[starts], kind="stable")[:_MOST_RIVALS]]
    return int(starts[np.argmax(np.linalg.eigvalsh(_covariances(data, width, starts))[:, -1])])


def _covariances(data: Matrix, width: int, starts: slice | NDArray[np.intp]) -> NDArray[np.float64]:
    windows = sliding_window_view(data, width, axis=1)[:, starts].transpose(1, 0, 2)
    windows = windows - windows.mean(axis=2, keepdims=True)
    return np.asarray(windows @ windows.transpose(0, 2, 1) / width)


def _upper_ends(axes: NDArray[np.float64]) -> NDArray[np.float64]:
    level = np.where(np.abs(axes[..., EAST]) > 1e-9, axes[..., EAST], axes[..., NORTH])
    deciding = np.where(np.abs(axes[..., UP]) > _LEVEL, axes[..., UP], level)
    return np.asarray(axes * np.where(deciding < 0, -1.0, 1.0)[..., None])
