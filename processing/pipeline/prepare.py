"""Reading a record, checking it, and turning it into the `Motion` that every method takes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from processing.intake.readers.trace import Trace
from processing.intake.readers.waveforms import read_stored
from processing.methods import preparation
from processing.methods.motion import Motion, Undetermined
from processing.methods.preparation import Response, Segment
from processing.methods.screening import clipping
from processing.models import Record
from processing.pipeline.checks import channels as channel_checks
from processing.pipeline.checks import choices, copies, selection
from processing.pipeline.checks.problems import Problem, during, problem, why_unusable
from processing.pipeline.doubts import trusted_traces
from processing.pipeline.responses import ground_units as ground_units
from processing.pipeline.responses import response_of
from stations.geometry import UP, Matrix
from stations.orientations.sensor_epochs import SensorEpoch

# A record this long is noise or a distant earthquake, in which nothing above 2 Hz is of use.
_LONG_RECORD_S = 1800.0
_LONG_RECORD_HZ = 5.0
_FASTEST_HZ = 200.0
_MANY_SAMPLES = 2 * 10**6
# A geophone's corner is at 4.5 Hz or below. With no poles and zeros, only what lies above is known to be flat.
UNKNOWN_GEOPHONE_HZ = 5.0
_SHORT_PERIOD_BANDS, _VELOCITY_INSTRUMENTS = "GDES", "HLP"


@dataclass(frozen=True)
class Prepared:
    """A record after its checks: its motion, or the reason why it has none."""

    motion: Motion | None
    reason: str  # why there is no motion
    problems: list[Problem]  # stored in `Record.problems`
    coda_s: float | None = None  # set where the sensor may have saturated: the POSIX time at which that was over


def load_motion(record: Record, installation: SensorEpoch) -> Motion:
    """Read a record's motion in the sensor's own frame. Raises `Undetermined` if nothing in it can be used."""
    prepared = prepare(read_traces([record])[record.pk], installation, is_event=record.event_id is not None)
    if prepared.motion is None:
        raise Undetermined(prepared.reason)
    coda_s = next((one["coda_from_s"] for one in record.problems if "coda_from_s" in one), None)
    return prepared.motion.between(coda_s, prepared.motion.end_s) if coda_s else prepared.motion


def read_traces(records: Sequence[Record]) -> dict[int, list[Trace]]:
    """Read the samples of each record, by record id. A file that several records share is read once.

    Traces from a file that a person has picked (see `checks.choices`) get a version that outranks every other.
    """
    wanted: dict[int, dict[tuple[str, str, str, str], set[Record]]] = defaultdict(lambda: defaultdict(set))
    files, fastest_hz = {}, defaultdict[int, float](float)
    for record in records:
        for segment in record.segments.all():
            files[segment.file_id] = segment.file
            fastest_hz[segment.file_id] = max(fastest_hz[segment.file_id], segment.sample_rate_hz)
            wanted[segment.file_id][segment.network, segment.station, segment.location, segment.channel].add(record)
    picked = choices.picked_files(records)
    traces: dict[int, list[Trace]] = defaultdict(list)
    for file in sorted(files.values(), key=lambda file: file.sha256):
        users = set().union(*wanted[file.pk].values())
        start_s, end_s = min(one.start for one in users).timestamp(), max(one.end for one in users).timestamp()
        # Decoding holds its samples twice for a moment, so a long span is decoded one channel at a time.
        is_large = (end_s - start_s) * fastest_hz[file.pk] > _MANY_SAMPLES
        groups = [[codes] for codes in wanted[file.pk]] if is_large else [list(wanted[file.pk])]
        for trace in (trace for channels in groups for trace in read_stored(file, start_s, end_s, (), channels)):
            for record in wanted[file.pk].get((trace.network, trace.station, trace.location, trace.channel), ()):
                own = trace if len(users) == 1 else trace.between(record.start.timestamp(), record.end.timestamp())
                if file.sha256 in picked[record.pk]:
                    own = replace(own, version=copies.PICKED + picked[record.pk].index(file.sha256))
                traces[record.pk].append(own)
    return traces


def stretches_by_channel(traces: Iterable[Trace]) -> dict[str, list[Segment]]:
    """Join each channel's traces into unbroken segments, without filled gaps or copies that disagree."""
    channels, _ = copies.merged_channels(copies.of_one_kind(traces))
    return {
        code: [replace(one, data=one.data.astype(float)) for one in real]
        for code, segments in channels.items()
        if (real := channel_checks.without_fills(segments))
    }


