"""Which of a sensor's segments belong to which earthquake, and which are noise. No database."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from processing.intake.windows import Passage
from processing.models import Segment

DAY = timedelta(days=1)
# Anything longer was recorded continuously, and holds every earthquake in its span. Anything shorter was triggered
# by, or cut for, one earthquake.
_LONGEST_TRIGGERED = timedelta(minutes=30)
_LONGEST_GAP, _LONGEST_OVERLAP = timedelta(seconds=10), timedelta(seconds=2)
# Catalogue times, travel times and old clocks are each a few seconds off, and film starts only at the S wave.
_SLACK = timedelta(seconds=15)
# Two earthquakes whose P waves come closer together than this cannot be told apart in one record.
_MINGLED = timedelta(seconds=90)
# Predicted amplitudes are good to about a factor of three. Within that, the first to arrive set off the recorder.
_ALIKE_STRENGTH = 0.5


@dataclass
class _Run:
    """Segments of one channel that follow each other."""

    start: datetime
    end: datetime
    segments: list[Segment] = field(default_factory=list)

    @property
    def is_continuous(self) -> bool:
        return self.end - self.start > _LONGEST_TRIGGERED

    def holds(self, passage: Passage) -> bool:
        # A distant earthquake's hour of waves must not take a triggered record from the near one that set it off.
        onset = passage.p_wave if passage.is_distant else passage.s_wave
        latest = passage.end if self.is_continuous else onset + _SLACK
        return passage.p_wave - _SLACK < self.end and self.start < latest


def by_event(
    segments: Sequence[Segment], passages: Sequence[Passage], header_times: Mapping[int, set[datetime]]
) -> dict[Passage, list[Segment]]:
    """`header_times` gives, by event id, the origin times under which records' headers named it."""
    found: dict[Passage, list[Segment]] = defaultdict(list)
    unnamed = []
    for segment in segments:
        named = [one for one in passages if segment.origin_time in header_times.get(one.event.pk, ())]
        if named:
            found[_best(named)].append(segment)
        else:
            unnamed.append(segment)
    strays = []
    for run in _runs(unnamed):
        held = [one for one in passages if run.holds(one)]
        if run.is_continuous:
            worthy = [one for one in held if one.is_worth_cutting]
            chosen = [one for one in worthy if one is _best(_mingled_with(one, worthy))]
        else:
            chosen = [_best(held)] if held else []
        for passage in chosen:
            found[passage] += _within(run.segments, passage.start, passage.end)
        strays += [] if held or run.is_continuous else run.segments
    # These hold no arrival: they follow a long gap, or were cut from the coda.
    claimed = [one for one, own in found.items() if own]
    for segment in strays:
        joined = [one for one in claimed if _within([segment], one.start, one.end)]
        if fitting := joined or [one for one in passages if _within([segment], one.p_wave, one.end)]:
            found[_best(fitting)].append(segment)
    return {one: own for one, own in found.items() if own}


def noise_of(
    segments: Sequence[Segment], day: datetime, passages: Sequence[Passage]
) -> tuple[datetime, datetime, list[Segment]] | None:
    """The day's longest continuous span between earthquakes, which would otherwise count twice, and its segments."""
    runs = [run for run in _runs(segments) if run.is_continuous]
    quiet = [(max(run.start, day), min(run.end, day + DAY)) for run in runs]
    for one in passages:
        quiet = [span for start, end in quiet for span in ((start, min(end, one.start)), (max(start, one.end), end))]
        quiet = [(start, end) for start, end in quiet if end > start]
    start, end = max(sorted(quiet), key=lambda span: span[1] - span[0], default=(day, day))
    if end - start <= _LONGEST_TRIGGERED:
        return None
    return start, end, [segment for run in runs for segment in _within(run.segments, start, end)]


def _runs(segments: Sequence[Segment]) -> list[_Run]:
    runs: dict[str, list[_Run]] = defaultdict(list)
    for segment in sorted(segments, key=lambda one: (one.start, one.end)):
        earlier = reversed(runs[segment.channel])
        run = next((run for run in earlier if -_LONGEST_OVERLAP <= segment.start - run.end <= _LONGEST_GAP), None)
        if run is None:
            runs[segment.channel].append(run := _Run(segment.start, segment.end))
        run.end = max(run.end, segment.end)
        run.segments.append(segment)
    return [run for channel in runs.values() for run in channel]


def _best(passages: Sequence[Passage]) -> Passage:
    strongest = max(one.strength for one in passages)
    alike = [one for one in passages if one.strength > strongest - _ALIKE_STRENGTH]
    return min(alike, key=lambda one: (one.p_wave, one.event.code))


def _mingled_with(passage: Passage, others: Sequence[Passage]) -> list[Passage]:
    return [other for other in others if abs(other.p_wave - passage.p_wave) < _MINGLED]


def _within(segments: Sequence[Segment], start: datetime, end: datetime) -> list[Segment]:
    return [segment for segment in segments if segment.start < end and segment.end > start]
