"""What the methods that find north from a distant earthquake have in common."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processing.methods.motion import Motion, Undetermined
from stations.geometry import EAST, KM_PER_DEG, NORTH, UP, Vector

_CHANNELS = ("second horizontal", "first horizontal", "vertical")
# Sound horizontals are seldom further apart than this in their noise.
_SILENT = 0.1


@dataclass(frozen=True)
class Source:
    """An earthquake as one sensor sees it."""

    origin_s: float  # POSIX time
    distance_deg: float
    back_azimuth_deg: float
    depth_km: float
    magnitude: float | None = None
    others: tuple["Source", ...] = ()  # other catalogued earthquakes near in time, as the same sensor sees them

    def passage_s(self, speeds_km_s: tuple[float, float]) -> tuple[float, float]:
        """Predict when a surface wave passes the sensor.

        Args:
            speeds_km_s: The wave's fastest and slowest group velocity.

        Returns:
            The POSIX times of its beginning and its end.
        """
        first_s, last_s = (self.origin_s + self.distance_deg * KM_PER_DEG / speed for speed in speeds_km_s)
        return first_s, last_s


def require_three_channels(motion: Motion) -> None:
    """Refuse a record that has lost a channel.

    Args:
        motion: One sensor's record.

    Raises:
        Undetermined: A channel is missing, dead or clipped. The message names it.
    """
    lost = [name for name, usable in zip(_CHANNELS, motion.usable, strict=True) if not usable]
    if lost:
        raise Undetermined(f"all three channels are needed, and the {' and the '.join(lost)} cannot be used")


def velocity_spectra(motion: Motion, top_hz: float, taper_s: float) -> tuple[Vector, NDArray[np.complex128], Vector]:
    """Compute the one-sided spectra of ground velocity at low frequencies.

    The inverse FFT of such a one-sided spectrum is the analytic signal on a coarse grid, so a band costs the same at
    any sample rate. A response that the channels share turns no angle, so it need not be known.

    Args:
        motion: Acceleration. It is detrended and tapered on a copy.
        top_hz: The highest frequency to keep, which is also the sample rate of the analytic signal.
        taper_s: The length of the cosine taper at each end.

    Returns:
        The frequencies in Hz, the spectra of the three channels (one row each), and the POSIX time of each sample of
        their inverse FFT.
    """
    ramp = np.linspace(-1, 1, motion.data.shape[1])
    data = motion.data - motion.data.mean(axis=1, keepdims=True)
    data -= np.outer(data @ ramp / (ramp @ ramp), ramp)
    edge = np.sin(np.linspace(0, np.pi / 2, round(taper_s * motion.rate_hz))) ** 2
    data[:, : edge.size] *= edge
    data[:, -edge.size :] *= edge[::-1]
    size = fft.next_fast_len(data.shape[1] + 4 * edge.size, real=True)
    period_s = size / motion.rate_hz
    count = fft.next_fast_len(math.ceil(top_hz * period_s))
    spectra = np.zeros((3, count), dtype=complex)
    kept = fft.rfft(data, size)[:, :count]
    spectra[:, 1 : kept.shape[1]] = kept[:, 1:]
    frequencies_hz = np.arange(count) / period_s
    spectra[:, 1:] /= 2j * np.pi * frequencies_hz[1:]
    return frequencies_hz, spectra, motion.start_s + np.arange(count) * (period_s / count)


def require_live_channels(before: NDArray[np.inexact], during: NDArray[np.inexact]) -> None:
    """Refuse a record with a silent channel. A silent horizontal would put every wave along the other one.

    A wave may well run along one channel, but the noise before it does not, so both are checked.

    Args:
        before: Filtered samples of the noise before the wave, with one row for each channel.
        during: Filtered samples of the wave.

    Raises:
        Undetermined: The vertical is all zeros, or a horizontal has under a tenth of the other's amplitude throughout.
    """
    if not during[UP].any():
        raise Undetermined("the vertical records nothing at these periods; check the channel")
    strengths = np.array([np.median(np.abs(samples), axis=1) for samples in (before, during)])
    for row, other in ((EAST, NORTH), (NORTH, EAST)):
        if np.all(strengths[:, row] <= _SILENT * strengths[:, other]):
            raise Undetermined(f"the {_CHANNELS[row]} records next to nothing at these periods; check the channel")


def radial_and_azimuth(source: Source, east: float, north: float) -> tuple[Vector, float]:
    """Find a sensor's azimuth from the direction in which it sees a wave travel.

    Args:
        source: The earthquake, whose back-azimuth gives the true direction.
        east: The component of the direction of travel along the sensor's own east, at any scale.
        north: Its component along the sensor's own north.

    Returns:
        The direction of travel as a unit vector (own east, own north), and the sensor's azimuth in degrees, unwrapped.
    """
    heading = math.atan2(east, north)
    return np.array([math.sin(heading), math.cos(heading)]), source.back_azimuth_deg + 180 - math.degrees(heading)
