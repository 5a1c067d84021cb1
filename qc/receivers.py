"""What this layer does when a lower one announces a change."""

from typing import Any

from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver

from processing import signals
from processing.jobs import requests as job_requests
from qc.models import Examination, Thresholds
from stations.models import Array, Sensor


@receiver(signals.solved)
def apply_rules(array: Array, backfill: bool, **named: Any) -> list[Exception]:
    """Returns the failures of rules, which the solve job reports once the solutions and flags are stored."""
    from qc.review import flags

    return list(flags.refresh(array, backfill, just_solved=True))


@receiver(signals.tick)
def apply_rules_put_off(**named: Any) -> None:
    if Examination.objects.filter(is_put_off=True).exists():
        from qc.review import flags

        flags.refresh_put_off()


@receiver(signals.tick)
def send_alerts(**named: Any) -> None:
    from qc import alerts

    alerts.deliver_due()


@receiver([post_save, post_delete], sender=Thresholds)
def apply_thresholds(instance: Thresholds, raw: bool = False, **named: Any) -> None:
    if not raw:
        sensors = Sensor.objects.filter(station__network=instance.network_id)
        job_requests.request_solving(set(sensors.values_list("array", flat=True)), backfill=True)
