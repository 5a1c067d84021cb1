"""Service visits: what a field crew did to a sensor, and when."""

from django.db import models
from django.utils import timezone

from stations.models.sensors import Sensor


class ServiceVisitQuerySet(models.QuerySet["ServiceVisit"]):
    def standing(self) -> "ServiceVisitQuerySet":
        """The visits that have not been reverted."""
        return self.filter(reverted_at=None)


class ServiceVisit(models.Model):
    """A visit ends the sensor's installation and every channel's epoch, and begins new ones.

    It is laid over the published metadata whenever they are read, so importing those again does not undo it. A
    reverted visit stays in the history.
    """

    class Work(models.TextChoices):
        REPLACED = "replaced", "Replaced"
        MOVED = "moved", "Moved"
        TURNED = "turned", "Turned"
        REWIRED = "rewired", "Rewired"

    sensor = models.ForeignKey(Sensor, models.PROTECT, related_name="visits")
    time = models.DateTimeField(help_text="When the new installation began.")
    work = models.JSONField(help_text="What was done: any of replaced, moved, turned and rewired.")
    changes = models.JSONField(default=dict, blank=True, help_text="The new position, depth, model and serial number.")
    axes = models.JSONField(
        default=dict, blank=True, help_text='The new angles by component: {"N": {"azimuth": 12.0, "dip": 0.0}, ...}'
    )
    responses = models.JSONField(default=dict, blank=True, help_text="New responses, by channel code.")
    response_file = models.TextField(blank=True, help_text="The StationXML file that the new responses came from.")
    note = models.TextField(blank=True)
    by = models.CharField(max_length=150, blank=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    reverted_at = models.DateTimeField(null=True, blank=True)
    reverted_by = models.CharField(max_length=150, blank=True)
    reverted_because = models.TextField(blank=True)

    objects = ServiceVisitQuerySet.as_manager()

    class Meta:
        ordering = ["sensor_id", "time", "id"]
        constraints = [
            models.UniqueConstraint(fields=["sensor", "time"], condition=models.Q(reverted_at=None), name="visit_once")
        ]

    def __str__(self) -> str:
        return f"{self.sensor} {self.summary} on {self.time:%Y-%m-%d}"

    @property
    def summary(self) -> str:
        """The work in words, such as "replaced and moved"."""
        *others, last = self.work
        return f"{', '.join(others)} and {last}" if others else last
