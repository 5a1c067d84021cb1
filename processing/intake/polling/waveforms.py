"""Fetching waveforms.

What a fetch still lacks is read from the index of stored waveforms, never remembered. So nothing is asked for twice
after a crash, nor if it came as a file or from another source.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from django.utils import timezone

from processing.intake.polling.answers import ingest_answers
from processing.intake.polling.client import Failure, Rejected, Service, TooLarge, Unavailable, fdsn_time
from processing.intake.polling.selection import Selection
from processing.intake.readers import through_obspy
from processing.models import FdsnFetch, Segment
from stations.errors import Refused

# Less than this is the space between two samples, or not worth a request.
_LEAST_HOLE = timedelta(seconds=2)
_SHORTEST_REQUEST = timedelta(seconds=10)
# A channel with more holes than this is asked for from the first to the last.
_MOST_HOLES = 10
_LONGEST_WAIT = timedelta(hours=12)
# Some archives fill late: GeoNet's is 7 days behind, as long as the default patience. So after the patience, missing
# waveforms are still looked for, at doubling intervals, for this long. An empty window is looked at again sooner than
# one with a gap, which is seldom filled.
LATE_LOOKS = timedelta(days=60)
_FIRST_LATE_WAIT = {FdsnFetch.State.ABSENT: _LONGEST_WAIT, FdsnFetch.State.PARTIAL: timedelta(days=2)}
# Begins the note on a fetch whose service answered, but without all the waveforms.
LACKING = "The service lacks"
# Steim compression takes one byte for a sample of quiet ground, and up to four in strong shaking.
_BYTES_PER_SAMPLE = 2


@dataclass(frozen=True)
class Piece:
    """A span of one channel. As text, it is a line of a dataselect request."""

    channel_id: str
    start: datetime
    end: datetime

    def __str__(self) -> str:
        network, station, location, channel = self.channel_id.split(".")
        return f"{network} {station} {location or '--'} {channel} {fdsn_time(self.start)} {fdsn_time(self.end)}"


@dataclass(frozen=True)
class Attempt:
    """What one request for a fetch brought: miniSEED, nothing, or a failure."""

    fetch: FdsnFetch
    answer: bytes = b""
    failure: Failure | None = None


def attempt(selection: Selection, fetch: FdsnFetch) -> Attempt:
    """Ask for the missing waveforms. An answer with nothing new is dropped, or it would be processed again."""
    missing = _missing(selection, fetch, _stored(fetch))
    try:
        answer = _download(selection.dataselect, missing) if missing else b""
        held = pieces_in(answer) if answer else []
    except Failure as failure:
        return Attempt(fetch, failure=failure)
    return Attempt(fetch, answer if any(_holes(piece, held) != [piece] for piece in missing) else b"")


def expected_bytes(selection: Selection, fetch: FdsnFetch) -> int:
    """About how much miniSEED a fetch would bring. It is 0 if its waveforms are stored already."""
    rates_hz = selection.rates_hz(fetch.station_id, fetch.event.time)
    missing = _missing(selection, fetch, _stored(fetch))
    return round(
        _BYTES_PER_SAMPLE * sum((one.end - one.start).total_seconds() * rates_hz[one.channel_id] for one in missing)
    )


def settle(selection: Selection, attempts: Sequence[Attempt]) -> list[str]:
    """Store the answers in one import, and only then update each fetch's state. Returns why any answer was refused."""
    refusals = ingest_answers(selection.source, {_file_name(one.fetch): one.answer for one in attempts if one.answer})
    for one in attempts:
        refusal = refusals.get(_file_name(one.fetch))
        _mark(selection, one.fetch, Rejected(f"The waveforms are refused: {refusal}") if refusal else one.failure)
    return [f"{name} is refused: {refusal}" for name, refusal in refusals.items()]


