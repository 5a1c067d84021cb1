"""Choosing what to use of a record: one stream of three channels, and the best span in which they have no gap."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from processing.methods import preparation
from processing.methods.preparation import Segment
from stations.geometry import UP
from stations.orientations.sensor_epochs import SensorEpoch

_FEWEST_SAMPLES = 32
# The second or two between clipped peaks may hold the most energy, but is too short to give an angle.
_USEFUL_SPAN_S = 15.0
# What a span is worth with a channel left out, against one with all three. Two horizontals still give a good
# azimuth; a horizontal and the vertical give a poor one.
_WORTH_OF_HORIZONTALS, _WORTH_OF_OTHER_PAIRS = 0.3, 0.03


def duration_s(segments: Sequence[Segment]) -> float:
    """The time that a channel's segments cover, without its gaps."""
    return sum(len(one.data) / one.rate_hz for one in segments)


def one_stream(
    channels: Mapping[str, list[Segment]], installation: SensorEpoch, is_long: bool
) -> dict[str, list[Segment]]:
    """Choose three independent channels from a sensor's streams, such as HH, BH and LH.

    The most complete stream is taken. Among equals, that is the slowest for a long record, and otherwise the fastest.
    """
    if len(channels) == len({code[-1] for code in channels}) == 3:
        vectors = np.array([installation.layout[code[-1]] for code in channels])
        if abs(np.linalg.det(vectors)) > 0.5:
            return dict(channels)
    durations_s = {code: duration_s(segments) for code, segments in channels.items()}

    def rank(code: str) -> tuple[bool, int, int, float, str]:
        rate_hz = channels[code][0].rate_hz
        siblings = sum(other[:-1] == code[:-1] for other in channels)
        completeness = round(4 * durations_s[code] / max(durations_s.values()))
        return rate_hz < 0.99, -completeness, -siblings, rate_hz if is_long else -rate_hz, code

    chosen: list[str] = []
    for code in sorted(channels, key=rank):
        vectors = np.array([installation.layout[one[-1]] for one in [*chosen, code]])
        if len(chosen) < 3 and np.linalg.svd(vectors, compute_uv=False)[-1] > 0.1:
            chosen.append(code)
    return {code: channels[code] for code in sorted(chosen)}


def choose_span(
    channels: Mapping[str, list[Segment]], installation: SensorEpoch, is_event: bool
) -> tuple[tuple[str, ...], float, float]:
    """Return the codes of the two or three channels to use, and the start and end of their span. No codes if none."""
    best: tuple[float, tuple[str, ...], float, float] = (0.0, (), 0.0, 0.0)
    if len(channels) == 3 and all(len(segments) == 1 for segments in channels.values()):
        start_s = max(only.start_s for (only,) in channels.values())
        end_s = min(only.end_s for (only,) in channels.values())
        if _is_whole(channels, start_s, end_s) and _is_long_enough(channels, tuple(channels), end_s - start_s):
            return tuple(channels), start_s, end_s
    for codes in [*combinations(channels, 3), *combinations(channels, 2)]:
        chosen = [channels[code] for code in codes]
        start_s, end_s, worth = preparation.best_common_span(chosen, by_energy=is_event, wanted_s=_USEFUL_SPAN_S)
        if not worth or not _is_long_enough(channels, codes, end_s - start_s):
            continue
        if len(codes) == 3 and _is_whole(channels, start_s, end_s):
            return codes, start_s, end_s
        if len(codes) == 2:
            level = all(abs(installation.layout[code[-1]][UP]) < 0.5 for code in codes)
            worth *= _WORTH_OF_HORIZONTALS if level else _WORTH_OF_OTHER_PAIRS
        best = max(best, (worth, codes, start_s, end_s))
    return best[1:]


def _is_whole(channels: Mapping[str, list[Segment]], start_s: float, end_s: float) -> bool:
    return all(duration_s(segments) < 1.1 * (end_s - start_s) for segments in channels.values())


def _is_long_enough(channels: Mapping[str, list[Segment]], codes: Sequence[str], span_s: float) -> bool:
    return span_s * min(channels[code][0].rate_hz for code in codes) >= _FEWEST_SAMPLES
