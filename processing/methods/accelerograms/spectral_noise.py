"""Estimate and subtract the drift of an analogue record, treated as noise whose Fourier amplitude is A/ω.

The noise level A is an acceleration. The paper gives it in gal; here it is in m/s².

Source: Toki, Sawada, Nakase and Sugiyama (1987), "Correction of long period component of SMAC accelerograms", Annuals
of the Disaster Prevention Research Institute, Kyoto University.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy import fft

from processing.methods.accelerograms.response_spectra import response_spectrum
from processing.methods.motion import Undetermined
from stations.geometry import Vector

# The boxcar is 0.024 Hz wide up to 0.1 Hz, and as wide in proportion above.
_BOXCAR_SHARE, _BOXCAR_KNEE_HZ = 0.24, 0.1
# Sections were zeroed every 30 s, so longer periods mean nothing.
_LONGEST_S = 30.0
_MEAN_FROM_S = 20.0
_NO_SIGNAL_HZ = 0.1
_FIT_PERIODS_S, _FIT_DAMPING = np.linspace(5, 10, 11), 0.02
_FIT_GRID = 40
# Where a record stands less than twice above its noise, more than half of what was there is in doubt.
_MIN_SIGNAL_TO_NOISE = 2.0


def minimum_level(acceleration: Vector, rate_hz: float) -> float:
    """Estimate A by the paper's preferred rule: the line A/ω that touches the smoothed spectrum from below.

    Only periods from 30 s down to the record's predominant period are searched.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.

    Raises:
        Undetermined: The record holds no period under 30 s.
    """
    return float(_levels_below_peak(acceleration, rate_hz)[1].min())


def peaks_level(acceleration: Vector, rate_hz: float) -> float:
    """Estimate A from the line A/ω that touches the spectrum's peaks below 0.1 Hz from above.

    This treats everything below 0.1 Hz as noise, and so removes the most.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.

    Raises:
        Undetermined: The record is shorter than 10 s.
    """
    frequencies_hz, amplitudes = _amplitudes(acceleration, rate_hz)
    low = frequencies_hz <= _NO_SIGNAL_HZ
    if not low[1:].any():
        raise Undetermined(f"the record is shorter than {1 / _NO_SIGNAL_HZ:g} s, so it has no peaks below 0.1 Hz")
    return float(np.max(2 * np.pi * frequencies_hz[low] * amplitudes[low]))


def level_at_30_s(acceleration: Vector, rate_hz: float) -> float:
    """Estimate A as the Fourier amplitude at a period of 30 s, times ω.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.

    Raises:
        Undetermined: The record is shorter than 30 s.
    """
    return _mean_level(acceleration, rate_hz, np.array([_LONGEST_S]))


def level_from_20_to_30_s(acceleration: Vector, rate_hz: float) -> float:
    """Estimate A as the mean of Fourier amplitude times ω, over periods from 20 to 30 s.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.

    Raises:
        Undetermined: The record is shorter than 30 s.
    """
    return _mean_level(acceleration, rate_hz, np.linspace(_MEAN_FROM_S, _LONGEST_S, 21))


def fitted_level(acceleration: Vector, rate_hz: float, nearby: Vector, nearby_rate_hz: float) -> float:
    """Find the A that makes the corrected record best match a nearby displacement seismograph's.

    The match is between displacement response spectra from 5 to 10 s, at 2% damping.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.
        nearby: The other instrument's record, converted to ground acceleration in m/s².
        nearby_rate_hz: Its sample rate.
    """
    target_m = response_spectrum(nearby, nearby_rate_hz, _FIT_PERIODS_S, _FIT_DAMPING).displacement_m

    def misfit(level: float) -> float:
        corrected = subtract_noise(acceleration, rate_hz, level)
        spectrum = response_spectrum(corrected, rate_hz, _FIT_PERIODS_S, _FIT_DAMPING)
        return float(np.sum((spectrum.displacement_m - target_m) ** 2))

    frequencies_hz, amplitudes = _amplitudes(acceleration, rate_hz)
    erasing = np.max((2 * np.pi * frequencies_hz * amplitudes)[frequencies_hz <= 1 / _FIT_PERIODS_S[0]])
    grid = np.linspace(0, erasing, _FIT_GRID)
    best = int(np.argmin([misfit(level) for level in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    return float(scipy.optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-4 * erasing}).x)


# The rules that need nothing but the record.
LEVEL_RULES: dict[str, Callable[[Vector, float], float]] = {
    "minimum": minimum_level,
    "peaks": peaks_level,
    "at-30-s": level_at_30_s,
    "mean-20-30-s": level_from_20_to_30_s,
}


def subtract_noise(acceleration: Vector, rate_hz: float, level_m_s2: float) -> Vector:
    """Subtract A/ω from a record's Fourier amplitude, stopping at zero and keeping the phase.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.
        level_m_s2: The noise level A.

    Returns:
        The corrected acceleration, in m/s².
    """
    spectrum = fft.rfft(acceleration)
    levels = 2 * np.pi * fft.rfftfreq(acceleration.size, 1 / rate_hz) * np.abs(spectrum) / rate_hz
    lost = np.divide(level_m_s2, levels, out=np.ones_like(levels), where=levels > level_m_s2)
    return np.asarray(fft.irfft(spectrum * (1 - lost), acceleration.size))


def longest_clear_period_s(acceleration: Vector, rate_hz: float, level_m_s2: float) -> float | None:
    """Find the longest period up to which the smoothed spectrum stays at least twice as high as the noise A/ω.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.
        level_m_s2: The noise level A.

    Returns:
        The period in seconds, at most 30. None if even the predominant period is not that clear.

    Raises:
        Undetermined: The record holds no period under 30 s.
    """
    frequencies_hz, levels = _levels_below_peak(acceleration, rate_hz)
    drowned = np.flatnonzero(levels < _MIN_SIGNAL_TO_NOISE * level_m_s2)
    first = drowned[-1] + 1 if drowned.size else 0
    return float(1 / frequencies_hz[first]) if first < levels.size else None


def smoothed_spectrum(acceleration: Vector, rate_hz: float) -> tuple[Vector, Vector]:
    """Smooth the Fourier amplitude with the paper's boxcar: 0.024 Hz wide below 0.1 Hz, and 0.24·f wide above.

    Args:
        acceleration: Evenly spaced samples in m/s².
        rate_hz: The sample rate.

    Returns:
        The frequencies above zero in Hz, and the amplitudes in m/s.
    """
    frequencies_hz, amplitudes = (values[1:] for values in _amplitudes(acceleration, rate_hz))
    half_hz = _BOXCAR_SHARE * np.maximum(frequencies_hz, _BOXCAR_KNEE_HZ) / 2
    first = np.searchsorted(frequencies_hz, frequencies_hz - half_hz)
    last = np.searchsorted(frequencies_hz, frequencies_hz + half_hz, side="right")
    sums = np.append(0, np.cumsum(amplitudes))
    return frequencies_hz, (sums[last] - sums[first]) / (last - first)


def _amplitudes(acceleration: Vector, rate_hz: float) -> tuple[Vector, Vector]:
    return fft.rfftfreq(acceleration.size, 1 / rate_hz), np.abs(fft.rfft(acceleration)) / rate_hz


def _levels_below_peak(acceleration: Vector, rate_hz: float) -> tuple[Vector, Vector]:
    """Smoothed amplitude × ω from 30 s to the predominant frequency, above which an anti-alias filter's skirt lies.

    The peak is sought in the same product, in which the noise is flat and so cannot pass for it.
    """
    frequencies_hz, amplitudes = smoothed_spectrum(acceleration, rate_hz)
    first = np.searchsorted(frequencies_hz, 1 / _LONGEST_S)
    levels = (2 * np.pi * frequencies_hz * amplitudes)[first:]
    if not levels.size:
        raise Undetermined(f"the record holds no period under {_LONGEST_S:g} s; check its time step")
    count = int(np.argmax(levels)) + 1
    return frequencies_hz[first : first + count], levels[:count]


def _mean_level(acceleration: Vector, rate_hz: float, periods_s: Vector) -> float:
    if acceleration.size / rate_hz < periods_s.max():
        raise Undetermined(f"the record is shorter than {periods_s.max():g} s, the period that this rule reads")
    times_s, centred = np.arange(acceleration.size) / rate_hz, acceleration - acceleration.mean()
    omegas = 2 * np.pi / periods_s
    return float(np.mean([omega * abs(centred @ np.exp(-1j * omega * times_s)) / rate_hz for omega in omegas]))
