from datetime import datetime

from django.db import models
from django.utils import timezone

from stations.models import constraints
from stations.models.sensors import Sensor
from stations.models.sources import TableRow


class OrientationQuerySet(models.QuerySet["Orientation"]):
    def standing(self) -> "OrientationQuerySet":
        """The rows that have not been withdrawn."""
        return self.filter(withdrawn_at=None)


class Orientation(models.Model):
    """A statement of how a sensor pointed during [start, end).

    It is published, measured in a survey, or adopted by a reviewer. An adopted row is called a correction. Rows are
    added and withdrawn, and their angles are never overwritten. Where two corrections overlap, the later one decides
    the aspects that it sets, and leaves the others alone.
    """

    class Source(models.TextChoices):
        PUBLISHED = "published"
        MEASURED = "measured"
        ADOPTED = "adopted"

    class Aspect(models.TextChoices):
        """The parts of an orientation that can be corrected independently of each other."""

        AZIMUTH = "azimuth"
        TILT = "tilt"
        WIRING = "wiring"

    sensor = models.ForeignKey(Sensor, models.PROTECT, related_name="orientations")
    source = models.CharField(max_length=16, choices=Source)
    start = models.DateTimeField(help_text="For a survey, its date.")
    end = models.DateTimeField(null=True, blank=True)
    azimuth_deg = models.FloatField(null=True, blank=True, help_text="Of the first horizontal, from true north.")
    uncertainty_deg = models.FloatField(null=True, blank=True, help_text="Half-width of the 95% interval.")
    tilt_deg = models.FloatField(null=True, blank=True)
    tilt_azimuth_deg = models.FloatField(null=True, blank=True)
    tilt_uncertainty_deg = models.FloatField(null=True, blank=True)
    axes = models.JSONField(
        default=dict, blank=True, help_text='By component: {"N": {"azimuth": 10.7, "dip": 0.0}, ...}'
    )
    aspects = models.JSONField(
        default=list,
        blank=True,
        editable=False,
        help_text="For a correction: which of azimuth, tilt and wiring it sets. Empty: every angle in its axes.",
    )
    previous_axes = models.JSONField(
        default=dict, blank=True, editable=False, help_text="For a correction: the angles in force when it was made."
    )
    step_after = models.DateTimeField(
        null=True, editable=False, help_text="For a correction that starts at a step: the last event before the step."
    )
    step_before = models.DateTimeField(
        null=True, editable=False, help_text="For a correction that starts at a step: the first event after the step."
    )
    declination_deg = models.FloatField(null=True, blank=True, help_text="What was added to a magnetic reading.")
    method = models.CharField(max_length=100, blank=True)
    by = models.CharField(max_length=150, blank=True)
    note = models.TextField(blank=True)
    table_row = models.ForeignKey(TableRow, models.SET_NULL, null=True, editable=False, related_name="orientations")
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    measured_at = models.DateTimeField(
        null=True, editable=False, help_text="For a correction: the middle time of its evidence."
    )
    held_from = models.DateTimeField(
        null=True, editable=False, help_text="For a correction: where its installation starts, if that is after start."
    )
    lapsed_at = models.DateTimeField(
        null=True,
        editable=False,
        help_text="For a correction: where its installation ends, or other angles are published.",
    )
    withdrawn_at = models.DateTimeField(null=True, blank=True)
    withdrawn_by = models.CharField(max_length=150, blank=True)
    withdrawn_because = models.TextField(blank=True)

    objects = OrientationQuerySet.as_manager()

    class Meta:
        ordering = ["sensor_id", "start", "id"]
        constraints = [
            constraints.ends_after_start(),
            constraints.azimuth("azimuth_deg"),
            constraints.azimuth("tilt_azimuth_deg"),
            constraints.within("tilt_deg", 0, 180),
            constraints.within("uncertainty_deg", 0, 180),
        ]

    def __str__(self) -> str:
        return f"{self.sensor} {self.source} from {self.start:%Y-%m-%d}"

    @property
    def since(self) -> datetime:
        """When it starts to hold."""
        return self.held_from or self.start

    @property
    def until(self) -> datetime | None:
        """When it stops holding."""
        return self.lapsed_at or self.end

    def covers(self, time: datetime) -> bool:
        return self.since <= time and (self.until is None or time < self.until)
