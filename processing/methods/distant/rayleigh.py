"""A sensor's azimuth from a Rayleigh wave, whose radial motion leads the vertical by a quarter cycle.

The vertical's polarity is taken as published: a reversed vertical looks like a half turn.

The method follows Stachnik, J. C. and others (2012), "Determination of New Zealand ocean bottom seismometer orientation
via Rayleigh-wave polarization", Seismological Research Letters 83(4). It is applied in several bands, as by Doran,
A. K. and Laske, G. (2017), "Ocean-bottom seismometer instrument orientations via automated Rayleigh-wave arrival-angle
measurements", Bulletin of the Seismological Society of America 107(2), 691–708.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processing.methods.distant.arrivals import p_time_s
from processing.methods.distant.interference import require_no_other_earthquake
from processing.methods.distant.teleseism import (
    Source,
    radial_and_azimuth,
    require_live_channels,
    require_three_channels,
    velocity_spectra,
)
from processing.methods.motion import Motion, Undetermined
from processing.methods.results import Fit
from stations import geometry
from stations.geometry import UP, Vector

# Nearer, the Love wave has not drawn ahead. Farther, waves converge on the antipode from all sides.
DISTANCES_DEG = (15.0, 160.0)
# Deeper sources excite mostly overtones.
MAX_DEPTH_KM = 150.0
CENTRES_HZ = (0.015, 0.020, 0.025, 0.030, 0.035, 0.040)
# The span of group velocities at these periods, from oceans to thick continental crust.
SPEEDS_KM_S = (4.2, 2.7)
MIN_CORRELATION = 0.8
MIN_SIGNAL_TO_NOISE = 4.0
# Neighbouring bands overlap, so two of them are little more than one.
MIN_BANDS = 3
MAX_BAND_DEVIATION_DEG = 20.0
# Refraction takes the mean of all six bands off the great circle by this much (one standard deviation).
PATH_DEVIATION_DEG = 11.0
# Shorter waves are refracted more. On real records, a band's median error grows from 6° at 15 mHz to 15° at 35 mHz.
BAND_ERRORS_DEG = (6.0, 8.25, 10.5, 12.75, 15.0, 17.25)
SETTINGS = {
    "centres_hz": list(CENTRES_HZ),
    "speeds_km_s": list(SPEEDS_KM_S),
    "min_correlation": MIN_CORRELATION,
    "min_signal_to_noise": MIN_SIGNAL_TO_NOISE,
    "min_bands": MIN_BANDS,
    "band_errors_deg": list(BAND_ERRORS_DEG),
}

_HALF_WIDTH_HZ = 0.005
_GRID_HZ = 0.15
_TAPER_S = 60.0
# Around the peak of each band's packet: about one packet's length to each side.
_HALF_WINDOW_S = 150.0
_NOISE_S = 1200.0
_LEAST_NOISE_S = 100.0
# Transverse motion of this share of the radial doubles the variance of a band's azimuth.
_DOUBLING_TRANSVERSE = 0.4


@dataclass(frozen=True)
class _Band:
    centre_hz: float
    azimuth_deg: float
    correlation: float
    signal_to_noise: float
    transverse_to_radial: float

    @property
    def used(self) -> bool:
        return self.correlation > MIN_CORRELATION and self.signal_to_noise > MIN_SIGNAL_TO_NOISE

    @property
    def usual_error_deg(self) -> float:
        return BAND_ERRORS_DEG[CENTRES_HZ.index(self.centre_hz)]

    @property
    def weight(self) -> float:
        return self.usual_error_deg**-2 / (1 + (self.transverse_to_radial / _DOUBLING_TRANSVERSE) ** 2)


def applies(motion: Motion, source: Source) -> bool:
    """Tell whether a record can hold an earthquake's Rayleigh wave.

    Args:
        motion: One sensor's record.
        source: The earthquake, as seen from that sensor.

    Returns:
        True if the source is 15 to 160° away and under 150 km deep, and the record reaches the middle of the wave.
    """
    return (
        DISTANCES_DEG[0] <= source.distance_deg <= DISTANCES_DEG[1]
        and source.depth_km < MAX_DEPTH_KM
        and motion.rate_hz > 2 * (CENTRES_HZ[-1] + _HALF_WIDTH_HZ)
        and motion.start_s < sum(source.passage_s(SPEEDS_KM_S)) / 2 < motion.end_s
    )


def fit_rayleigh_wave(motion: Motion, source: Source) -> Fit:
    """Estimate a sensor's azimuth from a distant earthquake's Rayleigh wave.

    In each of six bands, the radial is the horizontal direction with the most covariance with the vertical, once that
    is shifted by a quarter cycle. The direction of best correlation would be wherever the Love wave and the noise are
    least, so correlation only decides which bands count. Those are averaged, each weighted by its usual error.

    Args:
        motion: Acceleration in the sensor's own frame. Counts will do if the two horizontals have the same gain.
        source: The earthquake, as seen from the sensor.

    Returns:
        Upright axes at the estimated azimuth, with its 95% interval. `details["bands"]` has each band's own result.

    Raises:
        Undetermined: A channel is lost, the record is too short, another earthquake's waves arrive at the same time,
            fewer than three bands are strong and clean, or the bands disagree.
    """
    require_three_channels(motion)
    require_no_other_earthquake(source, "Rayleigh", *source.passage_s(SPEEDS_KM_S))
    bands = _bands(motion, source)
    used = [band for band in bands if band.used]
    if len(used) < MIN_BANDS:
        strong = sum(band.signal_to_noise > MIN_SIGNAL_TO_NOISE for band in bands)
        shortfall = f"stands above the noise in {strong}" if strong < MIN_BANDS else f"is clean in {len(used)}"
        raise Undetermined(f"the Rayleigh wave {shortfall} of {len(bands)} bands, and {MIN_BANDS} are needed")
    azimuths_deg = np.array([band.azimuth_deg for band in used])
    weights = np.array([band.weight for band in used])
    weights /= weights.sum()
    azimuth_deg = geometry.circular_mean(azimuths_deg, weights)
    variance = weights @ geometry.differences(azimuths_deg, azimuth_deg) ** 2 * len(used) / (len(used) - 1)
    deviation_deg = math.sqrt(variance)
    if deviation_deg > MAX_BAND_DEVIATION_DEG:
        raise Undetermined(f"the Rayleigh wave's bands disagree by {deviation_deg:.0f}°, so it came by several paths")
    independent_bands = len(used) / 2
    error_of_all_deg = np.average(BAND_ERRORS_DEG, weights=np.power(BAND_ERRORS_DEG, -2))
    path_deg = PATH_DEVIATION_DEG * (weights @ [band.usual_error_deg for band in used]) / error_of_all_deg
    return Fit(
        geometry.turned_axes(azimuth_deg),
        ci95_deg=1.96 * math.hypot(path_deg, deviation_deg / math.sqrt(independent_bands)),
        correlation=float(np.mean([band.correlation for band in used])),
        band_hz=(round(used[0].centre_hz - _HALF_WIDTH_HZ, 4), round(used[-1].centre_hz + _HALF_WIDTH_HZ, 4)),
        details={
            "bands": [
                {
                    "low_hz": round(band.centre_hz - _HALF_WIDTH_HZ, 4),
                    "high_hz": round(band.centre_hz + _HALF_WIDTH_HZ, 4),
                    "azimuth_deg": geometry.wrap_azimuth(band.azimuth_deg, 1),
                    "correlation": round(band.correlation, 3),
                    "signal_to_noise": round(band.signal_to_noise, 1),
                    "used": band.used,
                }
                for band in bands
            ]
        },
    )


def _bands(motion: Motion, source: Source) -> list[_Band]:
    first_s, last_s = source.passage_s(SPEEDS_KM_S)
    lead_s = _TAPER_S + _LEAST_NOISE_S + _HALF_WINDOW_S
    if motion.start_s > first_s - lead_s:
        raise Undetermined(f"the record must start {lead_s:g} s before the Rayleigh wave")
    earlier = motion.between(motion.start_s, source.origin_s + p_time_s(source.distance_deg, source.depth_km))
    motion = motion.between(first_s - _NOISE_S, last_s + _HALF_WINDOW_S + _TAPER_S)
    frequencies_hz, spectra, times_s = velocity_spectra(motion, _GRID_HZ, _TAPER_S)
    filters = 0.5 ** (((frequencies_hz - np.array(CENTRES_HZ)[:, None]) / _HALF_WIDTH_HZ) ** 2)
    passing = (times_s >= first_s) & (times_s <= min(last_s, motion.end_s - _TAPER_S))
    before = (times_s >= motion.start_s + _TAPER_S) & (times_s <= first_s - _HALF_WINDOW_S)
    if not passing.any():
        raise Undetermined("the record ends before the Rayleigh wave has passed")
    analytics = fft.ifft(filters[:, None] * spectra)
    broad = analytics.sum(axis=0)
    require_live_channels(broad[:, before], broad[:, passing], earlier)
    return [
        _band(centre_hz, analytic, times_s, passing, before, source)
        for centre_hz, analytic in zip(CENTRES_HZ, analytics, strict=True)
    ]


def _band(
    centre_hz: float,
    analytic: NDArray[np.complex128],
    times_s: Vector,
    passing: NDArray[np.bool_],
    before: NDArray[np.bool_],
    source: Source,
) -> _Band:
    envelope = np.abs(analytic[UP])
    peak = np.argmax(envelope * passing)
    packet = analytic[:, np.abs(times_s - times_s[peak]) <= _HALF_WINDOW_S]
    # Weighting by the vertical's envelope looks where the Rayleigh wave is, and away from the Love wave.
    packet = packet * np.sqrt(np.abs(packet[UP]))
    shifted = 1j * packet[UP]
    covariance = (packet[:UP] @ shifted.conj()).real
    along, azimuth_deg = radial_and_azimuth(source, *covariance)
    radial, transverse = np.linalg.norm(np.array([along, [along[1], -along[0]]]) @ packet[:UP], axis=1)
    return _Band(
        centre_hz,
        azimuth_deg,
        correlation=min(float(along @ covariance / (radial * np.linalg.norm(shifted))), 1.0),
        signal_to_noise=float(envelope[peak] / max(np.median(envelope[before]), 1e-6 * envelope[peak])),
        transverse_to_radial=float(transverse / radial),
    )
