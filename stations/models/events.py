from django.db import models
from simple_history.models import HistoricalRecords

from stations import constraints


class Event(models.Model):
    """One earthquake, however many catalogues list it."""

    code = models.CharField(max_length=255, unique=True, help_text="Its catalogue id, or else made from its time.")
    time = models.DateTimeField(db_index=True)
    latitude = models.FloatField()
    longitude = models.FloatField()
    depth_km = models.FloatField(null=True, blank=True)
    magnitude = models.FloatField(null=True, blank=True)
    history = HistoricalRecords()

    class Meta:
        ordering = ["-time"]
        constraints = [
            *constraints.on_earth(),
            constraints.within("depth_km", -10, 1000),
            constraints.within("magnitude", -5, 10),
        ]

    def __str__(self) -> str:
        size = "" if self.magnitude is None else f" M{self.magnitude:.1f}"
        return f"{self.time:%Y-%m-%d %H:%M:%S}{size}"


class EventAlias(models.Model):
    """A name by which one catalogue knows an event."""

    event = models.ForeignKey(Event, models.CASCADE, related_name="aliases")
    code = models.CharField(max_length=255, unique=True)

    class Meta:
        verbose_name_plural = "event aliases"

    def __str__(self) -> str:
        return self.code
