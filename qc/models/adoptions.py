from django.db import models
from django.utils import timezone

from stations.models import Orientation, Sensor


class Adoption(models.Model):
    """A reviewer's decision to export a sensor's solution or one of its surveys, made without a flag."""

    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="adoptions")
    survey = models.ForeignKey(
        Orientation, models.SET_NULL, null=True, blank=True, related_name="+", help_text="Empty for a solution."
    )
    summary = models.TextField(help_text="What was adopted.")
    orientations = models.ManyToManyField(Orientation, blank=True, related_name="adoptions")
    by = models.CharField(max_length=150)
    reason = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)
    reverted_at = models.DateTimeField(null=True, blank=True)
    reverted_by = models.CharField(max_length=150, blank=True)
    reverted_because = models.TextField(blank=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Adoption {self.pk} on {self.sensor}"
