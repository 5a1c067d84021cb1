"""Who is told about flags and failing data centres, and the messages that are waiting or sent."""

from django.core.exceptions import ValidationError
from django.core.validators import EmailValidator, URLValidator
from django.db import models
from django.utils import timezone
from simple_history.models import HistoricalRecords

from processing.models import FdsnSource
from qc.models.flags import Flag
from stations.models import Network


class Subscription(models.Model):
    class Medium(models.TextChoices):
        EMAIL = "email", "E-mail"
        WEBHOOK = "webhook"

    medium = models.CharField(max_length=16, choices=Medium, default=Medium.EMAIL)
    address = models.CharField(max_length=500, help_text="An e-mail address, or the URL that a webhook posts to.")
    secret = models.CharField(max_length=200, blank=True, help_text="If set, a webhook's body is signed with it.")
    network = models.ForeignKey(Network, models.CASCADE, null=True, blank=True, help_text="Leave empty for all.")
    least_severity = models.PositiveSmallIntegerField(choices=Flag.Severity, default=Flag.Severity.LOW)
    daily_digest = models.BooleanField(default=False, help_text="One message a day, in place of one at once.")
    active = models.BooleanField(default=True)
    history = HistoricalRecords(excluded_fields=["secret"])

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.address if self.medium == self.Medium.EMAIL else f"Webhook {self.pk}"

    def clean(self) -> None:
        validate = EmailValidator() if self.medium == self.Medium.EMAIL else URLValidator(["http", "https"])
        try:
            validate(self.address)
        except ValidationError as error:
            raise ValidationError({"address": error.messages}) from None


class Alert(models.Model):
    """News for one subscription, of a flag or of a failing data centre. Alerts that are due go out as one message."""

    class State(models.TextChoices):
        WAITING = "waiting"
        SENT = "sent"
        DROPPED = "dropped", "Dropped: it no longer applied"
        FAILED = "failed"

    subscription = models.ForeignKey(Subscription, models.CASCADE, related_name="alerts")
    flag = models.ForeignKey(Flag, models.CASCADE, null=True, blank=True, related_name="alerts")
    source = models.ForeignKey(FdsnSource, models.CASCADE, null=True, blank=True, related_name="alerts")
    failing_since = models.DateTimeField(null=True, blank=True, help_text="When the source began to fail.")
    worsened = models.BooleanField(default=False)
    backfill = models.BooleanField(default=False)
    state = models.CharField(max_length=16, choices=State, default=State.WAITING)
    attempts = models.PositiveSmallIntegerField(default=0)
    error = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField()
    sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [models.Index(fields=["state", "due_at"])]
        constraints = [
            models.UniqueConstraint(
                fields=["subscription", "flag"], condition=models.Q(state="waiting"), name="one_waiting_alert"
            ),
            models.UniqueConstraint(fields=["subscription", "source", "failing_since"], name="one_alert_per_outage"),
        ]

    def __str__(self) -> str:
        return f"{self.topic} to {self.subscription}"

    @property
    def topic(self) -> str:
        return str(self.flag) if self.flag_id else f"Data centre {self.source} keeps failing"
