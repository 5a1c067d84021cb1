"""Dismissing a `metadata` flag says that the published values are right, so the records that waited are used."""

from collections import defaultdict
from collections.abc import Sequence

from processing.jobs import requests as job_requests
from processing.models import Record
from qc.models import Flag
from qc.rules.findings import Subject
from stations import spans
from stations.checks import overruling
from stations.models import Epoch


def follow_dismissals(flags: Sequence[Flag], subject: Subject) -> None:
    """Mark each epoch with the causes that stand dismissed, and have the records processed where that changed.

    The marks are derived from the flags each time, so they outlast new metadata and end when a dismissal is reverted.
    """
    changed = set()
    for sensor_id in {flag.sensor_id for flag in flags if flag.kind == Flag.Kind.METADATA}:
        own = [flag for flag in flags if (flag.sensor_id, flag.kind) == (sensor_id, Flag.Kind.METADATA)]
        causes: dict[Epoch, set[str]] = defaultdict(set)
        for span in subject.installations[sensor_id]:
            dismissed = [flag for flag in own if flag.state == Flag.State.DISMISSED and spans.overlap(flag, span)]
            for epoch in span.epochs.values():
                causes[epoch] |= {flag.evidence.get("cause", "") for flag in dismissed}
        changed |= {sensor_id for epoch, wanted in causes.items() if overruling.mark(epoch, wanted)}
    if changed:
        records = Record.objects.filter(sensor__in=changed)
        job_requests.request_processing(records.values_list("sensor__array", "event", "time").distinct())
        job_requests.request_solving({subject.sensors[0].array_id})
