"""Lays service visits over a channel's published epochs. The stored epochs and the exports both come from this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from stations import spans
from stations.importing.rebuilding.planned_epochs import PlannedEpoch
from stations.models import Epoch, ServiceVisit

# The published response counts as unchanged while these are.
_RESPONSE = ("sensitivity", "sensitivity_hz", "input_units", "sample_rate_hz")


@dataclass(frozen=True)
class VisitedEpoch:
    """A published epoch, or the part of one before or after a visit."""

    index: int  # of the published epoch, in the list that was given
    start: datetime
    end: datetime | None
    facts: dict[str, Any]  # with the visits' changes
    # The visits that cut or changed it, each with the names of the facts that it set. "response" is the whole response.
    visits: Sequence[tuple[ServiceVisit, frozenset[str]]] = field(default=())


def lay_over(code: str, epochs: Sequence[PlannedEpoch], visits: Sequence[ServiceVisit]) -> list[VisitedEpoch]:
    """One channel's epochs, cut at each visit and with its changes from then on.

    A change also reaches later epochs, for as long as they follow without a gap and repeat the value from before the
    visit. Once the metadata give another value, as when our own export is imported, the metadata hold.
    """
    parts = sorted(
        (VisitedEpoch(index, one.start, one.end, one.facts) for index, one in enumerate(epochs)), key=spans.first
    )
    for visit in sorted(visits, key=lambda visit: visit.time):
        parts = [piece for part in parts for piece in _cut(part, visit)]
        earlier = [part for part in parts if part.start < visit.time]
        if not earlier or visit.time - spans.last(earlier[-1]) > spans.LONGEST_PAUSE:
            continue
        before, changes, covered_until = earlier[-1].facts, changes_of(visit, code), visit.time
        for position, part in enumerate(parts[len(earlier) :], len(earlier)):
            if part.start - covered_until > spans.LONGEST_PAUSE:
                break
            changes = {name: facts for name, facts in changes.items() if _repeats(part.facts, before, name)}
            news = {
                name: facts for name, facts in changes.items() if name == "response" or facts[name] != before.get(name)
            }
            if news:
                facts = part.facts | {key: value for facts in news.values() for key, value in facts.items()}
                if "details" in facts:
                    facts["details"] = _details(part.facts, facts, has_moved="latitude" in news)
                others = [one for one in part.visits if one[0] is not visit]
                parts[position] = replace(part, facts=facts, visits=(*others, (visit, frozenset(news))))
            covered_until = spans.last(part)
    return parts


def planned(code: str, epochs: Sequence[PlannedEpoch], visits: Sequence[ServiceVisit]) -> list[PlannedEpoch]:
    """The result of `lay_over`, as epochs to store."""
    return [
        replace(epochs[part.index], start=part.start, end=part.end, facts=part.facts)
        for part in lay_over(code, epochs, visits)
    ]


def _cut(part: VisitedEpoch, visit: ServiceVisit) -> list[VisitedEpoch]:
    if not part.start < visit.time < spans.last(part):
        return [part]
    return [replace(part, end=visit.time), replace(part, start=visit.time, visits=(*part.visits, (visit, frozenset())))]


def changes_of(visit: ServiceVisit, code: str) -> dict[str, dict[str, Any]]:
    """What a visit changes of one channel: for each name, the facts that it sets."""
    values = visit.changes | {f"{name}_deg": angle for name, angle in visit.axes.get(code[-1], {}).items()}
    changes = {name: {name: value} for name, value in values.items()}
    if code in visit.responses:
        changes["response"] = visit.responses[code]["facts"]
    return changes


def _details(published: Mapping[str, Any], visited: Mapping[str, Any], has_moved: bool) -> dict[str, Any]:
    """A doubt about the published position outlasts a new response, but not a new position."""
    details = {name: value for name, value in visited["details"].items() if name != "position"}
    doubt = published.get("details", {}).get("position")
    return details | ({"position": doubt} if doubt and not has_moved else {})


def not_entered_by_hand(code: str, visits: Sequence[ServiceVisit], edited: Iterable[Epoch]) -> list[ServiceVisit]:
    """The visits to lay over a channel. Where a person keeps its epochs, a visit has cut those very rows instead."""
    starts = {epoch.start for epoch in edited if epoch.channel.code == code and not epoch.imported}
    return [visit for visit in visits if visit.time not in starts]


def _repeats(facts: Mapping[str, Any], before: Mapping[str, Any], name: str) -> bool:
    return all(facts.get(key) == before.get(key) for key in (_RESPONSE if name == "response" else (name,)))
