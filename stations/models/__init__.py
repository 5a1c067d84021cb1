from stations.models.events import Event, EventAlias
from stations.models.orientations import Orientation
from stations.models.sensors import Channel, Epoch, Sensor
from stations.models.sites import Array, Borehole, Network, Preset, Station, VelocityLayer

__all__ = [
    "Array",
    "Borehole",
    "Channel",
    "Epoch",
    "Event",
    "EventAlias",
    "Network",
    "Orientation",
    "Preset",
    "Sensor",
    "Station",
    "VelocityLayer",
]
