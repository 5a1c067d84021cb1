"""Leaves a data centre alone for as long as it asked, while the other centres of a source are still called."""

from datetime import datetime

from django.utils import timezone

from processing.intake.polling.client import Busy, centre_address
from processing.models import FdsnSource


class Pauses:
    """The pauses that concern one source. A centre limits a client, so a pause asked of any source counts."""

    def __init__(self, source: FdsnSource) -> None:
        self._source, now = source, timezone.now()
        self._centres = {centre_address(url) for url in (source.event_url, source.station_url, source.dataselect_url)}
        self._centres.discard("")
        self._ends: dict[str, datetime] = {}
        for stored in FdsnSource.objects.values_list("pauses", flat=True):
            for centre, text in stored.items():
                if centre in self._centres and (end := datetime.fromisoformat(text)) > self._ends.get(centre, now):
                    self._ends[centre] = end

    def end_at(self, address: str) -> datetime | None:
        """When the pause of the centre at this address ends, or None if it may be called."""
        return self._ends.get(centre_address(address))

    @property
    def end_for_all(self) -> datetime | None:
        """When the first centre may be called again, or None if one may be called now."""
        return min(self._ends.values()) if self._centres <= set(self._ends) else None

    @property
    def last_end(self) -> datetime | None:
        return max(self._ends.values(), default=None)

    def begin(self, address: str, busy: Busy) -> None:
        self._ends[centre_address(address)] = busy.until

    def save(self) -> None:
        pauses = {centre: end.isoformat() for centre, end in self._ends.items()}
        self._source.save_progress(pauses=pauses, paused_until=self.end_for_all)
