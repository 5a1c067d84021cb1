"""A sensor's azimuth from a distant P wave, which moves the ground up and away from its source together.

The vertical's polarity is taken as published: a reversed vertical looks like a half turn.

For the use of P-wave particle motion to orient stations, see Braunmiller, J., Nabelek, J. and Ghods, A. (2020), "Sensor
orientation of Iranian broadband seismic stations from P-wave particle motion", Seismological Research Letters 91,
1660–1671, doi:10.1785/0220200019.
"""

import math

import numpy as np
from scipy import fft

from processing.methods.distant.arrivals import p_slowness_s_deg, p_time_s
from processing.methods.distant.interference import require_no_other_earthquake
from processing.methods.distant.teleseism import (
    ImpossibleWave,
    Misshapen,
    Source,
    radial_and_azimuth,
    require_live_channels,
    require_three_channels,
    velocity_spectra,
)
from processing.methods.motion import Motion, Undetermined
from processing.methods.results import Fit
from stations.geometry import KM_PER_DEG, UP, turned_axes

# Nearer, S follows too soon. Farther, P creeps round the core and is too weak.
DISTANCES_DEG = (5.0, 100.0)
# Between the microseism and the long-period noise of horizontals, and too long to feel small structure.
BAND_HZ = (0.03, 0.1)
WINDOW_S = (-5.0, 20.0)
MIN_CORRELATION = 0.8
MIN_SIGNAL_TO_NOISE = 3.0
MAX_TRANSVERSE_TO_RADIAL = 0.4
# Structure along the path and under the station turns even a noiseless P wave by this much (one deviation).
PATH_DEVIATION_DEG = 4.0
# A sensor that leans this much puts some vertical motion on its horizontals, which turns a steep wave most.
TILT_DEVIATION_DEG = 1.5
SETTINGS = {
    "band_hz": list(BAND_HZ),
    "window_s": list(WINDOW_S),
    "min_correlation": MIN_CORRELATION,
    "min_signal_to_noise": MIN_SIGNAL_TO_NOISE,
    "max_transverse_to_radial": MAX_TRANSVERSE_TO_RADIAL,
}

# The noise is measured this long before the arrival, clear of the filter's precursor, and over at least this span.
_NOISE_S = (-120.0, -15.0)
_LEAST_NOISE_S = 20.0
_TAPER_S = 15.0
_FILTER_ORDER = 4
_GRID_HZ = 1.0
# Motion that is this many times the noise before the wave belongs to the earthquake.
_BEYOND_NOISE = 2.5
# The mantle's S velocity bounds the angle of a P wave's motion. Ringing sediments add to it, and may reach this angle.
_FASTEST_S_KM_S, _INCIDENCE_MARGIN_DEG, _ALWAYS_POSSIBLE_DEG = 4.5, 10.0, 55.0
# The number of independent samples of transverse motion in the window, less one for the fitted azimuth.
_DEGREES_OF_FREEDOM = 2 * (BAND_HZ[1] - BAND_HZ[0]) * (WINDOW_S[1] - WINDOW_S[0]) - 1


def applies(motion: Motion, source: Source) -> bool:
    """Tell whether a record can hold an earthquake's P wave.

    Args:
        motion: One sensor's record.
        source: The earthquake, as seen from that sensor.

    Returns:
        True if the source is 5 to 100° away and its P wave arrives during the record.
    """
    return (
        DISTANCES_DEG[0] <= source.distance_deg <= DISTANCES_DEG[1]
        and motion.rate_hz > 2 * BAND_HZ[1]
        and motion.start_s < _arrival_s(source) < motion.end_s
    )


