"""Findings that a person must look at, and the limits that raise them."""

from django.conf import settings
from django.db import models
from django.utils import timezone
from simple_history.models import HistoricalRecords

from stations.models import Network, Sensor, constraints

# The label of each kind of flag, by name. It is filled at start-up from `qc.rules.registry`.
KIND_LABELS: dict[str, str] = {}


def kind_choices() -> list[tuple[str, str]]:
    """Every kind of flag with its label. Being a function, it lets a new kind come without a migration."""
    return list(KIND_LABELS.items())


class Flag(models.Model):
    """One thing that is wrong with one sensor. It is updated as evidence grows, and cleared when that is gone."""

    class Kind(models.TextChoices):
        """Names for use in code. `kind_choices` has all the kinds, and a new kind need not be added here."""

        MISORIENTED = "misoriented"
        TILTED = "tilted"
        STEP = "step"
        DRIFT = "drift"
        SCATTER = "scatter"
        DISAGREES_WITH_SURVEY = "disagrees_with_survey", "Disagrees with survey"
        REVERSED_POLARITY = "reversed_polarity", "Reversed polarity"
        SWAPPED_CHANNELS = "swapped_channels", "Swapped channels"
        GAIN = "gain"
        BAD_CHANNEL = "bad_channel", "Bad channel"
        CLOCK = "clock"
        DEPTH = "depth"
        METADATA = "metadata"
        UNORIENTED = "unoriented"

    class State(models.TextChoices):
        OPEN = "open"
        ACCEPTED = "accepted"
        DISMISSED = "dismissed"
        CLEARED = "cleared"

    class Severity(models.IntegerChoices):
        LOW = 1
        MEDIUM = 2
        HIGH = 3

    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="flags")
    kind = models.CharField(max_length=32, choices=kind_choices)
    state = models.CharField(max_length=16, choices=State, default=State.OPEN)
    severity = models.PositiveSmallIntegerField(choices=Severity, default=Severity.MEDIUM)
    summary = models.TextField()
    size = models.FloatField(null=True, blank=True, help_text="In the kind's unit: degrees, seconds or a factor.")
    start = models.DateTimeField(help_text="The start of the flagged period. For a step, that is the period after it.")
    end = models.DateTimeField(null=True, blank=True)
    step_after = models.DateTimeField(null=True, blank=True)
    step_before = models.DateTimeField(null=True, blank=True)
    evidence = models.JSONField(default=dict, blank=True)
    assignee = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True, related_name="+")
    version = models.PositiveIntegerField(default=1, help_text="Counts changes, so that a stale decision is refused.")
    raised_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["state", "-severity"])]
        permissions = [("review_flag", "Can decide on flags")]
        constraints = [constraints.ends_after_start(), constraints.within("severity", 1, 3)]

    def __str__(self) -> str:
        return f"{self.sensor} {self.kind}"

    def revise(self, **values: object) -> None:
        """Store these fields as a new version, so that a decision made on the old one is refused."""
        values |= {"version": self.version + 1, "updated_at": timezone.now()}
        for name, value in values.items():
            setattr(self, name, value)
        self.save(update_fields=list(values))


class Thresholds(models.Model):
    """The limits beyond which one network's sensors are flagged. A network with no row has the defaults."""

    network = models.OneToOneField(Network, models.CASCADE, related_name="thresholds")
    misoriented_deg = models.FloatField(default=5.0, help_text="Flag an azimuth that is off by more than this.")
    tilted_deg = models.FloatField(default=5.0, help_text="Flag a sensor that leans by more than this.")
    step_deg = models.FloatField(
        default=2.0, help_text="Flag a sudden turn of this size. Those under 2° are not found."
    )
    drift_deg = models.FloatField(
        default=3.0, help_text="Flag a slow turn that adds up to this. Those under 2° are not found."
    )
    scatter_factor = models.FloatField(
        default=2.0, help_text="Flag azimuths that scatter this many times as much as their intervals allow."
    )
    survey_deg = models.FloatField(
        default=0.0, help_text="Flag a survey that differs from the estimate by this, and by more than both intervals."
    )
    gain_factor = models.FloatField(
        default=1.5, help_text="Flag a channel that is this many times too strong or too weak."
    )
    clock_s = models.FloatField(
        default=0.05, help_text="Flag a clock that differs from its neighbours' by more than this."
    )
    history = HistoricalRecords()

    class Meta:
        verbose_name_plural = "thresholds"
        constraints = [
            *(
                constraints.within(f"{name}_deg", 0, 180)
                for name in ("misoriented", "tilted", "step", "drift", "survey")
            ),
            constraints.at_least("scatter_factor", 1),
            constraints.at_least("gain_factor", 1),
            constraints.at_least("clock_s", 0),
        ]

    def __str__(self) -> str:
        return f"Thresholds of {self.network}"
