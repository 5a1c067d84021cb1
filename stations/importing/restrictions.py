"""What the metadata call closed. A file that says nothing of access does not open what another has closed."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from stations import spans
from stations.models import Fragment


@dataclass(frozen=True)
class _Statement:
    start: datetime | None
    end: datetime | None
    rank: tuple[bool, datetime, int]  # the highest holds: one that is not superseded, and then the newest file's
    is_closed: bool


class Restrictions:
    """Every `restrictedStatus` that a file has given for the codes that some file calls closed. Two queries at most."""

    def __init__(self, networks: Collection[str], stations: Collection[str] = ()) -> None:
        """Without `stations`, only the networks' own statements are read."""
        fragments = Fragment.objects.filter(network__in=networks, station__in={"", *stations})
        closed = set(fragments.filter(facts__restricted=True).values_list("station", flat=True).distinct())
        self._statements: dict[tuple[str, ...], list[_Statement]] = defaultdict(list)
        said = fragments.filter(station__in=closed).values_list(
            *("level", "start", "end", "superseded", "document__created", "document", "facts__restricted"),
            *("network", "station", "location", "channel"),
        )
        for level, start, end, superseded, created, document, status, *codes in said:
            if status is not None:
                statement = _Statement(start, end, (not superseded, created, document), bool(status))
                self._statements[tuple(codes[: (1, 2, 4)[level]])].append(statement)

    def is_closed(self, codes: tuple[str, ...], span: spans.Span) -> bool:
        """Whether a network, station or channel is closed for any part of a span, by the newest file that says."""
        if codes not in self._statements:
            return False
        said = [one for one in self._statements[codes] if spans.overlap(one, span)]
        return any(
            one.is_closed and not any(other.rank > one.rank and spans.overlap(one, other) for other in said)
            for one in said
        )
