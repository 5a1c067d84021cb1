"""Which evidence there is for a sensor or a flag, and in what order to show it."""

from typing import Any

from django.db.models import Q, QuerySet

from processing.models import Estimate, Record, TravelTime
from qc.models import Flag
from qc.pages.estimates.views import CROSS_CHECKS, telling_estimate
from qc.pages.evidence import metadata_values
from qc.reports.sensor_status import SensorStatus, sensor_statuses
from qc.rules.registry import kind_of
from stations.models import Orientation

# The partials in templates/evidence/, in order: by kind of flag, or else by the evidence that its rule names.
_SECTIONS = {
    "gain": ("channel", "waveforms"),
    "bad_channel": ("channel", "waveforms"),
    "clock": ("clock", "travel_times"),
    "depth": ("travel_times",),
    "scatter": ("time", "source", "waveforms"),
    "disagrees_with_survey": ("surveys", "time", "waveforms"),
    "angles": ("time", "waveforms"),
    "waveforms": ("waveforms", "time"),
    "timing": ("clock", "travel_times"),
    "metadata": ("metadata",),
}
# The rule for faulty channels looks at about this many of a sensor's latest records.
_RECENT_RECORDS = 10


def of_flag(flag: Flag, status: SensorStatus | None = None) -> dict[str, Any]:
    """The names of the partials that `qc/_evidence.html` includes, and what they show.

    A caller that has the status of the flag's sensor saves four queries by giving it.
    """
    status = status or sensor_statuses([flag.sensor])[0]
    sections = _SECTIONS.get(flag.kind) or _SECTIONS[kind_of(flag.kind).evidence]
    found: dict[str, Any] = {"templates": [f"evidence/_{name}.html" for name in sections], "status": status}
    if "time" in sections:
        found |= plots_with_points(status)
    if "waveforms" in sections:
        found["estimate"] = telling_estimate(flag.sensor, status.period_at(flag.start).solution) or _against(flag)
    if "channel" in sections:
        found["record"] = faulty_record(flag)
    if "metadata" in sections:
        found["contradiction"] = metadata_values.table(flag.evidence)
    if "surveys" in sections:
        found["surveys"] = surveys_beside_estimates(status)
    if "travel_times" in sections:
        latest = list(clock_errors(flag.sensor_id).order_by("-time")[:2])
        together = TravelTime.objects.filter(
            event__in=[one.event_id for one in latest[:1]], sensor__array=flag.sensor.array_id
        )
        found |= {
            "has_clock_plot": len(latest) > 1,
            "clocks": together.select_related("sensor", "event").order_by("sensor__code"),
        }
    return found


def _against(flag: Flag) -> Estimate | None:
    """A reference has no estimates of its own, so its flag shows the best one that was made against it."""
    rows = flag.sensor.estimates_as_reference.filter(accepted=True, record__end__gt=flag.start)
    rows = rows.filter(time__lt=flag.end) if flag.end else rows
    return rows.exclude(method__in=CROSS_CHECKS).select_related("event", "record").order_by("ci95_deg").first()


def plots_with_points(status: SensorStatus) -> dict[str, bool]:
    """Whether the plots against time and against back-azimuth would have more than one point."""
    accepted = status.sensor.estimates.filter(accepted=True).exclude(method__in=CROSS_CHECKS)
    own = list(accepted.order_by("-time").values_list("time", "back_azimuth_deg").distinct()[:50])
    # A reference has no estimates of its own. It gets points when the others show that it is the one that moved.
    has_moved = any(period.solution.step_after or period.solution.drift_deg_per_year for period in status.periods)
    return {
        "has_time_plot": len({time for time, _ in own}) > 1 or has_moved,
        "has_source_plot": len({time for time, direction in own if direction is not None}) > 1,
    }


def clock_errors(sensor_id: int) -> QuerySet[TravelTime]:
    return TravelTime.objects.filter(sensor=sensor_id, clock_error_s__isnull=False)


def faulty_record(flag: Flag) -> Record | None:
    """The latest record of a flag's period in which a channel was found faulty, or else simply the latest."""
    records = flag.sensor.records.filter(end__gt=flag.start, **({"time__lt": flag.end} if flag.end else {}))
    recent = list(records.select_related("event", "sensor").order_by("-time")[:_RECENT_RECORDS])
    pairs = Estimate.objects.filter(
        Q(sensor=flag.sensor) | Q(reference=flag.sensor), time__in=[one.time for one in recent]
    )
    times = {
        time
        for time, sensor_id, faults in pairs.values_list("time", "sensor", "faults")
        if any((fault["on"] == "reference") != (sensor_id == flag.sensor_id) for fault in faults)
    }
    return next((one for one in recent if one.time in times or one.problems), recent[0] if recent else None)


def surveys_beside_estimates(status: SensorStatus) -> list[tuple[Orientation, dict[str, float | None]]]:
    """Each survey, with the azimuth that all the other evidence gives for its date."""
    checks = {
        (one["date"][:10], one["azimuth_deg"]): {
            "estimated_deg": one["estimated_deg"],
            "ci95_deg": one["ci95_deg"],
            "difference_deg": one["estimated_deg"] - one["azimuth_deg"],
        }
        for period in status.periods
        for one in period.solution.details.get("surveys", [])
        if one["estimated_deg"] is not None
    }
    return [
        (row, {} if row.withdrawn_at else checks.get((f"{row.start:%Y-%m-%d}", row.azimuth_deg), {}))
        for row in status.sensor.orientations.all()
        if row.source == Orientation.Source.MEASURED
    ]
