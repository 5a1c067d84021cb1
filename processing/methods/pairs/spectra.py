"""The spectra of two records on one grid of frequencies. One FFT for each channel serves every band and method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from processing.methods import preparation
from processing.methods.motion import Motion, Undetermined
from stations.geometry import Matrix, Vector

Complex: TypeAlias = NDArray[np.complex128]

# Half-octave steps. The lowest serve holes kilometres deep, and the highest serve geophones side by side.
EDGES_HZ = 0.025 * 2 ** (np.arange(19) / 2)
# Above this share of the sample rate, two digitisers' filters no longer agree.
_USABLE_SHARE = 0.41
_SHORTEST_S = 5
# Removing the drift takes away part of any longer period, and what is left of it correlates better than it should.
_FEWEST_CYCLES = 4
_TAPER = 0.05
_PADDING = 1.1
# A record that would need more has so long a taper that its ends do no harm.
_HIGHEST_DEGREE = 12
# Covers a missed leap second, and GPS time taken for UTC, and a clock left to run free.
_MAX_LAG_S = 60.0


@dataclass(frozen=True)
class Spectrum:
    """One sensor's spectra up to 12.8 Hz, and which of its east, north and up rows can be used."""

    values: NDArray[np.complexfloating]  # [row, frequency], with phases counted from the start of the window
    usable: tuple[bool, ...]

    def times(self, factors: ArrayLike) -> "Spectrum":
        """Multiply each row by its factor. A factor of 0 leaves the row out."""
        scale = np.asarray(factors, dtype=float)
        usable = tuple(bool(was and factor) for was, factor in zip(self.usable, scale, strict=True))
        return Spectrum(self.values * scale[:, None], usable)


