from stations.models.events import Event, EventAlias
from stations.models.networks import Array, Borehole, Network, Preset, Station, VelocityLayer
from stations.models.orientations import Orientation
from stations.models.sensors import Channel, Epoch, Installation, Sensor
from stations.models.sources import Fragment, Header, SourceDocument, TableRow
from stations.models.visits import ServiceVisit

__all__ = [
    "Array",
    "Borehole",
    "Channel",
    "Epoch",
    "Event",
    "EventAlias",
    "Fragment",
    "Header",
    "Installation",
    "Network",
    "Orientation",
    "Preset",
    "Sensor",
    "ServiceVisit",
    "SourceDocument",
    "Station",
    "TableRow",
    "VelocityLayer",
]
