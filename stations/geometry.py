"""Angles, axes and rotations. Pure: NumPy only.

Vectors are (east, north, up). Azimuth is clockwise from true north in [0, 360), and dip is down from
horizontal, so an upright vertical has dip −90.

A sensor's *axes* are a 3×3 matrix whose rows are the directions of its own east, north and up, so that
`recorded = axes @ ground`. Its own north is its first horizontal channel. The determinant is −1 where a channel is
reversed or two are swapped.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]

EAST, NORTH, UP = 0, 1, 2

# Takes (east, north, up) to the (south, east, up) of Yamazaki, Lu and Katayama.
_TO_SOUTH_EAST_UP = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Axis:
    """The direction of ground motion that a channel reads as positive. Unknown is None."""

    azimuth_deg: float | None
    dip_deg: float | None


def wrap_azimuth(angle_deg: float, digits: int | None = None) -> float:
    """Bring an azimuth into [0, 360). It is rounded to `digits` first, so that 359.9999 becomes 0 and never 360."""
    wrapped = float(angle_deg) % 360 if digits is None else round(round(float(angle_deg), digits) % 360, digits)
    return 0.0 if wrapped >= 360 else wrapped


def wrap_difference(angle_deg: float, digits: int | None = None) -> float:
    """Bring a difference of azimuths into (−180, 180], rounded to `digits`. For example, 350 becomes −10."""
    wrapped = wrap_azimuth(angle_deg, digits)
    if wrapped <= 180:
        return wrapped
    return wrapped - 360 if digits is None else round(wrapped - 360, digits)


def differences(angles_deg: ArrayLike, from_deg: ArrayLike = 0.0) -> Vector:
    """Each of `angles_deg` minus `from_deg`, brought into (−180, 180]."""
    return 180 - (180 - (np.asarray(angles_deg, dtype=float) - np.asarray(from_deg, dtype=float))) % 360


def circular_mean(angles_deg: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """The weighted mean direction, in [0, 360). The mean of 350° and 10° is 0°."""
    resultant = np.sum(np.asarray(weights) * np.exp(1j * np.radians(angles_deg)))
    return wrap_azimuth(math.degrees(np.angle(resultant)))


def circular_deviation(angles_deg: ArrayLike) -> float | None:
    """The sample standard deviation about the circular mean, or None for a lone angle."""
    turns = differences(angles_deg, circular_mean(angles_deg))
    return float(np.sqrt(np.sum(turns**2) / (turns.size - 1))) if turns.size > 1 else None


def direction(azimuth_deg: float, dip_deg: float) -> Vector:
    """The unit vector (east, north, up) that has this azimuth and dip."""
    azimuth, dip = math.radians(azimuth_deg), math.radians(dip_deg)
    return np.array([math.sin(azimuth) * math.cos(dip), math.cos(azimuth) * math.cos(dip), -math.sin(dip)])


def azimuth_and_dip(vector: ArrayLike) -> tuple[float, float]:
    """The inverse of `direction`. An exactly vertical vector gets azimuth 0."""
    east, north, up = np.asarray(vector, dtype=float)
    level = math.hypot(east, north)
    azimuth = math.degrees(math.atan2(east, north)) if level > 1e-9 * abs(up) else 0.0
    return wrap_azimuth(azimuth), math.degrees(math.atan2(-up, level)) + 0.0


def turned_axes(azimuth_deg: float) -> Matrix:
    """The axes of an upright sensor whose north points to the azimuth."""
    cos, sin = math.cos(math.radians(azimuth_deg)), math.sin(math.radians(azimuth_deg))
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def tilted_axes(azimuth_deg: float, tilt_deg: float, tilt_azimuth_deg: float) -> Matrix:
    """The axes of a sensor turned to the azimuth, whose top then leans by `tilt_deg` towards `tilt_azimuth_deg`."""
    cos, sin = math.cos(math.radians(tilt_deg)), math.sin(math.radians(tilt_deg))
    lean = np.array([[1.0, 0.0, 0.0], [0.0, cos, -sin], [0.0, sin, cos]])
    return turned_axes(azimuth_deg - tilt_azimuth_deg) @ lean @ turned_axes(tilt_azimuth_deg)


def azimuth_of(axes: Matrix) -> float:
    """The azimuth of a sensor's own north, which is its first horizontal channel."""
    return azimuth_and_dip(axes[NORTH])[0]