@dataclass(frozen=True)
class Pair:
    """The spectra of a sensor and its reference over the time that they share, which begins at POSIX time `start_s`."""

    reference: Spectrum
    sensor: Spectrum
    start_s: float
    duration_s: float
    band_hz: tuple[float, float]  # where both records can be believed
    calibrated: bool

    @cached_property
    def period_s(self) -> int:
        """The length of the padded window, which is the inverse of the frequency step."""
        return _period_s(self.duration_s)

    @cached_property
    def frequencies_hz(self) -> Vector:
        """The frequency of each bin."""
        return np.arange(self.reference.values.shape[1]) / self.period_s

    @cached_property
    def edges_hz(self) -> Vector:
        """The edges of the half-octave cells that both records resolve."""
        low_hz, high_hz = self.band_hz
        low_hz = max(low_hz, _FEWEST_CYCLES / self.duration_s)
        return EDGES_HZ[(low_hz <= 1.001 * EDGES_HZ) & (high_hz >= EDGES_HZ / 1.001)]

    @cached_property
    def edge_bins(self) -> NDArray[np.intp]:
        """The first bin at or above each of `edges_hz`."""
        return np.searchsorted(self.frequencies_hz, self.edges_hz)

    def swapped(self) -> "Pair":
        """The same pair with the sensor and the reference in each other's place."""
        return replace(self, reference=self.sensor, sensor=self.reference)

    def scaled(self, reference: ArrayLike = (1, 1, 1), sensor: ArrayLike = (1, 1, 1)) -> "Pair":
        """Multiply each sensor's three rows by these factors. A factor of 0 leaves a row out."""
        return replace(self, reference=self.reference.times(reference), sensor=self.sensor.times(sensor))

    def stacked(self, lag_s: float, bins: slice = slice(None), dtype: type = complex) -> Complex:
        """Put both spectra in one new array.

        Args:
            lag_s: How late the sensor's record is, in seconds. This is taken out.
            bins: The frequency bins to keep.
            dtype: The complex type of the result.

        Returns:
            Six rows: the reference's three, then the sensor's.
        """
        rows: Complex = np.concatenate([self.reference.values[:, bins], self.sensor.values[:, bins]], dtype=dtype)
        if lag_s:
            first, _, _ = bins.indices(self.sensor.values.shape[1])
            rows[3:] *= _phase_ramp(lag_s / self.period_s, first, rows.shape[1]).astype(dtype, copy=False)
        return rows

    def waveforms(self, band_hz: tuple[float, float], lag_s: float, samples_a_cycle: int = 8) -> tuple[Matrix, float]:
        """Band-pass both records with a four-pole Butterworth filter that is run both ways.

        Args:
            band_hz: The filter's corners.
            lag_s: How late the sensor's record is, in seconds. This is taken out.
            samples_a_cycle: How many samples the result has in a period of the upper corner.

        Returns:
            The six rows of `stacked` in time, and their sample rate in Hz.
        """
        size = fft.next_fast_len(math.ceil(samples_a_cycle * band_hz[1] * self.period_s), real=True)
        bins = slice(size // 2)
        frequencies_hz = self.frequencies_hz[bins]
        rising, falling = ((frequencies_hz / corner_hz) ** 8 for corner_hz in band_hz)
        rate_hz = size / self.period_s
        rows = fft.irfft(self.stacked(lag_s, bins) * (rate_hz * rising / (1 + rising) / (1 + falling)), size)
        return rows[:, : round(self.duration_s * rate_hz)], rate_hz

    @cached_property
    def pulse_lag_s(self) -> float:
        """The lag in seconds at which the whitened records are most alike, whatever the rotation and the signs.

        In a borehole this is the clock's error, plus or minus the travel time of the direct or the reflected wave.
        """
        lags_s, power = self.power_by_lag
        return float(lags_s[np.argmax(power.sum(axis=(0, 1)))])

    @cached_property
    def power_by_lag(self) -> tuple[Vector, NDArray[np.float32]]:
        """Lags in seconds, and the squared correlation of the whitened rows as [sensor's row, reference's, lag]."""
        bins, counts = slice(self.edge_bins[0], self.edge_bins[-1]), np.diff(self.edge_bins)
        rows = self.stacked(0.0, bins, np.complex64)
        parts = rows.view(np.float32)
        powers = np.add.reduceat(np.square(parts), 2 * (self.edge_bins[:-1] - bins.start), axis=1)
        # Every half octave of every channel gets the same say, so a wild channel or one strong peak cannot decide.
        scale = np.divide(counts**0.25, np.sqrt(powers), out=np.zeros_like(powers), where=powers > 0)
        parts *= np.repeat(scale, 2 * counts, axis=1)
        size = fft.next_fast_len(2 * rows.shape[1])
        reach = round(min(_MAX_LAG_S, self.duration_s / 4) / self.period_s * size)
        products = np.zeros((3, 3, size), dtype=np.complex64)
        np.multiply(rows[3:, None], rows[:3].conj(), out=products[..., : rows.shape[1]])
        by_lag = fft.ifft(products, overwrite_x=True)
        sizes = np.concatenate([np.abs(by_lag[..., size - reach :]), np.abs(by_lag[..., : reach + 1])], axis=2)
        return np.arange(-reach, reach + 1) * (self.period_s / size), np.square(sizes, out=sizes)


def transform(motion: Motion, start_s: int, end_s: int) -> Spectrum:
    """Remove the drift from a window of a record, taper it, and compute its spectrum.

    Args:
        motion: The record.
        start_s: The window's start, as a POSIX time. Whole seconds give every sample rate the same frequencies.
        end_s: The window's end.

    Returns:
        The spectrum, in the record's unit times seconds.
    """
    part, period_s = motion.between(start_s, end_s), _period_s(end_s - start_s)
    rows, rate_hz, size = part.data, part.rate_hz, round(period_s * part.rate_hz)
    if abs(size / rate_hz - period_s) > 1e-4:
        rate_hz = size / period_s
        segments = (preparation.Segment(0.0, part.rate_hz, row) for row in rows)
        rows = np.array([preparation.on_grid(one, 0.0, rate_hz, int(part.duration_s * rate_hz)) for one in segments])
    count = rows.shape[1]
    # Single precision holds as many digits as a digitiser gives. SciPy transforms four rows sooner than three.
    padded = np.zeros((4, size), dtype=np.float32)
    np.subtract(rows, rows[:, :1], out=padded[:3, :count], casting="same_kind")
    padded[:3, :count] -= _trends(padded[:3, :count], part.duration_s)
    rise = _rise(max(1, int(_TAPER * count)))
    padded[:3, : len(rise)] *= rise
    padded[:3, count - len(rise) : count] *= rise[::-1]
    values = fft.rfft(padded, overwrite_x=True)[:3, : math.ceil(EDGES_HZ[-1] * period_s) + 1] * float(1 / rate_hz)
    if early_s := start_s - part.start_s:
        values *= _phase_ramp(early_s / period_s, 0, values.shape[1]).astype(values.dtype)
    return Spectrum(values, motion.usable)


def pair_of(
    reference: Motion,
    sensor: Motion,
    band_hz: tuple[float, float] = (0.0, math.inf),
    spectrum: Callable[[Motion, int, int], Spectrum] = transform,
) -> Pair:
    """Transform two records over the time that they share.

    Args:
        reference: The reference's record.
        sensor: The sensor's record, at any sample rate.
        band_hz: The frequencies that may be used.
        spectrum: Replaces `transform`, so that a caller with many pairs can transform each record once.

    Returns:
        Both spectra on one grid of frequencies.

    Raises:
        Undetermined: The records share less than 5 s, or fewer than three half octaves.
    """
    motions = reference, sensor
    start_s = math.ceil(max(motion.start_s for motion in motions) - 0.05)
    end_s = math.floor(min(motion.end_s for motion in motions) + 0.05)
    if end_s - start_s < max(_SHORTEST_S, 8 / min(motion.rate_hz for motion in motions)):
        raise Undetermined(
            f"This record and the reference's share only {max(0, end_s - start_s)} s of unbroken data. "
            "Look for gaps, clipping or a wrong clock."
        )
    low_hz = max(band_hz[0], *(motion.valid_hz[0] for motion in motions))
    high_hz = min(band_hz[1], *(min(motion.valid_hz[1], _USABLE_SHARE * motion.rate_hz) for motion in motions))
    spectra = [spectrum(motion, start_s, end_s) for motion in motions]
    count = min(one.values.shape[1] for one in spectra)
    first, second = (Spectrum(one.values[:, :count], one.usable) for one in spectra)
    pair = Pair(first, second, start_s, end_s - start_s, (low_hz, high_hz), reference.calibrated and sensor.calibrated)
    if len(pair.edges_hz) < 4:
        raise Undetermined(
            f"The two records share too few frequencies: their length and responses allow nothing below "
            f"{max(low_hz, _FEWEST_CYCLES / pair.duration_s):.2g} Hz, and nothing above "
            f"{min(high_hz, EDGES_HZ[-1]):.3g} Hz is used. Give a geophone's poles and zeros in the metadata, or "
            "ingest a longer record."
        )
    return pair


def _trends(rows: NDArray[np.float32], duration_s: float) -> NDArray[np.float32]:
    """For each row, a polynomial through the drift that lies below every band.

    Left in, its two cut ends would be two pulses at the same times in both records, which some rotation always fits.
    """
    count = rows.shape[1]
    degree = min(int(1 + np.pi * EDGES_HZ[0] * duration_s), _HIGHEST_DEGREE, count // 4)
    to_terms, to_knots, between_knots = _trend_matrices(count, degree)
    spacing = between_knots.shape[1]
    halves = rows[:, : count // spacing * spacing].reshape(3, -1, spacing) @ between_knots.T
    knots = ((halves[:, 1:, 0] + halves[:, :-1, 1]) @ to_terms @ to_knots).astype(np.float32)
    ends = np.stack([knots[:, :-1], knots[:, 1:]], axis=2).reshape(-1, 2)
    return (ends @ between_knots).reshape(3, -1)[:, :count]


@lru_cache(maxsize=16)
def _trend_matrices(count: int, degree: int) -> tuple[NDArray[np.floating], ...]:
    """From the sums around about a thousand knots to Chebyshev terms, back to the knots, and from two knots to a line.

    The sums have triangular weights, and the fit is tapered as the record is. With plain block means or an abrupt end,
    strong shaking would leak into the polynomial. Subtracting that would give a high-pass filtered record long periods
    that it never had, which correlate between sensors and pass for ground motion.
    """
    spacing = max(1, count // 1000)
    knots = np.arange(0, count + spacing, spacing) / (count - 1) * 2 - 1
    terms, inner = chebyshev.chebvander(knots, degree), slice(1, count // spacing)
    weights = np.sin(np.pi / 2 * np.minimum((1 - np.abs(knots[inner])) / (2 * _TAPER), 1)) ** 2
    to_terms = (np.linalg.pinv(terms[inner] * weights[:, None]) * weights / spacing).T
    shares = np.arange(spacing) / spacing
    return to_terms, terms.T.copy(), np.array([1 - shares, shares], dtype=np.float32)


@lru_cache(maxsize=16)
def _rise(count: int) -> NDArray[np.float32]:
    """The rising half of a cosine taper."""
    return (np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2).astype(np.float32)


def _phase_ramp(cycles_a_bin: float, first: int, count: int) -> Complex:
    """exp(2πi · cycles_a_bin · k) for `count` bins k from `first`, as the product of a coarse ramp and a fine one."""
    step = 2j * np.pi * cycles_a_bin
    coarse, fine = np.exp(step * np.arange(first, first + count, 64)), np.exp(step * np.arange(64))
    return (coarse[:, None] * fine).ravel()[:count]


def _period_s(duration_s: float) -> int:
    """The length after padding. As a multiple of 4 s it holds whole samples at 31.25 and 62.5 Hz too."""
    return 4 * fft.next_fast_len(math.ceil(duration_s * _PADDING / 4), real=True)
