"""The history of a sensor or a station in plain words: decisions, surveys, exclusions and changes of metadata."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery, prefetch_related_objects

from processing.models import Exclusion, Record
from qc.models import Decision
from stations.models import Array, Borehole, Channel, Epoch, Installation, Orientation, Sensor, ServiceVisit, Station
from stations.models.compiled import compiled_select

_LONGEST_VALUE, _MOST_NAMED = 40, 6
# The fields whose changes are told, each with its name in words and its unit.
_FIELDS = {
    "start": ("start", ""),
    "end": ("end", ""),
    "azimuth_deg": ("azimuth", "°"),
    "dip_deg": ("dip", "°"),
    "sample_rate_hz": ("sample rate", " Hz"),
    "sensitivity": ("sensitivity", ""),
    "sensitivity_hz": ("frequency of the sensitivity", " Hz"),
    "input_units": ("input units", ""),
    "response": ("response", ""),
    "latitude": ("latitude", "°"),
    "longitude": ("longitude", "°"),
    "elevation_m": ("elevation", " m"),
    "depth_m": ("depth", " m"),
    "published_depth_m": ("published depth", " m"),
    "east_m": ("offset to the east", " m"),
    "north_m": ("offset to the north", " m"),
    "model": ("model", ""),
    "serial_number": ("serial number", ""),
    "analogue": ("analogue recorder", ""),
    "restricted": ("restricted", ""),
    "code": ("code", ""),
    "name": ("name", ""),
    "array_id": ("array", ""),
    "borehole_id": ("borehole", ""),
}
_NAMED_MODELS: dict[str, Any] = {"array_id": Array, "borehole_id": Borehole}


@dataclass(frozen=True)
class Entry:
    time: datetime
    by: str  # empty for a rule or an import
    what: str
    why: str = ""
    flag_id: int | None = None
    sensor: Sensor | None = None  # None where it concerns the station, or several sensors
    stored: str = ""  # a change of metadata in full, under the field names of the API


def of_sensor(sensor: Sensor) -> list[Entry]:
    """The newest first."""
    return _newest_first(_entries([sensor]))


def of_station(station: Station, sensors: Sequence[Sensor]) -> list[Entry]:
    """The history of a station and of its sensors, which the caller has at hand. The newest first."""
    own = _edits(((row, None, "the station") for row in _keyed(Station, _station_versions(station.pk))), _Names())
    return _newest_first([*_entries(sensors), *own])


def exclusions_of(sensor: Sensor) -> QuerySet[Exclusion]:
    """The exclusions that bear on a sensor: its own, and those of whole events that it recorded."""
    return exclusions_of_ids([sensor.pk])


def exclusions_of_ids(sensor_ids: list[int]) -> QuerySet[Exclusion]:
    """The exclusions that bear on any of these sensors, the newest first."""
    shared = Q(sensor=None, event__in=Record.objects.filter(sensor__in=sensor_ids).values("event"))
    return Exclusion.objects.filter(Q(sensor__in=sensor_ids) | shared).select_related("event", "sensor").order_by("-pk")


_exclusions = compiled_select(exclusions_of_ids)


@compiled_select
def _decisions(sensor_ids: list[int]) -> QuerySet[Decision]:
    return Decision.objects.filter(flag__sensor__in=sensor_ids).select_related("flag")


def _entries(sensors: Sequence[Sensor]) -> Iterator[Entry]:
    by_id = {sensor.pk: sensor for sensor in sensors}
    for decision in _decisions(list(by_id)):
        what = f"{decision.get_action_display()}: {decision.flag.get_kind_display().lower()}"
        sensor = by_id[decision.flag.sensor_id]
        yield Entry(decision.created_at, decision.by, what, decision.reason, decision.flag_id, sensor)
    prefetch_related_objects(sensors, "orientations", "adoptions")
    for row in (row for one in sensors for row in one.orientations.all() if row.source == Orientation.Source.MEASURED):
        survey, sensor = f"the survey of {row.start:%Y-%m-%d}", by_id[row.sensor_id]
        yield Entry(row.created_at, row.by, f"Added {survey}", row.note, sensor=sensor)
        if row.withdrawn_at:
            yield Entry(row.withdrawn_at, row.withdrawn_by, f"Withdrew {survey}", row.withdrawn_because, sensor=sensor)
    for sensor, adoption in ((one, adoption) for one in sensors for adoption in one.adoptions.all()):
        yield Entry(adoption.created_at, adoption.by, f"Adopted: {adoption.summary}", adoption.reason, sensor=sensor)
        if adoption.reverted_at:
            what = f"Reverted the adoption of {adoption.created_at:%Y-%m-%d}"
            yield Entry(adoption.reverted_at, adoption.reverted_by, what, adoption.reverted_because, sensor=sensor)
    for visit in ServiceVisit.objects.filter(sensor__in=sensors):
        what, sensor = f"the service visit of {visit.time:%Y-%m-%d} ({visit.summary})", by_id[visit.sensor_id]
        yield Entry(visit.created_at, visit.by, f"Recorded {what}", visit.note, sensor=sensor)
        if visit.reverted_at:
            yield Entry(visit.reverted_at, visit.reverted_by, f"Reverted {what}", visit.reverted_because, sensor=sensor)
    for one in _exclusions(list(by_id)):
        event = f"the event of {one.event}"
        yield Entry(one.created_at, one.by, f"Excluded {event}", one.reason, sensor=one.sensor)
        if one.withdrawn_at:
            yield Entry(
                one.withdrawn_at, one.withdrawn_by, f"Restored {event}", one.withdrawn_because, None, one.sensor
            )
    yield from _edits(_metadata_versions(by_id), _Names())


def _metadata_versions(by_id: Mapping[int, Sensor]) -> Iterator[tuple[dict[str, Any], Sensor | None, str]]:
    """Every stored version of the sensors, their installations and their epochs, with its sensor and its name."""
    for row in _keyed(Sensor, _sensor_versions(list(by_id))):
        yield row, by_id[row["id"]], "the sensor"
    for row in _keyed(Installation, _installation_versions(list(by_id))):
        yield row, by_id[row["sensor_id"]], f"the installation of {row['start']:%Y-%m-%d}"
    for row in _keyed(Epoch, _epoch_versions(list(by_id))):
        yield row, by_id[row["sensor_id"]], f"the {row['channel_code']} epoch of {row['start']:%Y-%m-%d}"


@compiled_select
def _station_versions(station_id: int) -> QuerySet[Any, Any]:
    return _versions(Station.history.filter(id=station_id))


@compiled_select
def _sensor_versions(sensor_ids: list[int]) -> QuerySet[Any, Any]:
    return _versions(Sensor.history.filter(id__in=sensor_ids))


@compiled_select
def _installation_versions(sensor_ids: list[int]) -> QuerySet[Any, Any]:
    return _versions(Installation.history.filter(sensor_id__in=sensor_ids), "sensor_id")


@compiled_select
def _epoch_versions(sensor_ids: list[int]) -> QuerySet[Any, Any]:
    channel = Channel.objects.filter(pk=OuterRef("channel_id"))
    epochs = Epoch.history.filter(channel_id__in=Channel.objects.filter(sensor__in=sensor_ids).values("pk")).annotate(
        sensor_id=Subquery(channel.values("sensor")), channel_code=Subquery(channel.values("code"))
    )
    return _versions(epochs, "sensor_id", "channel_code")


def _versions(rows: QuerySet[Any], *more: str) -> QuerySet[Any, Any]:
    told = [field.attname for field in rows.model._meta.fields if field.attname in _FIELDS]
    about = ("history_type", "history_date", "history_change_reason", "history_user__username")
    return rows.order_by("history_id").values("id", *about, *told, *more)


def _keyed(model: type, versions: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Give each version a key that all versions of the same row share."""
    return (row | {"key": (model, row["id"])} for row in versions)


