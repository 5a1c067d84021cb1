"""Why a record has no estimate of its own, and what would give one."""

from collections.abc import Sequence

from processing.models import Estimate, Job, Record

_BY_JOB_STATE: dict[str, str] = {
    Job.State.WAITING: "Not processed yet: its job is waiting.",
    Job.State.RUNNING: "Being processed now.",
    Job.State.FAILED: "Processing failed. The Jobs page has the error, and can retry it.",
}
_REFERENCE = "This is the reference: the other sensors' angles are measured against it."
# Records that release 1.0 processed have no stored reason.
_NO_METHOD = (
    "No method could use this record. An estimate needs a second sensor of the same array that recorded the same "
    "event, or the P or surface waves of a large distant earthquake."
)


def reasons(records: Sequence[Record]) -> dict[int, str]:
    """A sentence for each record, by record id, in two queries. Select each record's `sensor` with it."""
    times, sensors = {record.time for record in records}, {record.sensor for record in records}
    unfinished = Job.objects.filter(
        array__in={sensor.array_id for sensor in sensors}, time__in=times, state__in=_BY_JOB_STATE
    )
    jobs = {(array, time): state for array, time, state in unfinished.values_list("array", "time", "state")}
    events = {record.event_id for record in records}
    pairs = Estimate.objects.filter(reference__in=sensors, time__in=times)
    references = set((pairs if None in events else pairs.filter(event__in=events)).values_list("reference", "time"))
    return {
        record.pk: _BY_JOB_STATE.get(jobs.get((record.sensor.array_id, record.time), ""))
        or record.reason
        or (_REFERENCE if (record.sensor_id, record.time) in references else _NO_METHOD)
        for record in records
    }
