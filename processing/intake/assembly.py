"""Records, derived from segments, events and epochs. Since they are derived, the three may come in any order.

The unit of work is one UTC day of origin times, so that a new event costs the same however long the history is.
Every function here runs under the metadata lock, in the transaction that stored the news.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from processing.intake import matching, windows
from processing.intake.matching import DAY
from processing.intake.solving_needs import arrays_to_solve
from processing.jobs import requests as job_requests
from processing.models import Record, Segment
from processing.models.batches import batches
from stations.models import Event, EventAlias, Sensor, Station
from stations.models.locks import lock_metadata
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at, sensor_epochs

# An earthquake can take, or compete for, a segment that begins this long after it or ends this long before it.
_AFTER, _BEFORE = windows.LONGEST, timedelta(minutes=5)
# The waves of a strong earthquake may spoil the records of those that began this long before or after it.
_DISTURBING_MAGNITUDE, _DISTURBS_BEFORE, _DISTURBS_AFTER = 5.0, timedelta(hours=4), timedelta(hours=6)

_Key = tuple[int, int | None]  # sensor id, and event id or None for noise
_Draft = tuple[Record, set[int]]  # an unsaved record, and the ids of its segments


def take_segments(segments: Iterable[Segment]) -> None:
    """Make records of new waveforms, and request their processing."""
    _assemble_spans((one.station, one.start, one.end) for one in segments)


def take_metadata(station_ids: Collection[int]) -> None:
    """Bring the records of stations with new metadata up to date, and request their processing and solving."""
    for ids in batches(sorted(station_ids)):
        segments = Segment.objects.filter(station__in=Station.objects.filter(pk__in=ids).values("code"))
        _assemble_spans(segments.values_list("station", "start", "end").distinct().iterator())
        _request_again(Q(sensor__station__in=ids))
        job_requests.request_solving(arrays_to_solve(ids))


def take_events(event_ids: Collection[int]) -> None:
    """Bring the records of new or revised events up to date, and request their processing."""
    lock_metadata()
    if not Segment.objects.exists():
        return
    times: set[datetime] = set()
    for ids in batches(sorted(event_ids)):
        times.update(Event.objects.filter(pk__in=ids).values_list("time", flat=True))
        times.update(Record.objects.filter(event__in=ids).values_list("time", flat=True))
    # A neighbouring day's earthquake may lose or gain a segment by it.
    for day in sorted({day for time in times for day in _days(time - _AFTER, time + _AFTER)}):
        stations = _segments_near(day).values_list("station", flat=True).distinct()
        for batch in batches(sorted(stations)):
            _assemble(day, batch)
    for ids in batches(sorted(event_ids)):
        _request_again(Q(event__in=ids))
        strong = Event.objects.filter(pk__in=ids, magnitude__gte=_DISTURBING_MAGNITUDE)
        for time in strong.values_list("time", flat=True):
            _request_again(Q(event__isnull=False, time__range=(time - _DISTURBS_BEFORE, time + _DISTURBS_AFTER)))


def _request_again(which: Q) -> None:
    job_requests.request_processing(
        Record.objects.filter(which).values_list("sensor__array", "event", "time").distinct()
    )


def _assemble_spans(spans: Iterable[tuple[str, datetime, datetime]]) -> None:
    lock_metadata()
    stations = defaultdict(set)
    for station, start, end in spans:
        for day in _days(start - _AFTER, end + _BEFORE):
            stations[day].add(station)
    for day in sorted(stations):
        for batch in batches(sorted(stations[day])):
            _assemble(day, batch)


def _segments_near(day: datetime) -> QuerySet[Segment]:
    first, last = day - _AFTER, day + DAY + _AFTER
    return Segment.objects.filter(start__gt=first - DAY, start__lt=last, end__gt=first)


def _assemble(day: datetime, stations: Sequence[str]) -> None:
    """Bring up to date the records of these station codes for the day's earthquakes and noise."""
    events = list(Event.objects.filter(time__gte=day - 2 * _AFTER, time__lt=day + DAY + _AFTER))
    header_times = defaultdict(set)
    for event_id, time in EventAlias.objects.filter(event__in=events, from_header=True).values_list("event", "time"):
        header_times[event_id].add(time)
    segments = defaultdict(list)
    for one in _segments_near(day).filter(station__in=stations):
        segments[one.sensor_code].append(one)
    sensors = list(Sensor.objects.filter(station__code__in=stations).select_related("station"))
    epochs = sensor_epochs(sensor.pk for sensor in sensors if sensor.code in segments)
    wanted = {
        (record.sensor_id, record.event_id): (record, segment_ids)
        for sensor in sensors
        for record, segment_ids in _drafts(day, sensor, segments[sensor.code], epochs[sensor.pk], events, header_times)
    }
    todays = [event for event in events if day <= event.time < day + DAY]
    stored = Record.objects.filter(Q(event__in=todays) | Q(event=None, time=day), sensor__in=sensors)
    changed = _reconcile(stored, wanted)
    arrays = {sensor.pk: sensor.array_id for sensor in sensors}
    job_requests.request_processing((arrays[record.sensor_id], record.event_id, record.time) for record in changed)


