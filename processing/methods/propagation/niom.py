"""Normalized input-output minimization (NIOM): turn records into short pulses that keep their transfer functions.

The reference's record becomes one pulse at lag 0, the *input model*. A buried sensor's record becomes its *output
model*, with one peak for the rising wave and one for the wave reflected at the surface.

Source: Yang and Kawakami (2005), "Estimation of propagation direction of earthquake waves near ground surface based on
array observations", Proceedings of JSCE 780, 41-56, equations 8 and 9. The printed equation 9 lacks the weight that
equation 8 has. The method is from Kawakami and Haddadi (1998), "Modeling wave propagation by using normalized
input-output minimization (NIOM)", Soil Dynamics and Earthquake Engineering 17, 117-126.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processing.methods.motion import Motion
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

Complex: TypeAlias = NDArray[np.complex128]

# The paper's k: the weight of the models' slopes. It makes the input model about 0.02 s wide.
SMOOTHING_S2 = 1e-4
WINDOW_S = 60.0
# Room for the S time of the deepest boreholes and a clock that is seconds out.
MAX_LAG_S = 5.0
# Above this the weight is under a tenth, and anti-alias filters differ.
_TOP_HZ = 50.0
# Twice the Nyquist rate, at which a parabola through three samples finds a peak to a fiftieth of a sample.
_OVERSAMPLING = 2
_TAPER_S = 2.0


@dataclass(frozen=True)
class Spectrum:
    """The Fourier transform of one sensor's east, north and up rows in one window. An unusable row holds zeros."""

    values: Complex
    step_hz: float

    @property
    def frequencies_hz(self) -> Vector:
        """The frequency of each column."""
        return np.arange(self.values.shape[1], dtype=float) * self.step_hz

    @property
    def usable(self) -> NDArray[np.bool_]:
        """For east, north and up, whether the row holds data."""
        return np.asarray(self.values.any(axis=1))

    def aligned(self, axes: Matrix) -> "Spectrum":
        """Rotate the spectrum into another frame. A row that would need a missing channel becomes unusable.

        Args:
            axes: The sensor's east, north and up, as rows in the other frame.
        """
        east, north, up = self.usable.tolist()
        kept = Motion(np.zeros((3, 0)), 1.0, usable=(east, north, up)).aligned(axes).usable
        return replace(self, values=(axes * np.array(kept)).T @ self.values)


@dataclass(frozen=True)
class Models:
    """The pulses that NIOM makes: the reference's input model, and each other sensor's output model."""

    lags_s: Vector
    input: Matrix  # [row, lag], 1 at lag 0
    outputs: NDArray[np.float64]  # [sensor, row, lag]


def spectra_of(motions: Sequence[Motion], window_s: float = WINDOW_S) -> list[Spectrum]:
    """Transform several records over the same window, with one frequency step and one time origin.

    Args:
        motions: The records. The window is placed where the first is strongest.
        window_s: The window's length, in seconds.

    Returns:
        A spectrum for each record, up to 50 Hz. It is all zeros for a record that misses the window.
    """
    first = motions[0]
    window_s = min(window_s, first.duration_s)
    start_s = _strongest_start_s(first, window_s)
    # Whole seconds give every usual sample rate the same frequency step.
    period_s = fft.next_fast_len(math.ceil(window_s + MAX_LAG_S), real=True)
    spectra = []
    for motion in motions:
        part = motion.between(start_s, start_s + window_s)
        count = int(period_s * min(motion.rate_hz / 2, _TOP_HZ))
        values = np.zeros((3, count), dtype=complex)
        if part.duration_s > 2 * _TAPER_S:
            values = fft.rfft(_tapered(part), round(period_s * part.rate_hz))[:, :count] / part.rate_hz
            if abs(late_s := part.start_s - start_s) > 1e-6:
                values *= np.exp(-2j * np.pi * np.arange(count) / period_s * late_s)
        spectra.append(Spectrum(values, 1 / period_s))
    return spectra


