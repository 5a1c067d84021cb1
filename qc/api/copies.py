"""Choosing between files that hold different samples for one record."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from processing.models import CopyChoice, Record, WaveformFile
from processing.pipeline.checks import choices
from qc.api.flags import ReasonSerializer
from qc.review import roles
from stations.api.contract import needs, validated
from stations.api.listing import Listing, sensor_codes


class PickCopySerializer(ReasonSerializer):
    record = serializers.PrimaryKeyRelatedField(queryset=Record.objects.all())
    file = serializers.PrimaryKeyRelatedField(queryset=WaveformFile.objects.all(), help_text="The one to believe.")


class CopyChoices(Listing):
    """The files that reviewers chose to believe, where a record's copies disagree."""

    model = CopyChoice
    fields = "sensor start end file_sha256 file_name by reason created_at withdrawn_at withdrawn_by withdrawn_because"
    filters = "sensor start"
    codes = sensor_codes()
    permission_classes = [needs(roles.MAY_REVIEW, only_to_write=True)]

    @extend_schema(request=PickCopySerializer)
    def create(self, request: Request) -> Response:
        """Pick a file. The record is then processed again."""
        values = validated(PickCopySerializer, request.data)
        return Response(self.represent(choices.pick(**values, by=request.user.get_username())), status=201)

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True)
    def withdraw(self, request: Request, pk: int) -> Response:
        """Take the choice back."""
        values = validated(ReasonSerializer, request.data)
        return Response(self.represent(choices.withdraw(self.get_object(), by=request.user.get_username(), **values)))
