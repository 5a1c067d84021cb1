"""What a reviewer adds to the evidence, or takes out of it."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from processing.jobs import requests as job_requests
from processing.models import Exclusion, Job
from qc.api.flags import ReasonSerializer
from qc.review import decisions as review
from qc.review import roles
from qc.review.survey_effects import preview_survey
from stations.api.contract import needs, validated
from stations.api.listing import Listing, sensor_codes
from stations.api.views import Orientations
from stations.errors import Conflict
from stations.models import Event, Orientation, Sensor
from stations.orientations import surveys

_RIGHTS = [needs(roles.MAY_REVIEW, only_to_write=True)]


class ExcludeSerializer(ReasonSerializer):
    event = serializers.PrimaryKeyRelatedField(queryset=Event.objects.all())
    sensor = serializers.PrimaryKeyRelatedField(queryset=Sensor.objects.all(), default=None, allow_null=True)


class Exclusions(Listing):
    """Events that solutions leave out, for one sensor or for all."""

    model = Exclusion
    fields = "event sensor by reason created_at withdrawn_at withdrawn_by withdrawn_because"
    filters = "event sensor"
    permission_classes = _RIGHTS

    @extend_schema(request=ExcludeSerializer)
    def create(self, request: Request) -> Response:
        """Exclude a bad event."""
        values = validated(ExcludeSerializer, request.data)
        return Response(self.represent(review.exclude_event(**values, by=request.user.get_username())), status=201)

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True)
    def withdraw(self, request: Request, pk: int) -> Response:
        """Let the event count again."""
        values = validated(ReasonSerializer, request.data)
        review.withdraw_exclusion(self.get_object(), by=request.user.get_username(), **values)
        return Response(self.represent(self.get_object()))


class SurveySerializer(serializers.Serializer):
    sensor = serializers.PrimaryKeyRelatedField(queryset=Sensor.objects.all())
    date = serializers.DateTimeField()
    azimuth_deg = serializers.FloatField(min_value=-360, max_value=360, help_text="Of the first horizontal channel.")
    uncertainty_deg = serializers.FloatField(required=False, min_value=0, max_value=180, help_text="95% half-width.")
    magnetic = serializers.BooleanField(default=False, help_text="The declination of that date is added.")
    method = serializers.CharField(required=False, max_length=100)
    tilt_deg = serializers.FloatField(required=False, min_value=0, max_value=180)
    tilt_azimuth_deg = serializers.FloatField(required=False, min_value=-360, max_value=360)
    until = serializers.DateTimeField(required=False)
    by = serializers.CharField(required=False, max_length=150, help_text="Who measured it, if not you.")
    note = serializers.CharField(required=False)


class ShiftSerializer(serializers.Serializer):
    sensor_code = serializers.CharField()
    start = serializers.DateTimeField()
    end = serializers.DateTimeField(allow_null=True)
    before_deg = serializers.FloatField(allow_null=True, help_text="The estimated azimuth now.")
    after_deg = serializers.FloatField(allow_null=True, help_text="The estimated azimuth with the survey.")
    ci95_deg = serializers.FloatField(allow_null=True)


class FlagEffectSerializer(serializers.Serializer):
    sensor_code = serializers.CharField()
    kind = serializers.CharField()
    summary = serializers.CharField()


class SurveyEffectSerializer(serializers.Serializer):
    azimuth_deg = serializers.FloatField(help_text="The surveyed azimuth, from true north.")
    declination_deg = serializers.FloatField(allow_null=True)
    shifts = ShiftSerializer(many=True)
    raised = FlagEffectSerializer(many=True)
    cleared = FlagEffectSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())


class Surveys(Listing):
    """Measured orientations."""

    model = Orientation
    queryset = Orientation.objects.filter(source=Orientation.Source.MEASURED)
    serializer_class = Orientations.serializer_class
    filters = "sensor start"
    codes = sensor_codes()
    permission_classes = _RIGHTS

    @extend_schema(request=SurveySerializer)
    def create(self, request: Request) -> Response:
        """Record a survey."""
        values = {"by": request.user.get_username(), **validated(SurveySerializer, request.data)}
        return Response(self.represent(surveys.record_survey(**values)), status=201)

    @extend_schema(request=SurveySerializer, responses=SurveyEffectSerializer)
    @action(["post"], detail=False)
    def preview(self, request: Request) -> Response:
        """Which azimuths and flags recording this survey would change. Nothing is stored."""
        return Response(SurveyEffectSerializer(preview_survey(**validated(SurveySerializer, request.data))).data)

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True)
    def withdraw(self, request: Request, pk: int) -> Response:
        """Take a survey out of the evidence."""
        values = validated(ReasonSerializer, request.data)
        surveys.withdraw_survey(self.get_object(), by=request.user.get_username(), **values)
        return Response(self.represent(self.get_object()))


class Jobs(Listing):
    """Units of work."""

    model = Job
    fields = "kind array event time state backfill attempts error requested_at started_at finished_at"
    filters = "kind array event state backfill"
    permission_classes = _RIGHTS

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def retry(self, request: Request, pk: int) -> Response:
        """Give a failed job a fresh set of attempts."""
        if not job_requests.retry([self.get_object().pk]):
            raise Conflict("Only a failed job can be retried.")
        return Response(self.represent(self.get_object()))
