"""Horizontal channels of one sensor that are out of step with each other, as after a time tear in one of them.

A channel that is late by half a period looks reversed, and one that is later still looks faulty.
"""

import numpy as np

from processing.methods.pairs.spectra import Pair
from stations.geometry import UP

# A channel's lag is clear where its peak of correlation power is this many times the mean over all lags.
_CLEAR_PEAK = 12.0
# Soil can delay one polarization against the other by up to about this.
_SPLITTING_S = 0.15
# In a borehole each channel has two peaks of like height. A channel out of step has less than this at the other's lag.
_ABSENT = 0.3


def skew_s(pair: Pair) -> float | None:
    """Measure how far the two horizontals of either sensor are out of step.

    Args:
        pair: The two records.

    Returns:
        The time between the channels in seconds, or None if they are in step or the records cannot tell.
    """
    if not all((*pair.sensor.usable[:2], *pair.reference.usable[:2])):
        return None
    lags_s, power = pair.power_by_lag
    # A vertical that is wired as a horizontal has a lag of its own, since P waves rise faster than S waves.
    with_vertical = max(power[:2, UP].max(), power[UP, :2].max())
    for by_channel in (power[:2, :2].sum(axis=1), power[:2, :2].sum(axis=0)):
        peaks, peak_lags_s = by_channel.max(axis=1), lags_s[by_channel.argmax(axis=1)]
        near_other = np.abs(lags_s - peak_lags_s[::-1, None]) <= _SPLITTING_S
        is_clear = peaks > np.maximum(_CLEAR_PEAK * by_channel.mean(axis=1), with_vertical)
        if is_clear.all() and (by_channel.max(axis=1, where=near_other, initial=0) < _ABSENT * peaks).all():
            return float(np.ptp(peak_lags_s))
    return None
