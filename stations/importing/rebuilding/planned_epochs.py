"""The epochs that metadata or records' headers give a channel, made so that none overlaps another."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

from stations import geometry, spans
from stations.importing.rebuilding import differences
from stations.models import Epoch, Fragment, Header

PLACE = ("latitude", "longitude", "elevation_m", "depth_m")
# A header that changes one of these starts a new epoch, as does one that shows a move.
_DEFINING = ("azimuth_deg", "dip_deg", "sensitivity", "input_units")
_PLAIN_VALUES = ("azimuth_deg", "dip_deg", "sample_rate_hz", "sensitivity", "sensitivity_hz", "response")


@dataclass(frozen=True)
class PlannedEpoch:
    """A channel's epoch as its sources give it, before it is stored."""

    start: datetime
    end: datetime | None
    facts: dict[str, Any]
    fragment_id: int | None = None
    # For an epoch that was cut short where another overlaps it: the end that it was published with.
    uncut_end: datetime | None = None

    @property
    def values(self) -> dict[str, Any]:
        """The values for the fields of Epoch."""
        return {name: self.facts.get(name) for name in _PLAIN_VALUES} | {
            "start": self.start,
            "end": self.end,
            "input_units": self.facts.get("input_units", ""),
            "details": self.facts.get("details", {}),
            "source": Epoch.Source.METADATA if self.fragment_id else Epoch.Source.HEADER,
        }


def from_fragments(
    fragments: Sequence[Fragment],
    station_start: datetime | None,
    notes: list[str],
    station_epochs: Mapping[tuple[int, int | None], Fragment] | None = None,
) -> list[PlannedEpoch]:
    """One channel's epochs in order of time. Where two overlap, neither is believed: the overlap is cut out of both.

    `station_epochs` holds Station elements by document and position. A channel with no dates has those of its own.
    """
    label = str(fragments[0])
    by_dates: dict[tuple[datetime, datetime | None], list[PlannedEpoch]] = {}
    for one in fragments:
        start, end = one.start, one.cut_at or spans.open_if_far(one.end)
        if start is None and (parent := (station_epochs or {}).get((one.document_id, one.parent))):
            start, end = parent.start, end or spans.open_if_far(parent.end)
        epoch = PlannedEpoch(
            start or station_start or spans.EARLIEST, end, one.facts | {"response": one.response}, one.pk
        )
        if end and end <= epoch.start:
            notes.append(f"{label}: the epoch {spans.described(epoch)} has no length, and is not used")
        elif all(other.facts != epoch.facts for other in by_dates.get((epoch.start, end), ())):
            by_dates.setdefault((epoch.start, end), []).append(epoch)
    epochs = sorted((epoch for alike in by_dates.values() for epoch in alike), key=spans.first)
    if not (overlaps := _overlaps(epochs)):
        return epochs
    notes += [
        f"{label}: the epochs {spans.described(one)} and {spans.described(other)} overlap, "
        "and records in the overlap are given to neither"
        for one, other in overlaps
    ]
    edges = sorted({edge for epoch in epochs for edge in (epoch.start, epoch.end) if edge})
    pieces = [
        replace(piece, uncut_end=spans.last(epoch))
        for epoch in epochs
        for piece in split(epoch, edges[bisect_left(edges, epoch.start) : bisect_right(edges, spans.last(epoch))])
    ]
    counts = Counter(piece.start for piece in pieces)
    return sorted((piece for piece in pieces if counts[piece.start] == 1), key=spans.first)


def _overlaps(in_order: Sequence[PlannedEpoch]) -> list[tuple[PlannedEpoch, PlannedEpoch]]:
    """Each epoch that starts before an earlier one has ended, after the earlier one that lasts longest."""
    longest_so_far: Iterable[PlannedEpoch] = accumulate(in_order, _longer_lasting)
    pairs = zip(longest_so_far, in_order[1:], strict=False)
    return [(earlier, epoch) for earlier, epoch in pairs if epoch.start < spans.last(earlier)]


def _longer_lasting(one: PlannedEpoch, other: PlannedEpoch) -> PlannedEpoch:
    return max(one, other, key=spans.last)


def from_headers(headers: Iterable[Header]) -> list[PlannedEpoch]:
    """One epoch for each run of headers that agree. What one of them leaves out, another may give."""
    epochs: list[PlannedEpoch] = []
    previous = spans.EARLIEST
    for header in sorted(headers, key=lambda one: (one.start, one.digest)):
        facts = header.facts
        if not epochs:
            start = (header.start - spans.LEAD_TIME).replace(hour=0, minute=0, second=0, microsecond=0)
            epochs.append(PlannedEpoch(start, None, dict(facts)))
        elif _headers_agree(epochs[-1].facts, facts):
            epochs[-1].facts.update(facts)
        elif header.start > previous:
            start = (header.start - spans.LEAD_TIME / 2).replace(second=0, microsecond=0)
            # The record before needs room to end in its own epoch.
            start = start if start > previous + spans.LEAD_TIME / 2 else header.start
            epochs[-1] = replace(epochs[-1], end=start)
            epochs.append(PlannedEpoch(start, None, dict(facts)))
        previous = header.start
    return epochs


def _headers_agree(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    same = all(before.get(name, after[name]) == after[name] for name in _DEFINING if name in after)
    return same and not differences.move(before, after, rounding_m(before, after))


def rounding_m(*headers: Mapping[str, Any]) -> float:
    """How far apart the positions in headers may lie by rounding alone. Some formats keep two or three decimals."""
    for digits in (2, 3):
        for facts in headers:
            values = [facts.get("latitude"), facts.get("longitude")]
            # SAC keeps a position in single precision, which is good to 1e-5 degrees.
            if all(value is not None and abs(value - round(value, digits)) < 1e-5 for value in values):
                return geometry.KM_PER_DEG * 1000 * 10.0**-digits
    return differences.MOVE_M


def split(claim: PlannedEpoch, edges: Collection[datetime]) -> list[PlannedEpoch]:
    """An epoch in pieces, cut at those of the times that lie inside it."""
    inside = sorted(edge for edge in set(edges) if claim.start < edge < spans.last(claim))
    return [replace(claim, start=start or claim.start, end=end) for start, end in pairwise([None, *inside, claim.end])]
