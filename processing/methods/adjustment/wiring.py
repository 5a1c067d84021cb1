"""Naming the wiring fault that makes a sensor's channels a mirror image of what they should be."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stations.geometry import Matrix


@dataclass(frozen=True)
class Miswiring:
    """One fault in the wiring of a sensor's three channels."""

    channels: tuple[int, ...]  # one that is reversed, or two that are swapped
    matrix: Matrix  # takes the axes of the sound sensor to those of the miswired one, and back


def explanations(found: Matrix, expected: Matrix, layout: Matrix) -> list[Miswiring]:
    """List every single fault that would give the measured axes their handedness.

    Any of the faults fits the data if the sensor is also turned to suit, so the simplest is the one that needs the
    smallest turn.

    Args:
        found: The measured axes of the sensor's channels.
        expected: The axes that it should have.
        layout: Its channels' directions in its own frame, as rows.

    Returns:
        The faults, the simplest first. The list is empty if the handedness is as expected.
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
    """Find how the instrument itself stands, as a survey of its case would.

    Args:
        found: The measured axes of the sensor's channels.
        expected: The axes that it should have.
        layout: Its channels' directions in its own frame, as rows.

    Returns:
        The measured axes, with the simplest wiring fault undone if there is one.
    """
    return next((fault.matrix @ found for fault in explanations(found, expected, layout)), found)