def _mark(selection: Selection, fetch: FdsnFetch, failure: Failure | None) -> None:
    """Store a fetch's state and its next due time. While the service is down, the fetch keeps waiting however long."""
    source, now = selection.source, timezone.now()
    patience = timedelta(days=source.patience_days)
    stored = _stored(fetch)
    if not (missing := _missing(selection, fetch, stored)):
        fetch.state, fetch.error = FdsnFetch.State.FETCHED, ""
    elif failure:
        fetch.error = str(failure)
        if isinstance(failure, Rejected) and fetch.attempts and now > fetch.requested_at + patience:
            fetch.state = FdsnFetch.State.REFUSED
    else:
        channels = sorted({piece.channel_id for piece in missing})
        more = f" and {len(channels) - 3} more" if len(channels) > 3 else ""
        fetch.error = f"{LACKING} {'some of ' if stored else ''}{', '.join(channels[:3])}{more}."
        if now > fetch.end + patience:
            fetch.state = FdsnFetch.State.PARTIAL if stored else FdsnFetch.State.ABSENT
    wait = min(timedelta(minutes=source.interval_minutes) * 2 ** min(fetch.attempts, 10), _LONGEST_WAIT)
    if first_wait := _FIRST_LATE_WAIT.get(FdsnFetch.State(fetch.state)):
        wait = max(first_wait, min(now - fetch.end - patience, LATE_LOOKS))
    FdsnFetch.objects.filter(pk=fetch.pk).update(
        state=fetch.state, error=fetch.error, attempts=fetch.attempts + 1, tried_at=now, due_at=now + wait
    )


def _file_name(fetch: FdsnFetch) -> str:
    return f"{fetch.station}.{fetch.start:%Y%m%dT%H%M%S}.mseed"


def _stored(fetch: FdsnFetch) -> list[Piece]:
    station = fetch.station
    segments = Segment.objects.filter(
        network=station.network.code, station=station.code, start__lt=fetch.end, end__gt=fetch.start
    )
    return [Piece(one.channel_id, one.start, one.end) for one in segments]


def _missing(selection: Selection, fetch: FdsnFetch, stored: Sequence[Piece]) -> list[Piece]:
    """The spans to ask for. A sensor with one complete stream needs no more: centres list streams that they lack."""
    missing = []
    for streams in selection.streams(fetch.station_id, fetch.event.time).values():
        holes: dict[int, list[Piece]] = defaultdict(list)
        for index, channel_ids in enumerate(streams):
            for channel_id in channel_ids:
                found = _holes(Piece(channel_id, fetch.start, fetch.end), stored)
                holes[index] += found if len(found) <= _MOST_HOLES else [replace(found[0], end=found[-1].end)]
        fullest = max(map(len, streams))
        if all(holes[index] or len(channel_ids) < fullest for index, channel_ids in enumerate(streams)):
            missing += [hole for found in holes.values() for hole in found]
    return missing


def _holes(wanted: Piece, held: Iterable[Piece]) -> list[Piece]:
    """The parts of the wanted span that are not held. If less than 2 s of it is held, that is the whole span."""
    holes, start = [], wanted.start
    for piece in sorted((one for one in held if one.channel_id == wanted.channel_id), key=lambda one: one.start):
        if min(piece.end, wanted.end) - max(piece.start, start) > timedelta(0):
            holes.append(replace(wanted, start=start, end=piece.start))
            start = piece.end
    holes.append(replace(wanted, start=start))
    holes = [hole for hole in holes if hole.end - hole.start >= _LEAST_HOLE]
    left = sum((hole.end - hole.start for hole in holes), timedelta(0))
    return [wanted] if holes and wanted.end - wanted.start - left < _LEAST_HOLE else holes


def _download(service: Service, pieces: Sequence[Piece]) -> bytes:
    """A request that is too large is halved: by channel, and then in time. miniSEED records can simply be joined."""
    try:
        return service.ask(body="".join(f"{piece}\n" for piece in pieces))
    except TooLarge:
        first, half = pieces[0], len(pieces) // 2
        if half:
            return _download(service, pieces[:half]) + _download(service, pieces[half:])
        if first.end - first.start <= _SHORTEST_REQUEST:
            raise
        middle = first.start + (first.end - first.start) / 2
        return _download(service, [replace(first, end=middle)]) + _download(service, [replace(first, start=middle)])


def pieces_in(answer: bytes) -> list[Piece]:
    """The spans that an answer holds. Raises `Unavailable` if it is not miniSEED."""
    if not through_obspy.is_miniseed(answer):
        raise Unavailable("The dataselect service's answer is not miniSEED; check the address.")
    try:
        traces = through_obspy.read_format(answer, through_obspy.MINISEED, [])
    except Refused as refusal:
        raise Unavailable(f"The dataselect service's answer is refused: {refusal}.") from None
    return [
        Piece(trace.id, datetime.fromtimestamp(trace.start_s, UTC), datetime.fromtimestamp(trace.end_s, UTC))
        for trace in traces
    ]
