"""Exports an event's records rotated to Z, N and E, in SI units."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, groupby
from pathlib import Path
from urllib.parse import quote

import numpy as np
import obspy

from processing.intake.readers import sac
from processing.intake.readers.trace import Trace
from processing.methods import preparation
from processing.methods.motion import Undetermined
from processing.methods.preparation import Segment
from processing.models import Record
from processing.pipeline.array_records import sensor_epoch_of
from processing.pipeline.prepare import read_traces, stretches_by_channel
from processing.pipeline.responses import ground_units, scale_of
from stations import geometry
from stations.checks.axes import believed
from stations.checks.problems import Doubt
from stations.geometry import EAST, NORTH, UP, Matrix, Vector
from stations.models import Epoch, Event, Orientation
from stations.orientations.sensor_epochs import SensorEpoch, adopted_corrections, sensor_epochs

_ROWS = {"Z": UP, "N": NORTH, "E": EAST}
# The longest network, station, location and channel codes that a format holds. ObsPy cuts longer ones silently.
_MINISEED_CODES, _SAC_CODES = (2, 5, 2, 3), (8, 8, 8, 8)
# Three unit vectors that enclose less than this lie nearly in a plane, and the motion across it would be noise.
_LEAST_VOLUME = 0.1
# A channel this near the vertical needs no azimuth.
_UPRIGHT_DEG = 89.5


def write_event(event: Event, folder: Path) -> tuple[list[Path], list[str]]:
    """Write every three-channel stream as Z, N and E in SI units. Returns the files, and notes on what is left out.

    Counts are divided by the sensitivity, with the sign of the whole response, and rotated by the angles in force.
    Nothing is filtered.
    """
    records = Record.objects.filter(event=event).select_related("sensor__station__network")
    records = records.prefetch_related("segments__file").order_by("sensor__array__name", "sensor__code")
    epochs = sensor_epochs(record.sensor_id for record in records)
    adopted = adopted_corrections(record.sensor_id for record in records)
    folder.mkdir(parents=True, exist_ok=True)
    paths: list[Path] = []
    notes: list[str] = []
    for _, group in groupby(records, key=lambda record: record.sensor.array_id):
        together = []
        for record in group:
            if record.is_pruned:
                notes.append(f"{record.sensor} is left out: its waveforms were pruned. Ingest its files again.")
            else:
                together.append(record)
        traces = read_traces(together)
        for record in together:
            sensor_epoch = sensor_epoch_of(record, epochs[record.sensor_id])
            converted = {trace.channel: trace for trace in traces[record.pk] if trace.derivatives is not None}
            for stream, channels in _streams(traces[record.pk]).items():
                name = record.sensor.channel_id(f"{stream}?")
                try:
                    rotated, remarks = _rotate(record, channels, converted, sensor_epoch, adopted[record.sensor_id])
                except Undetermined as reason:
                    notes.append(f"{name} is left out: {reason}.")
                else:
                    paths += _write(rotated, event, folder)
                    notes += [f"{name}: {remark}." for remark in remarks]
    return paths, notes


def _streams(traces: Sequence[Trace]) -> dict[str, dict[str, list[Segment]]]:
    """The record's unbroken segments, by stream (such as "HN") and then by channel code."""
    streams: dict[str, dict[str, list[Segment]]] = defaultdict(dict)
    for code, segments in stretches_by_channel(traces).items():
        streams[code[:-1]][code] = segments
    return streams


def _rotate(
    record: Record,
    channels: Mapping[str, list[Segment]],
    converted: Mapping[str, Trace],
    sensor_epoch: SensorEpoch | None,
    adopted: Sequence[Orientation],
) -> tuple[obspy.Stream, list[str]]:
    """Rotate one stream, and make remarks on it. Raises `Undetermined` with the reason if that cannot be done.

    `converted` holds a trace of each channel whose file gave ground motion and not counts.
    """
    if len(channels) < 3:
        raise Undetermined(f"three channels are needed, and the record holds only {' and '.join(channels)}")
    epochs = {code: epoch for code, epoch in (sensor_epoch.epochs if sensor_epoch else {}).items() if code in channels}
    if sensor_epoch is None or len(epochs) < 3:
        raise Undetermined(f"no single epoch of {' or '.join(sorted(set(channels) - set(epochs)))} covers the record")
    # Streams of one sensor may be published with different angles, and each is taken at its word.
    stream = replace(sensor_epoch, epochs=epochs)
    directions, remarks = _directions(record, stream, adopted)
    codes, axes = _independent(directions)
    calibrations = [_calibration(code, epochs[code], converted.get(code)) for code in codes]
    quantities, sensitivities = zip(*calibrations, strict=True)
    if len(set(quantities)) > 1:
        raise Undetermined("its channels are published as measuring different quantities")
    for doubt in stream.doubts(Doubt.RESPONSE, Doubt.GAIN, Doubt.POLARITY) if set(codes) - set(converted) else ():
        if doubt.doubt == Doubt.RESPONSE:
            raise Undetermined(f"its metadata must be corrected first. {doubt.text.removesuffix('.')}")
        remarks.append(f"it is scaled by its stages, as evalresp reads them. {doubt.text.removesuffix('.')}")
    to_ground = np.linalg.inv(axes) / np.array(sensitivities)
    sensor, rotated = record.sensor, obspy.Stream()
    for start_s, rate_hz, counts in _together([channels[code] for code in codes]):
        ground = to_ground @ counts
        for letter, row in _ROWS.items():
            header = {
                "network": sensor.station.network.code,
                "station": sensor.station.code,
                "location": sensor.location,
                "channel": codes[0][:-1] + letter,
                "starttime": obspy.UTCDateTime(start_s),
                "sampling_rate": rate_hz,
                "sac": {"cmpaz": 90 * (row == EAST), "cmpinc": 90 * (row != UP), **sac.si_header(quantities[0])},
            }
            rotated.append(obspy.Trace(ground[row], header))
    if not rotated:
        raise Undetermined("its three channels were never recording at the same time")
    if len(rotated) > len(_ROWS):
        remarks.append(f"it has gaps, and is written in {len(rotated) // len(_ROWS)} pieces")
    remarks += [
        f"{problem['channel']} is {problem['kind']}, which spoils each component that it is part of"
        for problem in record.problems
        if problem["channel"] in codes and problem["kind"] in ("dead", "clipped")
    ]
    return rotated, remarks


