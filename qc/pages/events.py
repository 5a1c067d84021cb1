"""The list of events, every sensor's result for one event, and excluding an event from the solutions."""

from django.db.models import Count, Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST

from processing.models import Estimate, Exclusion, Record
from qc.pages.common.filters import EventFilter, RecordFilter
from qc.pages.common.forms import ExclusionForm, ReasonForm
from qc.pages.common.responses import back, cleaned, for_reviewers, ordered, paged, paged_by_id
from qc.pages.estimates.views import CROSS_CHECKS, LISTED_FIELDS
from qc.reports import record_reasons
from qc.review import decisions as review
from stations.errors import Refused
from stations.models import Array, Event, Network

_SORTS = {"time": "time", "magnitude": "magnitude", "depth": "depth_km"}


def events(request: HttpRequest) -> HttpResponse:
    form = EventFilter(request.GET)
    page = paged(request, ordered(request, form.events(), _SORTS, "-time"))
    ids = [one.pk for one in page]
    counts = dict(Record.objects.filter(event__in=ids).values_list("event").annotate(Count("event")))
    excluded = set(Exclusion.objects.filter(event__in=ids, sensor=None, withdrawn_at=None).values_list("event"))
    simulated = Record.objects.filter(event__in=ids, sensor__station__network__simulated=True)
    labelled = set(simulated.values_list("event").distinct())
    rows = [(one, counts.get(one.pk, 0), (one.pk,) in excluded, (one.pk,) in labelled) for one in page]
    return render(request, "qc/events.html", {"form": form, "page": page, "rows": rows})


def event(request: HttpRequest, pk: int) -> HttpResponse:
    shown, form = get_object_or_404(Event, pk=pk), RecordFilter(request.GET)
    records = form.apply(shown.records.all())
    estimates = Estimate.objects.exclude(method__in=CROSS_CHECKS).select_related("reference").order_by("pk")
    listed = Record.objects.select_related("sensor__array", "sensor__station").prefetch_related(
        Prefetch("estimates", estimates.only(*LISTED_FIELDS)), "sensor__installations"
    )
    arrays = list(Array.objects.filter(pk__in=records.values("sensor__array"))[:2])
    page = paged_by_id(request, records.order_by("sensor__code").values_list("pk", flat=True), listed)
    reasons = record_reasons.reasons(list(page))
    context = {
        "event": shown,
        "form": form,
        "page": page,
        "rows": [(record, record.estimates.all() or [None], reasons[record.pk]) for record in page],
        "array": arrays[0] if len(arrays) == 1 else None,
        "simulated": _is_simulated(shown),
        "exclusions": shown.exclusions.filter(withdrawn_at=None).select_related("sensor", "event").order_by("pk"),
    }
    return render(request, "qc/event.html", context)


def _is_simulated(shown: Event) -> bool:
    simulated = list(Network.objects.filter(simulated=True))
    return bool(simulated) and shown.records.filter(sensor__station__network__in=simulated).exists()


@require_POST
@for_reviewers
def exclude(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Event, pk=pk)
    try:
        values = cleaned(ExclusionForm(request.POST))
        review.exclude_event(shown, values["sensor"], by=request.user.get_username(), reason=values["reason"])
    except Refused as refusal:
        return back(request, refusal)
    return back(
        request, f"The event is excluded for {values['sensor'] or 'every sensor'}. The solutions are being updated."
    )


@require_POST
@for_reviewers
def withdraw_exclusion(request: HttpRequest, pk: int) -> HttpResponse:
    exclusion = get_object_or_404(Exclusion, pk=pk)
    try:
        reason = cleaned(ReasonForm(request.POST))["reason"]
        review.withdraw_exclusion(exclusion, by=request.user.get_username(), reason=reason)
    except Refused as refusal:
        return back(request, refusal)
    return back(request, "The event counts again. The solutions are being updated.")
