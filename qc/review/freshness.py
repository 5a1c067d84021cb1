"""Whether an array's stored solutions still fit its metadata.

An estimate is stored in the sensor's own frame, which the published angles define. When new metadata reverses or swaps
a channel, the old estimates mean something else until they have been made again. Meanwhile the flags are left as they
are, and no angle can be adopted.
"""

import hashlib

from django.db.models import Exists, F, OuterRef, QuerySet

from processing.jobs.requests import solve_key
from processing.models import Estimate, Job
from processing.models.jobs import UNFINISHED
from processing.pipeline.array_records import ArrayRecordsInput
from qc.models import Examination
from qc.rules.findings import Subject
from stations.errors import Conflict
from stations.models import Array
from stations.models.compiled import compiled_select

# With more jobs waiting than this, it is quicker to let them run than to ask each whether its input has changed.
_MOST_JOBS_ASKED = 25


def note_solved(array: Array, subject: Subject) -> bool:
    """Record that the array has just been solved, and return whether the rules may run on its solutions."""
    digest = _published_digest(subject)
    last = next(iter(_examination(array.pk)), None)
    has_changed = last is not None and (last.is_put_off or last.published_digest != digest)
    is_put_off = _estimates_wait(array) or (has_changed and _solve_was_overtaken(array))
    if last is None or (last.published_digest, last.is_put_off) != (digest, is_put_off):
        # The caller holds the array's lock, so nobody else is making this row.
        last = last or Examination(array=array)
        last.published_digest, last.is_put_off = digest, is_put_off
        last.save()
    return not is_put_off


def is_current(array: Array, subject: Subject) -> bool:
    """Whether the stored solutions were made from the present metadata. `subject` holds all the array's sensors."""
    last = next(iter(_examination(array.pk)), None)
    if last and last.published_digest != _published_digest(subject):
        return False
    if last and last.is_put_off and Job.objects.filter(key=solve_key(array.pk), state__in=UNFINISHED).exists():
        return False
    return not _estimates_wait(array)


def require_current(array: Array, subject: Subject) -> None:
    """Raise `Conflict` unless `is_current`."""
    if not is_current(array, subject):
        raise Conflict(
            f"The records of {array} wait to be processed again, so its angles may be out of date. "
            "Try again when its jobs have finished."
        )


def _published_digest(subject: Subject) -> str:
    facts = [
        (sensor.pk, epoch.start.timestamp(), epoch.end and epoch.end.timestamp(), sorted(epoch.published.items()))
        for sensor in subject.sensors
        for epoch in subject.installations[sensor.pk]
    ]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _estimates_wait(array: Array) -> bool:
    """Whether an unfinished job will replace stored estimates. The job of a new event only adds some."""
    jobs = _unfinished_with_estimates(array.pk)
    return len(jobs) > _MOST_JOBS_ASKED or any(
        not job.fingerprint
        or job.fingerprint != ArrayRecordsInput(array, job.event, job.time or job.requested_at).fingerprint
        for job in jobs
    )


@compiled_select
def _unfinished_with_estimates(array_id: int) -> QuerySet[Job]:
    unfinished = Job.objects.filter(array=array_id, kind=Job.Kind.PROCESS, state__in=UNFINISHED)
    estimates = Estimate.objects.filter(sensor__array=array_id)
    of_event = Exists(estimates.filter(event=OuterRef("event")))
    of_noise = Exists(estimates.filter(event=None, time=OuterRef("time")))
    return unfinished.filter(of_event | of_noise).select_related("event")[: _MOST_JOBS_ASKED + 1]


@compiled_select
def _examination(array_id: int) -> QuerySet[Examination]:
    return Examination.objects.filter(array=array_id)


def _solve_was_overtaken(array: Array) -> bool:
    """Whether new input came while the array was being solved. It is then solved again straight afterwards."""
    running = Job.objects.filter(key=solve_key(array.pk), state=Job.State.RUNNING)
    return running.filter(requested_at__gt=F("started_at")).exists()
