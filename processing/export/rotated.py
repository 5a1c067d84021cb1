"""An event's records as ground motion along up, north and east, for programs that know nothing of orientation."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, groupby
from pathlib import Path
from urllib.parse import quote

import numpy as np
import obspy

from processing.intake.readers.trace import Trace
from processing.methods import preparation
from processing.methods.motion import Undetermined
from processing.methods.preparation import Segment
from processing.models import Record
from processing.pipeline.array_records import sensor_epoch_of
from processing.pipeline.prepare import ground_units, read_traces, stretches_by_channel
from stations import geometry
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
_ALREADY_ACCELERATION = (0, 1.0)
_SAC_QUANTITIES = (8, 7, 6)  # `idep` for acceleration, velocity and displacement


def write_event(event: Event, folder: Path) -> tuple[list[Path], list[str]]:
    """Write every three-channel stream as Z, N and E in SI units. Returns the files, and notes on what is left out.

    Counts are divided by the sensitivity, with its sign, and turned by the orientation in force. Nothing is filtered.
    """
    records = Record.objects.filter(event=event).select_related("sensor__station__network")
    records = records.prefetch_related("segments__file").order_by("sensor__array__name", "sensor__code")
    spans = sensor_epochs(record.sensor_id for record in records)
    adopted = adopted_corrections(record.sensor_id for record in records)
    folder.mkdir(parents=True, exist_ok=True)
    paths: list[Path] = []
    notes: list[str] = []
    for _, group in groupby(records, key=lambda record: record.sensor.array_id):
        together = list(group)
        traces = read_traces(together)
        for record in together:
            installation = sensor_epoch_of(record, spans[record.sensor_id])
            in_si = {trace.channel for trace in traces[record.pk] if trace.in_si}
            for stream, channels in _streams(traces[record.pk]).items():
                name = record.sensor.channel_id(f"{stream}?")
                try:
                    rotated, remarks = _rotate(record, channels, in_si, installation, adopted[record.sensor_id])
                except Undetermined as reason:
                    notes.append(f"{name} is left out: {reason}.")
                else:
                    paths += _write(rotated, event, folder)
                    notes += [f"{name}: {remark}." for remark in remarks]
    return paths, notes


def _streams(traces: Sequence[Trace]) -> dict[str, dict[str, list[Segment]]]:
    """The record's unbroken stretches by channel, under the first letters that the channels of a stream share."""
    streams: dict[str, dict[str, list[Segment]]] = defaultdict(dict)
    for code, stretches in stretches_by_channel(traces).items():
        streams[code[:-1]][code] = stretches
    return streams


def _rotate(
    record: Record,
    channels: Mapping[str, list[Segment]],
    in_si: Collection[str],
    installation: SensorEpoch | None,
    adopted: Sequence[Orientation],
) -> tuple[obspy.Stream, list[str]]:
    if len(channels) < 3:
        raise Undetermined(f"three channels are needed, and the record holds only {' and '.join(channels)}")
    epochs = {code: epoch for code, epoch in (installation.epochs if installation else {}).items() if code in channels}
    if installation is None or len(epochs) < 3:
        raise Undetermined(f"no single epoch of {' or '.join(sorted(set(channels) - set(epochs)))} covers the record")
    # Streams of one sensor may be published with different angles, and each is taken at its word.
    directions, remarks = _directions(record, replace(installation, epochs=epochs), adopted)
    codes, axes = _independent(directions)
    calibrations = [_ALREADY_ACCELERATION if code in in_si else _calibration(code, epochs[code]) for code in codes]
    quantities, sensitivities = zip(*calibrations, strict=True)
    if len(set(quantities)) > 1:
        raise Undetermined("its channels are published as measuring different quantities")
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
                "sac": {
                    "cmpaz": 90 * (row == EAST),
                    "cmpinc": 90 * (row != UP),
                    "idep": _SAC_QUANTITIES[quantities[0]],
                },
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
    record: Record, installation: SensorEpoch, adopted: Sequence[Orientation]
) -> tuple[dict[str, Vector], list[str]]:
    in_force = installation.in_force(adopted, record.start + (record.end - record.start) / 2)
    directions, remarks = {}, []
    for code in sorted(installation.epochs):
        axis = in_force[code[-1]]
        if (dip_deg := axis.dip_deg) is None:
            dip_deg = geometry.azimuth_and_dip(installation.layout[code[-1]])[1]
            remarks.append(f"the dip of {code} is unknown, and is taken as {dip_deg:.0f}°")
        if axis.azimuth_deg is None and abs(dip_deg) < _UPRIGHT_DEG:
            raise Undetermined(f"the azimuth of {code} is unknown; publish or adopt one")
        directions[code] = geometry.direction(axis.azimuth_deg or 0.0, dip_deg)
    return directions, remarks


def _independent(directions: Mapping[str, Vector]) -> tuple[tuple[str, ...], Matrix]:
    for codes in combinations(directions, 3):
        axes = np.array([directions[code] for code in codes])
        if abs(np.linalg.det(axes)) >= _LEAST_VOLUME:
            return codes, axes
    raise Undetermined("the angles in force put its channels in one plane; check the metadata")


def _calibration(code: str, epoch: Epoch) -> tuple[int, float]:
    """The quantity, as in `ground_units`, and the counts for each SI unit of it."""
    if not epoch.sensitivity:
        raise Undetermined(f"the sensitivity of {code} is unknown")
    if (units := ground_units(epoch.input_units)) is None:
        raise Undetermined(f"the input units of {code} ({epoch.input_units or 'none'}) are not those of ground motion")
    quantity, unit_si = units
    return quantity, epoch.sensitivity / unit_si


def _together(channels: Sequence[Sequence[Segment]]) -> Iterator[tuple[float, float, Matrix]]:
    """The start, rate and samples of each span that all channels cover, on the slowest one's own grid."""
    groups: list[list[Segment]] = [[]]
    for stretches in channels:
        groups = [[*group, one] for group in groups for one in stretches if _overlap([*group, one])]
    for group in groups:
        grid = min(group, key=lambda one: one.rate_hz).between(*_overlap(group))
        # The last point of the grid may lie after another channel's last sample, where nothing is known of it.
        last_s = min(one.end_s - 1 / one.rate_hz for one in group)
        count = min(len(grid.data), int((last_s - grid.start_s) * grid.rate_hz + 1.01))
        if count > 1:
            rows = [preparation.on_grid(one, grid.start_s, grid.rate_hz, count) for one in group]
            yield grid.start_s, grid.rate_hz, np.array(rows)


def _overlap(stretches: Sequence[Segment]) -> tuple[float, ...]:
    start_s, end_s = max(one.start_s for one in stretches), min(one.end_s for one in stretches)
    return (start_s, end_s) if end_s > start_s else ()


def _write(stream: obspy.Stream, event: Event, folder: Path) -> list[Path]:
    """As miniSEED, or else in the first format that keeps the codes whole."""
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