def niom(reference: Spectrum, others: Sequence[Spectrum], smoothing_s2: float = SMOOTHING_S2) -> Models:
    """Compute the input model of the reference, and the output model of each other sensor, for each component.

    Numerator and denominator are multiplied by the reference's power, so that nothing is divided by an empty bin.

    Args:
        reference: The sensor at the top.
        others: The other sensors, rotated into the reference's frame.
        smoothing_s2: The paper's k, in s². A larger value gives wider pulses.

    Returns:
        The models at lags from −5 to 5 s, scaled so that the input model is 1 at lag 0.
    """
    count = min(spectrum.values.shape[1] for spectrum in (reference, *others))
    values = np.array([spectrum.values[:, :count] for spectrum in (reference, *others)])
    power = (values.real**2 + values.imag**2).sum(axis=0)
    weight = _weight(power, reference.frequencies_hz[:count], smoothing_s2)
    lags_s, pulses = _pulses(values * (values[0].conj() * weight), reference.step_hz)
    scale = pulses[0, :, lags_s.size // 2, None]
    pulses /= np.where(scale > 0, scale, 1.0)
    return Models(lags_s, pulses[0], pulses[1:])


def best_turn(reference: Spectrum, other: Spectrum) -> Matrix:
    """Find the turn about the vertical that makes a sensor's horizontal output model highest.

    This is a rough azimuth, but it needs no long periods.

    Args:
        reference: The sensor at the top, in its own frame.
        other: The sensor to turn, in its own frame.

    Returns:
        The other sensor's east, north and up, as rows in the reference's frame.
    """
    count = min(reference.values.shape[1], other.values.shape[1])
    ours, theirs = reference.values[:UP, :count], other.values[:UP, :count]
    power = (np.abs(ours) ** 2 + np.abs(theirs) ** 2).sum(axis=0)
    weighted = ours.conj() * _weight(power, reference.frequencies_hz[:count], SMOOTHING_S2)
    along = (theirs * weighted).sum(axis=0)
    across = theirs[NORTH] * weighted[EAST] - theirs[EAST] * weighted[NORTH]
    _, (cos, sin) = _pulses(np.array([along, across]), reference.step_hz)
    peak = np.argmax(cos**2 + sin**2)
    return geometry.turned_axes(math.degrees(math.atan2(sin[peak], cos[peak])))


def symmetry(reference: Spectrum, other: Spectrum, row: int, about_s: float, high_hz: float) -> float:
    """Measure how symmetric one component's output model is about a lag.

    Args:
        reference: The sensor at the top.
        other: The buried sensor, in the same frame.
        row: The component: 0 for east, 1 for north, 2 for up.
        about_s: The lag to mirror the model about, in seconds.
        high_hz: Only lower frequencies are used.

    Returns:
        1 for a symmetric model, −1 for an antisymmetric one, and 0 where there are no data.
    """
    ours, theirs, frequencies_hz = _band(reference, other, row, 0.0, high_hz)
    model = theirs * ours.conj() * _weight(np.abs(ours) ** 2 + np.abs(theirs) ** 2, frequencies_hz, 0.0)
    model *= np.exp(2j * np.pi * frequencies_hz * about_s)
    return float(np.sum(model**2).real / np.sum(np.abs(model) ** 2)) if model.any() else 0.0


def amplitude_ratio(reference: Spectrum, other: Spectrum, row: int, low_hz: float, high_hz: float) -> float:
    """Divide one sensor's RMS amplitude in a frequency band by the reference's.

    Args:
        reference: The sensor to divide by.
        other: The other sensor, in the same frame.
        row: The component: 0 for east, 1 for north, 2 for up.
        low_hz: The band's lower edge.
        high_hz: Its upper edge.

    Returns:
        The ratio, or NaN if the reference has nothing in the band.
    """
    ours, theirs, _ = _band(reference, other, row, low_hz, high_hz)
    return float(np.linalg.norm(theirs) / np.linalg.norm(ours)) if ours.any() else math.nan


def _band(
    reference: Spectrum, other: Spectrum, row: int, low_hz: float, high_hz: float
) -> tuple[Complex, Complex, Vector]:
    count = min(reference.values.shape[1], other.values.shape[1], math.ceil(high_hz / reference.step_hz))
    band = slice(math.ceil(low_hz / reference.step_hz), count)
    return reference.values[row, band], other.values[row, band], reference.frequencies_hz[band]


def _strongest_start_s(motion: Motion, window_s: float) -> float:
    count = round(window_s * motion.rate_hz)
    centred = motion.data - motion.data.mean(axis=1, keepdims=True)
    energy = np.concatenate([[0], np.einsum("it,it->t", centred, centred).cumsum()])
    start_s = np.argmax(energy[count:] - energy[: energy.size - count]) / motion.rate_hz
    # The strongest window begins at the onset, which the taper would then cut.
    return motion.start_s + max(float(start_s) - 2 * _TAPER_S, 0.0)


def _tapered(motion: Motion) -> Matrix:
    data = motion.data - motion.data.mean(axis=1, keepdims=True)
    edge = np.sin(np.linspace(0, np.pi / 2, math.ceil(_TAPER_S * motion.rate_hz))) ** 2
    data[:, : edge.size] *= edge
    data[:, -edge.size :] *= edge[::-1]
    return data


def _weight(power: Matrix, frequencies_hz: Vector, smoothing_s2: float) -> Matrix:
    divisor = power * (1 + smoothing_s2 * (2 * np.pi * frequencies_hz) ** 2)
    return np.divide(1.0, divisor, out=np.zeros_like(divisor), where=divisor > 0)


def _pulses(spectra: Complex, step_hz: float) -> tuple[Vector, NDArray[np.float64]]:
    size = fft.next_fast_len(2 * _OVERSAMPLING * spectra.shape[-1], real=True)
    rate_hz = size * step_hz
    reach = min(round(MAX_LAG_S * rate_hz), size // 2 - 1)
    samples = np.arange(-reach, reach + 1)
    return samples / rate_hz, fft.irfft(spectra.astype(np.complex64), size)[..., samples].astype(float)
