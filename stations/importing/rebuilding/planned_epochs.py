"""The epochs that metadata or headers claim for a channel, made so that none overlaps another."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import combinations, pairwise
from typing import Any

from stations import spans
from stations.models import Epoch, Fragment, Header

PLACE = ("latitude", "longitude", "elevation_m", "depth_m")
# A header that changes one of these describes another installation.
_DEFINING = ("azimuth_deg", "dip_deg", "sensitivity", "input_units")


@dataclass(frozen=True)
class PlannedEpoch:
    start: datetime
    end: datetime | None
    facts: dict[str, Any]
    fragment_id: int | None = None

    @property
    def values(self) -> dict[str, Any]:
        """In the fields of Epoch."""
        names = ("azimuth_deg", "dip_deg", "sample_rate_hz", "sensitivity", "sensitivity_hz", "response")
        return {name: self.facts.get(name) for name in names} | {
            "start": self.start,
            "end": self.end,
            "input_units": self.facts.get("input_units", ""),
            "details": self.facts.get("details", {}),
            "source": Epoch.Source.METADATA if self.fragment_id else Epoch.Source.HEADER,
        }


def from_fragments(
    fragments: Sequence[Fragment], station_start: datetime | None, notes: list[str]
) -> list[PlannedEpoch]:
    """Where two epochs of a channel overlap, neither is believed: the overlap is cut out of both."""
    label = str(fragments[0])
    claims: list[PlannedEpoch] = []
    for one in fragments:
        start, end = one.start or station_start or spans.EARLIEST, one.cut_at or spans.open_if_far(one.end)
        claim = PlannedEpoch(start, end, one.facts | {"response": one.response}, one.pk)
        if end and end <= start:
            notes.append(f"{label}: the epoch {spans.described(claim)} has no length, and is not used")
        elif not any(replace(other, fragment_id=one.pk) == claim for other in claims):
            claims.append(claim)
    clashes = [pair for pair in combinations(claims, 2) if spans.overlap(*pair)]
    notes += [
        f"{label}: the epochs {spans.described(one)} and {spans.described(other)} overlap, "
        "and records in the overlap are given to neither"
        for one, other in clashes
    ]
    if clashes:
        edges = {edge for claim in claims for edge in (claim.start, claim.end) if edge}
        pieces = [piece for claim in claims for piece in split(claim, edges)]
        claims = [piece for piece in pieces if sum(spans.overlap(piece, other) for other in pieces) == 1]
    return sorted(claims, key=lambda claim: claim.start)


def from_headers(headers: Iterable[Header]) -> list[PlannedEpoch]:
    """One epoch for each run of headers that agree. What one of them leaves out, another may give."""
    claims: list[PlannedEpoch] = []
    previous = spans.EARLIEST
    for header in sorted(headers, key=lambda one: (one.start, one.digest)):
        facts = header.facts
        if not claims:
            start = (header.start - spans.LEAD_TIME).replace(hour=0, minute=0, second=0, microsecond=0)
            claims.append(PlannedEpoch(start, None, dict(facts)))
        elif all(claims[-1].facts.get(name, facts[name]) == facts[name] for name in _DEFINING if name in facts):
            claims[-1].facts.update(facts)
        elif header.start > previous:
            start = (header.start - spans.LEAD_TIME / 2).replace(second=0, microsecond=0)
            # The record before needs room to end in its own epoch.
            start = start if start > previous + spans.LEAD_TIME / 2 else header.start
            claims[-1] = replace(claims[-1], end=start)
            claims.append(PlannedEpoch(start, None, dict(facts)))
        previous = header.start
    return claims


def split(claim: PlannedEpoch, edges: Collection[datetime]) -> list[PlannedEpoch]:
    inside = sorted(edge for edge in set(edges) if claim.start < edge < spans.last(claim))
    return [replace(claim, start=start or claim.start, end=end) for start, end in pairwise([None, *inside, claim.end])]
