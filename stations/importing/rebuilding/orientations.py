"""Writes published orientations and tables' surveys as Orientation rows, withdrawing those that they replace."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

from django.utils import timezone

from stations import spans
from stations.errors import Refused
from stations.importing.rebuilding.plans import SensorPlan
from stations.models import Epoch, Orientation, Sensor, TableRow
from stations.orientations import surveys
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epochs

_SURVEYED = ("start", "end", "azimuth_deg", "uncertainty_deg", "tilt_deg", "tilt_azimuth_deg", "method", "by", "note")


def write_published(sensors: Sequence[Sensor], reason: str) -> list[str]:
    """Keep what is published now, beside what was published before. Returns notes on corrections that it affects."""
    ids = [sensor.pk for sensor in sensors]
    rows: dict[tuple[int, str], list[Orientation]] = defaultdict(list)
    for row in Orientation.objects.standing().filter(sensor__in=ids).exclude(source=Orientation.Source.MEASURED):
        rows[row.sensor_id, row.source].append(row)
    every_span = sensor_epochs(ids)
    old: list[Orientation] = []
    new, notes = [], []
    for sensor in sensors:
        standing = {(row.start, row.end): row for row in rows[sensor.pk, Orientation.Source.PUBLISHED]}
        adopted = rows[sensor.pk, Orientation.Source.ADOPTED]
        notes += _end_at_new_epochs(sensor, adopted, every_span[sensor.pk], {start for start, _ in standing})
        for span in _documented(every_span[sensor.pk]):
            axes = {key: {"azimuth": axis.azimuth_deg, "dip": axis.dip_deg} for key, axis in span.published.items()}
            if (span.start, span.end) in standing and standing[span.start, span.end].axes == axes:
                del standing[span.start, span.end]
                continue
            values = {"start": span.start, "end": span.end, "azimuth_deg": span.azimuth_deg, "axes": axes}
            new.append(Orientation(sensor=sensor, source=Orientation.Source.PUBLISHED, note=reason, **values))
            if span.in_force(adopted, span.start) != span.published:
                notes.append(
                    f"{sensor}: an accepted correction still overrides the angles published {spans.described(span)}; "
                    "revert it if they are the right ones"
                )
        old += standing.values()
    _withdraw(old)
    Orientation.objects.bulk_create(new)
    return notes


def _end_at_new_epochs(
    sensor: Sensor, adopted: Sequence[Orientation], every_span: Sequence[SensorEpoch], known: Collection[datetime]
) -> list[str]:
    """A new epoch with other angles is another installation, of which an earlier correction knows nothing."""
    turns = [
        after.start
        for before, after in pairwise(every_span if adopted else ())
        if any(before.published.get(letter, axis) != axis for letter, axis in after.published.items())
    ]
    notes = []
    for row in adopted:
        inside = (time for time in turns if row.start < time < spans.last(row))
        lapsed_at = next((time for time in inside if time not in known or time == row.lapsed_at), None)
        if lapsed_at != row.lapsed_at:
            row.lapsed_at = lapsed_at
            row.save(update_fields=["lapsed_at"])
            if lapsed_at:
                notes.append(
                    f"{sensor}: its accepted correction now ends where the epoch of {spans.iso(lapsed_at)} starts"
                )
    return notes


def _documented(every_span: Sequence[SensorEpoch]) -> Iterator[SensorEpoch]:
    """Spans of unchanged angles. What headers say is not published."""
    run = None
    for span in every_span:
        if all(epoch.source == Epoch.Source.HEADER for epoch in span.epochs.values()):
            continue
        if run and run.end == span.start and run.published == span.published:
            run = replace(run, end=span.end)
            continue
        if run:
            yield run
        run = span
    if run:
        yield run


def write_surveys(sensors: Sequence[tuple[Sensor, SensorPlan]]) -> list[int]:
    """Returns the ids of the sensors whose surveys changed. A survey that a person withdrew stays withdrawn."""
    rows = Orientation.objects.filter(sensor__in=[sensor.pk for sensor, _ in sensors], table_row__isnull=False)
    stale = {(row.sensor_id, row.table_row_id): row for row in rows}
    new = []
    for sensor, plan in sensors:
        for table_row in plan.surveys:
            try:
                survey = _survey(sensor, table_row)
            except Refused as error:
                table_row.waiting = str(error)
                continue
            kept = stale.get((sensor.pk, table_row.pk))
            if kept and all(getattr(kept, name) == getattr(survey, name) for name in _SURVEYED):
                del stale[sensor.pk, table_row.pk]
            else:
                new.append(survey)
    _withdraw(list(stale.values()))
    Orientation.objects.bulk_create(new)
    return sorted({row.sensor_id for row in [*new, *stale.values()]})


def _survey(sensor: Sensor, row: TableRow) -> Orientation:
    facts: dict[str, Any] = {
        name: datetime.fromisoformat(value) if name in ("date", "until") else value for name, value in row.facts.items()
    }
    survey = surveys.survey_of(sensor, **facts)
    survey.table_row = row
    return survey


def _withdraw(rows: Sequence[Orientation]) -> None:
    chosen = Orientation.objects.filter(pk__in=[row.pk for row in rows])
    chosen.filter(withdrawn_at=None).update(withdrawn_at=timezone.now())
    chosen.update(table_row=None)