def fit_p_wave(motion: Motion, source: Source) -> Fit:
    """Estimate a sensor's azimuth from a distant earthquake's P wave.

    The radial is the horizontal direction with the most covariance with the vertical. Unlike the direction of most
    energy, that is not drawn towards the noisier horizontal, and it has a sign.

    Args:
        motion: Acceleration in the sensor's own frame. Counts will do if the two horizontals have the same gain.
        source: The earthquake, as seen from the sensor.

    Returns:
        Upright axes at the estimated azimuth, its 95% interval, and the correlation of radial and vertical motion.

    Raises:
        Undetermined: A channel is lost, the record is too short, another earthquake's waves arrive at the same time,
            or the wave is too weak, not polarized in a vertical plane, or far too flat for its distance.
    """
    require_three_channels(motion)
    require_no_other_earthquake(source, "P", _arrival_s(source) + WINDOW_S[0], _arrival_s(source) + WINDOW_S[1])
    signal, noise = _signal_and_noise(motion, _arrival_s(source))
    require_live_channels(noise, signal, motion.between(motion.start_s, _arrival_s(source) + WINDOW_S[0]))
    along, azimuth_deg = radial_and_azimuth(source, *(signal[:UP] @ signal[UP]))
    frame = np.array([[*along, 0], [along[1], -along[0], 0], [0, 0, 1]])
    signal, noise = frame @ signal, frame @ noise
    radial, transverse, vertical = np.sqrt(np.mean(signal**2, axis=1))
    radial_noise, transverse_noise, vertical_noise = np.sqrt(np.mean(noise**2, axis=1))
    signal_to_noise = float(vertical / max(vertical_noise, 1e-6 * vertical))
    correlation = min(float(np.mean(signal[0] * signal[UP]) / (radial * vertical)), 1.0)
    leak = float(transverse / radial)

    if signal_to_noise <= MIN_SIGNAL_TO_NOISE:
        raise Undetermined(
            f"the P wave is {signal_to_noise:.1f} times the noise, and must be more than {MIN_SIGNAL_TO_NOISE:g} times"
        )
    stray_radial = radial * math.sqrt(1 - correlation**2)
    if correlation <= MIN_CORRELATION:
        raise (Misshapen if stray_radial > _BEYOND_NOISE * radial_noise else Undetermined)(
            f"the P wave's radial and vertical motion correlate at {correlation:.2f}, and need {MIN_CORRELATION:g}"
        )
    if leak >= MAX_TRANSVERSE_TO_RADIAL:
        raise (Misshapen if transverse > _BEYOND_NOISE * transverse_noise else Undetermined)(
            f"the P wave moves {leak:.2f} as much sideways as radially, and the limit is {MAX_TRANSVERSE_TO_RADIAL:g}"
        )
    if motion.calibrated:
        _require_steep(math.degrees(math.atan2(radial * correlation, vertical)), source)
    # The window holds so few cycles that it can look clean by luck, so the noise before it counts too.
    stray = max(leak, transverse_noise / radial)
    noise_deg = math.degrees(math.atan(stray / correlation / math.sqrt(_DEGREES_OF_FREEDOM)))
    return Fit(
        turned_axes(azimuth_deg),
        ci95_deg=1.96 * math.hypot(PATH_DEVIATION_DEG, TILT_DEVIATION_DEG * vertical / radial, noise_deg),
        correlation=correlation,
        band_hz=BAND_HZ,
        details={
            "arrival_s": round(_arrival_s(source) - source.origin_s, 1),
            "signal_to_noise": round(signal_to_noise, 1),
            "transverse_to_radial": round(leak, 3),
            "incidence_deg": round(math.degrees(math.atan2(radial, vertical)), 1),
        },
    )


def _require_steep(incidence_deg: float, source: Source) -> None:
    """A P wave moves a free surface at twice the angle from the vertical at which the reflected S wave leaves."""
    if incidence_deg <= _ALWAYS_POSSIBLE_DEG:
        return
    sine = _FASTEST_S_KM_S * p_slowness_s_deg(source.distance_deg, source.depth_km) / KM_PER_DEG
    if incidence_deg > (limit_deg := 2 * math.degrees(math.asin(sine)) + _INCIDENCE_MARGIN_DEG):
        raise ImpossibleWave(
            f"the P wave moves the ground {incidence_deg:.0f}° from the vertical, and from this distance it cannot "
            f"pass {max(limit_deg, _ALWAYS_POSSIBLE_DEG):.0f}°; check the channels' gains, and which is the vertical"
        )


def _arrival_s(source: Source) -> float:
    return source.origin_s + p_time_s(source.distance_deg, source.depth_km)


def _signal_and_noise(motion: Motion, arrival_s: float) -> tuple[np.ndarray, np.ndarray]:
    before_s, after_s = _TAPER_S + _LEAST_NOISE_S - _NOISE_S[1], WINDOW_S[1] + _TAPER_S
    if motion.start_s > arrival_s - before_s or motion.end_s < arrival_s + after_s:
        raise Undetermined(f"the record must run from {before_s:g} s before the P wave to {after_s:g} s after it")
    motion = motion.between(arrival_s + _NOISE_S[0] - _TAPER_S, arrival_s + after_s + _TAPER_S)
    frequencies_hz, spectra, times_s = velocity_spectra(motion, _GRID_HZ, _TAPER_S)
    low_hz, high_hz = BAND_HZ
    off_band = (frequencies_hz[1:] - low_hz * high_hz / frequencies_hz[1:]) / (high_hz - low_hz)
    spectra[:, 1:] /= 1 + off_band**_FILTER_ORDER
    filtered = fft.ifft(spectra).real
    since_s = times_s - arrival_s
    during = (since_s >= WINDOW_S[0]) & (since_s <= WINDOW_S[1])
    before = (times_s >= motion.start_s + _TAPER_S) & (since_s <= _NOISE_S[1])
    return filtered[:, during], filtered[:, before]
