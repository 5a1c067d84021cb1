"""The job for one array and one event: read the records once, run every method, and store the results together."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from django.db import transaction
from django.db.models import Model, QuerySet

from processing.jobs import requests as job_requests
from processing.jobs.pruning import PRUNED, take_fingerprint
from processing.methods import registry
from processing.methods.registry import WaveAnalysis
from processing.models import Estimate, Job, Method, Record
from processing.models.analyses import AnalysisResult, model_of
from processing.models.batches import batches
from processing.pipeline import pruned_records
from processing.pipeline.array_records import ArrayRecords, ArrayRecordsInput
from processing.pipeline.explanations import explain_records
from processing.pipeline.stages import estimates, north, travel_times
from processing.pipeline.stages.analyses import Analyses
from processing.pipeline.stages.pairs import Pairs
from stations.errors import Refused
from stations.models.compiled import Update, compiled_select, compiled_update

Row = TypeVar("Row", bound=Model)
logger = logging.getLogger(__name__)


def process(job: Job) -> str:
    """Bring a job's results up to date, and return the fingerprint of the input that they were made from."""
    source = ArrayRecordsInput(job.array, job.event, job.time or job.requested_at)
    unchanged = source.fingerprint == (job.fingerprint or take_fingerprint(source.records))
    if unchanged and not job.methods:
        return source.fingerprint
    if any(record.is_pruned for record in source.records):
        pruned_records.keep_estimates(source.records)
        job_requests.request_solving([job.array_id], backfill=job.backfill)
        return PRUNED
    methods = job.methods if unchanged else [one.name for one in registry.METHODS]
    outdated = bool(job.fingerprint) and not unchanged
    if job.fingerprint:
        # Until the new results are whole, a crash must not leave them looking current.
        _set_fingerprint(job.pk, "")
    before = {record.pk: (record.problems, record.reason) for record in source.records}
    try:
        array_records = source.read()
    except (OSError, Refused):
        if outdated:
            # These estimates were made from other input, and may describe channels that are now read differently.
            Estimate.objects.filter(record__in=source.records).delete()
            job_requests.request_solving([job.array_id], backfill=job.backfill)
        raise
    results, errors = analyse(array_records, methods)
    with transaction.atomic():
        _store(array_records, methods, results, before)
        if not errors:
            # The rules wait for this, so it must be there by the time that the solution is.
            _set_fingerprint(job.pk, source.fingerprint)
        job_requests.request_solving([job.array_id], backfill=job.backfill)
    if errors:
        raise errors[0]
    return source.fingerprint


def analyse(site: ArrayRecords, methods: Collection[str]) -> tuple[list[Model], list[Exception]]:
    """Run the named methods on one array's records.

    Returns the unsaved results, and the errors of any stages that broke. One broken stage does not stop the others.
    """
    errors: list[Exception] = []

    def guarded(stage: Callable[..., list[Row]], *arguments: Any) -> list[Row]:
        try:
            return stage(*arguments)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            errors.append(error)
            return []

    results: list[Model] = [refusal for refusal in _refusals(site) if refusal.method in methods]
    if site.recordings:
        pairs = Pairs(site)
        analyses = Analyses(site, pairs)
        # Travel times need horizontals that point alike, and the final band needs the travel times.
        times = guarded(analyses.results, "travel_times")
        results += guarded(lambda: pairs.estimates(travel_times.to_reference(site, times), methods))
        results += guarded(north.estimate, site, methods)
        for analysis in registry.of_kind(WaveAnalysis):
            if analysis.name in methods:
                results += guarded(analyses.results, analysis.name)
    for result in results:
        if isinstance(result, Estimate) and result.reason:
            logger.info("%s, %s, %s: %s", result.sensor, site.event or "noise", result.method, result.reason)
    return results, errors


def _refusals(array_records: ArrayRecords) -> Iterator[Estimate]:
    """A rejected estimate for each record that could not be prepared."""
    method = Method.CORRELATION if array_records.event else Method.NOISE
    reference = array_records.reference if array_records.recordings else None
    for record, reason in array_records.unusable:
        refusal = estimates.blank(array_records, record, method, reference)
        refusal.reason = reason
        yield refusal


def _store(
    array_records: ArrayRecords, methods: Collection[str], results: Sequence[Model], before: Mapping[int, object]
) -> None:
    """Replace the earlier results of these methods. `before` has each record's stored problems and reason, by id."""
    records = [one.record for one in array_records.recordings] + [record for record, _ in array_records.unusable]
    current = [result for result in results if isinstance(result, Estimate)]
    if not_rerun := set(Method.values) - set(methods):
        current += Estimate.objects.filter(record__in=records, method__in=not_rerun).select_related("sensor")
    reasons = explain_records(array_records, current)
    with transaction.atomic(savepoint=False):
        for record in records:
            if (record.problems, reasons[record.pk]) != before[record.pk]:
                Record.objects.filter(pk=record.pk).update(problems=record.problems, reason=reasons[record.pk])
        _delete(Estimate, _old_estimates([record.pk for record in records], tuple(methods)))
        for analysis in registry.of_kind(WaveAnalysis):
            if array_records.event and analysis.name in methods:
                _delete_results(analysis, array_records.array.pk, array_records.event.pk, records)
        for model in dict.fromkeys(type(result) for result in results):
            model._default_manager.bulk_create([one for one in results if type(one) is model], batch_size=500)


def _delete_results(analysis: WaveAnalysis, array_id: int, event_id: int, records: Sequence[Record]) -> None:
    model = model_of(analysis)
    if hasattr(model, "record"):
        method = analysis.name if model is AnalysisResult else None
        _delete(model, _old_of_records(model, [record.pk for record in records], method))
    else:
        _delete(model, _old_of_array(model, array_id, event_id))


def _delete(model: type[Model], ids: Sequence[int]) -> None:
    """A new event has no earlier results, and looking for them is quicker than deleting none."""
    for batch in batches(ids):
        model._default_manager.filter(pk__in=batch).delete()


@compiled_select
def _old_estimates(record_ids: list[int], methods: tuple[str, ...]) -> QuerySet[Estimate, int]:
    return Estimate.objects.filter(record__in=record_ids, method__in=methods).values_list("pk", flat=True)


@compiled_select
def _old_of_records(model: type[Model], record_ids: list[int], method: str | None) -> QuerySet[Model, int]:
    results = model._default_manager.filter(record__in=record_ids)
    return (results.filter(method=method) if method else results).values_list("pk", flat=True)


@compiled_select
def _old_of_array(model: type[Model], array_id: int, event_id: int) -> QuerySet[Model, int]:
    return model._default_manager.filter(array=array_id, event=event_id).values_list("pk", flat=True)


@compiled_update
def _set_fingerprint(job_id: int, fingerprint: str) -> Update:
    return Job.objects.filter(pk=job_id), {"fingerprint": fingerprint}
