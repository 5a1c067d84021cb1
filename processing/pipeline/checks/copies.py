"""Several copies of one channel's samples: which to believe where they disagree.

A file that a person has picked wins, and then the higher miniSEED quality code or publication version. Where nothing
ranks two copies, the time on which they differ is left out of both.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.intake.readers.trace import Trace
from processing.methods import preparation
from processing.methods.preparation import Segment
from processing.pipeline.checks.channels import outside, without_fills
from processing.pipeline.checks.problems import Problem, during, problem

# The version given to a picked file's traces. miniSEED's own versions stop at 255.
PICKED = 256
# Clock jitter makes neighbouring blocks of one stream overlap by a sample or two.
_JITTER_SAMPLES = 3
# Copies agree if they differ by no more than the rounding of 32-bit floating point or of seven printed digits.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Disagreement:
    first: Trace
    second: Trace
    start_s: float
    end_s: float

    @property
    def loser(self) -> Trace | None:
        """The copy that is outranked. A copy with no version is outranked only by a person's pick."""
        lower, higher = sorted((self.first, self.second), key=lambda trace: trace.version)
        return lower if lower.version < higher.version and (lower.version or higher.version >= PICKED) else None


def of_one_kind(traces: Iterable[Trace]) -> list[Trace]:
    """Keep either a sensor's counts or its converted ground motion, since the two cannot be joined or compared.

    A picked file's kind is kept, then the kind that has the most channels, and then counts.
    """
    kinds: dict[int, list[Trace]] = defaultdict(list)
    for trace in traces:
        kinds[-1 if trace.derivatives is None else trace.derivatives].append(trace)

    def rank(alike: Sequence[Trace]) -> tuple[int, int]:
        return max(PICKED - 1, *(one.version for one in alike)), len({one.channel[-1] for one in alike})

    return max((kinds[kind] for kind in sorted(kinds)), key=rank, default=[])


def merged_channels(traces: Iterable[Trace]) -> tuple[dict[str, list[Segment]], list[Problem]]:
    """Join each channel's traces into unbroken segments, in order of channel code, and name copies that disagree."""
    by_channel = defaultdict(list)
    for trace in traces:
        by_channel[trace.channel].append(trace)
    channels, problems = {}, []
    for code in sorted(by_channel):
        believed, found = _believed(by_channel[code])
        problems += found
        if segments := preparation.merge([_segment(trace) for trace in believed], keep_type=True):
            channels[code] = segments
    return channels, problems


def _believed(traces: Sequence[Trace]) -> tuple[Sequence[Trace], list[Problem]]:
    if not any(_disagreements(traces)):
        return traces, []
    # A copy whose gaps were filled does not contradict a complete one.
    traces = [_as_trace(part, trace) for trace in traces for part in without_fills([_segment(trace)])]
    disagreements = list(_disagreements(traces))
    # All of an outranked copy goes. If its polarity or timing was what was wrong, the rest of it is wrong too.
    outranked = {_source(loser): one for one in disagreements if (loser := one.loser)}
    traces = [trace for trace in traces if _source(trace) not in outranked]
    unsettled = [one for one in disagreements if not {_source(one.first), _source(one.second)} & outranked.keys()]
    problems = [_superseded(one) for one in outranked.values()]
    if unsettled:
        problems.append(_conflict(unsettled))
        spans = [(one.start_s, one.end_s) for one in unsettled]
        traces = [_as_trace(part, trace) for trace in traces for part in outside(_segment(trace), spans)]
    return traces, problems


def _disagreements(traces: Sequence[Trace]) -> Iterator[_Disagreement]:
    open_traces: list[Trace] = []
    for trace in sorted(traces, key=lambda one: (one.start_s, one.file_name)):
        clear_s = trace.start_s + (_JITTER_SAMPLES + 0.5) / trace.rate_hz
        open_traces = [earlier for earlier in open_traces if earlier.end_s > clear_s]
        for earlier in open_traces:
            if span := _differing_span(earlier, trace):
                yield _Disagreement(earlier, trace, *span)
        open_traces.append(trace)


def _differing_span(earlier: Trace, later: Trace) -> tuple[float, float] | None:
    """From the first to the last sample on which two overlapping traces differ."""
    if not math.isclose(earlier.rate_hz, later.rate_hz, rel_tol=1e-5):
        return later.start_s, min(earlier.end_s, later.end_s)
    first = earlier.data[round((later.start_s - earlier.start_s) * earlier.rate_hz) :][: len(later.data)]
    second = later.data[: len(first)]
    if np.array_equal(first, second):
        return None
    difference = np.subtract(first, second, dtype=float)
    tolerance = _ROUNDING * float(np.abs(second, dtype=float).max(where=np.isfinite(second), initial=0))
    if len(second) == len(later.data) and np.ptp(difference) <= tolerance:
        return None  # One lies within the other, and has only had its offset removed.
    differing = np.abs(difference, out=difference) > tolerance
    if not differing.any():
        return None
    start, end = differing.argmax(), len(differing) - differing[::-1].argmax()
    return later.start_s + float(start) / later.rate_hz, later.start_s + float(end) / later.rate_hz


def _segment(trace: Trace) -> Segment:
    return Segment(trace.start_s, trace.rate_hz, trace.data)


def _as_trace(part: Segment, whole: Trace) -> Trace:
    return replace(whole, start_s=part.start_s, data=part.data)


def _source(trace: Trace) -> tuple[int | None, int]:
    return trace.file_id, trace.version


def _superseded(disagreement: _Disagreement) -> Problem:
    loser, winner = sorted((disagreement.first, disagreement.second), key=lambda trace: trace.version)
    why = "was picked by a reviewer" if winner.version >= PICKED else "has the higher quality code or version"
    text = f"is taken from {winner.file_name}, which {why}. The copy in {loser.file_name} differs, and is not used"
    return {**problem(winner.channel, "superseded", text), "files": sorted({winner.file_name, loser.file_name})}


def _conflict(disagreements: Sequence[_Disagreement]) -> Problem:
    files = {trace.file_id: trace.file_name for one in disagreements for trace in (one.first, one.second)}
    names = sorted(files.values())
    span = during(min(one.start_s for one in disagreements), max(one.end_s for one in disagreements))
    if len(files) == 1:
        text = f"has two different sets of samples {span} in {names[0]}, as after a jump of its clock. Neither is used"
        return problem(disagreements[0].first.channel, "tear", text)
    text = f"differs between {' and '.join(names)} {span}. That time is not used until one file is picked"
    return {**problem(disagreements[0].first.channel, "copies", text), "files": names}