def _drafts(
    day: datetime,
    sensor: Sensor,
    segments: Sequence[Segment],
    epochs: Sequence[SensorEpoch],
    events: Sequence[Event],
    header_times: Mapping[int, set[datetime]],
) -> list[_Draft]:
    near = [event for event in events if any(one.start - _AFTER < event.time < one.end + _BEFORE for one in segments)]
    passages = [
        windows.passage(event, *(_sensor_at(sensor, epochs, event.time).coordinates or (None, None))) for event in near
    ]
    matched = matching.by_event(segments, passages, header_times)
    drafts = [_of_event(sensor, one, own, epochs) for one, own in matched.items() if day <= one.event.time < day + DAY]
    if noise := matching.noise_of(segments, day, list(matched)):
        start, end, own = noise
        drafts.append(_draft(Record(sensor=sensor, time=day, start=start, end=end), own, sensor_epoch_at(epochs, day)))
    return [draft for draft in drafts if draft]


def _sensor_at(sensor: Sensor, epochs: Sequence[SensorEpoch], time: datetime) -> Sensor:
    """The sensor at its position of that time. Between epochs, the waves can only reach the next installation."""
    epoch = next((one for one in epochs if one.end is None or time < one.end), None)
    return sensor.during(epoch.installation) if epoch else sensor


def _of_event(
    sensor: Sensor, passage: windows.Passage, segments: Sequence[Segment], epochs: Sequence[SensorEpoch]
) -> _Draft | None:
    start, end = passage.start, passage.end
    if all(one.origin_time for one in segments):  # It was cut for this earthquake, whose time may lack its seconds.
        start, end = start - timedelta(minutes=5), end + timedelta(minutes=5)
    arrival = min(max(passage.p_wave, min(one.start for one in segments)), max(one.end for one in segments))
    record = Record(sensor=sensor, event=passage.event, time=passage.event.time, start=start, end=end)
    return _draft(record, segments, sensor_epoch_at(epochs, arrival))


def _draft(record: Record, segments: Sequence[Segment], epoch: SensorEpoch | None) -> _Draft | None:
    """The record cut to its samples and to one epoch of its sensor. No neighbouring epoch or code is borrowed."""
    if epoch is None:
        return None
    start, end = max(record.start, epoch.start), min(record.end, epoch.end or record.end)
    used = [one for one in segments if one.channel in epoch.epochs and one.start < end and one.end > start]
    if not used:
        return None
    record.start, record.end = max(start, min(one.start for one in used)), min(end, max(one.end for one in used))
    return record, {one.pk for one in used}


def _reconcile(rows: QuerySet[Record], wanted: dict[_Key, _Draft]) -> list[Record]:
    """Store the differences, and return the records that came, went or changed."""
    stored = {(record.sensor_id, record.event_id): record for record in rows}
    link = Record.segments.through
    linked = defaultdict(set)
    for record_id, segment_id in link.objects.filter(record__in=rows.values("pk")).values_list("record", "segment"):
        linked[record_id].add(segment_id)
    gone = [record for key, record in stored.items() if key not in wanted]
    new, revised = [], []
    for key, (record, segment_ids) in wanted.items():
        if (old := stored.get(key)) is None:
            new.append(record)
        elif (old.time, old.start, old.end, linked[old.pk]) != (record.time, record.start, record.end, segment_ids):
            record.pk = old.pk
            revised.append(record)
    if gone:
        Record.objects.filter(pk__in=[record.pk for record in gone]).delete()
    if revised:
        Record.objects.bulk_update(revised, ["time", "start", "end"], batch_size=500)
        link.objects.filter(record__in=revised).delete()
    Record.objects.bulk_create(new)
    links = [
        link(record_id=record.pk, segment_id=segment_id)
        for record in [*new, *revised]
        for segment_id in sorted(wanted[record.sensor_id, record.event_id][1])
    ]
    link.objects.bulk_create(links)
    return [*gone, *new, *revised]


def _days(first: datetime, last: datetime) -> Iterator[datetime]:
    day = first.replace(hour=0, minute=0, second=0, microsecond=0)
    while day <= last:
        yield day
        day += DAY
