"""Half-open spans of time, in which None is an open end."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Protocol, TypeVar

# Before any seismogram, for an epoch that gives no start.
EARLIEST = datetime(1880, 1, 1, tzinfo=UTC)
# An epoch known only from its records begins this long before the first, so that it holds the origin time too.
LEAD_TIME = timedelta(hours=1)
# A person or a table gives the day of a change, where the metadata give its hour.
SAME_DAY = timedelta(days=1)
# Epochs often end at 23:59:59 or 23:59:00, a moment before the next starts. Nobody lifts a sensor in so short a time.
LONGEST_PAUSE = timedelta(minutes=5)
# Data centres write an open end as 2099, 2599 or 3000.
_OPEN_FROM_YEAR = 2099
_MIN, _MAX = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)


class Span(Protocol):
    @property
    def start(self) -> datetime | None: ...

    @property
    def end(self) -> datetime | None: ...


AnySpan = TypeVar("AnySpan", bound=Span)


def first(span: Span) -> datetime:
    """The start, or the earliest possible time for an open start."""
    return span.start or _MIN


def last(span: Span) -> datetime:
    """The end, or the latest possible time for an open end."""
    return span.end or _MAX


def overlap(one: Span, other: Span) -> bool:
    return first(one) < last(other) and first(other) < last(one)


def latest_begun(in_order: Sequence[AnySpan], time: datetime) -> AnySpan | None:
    """The last span that has started by that time, or the first if none has. None only if there are no spans."""
    return next((span for span in reversed(in_order) if first(span) <= time), in_order[0] if in_order else None)


def open_if_far(end: datetime | None) -> datetime | None:
    return None if end is None or end.year >= _OPEN_FROM_YEAR else end


def iso(time: datetime | None) -> str:
    """A time as XML and CSV take it, with as many digits as it has. Nothing for an open end."""
    return time.astimezone(UTC).replace(tzinfo=None).isoformat() + "Z" if time else ""


def described(span: Span) -> str:
    end = open_if_far(span.end)
    return f"from {iso(span.start) or 'the start'}" + (f" to {iso(end)}" if end else "")
