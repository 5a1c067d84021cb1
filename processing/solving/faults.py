"""Channels that are bad or wrongly scaled now, from what single events said of them."""

import json
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from django.db.models import QuerySet

from processing.methods import registry
from processing.models import Record
from processing.models.solution_details import ChannelFault
from processing.solving.estimate_columns import EstimateColumns, members_at
from processing.solving.installations import InstallationPart, channels_of
from stations.models.compiled import compiled_select

# A fault stands while two of the last five events that could tell show it, one of them among the last three. Weak
# events cannot always show a fault, and one glitch among good events is none.
_LAST_EVENTS, _LEAST_SHARE, _RECENT_EVENTS = 5, 0.4, 3


@dataclass(frozen=True)
class _Sighting:
    """One event's report of a fault on one channel."""

    member: int
    component: str
    kind: str
    time_s: float
    factor: float | None = None
    other: int | None = None  # the installation that may be the faulty one instead


def standing_faults(spans: Sequence[InstallationPart], table: EstimateColumns) -> dict[int, list[ChannelFault]]:
    """The faults that the latest events show, by index into `spans`."""
    table = table[~table.excluded & np.isin(table.methods, registry.used_as(registry.Use.RELATIVE))]
    whole = table[table.accepted & np.isfinite(table.tilt_ci95_deg)]
    problems, recorded_s = _problems(spans)
    grouped = defaultdict(list)
    for sighting in [*_pair_sightings(spans, table), *problems]:
        grouped[sighting.member, sighting.component, sighting.kind].append(sighting)
    faults: dict[int, list[ChannelFault]] = defaultdict(list)
    for (member, component, kind), sightings in sorted(grouped.items()):
        compared_s = whole.times_s[(whole.members == member) | (whole.references == member)]
        sighted_s = np.unique([one.time_s for one in sightings])
        last_s = np.union1d(sighted_s, compared_s if kind in ("bad_channel", "gain") else recorded_s[member])
        shown = np.isin(last_s[-_LAST_EVENTS:], sighted_s)
        if kind == "duplicate" and shown.sum() < 2:
            continue  # In one record alone, the program that wrote the file is as likely a cause as the wiring.
        if shown.mean() >= _LEAST_SHARE and shown[-_RECENT_EVENTS:].any():
            recent = [one for one in sightings if one.time_s >= last_s[-_LAST_EVENTS:][0]]
            factors = [one.factor for one in recent if one.factor]
            others = [one.other for one in recent if one.other is not None]
            faults[member].append(
                {
                    "component": component,
                    "kind": kind,
                    "factor": float(f"{statistics.median(factors):.4g}") if factors else None,
                    "events": int(shown.sum()),
                    "of": len(shown),
                    "or": spans[min(others)].sensor.code if len(others) == len(recent) else None,
                }
            )
    return faults


def _pair_sightings(spans: Sequence[InstallationPart], table: EstimateColumns) -> Iterator[_Sighting]:
    faulty = table[table.faults != "[]"]
    lasts_s = [np.unique(faulty.times_s[faulty.members == one])[-_LAST_EVENTS:] for one in set(faulty.members.tolist())]
    for time_s in sorted({time_s for some in lasts_s for time_s in some.tolist()}):
        event = table[slice(*np.searchsorted(table.times_s, [time_s, np.nextafter(time_s, np.inf)]))]
        pairs = list(zip(event.members.tolist(), event.references.tolist(), map(json.loads, event.faults), strict=True))
        named = Counter(
            (party, fault["kind"])
            for member, reference, faults in pairs
            for fault in faults
            for party in {"sensor": [member], "reference": [reference]}.get(fault["on"], [member, reference])
        )
        sound = event[event.accepted & np.isfinite(event.tilt_ci95_deg) & (event.faults == "[]")]
        cleared = Counter([*sound.members.tolist(), *sound.references.tolist()])
        for member, reference, faults in pairs:
            for fault in faults if reference >= 0 else ():
                kind, factor = fault["kind"], fault.get("factor")
                sighting = _Sighting(reference if fault["on"] == "reference" else member, "", kind, time_s, factor)
                if fault["on"] == "either" and kind == "gain" and cleared[member] and cleared[reference]:
                    continue  # A wrong gain would show against the other partners too.
                if fault["on"] == "either":
                    # The faulty one is the one that fails with its other partners too.
                    mine, theirs = (named[party, kind] - cleared[party] for party in (member, reference))
                    if theirs > mine:
                        sighting = replace(sighting, member=reference, factor=factor and 1 / factor)
                    elif theirs == mine:
                        sighting = replace(sighting, other=reference)
                if cleared[sighting.member] <= named[sighting.member, kind]:
                    letters, layout = channels_of(spans[sighting.member].installation)
                    if (component := letters[np.argmax(np.abs(layout[:, fault["row"]]))]) != "?":
                        yield replace(sighting, component=component)


def _problems(spans: Sequence[InstallationPart]) -> tuple[list[_Sighting], dict[int, np.ndarray]]:
    """The faults found on reading records, and the times of all the records of the installations concerned."""
    rows = _records_of_troubled_sensors(list({part.sensor.pk for part in spans}))
    if not rows:
        return [], {}
    times_s = np.array([time.timestamp() for _, time, _ in rows])
    members = members_at(spans, np.array([sensor_id for sensor_id, _, _ in rows]), times_s)
    sightings = [
        _Sighting(member, problem["channel"][-1:], problem["kind"], time_s)
        for member, time_s, (_, _, problems) in zip(members.tolist(), times_s.tolist(), rows, strict=True)
        for problem in problems
        if member >= 0 and problem["kind"] in ("dead", "duplicate", "missing", "clipped")
    ]
    return sightings, {member: times_s[members == member] for member in set(members.tolist())}


@compiled_select
def _records_of_troubled_sensors(sensor_ids: list[int]) -> QuerySet[Record, Any]:
    records = Record.objects.filter(sensor__in=sensor_ids)
    troubled = records.filter(sensor__in=records.exclude(problems=[]).values("sensor"))
    return troubled.values_list("sensor", "time", "problems")
