"""Deciding which of a sensor's segments belong to which earthquake, and which are ambient noise. No database."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from processing.intake.windows import Passage
from processing.models import Segment

DAY = timedelta(days=1)
# A longer recording is continuous, and holds every earthquake in its time. A shorter one was triggered by one
# earthquake, or was cut out for one.
_LONGEST_TRIGGERED = timedelta(minutes=30)
_LONGEST_GAP, _LONGEST_OVERLAP = timedelta(seconds=10), timedelta(seconds=2)
# Catalogue times, travel times and old clocks are each a few seconds off, and film starts only at the S wave.
_SLACK_S = 15
# A header's origin time may lack its seconds, or be in error by some minutes on an old record.
_HEADER_SLACK = timedelta(minutes=5)
# Two earthquakes whose P waves come closer together than this cannot be told apart in one record.
_MINGLED = timedelta(seconds=90)
# Predicted amplitudes are good to about a factor of three. Within that, the first to arrive set off the recorder.
_ALIKE_STRENGTH = 0.5
# A header whose epicentre is this near a catalogue's (300 m) was copied from that catalogue.
_COPIED_DEG = 0.003


@dataclass
class _Recording:
    """Segments of one channel that follow each other with no long gap."""

    start: datetime
    end: datetime
    segments: list[Segment] = field(default_factory=list)

    @property
    def is_continuous(self) -> bool:
        return self.end - self.start > _LONGEST_TRIGGERED


class _Passages:
    """Earthquakes' passages at one sensor, searchable by time. An aftershock sequence can have thousands in a day."""

    def __init__(self, passages: Sequence[Passage]) -> None:
        self.all = passages
        times = [(one.start, one.p_wave, one.p_wave if one.is_distant else one.s_wave, one.end) for one in passages]
        times_s = np.array([[time.timestamp() for time in four] for four in times]).reshape(-1, 4)
        self.start_s, self.p_wave_s, self.onset_s, self.end_s = times_s.T

    def overlapping(self, start: datetime, end: datetime, from_s: np.ndarray, to_s: np.ndarray) -> list[Passage]:
        """Those whose own time, from `from_s` to `to_s`, overlaps the time given."""
        overlaps = (from_s < end.timestamp()) & (to_s > start.timestamp())
        return [self.all[index] for index in np.flatnonzero(overlaps).tolist()]

    def arriving_in(self, recording: _Recording) -> list[Passage]:
        # A triggered record must hold the onset. Otherwise a distant earthquake's hour of waves would take it from the
        # near one that set it off.
        latest_s = self.end_s if recording.is_continuous else self.onset_s + _SLACK_S
        return self.overlapping(recording.start, recording.end, self.p_wave_s - _SLACK_S, latest_s)


def by_event(
    segments: Sequence[Segment], passages: Sequence[Passage], header_times: Mapping[int, set[datetime]]
) -> dict[Passage, list[Segment]]:
    """Give a sensor's segments to the earthquakes whose waves they hold.

    `header_times` has, by event id, the origin times under which records' headers named that event.
    """
    every = _Passages(passages)
    by_header_time = defaultdict(list)
    for one in passages:
        for time in header_times.get(one.event.pk, ()):
            by_header_time[time].append(one)
    found: dict[Passage, list[Segment]] = defaultdict(list)
    unnamed = []
    for segment in segments:
        named = by_header_time.get(segment.origin_time, []) if segment.origin_time else []
        if passage := _named_by_header(segment, named, every, header_times):
            found[passage].append(segment)
        else:
            unnamed.append(segment)
    without_arrival = []
    for recording in _recordings(unnamed):
        arriving = every.arriving_in(recording)
        if recording.is_continuous:
            for passage in _distinct([one for one in arriving if one.is_worth_cutting]):
                found[passage] += _within(recording.segments, passage.start, passage.end)
        elif arriving:
            passage = _best(arriving)
            found[passage] += _within(recording.segments, passage.start, passage.end)
        else:
            without_arrival += recording.segments
    # These follow a long gap in a record, or were cut from an earthquake's coda.
    recorded = _Passages([one for one, own in found.items() if own])
    for segment in without_arrival:
        fitting = recorded.overlapping(segment.start, segment.end, recorded.start_s, recorded.end_s)
        if fitting := fitting or every.overlapping(segment.start, segment.end, every.p_wave_s, every.end_s):
            found[_best(fitting)].append(segment)
    return {one: own for one, own in found.items() if own}


