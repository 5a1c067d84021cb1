"""What this layer does when `stations` announces a change."""

from collections.abc import Collection
from typing import Any

from django.db.models.signals import post_save, pre_delete
from django.dispatch import receiver

from processing.jobs import requests as job_requests
from processing.models import Estimate
from stations import signals, spans
from stations.models import Event, EventAlias, Installation, Orientation, Sensor
from stations.orientations import limits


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


@receiver(post_save, sender=Orientation)
def tie_correction_to_installation(instance: Orientation, created: bool, raw: bool = False, **named: Any) -> None:
    """Note when a new correction was measured, so that it stays with that installation whatever is published later."""
    if raw or not created or instance.source != Orientation.Source.ADOPTED:
        return
    if instance.measured_at is None:
        own = Estimate.objects.filter(sensor=instance.sensor_id, accepted=True, time__gte=instance.start)
        times = sorted(set(own.filter(time__lt=spans.last(instance)).values_list("time", flat=True)))
        instance.measured_at = times[(len(times) - 1) // 2] if times else None
        Orientation.objects.filter(pk=instance.pk).update(measured_at=instance.measured_at)
    limits.confine(instance, list(Installation.objects.filter(sensor=instance.sensor_id)))


@receiver(pre_delete, sender=Event)
def let_event_go(instance: Event, **named: Any) -> None:
    """Its estimates go with it. If it was merged into another event, what a reviewer excluded stays excluded."""
    job_requests.request_solving(set(instance.records.values_list("sensor__array", flat=True)))
    same_origin = EventAlias.objects.filter(time=instance.time, latitude=instance.latitude)
    if heir := same_origin.exclude(event=instance).first():
        instance.exclusions.update(event=heir.event_id)
