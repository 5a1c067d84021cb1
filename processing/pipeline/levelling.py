"""Levels the record of a sensor that is published as tilted, for the methods that tell radial from vertical motion."""

import numpy as np

from processing.methods.motion import Motion
from stations import geometry
from stations.geometry import Matrix
from stations.orientations.sensor_epochs import SensorEpoch

# A smaller tilt moves a distant earthquake's azimuth by far less than its scatter. It is ignored, so that publishing a
# measured tilt does not make every record be processed again.
_LEAST_TILT_DEG = 8.0


def published_tilt(sensor_epoch: SensorEpoch) -> Matrix | None:
    """The own frame's axes in a level frame whose north is under the first horizontal. None for an upright sensor."""
    if all(axis.dip_deg in (None, 0, -90, 90) for axis in sensor_epoch.believed.values()):
        return None
    axes = sensor_epoch.own_axes(sensor_epoch.published)
    if axes is None or geometry.tilt_of(axes)[0] < _LEAST_TILT_DEG:
        return None
    return np.round(axes @ geometry.turned_axes(geometry.azimuth_of(axes)).T, 3) + 0.0


def levelled(motion: Motion, sensor_epoch: SensorEpoch) -> Motion:
    """The motion along true up and two level axes. Its north keeps the azimuth of the sensor's first horizontal."""
    axes = published_tilt(sensor_epoch)
    return motion if axes is None else motion.aligned(axes)
