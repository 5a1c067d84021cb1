"""Where sensors stand: networks, stations, arrays and boreholes."""

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from simple_history.models import HistoricalRecords

from stations.models import constraints
from stations.models.sources import Imported


class Preset(models.TextChoices):
    AUTOMATIC = "automatic", "Automatic choice of band"
    ARRAY = "array", "Array (Yamazaki, Lu and Katayama)"
    KIKNET = "kiknet", "KiK-net (Okamoto and Tsujihara)"


class Network(Imported):
    code = models.CharField(max_length=16, unique=True)
    description = models.TextField(blank=True)
    preset = models.CharField(max_length=16, choices=Preset, default=Preset.AUTOMATIC)
    simulated = models.BooleanField(default=False, help_text="Its records were simulated, and are labelled so.")
    history = HistoricalRecords(excluded_fields=["imported"])

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code


class Station(Imported):
    network = models.ForeignKey(Network, models.PROTECT, related_name="stations")
    code = models.CharField(max_length=16)
    name = models.TextField(blank=True)
    latitude = models.FloatField(null=True, blank=True)
    longitude = models.FloatField(null=True, blank=True)
    elevation_m = models.FloatField(null=True, blank=True)
    restricted = models.BooleanField(default=False, help_text="Hidden from anonymous fdsnws clients.")
    updated_at = models.DateTimeField(default=timezone.now, editable=False, help_text="When its metadata last changed.")
    history = HistoricalRecords(excluded_fields=["imported"])

    class Meta:
        ordering = ["network__code", "code"]
        constraints = [
            models.UniqueConstraint(fields=["network", "code"], name="station_once"),
            *constraints.on_earth(),
        ]

    def __str__(self) -> str:
        return f"{self.network.code}.{self.code}"


class Array(Imported):
    """Sensors that are close enough to compare. By default, those of one station."""

    name = models.CharField(max_length=100, unique=True)
    reference = models.ForeignKey(
        "stations.Sensor",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        help_text="Leave empty for the shallowest healthy sensor.",
    )
    preset = models.CharField(max_length=16, choices=Preset, blank=True, help_text="Leave empty for the network's.")
    history = HistoricalRecords(excluded_fields=["imported"])

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if self.reference and self.reference.array_id != self.pk:
            raise ValidationError({"reference": "The reference must be one of this array's sensors."})


class Borehole(Imported):
    station = models.ForeignKey(Station, models.PROTECT, related_name="boreholes")
    name = models.CharField(max_length=100)
    latitude = models.FloatField(null=True, blank=True)
    longitude = models.FloatField(null=True, blank=True)
    depth_m = models.FloatField(null=True, blank=True)
    history = HistoricalRecords(excluded_fields=["imported"])

    class Meta:
        ordering = ["station", "name"]
        constraints = [
            models.UniqueConstraint(fields=["station", "name"], name="borehole_once"),
            constraints.at_least("depth_m", 0),
            *constraints.on_earth(),
        ]

    def __str__(self) -> str:
        return f"{self.station} {self.name}"


class VelocityLayer(Imported):
    """One layer of a borehole's velocity log. It reaches down to the top of the next."""

    borehole = models.ForeignKey(Borehole, models.CASCADE, related_name="layers")
    top_m = models.FloatField()
    vs_m_s = models.FloatField()
    vp_m_s = models.FloatField(null=True, blank=True)
    history = HistoricalRecords(excluded_fields=["imported"])

    class Meta:
        ordering = ["borehole_id", "top_m"]
        constraints = [
            models.UniqueConstraint(fields=["borehole", "top_m"], name="layer_once"),
            constraints.at_least("top_m", 0),
            constraints.above("vs_m_s", 0),
            constraints.above("vp_m_s", 0),
        ]

    def __str__(self) -> str:
        return f"{self.vs_m_s:g} m/s from {self.top_m:g} m"
