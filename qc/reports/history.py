"""All that happened to one sensor, with who, when and why: decisions, surveys, exclusions and metadata edits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet

from processing.models import Exclusion
from qc.models import Decision
from stations.models import Epoch, Orientation, Sensor

_LONGEST_VALUE = 40


@dataclass(frozen=True)
class Entry:
    time: datetime
    by: str  # empty for a rule or an import
    what: str
    why: str = ""
    flag_id: int | None = None


def of_sensor(sensor: Sensor) -> list[Entry]:
    """The newest first."""
    codes = dict(sensor.channels.values_list("pk", "code"))
    epochs = Epoch.history.filter(channel_id__in=codes).select_related("history_user")
    entries = [
        *_decisions(sensor),
        *_surveys(sensor),
        *_exclusions(sensor),
        *_edits((row, "the sensor") for row in sensor.history.select_related("history_user")),
        *_edits((row, f"{codes[row.channel_id]} from {row.start:%Y-%m-%d}") for row in epochs),
    ]
    return sorted(entries, key=lambda entry: entry.time, reverse=True)


def exclusions_of(sensor: Sensor) -> QuerySet[Exclusion]:
    shared = Q(sensor=None, event__in=sensor.records.values("event"))
    return Exclusion.objects.filter(Q(sensor=sensor) | shared).select_related("event", "sensor").order_by("-pk")


def _decisions(sensor: Sensor) -> Iterator[Entry]:
    for one in Decision.objects.filter(flag__sensor=sensor).select_related("flag"):
        what = f"{one.get_action_display()}: {one.flag.get_kind_display().lower()}"
        yield Entry(one.created_at, one.by, what, one.reason, one.flag_id)


def _surveys(sensor: Sensor) -> Iterator[Entry]:
    for row in sensor.orientations.filter(source=Orientation.Source.MEASURED):
        survey = f"the survey of {row.start:%Y-%m-%d}"
        yield Entry(row.created_at, row.by, f"Added {survey}", row.note)
        if row.withdrawn_at:
            yield Entry(row.withdrawn_at, row.withdrawn_by, f"Withdrew {survey}", row.withdrawn_because)


def _exclusions(sensor: Sensor) -> Iterator[Entry]:
    for one in exclusions_of(sensor):
        yield Entry(one.created_at, one.by, f"Excluded the event of {one.event}", one.reason)
        if one.withdrawn_at:
            yield Entry(one.withdrawn_at, one.withdrawn_by, f"Restored the event of {one.event}", one.withdrawn_because)


def _edits(versions: Iterable[tuple[Any, str]]) -> Iterator[Entry]:
    last: dict[int, Any] = {}
    for row, name in sorted(versions, key=lambda one: one[0].history_id):
        what = f"{'Removed' if row.history_type == '-' else 'Added'} {name}"
        if row.history_type == "~":
            changes = row.diff_against(last[row.id], foreign_keys_are_objs=True).changes if row.id in last else []
            told = ", ".join(f"{one.field} {_short(one.old)} → {_short(one.new)}" for one in changes)
            what = f"Changed {name}: {told}" if told else f"Changed {name}"
        last[row.id] = row
        yield Entry(row.history_date, str(row.history_user or ""), what, row.history_change_reason or "")


def _short(value: object) -> str:
    text = "unknown" if value is None else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
