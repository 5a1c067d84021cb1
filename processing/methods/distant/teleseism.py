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
# A channel has felt a wave if it rises above its noise by this factor, and plainly so by that one.
_FELT, _PLAINLY_FELT = 2.0, 2.5
# The microseism moves both horizontals alike to within this factor, in each of the octaves that begin at these Hz.
_UNLIKE_NOISE, _MICROSEISM_HZ = 4.0, (0.1, 0.2, 0.4)
_MICROSEISM_S, _LEAST_MICROSEISM_S = 200.0, 40.0


class Misshapen(Undetermined):
    """A wave stands well above the noise, and yet does not move the channels as such a wave must.

    Now and then the ground does that. If most waves do, the fault is in the sensor, and the few that pass are chance.
    """

    cause = "unlikely"  # stored with the refusal, so that solutions can count it


class NeedsChecking(Undetermined):
    """The sensor, its file or its metadata are at fault, so that a larger earthquake would give no answer either."""


class ImpossibleWave(Misshapen, NeedsChecking):
    """A wave moves the channels as no ground could make it, so the record's other waves cannot be trusted either."""

    cause = "impossible"


class SilentChannel(Misshapen, NeedsChecking):
    """A horizontal did not feel a wave, which therefore seems to run along the other one."""

    def __init__(self, row: int, symptom: str) -> None:
        super().__init__(f"the {_CHANNELS[row]} {symptom}; check the channel")
        self.cause = _CHANNELS[row]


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


def require_live_channels(
    before: NDArray[np.inexact], during: NDArray[np.inexact], earlier: Motion | None = None
) -> None:
    """Refuse a record with a silent channel. A silent horizontal would put every wave along the other one.

    A wave may well run along one channel, but the noise before it does not, so both are checked.

    Args:
        before: Filtered samples of the noise before the wave, with one row for each channel.
        during: Filtered samples of the wave.
        earlier: The unfiltered record up to the P wave. With it, a horizontal that holds only the noise of its own
            electronics is recognised even where that noise is strong.

    Raises:
        Undetermined: The vertical is all zeros, or a horizontal has under a tenth of the other's amplitude throughout,
            or a horizontal shows neither the wave nor the other's microseism.
    """
    if not during[UP].any():
        raise NeedsChecking("the vertical records nothing at these periods; check the channel")
    strengths = np.array([np.median(np.abs(samples), axis=1) for samples in (before, during)])
    for row, other in ((EAST, NORTH), (NORTH, EAST)):
        if np.all(strengths[:, row] <= _SILENT * strengths[:, other]):
            raise SilentChannel(row, "records next to nothing at these periods")
    noise, wave = (np.sqrt(np.mean(np.abs(samples) ** 2, axis=1)) for samples in (before, during))
    for row, other in ((EAST, NORTH), (NORTH, EAST)):
        missed_wave = wave[row] < _FELT * noise[row] and wave[other] > _PLAINLY_FELT * noise[other]
        if missed_wave and earlier and earlier.duration_s >= _LEAST_MICROSEISM_S and _has_unlike_noise(earlier):
            raise SilentChannel(row, "shows neither the wave nor the same background noise as the other horizontal")


def _has_unlike_noise(motion: Motion) -> bool:
    data = motion.between(motion.end_s - _MICROSEISM_S, motion.end_s).data[:UP]
    power = np.abs(fft.rfft((data - data.mean(axis=1, keepdims=True)) * np.hanning(data.shape[1]))) ** 2
    frequencies_hz = fft.rfftfreq(data.shape[1], 1 / motion.rate_hz)
    # An octave that reaches the anti-alias filter holds little of the ground's motion.
    lows_hz = [low_hz for low_hz in _MICROSEISM_HZ if 4 * low_hz < motion.rate_hz]
    octaves = (power[:, (frequencies_hz >= low_hz) & (frequencies_hz < 2 * low_hz)] for low_hz in lows_hz)
    return any(np.ptp(np.log(one.sum(axis=1) + 1e-300)) > 2 * math.log(_UNLIKE_NOISE) for one in octaves)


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