def _directions(
    record: Record, sensor_epoch: SensorEpoch, adopted: Sequence[Orientation]
) -> tuple[dict[str, Vector], list[str]]:
    """The direction of each channel at the time of the record, and remarks on what had to be assumed."""
    in_force = sensor_epoch.in_force(adopted, record.start + (record.end - record.start) / 2)
    for problem in sensor_epoch.doubts(Doubt.AZIMUTH, Doubt.DIP):
        if believed(in_force) != in_force or any(in_force[code[-1]].dip_deg is None for code in problem.channels):
            cause = "put its channels in one plane" if believed(in_force) != in_force else "are not possible"
            raise Undetermined(f"the angles in force {cause}. {problem.text.removesuffix('.')}")
    directions, remarks = {}, []
    for code in sorted(sensor_epoch.epochs):
        axis = in_force[code[-1]]
        if (dip_deg := axis.dip_deg) is None:
            dip_deg = geometry.azimuth_and_dip(sensor_epoch.layout[code[-1]])[1]
            remarks.append(f"the dip of {code} is unknown, and is taken as {dip_deg:.0f}°")
        if axis.azimuth_deg is None and abs(dip_deg) < _UPRIGHT_DEG:
            raise Undetermined(f"the azimuth of {code} is unknown; publish or adopt one")
        directions[code] = geometry.direction(axis.azimuth_deg or 0.0, dip_deg)
    return directions, remarks


def _independent(directions: Mapping[str, Vector]) -> tuple[tuple[str, ...], Matrix]:
    """Three channels that do not lie in one plane, and their directions as rows."""
    for codes in combinations(directions, 3):
        axes = np.array([directions[code] for code in codes])
        if abs(np.linalg.det(axes)) >= _LEAST_VOLUME:
            return codes, axes
    raise Undetermined("the angles in force put its channels in one plane; check the metadata")


def _calibration(code: str, epoch: Epoch, converted: Trace | None) -> tuple[int, float]:
    """What a channel measures (0 acceleration, 1 velocity, 2 displacement), and its samples for each SI unit."""
    if converted is not None:
        if not converted.in_si:
            raise Undetermined(f"the file of {code} holds ground motion, but does not say in which unit")
        return converted.derivatives or 0, 1.0
    if scale := scale_of(epoch):
        return scale
    if epoch.sensitivity and ground_units(epoch.input_units) is None:
        raise Undetermined(f"the input units of {code} ({epoch.input_units or 'none'}) are not those of ground motion")
    raise Undetermined(f"the sensitivity of {code} is unknown")


def _together(channels: Sequence[Sequence[Segment]]) -> Iterator[tuple[float, float, Matrix]]:
    """The start, rate and samples of each span that all channels cover, on the slowest channel's time grid."""
    waiting = [deque(segments) for segments in channels]
    while all(waiting):
        group = [segments[0] for segments in waiting]
        min(waiting, key=lambda segments: segments[0].end_s).popleft()
        start_s, end_s = max(one.start_s for one in group), min(one.end_s for one in group)
        if end_s <= start_s:
            continue
        grid = min(group, key=lambda one: one.rate_hz).between(start_s, end_s)
        # The last point of the grid may lie after another channel's last sample, where nothing is known of it.
        last_s = min(one.end_s - 1 / one.rate_hz for one in group)
        count = min(len(grid.data), int((last_s - grid.start_s) * grid.rate_hz + 1.01))
        if count > 1:
            rows = [preparation.on_grid(one, grid.start_s, grid.rate_hz, count) for one in group]
            yield grid.start_s, grid.rate_hz, np.array(rows)


def _write(stream: obspy.Stream, event: Event, folder: Path) -> list[Path]:
    """Write miniSEED, or SAC or SLIST if the codes are too long for it. Returns the files."""
    codes = [stream[0].stats[name] for name in ("network", "station", "location", "channel")]

    def fits(lengths: Sequence[int]) -> bool:
        return all(code.isascii() and len(code) <= length for code, length in zip(codes, lengths, strict=True))

    def path_of(name: str, extension: str) -> Path:
        return folder / quote(f"{name}.{event.time:%Y%m%dT%H%M%S}.{extension}", safe="")

    if fits(_MINISEED_CODES):
        path = path_of(stream[0].id[:-1], "mseed")
        stream.write(str(path), format="MSEED", encoding="FLOAT64")
        return [path]
    if not fits(_SAC_CODES):
        path = path_of(stream[0].id[:-1], "slist")
        stream.write(str(path), format="SLIST")
        return [path]
    paths = []
    for index, trace in enumerate(stream):
        piece = index // len(_ROWS)
        paths.append(path_of(trace.id, f"{piece + 1}.sac" if piece else "sac"))
        trace.write(str(paths[-1]), format="SAC")
    return paths
