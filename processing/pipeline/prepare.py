"""Reading a record once, into the motion that every method takes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from processing.intake.readers.trace import Trace
from processing.intake.readers.waveforms import read_stored
from processing.methods import preparation
from processing.methods.motion import Motion, Undetermined
from processing.methods.preparation import Response, Segment
from processing.models import Record
from stations.geometry import UP
from stations.models import Epoch
from stations.orientations.sensor_epochs import SensorEpoch

# A record this long is noise or a distant earthquake, in which nothing above 2 Hz is of use.
_LONG_RECORD_S = 1800.0
_LONG_RECORD_HZ = 5.0
_FASTEST_HZ = 200.0
_FEWEST_SAMPLES = 32
# What a span is worth with a channel left out, against one with all three. Two horizontals still give a good
# azimuth; a horizontal and the vertical give a poor one.
_WORTH_OF_HORIZONTALS, _WORTH_OF_OTHER_PAIRS = 0.3, 0.03
# A geophone's corner is at 4.5 Hz or below. With no poles and zeros, only what lies above is known to be flat.
UNKNOWN_GEOPHONE_HZ = 5.0
_SHORT_PERIOD_BANDS, _VELOCITY_INSTRUMENTS = "GDES", "HLP"
_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}


@dataclass(frozen=True)
class Prepared:
    motion: Motion | None
    reason: str  # why there is no motion
    problems: list[dict[str, str]]  # as in `Record.problems`


def load_motion(record: Record, installation: SensorEpoch) -> Motion:
    """A record's motion in the sensor's own frame. Raises `Undetermined` if nothing in it can be used."""
    prepared = prepare(read_traces([record])[record.pk], installation, is_event=record.event_id is not None)
    if prepared.motion is None:
        raise Undetermined(prepared.reason)
    return prepared.motion


def read_traces(records: Sequence[Record]) -> dict[int, list[Trace]]:
    """The samples of each record. A file that several of them share is read once."""
    wanted: dict[int, dict[tuple[str, ...], set[Record]]] = defaultdict(lambda: defaultdict(set))
    files = {}
    for record in records:
        for segment in record.segments.all():
            files[segment.file_id] = segment.file
            wanted[segment.file_id][segment.network, segment.station, segment.location, segment.channel].add(record)
    traces: dict[int, list[Trace]] = defaultdict(list)
    for file in sorted(files.values(), key=lambda file: file.sha256):
        users = set().union(*wanted[file.pk].values())
        start, end = min(record.start for record in users), max(record.end for record in users)
        stations = {station for _, station, _, _ in wanted[file.pk]}
        for trace in read_stored(file, start.timestamp(), end.timestamp(), stations):
            for record in wanted[file.pk].get((trace.network, trace.station, trace.location, trace.channel), ()):
                traces[record.pk].append(trace.between(record.start.timestamp(), record.end.timestamp()))
    return traces


def stretches_by_channel(traces: Iterable[Trace]) -> dict[str, list[Segment]]:
    """The unbroken stretches of each channel that has any, in order of code."""
    pieces = defaultdict(list)
    for trace in traces:
        pieces[trace.channel].append(Segment(trace.start_s, trace.rate_hz, trace.data))
    return {code: merged for code in sorted(pieces) if (merged := preparation.merge(pieces[code]))}


def prepare(traces: Sequence[Trace], installation: SensorEpoch, is_event: bool) -> Prepared:
    channels = stretches_by_channel(trace for trace in traces if trace.channel in installation.epochs)
    if not channels:
        return Prepared(None, "The record holds no samples of this sensor's channels.", [])
    is_long = max(_duration_s(stretches) for stretches in channels.values()) > _LONG_RECORD_S
    channels = _one_stream(channels, installation, is_long)
    sound, problems = _screen(channels, installation)
    codes, start_s, end_s = _choose_span(sound, installation, is_event)
    if not codes:
        found = " ".join(problem["text"] for problem in problems)
        return Prepared(None, f"No two sound channels were recording at the same time. {found}".strip(), problems)
    for code in sorted(set(sound) - set(codes) - {problem["channel"] for problem in problems}):
        problems.append(_problem(code, "gap", "does not cover the span of the other channels, and is left out"))
    chosen = {code: next(one for one in sound[code] if one.start_s <= start_s < one.end_s) for code in codes}
    rate_hz = _LONG_RECORD_HZ if is_long else _FASTEST_HZ
    chosen = {code: preparation.decimate(stretch, rate_hz) for code, stretch in chosen.items()}
    scaled = {trace.channel for trace in traces if trace.in_si}
    responses = {code: Response(0) if code in scaled else response_of(installation.epochs[code]) for code in codes}
    return Prepared(_motion(chosen, start_s, end_s, installation, responses), "", problems)


def _duration_s(stretches: Sequence[Segment]) -> float:
    return sum(stretch.end_s - stretch.start_s for stretch in stretches)


def _one_stream(
    channels: Mapping[str, list[Segment]], installation: SensorEpoch, is_long: bool
) -> dict[str, list[Segment]]:
    """Three independent channels: of the most complete stream, and among equals the one whose rate suits best."""
    longest_s = max(_duration_s(stretches) for stretches in channels.values())

    def rank(code: str) -> tuple[bool, int, int, float, str]:
        rate_hz = channels[code][0].rate_hz
        siblings = sum(other[:-1] == code[:-1] for other in channels)
        completeness = round(4 * _duration_s(channels[code]) / longest_s)
        return rate_hz < 0.99, -completeness, -siblings, rate_hz if is_long else -rate_hz, code

    chosen: list[str] = []
    for code in sorted(channels, key=rank):
        vectors = np.array([installation.layout[one[-1]] for one in [*chosen, code]])
        if len(chosen) < 3 and np.linalg.matrix_rank(vectors, tol=0.1) > len(chosen):
            chosen.append(code)
    return {code: channels[code] for code in sorted(chosen)}


def _problem(channel: str, kind: str, text: str) -> dict[str, str]:
    return {"channel": channel, "kind": kind, "text": f"{channel} {text}."}


def _screen(
    channels: Mapping[str, list[Segment]], installation: SensorEpoch
) -> tuple[dict[str, list[Segment]], list[dict[str, str]]]:
    """The stretches that can be trusted, and what was wrong with the rest."""
    streams, letters = {code[:-1] for code in channels}, {code[-1] for code in channels}
    problems = [
        _problem(code, "missing", "has no samples in this record")
        for code in sorted(installation.epochs)
        if len(channels) < 3 and code[:-1] in streams and code[-1] not in letters
    ]
    sound = {}
    for code, stretches in channels.items():
        if all(np.ptp(stretch.data) == 0 for stretch in stretches):
            problems.append(_problem(code, "dead", "never changes its value"))
            continue
        sound[code] = stretches
        if len(stretches) > 1:
            problems.append(_problem(code, "gap", "has gaps; the best unbroken span is used"))
        clipped = [preparation.clipped_samples(stretch) for stretch in stretches]
        if any(mask.any() for mask in clipped):
            problems.append(_problem(code, "clipped", "is clipped; those samples are left out"))
            sound[code] = [part for pair in zip(stretches, clipped, strict=True) for part in preparation.without(*pair)]
    return sound, problems


def _choose_span(
    channels: Mapping[str, list[Segment]], installation: SensorEpoch, is_event: bool
) -> tuple[tuple[str, ...], float, float]:
    best: tuple[float, tuple[str, ...], float, float] = (0.0, (), 0.0, 0.0)
    for codes in [*combinations(channels, 3), *combinations(channels, 2)]:
        start_s, end_s, worth = preparation.best_common_span([channels[code] for code in codes], by_energy=is_event)
        if not worth or (end_s - start_s) * min(channels[code][0].rate_hz for code in codes) < _FEWEST_SAMPLES:
            continue
        if len(codes) == 3 and all(_duration_s(channels[code]) < 1.1 * (end_s - start_s) for code in codes):
            return codes, start_s, end_s
        if len(codes) == 2:
            level = all(abs(installation.layout[code[-1]][UP]) < 0.5 for code in codes)
            worth *= _WORTH_OF_HORIZONTALS if level else _WORTH_OF_OTHER_PAIRS
        best = max(best, (worth, codes, start_s, end_s))
    return best[1:]


def _motion(
    channels: Mapping[str, Segment],
    start_s: float,
    end_s: float,
    installation: SensorEpoch,
    known: Mapping[str, Response | None],
) -> Motion:
    rate_hz = min(stretch.rate_hz for stretch in channels.values())
    # The slowest channel's own samples are the grid, so that at least that one is not interpolated.
    slowest = next(stretch for stretch in channels.values() if stretch.rate_hz == rate_hz).between(start_s, end_s)
    start_s, count = slowest.start_s, len(slowest.data)
    calibrated = all(known.values())
    rows, lowest_hz = [], 0.0
    for code, stretch in channels.items():
        response = (calibrated and known[code]) or Response(derivatives=int(code[-2:-1] in _VELOCITY_INSTRUMENTS))
        row, low_hz = preparation.to_acceleration(
            preparation.on_grid(stretch, start_s, rate_hz, count), rate_hz, response
        )
        if response.derivatives and not response.poles and code[0] in _SHORT_PERIOD_BANDS:
            low_hz = UNKNOWN_GEOPHONE_HZ
        rows.append(row)
        lowest_hz = max(lowest_hz, low_hz)
    layout = np.array([installation.layout[code[-1]] for code in channels])
    inverse = np.linalg.pinv(layout)
    east, north, up = (bool(share > 0.999) for share in np.diag(inverse @ layout))
    data = (inverse * np.array([[east], [north], [up]])) @ np.array(rows)
    return Motion(data, rate_hz, start_s, (east, north, up), calibrated, (lowest_hz, math.inf))


def response_of(epoch: Epoch) -> Response | None:
    """None where the sensitivity or its units are unknown."""
    units = ground_units(epoch.input_units)
    if not epoch.sensitivity or units is None:
        return None
    stages = epoch.response or {}
    return Response(
        derivatives=units[0],
        sensitivity=epoch.sensitivity / units[1],
        sensitivity_hz=1.0 if epoch.sensitivity_hz is None else epoch.sensitivity_hz,
        zeros=tuple(complex(*zero) for zero in stages.get("zeros", ())),
        poles=tuple(complex(*pole) for pole in stages.get("poles", ())),
        sign=stages.get("sign", 1.0),
    )


def ground_units(units: str) -> tuple[int, float] | None:
    """How many derivatives lead to acceleration, and the unit's size in SI: "nm/s" gives (1, 1e-9)."""
    name = re.sub(r"[\s()]", "", units).upper().replace("SEC", "S")
    name = {"GAL": "CM/S/S"}.get(name, name)
    if name == "G":
        return 0, 9.80665
    match = re.fullmatch(r"([CMUN]?M)(/S)?(/S|\*\*2|\^2|2|²)?", name)
    if not match or (match[3] and not match[2]):
        return None
    return 2 - bool(match[2]) - bool(match[3]), _METRES[match[1]]
