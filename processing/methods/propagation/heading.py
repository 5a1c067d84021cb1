"""Find the horizontal direction in which waves cross an array, from the phases between all pairs of boreholes.

A wave that rises almost vertically crosses an array in a few milliseconds. Directions from NIOM's peak times (see
`direction`) then scatter by 15°, since they include frequencies at which distant sensors no longer agree. Here each
pair and frequency band is weighted by its coherence instead. This refinement is northmark's own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from processing.methods.motion import Motion, Undetermined
from processing.methods.propagation import direction
from processing.methods.propagation.niom import Complex, Spectrum
from stations import geometry
from stations.geometry import UP, Matrix, Vector

_BAND_HZ, _TOP_HZ = 1.0, 30.0
_MIN_COHERENCE = 0.6
# Even perfectly coherent neighbours differ in phase, through their instruments and the ground between them.
_INCOHERENCE_FLOOR = 0.1
# Limits of ω × distance, in m/s. The first cannot skip a cycle of any wave faster than 1 km/s along the ground.
_REACHES_M_S = (1500.0, 3000.0, 6000.0)
# Beyond the last, scattered waves agree only by chance. A sparse array is still allowed its lowest few bands.
_LAST_REACH_M_S, _LEAST_REACH_HZ = 12000.0, 5.0
_MIN_BANDS = 3
# The S wave has begun once this share of the horizontal energy has passed.
_S_ONSET_SHARE, _LEAST_P_S = 0.1, 5.0
# Uneven ground delays each borehole alike in all bands, which no scatter between bands shows (one deviation).
_STATIC_S = 4e-4


@dataclass(frozen=True)
class Heading:
    """The direction of travel across an array, with the half-width of its 95% interval."""

    azimuth_deg: float  # the way the waves travel
    ci95_deg: float
    s_slowness_s_m: Vector  # (east, north), from the horizontals
    p_slowness_s_m: Vector | None  # from the vertical


def fit_heading(spectra: Sequence[Spectrum], offsets_m: Matrix, early: Sequence[Spectrum] = ()) -> Heading:
    """Estimate the azimuth in which an earthquake's waves travel across an array.

    The horizontals, the vertical, and the vertical before the S wave each give a direction. The result is their
    weighted mean.

    Args:
        spectra: One sensor from each borehole, all rotated into one frame.
        offsets_m: Their positions, one row of (east, north, up) each, in metres.
        early: The same sensors before the S wave arrives, if the records begin early enough. See `before_s_wave`.

    Raises:
        Undetermined: The boreholes stand in a line, their records are incoherent, or the waves rise too steeply.
    """
    direction.require_area(offsets_m)
    parts = [(spectra, slice(UP)), (spectra, slice(UP, None)), (early, slice(UP, None))]
    fits = [_slowness(_rows(part, rows), part[0].step_hz, offsets_m[:, :UP]) for part, rows in parts if part]
    if fits[0] is None:
        raise Undetermined("the boreholes' records are not coherent enough to give a direction")
    told = [(slowness, error_s_m / np.linalg.norm(slowness)) for slowness, error_s_m in filter(None, fits)]
    told = [(slowness, sine) for slowness, sine in told if sine < 1]
    if not told:
        raise Undetermined("the waves rise too steeply for this array to tell their direction")
    azimuths_deg = [math.degrees(math.atan2(*slowness)) for slowness, _ in told]
    errors_deg = np.degrees(np.arcsin([sine for _, sine in told]))
    # Each error is itself known from few bands, so its square would let one lucky fit decide.
    azimuth_deg = geometry.circular_mean(azimuths_deg, 1 / errors_deg)
    misfits = 1.96 * geometry.differences(azimuths_deg, azimuth_deg) / errors_deg
    excess = math.sqrt(np.sum(misfits**2) / max(len(told) - 1, 1))
    # The vertical holds its own P wave, so there are two independent measurements at most.
    ci95_deg = max(1.0, excess) / float(np.mean(1 / errors_deg)) / math.sqrt(min(len(told), 2))
    return Heading(azimuth_deg, min(ci95_deg, 180.0), fits[0][0], fits[1][0] if fits[1] else None)


def before_s_wave(motions: Sequence[Motion]) -> list[Motion]:
    """Cut out the part of each record that comes before the strong horizontal shaking.

    Args:
        motions: The records. The S wave's onset is read from the first.

    Returns:
        The early parts, or an empty list if they would be shorter than 5 s.
    """
    first = motions[0]
    energy = np.cumsum(np.square(first.data[:UP] - first.data[:UP].mean(axis=1, keepdims=True)).sum(axis=0))
    quiet_s = np.searchsorted(energy, _S_ONSET_SHARE * energy[-1]) / first.rate_hz
    return (
        [motion.between(first.start_s, first.start_s + quiet_s) for motion in motions] if quiet_s > _LEAST_P_S else []
    )


def _rows(spectra: Sequence[Spectrum], rows: slice) -> Complex:
    count = min(spectrum.values.shape[1] for spectrum in spectra)
    return np.array([spectrum.values[rows, :count] for spectrum in spectra])


def _slowness(values: Complex, step_hz: float, plan_m: Matrix) -> tuple[Vector, float] | None:
    """The horizontal slowness in s/m, and the half-width of its 95% interval at right angles to it."""
    bands, frequencies_hz = _whitened_bands(values, step_hz)
    first, second = np.triu_indices(len(plan_m), 1)
    spans_m = plan_m[second] - plan_m[first]
    omega = 2 * np.pi * frequencies_hz.mean(axis=1, keepdims=True)
    slowness, normals = np.zeros(2), np.zeros((len(bands), 2, 2))
    last_m_s = max(_LAST_REACH_M_S, 2 * np.pi * _LEAST_REACH_HZ * float(np.median(np.hypot(*spans_m.T))))
    for reach_m_s in (*_REACHES_M_S, last_m_s, last_m_s):
        advance = np.exp(2j * np.pi * frequencies_hz[:, None, None] * (plan_m @ slowness)[:, None, None])
        coherency = _coherency((bands * advance).reshape(*bands.shape[:2], -1))[:, second, first]
        coherence, phase = np.abs(coherency), np.angle(coherency)
        used = (coherence > _MIN_COHERENCE) & (np.abs(phase) < np.pi / 2) & (omega * np.hypot(*spans_m.T) < reach_m_s)
        weights = used * coherence**2 / (1 - coherence**2 + _INCOHERENCE_FLOOR)
        normals = np.einsum("bp,pi,pj->bij", weights * omega**2, spans_m, spans_m)
        pulls = -(weights * omega * phase) @ spans_m
        slowness = slowness + np.linalg.pinv(normals.sum(axis=0), rcond=1e-3) @ pulls.sum(axis=0)
    if not slowness.any() or np.linalg.matrix_rank(normals.sum(axis=0), rtol=1e-3) < 2:
        return None
    sizes = np.trace(normals, axis1=1, axis2=2)
    band_count = sizes.sum() ** 2 / np.sum(sizes**2)
    if band_count < _MIN_BANDS:
        return None
    # The pairs of one band share their errors, but the bands are independent.
    across = np.array([slowness[1], -slowness[0]]) / np.linalg.norm(slowness)
    variance = np.sum((pulls @ np.linalg.solve(normals.sum(axis=0), across)) ** 2) * band_count / (band_count - 1)
    static_s_m = _STATIC_S / np.std(plan_m @ across)
    return slowness, math.hypot(special.stdtrit(band_count - 1, 0.975) * math.sqrt(variance), 1.96 * static_s_m)


def _whitened_bands(values: Complex, step_hz: float) -> tuple[Complex, Matrix]:
    """The spectra as [band, sensor, row, bin], and the frequencies as [band, bin]."""
    width = round(_BAND_HZ / step_hz)
    count = min(values.shape[-1], round(_TOP_HZ / step_hz)) // width
    level = np.sqrt(np.abs(ndimage.uniform_filter1d((np.abs(values) ** 2).sum(axis=(0, 1)), 2 * width)))
    whitened = (values / np.where(level > 0, level, 1.0))[..., : count * width]
    bands = whitened.reshape(*values.shape[:2], count, width).transpose(2, 0, 1, 3)
    return bands, np.arange(count * width).reshape(count, width) * step_hz


def _coherency(bands: Complex) -> Complex:
    products = bands @ bands.conj().transpose(0, 2, 1)
    norms = np.sqrt(np.einsum("bii->bi", products).real)
    norms[norms == 0] = 1.0
    return products / norms[:, :, None] / norms[:, None, :]
