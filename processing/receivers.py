"""What this layer does when `stations` announces a change."""

from collections.abc import Collection
from typing import Any

from django.db.models.signals import pre_delete
from django.dispatch import receiver

from processing.jobs import requests as job_requests
from stations import signals
from stations.models import Event, EventAlias, Sensor


@receiver(signals.metadata_changed)
def take_metadata(station_ids: Collection[int], **named: Any) -> None:
    from processing.intake import assembly

    assembly.take_metadata(station_ids)


@receiver(signals.events_changed)
def take_events(event_ids: Collection[int], **named: Any) -> None:
    from processing.intake import assembly

    assembly.take_events(event_ids)


@receiver(signals.orientations_changed)
def solve_again(sensor_ids: Collection[int], **named: Any) -> None:
    job_requests.request_solving(set(Sensor.objects.filter(pk__in=sensor_ids).values_list("array", flat=True)))


@receiver(pre_delete, sender=Event)
def let_event_go(instance: Event, **named: Any) -> None:
    """Its estimates go with it. If it was merged into another event, what a reviewer excluded stays excluded."""
    job_requests.request_solving(set(instance.records.values_list("sensor__array", flat=True)))
    same_origin = EventAlias.objects.filter(time=instance.time, latitude=instance.latitude)
    if heir := same_origin.exclude(event=instance).first():
        instance.exclusions.update(event=heir.event_id)
