"""From when to when the correction of a period applies. Dates that a reviewer has set before are kept."""

from collections.abc import Collection, Sequence
from datetime import datetime

from django.db.models import Min, Q

from processing.models import Estimate
from qc.rules.comparisons import Comparison, corrections_at_step
from stations import spans
from stations.orientations.sensor_epochs import SensorEpoch, unchanged_span


def start_of(comparison: Comparison, aspects: Collection[str] = ()) -> datetime:
    """The start of the period, or the date that an earlier decision gave it."""
    solution, adopted = comparison.solution, comparison.adopted
    if solution.step_after and solution.step_before:
        dates = [row.since for row in corrections_at_step(solution, adopted)]
        # The estimated date moves as events come in. A correction of the time before the step ends at an earlier guess.
        dates = dates or [
            row.end for row in adopted if row.end and solution.step_after < row.end <= solution.step_before
        ]
        return dates[-1] if dates else solution.start
    later = [row for row in adopted if solution.start < row.since and set(aspects) & set(row.aspects)]
    first = first_evidence(comparison) if later else None
    return max((row.since for row in later if first and row.since <= first), default=solution.start)


def end_of(comparison: Comparison, periods: Sequence[Comparison], epochs: Sequence[SensorEpoch]) -> datetime | None:
    """Where the sensor's next step is, or else where its installation ends or other angles are published or found.

    So a correction outlives a new epoch that only changed the digitizer.
    """
    end = comparison.solution.end
    following = [one for one in periods if end and one.solution.start >= end and one.is_solved]
    if following and following[0].solution.start == end and following[0].solution.step_after:
        return start_of(following[0])
    last_epoch = next((epoch for epoch in epochs if end and epoch.end == end), None)
    if last_epoch is None:
        return end
    ends = [unchanged_span(epochs, last_epoch)[1], *(one.solution.start for one in following)]
    return min(filter(None, ends), default=None)


def earliest_start(comparison: Comparison, epochs: Sequence[SensorEpoch]) -> datetime:
    """How far back a reviewer may date the correction: to the step before, or the start of the same installation."""
    if comparison.previous:
        return start_of(comparison.previous)
    return min(unchanged_span(epochs, comparison.installation)[0], comparison.solution.start)


def first_evidence(comparison: Comparison) -> datetime | None:
    """The time of the period's first event that gave an estimate, or of its first survey."""
    sensor, solution = comparison.sensor, comparison.solution
    estimates = Estimate.objects.filter(
        Q(sensor=sensor) | Q(reference=sensor), accepted=True, time__gte=solution.start, time__lt=spans.last(solution)
    )
    excluded = Q(event__exclusions__sensor=None) | Q(event__exclusions__sensor=sensor)
    left_out = estimates.filter(excluded, event__exclusions__isnull=False, event__exclusions__withdrawn_at=None)
    times = [estimates.exclude(pk__in=left_out.values("pk")).aggregate(first=Min("time"))["first"]]
    times += [datetime.fromisoformat(survey["date"]) for survey in solution.details.get("surveys", [])]
    return min(filter(None, times), default=None)
