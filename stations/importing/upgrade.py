"""Derives the installations of a home that release 1.0 made, which stored none.

It runs after the migrations, since it is the same rebuilding that every import does: the stored fragments, headers
and table rows hold the position and instrument of every epoch.
"""

from django.db import transaction
from django.db.models import QuerySet

from stations.models import Sensor
from stations.models.locks import lock_metadata

_STATIONS_AT_ONCE = 500


def is_due() -> bool:
    """Whether a sensor that came from a file has no installation. One query."""
    return _waiting().exists()


def derive_installations() -> None:
    """Rebuild the stations of those sensors. If it is cut off, it can be run again."""
    from stations.importing.rebuilding import rebuild  # It brings in NumPy, which `is_due` must not wait for.

    stations = sorted(set(_waiting().values_list("station__network__code", "station__code")))
    for first in range(0, len(stations), _STATIONS_AT_ONCE):
        with transaction.atomic():
            lock_metadata()
            rebuild(stations[first : first + _STATIONS_AT_ONCE], "Derived when northmark was upgraded")


def _waiting() -> QuerySet[Sensor]:
    return Sensor.objects.filter(by_hand=False, installations=None)
