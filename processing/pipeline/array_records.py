"""One array's records of one event, as the stages of the pipeline see them."""

import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from django.db.models import Prefetch, QuerySet

from processing.methods import registry
from processing.models import Record, Segment
from processing.pipeline.checks import choices
from processing.pipeline.levelling import published_tilt
from processing.pipeline.recording import Recording as Recording
from processing.pipeline.velocity_profiles import logged_time_s
from stations import geometry
from stations.geometry import Vector
from stations.models import Array, Event, Sensor, VelocityLayer
from stations.models.compiled import compiled_select
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at, sensor_epochs

# A large earthquake's surface waves ring for hours, and a distant earthquake's record lasts for up to four.
OTHER_EVENTS_BEFORE, OTHER_EVENTS_AFTER = timedelta(hours=6), timedelta(hours=4)
# No method against north works on a nearer earthquake, and only those methods look at other earthquakes.
DISTANT_DEG = 5.0
# A smaller earthquake has too little energy at long periods to disturb another's record.
OTHER_EVENTS_MIN_MAGNITUDE = 5.0
_NO_EPOCH = "No published epoch of this sensor covers the record. Import metadata for this time."
# KiK-net's boreholes are at least this deep, and their sensors have this network and location code.
_KIKNET_DEPTH_M, _KIKNET_BOREHOLE = 100.0, ("BO", "01")


@dataclass(frozen=True)
class ArrayRecords:
    """All that the methods are given for one array and one earthquake, or one day of noise."""

    array: Array
    event: Event | None  # None for noise
    time: datetime
    preset: str
    recordings: Sequence[Recording]  # the reference first, then by depth
    unusable: Sequence[tuple[Record, str]] = ()  # records with no motion, and why
    other_events: Sequence[Event] = ()  # large earthquakes near in time, whose waves may be in the records too

    @property
    def reference(self) -> Recording:
        return self.recordings[0]

    def distance_and_back_azimuth(self, sensor: Sensor) -> tuple[float, float] | None:
        """The earthquake's distance and back-azimuth in degrees. None for noise, or an unknown position."""
        position = sensor.coordinates
        if self.event is None or position is None:
            return None
        return geometry.distance_and_azimuth(*position, self.event.latitude, self.event.longitude)


def in_reference_order(sensors: Iterable[Sensor], named_id: int | None = None) -> list[Sensor]:
    """Sort sensors by their fitness as reference: the one named, then shallowest, highest and lowest location code."""
    return sorted(
        sensors,
        key=lambda one: (one.pk != named_id, presumed_depth_m(one), -(one.elevation_m or 0), one.location, one.code),
    )


def presumed_depth_m(sensor: Sensor) -> float:
    """A depth to rank sensors by. An unknown one counts as 0, but a KiK-net borehole sensor is always buried.

    A negative depth is a height in a building, or a depth with the wrong sign. Either way, the ground is nearer to 0.
    """
    is_buried = (sensor.code.partition(".")[0], sensor.location) == _KIKNET_BOREHOLE
    return abs(sensor.depth_m or 0) or (_KIKNET_DEPTH_M if is_buried else 0.0)


def load_array_records(array: Array, event: Event | None, time: datetime) -> ArrayRecords:
    """Read and prepare an array's records of an earthquake, or with no event those of the day of noise at `time`."""
    return ArrayRecordsInput(array, event, time).read()


