"""Flags, and the decisions on them."""

from collections.abc import Callable
from typing import Any

from django.contrib.auth.models import User
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from qc.models import Decision, Examination, Flag
from qc.review import decisions as review
from qc.review import previews, roles
from stations.api.contract import needs, validated
from stations.api.listing import Listing, sensor_codes


class Decisions(Listing):
    """What happened to flags: who, when and why. Rules leave `by` empty."""

    model = Decision
    queryset = Decision.objects.prefetch_related("orientations")
    fields = "flag action by reason size orientations created_at"
    filters = "flag action by created_at"


class Examinations(Listing):
    """For each array, whether its rules wait for records to be processed again."""

    model = Examination
    fields = "array is_put_off"
    filters = "array is_put_off"


class EditsSerializer(serializers.Serializer):
    azimuth_deg = serializers.FloatField(required=False, help_text="Of the first horizontal, in place of the estimate.")
    azimuth_before_deg = serializers.FloatField(required=False, help_text="The same, before a step.")
    step_time = serializers.DateTimeField(required=False, help_text="When the step happened, if it is known.")
    start = serializers.DateTimeField(required=False, help_text="From when the correction applies, if not as shown.")


class ReasonSerializer(serializers.Serializer):
    reason = serializers.CharField()


class DecideSerializer(ReasonSerializer):
    version = serializers.IntegerField(required=False, help_text="As seen. If it has changed, the answer is 409.")


class AcceptSerializer(DecideSerializer, EditsSerializer):
    digest = serializers.CharField(required=False, help_text="Of the preview. If it has changed, the answer is 409.")


class AssignSerializer(DecideSerializer):
    reason = serializers.CharField(default="", allow_blank=True)
    to = serializers.SlugRelatedField("username", queryset=User.objects.all(), allow_null=True)


class SeenSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    version = serializers.IntegerField(required=False)


class BulkSerializer(ReasonSerializer):
    decision = serializers.ChoiceField(["accept", "dismiss", "revert", "comment"])
    flags = serializers.ListField(child=SeenSerializer(), min_length=1, max_length=1000)


class AxisSerializer(serializers.Serializer):
    azimuth_deg = serializers.FloatField(allow_null=True)
    dip_deg = serializers.FloatField(allow_null=True)


class ChangeSerializer(serializers.Serializer):
    channel_id = serializers.CharField()
    start = serializers.DateTimeField()
    end = serializers.DateTimeField(allow_null=True)
    before = AxisSerializer()
    after = AxisSerializer()


class PreviewSerializer(serializers.Serializer):
    description = serializers.CharField(help_text="What the decision does, in words.")
    start = serializers.DateTimeField(allow_null=True, help_text="From when it applies. Null if no angle is adopted.")
    end = serializers.DateTimeField(allow_null=True)
    first_evidence = serializers.DateTimeField(allow_null=True, help_text="The first event or survey that it rests on.")
    changes = ChangeSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())
    digest = serializers.CharField()


def _decision(body: type[serializers.Serializer]) -> Callable[[Any], Any]:
    def decorate(method: Any) -> Any:
        routed = action(detail=True, methods=["post"], permission_classes=[needs(roles.MAY_REVIEW)])(method)
        return extend_schema(request=body, responses=Decisions.serializer_class)(routed)

    return decorate


def edits_of(values: dict[str, Any]) -> previews.Edits:
    """The reviewer's edits among a request's validated values."""
    return previews.Edits(*map(values.get, ("azimuth_deg", "azimuth_before_deg", "step_time", "start")))


class Flags(Listing):
    """Findings that a person must look at."""

    model = Flag
    fields = (
        "sensor kind state severity summary size start end step_after step_before evidence version raised_at updated_at"
    )
    filters = "sensor kind state severity raised_at updated_at"
    codes = sensor_codes() | {"assignee": "assignee__username"}

    @extend_schema(parameters=[EditsSerializer], responses=PreviewSerializer)
    @action(detail=True, filter_backends=[])
    def preview(self, request: Request, pk: int) -> Response:
        """Which channels, epochs and angles accepting would change."""
        edits = edits_of(validated(EditsSerializer, request.query_params))
        return Response(PreviewSerializer(previews.preview(self.get_object(), edits)).data)

    @action(detail=True, url_path="same-cause", filter_backends=[], pagination_class=None)
    def same_cause(self, request: Request, pk: int) -> Response:
        """This flag and those in the same state that have the same cause. Decide them together through `bulk`."""
        return Response(self.represent(review.with_same_cause(self.get_object()), many=True))

    @_decision(AcceptSerializer)
    def accept(self, request: Request, pk: int) -> Response:
        """Adopt what the preview shows. For a kind that changes no angle, record that the finding is real."""
        values = validated(AcceptSerializer, request.data)
        digests = {pk: values["digest"]} if "digest" in values else None
        return self._decide(review.accept, values, edits=edits_of(values), digests=digests)

    @_decision(DecideSerializer)
    def dismiss(self, request: Request, pk: int) -> Response:
        """Change nothing. The flag returns only if its finding really changes."""
        return self._decide(review.dismiss, validated(DecideSerializer, request.data))

    @_decision(DecideSerializer)
    def revert(self, request: Request, pk: int) -> Response:
        """Undo an acceptance or a dismissal."""
        return self._decide(review.revert, validated(DecideSerializer, request.data))

    @_decision(ReasonSerializer)
    def comment(self, request: Request, pk: int) -> Response:
        """Add a comment, given as `reason`."""
        return self._decide(review.comment, validated(ReasonSerializer, request.data))

    @_decision(AssignSerializer)
    def assign(self, request: Request, pk: int) -> Response:
        """Give the flag to a reviewer, or to nobody."""
        values = validated(AssignSerializer, request.data)
        return self._decide(review.assign, values, to=values["to"])

    @extend_schema(request=BulkSerializer, responses=Decisions.serializer_class(many=True))
    @action(
        ["post"], detail=False, permission_classes=[needs(roles.MAY_REVIEW)], filter_backends=[], pagination_class=None
    )
    def bulk(self, request: Request) -> Response:
        """One decision on many flags: on all of them, or on none."""
        values = validated(BulkSerializer, request.data)
        seen = {flag["id"]: flag.get("version") for flag in values["flags"]}
        decisions = getattr(review, values["decision"])(seen, by=request.user.get_username(), reason=values["reason"])
        return Response(Decisions.represent(decisions, many=True))

    def _decide(self, decide: Callable[..., list[Decision]], values: dict[str, Any], **options: Any) -> Response:
        seen = {self.get_object().pk: values.get("version")}
        (decision,) = decide(seen, by=self.request.user.get_username(), reason=values["reason"], **options)
        return Response(Decisions.represent(decision))


extend_schema_view(same_cause=extend_schema(responses=Flags.serializer_class(many=True)))(Flags)
