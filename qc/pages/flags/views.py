"""The queue, one flag with its evidence, and the decisions on them."""

from collections import defaultdict
from collections.abc import Iterable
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
from qc.pages.flags.forms import NOT_AS_SHOWN, AcceptForm, DecisionForm
from qc.pages.sensors.compass import compass
from qc.reports.sensor_status import sensor_statuses
from qc.review import decisions as review
from qc.review import roles
from qc.review.previews import Preview, preview, preview_together
from qc.rules.registry import kind_of
from stations.errors import Conflict, Refused
from stations.outcomes import counted

_SORTS = {
    "severity": "severity",
    "sensor": "sensor__code",
    "kind": "kind",
    "raised": "raised_at",
    "assignee": "assignee__username",
}
_DONE = {"dismiss": "Dismissed", "revert": "Reverted", "comment": "Commented on", "assign": "Assigned"}


def queue(request: HttpRequest) -> HttpResponse:
    form = FlagFilter(request.GET)
    flags = _in_order(request, form.flags(request.user.pk)).select_related("sensor__station__network", "assignee")
    page = paged(request, flags)
    context = {"form": form, "page": page, "causes": _shared_causes(page), "reviewers": roles.reviewers()}
    return render(request, "qc/queue.html", context)


def next_flag(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    """Go to the next flag in the queue as it is filtered and sorted. Flag `pk` may have just left that queue."""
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
    (status,) = sensor_statuses([shown.sensor])
    period = status.period_at(shown.start)
    together = review.with_same_cause(shown)
    context: dict[str, Any] = {
        "flag": shown,
        "kind": kind_of(shown.kind),
        "sensor": shown.sensor,
        "status": status,
        "period": period,
        "compass": compass(period),
        "others": [one for one in status.flags if one != shown],
        "together": together if len(together) > 1 else [],
        "adopted": review.adopted_by(shown),
        "can_revert": shown.state != Flag.State.OPEN and review.can_revert(shown),
        "decisions": shown.decisions.all(),
        "reviewers": roles.reviewers(),
    }
    try:
        context["preview"] = preview(shown) if shown.state == Flag.State.OPEN else None
    except Conflict as conflict:
        context["waiting"] = str(conflict)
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
        review.check_open(flags, seen)
        previews = _previews(flags, form)
        if "confirm" in request.POST and not form.errors and _confirm(request, form, previews):
            return back(request, f"Accepted {counted(len(flags), 'flag')}.")
    except Conflict as conflict:
        return back(request, conflict)
    context = {
        "form": form,
        "previews": previews,
        "edits": form.editable(previews),
        "changes_angles": any(one.orientations for one in previews),
        "next": return_address(request),
    }
    return render(request, "qc/accept.html", context)


def _previews(flags: list[Flag], form: AcceptForm) -> list[Preview]:
    """The previews with the reviewer's edits. If those are refused, the form says why and they are left out."""
    try:
        return preview_together(flags, form.edits())
    except Refused as refusal:
        form.add_error(None, str(refusal))
        return preview_together(flags)


def _confirm(request: HttpRequest, form: AcceptForm, previews: list[Preview]) -> bool:
    """Accept the flags if the page that was sent showed these previews, and return whether that was done."""
    digests = {one.flag.pk: request.POST.get(f"digest-{one.flag.pk}", "") for one in previews}
    if any(digests[one.flag.pk] != one.digest for one in previews):
        messages.warning(request, NOT_AS_SHOWN)
        return False
    by, reason = request.user.get_username(), form.cleaned_data["reason"]
    try:
        review.accept(form.cleaned_data["flag"], by=by, reason=reason, edits=form.edits(), digests=digests)
    except Conflict:
        raise
    except Refused as refusal:
        form.add_error(None, str(refusal))
    return not form.errors


def _shared_causes(flags: Iterable[Flag]) -> list[list[Flag]]:
    """The groups of open flags that have one cause."""
    groups = defaultdict(list)
    for one in flags:
        if one.state == Flag.State.OPEN and (cause := one.evidence.get("shared_cause")):
            groups[one.sensor.array_id, cause["key"]].append(one)
    return [group for group in groups.values() if len(group) > 1]


def _in_order(request: HttpRequest, flags: QuerySet[Flag]) -> QuerySet[Flag]:
    return ordered(request, flags.order_by("-severity", "sensor__code"), _SORTS, "-severity")
