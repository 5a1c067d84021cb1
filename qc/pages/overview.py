"""The first page: what needs review, and what northmark cannot see at present."""

from typing import Any

from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from processing.models import FdsnSource, ImportRun, Job
from qc.models import Alert, Decision, Flag
from qc.pages.maps import places
from qc.reports import verification
from stations.models import Event, Network, Station
from stations.models.compiled import compiled_select

_SHOWN = 8
_FAILURES_SHOWN = 3


def overview(request: HttpRequest) -> HttpResponse:
    if not (verifications := verification.verify()):
        return render(request, "qc/first_steps.html", _health())
    networks = list(Network.objects.all())
    chosen = next((one for one in networks if one.code == request.GET.get("network")), None)
    flags = Flag.objects.filter(state=Flag.State.OPEN)
    states = verification.count_states(verifications.values())
    is_mine = Q(assignee=request.user.pk)
    counts = flags.aggregate(
        flags=Count("pk"), sensors=Count("sensor", distinct=True), mine=Count("pk", filter=is_mine)
    )
    context = {
        "sensors": len(verifications),
        "states": states,
        "unchecked": sum(one["count"] for one in states if one["state"] in ("unverified", "silent")),
        "counts": counts,
        "mine": counts["mine"],
        "flags": _worst_flags(),
        "decisions": _latest_decisions(),
        "last_event": Event.objects.first(),
        "has_records": any(one.cause != "no_records" for one in verifications.values()),
        "networks": networks,
        "network": chosen,
        "places": places.of_stations(chosen.stations.all() if chosen else Station.objects.all(), verifications),
    }
    return render(request, "qc/overview.html", context | _health())


def _health() -> dict[str, Any]:
    """The state of all that brings data in and sends news out: data centres, imports, jobs, rules and alerts."""
    jobs = dict(_jobs_by_state())
    failed = Job.objects.filter(state=Job.State.FAILED).select_related("array", "event").order_by("-kind", "-pk")
    sources = [(source, source.status) for source in FdsnSource.objects.all()]
    return {
        "sources": sources,
        "failing_sources": [(source, status) for source, status in sources if status.needs_attention],
        "jobs": jobs,
        "failed_jobs": list(failed[:_FAILURES_SHOWN]) if Job.State.FAILED in jobs else [],
        "alerts": dict(_undelivered_by_state()),
        "last_import": ImportRun.objects.first(),
    }


@compiled_select
def _worst_flags() -> QuerySet[Flag]:
    # Sorting bare ids first spares the database from joining and sorting every flag in full.
    order = "-severity", "sensor__code", "pk"
    ids = Flag.objects.filter(state=Flag.State.OPEN).order_by(*order).values("pk")[:_SHOWN]
    return Flag.objects.filter(pk__in=ids).select_related("sensor__station__network").order_by(*order)


@compiled_select
def _latest_decisions() -> QuerySet[Decision]:
    return Decision.objects.select_related("flag__sensor")[:_SHOWN]


@compiled_select
def _jobs_by_state() -> QuerySet[Any, Any]:
    jobs = Job.objects.filter(state__in=[Job.State.WAITING, Job.State.RUNNING, Job.State.FAILED])
    return jobs.values_list("state").annotate(Count("pk"))


@compiled_select
def _undelivered_by_state() -> QuerySet[Any, Any]:
    alerts = Alert.objects.filter(Q(state=Alert.State.FAILED) | Q(state=Alert.State.WAITING, attempts__gt=0))
    return alerts.values_list("state").annotate(Count("pk"))
