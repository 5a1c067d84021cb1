"""One search over stations, sensors and their channel ids, flags and events, using the filter of each list."""

from typing import Any

from django.db.models import Case, Q, QuerySet, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from qc.models import Flag
from qc.pages.common.filters import EventFilter, FlagFilter, SensorFilter, StationFilter
from qc.reports import verification

_SHOWN = 10


def search(request: HttpRequest) -> HttpResponse:
    words = {"q": request.GET.get("q", "")}
    form = SensorFilter(words)
    if not (query := form.value("q")):
        return render(request, "qc/search.html", {"form": form})
    # "flag 12" means the flag of that number.
    flags = FlagFilter({"q": query.lower().removeprefix("flag ")}).apply(Flag.objects.all())
    open_first = Case(When(Q(state=Flag.State.OPEN), then=0), default=1)
    found = {
        "sensors": _first(form.sensors().select_related("station__network").prefetch_related("channels")),
        "stations": _first(StationFilter(words).stations().select_related("network")),
        "flags": _first(flags.select_related("sensor__station__network").order_by(open_first, "-severity", "pk")),
        "events": _first(EventFilter(words).events()),
    }
    verifications = verification.verify(found["sensors"]["rows"])
    context = {
        "form": form,
        "query": query,
        "is_empty": not any(one["rows"] for one in found.values()),
        "sensor_rows": [(sensor, verifications[sensor.pk]) for sensor in found["sensors"]["rows"]],
    }
    return render(request, "qc/search.html", context | found)


def _first(matches: QuerySet[Any]) -> dict[str, Any]:
    rows = list(matches[: _SHOWN + 1])
    return {"rows": rows[:_SHOWN], "has_more": len(rows) > _SHOWN}
