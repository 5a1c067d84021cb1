"""What `northmark fetch` shows while it runs: the stations, the size of the download, and progress bars."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime

from django.db.models import QuerySet
from django.template.defaultfilters import filesizeformat

from processing.intake.polling import waveforms
from processing.intake.polling.client import Failure
from processing.intake.polling.rounds import Observer
from processing.intake.polling.selection import Selection
from processing.management.progress import progress_bar
from processing.models import FdsnFetch
from stations.models import Station
from stations.outcomes import counted


class FetchDisplay(Observer):
    """Follows one backfill, and remembers what the command needs to know afterwards. Call `close` at its end."""

    def __init__(self, tell: Callable[[str], None], span: tuple[datetime, datetime], plan_only: bool) -> None:
        self._tell, self._span, self._plan_only = tell, span, plan_only
        self._bar, self._label = ExitStack(), ""
        self.selection: Selection | None = None
        self.failures: dict[str, Failure] = {}  # by kind of service
        self.steps_done = 0

    def selected(self, selection: Selection) -> None:
        self.selection, epochs = selection, selection.epochs
        stations = defaultdict(set)
        for epoch in epochs:
            sensor = epoch.channel.sensor
            stations[selection.choices[sensor.array_id]].add(f"{selection.source.network}.{sensor.station.code}")
        for choice, codes in stations.items():
            subject = f"{min(codes)} has" if len(codes) == 1 else f"{len(codes)} stations each have"
            why = f"{subject} {choice.instruments}. " if choice.instruments else ""
            self._tell(f"{why}Looking for earthquakes of {choice.limits}.")
        start, end = self._span
        if not any(epoch.start < end and (epoch.end is None or start < epoch.end) for epoch in epochs):
            ends = [epoch.end for epoch in epochs if epoch.end]
            until = f" to {max(ends):%Y-%m-%d}" if len(ends) == len(epochs) else ""
            self._tell(
                f"No channel was running from {start:%Y-%m-%d} to {end:%Y-%m-%d}. The metadata run from"
                f" {min(epoch.start for epoch in epochs):%Y-%m-%d}{until}: choose --start and --end within that."
            )
        is_anonymous = not (selection.source.username or selection.source.eida_token)
        if is_anonymous and (closed := Station.objects.filter(pk__in=selection.positions, restricted=True).count()):
            self._tell(f"The metadata mark {counted(closed, 'station')} as restricted. Give --eida-token or --user.")

    def listed(self, done: int, total: int) -> None:
        self.steps_done += bool(done)
        self._show("Reading the catalogue", done, total)

    def planned(self, selection: Selection, fetches: QuerySet[FdsnFetch]) -> bool:
        self.close()
        listed = list(fetches.select_related("event", "station__network"))
        sizes = {fetch: size for fetch in listed if (size := waveforms.expected_bytes(selection, fetch))}
        wanted = {fetch.event_id for fetch in sizes}
        suitable = selection.source.fetches.filter(event__time__range=self._span).values("event").distinct().count()
        if "event" in self.failures and not suitable:
            return False
        found = f"Found {counted(suitable, 'event')} from {self._span[0]:%Y-%m-%d} to {self._span[1]:%Y-%m-%d}."
        if wanted:
            amount = filesizeformat(sum(sizes.values())).replace("\xa0", " ")
            stations = counted(len({fetch.station_id for fetch in sizes}), "station")
            verb = "It would ask" if self._plan_only else "Asking"
            self._tell(f"{found} {verb} for {counted(len(wanted), 'event')} at {stations}: about {amount}.")
        elif suitable:
            self._tell(f"{found} There are no more waveforms to ask for.")
        else:
            self._tell(f"{found} Try an earlier --start, or --min-magnitude with --max-km.")
        return not self._plan_only

    def fetched(self, done: int, total: int) -> None:
        self.steps_done += done > 1
        self._show("Fetching waveforms", done, total)

    def failed(self, kind: str, failure: Failure) -> None:
        self.failures[kind] = failure

    def close(self) -> None:
        self._bar.close()
        self._label = ""

    def _show(self, label: str, done: int, total: int) -> None:
        if label != self._label:
            self.close()
            self._label, self._update = label, self._bar.enter_context(progress_bar(label))
        self._update(done, total)
