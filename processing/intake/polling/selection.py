"""Which of a source's stations are worth asking for an event, and for which channels and span."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from functools import cache

from django.db import transaction

from processing.intake.windows import window
from processing.models import FdsnFetch, FdsnSource
from stations import geometry
from stations.events.origins import Origin
from stations.models import Epoch, Event, Station

# Asked for on either side of the window, so that the usual revision of an origin needs nothing more.
_MARGIN = timedelta(seconds=15)
# Waveforms take a few minutes to reach a data centre.
_LATENCY = timedelta(minutes=5)
# A slower stream adds nothing to a faster one of the same sensor, and below 1 Hz no method has use for it.
_AMPLE_HZ, _USELESS_HZ = 10.0, 0.99


class Selection:
    """The known channels that a source's codes select, at stations whose position is known."""

    def __init__(self, source: FdsnSource) -> None:
        self.source = source
        self._epochs: dict[int, list[Epoch]] = defaultdict(list)
        self._arrays: dict[int, set[int]] = defaultdict(set)
        self.positions: dict[int, tuple[float, float]] = {}
        stations = Station.objects.filter(network__code__iexact=source.network).in_bulk()
        epochs = Epoch.objects.filter(channel__sensor__station__network__code__iexact=source.network)
        for epoch in epochs.select_related("channel__sensor").defer("response", "imported"):
            sensor = epoch.channel.sensor
            station = sensor.station = stations[sensor.station_id]
            if (
                (position := sensor.coordinates)
                and _matches(station.code, source.stations)
                and _matches(sensor.location or "--", source.locations)
                and _matches(epoch.channel.code, source.channels)
                and (epoch.sample_rate_hz or _AMPLE_HZ) > _USELESS_HZ
            ):
                self._epochs[station.pk].append(epoch)
                self._arrays[sensor.array_id].add(station.pk)
                self.positions.setdefault(station.pk, position)

    def streams(self, station_id: int, time: datetime) -> dict[str, list[list[str]]]:
        """The station's channel codes in use at a time: by sensor, and then by stream."""
        by_sensor = defaultdict(list)
        for epoch in self._epochs.get(station_id, ()):
            if epoch.start <= time and (epoch.end is None or time < epoch.end):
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
        """An array is taken whole if the event is large enough at any of its stations, since they are compared."""
        if event.magnitude is None:
            return []
        reached = {
            station_id
            for station_id, position in self.positions.items()
            if event.magnitude >= self.source.least_magnitude(_distance_km(position, event))
        }
        whole = {station_id for members in self._arrays.values() if members & reached for station_id in members}
        return [station_id for station_id in sorted(whole) if self.streams(station_id, event.time)]

    def request(self, events: Iterable[Event]) -> None:
        """Note what is to be fetched for these events. What is noted already is reopened only if its window moved."""
        for event in events:
            with transaction.atomic():
                self._request(event)

    def _request(self, event: Event) -> None:
        known = {fetch.station_id: fetch for fetch in self.source.fetches.filter(event=event)}
        new = []
        for station_id in self.stations_for(event):
            start, end = window(event, *self.positions[station_id])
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
