"""Files to download."""

from typing import Any

from django.http import HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.exceptions import NotFound
from rest_framework.request import Request

from processing.export import orientations as exports
from stations.api.contract import OwnFormat, validated
from stations.models import Station


class ExportQuery(serializers.Serializer):
    network = serializers.CharField(required=False, help_text="A network's code. Leave out for all.")
    station = serializers.CharField(required=False, help_text="A station's code. Leave out for all.")


class OrientationsQuery(ExportQuery):
    orientations = serializers.ChoiceField(exports.KINDS, default="adopted")


def _file_schema(query: type[ExportQuery], media_type: str) -> Any:
    return extend_schema(parameters=[query], responses={(200, media_type): OpenApiTypes.STR})


class Export(viewsets.ViewSet):
    content_negotiation_class = OwnFormat

    @_file_schema(OrientationsQuery, "application/xml")
    @action(detail=False)
    def stationxml(self, request: Request) -> HttpResponseBase:
        """StationXML, as `northmark export stationxml` writes it."""
        return HttpResponse(exports.stationxml(*_selection(request)), content_type="application/xml")

    @_file_schema(OrientationsQuery, "application/xml")
    @action(detail=False)
    def seiscomp(self, request: Request) -> HttpResponseBase:
        """The same metadata as a SeisComP inventory."""
        return HttpResponse(exports.seiscomp_xml(*_selection(request)), content_type="application/xml")

    @_file_schema(OrientationsQuery, "text/csv")
    @action(detail=False, url_path="delta-sensors")
    def delta_sensors(self, request: Request) -> HttpResponseBase:
        """Rows for install/sensors.csv of GeoNet's delta."""
        return _csv(exports.delta_sensors_csv(*_selection(request)))

    @_file_schema(OrientationsQuery, "text/csv")
    @action(detail=False, url_path="delta-polarities")
    def delta_polarities(self, request: Request) -> HttpResponseBase:
        """Rows for install/polarities.csv of GeoNet's delta: the components that are reversed."""
        return _csv(exports.delta_polarities_csv(*_selection(request)))

    @_file_schema(OrientationsQuery, "text/csv")
    @action(detail=False)
    def differences(self, request: Request) -> HttpResponseBase:
        """The channel epochs that corrections and service visits change."""
        return _csv(exports.differences_csv(*_selection(request)))

    @_file_schema(ExportQuery, "text/csv")
    @action(detail=False)
    def orientations(self, request: Request) -> HttpResponseBase:
        """Published, measured, adopted and estimated orientations."""
        return _csv(exports.orientations_csv(_selection(request)[1]))

    @_file_schema(ExportQuery, "text/csv")
    @action(detail=False)
    def estimates(self, request: Request) -> HttpResponseBase:
        """Every estimate, refused ones too."""
        return _csv(exports.estimates_csv(_selection(request)[1]))


def station_ids(query: dict[str, Any]) -> list[int] | None:
    """The stations that an `ExportQuery` chooses, or None for all."""
    wanted = {path: query[name] for name, path in (("network", "network__code"), ("station", "code")) if name in query}
    if not wanted:
        return None
    if ids := list(Station.objects.filter(**wanted).values_list("pk", flat=True)):
        return ids
    raise NotFound("No station matches.")


def _selection(request: Request) -> tuple[str, list[int] | None]:
    query = validated(OrientationsQuery, request.query_params)
    return query["orientations"], station_ids(query)


def _csv(lines: Any) -> StreamingHttpResponse:
    return StreamingHttpResponse(lines, content_type="text/csv; charset=utf-8")
