from stations.admin import events, networks, orientations, sensors, sources

__all__ = ["events", "networks", "orientations", "sensors", "sources"]
