"""The daily search for revisions of events that are too old to be read again at every poll.

Its cost does not grow with the history. Each day it asks about the latest half year, and about one older year. The
older years take turns, from the newest back to the source's start, so every revision is found in the end.
"""

from datetime import datetime, timedelta

from processing.intake.polling import catalogue
from processing.intake.polling.client import Rejected
from processing.intake.polling.selection import Selection

_DAILY, _IN_TURN = timedelta(days=180), timedelta(days=360)
# A revision can take a while to reach the service, so each search overlaps the one before.
_OVERLAP = timedelta(days=1)


def read_revisions(selection: Selection, before: datetime, last_searched: datetime, now: datetime) -> int:
    """Store the revisions of events older than `before`. Returns the number of events that were not known."""
    source = selection.source
    recent = max(source.start, before - _DAILY)
    try:
        found = _read(selection, recent, before, last_searched)
        return found + (_read_older(selection, recent, last_searched, now) if source.start < recent else 0)
    except Rejected as refusal:
        # `updatedafter` is optional. A service without it answers 400, or 501 for "not implemented".
        if refusal.status in (400, 501):
            return 0
        raise


def _read_older(selection: Selection, recent: datetime, last_searched: datetime, now: datetime) -> int:
    """Take the sweep one year further back. It looks for what was revised since the sweep before it began."""
    source = selection.source
    sweep = {"since": last_searched, "began": now, "before": recent}
    sweep |= {name: datetime.fromisoformat(text) for name, text in source.revision_sweep.items()}
    first = max(source.start, sweep["before"] - _IN_TURN)
    found = _read(selection, first, sweep["before"], sweep["since"])
    following = sweep | {"before": first} if source.start < first else {"since": sweep["began"]}
    source.save_progress(revision_sweep={name: time.isoformat() for name, time in following.items()})
    return found


def _read(selection: Selection, start: datetime, end: datetime, since: datetime) -> int:
    return sum(catalogue.read_catalogue(selection, *span, since - _OVERLAP) for span in catalogue.spans(start, end))
