"""Checks of one sensor's channels: missing, dead, duplicated, filled, spiked and clipped."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np

from processing.methods import preparation
from processing.methods.preparation import Segment
from processing.methods.screening import clipping, common_mode, fills, spikes
from processing.methods.screening.steps import Ranges, Samples, ranges_of, resolution_of
from processing.pipeline.checks.problems import Problem, during, problem
from stations.orientations.sensor_epochs import SensorEpoch

# Digitisers that discipline their clocks report rates that differ from the nominal one by far less than this.
_RATE_TOLERANCE = 1e-3
# Two channels are one signal if they correlate this well. Ground motion along one line always has some noise on it.
_SAME_SIGNAL = 1 - 1e-9


class _Channel:
    """All of a channel's samples in one array, so that a thousand gaps cost no more to check than none."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self._segments = segments
        self._edges = np.cumsum([0, *(len(one.data) for one in segments)])
        self.samples: Samples = np.concatenate([one.data for one in segments]) if segments[1:] else segments[0].data
        self.resolution = resolution_of(self.samples)

    def during(self, ranges: Ranges) -> str:
        """Describe the time from the first of these ranges to the last."""
        return during(self._time_s(int(ranges.min())), self._time_s(min(int(ranges.max()), len(self.samples)) - 1))

    def inside_segments(self, ranges: Ranges) -> Ranges:
        """Leave out the ranges that touch a gap, across which any step is possible."""
        holders = np.searchsorted(self._edges, np.add(ranges, [-1, 0]), "right")
        return ranges[holders[:, 0] == holders[:, 1]]

    def without(self, ranges: Ranges) -> list[Segment]:
        """The segments that are left when these ranges are cut out, with any changes made to `samples`."""
        bad = np.zeros(len(self.samples), dtype=bool)
        for first, last in ranges.tolist():
            bad[first:last] = True
        kept = []
        for one, first, last in zip(self._segments, self._edges.tolist(), self._edges[1:].tolist(), strict=False):
            kept += preparation.without(Segment(one.start_s, one.rate_hz, self.samples[first:last]), bad[first:last])
        return kept

    def _time_s(self, index: int) -> float:
        holder = int(np.searchsorted(self._edges, index, "right")) - 1
        return self._segments[holder].start_s + (index - int(self._edges[holder])) / self._segments[holder].rate_hz


def without_fills(segments: Sequence[Segment]) -> list[Segment]:
    """Cut the filled gaps out of one channel."""
    channel = _Channel(segments)
    found = fills.find_fills(channel.samples, channel.resolution)
    return channel.without(found) if len(found) else list(segments)


def against_metadata(
    channels: Mapping[str, Sequence[Segment]], installation: SensorEpoch, named: Collection[str]
) -> list[Problem]:
    """Name published channels that the record lacks, other than those `named` already, and rates that differ."""
    streams, letters = {code[:-1] for code in channels}, {code[-1] for code in channels}
    problems = [
        problem(code, "missing", "has no samples in this record")
        for code in sorted(set(installation.epochs) - set(named))
        if len(channels) < 3 and code[:-1] in streams and code[-1] not in letters
    ]
    for code, segments in channels.items():
        rate_hz, published_hz = segments[0].rate_hz, installation.epochs[code].sample_rate_hz
        if published_hz and not math.isclose(rate_hz, published_hz, rel_tol=_RATE_TOLERANCE):
            text = f"is sampled at {rate_hz:g} Hz in its file and {published_hz:g} Hz in the metadata"
            found = problem(code, "rate", f"{text}. The file's rate is used")
            problems.append({**found, "published_ratio": published_hz / rate_hz})
    return problems


def screen(
    channels: Mapping[str, Sequence[Segment]], in_counts: bool
) -> tuple[dict[str, list[Segment]], list[Problem]]:
    """Return the segments of each channel that can be trusted, and what was wrong with the rest."""
    sound, problems = {}, []
    for code, segments in channels.items():
        kept, found = _screen_channel(code, list(segments), in_counts)
        problems += found
        if kept:
            sound[code] = kept
    for first, second in combinations(list(sound), 2):
        if first in sound and second in sound and _is_same_signal(sound[first][0], sound[second][0]):
            for code, other in ((first, second), (second, first)):
                text = f"holds the same signal as {other}. One is a copy of the other, so neither is used"
                problems.append(problem(code, "duplicate", text))
                del sound[code]
    return sound, problems


