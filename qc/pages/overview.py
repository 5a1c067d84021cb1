from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from processing.models import ImportRun, Job, Record
from qc.models import Decision, Flag
from qc.pages.common.maps import station_map
from stations.models import Event, Network, Sensor, Station

_SHOWN = 8


def overview(request: HttpRequest) -> HttpResponse:
    networks = list(Network.objects.all())
    if not (sensors := Sensor.objects.count()):
        return render(request, "qc/first_steps.html")
    chosen = next((one for one in networks if one.code == request.GET.get("network")), None)
    flags = Flag.objects.filter(state=Flag.State.OPEN)
    jobs = Job.objects.filter(state__in=[Job.State.WAITING, Job.State.RUNNING, Job.State.FAILED])
    context = {
        "sensors": sensors,
        "counts": flags.aggregate(flags=Count("pk"), sensors=Count("sensor", distinct=True)),
        "mine": flags.filter(assignee=request.user.pk).count(),
        "flags": flags.select_related("sensor__station__network").order_by("-severity", "sensor__code", "pk")[:_SHOWN],
        "decisions": Decision.objects.select_related("flag__sensor")[:_SHOWN],
        "jobs": dict(jobs.values_list("state").annotate(Count("pk"))),
        "last_event": Event.objects.first(),
        "last_import": ImportRun.objects.first(),
        "has_records": Record.objects.exists(),
        "networks": networks,
        "network": chosen,
        "map": station_map(chosen.stations.all() if chosen else Station.objects.all()),
    }
    return render(request, "qc/overview.html", context)
