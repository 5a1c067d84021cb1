"""Instruments, their channels, and what was published about them."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import models
from simple_history.models import HistoricalRecords

from stations.codes import instrument_of
from stations.models import constraints
from stations.models.networks import Array, Borehole, Station
from stations.models.sources import Fragment, Imported


class Sensor(Imported):
    """One physical instrument. Its BH, HH and LH streams are one sensor."""

    code = models.CharField(max_length=64, unique=True, help_text="Such as XX.SITE.D1.?N")
    station = models.ForeignKey(Station, models.PROTECT, related_name="sensors")
    location = models.CharField(max_length=16, blank=True)
    instrument = models.CharField(max_length=1, help_text="The middle letter of its channel codes.")
    array = models.ForeignKey(Array, models.PROTECT, related_name="sensors")
    borehole = models.ForeignKey(Borehole, models.SET_NULL, null=True, blank=True, related_name="sensors")
    depth_m = models.FloatField(null=True, blank=True)
    published_depth_m = models.FloatField(null=True, blank=True)
    latitude = models.FloatField(null=True, blank=True)
    longitude = models.FloatField(null=True, blank=True)
    elevation_m = models.FloatField(null=True, blank=True, help_text="The sensor's own, not the ground's.")
    east_m = models.FloatField(null=True, blank=True, help_text="From the array's origin.")
    north_m = models.FloatField(null=True, blank=True, help_text="From the array's origin.")
    analogue = models.BooleanField(default=False, help_text="Its records are corrected for drift.")
    by_hand = models.BooleanField(default=True, editable=False, help_text="A person added it, and no file removes it.")
    history = HistoricalRecords(excluded_fields=["imported"])

    class Meta:
        ordering = ["code"]
        constraints = [
            models.UniqueConstraint(fields=["station", "location", "instrument"], name="sensor_once"),
            *constraints.on_earth(),
        ]

    def __str__(self) -> str:
        return self.code

    def clean(self) -> None:
        if self.borehole and self.station_id and self.borehole.station_id != self.station_id:
            raise ValidationError({"borehole": f"This borehole is not at {self.station}."})

    @property
    def coordinates(self) -> tuple[float, float] | None:
        """Its own latitude and longitude, or else its station's."""
        for place in (self, self.station):
            if place.latitude is not None and place.longitude is not None:
                return place.latitude, place.longitude
        return None

    def channel_id(self, channel_code: str) -> str:
        return f"{self.code[:-2]}{channel_code}"


class Channel(models.Model):
    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="channels")
    code = models.CharField(max_length=8)

    class Meta:
        ordering = ["sensor_id", "code"]
        constraints = [models.UniqueConstraint(fields=["sensor", "code"], name="channel_once")]

    def __str__(self) -> str:
        return self.sensor.channel_id(self.code)

    def clean(self) -> None:
        if self.code and hasattr(self, "sensor") and instrument_of(self.code) != self.sensor.instrument:
            raise ValidationError({"code": f"The middle letter of this sensor's channels is {self.sensor.instrument}."})


class Epoch(Imported):
    """What was published about a channel for the half-open span [start, end)."""

    class Source(models.TextChoices):
        METADATA = "metadata", "Station metadata"
        HEADER = "header", "A record's header"
        MANUAL = "manual", "Entered by hand"

    channel = models.ForeignKey(Channel, models.CASCADE, related_name="epochs")
    start = models.DateTimeField()
    end = models.DateTimeField(null=True, blank=True)
    source = models.CharField(max_length=16, choices=Source, default=Source.METADATA)
    fragment = models.ForeignKey(Fragment, models.SET_NULL, null=True, editable=False, related_name="epochs")
    edited = models.BooleanField(default=False, editable=False, help_text="A person has changed it.")
    azimuth_deg = models.FloatField(null=True, blank=True)
    dip_deg = models.FloatField(null=True, blank=True)
    sample_rate_hz = models.FloatField(null=True, blank=True)
    sensitivity = models.FloatField(null=True, blank=True, help_text="Counts for each input unit, with its sign.")
    sensitivity_hz = models.FloatField(null=True, blank=True)
    input_units = models.CharField(max_length=64, blank=True)
    response = models.JSONField(
        null=True, blank=True, help_text='The analogue stages in rad/s: {"zeros": [[re, im], ...], "poles": [...]}'
    )
    history = HistoricalRecords(excluded_fields=["imported"])

    class Meta:
        ordering = ["channel_id", "start"]
        constraints = [
            models.UniqueConstraint(fields=["channel", "start"], name="epoch_once"),
            constraints.ends_after_start(),
            constraints.azimuth("azimuth_deg"),
            constraints.within("dip_deg", -90, 90),
            constraints.at_least("sample_rate_hz", 0),
        ]

    def __str__(self) -> str:
        return f"{self.channel} from {self.start:%Y-%m-%d}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        # Imports write in bulk, and so never come here.
        self.edited = True
        super().save(*args, **kwargs)

    def clean(self) -> None:
        if not (self.channel_id and self.start) or getattr(self, "checked_with_siblings", False):
            return
        others = Epoch.objects.filter(channel_id=self.channel_id).exclude(pk=self.pk).exclude(end__lte=self.start)
        if other := (others.filter(start__lt=self.end) if self.end else others).first():
            raise ValidationError(f"This epoch overlaps {other}. End one where the other starts.")
