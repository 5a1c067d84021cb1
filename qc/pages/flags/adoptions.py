"""The page that adopts a sensor's solution or survey, and the form that reverts that."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from qc.models import Adoption
from qc.pages.common.forms import ReasonForm
from qc.pages.common.responses import back, cleaned, for_reviewers
from qc.pages.flags.forms import NOT_AS_SHOWN, AdoptForm
from qc.review import adoptions
from stations.errors import Refused
from stations.models import Sensor


@for_reviewers
def adopt(request: HttpRequest, pk: int) -> HttpResponse:
    """Show what would change. Only a confirmation of exactly that is stored."""
    sensor = get_object_or_404(Sensor.objects.select_related("station__network", "array"), pk=pk)
    form = AdoptForm(request.POST if request.method == "POST" else request.GET, sensor=sensor)
    shown = refusal = None
    if form.is_valid():
        try:
            shown = adoptions.preview(sensor, **form.choice())
        except Refused as error:
            refusal = error
    if shown and "confirm" in request.POST:
        if request.POST.get("digest") != shown.digest:
            messages.warning(request, NOT_AS_SHOWN)
        else:
            by, reason = request.user.get_username(), form.cleaned_data["reason"]
            try:
                adoptions.adopt(sensor, by=by, reason=reason, digest=shown.digest, **form.choice())
            except Refused as error:
                form.add_error(None, str(error))
            else:
                messages.success(request, f"Adopted. {shown.description}")
                return redirect("sensor", pk)
    if shown:
        form.show_defaults(shown)
    return render(request, "qc/adopt.html", {"sensor": sensor, "form": form, "preview": shown, "refusal": refusal})


@require_POST
@for_reviewers
def revert(request: HttpRequest, pk: int) -> HttpResponse:
    adoption = get_object_or_404(Adoption, pk=pk)
    try:
        adoptions.revert(adoption, by=request.user.get_username(), reason=cleaned(ReasonForm(request.POST))["reason"])
    except Refused as refusal:
        return back(request, refusal)
    return back(request, "The adoption is reverted.")
