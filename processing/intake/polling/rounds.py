"""One round with a source: fetch its metadata, read its catalogue, and then fetch the waveforms that are missing.

The place reached in the catalogue is stored only after the events before it, and their fetches, are stored. Every
step can be repeated without effect, so a round may be killed anywhere.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from processing.intake.polling import catalogue, revisions, waveforms
from processing.intake.polling.client import Busy, Failure, NotAdmitted, Unavailable
from processing.intake.polling.inventory import refresh_inventory
from processing.intake.polling.pauses import Pauses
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
_State = FdsnFetch.State


@dataclass
class Poll:
    """The outcome of one round with a source."""

    source: str
    new_events: int = 0
    fetches: Counter[str] = field(default_factory=Counter)  # those that were tried, by the state that they are left in
    waiting: int = 0  # all of the source's fetches that still wait
    errors: list[str] = field(default_factory=list)
    skipped: str = ""  # why there was no round


class Observer:
    """Follows a round, for a progress display. The methods of this base class do nothing."""

    def selected(self, selection: Selection) -> None:
        """The stations and their channels are known."""

    def listed(self, done: int, total: int) -> None:
        """This many steps of the catalogue are read."""

    def planned(self, selection: Selection, fetches: QuerySet[FdsnFetch]) -> bool:
        """These waveforms are about to be asked for. Return False to stop before that."""
        return True

    def fetched(self, done: int, total: int) -> None:
        """This many stations' waveforms were asked for."""

    def failed(self, kind: str, failure: Failure) -> None:
        """The event, station or dataselect service failed, or asked for a pause."""


def poll_due() -> list[Poll]:
    """Give each active source that is due a round. Jobs are requested, and left to the workers."""
    polls = []
    for source in FdsnSource.objects.filter(Q(due_at=None) | Q(due_at__lte=timezone.now()), active=True):
        try:
            polls.append(_Round(source, limit_s=_BACKGROUND_S).run(only_due=True))
        except Exception as error:
            logger.exception("Polling %s failed", source)
            _save_outcome(source, [f"Polling failed: {error!r}"], timezone.now(), is_finished=True)
        else:
            for message in polls[-1].errors:
                logger.warning("Polling %s: %s", source, message)
    return polls


def poll(source: FdsnSource, progress: Progress | None = None) -> Poll:
    """Read the catalogue up to now and ask for all missing waveforms, whether or not they are due."""
    return _Round(source, progress=progress).run()


def backfill(
    source: FdsnSource,
    start: datetime,
    end: datetime,
    progress: Progress | None = None,
    observer: Observer | None = None,
) -> Poll:
    """Fetch the events of a range of time.

    A backfill that was stopped or failed goes on from its place. One that follows a finished backfill reads the
    catalogue afresh, and asks again for the waveforms that were not found.
    """
    return _Round(source, progress=progress, observer=observer).run(span=(start, min(end, timezone.now())))


def _save_outcome(source: FdsnSource, errors: list[str], now: datetime, is_finished: bool) -> None:
    # A failed fetch is not tried in every round, and its service has not recovered just because it was not asked.
    failed = source.fetches.filter(state=_State.WAITING).exclude(error="").exclude(error__startswith=waveforms.LACKING)
    errors = errors or list(failed.order_by("-tried_at").values_list("error", flat=True)[:1])
    source.save_progress(
        polled_at=now,
        due_at=now + timedelta(minutes=source.interval_minutes) if is_finished else now,
        error="\n".join(errors),
        failing_since=(source.failing_since or now) if errors else None,
    )


