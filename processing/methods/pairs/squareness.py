"""Whether two sensors' horizontals stand at the angles to each other that their metadata say.

The fit of a pair finds one rotation, which takes each sensor's axes to be square once their published angles have been
applied. If the second horizontal is really 20° from where it is said to be, no rotation fits both channels, and the
best one is 10° wrong for each. The general linear map between the horizontals shows that.
"""

import numpy as np

from processing.methods.motion import Undetermined
from processing.methods.pairs.cells import TINY, Cells
from stations.geometry import EAST, NORTH

# Uneven ground makes healthy horizontals seem a few degrees from square, and differently in each cell.
_USUAL_DEG = 10.0
# From here on, a departure that nearly every cell shows widens the interval.
_NOTICED_DEG = 5.0
_FEWEST_CELLS, _AGREEING_SHARE = 3, 0.75


class OutOfSquare(Undetermined):
    """No rotation fits both horizontals. Leaving out the vertical, or trying another lag, cannot help."""


def require_square(cells: Cells) -> float:
    """Refuse a pair whose horizontals no rotation fits.

    Args:
        cells: As for `out_of_square_deg`.

    Returns:
        A departure from square, in degrees, that is steady but too small to refuse. Usually 0.

    Raises:
        OutOfSquare: The horizontals are clearly not at their published angle to each other.
    """
    if (departure_deg := out_of_square_deg(cells, _NOTICED_DEG)) > _USUAL_DEG:
        raise OutOfSquare(
            f"The angle between the two horizontals of one of the sensors is about {departure_deg:.0f}° from the "
            "published one. Check the azimuths, signs and gains of both sensors' horizontals."
        )
    return departure_deg


def out_of_square_deg(cells: Cells, least_deg: float = _USUAL_DEG) -> float:
    """Measure how far the sensor's horizontals are from a right angle, as the reference sees them.

    Args:
        cells: The frequency cells that the azimuth rests on, in phase and with any tilt taken out.
        least_deg: The departure that uneven ground explains.

    Returns:
        The departure from 90° in degrees. It is 0 unless it is larger than uneven ground explains, and nearly every
        cell shows it.
    """
    if len(cells.level_rows) < 2 or len(cells.gain) < _FEWEST_CELLS:
        return 0.0
    maps = cells.cross.real[:, :2, :2] @ np.linalg.inv(cells.reference[:, :2, :2] + TINY * np.eye(2))
    east, north = maps[:, EAST], maps[:, NORTH]
    cosines = np.vecdot(east, north) / np.sqrt(np.maximum(np.vecdot(east, east) * np.vecdot(north, north), TINY))
    departures_deg = np.degrees(np.arcsin(np.clip(cosines, -1, 1)))
    # A low cell may hold a single pulse, which cannot show two directions, so cells count by their samples.
    order = np.argsort(departures_deg)
    weights = np.cumsum(cells.samples[order])
    typical_deg = float(departures_deg[order[np.searchsorted(weights, weights[-1] / 2)]])
    agrees = np.abs(departures_deg - typical_deg) < abs(typical_deg) / 2
    is_steady = agrees.sum() >= _FEWEST_CELLS and cells.samples[agrees].sum() >= _AGREEING_SHARE * weights[-1]
    return abs(typical_deg) if abs(typical_deg) > least_deg and is_steady else 0.0
