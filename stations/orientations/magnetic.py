"""Magnetic declination, from the International Geomagnetic Reference Field."""

import math
from datetime import datetime
from functools import lru_cache

from stations.errors import Refused

# The span of the 14th generation of the model.
_FIRST_YEAR, _LAST_YEAR = 1900, 2029


def check_date(time: datetime) -> None:
    if not _FIRST_YEAR <= time.year <= _LAST_YEAR:
        raise Refused(
            f"magnetic declination is known only from {_FIRST_YEAR} to {_LAST_YEAR}; give the azimuth from true north"
        )


@lru_cache(maxsize=4096)
def declination_deg(latitude: float, longitude: float, time: datetime) -> float:
    """The azimuth of magnetic north, which added to a compass reading gives an azimuth from true north."""
    from ppigrf import igrf

    check_date(time)
    # The model divides by the distance from the Earth's axis.
    east, north, _ = igrf(longitude, max(min(latitude, 89.999), -89.999), 0, time.replace(tzinfo=None))
    return round(math.degrees(math.atan2(east.item(), north.item())), 2)
