"""Thresholds, alerts and tokens. They are changed in the admin, which keeps who did so and why."""

from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from processing.models import SdsArchive
from qc.models import Alert, Subscription, Thresholds, Token
from stations.api.contract import needs
from stations.api.listing import Listing


class NetworkThresholds(Listing):
    """The limits of the networks that do not use the defaults."""

    model = Thresholds
    fields = "network misoriented_deg tilted_deg step_deg drift_deg scatter_factor survey_deg gain_factor clock_s"
    filters = "network"


class Subscriptions(Listing):
    """Who is told about flags. For administrators."""

    model = Subscription
    fields = "medium address network least_severity daily_digest active"
    filters = "medium network active"
    permission_classes = [needs("qc.view_subscription")]


class Alerts(Listing):
    """Alerts of flags and of failing data centres, sent or waiting. For administrators."""

    model = Alert
    fields = "subscription flag source failing_since worsened backfill state attempts error created_at due_at sent_at"
    filters = "subscription flag state created_at"
    permission_classes = [needs("qc.view_alert")]


class SdsArchives(Listing):
    """SeisComP archives from which new events are cut. For administrators."""

    model = SdsArchive
    fields = "path"
    permission_classes = [needs("processing.change_sdsarchive")]


class Tokens(Listing):
    """Your own API tokens."""

    model = Token
    fields = "name created_at used_at revoked_at"

    def get_queryset(self) -> Any:
        return Token.objects.filter(user=self.request.user.pk)

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def revoke(self, request: Request, pk: int) -> Response:
        """End a token's use."""
        Token.objects.filter(pk=self.get_object().pk, revoked_at=None).update(revoked_at=timezone.now())
        return Response(self.represent(self.get_object()))
