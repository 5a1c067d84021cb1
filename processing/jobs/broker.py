"""Handing job ids to Celery. The database stays the truth: a lost message costs only time."""

import logging
from datetime import timedelta

from celery import current_app
from django.db.models import Q
from django.utils import timezone
from kombu.exceptions import ChannelError, OperationalError
from redis import RedisError

from processing.jobs import execution
from processing.models import Job

# On Redis a lower number is served first.
PRIORITY_NEW, PRIORITY_BACKFILL = 0, 9
# A new event's job is sent again after this, even while the broker is busy with a backfill.
_PATIENCE = timedelta(minutes=5)
_BATCH = 500
BROKER_ERRORS = (OperationalError, RedisError, OSError)

logger = logging.getLogger(__name__)


def send_waiting() -> int:
    """Send the waiting jobs that have no message yet. If the broker is down, the next sweep sends them."""
    unsent = Job.objects.filter(state=Job.State.WAITING, sent_at=None).order_by("backfill", "kind", "pk")
    sent = 0
    while batch := dict(unsent.values_list("pk", "backfill")[:_BATCH]):
        # Marked first: a mark written later could hide a new request for a job that has already run.
        Job.objects.filter(pk__in=batch).update(sent_at=timezone.now())
        try:
            with current_app.producer_or_acquire() as producer:
                for job_id, backfill in batch.items():
                    priority = PRIORITY_BACKFILL if backfill else PRIORITY_NEW
                    current_app.send_task("processing.run_job", [job_id], priority=priority, producer=producer)
        except BROKER_ERRORS as error:
            Job.objects.filter(pk__in=batch).update(sent_at=None)
            logger.warning("The broker cannot be reached (%s). Jobs are stored, and are sent when it is back.", error)
            break
        sent += len(batch)
    return sent


def sweep() -> int:
    """Send again what a dead worker, an emptied broker or a failed attempt left behind."""
    execution.release_orphans()
    now = timezone.now()
    # Sending a long backfill again on every sweep would flood the broker, so that waits for an empty queue.
    lost = Q(sent_at__lt=now) if queue_length() == 0 else Q(backfill=False, sent_at__lt=now - _PATIENCE)
    Job.objects.filter(lost, state=Job.State.WAITING).update(sent_at=None)
    return send_waiting()


def queue_length() -> int:
    """Messages in the broker. Raises one of `BROKER_ERRORS` if it cannot be reached."""
    with current_app.connection_for_read() as link:
        link.ensure_connection(max_retries=0)
        try:
            return link.default_channel.queue_declare(current_app.conf.task_default_queue, passive=True).message_count
        except ChannelError:  # Redis has no empty lists, so an empty queue does not exist.
            return 0
