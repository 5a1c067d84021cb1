"""Service visits: list, preview, record and revert."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from qc.api.flags import ReasonSerializer
from qc.review import roles
from stations.api.contract import needs, validated
from stations.api.listing import Listing, sensor_codes
from stations.fieldwork import visits
from stations.geometry import Axis
from stations.models import Sensor, ServiceVisit


class NewAnglesSerializer(serializers.Serializer):
    azimuth = serializers.FloatField(default=None, allow_null=True, min_value=-360, max_value=360)
    dip = serializers.FloatField(default=None, allow_null=True, min_value=-90, max_value=90)


class VisitSerializer(serializers.Serializer):
    sensor = serializers.PrimaryKeyRelatedField(queryset=Sensor.objects.all())
    time = serializers.DateTimeField(help_text="When the sensor was recording again.")
    work = serializers.ListField(child=serializers.ChoiceField(ServiceVisit.Work.choices), min_length=1)
    azimuth_deg = serializers.FloatField(
        required=False,
        min_value=-360,
        max_value=360,
        help_text="Of the first horizontal. Left out, it is unknown afterwards, unless the sensor was only rewired.",
    )
    keep_azimuth = serializers.BooleanField(default=False, help_text="The published angles hold afterwards too.")
    axes = serializers.DictField(
        child=NewAnglesSerializer(), required=False, help_text="Angles of single components, by letter."
    )
    latitude = serializers.FloatField(required=False, min_value=-90, max_value=90)
    longitude = serializers.FloatField(required=False, min_value=-180, max_value=180)
    elevation_m = serializers.FloatField(required=False, help_text="Left out, it follows a change of depth.")
    depth_m = serializers.FloatField(required=False)
    model = serializers.CharField(required=False, max_length=200)
    serial_number = serializers.CharField(required=False, max_length=100)
    stationxml = serializers.CharField(
        required=False, help_text="The text of a StationXML file with the new responses. Left out, they carry over."
    )
    note = serializers.CharField(required=False, max_length=2000, help_text="It is published as a comment.")


class VisitedChannelSerializer(serializers.Serializer):
    code = serializers.CharField(source="channel.code")
    start = serializers.DateTimeField()
    end = serializers.DateTimeField(allow_null=True)
    azimuth_deg = serializers.FloatField(allow_null=True)
    dip_deg = serializers.FloatField(allow_null=True)
    sample_rate_hz = serializers.FloatField(allow_null=True)
    sensitivity = serializers.FloatField(allow_null=True)


class VisitPreviewSerializer(serializers.Serializer):
    changes = serializers.JSONField(help_text="The new position, depth, model and serial number.")
    before = VisitedChannelSerializer(many=True)
    after = VisitedChannelSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())


class ServiceVisits(Listing):
    """What field crews did to sensors. A visit begins a new installation, and a new epoch of every channel."""

    model = ServiceVisit
    fields = "sensor time work changes axes response_file note by created_at reverted_at reverted_by reverted_because"
    filters = "sensor time"
    codes = sensor_codes()
    permission_classes = [needs(roles.MAY_REVIEW, only_to_write=True)]

    @extend_schema(request=VisitSerializer)
    def create(self, request: Request) -> Response:
        """Record a visit."""
        return Response(
            self.represent(visits.record_visit(*_read(request), by=request.user.get_username())), status=201
        )

    @extend_schema(request=VisitSerializer, responses=VisitPreviewSerializer)
    @action(["post"], detail=False)
    def preview(self, request: Request) -> Response:
        """What recording the visit would do. Nothing is stored."""
        found = visits.preview_visit(*_read(request))
        shown: dict[str, Any] = {"changes": found.visit.changes, "warnings": found.warnings}
        shown |= {"before": found.before.epochs.values(), "after": found.after.epochs.values()}
        return Response(VisitPreviewSerializer(shown).data)

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True)
    def revert(self, request: Request, pk: int) -> Response:
        """Join the epochs again. The visit stays in the history."""
        values = validated(ReasonSerializer, request.data)
        visits.revert_visit(self.get_object(), by=request.user.get_username(), **values)
        return Response(self.represent(self.get_object()))


def _read(request: Request) -> tuple[Sensor, visits.Visit]:
    values = validated(VisitSerializer, request.data)
    sensor = values.pop("sensor")
    if text := values.pop("stationxml", None):
        values["responses"] = visits.responses_from(
            "the StationXML of the request", text.encode(), sensor, values["time"]
        )
    values["axes"] = {letter: Axis(one["azimuth"], one["dip"]) for letter, one in values.get("axes", {}).items()}
    return sensor, visits.Visit(**values)
