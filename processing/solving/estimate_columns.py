"""An array's estimates as columns. A sensor may have thousands, so no row becomes a model instance."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import Case, Q, QuerySet, TextField, When
from django.db.models.fields.json import KT
from django.db.models.functions import Cast

from processing.methods import registry
from processing.methods.adjustment.evidence import Columns, Indices
from processing.methods.registry import Use
from processing.models import Estimate, Exclusion, Record
from processing.solving.installations import InstallationPart, moment
from stations.geometry import Matrix, Vector
from stations.models.compiled import compiled_select

# A record's time is its event's origin, or the start of its day of noise. Its samples may lie this much later.
_LONGEST_DELAY_S = 86_400.0


@dataclass(frozen=True)
class EstimateColumns(Columns):
    """Estimates in order of time, sensor, reference and method. Unknown is NaN, or −1 for an index."""

    times_s: Vector
    events: Indices
    members: Indices  # the part of its sensor's life, as an index into `ArrayInput.spans`
    references: Indices  # the same for its reference
    methods: np.ndarray
    accepted: np.ndarray
    excluded: np.ndarray  # by a reviewer
    axes: Matrix
    ci95_deg: Vector
    tilt_ci95_deg: Vector
    back_azimuths_deg: Vector
    lost_rows: Indices
    faults: np.ndarray  # JSON text


@compiled_select
def _columns(sensor_ids: list[int], methods: tuple[str, ...]) -> QuerySet[Estimate, Any]:
    return Estimate.objects.filter(sensor__in=sensor_ids, method__in=methods).values_list(
        *("time", "event", "sensor", "reference", "method", "accepted"),
        Cast("axes", TextField()),
        *("ci95_deg", "tilt_ci95_deg", "back_azimuth_deg"),
        Case(When(accepted=True, tilt_ci95_deg=None, reference__isnull=False, then=KT("details__rows"))),
        Cast("faults", TextField()),
    )


def read_estimates(spans: Sequence[InstallationPart], preset: str) -> EstimateColumns:
    """Read the estimates that solutions use, and assign each to the parts of `spans` that made it."""
    used = (*registry.used_as(Use.RELATIVE, Use.AZIMUTH, Use.AXIS), preset)
    sensor_ids = sorted({part.sensor.pk for part in spans})
    rows = _columns(sensor_ids, used)
    columns: list[Sequence[Any]] = list(zip(*rows, strict=True)) or [()] * 12
    times, events, sensors, references, methods, accepted, axes, ci95, tilt_ci95, sources, kept, faults = columns
    times_s = np.array([time.timestamp() for time in times])
    event_ids, sensor_column, reference_column = (_ids(column) for column in (events, sensors, references))
    solved = np.array(accepted, dtype=bool)
    matrices = np.zeros((len(solved), 3, 3))
    texts = ",".join(text for text, has_axes in zip(axes, accepted, strict=True) if has_axes)
    matrices[solved] = np.reshape(json.loads(f"[{texts}]"), (-1, 3, 3))
    members, partners = np.split(members_at(spans, np.r_[sensor_column, reference_column], np.tile(times_s, 2)), 2)
    table = EstimateColumns(
        times_s,
        event_ids,
        members,
        partners,
        np.array(methods, dtype=str),
        solved,
        _excluded(sensor_ids, event_ids, sensor_column, reference_column),
        matrices,
        np.array(ci95, dtype=float),
        np.array(tilt_ci95, dtype=float),
        np.array(sources, dtype=float),
        np.array([_lost_row(text) for text in kept], dtype=np.intp),
        np.array(faults, dtype=object),
    )
    # A sensor may have left the array, or lost an epoch, since its estimates were made.
    table = table[(members >= 0) & ((partners >= 0) | (reference_column < 0))]
    return table[np.lexsort((table.ci95_deg, table.methods, table.references, table.members, table.times_s))]


def members_at(spans: Sequence[InstallationPart], sensor_ids: Indices, times_s: Vector) -> Indices:
    """For each record, the index of the part of `spans` that holds its middle, or −1 if none does."""
    edges_s = np.unique([[part.member.start_s, part.member.end_s] for part in spans])
    near = np.searchsorted(edges_s, times_s, "right") != np.searchsorted(edges_s, times_s + _LONGEST_DELAY_S, "right")
    middles_s = times_s.copy()
    if near.any():
        times: list[datetime] = [moment(time_s) for time_s in np.unique(times_s[near])]
        records = Record.objects.filter(sensor__in={part.sensor.pk for part in spans}, time__in=times)
        for sensor_id, time, start, end in records.values_list("sensor", "time", "start", "end"):
            middles_s[(sensor_ids == sensor_id) & (times_s == time.timestamp())] = (
                start + (end - start) / 2
            ).timestamp()
    members = np.full(len(times_s), -1)
    for number, part in enumerate(spans):
        inside = (middles_s >= part.member.start_s) & (middles_s < part.member.end_s)
        members[inside & (sensor_ids == part.sensor.pk)] = number
    return members


def _ids(column: Sequence[int | None]) -> Indices:
    return np.nan_to_num(np.array(column, dtype=float), nan=-1).astype(np.intp)


def _lost_row(kept: str | None) -> int:
    return next((row for row in range(3) if str(row) not in kept), -1) if kept else -1


def _excluded(sensor_ids: Sequence[int], events: Indices, sensors: Indices, references: Indices) -> np.ndarray:
    excluded = np.zeros(len(events), dtype=bool)
    for event_id, sensor_id in _exclusions(list(sensor_ids)):
        excluded |= (events == event_id) & ((sensor_id is None) | (sensors == sensor_id) | (references == sensor_id))
    return excluded


@compiled_select
def _exclusions(sensor_ids: list[int]) -> QuerySet[Exclusion, Any]:
    relevant = Exclusion.objects.filter(Q(sensor=None) | Q(sensor__in=sensor_ids), withdrawn_at=None)
    return relevant.values_list("event", "sensor")