class _Round:
    def __init__(
        self,
        source: FdsnSource,
        limit_s: float = math.inf,
        progress: Progress | None = None,
        observer: Observer | None = None,
    ) -> None:
        self.source, self.result = source, Poll(source.name)
        self._tell, self._observer = progress or logger.info, observer or Observer()
        self._deadline = time.monotonic() + limit_s
        self._unfinished = False

    def run(self, only_due: bool = False, span: tuple[datetime, datetime] | None = None) -> Poll:
        source, result = self.source, self.result
        with poll_lock(source.pk) as held:
            source.refresh_from_db()
            self._now = now = timezone.now()
            self._pauses = Pauses(source)
            paused_until = max(filter(None, [source.paused_until, self._pauses.end_for_all, now]))
            if not held:
                result.skipped = "Another process is polling it."
            elif paused_until > now:
                result.skipped = f"Its service asks for a pause until {paused_until:%Y-%m-%d %H:%M:%S} UTC."
            elif only_due and source.due_at and source.due_at > now:
                result.skipped = "It is not due."
            else:
                self._work(only_due, span)
                self._pauses.save()
                result.errors = list(dict.fromkeys(result.errors))
                _save_outcome(source, result.errors, now, not span and bool(result.errors or not self._unfinished))
        result.waiting = source.fetches.filter(state=_State.WAITING).count()
        return result

    def _work(self, only_due: bool, span: tuple[datetime, datetime] | None) -> None:
        source, now = self.source, self._now
        is_stale = source.refreshed_at is None or now - source.refreshed_at >= _REFRESH_EVERY
        if source.station_url and (is_stale or not only_due):
            self._tell(f"{source}: asking for station metadata")
            self._use("station", lambda: refresh_inventory(source))
        selection = Selection(source)
        if not selection.positions:
            self.result.errors.append(
                f"No known channel of {source.network} has these codes and a position, so no event can be chosen."
                " Check the codes, and give a station service or ingest the metadata."
            )
            return
        self._observer.selected(selection)
        if span:
            self._backfill(selection, *span)
            return
        self._use("event", lambda: self._catch_up(selection, is_stale))
        oldest = now - timedelta(days=source.patience_days) - waveforms.LATE_LOOKS
        may_come_late = Q(state__in=[_State.ABSENT, _State.PARTIAL], end__gt=oldest)
        missing = source.fetches.filter(Q(state=_State.WAITING) | may_come_late, end__lte=now)
        self._use(
            "dataselect", lambda: self._fetch(selection, missing.filter(due_at__lte=now) if only_due else missing)
        )

    def _use(self, kind: str, step: Callable[[], None]) -> None:
        """Run a step that calls one service. Its failure or pause does not keep other centres from being called."""
        address = getattr(self.source, f"{kind}_url")
        try:
            if end := self._pauses.end_at(address):
                raise Busy(f"The {kind} service is left alone until {end:%Y-%m-%d %H:%M:%S} UTC, as it asked.", end)
            step()
        except Failure as failure:
            if isinstance(failure, Busy):
                self._pauses.begin(address, failure)
                self._pauses.save()
            self.result.errors.append(str(failure))
            self._observer.failed(kind, failure)

    def _catch_up(self, selection: Selection, is_stale: bool) -> None:
        """Read the catalogue up to now. The last days are read again each time, for late and revised events."""
        source = self.source
        start = max(source.start, (source.listed_until or source.start) - timedelta(days=source.patience_days))
        self._read(selection, start, self._now, "listed_until")
        if is_stale and source.refreshed_at and source.start < start:
            self.result.new_events += revisions.read_revisions(selection, start, source.refreshed_at, self._now)
        if is_stale and not self.result.errors:
            source.save_progress(refreshed_at=self._now)

    def _backfill(self, selection: Selection, start: datetime, end: datetime) -> None:
        source = self.source
        in_range = FdsnFetch.objects.filter(source=source, event__time__range=(start, end))
        began, place = source.backfill_start, source.backfill_listed_until
        if not (began and place and began <= start <= place):
            in_range.exclude(state__in=[_State.FETCHED, _State.WAITING]).reopen()
            source.save_progress(backfill_start=start, backfill_listed_until=(place := start))
        # No event is of use from before the first channel was installed, or after the last was removed.
        epochs = selection.epochs
        first = max(place, min(epoch.start for epoch in epochs))
        last = min(end, max(epoch.end or end for epoch in epochs))
        self._use("event", lambda: self._read(selection, first, last, "backfill_listed_until"))
        missing = in_range.filter(state=_State.WAITING, end__lte=self._now)
        if self._observer.planned(selection, missing):
            self._use("dataselect", lambda: self._fetch(selection, missing))
            if not self.result.errors:
                source.save_progress(backfill_start=None, backfill_listed_until=None)

    def _read(self, selection: Selection, start: datetime, end: datetime, place_field: str) -> None:
        """Read the catalogue step by step, and store the place reached in the named field of the source."""
        steps = list(catalogue.spans(start, end))
        for done, (first, last) in enumerate(steps):
            self._observer.listed(done, len(steps))
            self._tell(f"{self.source}: reading the catalogue from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
            self.result.new_events += catalogue.read_catalogue(selection, first, last)
            if last > (getattr(self.source, place_field) or first):
                self.source.save_progress(**{place_field: last})
                if last < end and self._is_out_of_time():
                    return
        self._observer.listed(len(steps), len(steps))

    def _is_out_of_time(self) -> bool:
        self._unfinished = time.monotonic() > self._deadline
        return self._unfinished

    def _fetch(self, selection: Selection, missing: QuerySet[FdsnFetch]) -> None:
        """Ask for waveforms. The least tried go first, so that a failing one blocks no other; then the newest."""
        turns = missing.order_by("attempts", "-event__time").values_list("attempts", "event").distinct()
        untried = missing.exclude(tried_at__gte=self._now).select_related("event", "station__network")
        failures, done, total = 0, 0, missing.count()
        for attempts, event_id in list(turns):
            batch: list[waveforms.Attempt] = []
            try:
                for fetch in untried.filter(attempts=attempts, event=event_id).order_by("station__code"):
                    self._tell(f"{self.source}: fetching {fetch}")
                    batch.append(last := waveforms.attempt(selection, fetch))
                    self._observer.fetched(done := done + 1, total)
                    if isinstance(last.failure, Busy | NotAdmitted):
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
