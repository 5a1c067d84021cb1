"""Adopting a sensor's solution or survey, whether or not it is flagged."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from qc.api.flags import PreviewSerializer, ReasonSerializer, edits_of
from qc.models import Adoption
from qc.review import adoptions, roles
from stations.api.contract import needs, validated
from stations.api.listing import Listing, sensor_codes
from stations.models import Orientation, Sensor


class AdoptionChoiceSerializer(serializers.Serializer):
    sensor = serializers.PrimaryKeyRelatedField(queryset=Sensor.objects.all())
    at = serializers.DateTimeField(required=False, help_text="A time in the period to adopt. Default: the latest.")
    survey = serializers.PrimaryKeyRelatedField(
        queryset=Orientation.objects.filter(source=Orientation.Source.MEASURED),
        required=False,
        help_text="A survey of the sensor, to adopt in place of a solution.",
    )
    azimuth_deg = serializers.FloatField(required=False, help_text="Of the first horizontal, if not as shown.")
    start = serializers.DateTimeField(required=False, help_text="From when the correction applies, if not as shown.")


class AdoptSerializer(AdoptionChoiceSerializer, ReasonSerializer):
    digest = serializers.CharField(required=False, help_text="Of the preview. If it has changed, the answer is 409.")


class Adoptions(Listing):
    """Solutions and surveys that a reviewer has adopted without a flag."""

    model = Adoption
    queryset = Adoption.objects.prefetch_related("orientations")
    fields = "sensor survey summary orientations by reason created_at reverted_at reverted_by reverted_because"
    filters = "sensor created_at"
    codes = sensor_codes()
    permission_classes = [needs(roles.MAY_REVIEW, only_to_write=True)]

    @extend_schema(parameters=[AdoptionChoiceSerializer], responses=PreviewSerializer)
    @action(detail=False, filter_backends=[], pagination_class=None)
    def preview(self, request: Request) -> Response:
        """Which channels, epochs and angles adopting would change, and what it assumes."""
        values = validated(AdoptionChoiceSerializer, request.query_params)
        return Response(PreviewSerializer(adoptions.preview(**_choice(values))).data)

    @extend_schema(request=AdoptSerializer)
    def create(self, request: Request) -> Response:
        """Adopt what the preview shows."""
        values = validated(AdoptSerializer, request.data)
        by = request.user.get_username()
        adoption = adoptions.adopt(**_choice(values), by=by, reason=values["reason"], digest=values.get("digest"))
        return Response(self.represent(adoption), status=201)

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True)
    def revert(self, request: Request, pk: int) -> Response:
        """Withdraw what was adopted."""
        values = validated(ReasonSerializer, request.data)
        adoptions.revert(self.get_object(), by=request.user.get_username(), **values)
        return Response(self.represent(self.get_object()))


def _choice(values: dict[str, Any]) -> dict[str, Any]:
    return {name: values.get(name) for name in ("sensor", "at", "survey")} | {"edits": edits_of(values)}
