"""The peak response of damped oscillators to a ground acceleration."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from stations.geometry import Vector

# Ten to a decade, as the preferred numbers run, from 0.05 to 20 s.
PERIODS_S = np.outer((0.01, 0.1, 1, 10), (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)).round(4).ravel()[7:34]
DAMPING = 0.05
# With fewer, the samples miss the oscillator's peak by more than 1%.
_SAMPLES_PER_CYCLE = 20
_MAX_UPSAMPLING = 8


@dataclass(frozen=True)
class ResponseSpectrum:
    """The peak relative displacement of an oscillator at each period."""

    periods_s: Vector
    damping: float  # fraction of critical
    displacement_m: Vector

    @property
    def pseudo_velocity_m_s(self) -> Vector:
        """The peak displacement times ω."""
        return self.displacement_m * (2 * np.pi / self.periods_s)

    @property
    def pseudo_acceleration_m_s2(self) -> Vector:
        """The peak displacement times ω²."""
        return self.displacement_m * (2 * np.pi / self.periods_s) ** 2


def response_spectrum(
    acceleration_m_s2: Vector, rate_hz: float, periods_s: ArrayLike = PERIODS_S, damping: float = DAMPING
) -> ResponseSpectrum:
    """Compute the peak response of damped single-degree-of-freedom oscillators to a ground acceleration.

    The recursion is exact for an acceleration that is linear between its samples. The record is upsampled for short
    periods, so that the peak is not missed.

    Args:
        acceleration_m_s2: Evenly spaced samples.
        rate_hz: The sample rate.
        periods_s: The oscillators' natural periods. The default runs from 0.05 to 20 s.
        damping: The fraction of critical damping, which must be below 1.
    """
    periods = np.asarray(periods_s, dtype=float)
    factors = np.minimum(np.ceil(_SAMPLES_PER_CYCLE / (periods * rate_hz) - 1e-9), _MAX_UPSAMPLING).astype(int)
    finer = {factor: scipy.signal.resample_poly(acceleration_m_s2, factor, 1) for factor in set(factors.tolist())}
    peaks_m = [
        np.abs(_relative_displacement(finer[factor], 1 / (rate_hz * factor), period_s, damping)).max()
        for period_s, factor in zip(periods, factors, strict=True)
    ]
    return ResponseSpectrum(periods, damping, np.array(peaks_m))


def _relative_displacement(acceleration: Vector, step_s: float, period_s: float, damping: float) -> Vector:
    """The oscillator is one complex mode, q' = pole·q − a, whose imaginary part is the displacement."""
    pole = 2 * math.pi / period_s * complex(-damping, math.sqrt(1 - damping**2))
    decay = np.exp(pole * step_s)
    now = (np.expm1(pole * step_s) / (pole * step_s) - 1) / pole
    before = np.expm1(pole * step_s) / pole - now
    mode = scipy.signal.lfilter([now, before], [1, -decay], acceleration, zi=[-now * acceleration[0]])[0]
    return np.asarray(-mode.imag / pole.imag)
