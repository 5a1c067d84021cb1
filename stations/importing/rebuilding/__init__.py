"""Derives stations, sensors, installations and epochs from documents, headers, table rows and service visits."""

from collections.abc import Collection
from dataclasses import dataclass

from django.utils import timezone

from stations.codes import StationCode
from stations.importing.rebuilding import epochs, orientations, plans
from stations.importing.rebuilding.stations import StationWriter
from stations.models import Epoch, Station, TableRow
from stations.models.edits import Changes
from stations.signals import metadata_changed, orientations_changed


@dataclass(frozen=True)
class Rebuilt:
    station_ids: list[int]  # those that changed
    notes: list[str]


def rebuild(
    stations: Collection[StationCode], reason: str, *, networks: Collection[str] = (), revised: bool = False
) -> Rebuilt:
    """Bring stations up to date with all their sources, in a fixed number of queries. Call it under the metadata lock.

    `revised` says that their StationXML changed, perhaps only in what no model holds.
    """
    if not stations and not networks:
        return Rebuilt([], [])
    notes: list[str] = []
    planned = plans.plan(stations, notes)
    changes = Changes(reason)
    writer = StationWriter(planned, networks, changes)
    writer.write()
    with_new_epochs = epochs.write(writer.sensors, changes)
    changed_sensors = {sensor.pk: sensor for sensor in (*with_new_epochs, *writer.reinstalled)}
    notes += orientations.write_published([changed_sensors[pk] for pk in sorted(changed_sensors)], reason)
    surveyed = orientations.write_surveys(writer.sensors)
    writer.remove_unclaimed()
    rows = [row for plan in planned for row in plan.rows]
    for reason_to_wait in {row.waiting for row in rows}:
        alike = TableRow.objects.filter(pk__in=[row.pk for row in rows if row.waiting == reason_to_wait])
        alike.exclude(waiting=reason_to_wait).update(waiting=reason_to_wait)
    changed = sorted(writer.changed_ids | {sensor.station_id for sensor in with_new_epochs})
    Station.objects.filter(pk__in=[*changed, *(writer.station_ids if revised else ())]).update(
        updated_at=timezone.now()
    )
    if changed:
        metadata_changed.send(Station, station_ids=changed)
    if surveyed:
        orientations_changed.send(Station, sensor_ids=surveyed)
    # The plans counted on epochs that were entered by hand, and some of those have now given way to metadata.
    if any(isinstance(row, Epoch) and not row.imported for row in changes.deleted):
        rebuild(stations, reason)
    return Rebuilt(changed, notes)
