"""Frequency bands that agree with each other on another azimuth than the one that was fitted.

A signal that is not ground motion, such as an electrical pulse on both sensors, can rule the bands that it fills. They
then correlate better than the sound ones, and outweigh them.
"""

import numpy as np

from stations.geometry import Vector

# Uneven ground turns single cells by a few degrees, but not two octaves of them alike.
_FEWEST_CELLS, _LEAST_DEG = 4, 5.0
# Each of those cells must miss the fit by this many of its own standard deviations.
_LEAST_SCORE = 2.0


def dissent_deg(misses_deg: Vector, variances: Vector) -> float:
    """Measure how far from a fitted azimuth a wide band of cells lies, if there is such a band.

    Args:
        misses_deg: Each cell's azimuth minus the fitted one, in order of frequency.
        variances: The variance of each cell's azimuth, in square degrees.

    Returns:
        The distance in degrees that the fit's interval must reach. It is 0 if the cells do not fall into two camps.
    """
    if np.count_nonzero(np.abs(misses_deg) > _LEAST_DEG) < _FEWEST_CELLS:
        return 0.0
    least_deg = np.maximum(_LEAST_DEG, _LEAST_SCORE * np.sqrt(variances))
    camps = (np.abs(misses_deg[sign * misses_deg > least_deg]) for sign in (1, -1))
    return max((float(camp.max()) for camp in camps if len(camp) >= _FEWEST_CELLS), default=0.0)
