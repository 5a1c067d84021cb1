"""One array and one event: read the records once, run every stage, and store the results together."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from django.db import transaction
from django.db.models import Model

from processing.jobs import requests as job_requests
from processing.models import Estimate, Job, Method, Propagation, Record
from processing.models.analyses import ANALYSES
from processing.pipeline.array_records import ArrayRecords, ArrayRecordsInput
from processing.pipeline.stages import baseline_correction, directions, estimates, north, polarization, travel_times
from processing.pipeline.stages.pairs import Pairs

Row = TypeVar("Row", bound=Model)
logger = logging.getLogger(__name__)


def process(job: Job) -> str:
    """Bring a job's results up to date, and return the fingerprint of the input that they are for."""
    source = ArrayRecordsInput(job.array, job.event, job.time or job.requested_at)
    unchanged = source.fingerprint == job.fingerprint
    if unchanged and not job.methods:
        return job.fingerprint
    methods = job.methods if unchanged else [*Method.values, *ANALYSES]
    # Until the new results are whole, a crash must not leave them looking current.
    Job.objects.filter(pk=job.pk).update(fingerprint="")
    site = source.read()
    rows, errors = analyse(site, methods)
    _store(site, methods, rows)
    job_requests.request_solving([job.array_id], backfill=job.backfill)
    if errors:
        raise errors[0]
    return source.fingerprint


def analyse(site: ArrayRecords, methods: Collection[str]) -> tuple[list[Model], list[Exception]]:
    """The unsaved results, and the errors of stages that broke. One broken stage costs the others nothing."""
    errors: list[Exception] = []

    def run(stage: Callable[[], list[Row]]) -> list[Row]:
        try:
            return stage()
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            errors.append(error)
            return []

    rows: list[Model] = [row for row in _refusals(site) if row.method in methods]
    if site.recordings:
        pairs = Pairs(site)
        # Travel times need horizontals that point alike, and the final band needs the travel times.
        times = run(lambda: travel_times.measure(site, pairs.rough_axes(), pairs.rough_lags_s())) if site.event else []
        rows += run(lambda: pairs.estimates(travel_times.to_reference(site, times), methods))
        rows += run(partial(north.estimate, site, methods))
        if site.event:
            rows += times if "travel_times" in methods else []
            if "directions" in methods:
                rows += run(lambda: directions.measure(site, pairs.rough_axes(), times))
            rows += run(partial(baseline_correction.measure, site)) if "correction" in methods else []
            rows += run(partial(polarization.measure, site)) if "polarization" in methods else []
    for row in rows:
        if isinstance(row, Estimate) and row.reason:
            logger.info("%s, %s, %s: %s", row.sensor, site.event or "noise", row.method, row.reason)
    return rows, errors


def _refusals(site: ArrayRecords) -> Iterator[Estimate]:
    for record, reason in site.unusable:
        method = Method.CORRELATION if site.event else Method.NOISE
        row = estimates.blank(site, record, method, site.reference if site.recordings else None)
        row.reason = reason
        yield row


def _store(site: ArrayRecords, methods: Collection[str], rows: Sequence[Model]) -> None:
    records = [recording.record for recording in site.recordings] + [record for record, _ in site.unusable]
    with transaction.atomic():
        stored = dict(Record.objects.filter(pk__in=[record.pk for record in records]).values_list("pk", "problems"))
        for record in records:
            if record.problems != stored.get(record.pk):
                Record.objects.filter(pk=record.pk).update(problems=record.problems)
        Estimate.objects.filter(record__in=records, method__in=methods).delete()
        for name, model in ANALYSES.items():
            if name in methods and site.event:
                old: Any = (
                    {"array": site.array, "event": site.event} if model is Propagation else {"record__in": records}
                )
                model._default_manager.filter(**old).delete()
        for model in dict.fromkeys(type(row) for row in rows):
            model._default_manager.bulk_create([row for row in rows if type(row) is model], batch_size=500)
