"""Two published procedures, each in its fixed band.

`ARRAY` follows Yamazaki, F., Lu, L. and Katayama, T. (1991), "Orientation error estimation of seismometers in
array observation", Proceedings of the Japan Society of Civil Engineers (in Japanese).

`KIKNET` follows Okamoto, T. and Tsujihara, O., "四国地方の KiK-net 地表地震計の設置方位について" (On the installation
azimuths of KiK-net's surface seismometers in Shikoku), a short paper in Japanese of 2008 or later. The copy that was
used names no journal.

A fixed band may lie in the noise or above the soil's resonance, so the answer must agree with the automatic one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from processing.methods.motion import Undetermined
from processing.methods.pairs.cells import TINY, best_axes
from processing.methods.pairs.correlation import Comparison
from processing.methods.pairs.cross_checks import beside, shared_rows
from processing.methods.pairs.runs import MIN_CORRELATION
from processing.methods.results import Fit
from stations.geometry import EAST, NORTH, UP, Matrix


@dataclass(frozen=True)
class Procedure:
    """A fixed band in Hz, the length of the window, and whether the tilt is fitted as well as the azimuth."""

    band_hz: tuple[float, float]
    window_s: float | None  # the strongest part of this length, or the whole record
    tilt: bool


ARRAY = Procedure((0.1, 1.5), window_s=None, tilt=True)
KIKNET = Procedure((0.02, 0.2), window_s=60.0, tilt=False)
ARRAY_SETTINGS = {"band_hz": list(ARRAY.band_hz), "window_s": ARRAY.window_s}
KIKNET_SETTINGS = {"band_hz": list(KIKNET.band_hz), "window_s": KIKNET.window_s}


def maximise_correlation(
    reference: Matrix, sensor: Matrix, rate_hz: float, max_lag_s: float, rows: Sequence[int] = (EAST, NORTH, UP)
) -> tuple[Matrix, float, float]:
    """Find the rotation and lag at which two filtered records correlate best, with one SVD at each lag.

    Args:
        reference: The reference's east, north and up rows, band-passed.
        sensor: The sensor's rows on the same time grid.
        rate_hz: Their sample rate.
        max_lag_s: The longest lag to try, either way, in seconds.
        rows: The components to compare.

    Returns:
        The sensor's axes in the reference's frame, how late its record is in seconds, and the correlation.
    """
    reach = max(1, round(max_lag_s * rate_hz))
    size = fft.next_fast_len(reference.shape[1] + reach, real=True)
    kept = np.isin(range(3), rows)[:, None]
    theirs, ours = fft.rfft(reference * kept, size), fft.rfft(sensor * kept, size)
    cross = np.moveaxis(fft.irfft(ours[:, None] * theirs.conj(), size)[..., np.arange(-reach, reach + 1)], -1, 0)
    scores = np.linalg.svd(cross, compute_uv=False).sum(axis=1)
    peak = int(np.argmax(scores[1:-1])) + 1
    before, at, after = scores[peak - 1 : peak + 2]
    shift = float(np.clip((after - before) / max(2 * (2 * at - before - after), TINY), -1, 1))
    best = np.tensordot([shift * (shift - 1) / 2, 1 - shift**2, shift * (shift + 1) / 2], cross[peak - 1 : peak + 2], 1)
    axes = best_axes(best, np.eye(3), rows)
    energy = math.sqrt(max(np.sum((reference * kept) ** 2) * np.sum((sensor * kept) ** 2), TINY))
    return axes, (peak - reach + shift) / rate_hz, float(np.sum(axes * best)) / energy


def fit_preset(comparison: Comparison, procedure: Procedure) -> Fit:
    """Orient a sensor by a published procedure.

    Args:
        comparison: The two records, and the automatic answer against which this one is checked.
        procedure: `ARRAY`, `KIKNET`, or one of your own.

    Returns:
        The orientation in the procedure's band and window.

    Raises:
        Undetermined: The records do not cover the band, correlate at less than 0.9 in it, or give an answer that the
            automatic method does not confirm.
    """
    pair, automatic = comparison.pair, comparison.fit
    low_hz, high_hz = procedure.band_hz
    band = f"the preset's band, {low_hz:g} to {high_hz:g} Hz"
    if pair.band_hz[0] > high_hz / 2 or pair.band_hz[1] < 2 * low_hz:
        raise Undetermined(f"The instruments or their sample rates do not cover {band}.")
    rows = shared_rows(pair, automatic)[: 3 if procedure.tilt else 2]
    known_lag_s = (automatic and automatic.lag_s) or 0.0
    waveforms, rate_hz = pair.waveforms(procedure.band_hz, known_lag_s, samples_a_cycle=16)
    if procedure.window_s and (count := round(procedure.window_s * rate_hz)) < waveforms.shape[1]:
        energy = np.cumsum((waveforms[[EAST, NORTH]] ** 2).sum(axis=0))
        first = int(np.argmax(energy[count:] - energy[:-count])) + 1
        waveforms = waveforms[:, first : first + count]
    # Within a quarter period, a lag cannot pass for a half turn.
    axes, lag_s, correlation = maximise_correlation(waveforms[:3], waveforms[3:], rate_hz, 0.25 / high_hz, rows)
    if correlation < MIN_CORRELATION:
        raise Undetermined(
            f"The correlation in {band}, is {math.floor(correlation * 100) / 100:.2f}, and {MIN_CORRELATION} is needed."
        )
    if automatic is None:
        why = comparison.explanation or comparison.reason
        raise Undetermined(f"The records agree in {band}, but that cannot be confirmed. {why}")
    if len(rows) == 2:
        axes[UP, UP] = math.copysign(1, automatic.axes[UP, UP])
    fit = beside(automatic, axes, f"The answer in {band},")
    fit = replace(fit, lag_s=known_lag_s + lag_s, correlation=correlation, band_hz=procedure.band_hz)
    return fit if len(rows) == 3 else replace(fit, tilt_ci95_deg=None, details={"rows": rows})


fit_array_preset = partial(fit_preset, procedure=ARRAY)
fit_kiknet_preset = partial(fit_preset, procedure=KIKNET)
