"""Filters that bring out a type of wave by the way that it moves the ground.

Source: Kaneko and Mikami (1989), "Polarization analysis of strong motion seismograms", Journal of Structural
Engineering (JSCE). The directional filter goes back to Montalbetti and Kanasewich (1970), "Enhancement of teleseismic
body phases with a polarization filter", Geophysical Journal of the Royal Astronomical Society 21, 119-129.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from processing.methods.motion import Motion
from processing.methods.polarization import ellipsoids
from processing.methods.polarization.ellipsoids import WINDOW_S
from stations import geometry
from stations.geometry import Matrix, Vector

ORBIT_BANDS_HZ = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
# The P wave begins where the power first passes both: this many times the quietest, and this share of the strongest.
_ONSET_OVER_QUIET, _ONSET_SHARE = 20.0, 1e-4
# A triggered record has no quiet start, and its first waves that are this strong must serve.
_LATEST_ONSET_SHARE = 0.01


@dataclass(frozen=True)
class Remode:
    """The P and SV waves that the REMODE filter passes, and the first arrival that defined their directions."""

    onset_s: float
    p_direction: Vector
    p_wave: Vector
    sv_wave: Vector


def directional_filter(
    motion: Motion, radial_deg: float, window_s: float = WINDOW_S, *, rectilinearity: int = 2, k: float = 2.0
) -> Matrix:
    """Keep the motion that is linear, on the component along which it lies (the paper's equation 7).

    Each component is multiplied by the rectilinearity F, and by the major axis's part along that component to the power
    k.

    Args:
        motion: Three components, in any one unit.
        radial_deg: The azimuth of the radial component. Transverse is 90° clockwise of it.
        window_s: The moving window's length, in seconds.
        rectilinearity: 1, 2 or 3, for F₁, F₂ or F₃.
        k: A larger value passes a narrower range of directions.

    Returns:
        The filtered radial, transverse and vertical components, as rows.

    Raises:
        Undetermined: A channel is missing, or the window does not suit the record.
    """
    found = ellipsoids.moving_ellipsoids(motion, window_s, window_s / 10)
    frame = geometry.turned_axes(radial_deg)[[1, 0, 2]]
    linear = ellipsoids.rectilinearities(found.eigenvalues)[:, rectilinearity - 1]
    gains = linear * np.abs(frame @ found.axes[:, 0].T) ** k
    return frame @ _centred(motion) * np.array([np.interp(motion.times_s, found.times_s, row) for row in gains])


def remode(motion: Motion, window_s: float = WINDOW_S, onset_s: float | None = None) -> Remode:
    """Separate P and SV waves with the rectilinear motion detector (REMODE).

    On two axes at 45° to the P direction, a P wave is in phase, an SV wave is opposed, and elliptical motion is in
    quadrature. So their moving correlation passes P where it is positive, and SV where it is negative.

    Args:
        motion: Three components, in any one unit.
        window_s: The moving window's length, in seconds.
        onset_s: When the P wave arrives, in seconds from the first sample. By default it is picked from the power.

    Raises:
        Undetermined: A channel is missing, or the window does not suit the record.
    """
    width, data = ellipsoids.window_samples(motion, window_s), _centred(motion)
    first = _onset(data, width) if onset_s is None else round(onset_s * motion.rate_hz)
    first = min(max(first, 0), data.shape[1] - width)
    along = ellipsoids.moving_ellipsoids(Motion(data[:, first : first + width], motion.rate_hz), window_s).axes[0, 0]
    azimuth_deg, dip_deg = geometry.azimuth_and_dip(along)
    p_wave, sv_wave = along @ data, geometry.direction(azimuth_deg, dip_deg + 90) @ data
    one, other = p_wave + sv_wave, p_wave - sv_wave
    product, *powers = ndimage.uniform_filter1d(np.array([one * other, one**2, other**2]), width)
    norm = np.sqrt(np.abs(powers[0] * powers[1]))
    correlation = np.clip(np.divide(product, norm, out=np.zeros_like(norm), where=norm > 0), -1, 1)
    gain = correlation**2
    return Remode(first / motion.rate_hz, along, p_wave * gain * (correlation > 0), sv_wave * gain * (correlation < 0))


def orbit_spectrum(motion: Motion, bands_hz: tuple[float, ...] = ORBIT_BANDS_HZ) -> NDArray[np.float64]:
    """Filter the motion into octave bands, so that the particle's orbit can be drawn for each.

    Args:
        motion: Three components, in any one unit.
        bands_hz: The centre of each band.

    Returns:
        An array indexed by band, component (east, north, up) and sample.
    """
    count = motion.data.shape[1]
    size = fft.next_fast_len(count + math.ceil(4 * motion.rate_hz / min(bands_hz)), real=True)
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / motion.rate_hz), 1e-9) / np.array(bands_hz)[:, None])
    filters = 0.5 ** ((2 * octaves) ** 2)
    return np.asarray(fft.irfft(filters[:, None] * fft.rfft(_centred(motion), size), size)[..., :count])


def _centred(motion: Motion) -> Matrix:
    return np.asarray(motion.data - motion.data.mean(axis=1, keepdims=True))


def _onset(data: Matrix, width: int) -> int:
    power = ellipsoids.moving_power(data, width)
    peak = int(np.argmax(power))
    least = max(_ONSET_OVER_QUIET * np.percentile(power[: peak + 1], 10), _ONSET_SHARE * power[peak])
    first = int(np.argmax(power >= min(least, _LATEST_ONSET_SHARE * power[peak])))
    # That window has only just reached the wave with its last samples.
    return first + width - 1 if first else 0
