"""What one method made of one record, and which records a reviewer set aside."""

from typing import TYPE_CHECKING, Any, cast

from django.db import models
from django.utils import timezone

from processing.methods import registry
from processing.models.records import Record
from stations.models import Event, Sensor, constraints

if TYPE_CHECKING:
    from processing.methods.results import EstimateDetails


def method_choices() -> list[tuple[str, str]]:
    """The name and label of each orientation method. As a function, it keeps a new method out of the migrations."""
    return [(one.name, one.label) for one in registry.orientation_methods()]


# The same as an enumeration, such as `Method.P_WAVE`. Its members come from the registry, so mypy cannot know them.
Method: Any = cast(Any, models.TextChoices)(
    "Method", {name.upper(): (name, label) for name, label in method_choices()}, module=__name__
)


class Estimate(models.Model):
    """What one method made of one record: the sensor's orientation against a reference sensor, or against north.

    It describes the raw channels, whatever azimuths are published, so it stays true after a survey or a correction.
    """

    record = models.ForeignKey(Record, models.CASCADE, related_name="estimates")
    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="estimates", db_index=False)
    reference = models.ForeignKey(Sensor, models.CASCADE, null=True, blank=True, related_name="estimates_as_reference")
    event = models.ForeignKey(Event, models.CASCADE, null=True, blank=True, related_name="estimates")
    time = models.DateTimeField()
    method = models.CharField(max_length=16, choices=method_choices)
    method_version = models.PositiveSmallIntegerField(default=1)
    settings = models.JSONField(default=dict, blank=True)
    accepted = models.BooleanField()
    reason = models.TextField(blank=True, help_text="Why there is no answer.")
    axes = models.JSONField(null=True, blank=True, help_text="Rows: its own east, north and up, as (east, north, up).")
    azimuth_deg = models.FloatField(null=True, blank=True)
    ci95_deg = models.FloatField(null=True, blank=True)
    tilt_deg = models.FloatField(null=True, blank=True)
    tilt_azimuth_deg = models.FloatField(null=True, blank=True)
    tilt_ci95_deg = models.FloatField(null=True, blank=True)
    lag_s = models.FloatField(null=True, blank=True)
    correlation = models.FloatField(null=True, blank=True)
    low_hz = models.FloatField(null=True, blank=True)
    high_hz = models.FloatField(null=True, blank=True)
    back_azimuth_deg = models.FloatField(null=True, blank=True)
    distance_deg = models.FloatField(null=True, blank=True)
    faults = models.JSONField(default=list, blank=True, help_text="Channels that look dead, noisy or wrongly scaled.")
    details: "models.JSONField[EstimateDetails, EstimateDetails]" = models.JSONField(default=dict, blank=True)

    class Meta:
        indexes = [models.Index(fields=["sensor", "method", "time"])]
        constraints = [
            models.UniqueConstraint(fields=["record", "method", "reference"], name="pair_estimate_once"),
            models.UniqueConstraint(
                fields=["record", "method"], condition=models.Q(reference=None), name="lone_estimate_once"
            ),
            models.CheckConstraint(
                condition=models.Q(accepted=True, azimuth_deg__isnull=False, ci95_deg__isnull=False)
                | (models.Q(accepted=False) & ~models.Q(reason="")),
                name="estimate_has_interval_or_reason",
            ),
            constraints.azimuth("azimuth_deg"),
            constraints.within("ci95_deg", 0, 180),
            constraints.within("tilt_deg", 0, 180),
            constraints.within("correlation", -1, 1),
        ]

    def __str__(self) -> str:
        return f"{self.sensor} by {self.method} at {self.time:%Y-%m-%d %H:%M:%S}"


class Exclusion(models.Model):
    """An event that a reviewer has left out of the solutions, for one sensor or for all. Reprocessing keeps it."""

    event = models.ForeignKey(Event, models.CASCADE, related_name="exclusions")
    sensor = models.ForeignKey(Sensor, models.CASCADE, null=True, blank=True, related_name="exclusions")
    by = models.CharField(max_length=150)
    reason = models.TextField()
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    withdrawn_at = models.DateTimeField(null=True, blank=True)
    withdrawn_by = models.CharField(max_length=150, blank=True)
    withdrawn_because = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.event} excluded for {self.sensor or 'every sensor'}"
