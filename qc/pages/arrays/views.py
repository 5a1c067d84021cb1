"""Arrays, boreholes, the KiK-net site table, and the printable reports."""

from typing import Any

from django.db.models import Count, Max, OuterRef, Q, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from processing.export import kiknet_table
from processing.pipeline.array_records import in_reference_order
from qc.models import Decision, Flag
from qc.pages.arrays.layouts import plan, section
from qc.pages.common.filters import ArrayFilter
from qc.pages.common.maps import station_map
from qc.pages.common.responses import ordered, paged
from qc.pages.maps import places
from qc.reports import verification
from qc.reports.sensor_status import sensor_statuses
from stations.models import Array, Borehole, Network, Preset, Sensor, Station

_SORTS = {"flags": "worst", "name": "name"}
# Each site's row is made from all its events, so a page holds few.
_SITES_A_PAGE = 20


def arrays(request: HttpRequest) -> HttpResponse:
    form = ArrayFilter(request.GET)
    flags = Flag.objects.filter(sensor__array=OuterRef("pk"), state=Flag.State.OPEN).values("sensor__array")
    rows = form.arrays().annotate(
        worst=Subquery(flags.annotate(worst=Max("severity")).values("worst")),
        flag_count=Subquery(flags.annotate(count=Count("pk")).values("count")),
    )
    page = paged(request, ordered(request, rows.order_by("name"), _SORTS, "-flags"))
    sizes = (
        Sensor.objects.filter(array__in=[one.pk for one in page])
        .values("array")
        .annotate(
            sensors=Count("pk"),
            stations=Count("station", distinct=True),
            depth_m=Max("depth_m"),
            simulated=Count("pk", filter=Q(station__network__simulated=True)),
        )
    )
    by_array = {row["array"]: row for row in sizes}
    listed = [(one, by_array.get(one.pk), one.worst and Flag.Severity(one.worst).name.lower()) for one in page]
    context = {"form": form, "page": page, "rows": listed}
    return render(request, "qc/arrays.html", context)


def array(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Array, pk=pk)
    boreholes = Borehole.objects.filter(pk__in=shown.sensors.values("borehole")).select_related("station__network")
    context: dict[str, Any] = _layout(shown.sensors.all()) | {"array": shown, "boreholes": list(boreholes)}
    if len(context["stations"]) > 1:
        context["places"] = places.of_sensors(context["sensors"], verification.verify(context["sensors"]))
    return render(request, "qc/array.html", context)


def borehole(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Borehole.objects.select_related("station__network"), pk=pk)
    return render(request, "qc/borehole.html", _layout(shown.sensors.all()) | {"borehole": shown})


def kiknet(request: HttpRequest) -> HttpResponse:
    form = ArrayFilter(request.GET)
    page = paged(request, form.apply(_kiknet_arrays()), _SITES_A_PAGE)
    sensors = Sensor.objects.filter(array__in=[one.pk for one in page]).select_related("station__network")
    by_code = {sensor.code: sensor for sensor in sensors}
    rows = [row | {"sensor": by_code[row["borehole_sensor"]]} for row in kiknet_table.kiknet_table(page)]
    silent = sorted({one.name for one in page} - {row["site"] for row in rows})
    return render(request, "qc/kiknet.html", {"form": form, "page": page, "rows": rows, "silent": silent})


def station_report(request: HttpRequest, pk: int) -> HttpResponse:
    station = get_object_or_404(Station.objects.select_related("network"), pk=pk)
    sensors = station.sensors.all()
    return _report(
        request,
        sensors,
        _layout(sensors) | {"subject": f"station {station}", "about": station.name, "station": station},
    )


def network_report(request: HttpRequest, pk: int) -> HttpResponse:
    network = get_object_or_404(Network, pk=pk)
    sensors = Sensor.objects.filter(station__network=network)
    context = {
        "subject": f"network {network}",
        "about": network.description,
        "simulated": network.simulated,
        "map": station_map(network.stations.all()),
        "places": places.of_stations(network.stations.all(), verification.verify(sensors)),
        "statuses": sensor_statuses(sensors.select_related("station__network")),
    }
    return _report(request, sensors, context)


def _report(request: HttpRequest, sensors: QuerySet[Sensor], context: dict[str, Any]) -> HttpResponse:
    actions = [Decision.Action.ACCEPT, Decision.Action.DISMISS, Decision.Action.REVERT]
    flags = Flag.objects.filter(sensor__in=sensors, state=Flag.State.OPEN).order_by("-severity", "sensor__code")
    context |= {
        "now": timezone.now(),
        "flags": flags.select_related("sensor__station__network"),
        "decisions": Decision.objects.filter(flag__sensor__in=sensors, action__in=actions).select_related(
            "flag__sensor"
        ),
    }
    return render(request, "qc/report.html", context)


def _layout(sensors: QuerySet[Sensor]) -> dict[str, Any]:
    """The table, plan and depth section of the sensors of an array, a borehole or a station."""
    listed = in_reference_order(sensors.select_related("station__network", "borehole", "array"))
    found = sensor_statuses(sorted(listed, key=lambda sensor: (sensor.station.code, str(sensor.borehole_id))))
    # A station's file may list dozens of sensors, in a building say, of which no record ever comes.
    drawn = [one for one in found if one.has_evidence] or found
    return {
        "statuses": found,
        "sensors": listed,
        "plan": plan(drawn),
        "section": section(drawn),
        "undrawn": len(found) - len(drawn),
        "simulated": any(sensor.station.network.simulated for sensor in listed),
        "stations": list(dict.fromkeys(one.sensor.station for one in found)),
        "arrays": list(dict.fromkeys(sensor.array for sensor in listed)),
    }


def _kiknet_arrays() -> QuerySet[Array]:
    inherited = Sensor.objects.filter(station__network__preset=Preset.KIKNET).values("array")
    boreholes = Sensor.objects.filter(station__network__code="BO", location="01").values("array")
    return Array.objects.filter(Q(preset=Preset.KIKNET) | Q(preset="", pk__in=inherited) | Q(pk__in=boreholes))
