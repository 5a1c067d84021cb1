"""Which of a source's stations are worth asking for an event, and for which channels and span."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from functools import cache, cached_property

from django.db import transaction

from processing.intake.polling import instruments
from processing.intake.polling.client import Service
from processing.intake.windows import window
from processing.models import FdsnFetch, FdsnSource
from stations import geometry
from stations.events.origins import Origin
from stations.models import Epoch, Event, Sensor

# This much more is fetched on either side of the window, so that a small revision of the origin needs no new request.
_MARGIN = timedelta(seconds=15)
# Waveforms take a few minutes to reach a data centre.
_LATENCY = timedelta(minutes=5)
# A slower stream adds nothing to a faster one of the same sensor, and below 1 Hz no method has use for it.
_AMPLE_HZ, _USELESS_HZ = 10.0, 0.99
# Taken for a channel whose metadata give no rate, to estimate the size of a download.
_USUAL_HZ = 100.0


class Selection:
    """The known channels that a source's codes select, at stations whose position is known."""

    def __init__(self, source: FdsnSource) -> None:
        self.source = source
        self._epochs: dict[int, list[Epoch]] = defaultdict(list)
        self._arrays: dict[int, set[int]] = defaultdict(set)
        self._sensors: dict[int, Sensor] = {}  # one for each station, which gives its position
        self.positions: dict[int, tuple[float, float]] = {}  # today's, by station id
        in_network = Sensor.objects.filter(station__network__code__iexact=source.network)
        sensors = in_network.select_related("station").prefetch_related("installations").in_bulk()
        by_array = defaultdict(list)
        epochs = Epoch.objects.filter(channel__sensor__in=in_network)
        for epoch in epochs.select_related("channel").defer("response", "imported"):
            sensor = epoch.channel.sensor = sensors[epoch.channel.sensor_id]
            if (
                (position := sensor.coordinates)
                and _matches(sensor.station.code, source.stations)
                and _matches(sensor.location or "--", source.locations)
                and _matches(epoch.channel.code, source.channels)
                and (epoch.sample_rate_hz or _AMPLE_HZ) > _USELESS_HZ
            ):
                self._epochs[sensor.station_id].append(epoch)
                self._arrays[sensor.array_id].add(sensor.station_id)
                self._sensors.setdefault(sensor.station_id, sensor)
                self.positions.setdefault(sensor.station_id, position)
                by_array[sensor.array_id].append(epoch)
        entered = instruments.Choice("", source.limits)
        # By array id.
        self.choices = {
            array_id: instruments.choose(own) if source.automatic_limits else entered
            for array_id, own in by_array.items()
        }

    @property
    def epochs(self) -> list[Epoch]:
        return [epoch for own in self._epochs.values() for epoch in own]

    @cached_property
    def all_positions(self) -> set[tuple[float, float]]:
        """Every position that a selected station has had."""
        return {self.position_at(epoch.channel.sensor.station_id, epoch.start) for epoch in self.epochs} | set(
            self.positions.values()
        )

    @cached_property
    def dataselect(self) -> Service:
        """The waveform service. One serves a whole round, so that an EIDA token is exchanged only once."""
        source = self.source
        account = source.username, source.password, source.eida_token
        return Service("dataselect", source.dataselect_url, source.timeout_s, *account)

    def position_at(self, station_id: int, time: datetime) -> tuple[float, float]:
        return self._sensors[station_id].at(time).coordinates or self.positions[station_id]

    def rates_hz(self, station_id: int, time: datetime) -> dict[str, float]:
        """The sample rate of each of the station's channels at a time, by channel id."""
        return {
            epoch.channel.sensor.channel_id(epoch.channel.code): epoch.sample_rate_hz or _USUAL_HZ
            for epoch in self._epochs_at(station_id, time)
        }

    def _epochs_at(self, station_id: int, time: datetime) -> list[Epoch]:
        epochs = self._epochs.get(station_id, ())
        return [epoch for epoch in epochs if epoch.start <= time and (epoch.end is None or time < epoch.end)]

    def streams(self, station_id: int, time: datetime) -> dict[str, list[list[str]]]:
        """The station's channel codes in use at a time: by sensor, and then by stream."""
        by_sensor = defaultdict(list)
        for epoch in self._epochs_at(station_id, time):
            by_sensor[epoch.channel.sensor.code].append(epoch)
        found = {}
        for sensor_code, epochs in sorted(by_sensor.items()):
            ample = [epoch for epoch in epochs if (epoch.sample_rate_hz or _AMPLE_HZ) >= _AMPLE_HZ]
            ids = sorted({epoch.channel.sensor.channel_id(epoch.channel.code) for epoch in ample or epochs})
            found[sensor_code] = [
                [one for one in ids if one[:-1] == stem] for stem in sorted({one[:-1] for one in ids})
            ]
        return found

    def stations_for(self, event: Event | Origin) -> list[int]:
        """The ids of the stations to fetch. If the event is large enough at one, its whole array is fetched."""
        if event.magnitude is None:
            return []
        whole: set[int] = set()
        for array_id, station_ids in self._arrays.items():
            nearest_km = min(_distance_km(self.position_at(one, event.time), event) for one in station_ids)
            if event.magnitude >= self.choices[array_id].limits.least_magnitude(nearest_km):
                whole |= station_ids
        return [station_id for station_id in sorted(whole) if self.streams(station_id, event.time)]

    def request(self, events: Iterable[Event]) -> None:
        """Make a fetch for each station that can use these events. An existing one is reopened if its window moved."""
        for event in events:
            with transaction.atomic():
                self._request(event)

    def _request(self, event: Event) -> None:
        known = {fetch.station_id: fetch for fetch in self.source.fetches.filter(event=event)}
        new = []
        for station_id in self.stations_for(event):
            start, end = window(event, *self.position_at(station_id, event.time))
            fetch = known.pop(station_id, None)
            if fetch and fetch.start <= start and end <= fetch.end:
                continue
            start, end = (time.replace(microsecond=0) for time in (start - _MARGIN, end + _MARGIN))
            span = {"start": start, "end": end, "due_at": end + _LATENCY}
            if fetch:
                FdsnFetch.objects.filter(pk=fetch.pk).reopen(**span)
            else:
                new.append(FdsnFetch(source=self.source, event=event, station_id=station_id, **span))
        FdsnFetch.objects.bulk_create(new, ignore_conflicts=True)
        if unwanted := [fetch.pk for fetch in known.values() if fetch.state == FdsnFetch.State.WAITING]:
            FdsnFetch.objects.filter(pk__in=unwanted).delete()


def _distance_km(position: tuple[float, float], event: Event | Origin) -> float:
    return geometry.distance_and_azimuth(*position, event.latitude, event.longitude)[0] * geometry.KM_PER_DEG


@cache
def _matches(code: str, patterns: str) -> bool:
    return any(fnmatchcase(code.upper(), pattern) for pattern in patterns.upper().split(","))
