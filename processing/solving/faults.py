"""Channels that are bad or wrongly scaled now, from what single events said of them."""

import json
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.models import Method, Record
from processing.models.solution_details import ChannelFault
from processing.solving.estimate_columns import EstimateColumns, members_at
from processing.solving.installations import InstallationPart, channels_of

# A fault stands while two of the last five events that could tell show it, one of them among the last three. Weak
# events cannot always show a fault, and one glitch among good events is none.
_LAST_EVENTS, _LEAST_SHARE, _RECENT_EVENTS = 5, 0.4, 3


@dataclass(frozen=True)
class _Charge:
    member: int
    component: str
    kind: str
    time_s: float
    factor: float | None = None
    other: int | None = None  # the member that may be the faulty one instead


def standing_faults(spans: Sequence[InstallationPart], table: EstimateColumns) -> dict[int, list[ChannelFault]]:
    """By member, as plain JSON values. The kinds are `bad_channel`, `gain`, and those of `Record.problems`."""
    table = table[~table.excluded & np.isin(table.methods, [Method.CORRELATION, Method.NOISE])]
    whole = table[table.accepted & np.isfinite(table.tilt_ci95_deg)]
    problems, recorded_s = _problems(spans)
    grouped = defaultdict(list)
    for charge in [*_pair_charges(spans, table), *problems]:
        grouped[charge.member, charge.component, charge.kind].append(charge)
    faults: dict[int, list[ChannelFault]] = defaultdict(list)
    for (member, component, kind), charges in sorted(grouped.items()):
        compared_s = whole.times_s[(whole.members == member) | (whole.references == member)]
        charged_s = np.unique([one.time_s for one in charges])
        last_s = np.union1d(charged_s, compared_s if kind in ("bad_channel", "gain") else recorded_s[member])
        shown = np.isin(last_s[-_LAST_EVENTS:], charged_s)
        if shown.mean() >= _LEAST_SHARE and shown[-_RECENT_EVENTS:].any():
            recent = [one for one in charges if one.time_s >= last_s[-_LAST_EVENTS:][0]]
            factors = [one.factor for one in recent if one.factor]
            others = [one.other for one in recent if one.other is not None]
            faults[member].append(
                {
                    "component": component,
                    "kind": kind,
                    "factor": round(statistics.median(factors), 3) if factors else None,
                    "events": int(shown.sum()),
                    "of": len(shown),
                    "or": spans[min(others)].sensor.code if len(others) == len(recent) else None,
                }
            )
    return faults


def _pair_charges(spans: Sequence[InstallationPart], table: EstimateColumns) -> Iterator[_Charge]:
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
                charge = _Charge(reference if fault["on"] == "reference" else member, "", kind, time_s, factor)
                if fault["on"] == "either":
                    # The faulty one is the one that fails with its other partners too.
                    mine, theirs = (named[party, kind] - cleared[party] for party in (member, reference))
                    if theirs > mine:
                        charge = replace(charge, member=reference, factor=factor and 1 / factor)
                    elif theirs == mine:
                        charge = replace(charge, other=reference)
                if cleared[charge.member] <= named[charge.member, kind]:
                    letters, layout = channels_of(spans[charge.member].installation)
                    if (component := letters[np.argmax(np.abs(layout[:, fault["row"]]))]) != "?":
                        yield replace(charge, component=component)


def _problems(spans: Sequence[InstallationPart]) -> tuple[list[_Charge], dict[int, np.ndarray]]:
    """What was found on reading, and the times of all the records of the members concerned."""
    records = Record.objects.filter(sensor__in={span.sensor.pk for span in spans})
    troubled = records.filter(sensor__in=records.exclude(problems=[]).values("sensor"))
    rows = list(troubled.values_list("sensor", "time", "problems"))
    if not rows:
        return [], {}
    times_s = np.array([time.timestamp() for _, time, _ in rows])
    members = members_at(spans, np.array([sensor_id for sensor_id, _, _ in rows]), times_s)
    charges = [
        _Charge(member, problem["channel"][-1:], problem["kind"], time_s)
        for member, time_s, (_, _, problems) in zip(members.tolist(), times_s.tolist(), rows, strict=True)
        for problem in problems
        if member >= 0 and problem["kind"] in ("dead", "missing", "clipped")
    ]
    return charges, {member: times_s[members == member] for member in set(members.tolist())}
