"""Storing origins, and keeping one `Event` for each earthquake, however many sources give it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields, replace
from datetime import datetime
from functools import reduce
from operator import or_

from django.db import transaction
from django.db.models import Q

from stations.events.origins import REACH, Origin, grouped, is_revision, short_code
from stations.models import Event, EventAlias
from stations.models.edits import Changes
from stations.models.locks import lock_metadata
from stations.outcomes import Outcome, counted
from stations.signals import events_changed

_FIELDS = [field.name for field in fields(Origin)]
# Past this many times, one query for their whole span is cheaper than a range for each.
_MOST_RANGES = 100
_CODES_A_QUERY = 5000  # Databases limit the number of values in one query.


def find_event(identifier: str) -> Event | None:
    """The event that northmark, or any catalogue that it has read, knows by this id."""
    code = short_code(identifier)
    if event := Event.objects.filter(code=code).first():
        return event
    events = list(Event.objects.filter(aliases__code=code).distinct()[:2]) if code else []
    return events[0] if len(events) == 1 else None


@transaction.atomic
def store_events(origins: Sequence[Origin], reason: str = "Imported") -> Outcome:
    """Add origins, or revise those of the same id. Origins from records' headers yield to a catalogue's."""
    lock_metadata()
    origins = list(dict.fromkeys(origins))
    aliases = _aliases_near(origins)
    news = _merge(origins, aliases)
    if not news:
        return Outcome("unchanged", f"{counted(len(origins), 'event')}, known already")
    added, changed = _regroup(aliases, Changes(reason))
    EventAlias.objects.bulk_update([alias for alias in news if alias.pk], _FIELDS, batch_size=200)
    EventAlias.objects.bulk_create([alias for alias in news if not alias.pk])
    if changed:
        events_changed.send(Event, event_ids=[event.pk for event in changed])
    summary = f"{counted(len(origins), 'event')}: {added} new, {len(changed) - added} revised"
    return Outcome("added" if added else "updated" if changed else "unchanged", summary)


def _origin(alias: EventAlias) -> Origin:
    return Origin(**{name: getattr(alias, name) for name in _FIELDS})


def _aliases_near(origins: Sequence[Origin]) -> list[EventAlias]:
    """Every origin of each event that the new ones could join, revise or share an id with."""
    times: list[datetime] = sorted({origin.time for origin in origins})
    ranges = [(time, time) for time in times] if len(times) <= _MOST_RANGES else [(times[0], times[-1])]
    conditions = [Q(code__in=codes) for codes in _in_batches({origin.code for origin in origins} - {""})]
    conditions.append(reduce(or_, (Q(time__range=(first - REACH, last + REACH)) for first, last in ranges), Q(pk=None)))
    found: dict[int, EventAlias] = {}
    for condition in conditions:
        events = EventAlias.objects.filter(condition).values("event")
        found |= {alias.pk: alias for alias in EventAlias.objects.filter(event__in=events).select_related("event")}
    return list(found.values())


def _in_batches(codes: Iterable[str]) -> list[list[str]]:
    listed = sorted(codes)
    return [listed[start : start + _CODES_A_QUERY] for start in range(0, len(listed), _CODES_A_QUERY)]


def _merge(origins: Sequence[Origin], aliases: list[EventAlias]) -> list[EventAlias]:
    """Add origins to the stored ones (the aliases), and return the aliases that are new or revised, unsaved."""
    known = defaultdict(list)
    for alias in aliases:
        known[alias.code or alias.time].append(alias)
    news = {}
    for origin in origins:
        same_name = known[origin.code or origin.time]
        found = next((alias for alias in same_name if is_revision(origin, _origin(alias))), None)
        if found is None:
            found = EventAlias(**asdict(origin))
            same_name.append(found)
            aliases.append(found)
        else:
            old = _origin(found)
            new = replace(old, **{name: value for name, value in asdict(origin).items() if value not in (None, ())})
            if new == old or (old.updated and new.updated and new.updated < old.updated):
                continue
            for name in _FIELDS:
                setattr(found, name, getattr(new, name))
        news[id(found)] = found
    return list(news.values())


def _regroup(aliases: Sequence[EventAlias], changes: Changes) -> tuple[int, list[Event]]:
    """Give every alias its event. Returns how many events are new, and all that are new or changed."""
    by_origin = {_origin(alias): alias for alias in aliases}
    spare = {alias.event_id: alias.event for alias in aliases if alias.event_id}
    groups = grouped(by_origin)
    events = []
    for group in groups:
        owned = (spare.pop(pk) for origin in group if (pk := by_origin[origin].event_id) in spare)
        events.append(next(owned, None) or Event())
    added = sum(event.pk is None for event in events)
    old_codes = {event.pk: event.code for event in events if event.pk}
    changed = [
        event
        for event, group, code in zip(events, groups, _codes(groups, {*old_codes, *spare}), strict=True)
        if changes.put(event, {"code": code, **_values(group)})
    ]
    # A code may pass from one event to another, and must be free first.
    for event in [*spare.values(), *(one for one in changed if one.pk and one.code != old_codes[one.pk])]:
        Event.objects.filter(pk=event.pk).update(code=f" {event.pk}")
    changes.save(Event)
    for event, group in zip(events, groups, strict=True):
        for alias in (by_origin[origin] for origin in group):
            if alias.pk and alias.event_id != event.pk:
                EventAlias.objects.filter(pk=alias.pk).update(event=event)
                changed.append(event)
            alias.event = event
    changes.delete(spare.values())
    return added, list(dict.fromkeys(changed))


def _values(group: Sequence[Origin]) -> dict[str, object]:
    """An event's values: those of its best origin, with a missing depth or magnitude taken from the next best."""
    return {
        name: next((value for origin in group if (value := getattr(origin, name)) is not None), None)
        for name in ("time", "latitude", "longitude", "depth_km", "magnitude")
    }


def _codes(groups: Sequence[Sequence[Origin]], regrouped_ids: set[int]) -> list[str]:
    """Each group's id, with its time and place added where two earthquakes have the same one."""
    plain = [group[0].code or f"{group[0].time:%Y%m%dT%H%M%S}" for group in groups]
    uses = Counter(plain)
    for batch in _in_batches(uses):
        stored = Event.objects.filter(code__in=batch).values_list("pk", "code")
        uses.update(code for pk, code in stored if pk not in regrouped_ids)
    codes, seen = [], Counter[str]()
    for code, (best, *_) in zip(plain, groups, strict=True):
        if uses[code] > 1:
            code += f"-{best.time:%Y%m%dT%H%M%S}" if best.code else f"{best.latitude:+.2f}{best.longitude:+.2f}"
        seen[code] += 1
        codes.append(code if seen[code] == 1 else f"{code}-{seen[code]}")
    return codes
