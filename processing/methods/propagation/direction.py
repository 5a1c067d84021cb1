"""Fit a plane wave to the times at which it passes an array's sensors, and give the incidence that theory expects.

Source: Yang and Kawakami (2005), "Estimation of propagation direction of earthquake waves near ground surface based on
array observations", Proceedings of JSCE 780, 41-56.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.methods.motion import Undetermined
from stations import geometry
from stations.geometry import UP, Matrix, Vector

# Picks are good to about a millisecond, and a wave needs that long to cross some metres of an array.
MIN_WIDTH_M = 5.0
# Sensors whose heights differ by less than this share a level.
_LEVEL_M = 0.5
# A time this many deviations off the plane is a wrong pick or a wrong clock, unless it is within the floor.
_OUTLYING, _OUTLYING_FLOOR_S = 4.0, 0.01
_REWEIGHTINGS = 30


@dataclass(frozen=True)
class PlaneWave:
    """A fitted plane wave, with the RMS misfit of its times and the number of sensors that it rests on."""

    slowness_s_m: Vector  # (east, north, up), the way the wave travels
    misfit_s: float
    sensors: int

    @property
    def speed_m_s(self) -> float:
        """The speed along the wave's own direction."""
        return 1 / float(np.linalg.norm(self.slowness_s_m))

    @property
    def azimuth_deg(self) -> float:
        """The direction in which the wave travels, clockwise from north."""
        return geometry.azimuth_and_dip(self.slowness_s_m)[0]

    @property
    def incidence_deg(self) -> float:
        """The angle between the ray and the vertical, from 0 to 90°, for a rising and a sinking wave alike."""
        return 90 - abs(geometry.azimuth_and_dip(self.slowness_s_m)[1])


def width_m(offsets_m: Matrix) -> float:
    """Measure an array's horizontal extent in the direction in which it is narrowest.

    Args:
        offsets_m: One row of (east, north, up) for each sensor, in metres.

    Returns:
        The width in metres: 0 for sensors that stand in a line.
    """
    if len(offsets_m) < 3:
        return 0.0
    plan = offsets_m[:, :UP] - offsets_m[:, :UP].mean(axis=0)
    return float(np.ptp(plan @ np.linalg.svd(plan, full_matrices=False)[2][-1]))


def require_area(offsets_m: Matrix) -> None:
    """Check that sensors are spread widely enough to give a horizontal direction.

    Args:
        offsets_m: One row of (east, north, up) for each sensor, in metres.

    Raises:
        Undetermined: They share one borehole, or stand within 5 m of one line.
    """
    if len(offsets_m) and np.ptp(offsets_m[:, :UP], axis=0).max() < MIN_WIDTH_M:
        raise Undetermined("a single borehole cannot give a direction")
    if width_m(offsets_m) < MIN_WIDTH_M:
        raise Undetermined("a direction needs usable records from three boreholes that are not in one line")


def _require_volume(offsets_m: Matrix) -> None:
    require_area(offsets_m)
    if len(offsets_m) < 4 or np.linalg.matrix_rank(offsets_m - offsets_m.mean(axis=0), tol=_LEVEL_M) < 3:
        raise Undetermined("the sensors lie in one plane")


def fit_plane_wave(offsets_m: Matrix, times_s: Vector) -> PlaneWave:
    """Fit one plane wave to arrival times by least squares (the paper's equation 18), leaving out outliers.

    Soil is slower near the surface, and one vertical slowness for all depths would leak into the far smaller horizontal
    one. So where sensors share levels, each level has a time of its own while the horizontal part is fitted.

    Args:
        offsets_m: One row of (east, north, up) for each sensor, in metres.
        times_s: When the wave passed each sensor, in seconds from any common origin.

    Raises:
        Undetermined: The sensors lie in one plane or one borehole, or all the times are equal.
    """
    _require_volume(offsets_m)
    kept = inliers(_design(offsets_m), times_s)
    offsets_m, times_s = offsets_m[kept], times_s[kept]
    _require_volume(offsets_m)
    design = _design(offsets_m)
    solution = np.linalg.lstsq(design, times_s)[0]
    level_s_m = solution[:UP]
    up_s_m = np.polyfit(offsets_m[:, UP], times_s - offsets_m[:, :UP] @ level_s_m, 1)[0]
    if not (level_s_m.any() or up_s_m):
        raise Undetermined("the wave reaches every sensor at once")
    misfit_s = float(np.sqrt(np.mean((times_s - design @ solution) ** 2)))
    return PlaneWave(np.append(level_s_m, up_s_m), misfit_s, len(times_s))


def inliers(design: Matrix, times_s: Vector) -> NDArray[np.bool_]:
    """Tell good times from outliers, by their distance from the linear fit of least absolute misfit.

    Args:
        design: The fit's design matrix, with one row for each time.
        times_s: The measured times, in seconds.

    Returns:
        True for each time within four robust standard deviations of the fit, or within 0.01 s.
    """
    weights = np.ones(len(times_s))
    for _ in range(_REWEIGHTINGS):
        misfits_s = np.abs(times_s - design @ np.linalg.lstsq(design * weights[:, None], times_s * weights)[0])
        weights = np.maximum(misfits_s, _OUTLYING_FLOOR_S / 10) ** -0.5
    return np.asarray(misfits_s <= max(_OUTLYING * 1.4826 * np.median(misfits_s), _OUTLYING_FLOOR_S))


def snell_incidence_deg(take_off_deg: float, source_speed_m_s: float, surface_speed_m_s: float) -> float:
    """Compute a ray's angle from the vertical at the surface of a flat, layered earth, by Snell's law.

    Args:
        take_off_deg: The ray's angle from the vertical at the source.
        source_speed_m_s: The wave's speed at the source.
        surface_speed_m_s: Its speed in the surface layer.

    Raises:
        Undetermined: The surface layer is so fast that the ray cannot enter it.
    """
    sine = surface_speed_m_s / source_speed_m_s * math.sin(math.radians(take_off_deg))
    if sine > 1:
        raise Undetermined("the surface layer is too fast for this ray to enter")
    return math.degrees(math.asin(sine))


def _design(offsets_m: Matrix) -> Matrix:
    levels = np.round(offsets_m[:, UP] / _LEVEL_M)
    by_level = (levels[:, None] == np.unique(levels)).astype(float)
    within_levels = offsets_m - by_level @ np.linalg.lstsq(by_level, offsets_m)[0]
    if width_m(within_levels) > width_m(offsets_m) / 2:
        return np.column_stack([offsets_m[:, :UP], by_level])
    return np.column_stack([offsets_m, np.ones(len(offsets_m))])
