"""One sensor's prepared record, with the place that the sensor had at the time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processing.methods.motion import Motion
from processing.methods.pairs.resonance import Soil
from processing.models import Record
from stations.geometry import Vector
from stations.models import Sensor
from stations.orientations.sensor_epochs import SensorEpoch


@dataclass(frozen=True)
class Recording:
    """One sensor's usable record. `sensor` has the position and depth that it had at the time."""

    sensor: Sensor
    record: Record
    installation: SensorEpoch
    motion: Motion
    position_m: Vector  # (east, north, up) from one origin for the whole array; what is unknown counts as 0
    logged_s_time_s: float | None  # one way to the surface, by the borehole's velocity log

    @property
    def depth_m(self) -> float | None:
        return self.sensor.depth_m

    def height_between_m(self, other: "Recording") -> float | None:
        """The vertical distance to another sensor, by depths or elevations. None for 0, which often means unknown."""
        pairs = (self.depth_m, other.depth_m), (self.sensor.elevation_m, other.sensor.elevation_m)
        return max((abs(a - b) for a, b in pairs if a is not None and b is not None), default=None) or None

    def distance_m(self, other: "Recording") -> float:
        """The straight distance to another sensor of the array."""
        return math.dist(self.position_m, other.position_m)

    def soil_against(self, reference: "Recording", s_times_s: Mapping[int, float]) -> Soil:
        """The soil that limits this pair's band: all that lies above the deeper of the two.

        Args:
            reference: The other sensor.
            s_times_s: Measured S times to the surface, by sensor id.
        """
        deeper = max(self, reference, key=lambda one: one.depth_m or 0)
        depth_m = max(deeper.depth_m or 0, self.height_between_m(reference) or 0)
        known_s = [s_times_s.get(deeper.sensor.pk), s_times_s.get(self.sensor.pk), deeper.logged_s_time_s]
        s_time_s = max(filter(None, known_s), default=None)
        return Soil.between(s_time_s, depth_m, math.dist(self.position_m[:2], reference.position_m[:2]))

    def channel_along(self, row: int) -> str:
        """The code of the channel that lies nearest to one row of `motion`, such as "HNE" for the east row."""
        layout = self.installation.layout
        return max(sorted(self.installation.epochs), key=lambda code: np.abs(layout[code[-1]][row]))
