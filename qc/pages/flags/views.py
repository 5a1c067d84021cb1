"""The queue, one flag with its evidence, and the decisions on them."""

from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from qc.models import Flag
from qc.pages.common.filters import FlagFilter
from qc.pages.common.responses import back, cleaned, for_reviewers, ordered, paged, return_address
from qc.pages.estimates.views import telling_estimate
from qc.pages.flags.forms import AcceptForm, DecisionForm
from qc.pages.sensors.compass import compass
from qc.reports.sensor_status import sensor_statuses
from qc.review import decisions as review
from qc.review import roles
from qc.review.previews import Preview, preview
from stations.errors import Conflict, Refused
from stations.outcomes import counted

_SORTS = {
    "severity": "severity",
    "sensor": "sensor__code",
    "kind": "kind",
    "raised": "raised_at",
    "assignee": "assignee__username",
}
_SEEN_IN_WAVEFORMS = ("reversed_polarity", "swapped_channels", "gain", "bad_channel", "clock")
_DONE = {"dismiss": "Dismissed", "revert": "Reverted", "comment": "Commented on", "assign": "Assigned"}


def queue(request: HttpRequest) -> HttpResponse:
    form = FlagFilter(request.GET)
    flags = _in_order(request, form.flags(request.user.pk)).select_related("sensor__station__network", "assignee")
    context = {"form": form, "page": paged(request, flags), "reviewers": roles.reviewers()}
    return render(request, "qc/queue.html", context)


def next_flag(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    """Go on through the queue as it is filtered and sorted, from a flag that may have just left it."""
    flags = FlagFilter(request.GET).flags(request.user.pk) | Flag.objects.filter(pk=pk or 0)
    ids = list(_in_order(request, flags).values_list("pk", flat=True))
    place = ids.index(pk) if pk in ids else -1
    query = dict(request.GET.lists())
    if following := ids[place + 1 :] + ids[: max(place, 0)]:
        return redirect(reverse("flag", args=following[:1], query=query))
    messages.success(request, "There is no other flag in the queue.")
    return redirect(reverse("queue", query=query))


def flag(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Flag.objects.select_related("sensor__station__network", "sensor__array"), pk=pk)
    (standing,) = sensor_statuses([shown.sensor])
    period = standing.period_at(shown.start)
    context = {
        "flag": shown,
        "sensor": shown.sensor,
        "period": period,
        "compass": compass(period),
        "others": [one for one in standing.flags if one != shown],
        "estimate": telling_estimate(shown.sensor, period.solution),
        "waveforms_first": shown.kind in _SEEN_IN_WAVEFORMS,
        "preview": preview(shown) if shown.state == Flag.State.OPEN else None,
        "adopted": review.adopted_by(shown),
        "can_revert": review.can_revert(shown),
        "decisions": shown.decisions.all(),
        "reviewers": roles.reviewers(),
    }
    return render(request, "qc/flag.html", context)


@require_POST
@for_reviewers
def decide(request: HttpRequest) -> HttpResponse:
    """Every decision but accepting, for one flag or many."""
    try:
        values = cleaned(DecisionForm(request.POST))
        action = values["action"]
        extra = {"to": values["assignee"]} if action == "assign" else {}
        getattr(review, action)(values["flag"], by=request.user.get_username(), reason=values["reason"], **extra)
    except Refused as refusal:
        return back(request, refusal)
    return back(request, f"{_DONE[action]} {counted(len(values['flag']), 'flag')}.")


@require_POST
@for_reviewers
def accept(request: HttpRequest) -> HttpResponse:
    """Show what would change. Only a confirmation of exactly that is stored."""
    form = AcceptForm(request.POST)
    form.is_valid()
    seen = form.cleaned_data.get("flag", {})
    flags = list(
        Flag.objects.filter(pk__in=[id_ for id_ in seen if 0 < id_ < 2**63]).select_related("sensor__station__network")
    )
    if not flags:
        return back(request, Refused("Choose at least one flag."))
    try:
        previews = [preview(one, form.edits()) for one in flags]
    except Refused as refusal:
        form.add_error(None, str(refusal))
        previews = [preview(one) for one in flags]
    digests = {one.flag.pk: request.POST.get(f"digest-{one.flag.pk}", "") for one in previews}
    try:
        review.check_open(flags, seen)
        if "confirm" in request.POST and not form.errors:
            if any(digests[one.flag.pk] != one.digest for one in previews):
                messages.warning(request, "Not accepted yet. The changes are now as shown below: check and confirm.")
            else:
                by, reason = request.user.get_username(), form.cleaned_data["reason"]
                review.accept(seen, by=by, reason=reason, edits=form.edits(), digests=digests)
                return back(request, f"Accepted {counted(len(flags), 'flag')}.")
    except Conflict as conflict:
        return back(request, conflict)
    except Refused as refusal:
        form.add_error(None, str(refusal))
    context = {"form": form, "previews": previews, "edits": _editable(form, previews), "next": return_address(request)}
    return render(request, "qc/accept.html", context)


def _editable(form: AcceptForm, previews: list[Preview]) -> list[Any]:
    """The fields that fit, each showing what holds if it is left empty."""
    if len(previews) > 1 or not (rows := previews[0].orientations):
        return []
    hints = {"azimuth_deg": rows[-1].azimuth_deg}
    if previews[0].flag.kind == Flag.Kind.STEP:
        form["azimuth_deg"].label = "Azimuth after the step"
        form.fields["step_time"].widget.attrs["placeholder"] = f"{rows[-1].start:%Y-%m-%d %H:%M:%S}"
        hints["azimuth_before_deg"] = rows[0].azimuth_deg
    elif len(rows) > 1:
        form["azimuth_deg"].label = "Azimuth of the last epoch"
    for name, azimuth_deg in hints.items():
        form.fields[name].widget.attrs["placeholder"] = "" if azimuth_deg is None else f"{azimuth_deg:g}"
    return [field for field in form if "placeholder" in field.field.widget.attrs]


def _in_order(request: HttpRequest, flags: QuerySet[Flag]) -> QuerySet[Flag]:
    return ordered(request, flags.order_by("-severity", "sensor__code"), _SORTS, "-severity")
