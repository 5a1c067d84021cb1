"""What is installed where: networks, sensors, epochs, orientations and events."""

from stations import forwarding
from stations.moved import MOVED

forwarding.install(MOVED)
