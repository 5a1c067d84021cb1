from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from qc.pages.fieldwork.forms import VisitForm
from qc.review import roles
from stations.errors import Refused
from stations.fieldwork import visits
from stations.geometry import Axis
from stations.models import Epoch, Sensor, ServiceVisit
from stations.orientations.sensor_epochs import SensorEpoch

_INSTALLATION = (
    ("Model", "model"),
    ("Serial number", "serial_number"),
    ("Depth (m)", "depth_m"),
    ("Latitude", "latitude"),
    ("Longitude", "longitude"),
    ("Elevation (m)", "elevation_m"),
)


@dataclass(frozen=True)
class _ChannelChange:
    code: str
    before: Axis | None
    after: Axis
    epoch: Epoch  # after the visit


@permission_required(roles.MAY_REVIEW, raise_exception=True)
@require_http_methods(["GET", "HEAD", "POST"])
def service_visit(request: HttpRequest, pk: int) -> HttpResponse:
    """The form. Sending it shows the preview, and only a visit that was previewed as it stands is recorded."""
    sensor = get_object_or_404(Sensor.objects.select_related("station__network"), pk=pk)
    components = sorted({code[-1] for code in sensor.channels.values_list("code", flat=True)})
    sent = (request.POST, request.FILES) if request.method == "POST" else ()
    form = VisitForm(*sent, sensor=sensor, components=components)
    context: dict[str, Any] = {"sensor": sensor, "form": form}
    if form.is_valid():
        try:
            if "record" in request.POST and request.POST.get("previewed") == form.digest():
                recorded = visits.record_visit(sensor, form.visit(), by=request.user.get_username())
                messages.success(request, f"Recorded: {recorded}.")
                return redirect("sensor", sensor.pk)
            context |= _shown(visits.preview_visit(sensor, form.visit())) | {"was_edited": "record" in request.POST}
        except Refused as refusal:
            form.add_error(None, str(refusal))
    return render(request, "fieldwork/visit.html", context, status=400 if form.errors else 200)


def _shown(preview: visits.Preview) -> dict[str, Any]:
    def axis(epoch: SensorEpoch, code: str) -> Axis | None:
        return Axis(own.azimuth_deg, own.dip_deg) if (own := epoch.epochs.get(code)) else None

    time = preview.visit.time
    # A date alone means midnight, and would give that day's earlier records to the new installation.
    that_day = preview.visit.sensor.records.filter(end__gt=time, start__lt=time + timedelta(days=1))
    installations = preview.before.installation, preview.after.installation
    return {
        "preview": preview,
        "needs_hour": (time.hour, time.minute) == (0, 0) and that_day.exists(),
        "facts": [(label, *(getattr(one, name, None) for one in installations)) for label, name in _INSTALLATION],
        "channels": [
            _ChannelChange(code, axis(preview.before, code), Axis(epoch.azimuth_deg, epoch.dip_deg), epoch)
            for code, epoch in sorted(preview.after.epochs.items())
        ],
    }


@permission_required(roles.MAY_REVIEW, raise_exception=True)
@require_POST
def revert(request: HttpRequest, pk: int) -> HttpResponse:
    visit = get_object_or_404(ServiceVisit, pk=pk)
    try:
        visits.revert_visit(
            visit, by=request.user.get_username(), reason=request.POST.get("reason", "").replace("\0", "")
        )
        messages.success(request, f"Reverted: {visit}.")
    except Refused as refusal:
        messages.error(request, str(refusal))
    return redirect("sensor", visit.sensor_id)
