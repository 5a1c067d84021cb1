"""Scales for plots and diagrams."""

import math
from collections.abc import Iterable
from itertools import pairwise


def widest_gap(angles_deg: Iterable[float]) -> float:
    """The middle of the widest gap between any two directions, which is where to cut the circle."""
    ring = sorted(angle % 360 for angle in angles_deg)
    width, start = max((b - a, a) for a, b in pairwise([*ring, ring[0] + 360]))
    return (start + width / 2) % 360


def unwrapped(angle_deg: float, cut_deg: float) -> float:
    """The same direction on an axis whose only jump is at the cut, so that 359° and 1° lie side by side."""
    return cut_deg - 360 + (angle_deg - cut_deg) % 360


def round_number(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than `most`."""
    power = 10 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))


def metres(length_m: float) -> str:
    return f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