def calibration_spans(channels: Mapping[str, Segment], start_s: float, end_s: float) -> list[tuple[float, float]]:
    """The spans of POSIX time, between these two, in which all three channels hold one signal."""
    parts = [one.between(start_s, end_s) for one in channels.values()]
    if len(parts) < 3 or len({one.rate_hz for one in parts}) > 1:
        return []
    count = min(len(one.data) for one in parts)
    ranges = common_mode.find_common_mode([one.data[:count] for one in parts])
    return [(first_s, last_s) for first_s, last_s in (parts[0].start_s + ranges / parts[0].rate_hz).tolist()]


def outside(segment: Segment, spans: Sequence[tuple[float, float]]) -> list[Segment]:
    """The parts of a segment that lie outside all these spans of POSIX time, and a sample beyond their ends."""
    bad = np.zeros(len(segment.data), dtype=bool)
    for start_s, end_s in spans:
        if start_s < segment.end_s and end_s > segment.start_s:
            first, last = (round((time_s - segment.start_s) * segment.rate_hz) for time_s in (start_s, end_s))
            bad[max(first - 1, 0) : last + 1] = True
    return preparation.without(segment, bad)


def _screen_channel(code: str, segments: list[Segment], in_counts: bool) -> tuple[list[Segment], list[Problem]]:
    if all(one.data[0] == one.data[-1] and one.data.min() == one.data.max() for one in segments):
        return [], [problem(code, "dead", "never changes its value")]
    problems = [problem(code, "gap", "has gaps; the best unbroken span is used")] if len(segments) > 1 else []
    channel = _Channel(segments)
    if len(filled := fills.find_fills(channel.samples, channel.resolution)):
        text = f"has {_what_fills(channel.samples, filled)} {channel.during(filled)}. The fill is treated as a gap"
        problems.append(problem(code, "filled", text))
        if not (segments := channel.without(filled)):
            return [], problems
        channel = _Channel(segments)
    if len(spiked := channel.inside_segments(spikes.find_spikes(channel.samples, channel.resolution))):
        count = "a spike" if len(spiked) == 1 else f"{len(spiked)} spikes"
        problems.append(problem(code, "spike", f"has {count} {channel.during(spiked)}, bridged by a straight line"))
        channel.samples = spikes.bridged(channel.samples, spiked)
        segments = channel.without(spiked[:0])
    at_limit = clipping.piled_up(channel.samples)
    if in_counts and (at_full_scale := clipping.near_full_scale(channel.samples)) is not None:
        at_limit = at_full_scale if at_limit is None else at_limit | at_full_scale
    if at_limit is not None:
        clipped = ranges_of(at_limit)
        problems.append(problem(code, "clipped", f"is clipped {channel.during(clipped)}; those samples are left out"))
        segments = channel.without(preparation.with_clipping_margin(clipped, segments[0].rate_hz))
    return segments, problems


def _what_fills(samples: Samples, filled: Ranges) -> str:
    if len(filled) > 1:
        return f"{len(filled)} filled gaps"
    middle = int(filled.mean())
    first, last = samples[middle - (filled[0, 1] - filled[0, 0]) // 3], samples[middle]
    return "a gap filled with " + ("a straight line" if first != last else "a constant value" if last else "zeros")


def _is_same_signal(first: Segment, second: Segment) -> bool:
    """Whether one channel is a multiple of the other, judged on a few hundred samples from all over the record."""
    if first.rate_hz != second.rate_hz:
        return False
    start_s, end_s = max(first.start_s, second.start_s), min(first.end_s, second.end_s)
    parts = [one.between(start_s, end_s).data for one in (first, second)]
    if (count := min(map(len, parts))) < 64:
        return False
    ours, theirs = (part[: count : max(1, count // 512)].astype(float) for part in parts)
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    # Two coarse channels that each flicker once or twice can match by chance.
    return bool((ours @ theirs) ** 2 > _SAME_SIGNAL * (ours @ ours) * (theirs @ theirs) and len(np.unique(ours)) > 8)
