"""Sites in memory, with unsaved rows, for tests of the wave analyses that need no database."""

import functools
from datetime import UTC, datetime

import numpy as np

from processing.methods.motion import Motion
from processing.models import Record
from processing.pipeline.array_records import ArrayRecords, Recording
from stations.models import Array, Epoch, Event, Sensor
from stations.orientations.sensor_epochs import SensorEpoch

DELANEY_DEPTHS_M = (0, 4.6, 10.7, 18.3, 30.5, 45.4, 61.0)
DELANEY_S_TIMES_S = (None, 0.020, 0.045, 0.078, 0.128, 0.182, 0.205)
_TIME = datetime(2020, 1, 1, tzinfo=UTC)


def site_of(motions, places_m, **fields):
    """Places are (east, north, depth). Sensor ids count from 0 in the order given, and the shallowest comes first."""
    event, recordings = Event(pk=1, time=_TIME, latitude=0, longitude=0), []
    for pk, (motion, (east_m, north_m, depth_m)) in enumerate(zip(motions, places_m, strict=True)):
        sensor = Sensor(
            pk=pk, code=f"XX.S.{pk:02d}.?N", location=f"{pk:02d}", instrument="N", depth_m=depth_m, **fields
        )
        record = Record(pk=pk, sensor=sensor, event=event, time=_TIME)
        installation = SensorEpoch(pk, _TIME, None, {f"HN{letter}": Epoch() for letter in "ENZ"})
        position_m = np.array([east_m, north_m, -depth_m], dtype=float)
        recordings.append(Recording(sensor, record, installation, motion, position_m, None))
    return ArrayRecords(Array(pk=1), event, _TIME, "", sorted(recordings, key=lambda one: one.depth_m))


def simulated_site(truth, earthquake, motions):
    """The site, and each sensor's true axes in the frame of the first."""
    site = site_of(motions, [(one.east_m, one.north_m, one.depth_m) for one in truth.sensors])
    first = truth.sensors[0].axes(earthquake.time)
    return site, {pk: one.axes(earthquake.time) @ first.T for pk, one in enumerate(truth.sensors)}


@functools.cache
def delaney_motions(real_data):
    """Delaney Park's seven sensors in m/s², read by ObsPy."""
    import obspy

    inventory = obspy.read_inventory(real_data / "delaney-park/NP.8040.xml")
    motions = []
    for level in range(7):
        stream = obspy.read(real_data / f"delaney-park/NP.8040.D{level}.*.mseed").remove_sensitivity(inventory)
        data = np.array([stream.select(component=letter)[0].data for letter in "ENZ"])
        stats = stream[0].stats
        motions.append(Motion(data - data.mean(axis=1, keepdims=True), stats.sampling_rate, stats.starttime.timestamp))
    return tuple(motions)
