"""Turning the surveyed azimuth of any horizontal channel into that of its sensor's first horizontal."""

from datetime import datetime

from stations import geometry
from stations.errors import Refused
from stations.models import Sensor
from stations.orientations.sensor_epochs import sensor_epoch_at, sensor_epochs

_STEEP_DEG = 45


def first_horizontal_azimuth(sensor: Sensor, component: str, azimuth_deg: float, date: datetime) -> float:
    """The first horizontal's azimuth, given a component's. HNE at 100° gives HNN at 10°.

    The angle between the two is the published one at that date, so a left-handed sensor comes out right. A survey made
    before recording began uses the next epoch. Raises `Refused` if the sensor has no such horizontal component.
    """
    epochs = sensor_epochs([sensor.pk])[sensor.pk]
    epoch = sensor_epoch_at(epochs, date) or next(
        (one for one in epochs if one.start > date), epochs[-1] if epochs else None
    )
    if epoch is None or component not in epoch.layout:
        raise Refused(f"its sensor has no channel that ends in {component} on {date:%Y-%m-%d}")
    turn_deg, dip_deg = geometry.azimuth_and_dip(epoch.layout[component])
    if abs(dip_deg) > _STEEP_DEG:
        raise Refused(f"its sensor's channel {component} is vertical, and so has no azimuth")
    return geometry.wrap_azimuth(azimuth_deg - turn_deg, 6)
