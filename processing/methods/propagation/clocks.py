"""Find which sensor's clock is wrong, from how late each record is against a common reference.

The delays are the midpoints between NIOM's incident and reflected peaks (see `niom`), which travel time does not move.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.methods.propagation import direction
from stations.geometry import UP, Matrix, Vector

# A plane has three unknowns, and one wrong clock must be outvoted.
_MIN_HOLES = 6
# Beyond this, a front that is bent as much as scattering usually bends it would pass for a clock error.
_MAX_EXTENT_M = 1000.0
_MAX_MISFIT_S = 0.015
# NIOM sees clock errors up to about 2 s. A lag counts from a little below that, once the slowest wave is allowed for.
_GROSS_S, _SLOWEST_M_S = 1.2, 150.0


@dataclass(frozen=True)
class ClockError:
    """How far one sensor's clock is from the others'."""

    error_s: float  # positive where the record is late
    witnesses: int  # the other sensors that it is judged by; with one, either may be wrong


def within_borehole(delays_s: Sequence[float]) -> list[ClockError]:
    """Compare the clocks of one borehole's sensors with their median. Of two sensors, the first is assumed right.

    Args:
        delays_s: How late each sensor's record is against any one of them, in seconds.

    Returns:
        The clock error of each sensor, in the same order.
    """
    agreed_s = delays_s[0] if len(delays_s) == 2 else float(np.median(delays_s))
    return [ClockError(delay_s - agreed_s, len(delays_s) - 1) for delay_s in delays_s]


def gross(positions_m: Sequence[Vector], lags_s: Sequence[float]) -> list[ClockError | None]:
    """Find clock errors that are too large for NIOM to see, and that no travel time could explain.

    Args:
        positions_m: Each sensor's (east, north, up), in metres.
        lags_s: How late each whole record is against the first, in seconds.

    Returns:
        For each sensor, its clock error, or None where a slow wave could explain the lag.
    """
    if len(lags_s) < 2:
        return [None] * len(lags_s)
    limit_s = _GROSS_S + float(np.linalg.norm(np.ptp(positions_m, axis=0))) / _SLOWEST_M_S
    return [error if abs(error.error_s) > limit_s else None for error in within_borehole(lags_s)]


def across_array(offsets_m: Matrix, delays_s: Vector) -> list[ClockError] | None:
    """Find clock errors between boreholes, as the delays that remain once a plane wave is removed.

    Args:
        offsets_m: One row of (east, north, up) for each sensor, in metres.
        delays_s: How late each sensor's record is, in seconds.

    Returns:
        The clock error of each sensor. None if there are fewer than six boreholes, they span more than 1 km, or no
            plane wave fits them.
    """
    plan_m = offsets_m[:, :UP]
    if len(np.unique(plan_m.round(), axis=0)) < _MIN_HOLES or np.ptp(plan_m, axis=0).max() > _MAX_EXTENT_M:
        return None
    design = np.column_stack([plan_m, np.ones(len(plan_m))])
    kept = direction.inliers(design, delays_s)
    errors_s = delays_s - design @ np.linalg.lstsq(design[kept], delays_s[kept])[0]
    if np.std(errors_s[kept]) > _MAX_MISFIT_S:
        return None
    return [ClockError(float(error_s), len(errors_s) - 1) for error_s in errors_s]
