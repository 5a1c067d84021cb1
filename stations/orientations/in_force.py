"""Turns corrections that overlap, and that each set only some aspects, into plain spans of angles for an export."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from stations.models import Orientation
from stations.orientations.corrections import combine, from_json, to_json
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at, sensor_epochs


def flattened(corrections: Iterable[Orientation]) -> list[Orientation]:
    """Rows whose `axes` are the angles in force, for corrections given oldest first. A later row overrides.

    An angle that is None is as published. The rows are for reading only, and must not be saved.
    """
    by_sensor = defaultdict(list)
    for row in corrections:
        by_sensor[row.sensor_id].append(row)
    partial = {sensor_id for sensor_id, rows in by_sensor.items() if any(map(_is_partial, rows))}
    epochs = sensor_epochs(partial) if partial else {}
    return [
        row
        for sensor_id, rows in by_sensor.items()
        for row in (spans_in_force(epochs[sensor_id], rows) if sensor_id in partial else rows)
    ]


def spans_in_force(epochs: Sequence[SensorEpoch], corrections: Sequence[Orientation]) -> list[Orientation]:
    """One sensor's corrections as rows that do not overlap, in order of time."""
    spans: list[Orientation] = []
    for row in _pieces(epochs, corrections):
        last = spans[-1] if spans else None
        if last and (last.end, last.axes, last.note) == (row.start, row.axes, row.note):
            last.end = row.end
        else:
            spans.append(row)
    return spans


def _is_partial(row: Orientation) -> bool:
    return bool(row.aspects) or any(None in angles.values() for angles in row.axes.values())


def _pieces(epochs: Sequence[SensorEpoch], corrections: Sequence[Orientation]) -> Iterator[Orientation]:
    bounds = [*((row.since, row.until) for row in corrections), *((one.start, one.end) for one in epochs)]
    starts = sorted({edge for pair in bounds for edge in pair if edge})
    for start, end in zip(starts, [*starts[1:], None], strict=False):
        if covering := [row for row in corrections if row.covers(start)]:
            yield _piece(sensor_epoch_at(epochs, start), covering, start, end)


def _piece(
    epoch: SensorEpoch | None, covering: Sequence[Orientation], start: datetime, end: datetime | None
) -> Orientation:
    def last_to_set(aspect: str) -> Orientation | None:
        return next((row for row in reversed(covering) if not row.aspects or aspect in row.aspects), None)

    # A channel whose published epochs overlap has no published angles, but it is exported and corrected all the same.
    published = from_json(covering[0].previous_axes or covering[0].axes) | (epoch.published if epoch else {})
    letters = {letter for row in covering for letter in row.axes}
    angles = {letter: axis for letter, axis in combine(published, covering).items() if letter in letters}
    azimuth, tilt, wiring = map(last_to_set, Orientation.Aspect.values)
    deciding = [row for row in covering if any(row is one for one in (azimuth, tilt, wiring))]
    piece = copy.copy(covering[-1])
    piece.start, piece.end, piece.held_from, piece.lapsed_at = start, end, None, None
    piece.axes, piece.aspects = to_json(angles), []
    # Streams of one component may be published differently, so an angle that is not corrected is left to each stream.
    for letter, axis in to_json(epoch.published if epoch else {}).items():
        if letter in angles:
            piece.axes[letter] = {name: None if one == axis[name] else one for name, one in piece.axes[letter].items()}
    piece.uncertainty_deg = azimuth.uncertainty_deg if azimuth else None
    piece.tilt_uncertainty_deg = tilt.tilt_uncertainty_deg if tilt else None
    piece.method = (azimuth or piece).method
    piece.note = " ".join(dict.fromkeys(row.note for row in deciding))
    return piece