def tilt_of(axes: Matrix) -> tuple[float, float]:
    """The angle between the sensor's own up and true up, and the azimuth that it leans towards."""
    azimuth, dip = azimuth_and_dip(axes[UP])
    return 90 + dip, azimuth


def angle_between(first: Vector, second: Vector) -> float:
    """The angle between two vectors in degrees, from 0 to 180."""
    return math.degrees(math.atan2(float(np.linalg.norm(np.cross(first, second))), float(first @ second)))


def nearest_rotation(matrix: Matrix) -> Matrix:
    """The proper rotation closest to a matrix in the least-squares sense (Wahba's problem)."""
    left, _, right = np.linalg.svd(matrix)
    return left @ np.diag([1.0, 1.0, np.sign(np.linalg.det(left @ right))]) @ right


def axes_from_angles(alpha_deg: float, beta_deg: float, gamma_deg: float) -> Matrix:
    """A sensor's axes from the three angles α (azimuth), β and γ (tilts) of Yamazaki, Lu and Katayama."""
    angles = np.radians([alpha_deg, beta_deg, gamma_deg])
    (ca, cb, cg), (sa, sb, sg) = np.cos(angles), np.sin(angles)
    columns = np.array(
        [
            [ca * cb, sa * cb, sb],
            [-sa * cg - ca * sb * sg, ca * cg - sa * sb * sg, cb * sg],
            [sa * sg - ca * sb * cg, -ca * sg - sa * sb * cg, cb * cg],
        ]
    )
    return _TO_SOUTH_EAST_UP.T @ columns.T @ _TO_SOUTH_EAST_UP


def angles_from_axes(axes: Matrix) -> tuple[float, float, float]:
    """The (α, β, γ) of a proper rotation: the inverse of `axes_from_angles`."""
    t = _TO_SOUTH_EAST_UP @ axes.T @ _TO_SOUTH_EAST_UP.T
    level = math.hypot(t[0, 0], t[0, 1])
    beta = math.atan2(t[0, 2], level)
    if level < 1e-9:  # At β = ±90° only the sum or difference of α and γ is defined.
        alpha, gamma = math.atan2(-t[1, 0], t[1, 1]), 0.0
    else:
        alpha, gamma = math.atan2(t[0, 1], t[0, 0]), math.atan2(t[1, 2], t[2, 2])
    return math.degrees(alpha), math.degrees(beta), math.degrees(gamma)


EARTH_RADIUS_M = 6_371_000.0
KM_PER_DEG = math.radians(EARTH_RADIUS_M) / 1000
_FLATTENING = 1 / 298.257223563


def distance_and_azimuth(
    latitude: float, longitude: float, to_latitude: float, to_longitude: float
) -> tuple[float, float]:
    """The distance in degrees of arc from one point to a second, and the azimuth of the second as seen from the first.

    From a station to an earthquake, that azimuth is the back-azimuth. Latitudes are geographic.
    """
    here, there = (math.atan((1 - _FLATTENING) ** 2 * math.tan(math.radians(x))) for x in (latitude, to_latitude))
    step = math.radians(to_longitude - longitude)
    east = math.cos(there) * math.sin(step)
    north = math.cos(here) * math.sin(there) - math.sin(here) * math.cos(there) * math.cos(step)
    along = math.sin(here) * math.sin(there) + math.cos(here) * math.cos(there) * math.cos(step)
    return math.degrees(math.atan2(math.hypot(east, north), along)), wrap_azimuth(math.degrees(math.atan2(east, north)))


def offset_m(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> tuple[float, float]:
    """Metres east and north to a nearby point."""
    east = math.radians(wrap_difference(to_longitude - longitude)) * math.cos(math.radians(latitude))
    return east * EARTH_RADIUS_M, math.radians(to_latitude - latitude) * EARTH_RADIUS_M
