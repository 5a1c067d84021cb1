"""Deletes finished jobs without losing what they knew.

A job's fingerprint is what spares reading its waveforms again when nothing has changed. So a job that is deleted
leaves its fingerprint on its records, where the next job for them finds it.
"""

from collections.abc import Sequence

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from processing.jobs.requests import process_key
from processing.models import Job, Record
from processing.models.batches import batches

# The fingerprint of a job that found its waveforms pruned. It matches no input, so the job runs when they are back.
PRUNED = "pruned"


def delete_jobs(jobs: QuerySet[Job]) -> int:
    """Delete those of these jobs that have processed their records. Returns how many that was."""
    count = 0
    for ids in batches(list(jobs.values_list("pk", flat=True))):
        with transaction.atomic():
            done = Job.objects.filter(pk__in=ids, kind=Job.Kind.PROCESS, state=Job.State.DONE).select_for_update()
            for job in list(done):
                records = Record.objects.filter(sensor__array=job.array_id, event=job.event_id)
                if job.time and not job.event_id:
                    records = records.filter(time=job.time)
                records.update(job_fingerprint=job.fingerprint or PRUNED)
                count += job.delete()[0]
    return count


def take_fingerprint(records: Sequence[Record]) -> str:
    """The fingerprint that a deleted job left on its records, or "". It is handed over only once."""
    left = {record.job_fingerprint for record in records}
    if any(left):
        Record.objects.filter(pk__in=[record.pk for record in records]).update(job_fingerprint="")
    return left.pop() if len(left) == 1 else ""


@transaction.atomic
def restore_jobs(records: QuerySet[Record]) -> None:
    """Make again, as finished, the deleted jobs of these records, so that they can be asked to run once more."""
    kept = records.exclude(job_fingerprint="").values_list("sensor__array", "event", "time", "job_fingerprint")
    finished = {"kind": Job.Kind.PROCESS, "state": Job.State.DONE, "finished_at": timezone.now()}
    for array_id, event_id, time, fingerprint in set(kept):
        place = {"array_id": array_id, "event_id": event_id, "time": time}
        Job.objects.get_or_create(
            key=process_key(array_id, event_id, time), defaults={"fingerprint": fingerprint, **place, **finished}
        )
        Record.objects.filter(sensor__array=array_id, event=event_id, time=time).update(job_fingerprint="")
