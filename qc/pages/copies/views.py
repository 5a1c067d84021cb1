"""A record's disagreeing files, and the actions that pick one or take the choice back."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST

from processing.models import CopyChoice, Record, WaveformFile
from processing.pipeline.checks import choices
from qc.pages.common.forms import ReasonForm
from qc.pages.common.responses import back, cleaned, for_reviewers
from stations.errors import Refused


def copies(request: HttpRequest, pk: int) -> HttpResponse:
    record = get_object_or_404(Record.objects.select_related("sensor", "event"), pk=pk)
    context = {
        "record": record,
        "problems": [problem for problem in record.problems if "files" in problem],
        "files": choices.files_to_pick_from(record),
        "choices": choices.standing_choices(record).reverse(),
    }
    return render(request, "qc/copies.html", context)


@require_POST
@for_reviewers
def pick(request: HttpRequest, pk: int, file: int) -> HttpResponse:
    record, picked = get_object_or_404(Record, pk=pk), get_object_or_404(WaveformFile, pk=file)
    try:
        choices.pick(record, picked, request.user.get_username(), cleaned(ReasonForm(request.POST))["reason"])
    except Refused as refusal:
        return back(request, refusal)
    return back(request, f"{picked.name} is used from now on. The record will be processed again.")


@require_POST
@for_reviewers
def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    choice = get_object_or_404(CopyChoice, pk=pk)
    try:
        choices.withdraw(choice, request.user.get_username(), cleaned(ReasonForm(request.POST))["reason"])
    except Refused as refusal:
        return back(request, refusal)
    return back(request, "The choice is withdrawn. The record will be processed again.")
