"""Where each channel of a sensor lies in the sensor's own frame.

The own frame is fixed to the sensor's case. Its up is along the vertical channel, its north is towards the first
horizontal, and its east is a quarter turn clockwise of north. The layout holds only what the metadata say of the
channels among themselves: which is vertical, their signs, and the angles between them. So publishing a new azimuth or
tilt for the whole sensor changes neither the layout nor any estimate.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from stations import geometry
from stations.checks.axes import STEEP_DEG, believed, vertical_letter
from stations.geometry import Axis, Matrix, Vector

# Published angles are rounded, often to a tenth of a degree. What is this near a right angle is one.
_SQUARE_DEG = 0.3
_GALPERIN_DIP_DEG = -35.26
_NOMINAL_AZIMUTH_DEG = {"N": 0.0, "E": 90.0}


@dataclass(frozen=True)
class Layout:
    """The channels of one sensor. Angles that are unknown, or impossible together, are guessed from their letters."""

    angles: Mapping[str, Axis]  # by component letter; only those that passed the checks

    @cached_property
    def first_horizontal(self) -> str | None:
        """The component letter: N, or else the lowest-numbered horizontal."""
        level = [letter for letter in self.angles if abs(self.dip_deg(letter)) < STEEP_DEG]
        return min(level, key=lambda letter: (letter != "N", letter), default=None)

    @cached_property
    def directions(self) -> dict[str, Vector]:
        """Each component's unit vector (east, north, up) in the own frame."""
        upright = {letter: _direction(self._turn_deg(letter), self.dip_deg(letter)) for letter in self.angles}
        frame = self._frame(upright)
        # A vertical whose lean has no azimuth is taken to stand along the own frame's up.
        return {
            letter: _rounded(vector if self._turn_deg(letter) is None else frame @ vector)
            for letter, vector in upright.items()
        }

    def own_axes(self, components: Mapping[str, Axis]) -> Matrix | None:
        """The own frame's axes, given its components' angles. None where a horizontal's azimuth is not known."""
        # The rules ask many times for the same angles, and most sensors of a network are published alike.
        axes = _own_axes(tuple(self.angles.items()), tuple(components.items()))
        return None if axes is None else axes.copy()

    def _fit_axes(self, components: Mapping[str, Axis]) -> Matrix | None:
        fit, components = np.zeros((3, 3)), believed(components)
        for letter, vector in self.directions.items():
            axis = components.get(letter, Axis(None, None))
            dip_deg = self.dip_deg(letter) if axis.dip_deg is None else axis.dip_deg
            if axis.azimuth_deg is None and abs(dip_deg) < STEEP_DEG:
                return None
            fit += np.outer(vector, _direction(axis.azimuth_deg, dip_deg))
        left, strengths, right = np.linalg.svd(fit)
        if strengths[1] < 0.1:
            return None
        return left @ right if strengths[2] > 0.1 else geometry.nearest_rotation(fit)

    def dip_deg(self, letter: str) -> float:
        """A component's published dip, or else the usual one for its letter."""
        dip_deg = self.angles[letter].dip_deg
        if dip_deg is not None:
            return dip_deg
        if letter in "UVW":
            return _GALPERIN_DIP_DEG
        others_are_level = all(abs(axis.dip_deg or 0) < STEEP_DEG for axis in self.angles.values())
        vertical = vertical_letter(self.angles) or "3"
        return -90.0 if letter == "Z" or (letter == vertical and others_are_level) else 0.0

    def _turn_deg(self, letter: str) -> float | None:
        """The angle clockwise from the first horizontal. Unpublished, 2 is taken to be 90° clockwise of 1."""
        first, azimuth_deg = self.first_horizontal, self.angles[letter].azimuth_deg
        if first is None or letter == first:
            return 0.0
        if azimuth_deg is not None and (first_deg := self.angles[first].azimuth_deg) is not None:
            return azimuth_deg - first_deg
        if abs(self.dip_deg(letter)) >= STEEP_DEG:
            return None
        if letter in "VW":
            return 120.0 if letter == "W" else 240.0
        if letter in _NOMINAL_AZIMUTH_DEG:
            return _NOMINAL_AZIMUTH_DEG[letter] - _NOMINAL_AZIMUTH_DEG.get(first, 0.0)
        return 0.0 if letter == "1" else 90.0

    def _frame(self, directions: Mapping[str, Vector]) -> Matrix:
        """The own frame's east, north and up, as rows, in the frame of `directions`."""
        first = self.first_horizontal
        steep = [letter for letter in self.angles if abs(self.dip_deg(letter)) >= STEEP_DEG]
        level = [letter for letter in self.angles if letter not in steep]
        if first is None or all(self.dip_deg(letter) == 0 for letter in level):
            return np.eye(3)
        if len(steep) == 1 and self._turn_deg(steep[0]) is not None:
            up = directions[steep[0]]
        elif len(level) == 2:
            up = np.cross(directions[level[0]], directions[level[1]])
        else:  # Galperin channels stand around the vertical, and none lies along it.
            return np.eye(3)
        up = np.copysign(1, up[geometry.UP]) * up / (np.linalg.norm(up) or 1)
        east = np.cross(directions[first], up)
        if np.linalg.norm(east) < 0.1:
            return np.eye(3)
        east /= np.linalg.norm(east)
        return np.array([east, np.cross(up, east), up])


def layout_of(published: Mapping[str, Axis]) -> Layout:
    """The layout of a sensor with these published angles, by component letter."""
    return _layout(tuple(published.items()))


@lru_cache(maxsize=1024)
def _layout(published: tuple[tuple[str, Axis], ...]) -> Layout:
    return Layout(believed(dict(published)))


@lru_cache(maxsize=1024)
def _own_axes(angles: tuple[tuple[str, Axis], ...], components: tuple[tuple[str, Axis], ...]) -> Matrix | None:
    return Layout(dict(angles))._fit_axes(dict(components))


def _direction(azimuth_deg: float | None, dip_deg: float) -> Vector:
    """A steep channel with no azimuth leans in no known direction, and is taken as vertical."""
    if azimuth_deg is None:
        return geometry.direction(0.0, np.copysign(90.0, dip_deg))
    return geometry.direction(azimuth_deg, dip_deg)


def _rounded(vector: Vector) -> Vector:
    """Take away what rounding in the metadata adds, so that a sensor's layout survives export and import."""
    angles_deg = []
    for angle_deg in geometry.azimuth_and_dip(vector):
        square_deg = 90.0 * round(angle_deg / 90)
        angles_deg.append(square_deg if abs(angle_deg - square_deg) <= _SQUARE_DEG else round(angle_deg, 2))
    rounded = geometry.direction(*angles_deg).round(12) + 0.0
    rounded.flags.writeable = False
    return rounded