class _Names:
    """The last name that an array or a borehole had, even if it has since been deleted."""

    def __init__(self) -> None:
        self.of = cache(self._look_up)

    @staticmethod
    def _look_up(field: str, pk: int) -> str:
        last = _NAMED_MODELS[field].history.filter(id=pk).order_by("history_id").last()
        return f"{last.name}{' (since deleted)' if last.history_type == '-' else ''}" if last else "one since deleted"


def _edits(versions: Iterable[tuple[dict[str, Any], Sensor | None, str]], names: _Names) -> Iterator[Entry]:
    """One entry for each change. What one import added or removed makes a single entry."""
    last: dict[Any, dict[str, Any]] = {}
    batches: dict[Any, list[Entry]] = defaultdict(list)
    changes: dict[Any, Entry] = {}
    for row, sensor, name in versions:
        by, why = row["history_user__username"] or "", row["history_change_reason"] or ""
        entry, minute = (
            Entry(row["history_date"], by, name, why, sensor=sensor),
            int(row["history_date"].timestamp() / 60),
        )
        before, last[row["key"]] = last.get(row["key"], row), row
        if row["history_type"] != "~":
            batches["Removed" if row["history_type"] == "-" else "Added", minute, by, why].append(entry)
        elif changed := [field for field in _FIELDS if before.get(field) != row.get(field)]:
            told = "; ".join(_change(field, before[field], row[field], names) for field in changed)
            stored = ", ".join(f"{one} {before[one]} → {row[one]}" for one in changed if one != "response")
            # A sensor repeats the position of its current installation, and that change is told only once.
            is_copied = row["key"][0] in (Sensor, Installation)
            key = (sensor, minute, told) if is_copied else len(changes)
            changes[key] = replace(entry, what=f"Changed {name}: {told}", stored=stored)
    yield from changes.values()
    for (verb, *_), batch in batches.items():
        sensors = {entry.sensor for entry in batch}
        what = _listed([one.what for one in batch]) if len(sensors) == 1 else f"metadata of {len(sensors)} sensors"
        yield replace(batch[0], what=f"{verb} {what}", sensor=batch[0].sensor if len(sensors) == 1 else None)


def _change(field: str, old: object, new: object, names: _Names) -> str:
    label, unit = _FIELDS[field]
    if field == "response":
        return "a new response" if new else "response removed"

    def worded(value: Any) -> str:
        if value is None or value == "":
            return "open" if field == "end" else "none" if field in _NAMED_MODELS else "unknown"
        if field in _NAMED_MODELS:
            return names.of(field, value)
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, datetime):
            return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
        text = f"{value:.9g}{unit}" if isinstance(value, float | int) else str(value)
        return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"

    return f"{label} from {worded(old)} to {worded(new)}"


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else names
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else shown[0]


def _newest_first(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: entry.time, reverse=True)
