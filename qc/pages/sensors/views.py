"""The list of sensors, and one sensor with all its evidence."""

from typing import Any

from django.db.models import Count, Exists, Max, OuterRef, Q, QuerySet, Subquery, prefetch_related_objects
from django.db.models.functions import Abs
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from processing.jobs.requests import solve_key
from processing.models import Estimate, Job, Solution
from processing.pipeline.checks.choices import is_disputed
from processing.pipeline.explanations import explain_sensor
from qc.models import Flag
from qc.pages.common import azimuth_plots
from qc.pages.common.canvas import plot_response
from qc.pages.common.filters import SensorFilter
from qc.pages.common.responses import ordered, paged, paged_by_id
from qc.pages.estimates.views import CROSS_CHECKS, LISTED_FIELDS, telling_estimate
from qc.pages.evidence import sections
from qc.pages.sensors.compass import compass
from qc.reports import history, record_reasons, verification
from qc.reports.sensor_status import SensorStatus, sensor_statuses
from stations.models import Orientation, Sensor
from stations.models.compiled import compiled_select

_SORTS = {"flags": "worst", "sensor": "code", "depth": "depth_m", "difference": "difference_deg"}
_ROWS = 15


def sensors(request: HttpRequest) -> HttpResponse:
    form = SensorFilter(request.GET)
    in_state = form.ids_in_state()
    flags = Flag.objects.filter(sensor=OuterRef("pk"), state=Flag.State.OPEN).values("sensor")
    if in_state is not None and all(form.verifications[id_].cause != "open_flag" for id_ in in_state):
        flags = flags.filter(pk__isnull=True)  # None has an open flag, so the database need not look for any.
    latest = Solution.objects.filter(sensor=OuterRef("pk")).order_by("-start")
    rows = form.candidates().alias(
        worst=Subquery(flags.annotate(worst=Max("severity")).values("worst")),
        solved=Exists(latest.filter(events_used__gt=0)),
        difference_deg=Abs(Subquery(latest.values("misorientation_deg")[:1])),
    )
    ids = ordered(request, rows.order_by("-solved", "code"), _SORTS, "-flags").values_list("pk", flat=True)
    chosen = (id_ for id_ in ids if in_state is None or id_ in in_state)
    page = paged_by_id(request, chosen, Sensor.objects.select_related("station__network"))
    statuses, verifications = sensor_statuses(page), form.verifications or verification.verify(page)
    context = {
        "form": form,
        "page": page,
        "rows": [(status, verifications[status.sensor.pk]) for status in statuses],
        "standings": statuses,  # for templates that were written against release 1.0
    }
    return render(request, "qc/sensors.html", context)


def sensor(request: HttpRequest, pk: int) -> HttpResponse:
    status = _status(pk)
    shown = status.sensor
    prefetch_related_objects([shown], "orientations", "adoptions")
    estimates = shown.estimates.exclude(method__in=CROSS_CHECKS).select_related("event", "reference")
    estimates = estimates.only(*LISTED_FIELDS, "event__time", "event__magnitude")
    estimates = estimates.order_by("-time", "method", "reference_id")
    counts = dict(estimates.order_by().values_list("accepted").annotate(Count("pk")))
    verified = verification.verify([shown])[shown.pk]
    context = {
        "sensor": shown,
        "status": status,
        "statuses": [status],
        "period": status.now,
        "verification": verified,
        "explanation": explain_sensor(shown) if verified.cause in ("no_records", "no_estimate") else "",
        "compass": compass(status.now),
        "estimate": telling_estimate(shown, status.now.solution),
        "accepted": paged(request, estimates.filter(accepted=True), _ROWS, count=counts.get(True, 0)),
        "rejected": paged(request, estimates.filter(accepted=False), _ROWS, "rejected", counts.get(False, 0)),
        "exclusions": history.exclusions_of(shown).filter(withdrawn_at=None),
        "surveys": sections.surveys_beside_estimates(status),
        "adopted": [row for row in shown.orientations.all() if row.source == Orientation.Source.ADOPTED],
        "history": paged(request, history.of_sensor(shown), _ROWS, "history"),
        **sections.plots_with_points(status),
        **_records_without_estimates(request, status),
    }
    return render(request, "qc/sensor.html", context)


def sensor_plot(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    if name not in azimuth_plots.PLOTS:
        raise Http404
    status = _status(pk)
    solved = Job.objects.filter(key=solve_key(status.sensor.array_id)).values_list("finished_at", flat=True)
    version = (
        solved.first(),
        [(period.solution.pk, period.solution.events_used, period.solution.axes) for period in status.periods],
        [(epoch.start, epoch.end, epoch.published) for epoch in status.epochs],
        [row.pk for row in status.orientations],
    )
    draw, height_in = azimuth_plots.PLOTS[name]
    return plot_response(request, version, lambda figure: draw(figure, status), height_in=height_in)


def _status(pk: int) -> SensorStatus:
    if pk >= 2**63 or not (found := _sensor(pk)):
        raise Http404
    return sensor_statuses(found)[0]


@compiled_select
def _sensor(pk: int) -> QuerySet[Sensor]:
    elsewhere = Sensor.objects.filter(array=OuterRef("array")).exclude(station=OuterRef("station"))
    rows = Sensor.objects.select_related("station__network", "array", "borehole")
    return rows.annotate(array_spans_stations=Exists(elsewhere)).filter(pk=pk)


def _records_without_estimates(request: HttpRequest, status: SensorStatus) -> dict[str, Any]:
    """The records that no method could be tried on, and those whose copies disagree, each with the reason."""
    own = Estimate.objects.filter(sensor=status.sensor, record=OuterRef("pk"))
    against = Estimate.objects.filter(reference=status.sensor, time=OuterRef("time"))
    disputed = Q(problems__icontains='"copies"')
    records = status.sensor.records.filter((~Exists(own) & (~Exists(against) | ~Q(reason=""))) | disputed)
    page = paged(request, records.select_related("event").order_by("-time"), _ROWS, "unused")
    unexplained = [record for record in page if not (record.reason or is_disputed(record))]
    reasons = record_reasons.reasons(unexplained) if unexplained else {}
    rows = [(record, reasons.get(record.pk, record.reason), is_disputed(record)) for record in page]
    return {"unused": page, "unused_rows": rows}
