"""Storing an array's solutions."""

from django.db import transaction
from django.db.models import QuerySet

from processing import signals
from processing.models import Job, Solution
from processing.solving.doubts import withhold_doubtful
from processing.solving.inputs import ArrayInput
from processing.solving.solutions import solutions
from stations.models import Array
from stations.models.compiled import compiled_select
from stations.models.locks import lock_array

_FIELDS = [field.attname for field in Solution._meta.concrete_fields if not field.primary_key]


def solve(array: Array, backfill: bool = False) -> list[Exception]:
    """Bring an array's solutions up to date, and announce it. The work is done before any lock is taken.

    Returns the errors of any rules that broke. They cost neither the solutions nor the other rules' flags.
    """
    given = ArrayInput(array)
    wanted = {(row.sensor_id, row.start): row for row in withhold_doubtful(solutions(given), given.sensor_epochs)}
    with transaction.atomic():
        lock_array(array.pk)
        stored = {(row.sensor_id, row.start): row for row in _stored(array.pk)}
        if gone := [row.pk for key, row in stored.items() if key not in wanted]:
            Solution.objects.filter(pk__in=gone).delete()
        changed = [
            row
            for key, row in wanted.items()
            if key not in stored or any(getattr(row, name) != getattr(stored[key], name) for name in _FIELDS)
        ]
        Solution.objects.bulk_create(
            changed, update_conflicts=True, unique_fields=["sensor", "start"], update_fields=_FIELDS
        )
        replies: list[tuple[object, object]] = [*signals.solved.send(Solution, array=array, backfill=backfill)]
    return [error for _, errors in replies if isinstance(errors, list) for error in errors]


def run_job(job: Job) -> None:
    """Do the work of a solve job."""
    if errors := solve(job.array, backfill=job.backfill):
        raise errors[0]


@compiled_select
def _stored(array_id: int) -> QuerySet[Solution]:
    return Solution.objects.filter(sensor__array=array_id)
