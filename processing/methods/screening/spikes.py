"""Spikes: a few samples that leap away from the record and back, from a bit error or an electrical pulse.

A spike has energy at every frequency, so a large one drowns the long periods that orientation rests on. Ground motion
never looks like one, because an arrival is followed by its coda.
"""

import numpy as np

from processing.methods.screening.steps import Ranges, Samples, blocks_of_steps

# The record is judged in windows of this many samples, and a spike is at most one window long.
_WINDOW = 16
# A spike's largest step is at least this many times the largest in the windows before it and after it.
_LEAP = 8.0
# Beside a spike, steps this many times the usual largest are still part of it.
_SKIRT = 2.0
# Steps of a few counts are ordinary in the quietest record.
_FEWEST_COUNTS = 3


def find_spikes(samples: Samples, resolution: float) -> Ranges:
    """Find the spikes in one channel.

    Args:
        samples: One channel, in any unit.
        resolution: The size of one count in that unit (see `resolution_of`).

    Returns:
        The range of samples that each spike covers, in order. A step to a new level is not a spike.
    """
    if len(samples) < 8 * _WINDOW:
        return np.empty((0, 2), dtype=np.intp)
    largest = np.concatenate([_window_maxima(np.abs(steps, out=steps)) for _, steps in blocks_of_steps(samples)])
    # The windows next door may hold the rest of the spike, so the two beyond them on each side are the measure.
    padded = np.pad(largest, 3)
    around = np.maximum(np.maximum(padded[:-6], padded[1:-5]), np.maximum(padded[5:-1], padded[6:]))
    around = np.maximum(around, _FEWEST_COUNTS * resolution)
    found: list[tuple[int, int]] = []
    for window in np.flatnonzero(largest > _LEAP * around).tolist():
        spike = _spike_near(samples, window, _SKIRT * around[window])
        if spike and (not found or spike[0] > found[-1][1]):
            found.append(spike)
    spikes = np.array(found, dtype=np.intp).reshape(-1, 2)
    if not found:
        return spikes
    # A rattle that is lower than the record's own motion does no harm.
    deviation = bridged(samples, spikes)[:: max(1, len(samples) // 2**16)].std(dtype=float)
    heights = [np.abs(samples[first:last] - float(samples[first - 1])).max() for first, last in found]
    return spikes[np.array(heights) > deviation]


def bridged(samples: Samples, spikes: Ranges) -> Samples:
    """Replace each spike by a straight line between the samples beside it.

    Args:
        samples: One channel, which is left as it is.
        spikes: The result of `find_spikes`.

    Returns:
        A mended copy, of the same type.
    """
    mended = samples.copy()
    for first, last in spikes.tolist():
        mended[first:last] = np.linspace(float(samples[first - 1]), float(samples[last]), last - first + 2)[1:-1]
    return mended


def _window_maxima(values: Samples) -> Samples:
    values = np.pad(values, (0, -len(values) % _WINDOW)) if len(values) % _WINDOW else values
    # Halving is several times quicker in NumPy than a maximum along a short axis.
    for _ in range(_WINDOW.bit_length() - 1):
        values = np.maximum(values[::2], values[1::2])
    return values


def _spike_near(samples: Samples, window: int, threshold: float) -> tuple[int, int] | None:
    """The samples between the first and last large step around a window, if the record then returns to its level."""
    start = max(window - 1, 0) * _WINDOW
    part = samples[start : (window + 2) * _WINDOW + 1].astype(float)
    large = np.flatnonzero(np.abs(np.diff(part)) > threshold)
    before, after = int(large[0]), int(large[-1]) + 1
    if not 2 <= after - before <= _WINDOW + 1:
        return None
    height = np.abs(part[before:after] - part[before]).max()
    return (start + before + 1, start + after) if abs(part[after] - part[before]) < height / 2 else None
