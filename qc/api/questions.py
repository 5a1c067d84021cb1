"""Answers that draw on all three apps."""

from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers, viewsets
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from processing.api.export import ExportQuery, station_ids
from processing.api.views import Solutions
from qc.api.flags import AxisSerializer, Decisions, Flags
from qc.reports import provenance, report
from stations.api.contract import Single, validated
from stations.api.listing import Listing
from stations.api.views import Epochs, Orientations
from stations.models import Sensor


def _nested(listing: type[Listing], **options: Any) -> Any:
    return listing.serializer_class(**options)


class ChannelQuery(serializers.Serializer):
    channel = serializers.CharField(help_text="NET.STA.LOC.CHA")
    time = serializers.DateTimeField(required=False, help_text="Leave out for now.")


class ProvenanceSerializer(serializers.Serializer):
    channel_id = serializers.CharField()
    time = serializers.DateTimeField()
    in_force = AxisSerializer(help_text="What an export gives for this time.")
    source = serializers.ChoiceField(["adopted", "published"])  # type: ignore[assignment]
    uncertainty_deg = serializers.FloatField(allow_null=True)
    epoch = _nested(Epochs)
    document = serializers.CharField(allow_null=True, help_text="The file that published the epoch.")
    adopted = _nested(Orientations, allow_null=True)
    decision = _nested(Decisions, allow_null=True)
    surveys = _nested(Orientations, many=True)
    estimated = AxisSerializer(allow_null=True)
    solution = _nested(Solutions, allow_null=True)
    open_flags = _nested(Flags, many=True)


class OrientationAt(viewsets.ViewSet):
    schema = Single()

    @extend_schema(parameters=[ChannelQuery], responses=ProvenanceSerializer)
    def list(self, request: Request) -> Response:
        """What was this channel's orientation at this time, and how do we know?"""
        query = validated(ChannelQuery, request.query_params)
        try:
            answer = provenance.orientation_at(query["channel"], query.get("time") or timezone.now())
        except provenance.Unknown as unknown:
            raise NotFound(str(unknown)) from None
        return Response(ProvenanceSerializer(answer).data)


class Report(viewsets.ViewSet):
    schema = Single()

    @extend_schema(
        parameters=[ExportQuery],
        responses=inline_serializer("Report", {"sensors": serializers.ListField(child=serializers.DictField())}),
    )
    def list(self, request: Request) -> Response:
        """The same as `northmark report --json`."""
        ids = station_ids(validated(ExportQuery, request.query_params))
        return Response({"sensors": report.entries(None if ids is None else Sensor.objects.filter(station__in=ids))})