class ArrayRecordsInput:
    """What the database knows of an array's records, before any waveform is read."""

    def __init__(self, array: Array, event: Event | None, time: datetime) -> None:
        self.array, self.event, self.time = array, event, event.time if event else time
        by_sensor = {record.sensor_id: record for record in _records(array.pk, event.pk if event else time)}
        epochs = sensor_epochs(by_sensor)
        self._installations = {record: sensor_epoch_of(record, epochs[pk]) for pk, record in by_sensor.items()}
        for record, epoch in self._installations.items():
            record.sensor = record.sensor.during(epoch.installation if epoch else None)
        sensors = in_reference_order((record.sensor for record in by_sensor.values()), array.reference_id)
        self.records = [by_sensor[sensor.pk] for sensor in sensors]
        self._positions = dict(zip(self.records, positions_m(sensors), strict=True))
        layers = _layers(list({sensor.borehole_id for sensor in sensors if sensor.borehole_id}))
        self._logged = {record: _logged_s_time_s(record.sensor, layers) for record in self.records}
        self.preset = array.preset or (sensors[0].station.network.preset if sensors else "")
        self._other_events = _other_events(event, sensors) if event else []

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the stages use. Published azimuths are not in it: estimates describe raw channels."""
        event = self.event
        facts: list[object] = [self.preset, self.time]
        facts += [(one.name, one.version) for one in registry.METHODS]
        for one in [event, *self._other_events] if event else ():
            facts += [one.time, one.latitude, one.longitude, one.depth_km, one.magnitude]
        picked = choices.picked_files(self.records)
        for record in self.records:
            sensor, installation = record.sensor, self._installations[record]
            facts += [record.pk, record.start, record.end, sorted(one.pk for one in record.segments.all())]
            facts += [sensor.depth_m, sensor.elevation_m, sensor.borehole_id, sensor.analogue, sensor.coordinates]
            facts += [self._positions[record].tolist(), self._logged[record], picked[record.pk]]
            for code, epoch in sorted(installation.epochs.items()) if installation else ():
                facts += [code, installation and installation.layout[code[-1]].round(3).tolist()]
                facts += [epoch.sensitivity, epoch.sensitivity_hz, epoch.input_units, epoch.response]
                facts += [epoch.sample_rate_hz, epoch.details.get("stages")]
            facts += [(problem.cause, problem.doubt) for problem in installation.problems] if installation else []
            if installation and (tilt := published_tilt(installation)) is not None:
                facts.append(tilt.round(2).tolist())
        return hashlib.sha256(json.dumps(facts, default=str, sort_keys=True).encode()).hexdigest()

    def read(self) -> ArrayRecords:
        """Read and prepare every record. What is wrong with each is left in its `problems`, unsaved."""
        from processing.pipeline import prepare
        from processing.pipeline.checks import between_sensors

        recordings, unusable, codas_s = [], [], {}
        # Days of noise are read one sensor at a time, or a large array would not fit in memory.
        shared = prepare.read_traces(self.records) if self.event else None
        for record in self.records:
            if (installation := self._installations[record]) is None:
                unusable.append((record, _NO_EPOCH))
                continue
            prepared = prepare.prepare(
                (prepare.read_traces([record]) if shared is None else shared).pop(record.pk, []),
                installation,
                is_event=self.event is not None,
            )
            record.problems, codas_s[record] = prepared.problems, prepared.coda_s
            if prepared.motion is None:
                unusable.append((record, prepared.reason))
            else:
                place = self._positions[record], self._logged[record]
                recordings.append(Recording(record.sensor, record, installation, prepared.motion, *place))
        if all(one.motion.valid_hz[0] == prepare.UNKNOWN_GEOPHONE_HZ for one in recordings):
            # Geophones with no published response can still be compared with each other.
            recordings = [replace(one, motion=replace(one.motion, valid_hz=(0.0, math.inf))) for one in recordings]
        copied = between_sensors.name_copied_channels(recordings)
        unusable += copied.items()
        recordings = [one for one in recordings if one.record not in copied]
        recordings = between_sensors.without_saturation(recordings, codas_s)
        return ArrayRecords(self.array, self.event, self.time, self.preset, recordings, unusable, self._other_events)


@compiled_select
def _records(array_id: int, event_id_or_day: int | datetime) -> QuerySet[Record]:
    records = Record.objects.filter(sensor__array=array_id).select_related("sensor__station__network")
    records = records.prefetch_related(Prefetch("segments", Segment.objects.select_related("file")))
    if isinstance(event_id_or_day, datetime):
        return records.filter(event=None, time=event_id_or_day)
    return records.filter(event=event_id_or_day)


@compiled_select
def _layers(borehole_ids: list[int]) -> QuerySet[VelocityLayer]:
    return VelocityLayer.objects.filter(borehole__in=borehole_ids)


def _other_events(event: Event, sensors: Sequence[Sensor]) -> list[Event]:
    places = filter(None, (sensor.coordinates for sensor in sensors))
    if all(geometry.distance_and_azimuth(*one, event.latitude, event.longitude)[0] < DISTANT_DEG for one in places):
        return []
    window = event.time - OTHER_EVENTS_BEFORE, event.time + OTHER_EVENTS_AFTER
    large = Event.objects.filter(time__range=window, magnitude__gte=OTHER_EVENTS_MIN_MAGNITUDE)
    return list(large.exclude(pk=event.pk).order_by("time", "pk"))


def sensor_epoch_of(record: Record, spans: Sequence[SensorEpoch]) -> SensorEpoch | None:
    """The epoch that a record belongs to: the one in force in the middle of the record."""
    return sensor_epoch_at(spans, record.start + (record.end - record.start) / 2)


def positions_m(sensors: Sequence[Sensor]) -> list[Vector]:
    """Each sensor's offset (east, north, up) in metres from an origin that they share. What is unknown counts as 0."""
    surveyed = all(sensor.east_m is not None and sensor.north_m is not None for sensor in sensors)
    origin = next(filter(None, (sensor.coordinates for sensor in sensors)), None)
    has_depths = any(sensor.depth_m for sensor in sensors)
    has_ground = all(sensor.station.elevation_m is not None for sensor in sensors)
    has_elevations = all(sensor.elevation_m is not None for sensor in sensors)
    positions = []
    for sensor in sensors:
        east, north = sensor.east_m, sensor.north_m
        if not surveyed and origin and (here := sensor.coordinates):
            east, north = geometry.offset_m(*origin, *here)
        # Many files give the ground's elevation for a buried channel, so depths are believed first.
        if has_depths:
            up = ((sensor.station.elevation_m or 0) if has_ground else 0) - (sensor.depth_m or 0)
        else:
            up = (sensor.elevation_m or 0) if has_elevations else 0
        positions.append(np.array([east or 0, north or 0, up], dtype=float))
    return positions


def _logged_s_time_s(sensor: Sensor, layers: Sequence[VelocityLayer]) -> float | None:
    log = [(layer.top_m, layer.vs_m_s) for layer in layers if layer.borehole_id == sensor.borehole_id]
    return None if sensor.depth_m is None else logged_time_s(log, sensor.depth_m)
