"""From the motion of the ground to what each sensor records."""

from datetime import UTC, datetime

import numpy as np
from scipy import fft

from processing.methods.motion import Motion
from processing.simulation.sites import Instrument, Sensor, Site
from processing.simulation.soil import Spectra
from stations.geometry import Vector

DAMPING = 0.707
# A digitiser's filter is down to half power at this share of the sample rate.
_ANTI_ALIAS = 0.4


class Window:
    """The samples to record, and the longer periodic grid on which they are computed.

    Spectra on this grid are scaled as `numpy.fft.rfft` scales them.
    """

    # What rings on after the record ends must die out before it wraps round to the start.
    _PADDING = 1.2

    def __init__(self, start_s: float, duration_s: float, rate_hz: float) -> None:
        self.start_s, self.rate_hz = start_s, rate_hz
        self.samples = round(duration_s * rate_hz)
        self.size = 2 * fft.next_fast_len(round(self.samples * self._PADDING / 2), real=True)
        self.times_s = np.arange(self.size) / rate_hz
        self.frequencies_hz = fft.rfftfreq(self.size, 1 / rate_hz)
        self.frequencies_hz[0] = self.frequencies_hz[1] / 2  # Keeps 1/f finite; the mean is dropped on recording.

    def noise(self, random: np.random.Generator, density: Vector) -> Spectra:
        """Spectra of stationary noise with these one-sided amplitude densities [..., frequency]."""
        white = random.standard_normal((*density.shape, 2)).view(complex)[..., 0]
        return white * (density * np.sqrt(self.size * self.rate_hz / 4))

    def bursts(self, random: np.random.Generator, envelope: Vector, count: int) -> Spectra:
        """Independent bursts of white noise under an envelope, whose Fourier amplitude is 1 on average."""
        scale = self.rate_hz / max(float(np.linalg.norm(envelope)), 1e-12)
        return fft.rfft(random.standard_normal((count, self.size)) * (envelope * scale))

    def delay(self, delay_s: Vector | float) -> Spectra:
        return np.exp(-2j * np.pi * np.multiply.outer(delay_s, self.frequencies_hz))


def sense(site: Site, sensor: Sensor, ground: Spectra, window: Window) -> Motion:
    """A sensor's record of ground acceleration [east north up, frequency], with its faults and its own noise."""
    frequencies_hz, instrument = window.frequencies_hz, sensor.instrument
    time = datetime.fromtimestamp(window.start_s, UTC)
    spectra = (np.array(sensor.gains)[:, None] * sensor.axes(time)) @ ground
    if sensor.clock_error_s:
        spectra *= window.delay(sensor.clock_error_s)
    density = instrument.noise_density * np.sqrt(1 + instrument.noise_corner_hz / frequencies_hz)
    random = site.random("instrument", site.code(sensor), window.start_s)
    spectra += window.noise(random, np.outer(sensor.noise_factors, density))
    spectra /= np.sqrt(1 + (frequencies_hz / (_ANTI_ALIAS * window.rate_hz)) ** 32)
    spectra[:, 0] = 0
    return Motion(fft.irfft(spectra, window.size)[:, : window.samples], window.rate_hz, window.start_s)


def poles(period_s: float) -> list[complex]:
    """A velocity sensor's poles in rad/s. Its two zeros are at the origin."""
    pole = 2 * np.pi / period_s * complex(-DAMPING, np.sqrt(1 - DAMPING**2))
    return [pole, pole.conjugate()]


def counts(motion: Motion, instrument: Instrument) -> np.ndarray:
    """Convert acceleration to the counts that the digitizer writes, clipped at 24 bits."""
    signal = motion.data
    if instrument.period_s:
        samples = signal.shape[1]
        size = fft.next_fast_len(samples + round(3 * instrument.period_s * motion.rate_hz), real=True)
        s = 2j * np.pi * fft.rfftfreq(size, 1 / motion.rate_hz)
        first, second = poles(instrument.period_s)
        signal = fft.irfft(fft.rfft(signal, size) * s / ((s - first) * (s - second)), size)[:, :samples]
    return np.rint(signal * instrument.sensitivity).clip(-(2**23), 2**23 - 1).astype(np.int32)
