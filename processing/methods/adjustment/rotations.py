"""Operations on stacks of 3×3 axes. Each function accepts any leading dimensions, and mirror images too."""

import numpy as np
from numpy.typing import ArrayLike

from stations.geometry import UP, Matrix, Vector

# One event's tilt is never this wrong, so axes whose verticals differ by more stand in another posture.
POSTURE_DEG = 30.0


def turns(angles_deg: ArrayLike) -> Matrix:
    """Build rotations about the vertical.

    Args:
        angles_deg: Clockwise turns.

    Returns:
        A matrix for each angle, such that `axes @ turns(angle)` are the turned axes.
    """
    angles = np.radians(angles_deg)
    matrices = np.zeros((*np.shape(angles), 3, 3))
    matrices[..., 0, 0] = matrices[..., 1, 1] = np.cos(angles)
    matrices[..., 1, 0] = np.sin(angles)
    matrices[..., 0, 1] = -matrices[..., 1, 0]
    matrices[..., 2, 2] = 1
    return matrices


def twist_deg(axes: Matrix, base: Matrix) -> Vector:
    """Measure the turn about the true vertical between two sets of axes, whichever way up they stand.

    Args:
        axes: The turned axes.
        base: The axes to measure from.

    Returns:
        The clockwise turn in degrees that takes `base` nearest to `axes`.
    """
    change = base.mT @ axes
    return np.degrees(np.arctan2(change[..., 1, 0] - change[..., 0, 1], change[..., 0, 0] + change[..., 1, 1]))


def distance_deg(first: Matrix, second: Matrix) -> Vector:
    """Measure how far apart two sets of axes are.

    Args:
        first: One set.
        second: The other.

    Returns:
        The angle in degrees of the rotation between them. Mirror images are at least 90° apart.
    """
    chord = np.linalg.norm(first - second, axis=(-2, -1)) / np.sqrt(8)
    return np.degrees(2 * np.arcsin(np.minimum(chord, 1)))


def same_posture(first: Matrix, second: Matrix, within_deg: float = POSTURE_DEG) -> np.ndarray:
    """Tell whether two sets of axes differ by little more than a turn about the vertical.

    Args:
        first: One set.
        second: The other.
        within_deg: How far their verticals may differ.

    Returns:
        True where they have the same handedness and nearly the same vertical.
    """
    level = np.sum(first[..., UP] * second[..., UP], axis=-1) > np.cos(np.radians(within_deg))
    return level & (np.linalg.det(first) * np.linalg.det(second) > 0)


def typical(axes: Matrix) -> Matrix:
    """Average axes robustly.

    Args:
        axes: Axes stacked along the third dimension from the end.

    Returns:
        The orthogonal matrix nearest to their element-wise median.
    """
    left, _, right = np.linalg.svd(np.median(axes, axis=-3))
    return left @ right


def medoid(axes: Matrix) -> Matrix:
    """Pick axes that have the commonest handedness and vertical.

    Args:
        axes: A stack of shape (n, 3, 3).

    Returns:
        One of the stack.
    """
    sample = axes[:: 1 + len(axes) // 40]
    votes = same_posture(sample[:, None], sample[None]).sum(axis=1)
    verticals = sample[..., UP]
    return sample[np.argmax(votes + 0.5 * verticals @ verticals.mean(axis=0))]


def levelling(up: Vector) -> Matrix:
    """Find the smallest rotation of a frame that makes a given direction its vertical.

    Args:
        up: The direction of true up in the frame, at any length.

    Returns:
        The rotation, to be used as `axes @ levelling(up)`.
    """
    east, north, height = up / np.linalg.norm(up)
    cross = np.array([[0, 0, east], [0, 0, north], [-east, -north, 0]])
    return np.eye(3) + cross + cross @ cross / max(1 + height, 1e-9)
