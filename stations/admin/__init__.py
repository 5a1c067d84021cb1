from stations.admin import events, orientations, sensors, sites, sources

__all__ = ["events", "orientations", "sensors", "sites", "sources"]
