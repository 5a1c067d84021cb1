"""The list of sensors, one sensor with all its evidence, and its surveys."""

from django.contrib import messages
from django.db.models import Exists, Max, OuterRef, Subquery
from django.db.models.functions import Abs
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from processing.jobs.requests import solve_key
from processing.models import Job, Solution
from qc.models import Flag
from qc.pages.common import azimuth_plots as series
from qc.pages.common.canvas import plot_response
from qc.pages.common.filters import SensorFilter
from qc.pages.common.forms import ReasonForm
from qc.pages.common.responses import back, cleaned, for_reviewers, ordered, paged
from qc.pages.estimates.views import CROSS_CHECKS, telling_estimate
from qc.pages.sensors.compass import compass
from qc.reports import history
from qc.reports.sensor_status import SensorStatus, sensor_statuses
from stations.errors import Refused
from stations.forms import SurveyForm
from stations.models import Orientation, Sensor
from stations.orientations import surveys

_SORTS = {"flags": "worst", "sensor": "code", "depth": "depth_m", "difference": "difference_deg"}
_ROWS = 15


def sensors(request: HttpRequest) -> HttpResponse:
    form = SensorFilter(request.GET)
    flags = Flag.objects.filter(sensor=OuterRef("pk"), state=Flag.State.OPEN).values("sensor")
    latest = Solution.objects.filter(sensor=OuterRef("pk")).order_by("-start")
    rows = form.sensors().alias(
        worst=Subquery(flags.annotate(worst=Max("severity")).values("worst")),
        solved=Exists(latest.filter(events_used__gt=0)),
        difference_deg=Abs(Subquery(latest.values("misorientation_deg")[:1])),
    )
    rows = rows.select_related("station__network").order_by("-solved", "code")
    page = paged(request, ordered(request, rows, _SORTS, "-flags"))
    return render(request, "qc/sensors.html", {"form": form, "page": page, "standings": sensor_statuses(page)})


def sensor(request: HttpRequest, pk: int) -> HttpResponse:
    standing = _standing(pk)
    shown = standing.sensor
    estimates = shown.estimates.exclude(method__in=CROSS_CHECKS).select_related("event", "reference")
    estimates = estimates.defer("details", "settings", "axes").order_by("-time", "method", "reference_id")
    context = {
        "sensor": shown,
        "standing": standing,
        "standings": [standing],
        "period": standing.now,
        "compass": compass(standing.now),
        "estimate": telling_estimate(shown, standing.now.solution),
        "accepted": paged(request, estimates.filter(accepted=True), _ROWS),
        "rejected": paged(request, estimates.filter(accepted=False), _ROWS, "rejected"),
        "exclusions": history.exclusions_of(shown).filter(withdrawn_at=None),
        "surveys": _beside_estimates(standing),
        "adopted": shown.orientations.filter(source=Orientation.Source.ADOPTED),
        "history": paged(request, history.of_sensor(shown), _ROWS, "history"),
    }
    return render(request, "qc/sensor.html", context)


def sensor_plot(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    if name not in series.PLOTS:
        raise Http404
    standing = _standing(pk)
    solved = Job.objects.filter(key=solve_key(standing.sensor.array_id)).values_list("finished_at", flat=True)
    version = (
        solved.first(),
        [(period.solution.pk, period.solution.events_used, period.solution.axes) for period in standing.periods],
        [(span.start, span.end, span.published) for span in standing.installations],
        [row.pk for row in standing.orientations],
    )
    draw, height_in = series.PLOTS[name]
    return plot_response(request, version, lambda figure: draw(figure, standing), height_in=height_in)


@for_reviewers
def add_survey(request: HttpRequest, pk: int) -> HttpResponse:
    standing = _standing(pk)
    form = SurveyForm(request.POST if request.method == "POST" else None, sensor=standing.sensor)
    if form.is_valid():
        try:
            form.save(by=request.user.get_username())
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            messages.success(request, "The survey is stored. The array is being solved again.")
            return redirect("sensor", pk)
    return render(request, "qc/survey.html", {"form": form, "sensor": standing.sensor, "period": standing.now})


@require_POST
@for_reviewers
def withdraw_survey(request: HttpRequest, pk: int) -> HttpResponse:
    survey = get_object_or_404(Orientation, pk=pk, source=Orientation.Source.MEASURED)
    try:
        reason = cleaned(ReasonForm(request.POST))["reason"]
    except Refused as refusal:
        return back(request, refusal)
    surveys.withdraw_survey(survey, by=request.user.get_username(), reason=reason)
    return back(request, "The survey is withdrawn. The array is being solved again.")


def _standing(pk: int) -> SensorStatus:
    rows = Sensor.objects.select_related("station__network", "array", "borehole")
    return sensor_statuses([get_object_or_404(rows, pk=pk)])[0]


def _beside_estimates(standing: SensorStatus) -> list[tuple[Orientation, dict[str, float]]]:
    """Each survey, and what the other evidence says without it."""
    checks = {
        (one["date"][:10], one["azimuth_deg"]): one
        for period in standing.periods
        for one in period.solution.details.get("surveys", [])
        if one["estimated_deg"] is not None
    }
    found = []
    for row in standing.sensor.orientations.filter(source=Orientation.Source.MEASURED):
        check = {} if row.withdrawn_at else checks.get((f"{row.start:%Y-%m-%d}", row.azimuth_deg), {})
        found.append((row, check and check | {"difference_deg": check["estimated_deg"] - check["azimuth_deg"]}))
    return found
