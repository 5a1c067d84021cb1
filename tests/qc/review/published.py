"""A simulated borehole whose metadata come from StationXML, and ways to decide on it and read its export."""

import io
from datetime import UTC

import numpy as np
import obspy
from rest_framework.test import APIClient

from processing.export import orientations as exports
from processing.models import Record
from qc.models import Flag
from qc.review import decisions
from qc.review.previews import Edits
from stations.models import Sensor
from stations.orientations.sensor_epochs import sensor_epoch_at, sensor_epochs
from tests.estimated import INSTALLED, UPRIGHT, Estimated, time_of
from tests.stations import files

WHO = {"by": "ada", "reason": "The service log agrees."}


class Published(Estimated):
    """Like `Estimated`, but new StationXML can be imported, after which the estimates are made again."""

    def __init__(self, sensors=3, seed=0, **angles):
        self.seed, self.random = seed, np.random.default_rng(seed)
        self.events, self._changes, self._imports = 0, [], 0
        self.names = [f"S{number}" for number in range(sensors)]
        files.load(self._stationxml(angles))
        self.sensors = {sensor.location: sensor for sensor in Sensor.objects.order_by("location")}
        self.array = self.sensors["S0"].array
        self._epochs = sensor_epochs(sensor.pk for sensor in self.sensors.values())

    def publish(self, **angles):
        """Import metadata in which each named sensor has these (azimuth, dip) by letter, and the others are upright."""
        self.load(self._stationxml(angles))

    def load(self, content):
        Record.objects.all().delete()
        self._imports += 1
        created = f"<Created>{2030 + self._imports}-01-01T00:00:00</Created>"
        text = content.decode() if isinstance(content, bytes) else content
        files.load(text[: text.index("<Created>")] + created + text[text.index("</Created>") + len("</Created>") :])
        self._epochs = sensor_epochs(sensor.pk for sensor in self.sensors.values())
        count, self.events, self.random = self.events, 0, np.random.default_rng(self.seed)
        self.record(count)
        self.solve()

    def record(self, count=1, scatter_deg=0.2, **more):
        super().record(count, scatter_deg=scatter_deg, **more)

    def truth(self, name, event):
        """The channels stay as they are in the ground. The sensor's own frame follows what is published."""
        layout = sensor_epoch_at(self._epochs[self.sensors[name].pk], time_of(event)).layout
        return np.linalg.solve([layout[letter] for letter in "ENZ"], super().truth(name, event))

    def _stationxml(self, angles):
        start = f"{INSTALLED:%Y-%m-%dT%H:%M:%S}"
        channels = [
            files.channel(f"HN{letter}", *axis, location=name, start=start, depth=10 * number)
            for number, name in enumerate(self.names)
            for letter, axis in (UPRIGHT | angles.get(name, {})).items()
        ]
        return files.stationxml(*channels)


class Export:
    """The default export at this moment, as ObsPy reads it."""

    def __init__(self, kind="adopted"):
        self.content = exports.stationxml(kind)
        inventory = obspy.read_inventory(io.BytesIO(self.content), format="STATIONXML", level="channel")
        self.channels = [channel for network in inventory for station in network for channel in station]

    def epochs(self, location, letter="N"):
        """Each epoch as (start, azimuth, dip)."""
        return [
            (one.start_date.datetime.replace(tzinfo=UTC), one.azimuth, one.dip)
            for one in self.channels
            if (one.location_code, one.code[-1]) == (location, letter)
        ]

    def at(self, location, time, letter="N"):
        return [epoch[1:] for epoch in self.epochs(location, letter) if epoch[0] <= time][-1]

    def azimuths(self, location, letter="N"):
        return [epoch[1] for epoch in self.epochs(location, letter)]


def recorded(events, *changes):
    """A solved array of three sensors, in which S1 has these changes, such as ("turn", 20)."""
    array = Published(3)
    for method, *arguments in changes:
        getattr(array, method)("S1", *arguments)
    array.record(events)
    array.solve()
    return array


def api_client(user):
    client = APIClient()
    client.default_format = "json"
    client.force_authenticate(user)
    return client


def flag_of(kind, number=0, **filters):
    """The flag of a kind that has not cleared. Of several, the one that starts `number`th."""
    return Flag.objects.filter(kind=kind, **filters).exclude(state="cleared").order_by("start", "pk")[number]


def accept(*flags, **edits):
    return decisions.accept(dict.fromkeys(flag.pk for flag in flags), edits=Edits(**edits), **WHO)


def dismiss(*flags):
    return decisions.dismiss(dict.fromkeys(flag.pk for flag in flags), **WHO)


def revert(*flags):
    return decisions.revert(dict.fromkeys(flag.pk for flag in flags), **WHO)
