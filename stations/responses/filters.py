"""The filters that a response stage can hold, and their transfer functions.

The definitions are those of the SEED Reference Manual, version 2.4 (FDSN, 2012), appendix C. Where the manual leaves a
choice, such as the phase of a symmetric FIR filter, it is made as the program evalresp makes it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stations.geometry import Vector

Spectrum: TypeAlias = NDArray[np.complex128]

# evalresp rescales a FIR filter that is written out in full if its coefficients add up to further from 1 than this.
_FIR_SUM_TOLERANCE = 0.02


@dataclass(frozen=True)
class PolesZeros:
    """An analogue filter in the Laplace domain, or a digital one in the z domain."""

    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]
    domain: str  # "rad/s", "Hz" or "z"
    normalization_factor: float | None = None
    normalization_hz: float | None = None

    def at(self, frequencies_hz: Vector, rate_hz: float) -> Spectrum:
        """The transfer function without its normalization factor."""
        s = 1j * frequencies_hz * (1 if self.domain == "Hz" else math.tau)
        variable = np.exp(s / rate_hz) if self.domain == "z" else s
        values = np.ones_like(variable)
        for zero in self.zeros:
            values *= variable - zero
        for pole in self.poles:
            values /= np.where(variable == pole, 1e-30, variable - pole)
        return values

    def in_radians(self, roots: tuple[complex, ...]) -> tuple[complex, ...]:
        """The poles or zeros of an analogue filter in rad/s."""
        return tuple(root * math.tau for root in roots) if self.domain == "Hz" else roots


@dataclass(frozen=True)
class Recursive:
    """A ratio of two polynomials: an IIR filter in 1/z, or an analogue filter in s."""

    numerator: tuple[float, ...]
    denominator: tuple[float, ...]
    domain: str = "z"

    def at(self, frequencies_hz: Vector, rate_hz: float) -> Spectrum:
        s = 1j * frequencies_hz * (1 if self.domain == "Hz" else math.tau)
        variable = np.exp(-s / rate_hz) if self.domain == "z" else s
        above, below = (np.polyval((part or (1.0,))[::-1], variable) for part in (self.numerator, self.denominator))
        return above / np.where(below == 0, 1e-30, below)


@dataclass(frozen=True)
class FIR:
    """A digital filter with a finite impulse response."""

    coefficients: tuple[float, ...]
    symmetry: str = "NONE"  # with "ODD" or "EVEN", only the first half of the coefficients is given
    correction_s: float = 0.0  # the time shift with which the digitizer made up for the filter's delay

    @cached_property
    def taps(self) -> Vector:
        given = np.array(self.coefficients)
        if self.symmetry != "NONE":
            return np.concatenate([given, given[-2::-1] if self.symmetry == "ODD" else given[::-1]])
        total = given.sum()
        # The coefficients of a high-pass filter add up to nothing, and cannot be rescaled.
        return given / total if abs(total - 1) > _FIR_SUM_TOLERANCE and abs(total) > 1e-6 * abs(given).sum() else given

    def at(self, frequencies_hz: Vector, rate_hz: float) -> Spectrum:
        """A symmetric filter has no phase, since its delay is taken to be corrected exactly."""
        times_s = np.arange(len(self.taps)) / rate_hz
        is_symmetric = np.array_equal(self.taps, self.taps[::-1])
        times_s -= times_s[-1] / 2 if is_symmetric else self.correction_s
        # In blocks, so that a long spectrum needs no matrix of frequencies by taps.
        blocks = np.split(frequencies_hz, range(512, len(frequencies_hz), 512))
        return np.concatenate([np.exp(-1j * math.tau * np.outer(block, times_s)) @ self.taps for block in blocks])


@dataclass(frozen=True)
class ResponseList:
    """Amplitudes and phases at listed frequencies, in rising order."""

    frequencies_hz: tuple[float, ...]
    amplitudes: tuple[float, ...]
    phases_deg: tuple[float, ...]

    def at(self, frequencies_hz: Vector, rate_hz: float) -> Spectrum:
        """Interpolate on a logarithmic frequency axis. Outside the list, its first or last value is held."""
        from scipy.interpolate import PchipInterpolator

        amplitudes = np.array(self.amplitudes)
        phases = np.unwrap(np.radians(self.phases_deg) + np.pi * (amplitudes < 0))
        logarithms = np.log(np.maximum(np.abs(amplitudes), 1e-300))
        if len(amplitudes) == 1:
            return np.full(len(frequencies_hz), np.exp(logarithms[0] + 1j * phases[0]))
        wanted = np.log(np.clip(frequencies_hz, self.frequencies_hz[0], self.frequencies_hz[-1]))
        curve = PchipInterpolator(np.log(self.frequencies_hz), np.column_stack([logarithms, phases]))
        return np.exp(curve(wanted) @ np.array([1, 1j]))


Filter: TypeAlias = PolesZeros | Recursive | FIR | ResponseList
