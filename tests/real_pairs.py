"""The real pairs as motions. ObsPy alone reads them and removes their responses, so no database is needed."""

from functools import cache

import numpy as np
import obspy

from processing.methods.motion import Motion

# By name: the folder, the station, and the location codes of the reference and the sensor.
PAIRS = {
    **{f"D{level}": ("delaney-park", "8040", "D0", f"D{level}") for level in range(1, 7)},
    "TRAY": ("la-verne", "TRAY", "00", "40"),
    "TCAS": ("la-verne", "TCAS", "00", "40"),
    "GR2": ("la-verne", "GR2", "", "01"),
    "COLA": ("noise-days", "COLA", "00", "10"),
    "TRQA": ("noise-days", "TRQA", "00", "10"),
}
HEALTHY_AT_DELANEY_PARK = ("D1", "D2", "D4", "D5", "D6")
_RATE_HZ = 40


def real_pair(data, name):
    """The reference's motion and the sensor's."""
    folder, station, *locations = PAIRS[name]
    return tuple(_motion(data / folder, station, location) for location in locations)


@cache
def _motion(folder, station, location):
    stream = obspy.read(folder / f"*.{station}.{location}.*mseed").merge()
    letters = {trace.stats.channel[-1] for trace in stream}
    order = next(order for order in ("ENZ", "21Z", "321") if set(order) == letters)
    inventories = [obspy.read_inventory(path) for path in folder.glob(f"*.{station}.xml")]
    rate_hz = min(_RATE_HZ, stream[0].stats.sampling_rate)
    for trace in stream:
        trace.detrend("demean")
        if inventories and trace.stats.channel[1] == "N":
            trace.remove_sensitivity(inventories[0])
        elif inventories:
            trace.remove_response(inventories[0], output="ACC", water_level=None, pre_filt=(0.005, 0.01, 15, 18))
        if trace.stats.sampling_rate > rate_hz:
            trace.filter("lowpass", freq=16, corners=8, zerophase=True)
    start, end = max(trace.stats.starttime for trace in stream), min(trace.stats.endtime for trace in stream)
    stream.interpolate(rate_hz, "lanczos", starttime=start, npts=int((end - start) * rate_hz), a=10)
    rows = np.array([stream.select(component=letter)[0].data for letter in order])
    return Motion(rows, rate_hz, start.timestamp, calibrated=bool(inventories))
