"""Sensors and their installations, their channels, and the epochs that were published for those."""

import copy
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models, transaction
from simple_history.models import HistoricalRecords

from stations import spans
from stations.codes import instrument_of
from stations.models import constraints
from stations.models.networks import Array, Borehole, Station
from stations.models.sources import Fragment, Imported

# What an installation has of its own. A Sensor repeats these fields for its current installation.
POSITION_FIELDS = (
    *("latitude", "longitude", "elevation_m", "depth_m", "published_depth_m"),
    *("east_m", "north_m", "borehole_id"),
)


class SensorQuerySet(models.QuerySet["Sensor"]):
    def update(self, **values: Any) -> int:
        """Update the sensors. A new position, depth or borehole goes to their current installations too."""
        if {"borehole", *POSITION_FIELDS}.isdisjoint(values):
            return super().update(**values)
        with transaction.atomic():
            ids = list(self.values_list("pk", flat=True))
            count = super().update(**values)
            for sensor in Sensor.objects.filter(pk__in=ids):
                _copy_position(sensor, sensor.installations.last())
        return count


class Sensor(Imported):
    """A location and instrument code at a station, such as XX.SITE.00.?H. Its BH, HH and LH streams are one sensor.

    Its position, depth and borehole are those of its current installation, and saving them changes that
    installation. For another time, use `at`.
    """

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

    objects = SensorQuerySet.as_manager()

    # Set on the copies that `at` makes: the stored sensor, as it is now.
    _stored: "Sensor | None" = None

    class Meta:
        ordering = ["code"]
        constraints = [
            models.UniqueConstraint(fields=["station", "location", "instrument"], name="sensor_once"),
            *constraints.on_earth(),
        ]

    def __str__(self) -> str:
        return self.code

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._stored is not None:
            raise TypeError(f"This is a copy of {self} at an earlier time. Edit that installation instead.")
        is_new = self._state.adding
        with transaction.atomic():
            super().save(*args, **kwargs)
            if not is_new:
                saved = Sensor.objects.get(pk=self.pk) if kwargs.get("update_fields") else self
                _copy_position(saved, Installation.objects.filter(sensor=self).last())
        getattr(self, "_prefetched_objects_cache", {}).pop("installations", None)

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

    def installation_at(self, time: datetime) -> "Installation | None":
        """The installation of that time. In a gap it is the one before, and before them all it is the first.

        The first call costs one query, unless `installations` was prefetched. Returns None for a sensor that was made
        in Python and has no installation.
        """
        if self._state.adding:
            return None
        stored = self._stored or self
        models.prefetch_related_objects([stored], "installations")
        return spans.latest_begun(list(stored.installations.all()), time)

    def at(self, time: datetime) -> "Sensor":
        """This sensor with the position, depth and borehole that it had at a time. See `during`."""
        return self.during(self.installation_at(time))

    def during(self, installation: "Installation | None") -> "Sensor":
        """This sensor with the position, depth and borehole of one of its installations.

        Where those differ from today's, the result is a copy that compares equal to the sensor and cannot be saved.
        """
        stored = self._stored or self
        if installation is None or not (installation.station_position or _position_differs(stored, installation)):
            return stored
        earlier = copy.copy(stored)
        earlier._stored = stored
        for name in POSITION_FIELDS:
            setattr(earlier, name, getattr(installation, name))
        if installation.station_position:
            earlier.station = copy.copy(stored.station)
            for name, value in installation.station_position.items():
                setattr(earlier.station, name, value)
        return earlier


class Installation(Imported):
    """One instrument in one place, for the half-open span [start, end).

    Installations are derived from metadata, headers, sensors tables and service visits, and a person may edit them.
    A new one begins after a gap, a move, a new serial number or model, or a service visit.
    """

    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="installations")
    start = models.DateTimeField()
    end = models.DateTimeField(null=True, blank=True)
    latitude = models.FloatField(null=True, blank=True)
    longitude = models.FloatField(null=True, blank=True)
    elevation_m = models.FloatField(null=True, blank=True, help_text="The sensor's own, not the ground's.")
    depth_m = models.FloatField(null=True, blank=True)
    published_depth_m = models.FloatField(null=True, blank=True)
    east_m = models.FloatField(null=True, blank=True, help_text="From the array's origin.")
    north_m = models.FloatField(null=True, blank=True, help_text="From the array's origin.")
    borehole = models.ForeignKey(Borehole, models.SET_NULL, null=True, blank=True, related_name="installations")
    model = models.TextField(blank=True, help_text="The instrument's model, such as Trillium 120.")
    serial_number = models.TextField(blank=True)
    began_because = models.TextField(
        blank=True, editable=False, help_text="What tells it from the installation before, such as a new depth."
    )
    station_position = models.JSONField(
        default=dict, editable=False, help_text="The station's position at the time, if the station has moved since."
    )
    history = HistoricalRecords(excluded_fields=["imported", "station_position"])

    class Meta:
        ordering = ["sensor_id", "start"]
        constraints = [constraints.ends_after_start(), *constraints.on_earth()]

    def __str__(self) -> str:
        return f"{self.sensor} from {self.start:%Y-%m-%d}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        with transaction.atomic():
            super().save(*args, **kwargs)
            current = Installation.objects.filter(sensor=self.sensor_id).last()
            if current == self:
                _copy_position(current, Sensor.objects.get(pk=self.sensor_id), edited=self)

    def clean(self) -> None:
        if self.borehole and self.sensor_id and self.borehole.station_id != self.sensor.station_id:
            raise ValidationError({"borehole": f"This borehole is not at {self.sensor.station}."})

    def covers(self, time: datetime) -> bool:
        return self.start <= time < spans.last(self)


def _position_differs(one: Imported, other: Imported) -> bool:
    return any(getattr(one, name) != getattr(other, name) for name in POSITION_FIELDS)


def _copy_position(source: Imported, target: Imported | None, edited: Imported | None = None) -> None:
    """Keep a sensor and its current installation alike. The copy's history gets the author and reason of the edit."""
    if target is None or not _position_differs(source, target):
        return
    for name in POSITION_FIELDS:
        setattr(target, name, getattr(source, name))
    for name in ("_change_reason", "_history_user"):
        if hasattr(edited or source, name):
            setattr(target, name, getattr(edited or source, name))
    target.save()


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
    details = models.JSONField(
        default=dict, blank=True, editable=False, help_text="What the checks found in its response and position."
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
        # Only a person's edit comes through save(), since imports write in bulk.
        self.edited = True
        super().save(*args, **kwargs)

    def clean(self) -> None:
        if not (self.channel_id and self.start) or getattr(self, "checked_with_siblings", False):
            return
        others = Epoch.objects.filter(channel_id=self.channel_id).exclude(pk=self.pk).exclude(end__lte=self.start)
        if other := (others.filter(start__lt=self.end) if self.end else others).first():
            raise ValidationError(f"This epoch overlaps {other}. End one where the other starts.")
