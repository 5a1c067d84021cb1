"""The small results of the wave analyses. What a plot needs beyond them is computed again from the record."""

from django.apps import apps
from django.db import models

from processing.methods import registry
from processing.models.records import Record
from stations.models import Array, Event, Sensor, constraints


class TravelTime(models.Model):
    """The S and P travel times from a sensor up to the surface, measured on one record by NIOM deconvolution."""

    record = models.OneToOneField(Record, models.CASCADE, related_name="travel_time")
    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="travel_times", db_index=False)
    reference = models.ForeignKey(Sensor, models.CASCADE, related_name="+")
    event = models.ForeignKey(Event, models.CASCADE, related_name="travel_times")
    time = models.DateTimeField()
    method_version = models.PositiveSmallIntegerField(default=1)
    s_time_s = models.FloatField(null=True, blank=True, help_text="One way, up to the surface.")
    p_time_s = models.FloatField(null=True, blank=True, help_text="One way, up to the surface.")
    clock_error_s = models.FloatField(null=True, blank=True, help_text="Against its neighbours. Positive is late.")
    reason = models.TextField(blank=True, help_text="Why there is no S time.")
    details = models.JSONField(default=dict, blank=True, help_text="The peaks of each component, and the axes used.")

    class Meta:
        indexes = [models.Index(fields=["sensor", "time"])]
        constraints = [
            models.CheckConstraint(
                condition=models.Q(s_time_s__isnull=False) | ~models.Q(reason=""), name="travel_time_or_reason"
            ),
            constraints.at_least("s_time_s", 0),
            constraints.at_least("p_time_s", 0),
        ]

    def __str__(self) -> str:
        return f"Travel time of {self.sensor} at {self.time:%Y-%m-%d %H:%M:%S}"


class Propagation(models.Model):
    """The direction and speed at which one event's S waves crossed an array."""

    array = models.ForeignKey(Array, models.CASCADE, related_name="propagations", db_index=False)
    event = models.ForeignKey(Event, models.CASCADE, related_name="propagations")
    time = models.DateTimeField()
    method_version = models.PositiveSmallIntegerField(default=1)
    azimuth_deg = models.FloatField(null=True, blank=True, help_text="The direction of travel, away from the source.")
    ci95_deg = models.FloatField(null=True, blank=True)
    incidence_deg = models.FloatField(null=True, blank=True, help_text="From the vertical.")
    speed_m_s = models.FloatField(null=True, blank=True)
    reason = models.TextField(blank=True, help_text="Why there is no direction.")
    waves = models.JSONField(default=list, blank=True, help_text="The incident and reflected wave of each component.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["array", "event"], name="propagation_once"),
            models.CheckConstraint(
                condition=models.Q(azimuth_deg__isnull=False, ci95_deg__isnull=False) | ~models.Q(reason=""),
                name="propagation_has_interval_or_reason",
            ),
            constraints.azimuth("azimuth_deg"),
            constraints.within("incidence_deg", 0, 90),
        ]

    def __str__(self) -> str:
        return f"Propagation across {self.array} at {self.time:%Y-%m-%d %H:%M:%S}"


class Correction(models.Model):
    """A baseline correction: the drift taken out of an analogue or shifted accelerogram. The raw record is kept.

    It has nothing to do with a correction of orientation, which is an adopted `stations.models.Orientation`.
    """

    class Method(models.TextChoices):
        SPECTRAL = "spectral", "Spectral subtraction"
        BASELINE = "baseline", "Steps and ramps"

    record = models.OneToOneField(Record, models.CASCADE, related_name="correction")
    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="corrections")
    event = models.ForeignKey(Event, models.CASCADE, related_name="corrections")
    time = models.DateTimeField()
    method = models.CharField(max_length=16, choices=Method)
    method_version = models.PositiveSmallIntegerField(default=1)
    trusted_period_s = models.FloatField(null=True, blank=True, help_text="The longest that holds for every channel.")
    reason = models.TextField(blank=True, help_text="Why it could not be corrected.")
    channels = models.JSONField(default=list, blank=True, help_text="For each: what was done, peaks and spectra.")

    class Meta:
        verbose_name = "baseline correction"
        constraints = [constraints.above("trusted_period_s", 0)]

    def __str__(self) -> str:
        return f"Baseline correction of {self.sensor} at {self.time:%Y-%m-%d %H:%M:%S}"


class Polarization(models.Model):
    """The polarization of a record's strongest window. It is in the sensor's own frame, so no correction alters it."""

    record = models.OneToOneField(Record, models.CASCADE, related_name="polarization")
    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="polarizations")
    event = models.ForeignKey(Event, models.CASCADE, related_name="polarizations")
    time = models.DateTimeField()
    method_version = models.PositiveSmallIntegerField(default=1)
    strongest_at = models.DateTimeField(null=True, blank=True, help_text="The middle of the strongest window.")
    major_axis = models.JSONField(null=True, blank=True, help_text="A unit vector along its own east, north and up.")
    rectilinearities = models.JSONField(null=True, blank=True, help_text="F₁, F₂ and F₃.")
    peak_m_s2 = models.FloatField(null=True, blank=True, help_text="Of the wave along the major axis.")
    peak_ratio = models.FloatField(null=True, blank=True, help_text="That peak over the largest component's.")
    reason = models.TextField(blank=True, help_text="Why there is no axis.")

    class Meta:
        constraints = [constraints.at_least("peak_m_s2", 0)]

    def __str__(self) -> str:
        return f"Polarization of {self.sensor} at {self.time:%Y-%m-%d %H:%M:%S}"


class AnalysisResult(models.Model):
    """The result, for one record, of a wave analysis that has no table of its own. See `registry.WaveAnalysis`."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="analysis_results", db_index=False)
    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="analysis_results")
    event = models.ForeignKey(Event, models.CASCADE, related_name="analysis_results")
    time = models.DateTimeField()
    method = models.CharField(max_length=16)
    method_version = models.PositiveSmallIntegerField(default=1)
    values = models.JSONField(default=dict, blank=True, help_text="What the analysis measured.")
    reason = models.TextField(blank=True, help_text="Why it measured nothing.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["record", "method"], name="analysis_result_once")]

    def __str__(self) -> str:
        return f"{self.method} of {self.sensor} at {self.time:%Y-%m-%d %H:%M:%S}"


def model_of(analysis: registry.WaveAnalysis) -> type[models.Model]:
    """The table that holds a wave analysis's results. Raises LookupError if its entry names none that exists."""
    return apps.get_registered_model("processing", analysis.model) if analysis.model else AnalysisResult


# The name that says what `Correction` is. The class keeps its own, since its table and routes are named after it.
BaselineCorrection = Correction

registry.check()

# The table of each wave analysis, by the name that `reprocess --method` takes.
ANALYSES = {one.name: model_of(one) for one in registry.of_kind(registry.WaveAnalysis)}
