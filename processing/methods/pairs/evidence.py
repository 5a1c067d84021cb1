"""Curves that show a person how well two records agree, before and after the rotation."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from processing.methods.motion import Motion
from processing.methods.pairs.cells import TINY
from processing.methods.pairs.cross_checks import smoothed_spectra
from processing.methods.pairs.spectra import Pair, pair_of
from stations.geometry import Matrix, Vector

_POINTS = 200


@dataclass(frozen=True)
class Curves:
    """`before` and `after` are [row, point], and NaN for a row that cannot be compared."""

    x: Vector
    before: Matrix  # of the sensor as it recorded
    after: Matrix  # of the sensor turned into the reference's frame


@dataclass(frozen=True)
class Evidence:
    """What a plot needs to show how well a sensor's record matches its reference's."""

    start_s: float  # POSIX time
    reference: Matrix  # its filtered rows, at the times of `waveforms`
    waveforms: Curves  # against seconds since the start; `after` has the lag taken out too
    correlation: Curves  # against lag in seconds
    coherence: Curves  # squared, against frequency in Hz


def gather(reference: Motion, sensor: Motion, axes: Matrix, lag_s: float, band_hz: tuple[float, float]) -> Evidence:
    """Compute the filtered waveforms, correlation and coherence of a pair, before and after a rotation.

    Args:
        reference: The reference's record.
        sensor: The sensor's record.
        axes: The sensor's axes in the reference's frame.
        lag_s: How late the sensor's record is, in seconds.
        band_hz: The corners of the band-pass filter.

    Returns:
        Curves to plot.

    Raises:
        Undetermined: The records share too little time, or too few frequencies.
    """
    recorded, turned = pair_of(reference, sensor), pair_of(reference, sensor.aligned(axes))
    before, rate_hz = recorded.waveforms(band_hz, 0.0, samples_a_cycle=12)
    after, _ = turned.waveforms(band_hz, lag_s, samples_a_cycle=12)
    reach = min(round((abs(lag_s) + 2 / np.sqrt(np.prod(band_hz))) * rate_hz), before.shape[1] // 2)
    steps = np.arange(-reach, reach + 1)
    at_hz = np.geomspace(recorded.edges_hz[0], recorded.edges_hz[-1], _POINTS)
    return Evidence(
        recorded.start_s,
        _blanked(before[:3], reference.usable),
        Curves(
            np.arange(before.shape[1]) / rate_hz,
            _blanked(before[3:], recorded.sensor.usable),
            _blanked(after[3:], turned.sensor.usable),
        ),
        Curves(steps / rate_hz, _correlation(recorded, band_hz, steps), _correlation(turned, band_hz, steps)),
        Curves(at_hz, _coherence(recorded, lag_s, at_hz), _coherence(turned, lag_s, at_hz)),
    )


def _correlation(pair: Pair, band_hz: tuple[float, float], steps: np.ndarray) -> Matrix:
    rows, _ = pair.waveforms(band_hz, 0.0, samples_a_cycle=12)
    size = fft.next_fast_len(2 * rows.shape[1], real=True)
    spectra = fft.rfft(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), TINY), size)
    return _blanked(fft.irfft(spectra[3:] * spectra[:3].conj(), size)[:, steps], _shared(pair))


def _coherence(pair: Pair, lag_s: float, at_hz: Vector) -> Matrix:
    spectra = smoothed_spectra(pair, lag_s, at_hz)
    powers = np.einsum("fii->if", spectra).real
    shared = np.abs(np.einsum("fii->if", spectra[:, 3:, :3])) ** 2
    return _blanked(shared / np.maximum(powers[:3] * powers[3:], TINY), _shared(pair))


def _shared(pair: Pair) -> tuple[bool, ...]:
    return tuple(map(all, zip(pair.reference.usable, pair.sensor.usable, strict=True)))


def _blanked(rows: Matrix, usable: tuple[bool, ...]) -> Matrix:
    return np.where(np.array(usable)[:, None], rows, np.nan)
