"""What this layer does when `stations` announces a change."""

from collections.abc import Collection
from typing import Any

from django.dispatch import receiver

from processing import jobs
from stations import signals
from stations.models import Sensor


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
    jobs.request_solving(set(Sensor.objects.filter(pk__in=sensor_ids).values_list("array", flat=True)))
