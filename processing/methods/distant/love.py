"""A sensor's azimuth from a distant Love wave, which moves the ground horizontally and at right angles to its path.

The main axis of the horizontal motion is found from its covariance matrix, as in Jurkevics, A. (1988), "Polarization
analysis of three-component array data", Bulletin of the Seismological Society of America 78(5), 1725–1743. On the use
of long-period surface waves to check station azimuths, see Ekström, G. and Busby, R. W. (2008), "Measurements of
seismometer orientation at USArray Transportable Array and Backbone stations", Seismological Research Letters 79(4).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processing.methods.distant.arrivals import p_time_s
from processing.methods.distant.interference import require_no_other_earthquake
from processing.methods.distant.teleseism import Source, require_live_channels, require_three_channels, velocity_spectra
from processing.methods.motion import Motion, Undetermined
from processing.methods.results import Fit
from stations import geometry
from stations.geometry import UP, Vector

# Nearer, the Rayleigh wave arrives within the same cycle. Farther, waves converge on the antipode from all sides.
DISTANCES_DEG = (20.0, 160.0)
# Deeper sources excite little of the fundamental mode, and their SV waves may fill the window instead.
MAX_DEPTH_KM = 300.0
CENTRES_HZ = (0.010, 0.0125, 0.015, 0.020)
# The span of group velocities at these periods, from oceans to continents.
SPEEDS_KM_S = (4.6, 3.9)
MIN_SIGNAL_TO_NOISE = 4.0
MAX_MINOR_TO_MAJOR = 0.3
MAX_VERTICAL_TO_MAJOR = 0.5
MIN_BANDS = 2
# A band whose axis lies farther than this from the other bands' has caught another wave.
MAX_BAND_MISFIT_DEG = 20.0
# Refraction takes even a perfectly linear wave off the great circle by this much (one standard deviation).
PATH_DEVIATION_DEG = 4.0
SETTINGS = {
    "centres_hz": list(CENTRES_HZ),
    "speeds_km_s": list(SPEEDS_KM_S),
    "min_signal_to_noise": MIN_SIGNAL_TO_NOISE,
    "max_minor_to_major": MAX_MINOR_TO_MAJOR,
    "max_vertical_to_major": MAX_VERTICAL_TO_MAJOR,
    "min_bands": MIN_BANDS,
}

# Each filter falls to half at this fraction of its centre frequency to either side.
_HALF_WIDTH = 0.35
_GRID_HZ = 0.1
_TAPER_S = 60.0
_LONGEST_PERIOD_S = 1 / CENTRES_HZ[0]
_NOISE_S, _LEAST_NOISE_S = 2400.0, 100.0
# Motion across the main axis shows that noise or another wave is present, and some of that turns the axis too.
_DEG_PER_MINOR_TO_MAJOR = 22.0
_USUAL_DISTANCE_DEG = 80.0


@dataclass(frozen=True)
class _Band:
    centre_hz: float
    azimuth_deg: float  # of the sensor, in [−90, 90)
    signal_to_noise: float
    minor_to_major: float
    vertical_to_major: float

    @property
    def is_strong(self) -> bool:
        return self.signal_to_noise > MIN_SIGNAL_TO_NOISE

    @property
    def is_clean(self) -> bool:
        is_linear = self.minor_to_major < MAX_MINOR_TO_MAJOR
        return self.is_strong and is_linear and self.vertical_to_major < MAX_VERTICAL_TO_MAJOR

    @property
    def correlation(self) -> float:
        """That of the two horizontal components that lie 45° to either side of the main axis: 1 for a line."""
        return (1 - self.minor_to_major**2) / (1 + self.minor_to_major**2)

    def sigma_deg(self, distance_deg: float) -> float:
        """Refraction grows with the frequency and the length of the path."""
        path_deg = PATH_DEVIATION_DEG * math.sqrt(max(1.0, self.centre_hz / CENTRES_HZ[2]))
        path_deg *= math.sqrt(max(1.0, distance_deg / _USUAL_DISTANCE_DEG))
        # A few cycles can look linear by luck, so the noise and the vertical motion count too.
        stray = max(self.minor_to_major, 1 / self.signal_to_noise, self.vertical_to_major / 2)
        return math.hypot(path_deg, _DEG_PER_MINOR_TO_MAJOR * stray)


def applies(motion: Motion, source: Source) -> bool:
    """Tell whether a record can hold an earthquake's Love wave.

    Args:
        motion: One sensor's record.
        source: The earthquake, as seen from that sensor.

    Returns:
        True if the source is 20 to 160° away and under 300 km deep, and the record outlasts the wave.
    """
    return (
        DISTANCES_DEG[0] <= source.distance_deg <= DISTANCES_DEG[1]
        and source.depth_km < MAX_DEPTH_KM
        and motion.rate_hz > 4 * CENTRES_HZ[-1]
        and motion.start_s < source.passage_s(SPEEDS_KM_S)[1] < motion.end_s
    )


def fit_love_wave(motion: Motion, source: Source) -> Fit:
    """Estimate a sensor's azimuth, to within 180°, from a distant earthquake's Love wave.

    In each of four narrow bands, the main axis of horizontal motion around the wave's peak is taken to be transverse.
    An axis has no sign, so the sensor may equally point the opposite way. P and Rayleigh waves tell which.

    Args:
        motion: Acceleration in the sensor's own frame. Counts will do if the two horizontals have the same gain.
        source: The earthquake, as seen from the sensor.

    Returns:
        Upright axes at the one of the two possible azimuths that lies within 90° of north, with its 95% interval.
        `details["bands"]` has each band's own result.

    Raises:
        Undetermined: A channel is lost, the record is too short, another earthquake's waves arrive at the same time,
            or fewer than two bands show a strong, linear, horizontal motion along one axis.
    """
    require_three_channels(motion)
    require_no_other_earthquake(source, "Love", *source.passage_s(SPEEDS_KM_S))
    bands = _bands(motion, source)
    clean = [band for band in bands if band.is_clean]
    if len(clean) < MIN_BANDS:
        strong = sum(band.is_strong for band in bands)
        shortfall = (
            f"stands above the noise in {strong}" if strong < MIN_BANDS else f"is linear and level in {len(clean)}"
        )
        raise Undetermined(f"the Love wave {shortfall} of {len(bands)} bands, and {MIN_BANDS} are needed")
    used = _agreeing(clean)
    sigmas_deg = np.array([band.sigma_deg(source.distance_deg) for band in used])
    weights = sigmas_deg**-2 / np.sum(sigmas_deg**-2)
    doubled_deg = np.array([2 * band.azimuth_deg for band in used])
    azimuth_deg = geometry.wrap_difference(geometry.circular_mean(doubled_deg, weights)) / 2
    spread_deg = math.sqrt(weights @ (geometry.differences(doubled_deg, 2 * azimuth_deg) / 2) ** 2)
    # The bands overlap and share one path, so their mean is no surer than a typical one of them.
    sigma_deg = math.hypot(weights @ sigmas_deg, spread_deg / math.sqrt(len(used) - 1))
    return Fit(
        geometry.turned_axes(azimuth_deg),
        ci95_deg=1.96 * sigma_deg,
        correlation=float(weights @ [band.correlation for band in used]),
        band_hz=(_edges_hz(used[0])[0], _edges_hz(used[-1])[1]),
        details={
            "bands": [
                {
                    "low_hz": _edges_hz(band)[0],
                    "high_hz": _edges_hz(band)[1],
                    "azimuth_deg": geometry.wrap_azimuth(azimuth_deg + _axis_turn(band.azimuth_deg - azimuth_deg), 1),
                    "correlation": round(band.correlation, 3),
                    "signal_to_noise": round(band.signal_to_noise, 1),
                    "used": band in used,
                }
                for band in bands
            ]
        },
    )


def _axis_turn(angle_deg: float) -> float:
    """The same turn of an axis, in [−90, 90)."""
    return (angle_deg + 90) % 180 - 90


def _edges_hz(band: _Band) -> tuple[float, float]:
    return round(band.centre_hz * (1 - _HALF_WIDTH), 5), round(band.centre_hz * (1 + _HALF_WIDTH), 5)


def _agreeing(clean: list[_Band]) -> list[_Band]:
    """The largest group of bands that share one axis. It must be a majority."""
    groups = (
        [other for other in clean if abs(_axis_turn(other.azimuth_deg - band.azimuth_deg)) <= MAX_BAND_MISFIT_DEG]
        for band in clean
    )
    largest = max(groups, key=len)
    if 2 * len(largest) <= len(clean):
        raise Undetermined(
            f"the Love wave's bands disagree by more than {MAX_BAND_MISFIT_DEG:g}°, so it came by several paths"
        )
    return largest


def _bands(motion: Motion, source: Source) -> list[_Band]:
    first_s, last_s = source.passage_s(SPEEDS_KM_S)
    lead_s = _TAPER_S + _LEAST_NOISE_S + _LONGEST_PERIOD_S
    if motion.start_s > first_s - lead_s or motion.end_s < last_s + _LONGEST_PERIOD_S:
        raise Undetermined(
            f"the record must run from {lead_s:g} s before the Love wave to {_LONGEST_PERIOD_S:g} s after it"
        )
    earlier = motion.between(motion.start_s, source.origin_s + p_time_s(source.distance_deg, source.depth_km))
    motion = motion.between(first_s - _NOISE_S, last_s + 3 * _LONGEST_PERIOD_S + _TAPER_S)
    frequencies_hz, spectra, times_s = velocity_spectra(motion, _GRID_HZ, _TAPER_S)
    passing = (times_s >= first_s) & (times_s <= max(last_s, first_s + 1 / _GRID_HZ))
    before = (times_s >= motion.start_s + _TAPER_S) & (times_s <= first_s - _LONGEST_PERIOD_S)
    centres_hz = np.array(CENTRES_HZ)[:, None]
    filters = 0.5 ** (((frequencies_hz - centres_hz) / (_HALF_WIDTH * centres_hz)) ** 2)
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
    envelope = np.linalg.norm(analytic[:UP], axis=0)
    peak = np.argmax(envelope * passing)
    packet = analytic[:, np.abs(times_s - times_s[peak]) <= 1 / centre_hz]
    covariance = (packet @ packet.conj().T).real
    (minor, major), axes = np.linalg.eigh(covariance[:UP, :UP])
    # Tilt noise can be as linear as a Love wave, so the noise is that of the noisier of the two axes.
    noise = np.median(np.abs(axes.T @ analytic[:UP, before]), axis=1).max()
    transverse_deg = math.degrees(math.atan2(*axes[:, 1]))
    return _Band(
        centre_hz,
        azimuth_deg=_axis_turn(source.back_azimuth_deg + 90 - transverse_deg),
        signal_to_noise=float(envelope[peak] / max(noise, 1e-6 * envelope[peak])),
        minor_to_major=math.sqrt(max(minor, 0) / major),
        vertical_to_major=math.sqrt(covariance[UP, UP] / major),
    )
