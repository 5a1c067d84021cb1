from dataclasses import replace
from functools import cache

import numpy as np

from processing.methods.pairs.correlation import Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import pair_of
from processing.simulation.local import record_earthquake
from stations.geometry import angle_between, wrap_difference
from tests import simulated

UNKNOWN_SOIL = Soil()
# Every way to reverse one channel or to swap two.
MISWIRINGS = [np.diag(signs) for signs in ([-1, 1, 1], [1, -1, 1], [1, 1, -1])] + [
    np.eye(3)[order] for order in ([1, 0, 2], [2, 1, 0], [0, 2, 1])
]


def compare(reference, sensor, soil=UNKNOWN_SOIL):
    return Correlator(pair_of(reference, sensor)).compare(soil)


@cache
def simulated_pair(depth_m=20, rate_hz=50, **changes):
    """The two motions of a strong earthquake, and the true axes of the sensor at depth."""
    site = simulated.borehole((0, depth_m)).changed(1, **changes)
    (earthquake,) = simulated.earthquakes(site, 1)
    return *record_earthquake(site, earthquake, rate_hz=rate_hz), site.sensors[1].axes(earthquake.time)


def mixed(motion, matrix):
    return replace(motion, data=matrix @ motion.data)


def without(motion, row):
    kept = tuple(index != row for index in range(3))
    return replace(mixed(motion, np.diag(kept)), usable=kept)


def noisy(motion, deviation, seed=0):
    noise = np.random.default_rng(seed).standard_normal(motion.data.shape)
    return replace(motion, data=motion.data + np.reshape(deviation, (-1, 1)) * noise)


def worst_axis_deg(first, second):
    return max(angle_between(*rows) for rows in zip(first, second, strict=True))


def off_deg(fit, azimuth_deg):
    return abs(wrap_difference(fit.azimuth_deg - azimuth_deg))
