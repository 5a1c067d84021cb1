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
from stations.importing.surveyed_channels import first_horizontal_azimuth
from stations.models import Epoch, Orientation, Sensor, TableRow, bulk
from stations.orientations import limits, surveys
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epochs

_SURVEYED = ("start", "end", "azimuth_deg", "uncertainty_deg", "tilt_deg", "tilt_azimuth_deg", "method", "by", "note")


def write_published(sensors: Sequence[Sensor], reason: str) -> list[str]:
    """Store the angles that are published now, and withdraw those that they replace.

    Returns notes on the accepted corrections that this affects.
    """
    ids = [sensor.pk for sensor in sensors]
    rows: dict[tuple[int, str], list[Orientation]] = defaultdict(list)
    for row in Orientation.objects.standing().filter(sensor__in=ids).exclude(source=Orientation.Source.MEASURED):
        rows[row.sensor_id, row.source].append(row)
    epochs = sensor_epochs(ids)
    old: list[Orientation] = []
    new, notes = [], []
    for sensor in sensors:
        before = rows[sensor.pk, Orientation.Source.PUBLISHED]
        kept = {(row.start, row.end): row for row in before}
        adopted = rows[sensor.pk, Orientation.Source.ADOPTED]
        notes += _confine_corrections(sensor, adopted, epochs[sensor.pk], {start for start, _ in kept})
        for epoch in _documented(epochs[sensor.pk]):
            axes = {key: {"azimuth": axis.azimuth_deg, "dip": axis.dip_deg} for key, axis in epoch.published.items()}
            if (epoch.start, epoch.end) in kept and kept[epoch.start, epoch.end].axes == axes:
                del kept[epoch.start, epoch.end]
                continue
            values = {"start": epoch.start, "end": epoch.end, "azimuth_deg": epoch.azimuth_deg, "axes": axes}
            new.append(Orientation(sensor=sensor, source=Orientation.Source.PUBLISHED, note=reason, **values))
            is_news = not any(row.axes == axes and row.covers(epoch.start) for row in before)
            if adopted and is_news and epoch.in_force(adopted, epoch.start) != epoch.published:
                notes.append(
                    f"{sensor}: an accepted correction still overrides the angles published {spans.described(epoch)}; "
                    "revert it if they are the right ones"
                )
        old += kept.values()
    _withdraw(old)
    bulk.insert(Orientation, new)
    return notes


def _confine_corrections(
    sensor: Sensor, adopted: Sequence[Orientation], epochs: Sequence[SensorEpoch], known: Collection[datetime]
) -> list[str]:
    """End each correction with its installation, or where a new epoch gives other angles. Returns notes.

    `known` are the starts of the angles that were published before this import.
    """
    if not adopted:
        return []
    turns = [
        after.start
        for before, after in pairwise(epochs)
        if any(before.published.get(letter, axis) != axis for letter, axis in after.published.items())
    ]
    installations = list(dict.fromkeys(epoch.installation for epoch in epochs if epoch.installation))
    notes = []
    for row in adopted:
        before = row.held_from, row.lapsed_at
        limits.confine(row, installations, [time for time in turns if time not in known or time in before])
        if row.held_from and row.held_from != before[0]:
            notes.append(
                f"{sensor}: its accepted correction now starts at {spans.iso(row.held_from)}, "
                "since it was measured after the change that the metadata show there"
            )
        if row.lapsed_at and row.lapsed_at != before[1]:
            following = next((one for one in installations if one.start >= row.lapsed_at), None)
            if any(one.end == row.lapsed_at for one in installations):
                why = f" (the next is another one, since {following.began_because})" if following else ""
                where = f"with its installation, at {spans.iso(row.lapsed_at)}{why}"
            else:
                where = f"where the epoch of {spans.iso(row.lapsed_at)} starts"
            notes.append(f"{sensor}: its accepted correction now ends {where}")
    return list(dict.fromkeys(notes))


def _documented(epochs: Sequence[SensorEpoch]) -> Iterator[SensorEpoch]:
    """The epochs, joined where installation and angles stay the same. What headers say does not count as published."""
    run = None
    for epoch in epochs:
        if all(one.source == Epoch.Source.HEADER for one in epoch.epochs.values()):
            continue
        if run and (run.end, run.installation, run.published) == (epoch.start, epoch.installation, epoch.published):
            run = replace(run, end=epoch.end)
            continue
        if run:
            yield run
        run = epoch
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
    if component := facts.pop("component", ""):
        facts["azimuth_deg"] = first_horizontal_azimuth(sensor, component, facts["azimuth_deg"], facts["date"])
    survey = surveys.survey_of(sensor, **facts)
    survey.table_row = row
    return survey


def _withdraw(rows: Sequence[Orientation]) -> None:
    chosen = Orientation.objects.filter(pk__in=[row.pk for row in rows])
    chosen.filter(withdrawn_at=None).update(withdrawn_at=timezone.now())
    chosen.update(table_row=None)
