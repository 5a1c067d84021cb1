"""One round with a source: its metadata, its catalogue, and then the waveforms that it owes.

A source's place in its catalogue moves on only after the events before it, and what to fetch for them, are stored.
Every step can be repeated without effect, so a round may be killed anywhere.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from processing.intake.polling import catalogue, waveforms
from processing.intake.polling.client import Busy, Failure, Rejected, Unavailable
from processing.intake.polling.inventory import refresh_inventory
from processing.intake.polling.selection import Selection
from processing.jobs.locks import poll_lock
from processing.models import FdsnFetch, FdsnSource

# A round in the background stops after this long and goes on in the next, so that jobs and alerts get their turn.
_BACKGROUND_S = 120.0
_REFRESH_EVERY = timedelta(days=1)
# After this many stations in a row, it is the service that is down and not one station's files.
_MOST_FAILURES = 3
# Answers wait in memory until they are stored together.
_BATCH_BYTES = 64 * 2**20

logger = logging.getLogger(__name__)

Progress = Callable[[str], None]


@dataclass
class Poll:
    """What one round with a source came to."""

    source: str
    new_events: int = 0
    fetches: Counter[str] = field(default_factory=Counter)  # those that were tried, by the state that they are left in
    waiting: int = 0  # all that the source still owes
    errors: list[str] = field(default_factory=list)
    skipped: str = ""  # why there was no round


def poll_due() -> list[Poll]:
    """Give each active source that is due a round. Jobs are requested, and left to the workers."""
    polls = []
    for source in FdsnSource.objects.filter(Q(due_at=None) | Q(due_at__lte=timezone.now()), active=True):
        try:
            polls.append(_Round(source, limit_s=_BACKGROUND_S).run(only_due=True))
        except Exception as error:
            logger.exception("Polling %s failed", source)
            now = timezone.now()
            since = source.failing_since or now
            _save(source, error=f"Polling failed: {error!r}", failing_since=since, due_at=now + _interval(source))
        else:
            for message in polls[-1].errors:
                logger.warning("Polling %s: %s", source, message)
    return polls


def poll(source: FdsnSource, progress: Progress | None = None) -> Poll:
    """Read the catalogue up to now and ask for all that is owed, whether or not it is due."""
    return _Round(source, progress=progress).run()


def backfill(source: FdsnSource, start: datetime, end: datetime, progress: Progress | None = None) -> Poll:
    """Fetch the events of a range of time, and ask again for what an earlier attempt did not find."""
    return _Round(source, progress=progress).run(span=(start, min(end, timezone.now())))


def _interval(source: FdsnSource) -> timedelta:
    return timedelta(minutes=source.interval_minutes)


def _save(source: FdsnSource, **progress: object) -> None:
    """Only progress is written, and none of it over an administrator's edit, which may have set it back."""
    settings = {one.name: getattr(source, one.name) for one in FdsnSource._meta.fields if one.editable}
    FdsnSource.objects.filter(**settings).update(**progress)