def noise_of(
    segments: Sequence[Segment], day: datetime, passages: Sequence[Passage]
) -> tuple[datetime, datetime, list[Segment]] | None:
    """The start, end and segments of a day's longest continuous time between earthquakes, if it is over 30 minutes.

    Earthquakes are left out because their own records use them, and they would otherwise count twice.
    """
    recordings = [one for one in _recordings(segments) if one.is_continuous]
    in_order = sorted(passages, key=lambda one: one.start)
    quiet = []
    for recording in recordings:
        start, last = max(recording.start, day), min(recording.end, day + DAY)
        for passage in in_order:
            quiet.append((start, min(last, passage.start)))
            start = max(start, passage.end)
        quiet.append((start, last))
    start, end = max(sorted(quiet), key=lambda times: times[1] - times[0], default=(day, day))
    if end - start <= _LONGEST_TRIGGERED:
        return None
    return start, end, [segment for one in recordings for segment in _within(one.segments, start, end)]


def _named_by_header(
    segment: Segment, named: Sequence[Passage], every: _Passages, header_times: Mapping[int, set[datetime]]
) -> Passage | None:
    """The earthquake that a segment's header names, unless the header is plainly wrong about it.

    A header that was copied from another file names an earthquake whose waves are not in the segment. And programs
    write a catalogue's hypocentre into SAC files with the origin marker left at the first sample. That would make the
    methods look for the P wave among the S waves, so the catalogue's own event is taken.
    """
    if not named:
        return None
    passage, start, end = _best(named), segment.start - _HEADER_SLACK, segment.end + _HEADER_SLACK
    for other in every.overlapping(segment.start, segment.end, every.start_s, every.end_s):
        if not header_times.get(other.event.pk) and _is_same_hypocentre(passage, other):
            return other
    return passage if passage.start < end and passage.end > start else None


def _is_same_hypocentre(header: Passage, catalogue: Passage) -> bool:
    """Whether a header repeats a catalogue's place and size, perhaps with the sign of a coordinate lost."""
    one, other = header.event, catalogue.event
    signed = math.fabs if abs(one.time - other.time).total_seconds() < _SLACK_S else float
    pairs = ((one.depth_km, other.depth_km, 0.5), (one.magnitude, other.magnitude, 0.05))
    return (
        abs(signed(one.latitude) - signed(other.latitude)) < _COPIED_DEG
        and abs(signed(one.longitude) - signed(other.longitude)) < _COPIED_DEG
        and all(ours is None or theirs is None or abs(ours - theirs) <= most for ours, theirs, most in pairs)
    )


def _recordings(segments: Sequence[Segment]) -> list[_Recording]:
    recordings: list[_Recording] = []
    still_open: dict[str, list[_Recording]] = defaultdict(list)
    for segment in sorted(segments, key=lambda one: (one.start, one.end)):
        own = still_open[segment.channel]
        own[:] = [one for one in own if segment.start - one.end <= _LONGEST_GAP]
        recording = next((one for one in reversed(own) if one.end - segment.start <= _LONGEST_OVERLAP), None)
        if recording is None:
            own.append(recording := _Recording(segment.start, segment.end))
            recordings.append(recording)
        recording.end = max(recording.end, segment.end)
        recording.segments.append(segment)
    return recordings


def _best(passages: Sequence[Passage]) -> Passage:
    """The strongest earthquake at the sensor, or the first to arrive of those that are about as strong."""
    strongest = max(one.strength for one in passages)
    alike = [one for one in passages if one.strength > strongest - _ALIKE_STRENGTH]
    return min(alike, key=lambda one: (one.p_wave, one.event.code))


def _distinct(passages: Sequence[Passage]) -> list[Passage]:
    """Of earthquakes whose P waves arrive together, only the best."""
    in_order = sorted(passages, key=lambda one: one.p_wave)
    times = [one.p_wave for one in in_order]
    return [
        one
        for one in in_order
        if one
        is _best(in_order[bisect_right(times, one.p_wave - _MINGLED) : bisect_left(times, one.p_wave + _MINGLED)])
    ]


def _within(segments: Sequence[Segment], start: datetime, end: datetime) -> list[Segment]:
    return [segment for segment in segments if segment.start < end and segment.end > start]
