"""Adding a survey, with a preview of what it does, and withdrawing one."""

import hashlib

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from qc.pages.common.forms import ReasonForm
from qc.pages.common.responses import back, cleaned, for_reviewers
from qc.reports.sensor_status import sensor_statuses
from qc.review.survey_effects import preview_survey
from stations.errors import Refused
from stations.forms import SurveyForm
from stations.models import Orientation, Sensor
from stations.orientations import surveys


@for_reviewers
def add_survey(request: HttpRequest, pk: int) -> HttpResponse:
    """Store only the values that were previewed. A program that sends no `previewed` field stores them at once."""
    sensor = get_object_or_404(Sensor.objects.select_related("station__network", "array"), pk=pk)
    form = SurveyForm(request.POST if request.method == "POST" else None, sensor=sensor)
    effect, previewed = None, ""
    if form.is_valid():
        facts = {name: value for name, value in form.cleaned_data.items() if name not in ("by", "note")}
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
        try:
            if "preview" not in request.POST and request.POST.get("previewed", digest) == digest:
                form.save(by=request.user.get_username())
                messages.success(request, "The survey is stored. The array is being solved again.")
                return redirect("sensor", pk)
            effect, previewed = preview_survey(sensor, **form.cleaned_data), digest
        except Refused as refusal:
            form.add_error(None, str(refusal))
        if effect and "preview" not in request.POST:
            messages.warning(request, "Not stored yet. You changed the survey: check its effect, and store it again.")
    (status,) = sensor_statuses([sensor])
    context = {"form": form, "sensor": sensor, "period": status.now, "effect": effect, "previewed": previewed}
    return render(request, "qc/survey.html", context)


@require_POST
@for_reviewers
def withdraw_survey(request: HttpRequest, pk: int) -> HttpResponse:
    survey = get_object_or_404(Orientation, pk=pk, source=Orientation.Source.MEASURED)
    try:
        reason = cleaned(ReasonForm(request.POST))["reason"]
    except Refused as refusal:
        return back(request, refusal)
    surveys.withdraw_survey(survey, by=request.user.get_username(), reason=reason)
    in_force = Orientation.objects.standing().filter(
        sensor__array=survey.sensor.array_id, source=Orientation.Source.ADOPTED, created_at__gt=survey.created_at
    )
    if in_force.exists():
        messages.warning(
            request,
            "Angles that were adopted in this array since the survey was stored are still exported. "
            "Revert those that rested on it.",
        )
    return back(request, "The survey is withdrawn. The array is being solved again.")