class _Round:
    def __init__(self, source: FdsnSource, limit_s: float = math.inf, progress: Progress | None = None) -> None:
        self.source, self.result = source, Poll(source.name)
        self._tell = progress or logger.info
        self._deadline = time.monotonic() + limit_s
        self._unfinished = False

    def run(self, only_due: bool = False, span: tuple[datetime, datetime] | None = None) -> Poll:
        source = self.source
        with poll_lock(source.pk) as held:
            source.refresh_from_db()
            self._now = now = timezone.now()
            if not held:
                self.result.skipped = "Another process is polling it."
            elif source.paused_until and source.paused_until > now:
                self.result.skipped = f"Its service asks for a pause until {source.paused_until:%Y-%m-%d %H:%M:%S} UTC."
            elif only_due and source.due_at and source.due_at > now:
                self.result.skipped = "It is not due."
            else:
                try:
                    self._work(only_due, span)
                except Busy as busy:
                    self.result.errors.append(str(busy))
                    _save(source, paused_until=busy.until)
                errors = self.result.errors = list(dict.fromkeys(self.result.errors))
                due_at = now if span or (self._unfinished and not errors) else now + _interval(source)
                since = (source.failing_since or now) if errors else None
                _save(source, polled_at=now, due_at=due_at, error="\n".join(errors), failing_since=since)
        self.result.waiting = source.fetches.filter(state=FdsnFetch.State.WAITING).count()
        return self.result

    def _work(self, only_due: bool, span: tuple[datetime, datetime] | None) -> None:
        source, now = self.source, self._now
        is_stale = source.refreshed_at is None or now - source.refreshed_at >= _REFRESH_EVERY
        if source.station_url and (is_stale or not only_due):
            with self._step():
                self._tell(f"{source}: asking for station metadata")
                refresh_inventory(source)
        selection = Selection(source)
        if not selection.positions:
            self.result.errors.append(
                f"No known channel of {source.network} has these codes and a position, so no event can be chosen."
                " Check the codes, and give a station service or ingest the metadata."
            )
            return
        owed = source.fetches.filter(state=FdsnFetch.State.WAITING, end__lte=now)
        if span:
            given_up = source.fetches.exclude(state__in=[FdsnFetch.State.FETCHED, FdsnFetch.State.WAITING])
            FdsnFetch.objects.filter(pk__in=given_up, event__time__range=span).reopen()
            owed = owed.filter(event__time__range=span)
        with self._step():
            if span:
                self._read(selection, *span, keep_place=False)
            else:
                self._catch_up(selection, is_stale)
        self._fetch(selection, owed.filter(due_at__lte=now) if only_due else owed)

    @contextmanager
    def _step(self) -> Iterator[None]:
        """One service's failure does not keep the others from being asked, unless it wants fewer requests."""
        try:
            yield
        except Busy:
            raise
        except Failure as failure:
            self.result.errors.append(str(failure))

    def _catch_up(self, selection: Selection, is_stale: bool) -> None:
        """The last days are read again each time, for events that are listed late or revised."""
        source = self.source
        start = max(source.start, (source.listed_until or source.start) - timedelta(days=source.patience_days))
        self._read(selection, start, self._now, keep_place=True)
        if is_stale and source.refreshed_at and source.start < start:
            # `updatedafter` is optional, and a service without it says 400.
            with suppress(Rejected):
                since = source.refreshed_at - _REFRESH_EVERY
                self.result.new_events += catalogue.read_catalogue(selection, source.start, start, revised_after=since)
        if is_stale and not self.result.errors:
            _save(source, refreshed_at=self._now)

    def _read(self, selection: Selection, start: datetime, end: datetime, keep_place: bool) -> None:
        for first, last in catalogue.spans(start, end):
            self._tell(f"{self.source}: reading the catalogue from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
            self.result.new_events += catalogue.read_catalogue(selection, first, last)
            if keep_place and last > (self.source.listed_until or first):
                _save(self.source, listed_until=last)
                if last < end and self._is_out_of_time():
                    return

    def _is_out_of_time(self) -> bool:
        self._unfinished = time.monotonic() > self._deadline
        return self._unfinished

    def _fetch(self, selection: Selection, owed: QuerySet[FdsnFetch]) -> None:
        """The least tried go first, so that a request which always fails blocks no other; then the newest."""
        turns = owed.order_by("attempts", "-event__time").values_list("attempts", "event").distinct()
        untried = owed.exclude(tried_at__gte=self._now).select_related("event", "station__network")
        failures = 0
        for attempts, event_id in list(turns):
            batch: list[waveforms.Attempt] = []
            try:
                for fetch in untried.filter(attempts=attempts, event=event_id).order_by("station__code"):
                    self._tell(f"{self.source}: fetching {fetch}")
                    batch.append(last := waveforms.attempt(selection, fetch))
                    if isinstance(last.failure, Busy):
                        raise last.failure
                    self.result.errors += [str(last.failure)] if last.failure else []
                    failures = failures + 1 if isinstance(last.failure, Unavailable) else 0
                    if failures >= _MOST_FAILURES or self._is_out_of_time():
                        return
                    if sum(len(one.answer) for one in batch) > _BATCH_BYTES:
                        self._settle(selection, batch)
            finally:
                self._settle(selection, batch)

    def _settle(self, selection: Selection, batch: list[waveforms.Attempt]) -> None:
        attempts, batch[:] = batch[:], []
        self.result.errors += waveforms.settle(selection, attempts)
        self.result.fetches.update(str(one.fetch.state) for one in attempts)
