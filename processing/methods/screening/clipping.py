"""Clipping: ground motion that was too strong for the sensor or its digitiser."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from processing.methods.screening.steps import Samples, blocks_of_steps

# The full scale of a 24-bit and of a 32-bit digitiser, in counts.
FULL_SCALES = (2.0**23, 2.0**31)
# A sensor is matched to its digitiser, and leaves its linear range a little below full scale. The digitiser's own
# filters then overshoot, and round off the flat top.
_PEAK_AT_FULL_SCALE, _LINEAR_SHARE = (0.9, 1.15), 0.8
# Broadband seismometers clip at about 8 to 25 mm/s, and at less above 10 Hz. None does below this.
_LINEAR_VELOCITY_M_S = 0.002
# The highest and lowest peaks of two channels are seldom within this share of each other by chance.
_SAME_LIMIT = 0.92


def piled_up(samples: Samples) -> NDArray[np.bool_] | None:
    """Find the samples on the flat tops of clipped peaks.

    A smooth peak spends about half as long in the top 0.5% of its height as in the next 4.5%. A clipped one spends
    longer there, even where a filter has rippled the flat top.

    Args:
        samples: One channel, in any unit.

    Returns:
        True for each sample at a limit, or None if the channel has no flat top.
    """
    mean, clipped = float(samples.mean(dtype=float)), None
    for peak, beyond in ((float(samples.max()) - mean, np.greater_equal), (float(samples.min()) - mean, np.less_equal)):
        top = beyond(samples, mean + 0.995 * peak)
        count = np.count_nonzero(top)
        if count < 5 or 2 * count <= np.count_nonzero(beyond(samples, mean + 0.95 * peak)):
            continue
        # A record only a few counts high piles up at every level.
        smallest = min(np.abs(steps).min(where=steps != 0, initial=np.inf) for _, steps in blocks_of_steps(samples))
        if abs(peak) > 200 * smallest:
            clipped = top if clipped is None else clipped | top
    return clipped


def near_full_scale(counts: Samples) -> NDArray[np.bool_] | None:
    """Find the samples that reach a digitiser's full scale, whether or not they have a flat top.

    Args:
        counts: One channel, in the digitiser's own counts.

    Returns:
        True for each sample beyond 80% of full scale, or None if the peak is not near a full scale. A record that goes
        far beyond one comes from a digitiser with more bits, and one that rests near it has an offset.
    """
    peak, (low, high) = max(float(counts.max()), -float(counts.min())), _PEAK_AT_FULL_SCALE
    for full_scale in FULL_SCALES:
        if low * full_scale < peak < high * full_scale and abs(counts.mean(dtype=float)) < full_scale / 2:
            if (counts[:: max(1, len(counts) // 256)] % 1).any():
                return None  # Fractions do not come from a digitiser.
            return (counts > _LINEAR_SHARE * full_scale) | (counts < -_LINEAR_SHARE * full_scale)
    return None


def may_saturate(horizontals: Sequence[Samples], counts_per_m_s: float | None) -> bool:
    """Judge whether a record with no flat top could have passed its sensor's linear range all the same.

    One record cannot prove that. This only picks out those that are worth comparing with a second sensor.

    Args:
        horizontals: The sensor's horizontal channels, in counts.
        counts_per_m_s: A seismometer's sensitivity. None for an accelerometer, or where it is unknown.

    Returns:
        True if a seismometer moved fast enough, or if all the channels peak at one height in both directions.
    """
    extremes = [(one.mean(dtype=float), float(one.max()), float(one.min())) for one in horizontals]
    peaks = [abs(extreme - mean) for mean, *both in extremes for extreme in both]
    is_fast = counts_per_m_s is not None and max(peaks) > _LINEAR_VELOCITY_M_S * abs(counts_per_m_s)
    return bool(is_fast or min(peaks) > _SAME_LIMIT * max(peaks))


def end_of_strongest(horizontals: Sequence[Samples]) -> int:
    """Find where a record last comes near its peak.

    Args:
        horizontals: The sensor's horizontal channels on one time grid, in any unit.

    Returns:
        The index of the last sample that reaches 80% of the peak of all the channels.
    """
    heights = [np.abs(one - one.mean(dtype=float)) for one in horizontals]
    limit = _LINEAR_SHARE * max(one.max() for one in heights)
    return int(max(np.flatnonzero(one >= limit).max(initial=0) for one in heights))
