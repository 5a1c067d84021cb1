"""Why a sensor's channels are a mirror image of what they should be."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stations.geometry import Matrix


@dataclass(frozen=True)
class Miswiring:
    channels: tuple[int, ...]  # one that is reversed, or two that are swapped
    matrix: Matrix  # takes the axes of the sound sensor to those of the miswired one, and back


def explanations(found: Matrix, expected: Matrix, layout: Matrix) -> list[Miswiring]:
    """Every single fault that mends the handedness of the axes found, the simplest first. None where it is right.

    The rows of `layout` are the channels' directions in the sensor's own frame. Any of the faults fits the data if
    the sensor is also turned to suit, so the simplest is the one that needs the least turn.
    """
    if np.linalg.det(found) * np.linalg.det(expected) > 0:
        return []
    faults = []
    for channels in (*combinations(range(3), 1), *combinations(range(3), 2)):
        # Both faults are reflections: along the reversed channel, or along the difference of the swapped ones.
        normal = layout[channels[0]] - (layout[channels[1]] if len(channels) == 2 else 0)
        faults.append(Miswiring(channels, np.eye(3) - 2 * np.outer(normal, normal) / (normal @ normal)))
    return sorted(faults, key=lambda fault: -round(float(np.sum(fault.matrix @ found * expected)), 6))


def case_axes(found: Matrix, expected: Matrix, layout: Matrix) -> Matrix:
    """How the sensor itself stands, once the simplest wiring fault is undone."""
    return next((fault.matrix @ found for fault in explanations(found, expected, layout)), found)
