"""StationXML and tables to take away."""

from collections.abc import Iterable

from django.http import Http404, HttpRequest, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.http import content_disposition_header

from processing.export import kiknet_table
from processing.export import orientations as exports
from qc.pages.common.filters import ExportForm
from stations.errors import Refused
from stations.export.csv_text import csv_lines
from stations.models import Network


def export(request: HttpRequest) -> HttpResponse:
    return render(request, "qc/export.html", {"form": ExportForm(), "networks": Network.objects.all()})


def download(request: HttpRequest, name: str) -> HttpResponseBase:
    form = ExportForm(request.GET)
    if form.is_valid():
        try:
            return _file(name, form)
        except Refused as refusal:
            form.add_error(None, f"Nothing was exported: {refusal}")
    return render(request, "qc/export.html", {"form": form, "networks": Network.objects.all()}, status=400)


def _file(name: str, form: ExportForm) -> HttpResponseBase:
    kind, station_ids = form.cleaned_data["orientations"] or "adopted", form.station_ids()
    scope = next(filter(None, map(form.cleaned_data.get, ("station", "array", "network"))), "northmark")
    match name:
        case "stations.xml":
            document = HttpResponse(exports.stationxml(kind, station_ids), content_type="application/xml")
            return _named(document, f"{scope}-{kind}.xml")
        case "seiscomp.xml":
            document = HttpResponse(exports.seiscomp_xml(kind, station_ids), content_type="application/xml")
            return _named(document, f"{scope}-{kind}-{name}")
        case "delta-sensors.csv":
            return _csv(exports.delta_sensors_csv(kind, station_ids), f"{scope}-{kind}-{name}")
        case "delta-polarities.csv":
            return _csv(exports.delta_polarities_csv(kind, station_ids), f"{scope}-{kind}-{name}")
        case "differences.csv":
            return _csv(exports.differences_csv(kind, station_ids), f"{scope}-{kind}-{name}")
        case "orientations.csv":
            return _csv(exports.orientations_csv(station_ids), f"{scope}-{name}")
        case "estimates.csv":
            return _csv(exports.estimates_csv(station_ids), f"{scope}-{name}")
        case "kiknet-sites.csv":
            rows = ([row[column] for column in kiknet_table.COLUMNS] for row in kiknet_table.kiknet_table())
            return _csv(csv_lines(kiknet_table.COLUMNS, rows), name)
    raise Http404


def _csv(lines: Iterable[str], name: str) -> HttpResponseBase:
    return _named(StreamingHttpResponse(lines, content_type="text/csv; charset=utf-8"), name)


def _named(response: HttpResponseBase, name: str) -> HttpResponseBase:
    response["Content-Disposition"] = content_disposition_header(True, name) or ""
    return response
