"""SeisComP's inventory XML, converted from the StationXML that an export writes. ObsPy cannot write it."""

from stations.export.seiscomp.inventory import VERSION, from_stationxml

__all__ = ["VERSION", "from_stationxml"]
