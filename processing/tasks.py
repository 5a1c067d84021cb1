"""Celery tasks. They carry a job's id and nothing else."""

from celery import shared_task
from django.conf import settings

from processing import signals
from processing.jobs import broker, execution
from processing.models import Job

# The soft limit raises inside the job, which records it. The hard one is for a job stuck in compiled code.
_GRACE_S = 30


@shared_task(
    name="processing.run_job",
    soft_time_limit=settings.NORTHMARK_JOB_TIME_LIMIT_S,
    time_limit=settings.NORTHMARK_JOB_TIME_LIMIT_S + _GRACE_S,
)
def run_job(job_id: int) -> None:
    execution.run(job_id)
    broker.send_waiting()


@shared_task(name="processing.sweep", time_limit=600)
def sweep() -> None:
    broker.sweep()
    signals.tick.send(sender=Job)


@shared_task(name="processing.poll", time_limit=3600)
def poll() -> None:
    from processing.intake.polling import poll_due

    poll_due()