def prepare(traces: Sequence[Trace], installation: SensorEpoch, is_event: bool) -> Prepared:
    """Check one sensor's traces, choose the best unbroken span, and convert it to acceleration on one time grid.

    Args:
        traces: The record's samples.
        installation: What was published about the sensor's channels at the time.
        is_event: The record is of an earthquake, so the strongest span is best. For noise, the longest is.
    """
    traces, doubt = trusted_traces([trace for trace in traces if trace.channel in installation.epochs], installation)
    if doubt:
        return Prepared(None, doubt, [])
    traces = copies.of_one_kind(traces)
    channels, problems = copies.merged_channels(traces)
    if not channels:
        reason = "The record holds no samples of this sensor's channels. Ingest its waveforms for this time."
        return Prepared(None, why_unusable(problems) if problems else reason, problems)
    is_long = max(selection.duration_s(segments) for segments in channels.values()) > _LONG_RECORD_S
    channels = selection.one_stream(channels, installation, is_long)
    problems += channel_checks.against_metadata(channels, installation, named={one["channel"] for one in problems})
    sound, found = channel_checks.screen(channels, in_counts=traces[0].derivatives is None)
    problems += found
    rate_hz = _LONG_RECORD_HZ if is_long else _FASTEST_HZ
    chosen, start_s, end_s = _choose(sound, installation, is_event, rate_hz)
    if spans := channel_checks.calibration_spans(chosen, start_s, end_s):
        when = during(min(first_s for first_s, _ in spans), min(end_s, max(last_s for _, last_s in spans)))
        text = f"holds the same signal as the other two channels {when}, as in a calibration. That time is left out"
        problems += [problem(code, "calibration", text) for code in chosen]
        sound = {code: [part for one in sound[code] for part in channel_checks.outside(one, spans)] for code in sound}
        chosen, start_s, end_s = _choose(sound, installation, is_event, rate_hz)
    if not chosen:
        return Prepared(None, why_unusable(problems), problems)
    for code in sorted(set(sound) - set(chosen) - {one["channel"] for one in problems if one["kind"] != "rate"}):
        problems.append(problem(code, "gap", "does not cover the span of the other channels, and is left out"))
    example = min(traces, key=lambda trace: trace.in_si)
    motion = _motion(chosen, start_s, end_s, installation, example)
    is_clipped = any(one["kind"] == "clipped" for one in problems)
    coda_s = _coda_s(chosen, motion, installation, example) if is_event and not is_clipped else None
    return Prepared(motion, "", problems, coda_s)


def _choose(
    sound: Mapping[str, list[Segment]], installation: SensorEpoch, is_event: bool, rate_hz: float
) -> tuple[dict[str, Segment], float, float]:
    """The best span's start and end, and each channel's segment that covers it, decimated towards `rate_hz`."""
    codes, start_s, end_s = selection.choose_span(sound, installation, is_event)
    covering = {code: next(one for one in sound[code] if one.start_s <= start_s < one.end_s) for code in codes}
    return {code: preparation.decimate(segment, rate_hz) for code, segment in covering.items()}, start_s, end_s


def _coda_s(channels: Mapping[str, Segment], motion: Motion, installation: SensorEpoch, example: Trace) -> float | None:
    """For a record that may have saturated, the POSIX time from which it is safely below its peak."""
    codes = [code for code in channels if abs(installation.layout[code[-1]][UP]) < 0.5]
    if len(codes) < 2:
        return None
    (response, *_), calibrated = _responses(codes, installation, example)
    parts = [channels[code].between(motion.start_s, motion.end_s) for code in codes]
    sensitivity = response.sensitivity if calibrated and response.derivatives == 1 else None
    if not clipping.may_saturate([one.data for one in parts], sensitivity):
        return None
    last = clipping.end_of_strongest([one.data for one in parts])
    return parts[0].start_s + last / parts[0].rate_hz + preparation.CLIP_MARGIN_S


def _motion(
    channels: Mapping[str, Segment], start_s: float, end_s: float, installation: SensorEpoch, example: Trace
) -> Motion:
    """`example` is one of the record's traces, and tells whether the samples are counts or ground motion."""
    rate_hz = min(segment.rate_hz for segment in channels.values())
    # The slowest channel's own samples are the grid, so that at least that one is not interpolated.
    slowest = next(segment for segment in channels.values() if segment.rate_hz == rate_hz).between(start_s, end_s)
    start_s, count = slowest.start_s, len(slowest.data)
    responses, calibrated = _responses(list(channels), installation, example)
    rows, lowest_hz, highest_hz = [], 0.0, math.inf
    for (code, segment), response in zip(channels.items(), responses, strict=True):
        samples = preparation.on_grid(segment, start_s, rate_hz, count)
        row, low_hz = preparation.to_acceleration(samples, rate_hz, response)
        has_no_shape = example.derivatives is None and not response.poles and not response.known_hz[0]
        if has_no_shape and response.derivatives and code[0] in _SHORT_PERIOD_BANDS:
            low_hz = UNKNOWN_GEOPHONE_HZ
        rows.append(row)
        lowest_hz, highest_hz = max(lowest_hz, low_hz, response.known_hz[0]), min(highest_hz, response.known_hz[1])
    unmixing, usable = _unmixing(tuple(tuple(installation.layout[code[-1]]) for code in channels))
    data = unmixing @ np.array(rows)
    return Motion(data, rate_hz, start_s, usable, calibrated, (lowest_hz, highest_hz))


@lru_cache
def _unmixing(layout: tuple[tuple[float, ...], ...]) -> tuple[Matrix, tuple[bool, bool, bool]]:
    """The matrix from channels with these directions to east, north and up, and which of those three it can give."""
    inverse = np.linalg.pinv(layout)
    east, north, up = (bool(share > 0.999) for share in np.diag(inverse @ layout))
    return inverse * np.array([[east], [north], [up]]), (east, north, up)


def _responses(codes: Sequence[str], installation: SensorEpoch, example: Trace) -> tuple[list[Response], bool]:
    """Each channel's response, and whether removing them gives m/s²."""
    if example.derivatives is not None:
        return [Response(example.derivatives)] * len(codes), example.in_si
    published = [response for code in codes if (response := response_of(installation.epochs[code]))]
    if len(published) == len(codes):
        return published, True
    return [Response(derivatives=int(code[-2:-1] in _VELOCITY_INSTRUMENTS)) for code in codes], False
