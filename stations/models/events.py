from django.db import models
from simple_history.models import HistoricalRecords

from stations.models import constraints
from stations.models.sources import Imported


class Event(Imported):
    """One earthquake, however many catalogues list it."""

    code = models.CharField(max_length=255, unique=True, help_text="Its catalogue id, or else made from its time.")
    time = models.DateTimeField(db_index=True)
    latitude = models.FloatField()
    longitude = models.FloatField()
    depth_km = models.FloatField(null=True, blank=True)
    magnitude = models.FloatField(null=True, blank=True)
    history = HistoricalRecords(excluded_fields=["imported"])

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
    """An event as one catalogue, or the header of a record, gives it."""

    event = models.ForeignKey(Event, models.CASCADE, related_name="aliases")
    code = models.CharField(max_length=255, blank=True, db_index=True)
    time = models.DateTimeField(db_index=True)
    latitude = models.FloatField()
    longitude = models.FloatField()
    depth_km = models.FloatField(null=True, blank=True)
    magnitude = models.FloatField(null=True, blank=True)
    from_header = models.BooleanField(default=False)
    updated = models.DateTimeField(null=True, blank=True, help_text="When the catalogue last revised it.")
    other_codes = models.JSONField(default=list, blank=True, help_text="The other ids that the catalogue lists for it.")

    class Meta:
        ordering = ["time", "code"]
        verbose_name_plural = "event aliases"
        constraints = [*constraints.on_earth()]

    def __str__(self) -> str:
        return self.code or f"{self.time:%Y-%m-%d %H:%M:%S}"
