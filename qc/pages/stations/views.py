"""The list of stations with their map, and one station with its boreholes, sensors and history."""

from collections.abc import Sequence
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from processing.pipeline.array_records import in_reference_order
from qc.models import Flag
from qc.pages.arrays.layouts import section
from qc.pages.common.filters import StationFilter
from qc.pages.common.responses import paged
from qc.pages.maps import places
from qc.pages.stations import field_sheet
from qc.reports import history, verification
from qc.reports.sensor_status import SensorStatus, sensor_statuses
from stations.models import Station

_HISTORY_ROWS = 15
_MOST_PRESSING_FIRST = ("flagged", "silent", "unverified", "verified")


def stations(request: HttpRequest) -> HttpResponse:
    form, verifications = StationFilter(request.GET), verification.verify()
    chosen, grouped = form.stations(), verification.by_station(verifications)
    states = {id_: verification.overall_state(grouped[id_]) for id_ in chosen.values_list("pk", flat=True)}
    page = paged(request, sorted(states, key=lambda id_: _MOST_PRESSING_FIRST.index(states[id_])))
    shown = Station.objects.select_related("network").in_bulk(list(page))
    context = {
        "form": form,
        "page": page,
        "rows": [(shown[id_], states[id_], verification.summary(grouped[id_])) for id_ in page],
        "places": places.of_stations(chosen, verifications),
    }
    return render(request, "stations/list.html", context)


def station(request: HttpRequest, pk: int) -> HttpResponse:
    shown, statuses = _station(pk)
    sensors = [status.sensor for status in statuses]
    verifications = verification.verify(sensors)
    recording = [one for one in statuses if one.has_evidence or verifications[one.sensor.pk].cause != "no_records"]
    groups: dict[Any, list[Any]] = {}
    for status in recording or statuses:
        groups.setdefault(status.sensor.borehole, []).append((status, verifications[status.sensor.pk]))
    boreholes = list(shown.boreholes.all())
    context = {
        "station": shown,
        "sensors": sensors,
        "summary": verification.summary(verifications.values()),
        "flags": flags_to_act_on(statuses),
        "groups": sorted(groups.items(), key=lambda group: (group[0] is not None, group[0] and group[0].name)),
        "without_records": [one.sensor for one in statuses if recording and one not in recording],
        "boreholes": boreholes if len(sensors) > 1 else [],
        "arrays": list(dict.fromkeys(sensor.array for sensor in sensors)) if len(sensors) > 1 else [],
        "places": places.of_sensors(sensors, verifications) or places.of_stations(Station.objects.filter(pk=pk), {}),
        "section": section(recording) if len(recording) > 1 else None,
        "history": paged(request, history.of_station(shown, sensors), _HISTORY_ROWS, "history"),
    }
    if not context["arrays"] and sensors and sensors[0].array.sensors.count() > 1:
        context["arrays"] = [sensors[0].array]
    return render(request, "stations/station.html", context)


def sheet(request: HttpRequest, pk: int) -> HttpResponse:
    shown, statuses = _station(pk)
    return render(request, "stations/sheet.html", field_sheet.contents(shown, statuses, flags_to_act_on(statuses)))


def flags_to_act_on(statuses: Sequence[SensorStatus]) -> list[Flag]:
    """The open flags, and the accepted ones whose fault is still there, the most severe first."""
    flags = []
    for status in statuses:
        for flag in status.flags:
            is_unmended = flag.state == Flag.State.ACCEPTED and flag.kind in verification.NEEDS_MENDING
            if flag.state == Flag.State.OPEN or is_unmended:
                flag.sensor = status.sensor
                flags.append(flag)
    return sorted(flags, key=lambda flag: -flag.severity)


def _station(pk: int) -> tuple[Station, list[SensorStatus]]:
    shown = get_object_or_404(Station.objects.select_related("network"), pk=pk)
    sensors = in_reference_order(shown.sensors.select_related("station__network", "borehole", "array"))
    return shown, sensor_statuses(sensors)
