"""Signals that are the same on all three channels: calibration pulses, and electrical interference.

Sensors that share a digitiser get such a signal at the same moment, and it then pulls their relative azimuth towards
zero. Ground motion would have to run along the diagonal of the sensor's axes to look the same.
"""

from collections.abc import Sequence

import numpy as np

from processing.methods.screening.steps import Ranges, Samples, ranges_of

# A short window finds a pulse or a step, and a long one a slow sine.
_WINDOWS = (128, 1024)
_MIN_CORRELATION = 0.99
_MAX_AMPLITUDE_RATIO = 1.3
# In a window much shorter than its period, any wave is the same ramp on every channel. But it is then no stronger
# than in the windows nearby, which a calibration is by this factor in power.
_MIN_PROMINENCE = 10.0
# A signal with less than this share of the record's energy does no harm.
_MIN_ENERGY_SHARE = 0.002


def find_common_mode(channels: Sequence[Samples]) -> Ranges:
    """Find the times at which three channels hold one signal at the same size, with either sign.

    Args:
        channels: Three arrays of the same length on one time grid, in the same unit.

    Returns:
        The ranges of samples, with a window's margin on each side. They may overlap, and run past the end.
    """
    count = len(channels[0]) // _WINDOWS[0]
    if count < 4:
        return np.empty((0, 2), dtype=np.intp)
    rows = np.empty((3, count * _WINDOWS[0]))
    for row, samples in zip(rows, channels, strict=True):
        np.subtract(samples[: len(row)], float(samples[0]), out=row)
    windows = rows.reshape(3, count, -1).transpose(1, 0, 2)
    sums, products = windows.sum(axis=2), windows @ windows.mT
    found = []
    for size in _WINDOWS:
        starts = np.arange(0, count, size // _WINDOWS[0])
        total, lengths = np.add.reduceat(sums, starts), _WINDOWS[0] * np.diff(starts, append=count)
        covariances = np.add.reduceat(products, starts) - total[:, :, None] * total[:, None] / lengths[:, None, None]
        powers = np.einsum("wii->wi", covariances)
        is_common = (covariances**2 > _MIN_CORRELATION**2 * powers[:, :, None] * powers[:, None]).all(axis=(1, 2))
        is_common &= powers.max(axis=1) < _MAX_AMPLITUDE_RATIO**2 * powers.min(axis=1)
        for first, last in ranges_of(is_common).tolist() if is_common.any() else ():
            inside = powers[first:last].sum(axis=1)
            beside = np.concatenate([powers[max(first - 3, 0) : max(first - 1, 0)], powers[last + 1 : last + 3]])
            stands_out = inside.mean() > _MIN_PROMINENCE * beside.sum(axis=1).max(initial=0)
            if stands_out and inside.sum() > _MIN_ENERGY_SHARE * powers.sum():
                found.append((max(first - 1, 0) * size, (last + 1) * size))
    return np.array(found, dtype=np.intp).reshape(-1, 2)
