"""What this layer does when a lower one announces a change."""

from typing import Any

from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver

from processing import signals
from processing.jobs import requests as job_requests
from qc.models import Thresholds
from stations.models import Array, Sensor


@receiver(signals.solved)
def apply_rules(array: Array, backfill: bool, **named: Any) -> None:
    from qc.review import flags

    flags.refresh(array, backfill)


@receiver(signals.tick)
def send_alerts(**named: Any) -> None:
    from qc import alerts

    alerts.deliver_due()


@receiver([post_save, post_delete], sender=Thresholds)
def apply_thresholds(instance: Thresholds, raw: bool = False, **named: Any) -> None:
    if not raw:
        sensors = Sensor.objects.filter(station__network=instance.network_id)
        job_requests.request_solving(set(sensors.values_list("array", flat=True)), backfill=True)
