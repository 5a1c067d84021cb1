from stations.admin import events, installations, networks, orientations, sensors, sources

__all__ = ["events", "installations", "networks", "orientations", "sensors", "sources"]
