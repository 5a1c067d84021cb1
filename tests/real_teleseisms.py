"""The global stations' records of one great earthquake. ObsPy alone reads them, so no database is needed."""

from functools import cache
from itertools import chain

import numpy as np
import obspy
from obspy.geodetics import gps2dist_azimuth, locations2degrees
from obspy.signal.rotate import rotate2zne

from processing.methods.distant.teleseism import Source
from processing.methods.motion import Motion


@cache
def global_stations(data):
    """By station code: its motion along the published east, north and up, and the earthquake as seen from it."""
    folder = data / "global-stations"
    inventory = obspy.read_inventory(folder / "station.xml")
    (event,) = obspy.read_events(folder / "CMTSOLUTION")
    origin = min(event.origins, key=lambda one: one.time)  # the hypocentre, and not the centroid
    everything = obspy.read(folder / "*.sac")
    found = {}
    for station in sorted({trace.stats.station for trace in everything}):
        stream = everything.select(station=station).detrend("linear")
        stream.remove_response(
            inventory, output="ACC", water_level=None, pre_filt=(0.002, 0.004, 0.3, 0.4), taper=False
        )
        start, end = max(trace.stats.starttime for trace in stream), min(trace.stats.endtime for trace in stream)
        stream.interpolate(1.0, "lanczos", starttime=start, npts=int(end - start), a=10)
        place = inventory.get_coordinates(stream[0].id, start)
        angles = [inventory.get_orientation(trace.id, start) for trace in stream]
        channels = ((trace.data, one["azimuth"], one["dip"]) for trace, one in zip(stream, angles, strict=True))
        up, north, east = rotate2zne(*chain.from_iterable(channels))
        ends = place["latitude"], place["longitude"], origin.latitude, origin.longitude
        source = Source(
            origin.time.timestamp, locations2degrees(*ends), gps2dist_azimuth(*ends)[1], origin.depth / 1000
        )
        found[station] = Motion(np.array([east, north, up]), 1.0, start.timestamp), source
    return found
