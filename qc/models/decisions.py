from django.db import models
from django.utils import timezone

from qc.models.flags import Flag
from stations.models import Orientation


class Decision(models.Model):
    """One entry in a flag's history, with who made it, when and why. `by` is empty where a rule made it."""

    class Action(models.TextChoices):
        RAISE = "raise", "Raised"
        WORSEN = "worsen", "Worsened"
        CLEAR = "clear", "Cleared"
        REOPEN = "reopen", "Reopened"
        ACCEPT = "accept", "Accepted"
        DISMISS = "dismiss", "Dismissed"
        REVERT = "revert", "Reverted"
        COMMENT = "comment", "Commented"
        ASSIGN = "assign", "Assigned"

    flag = models.ForeignKey(Flag, models.CASCADE, related_name="decisions")
    action = models.CharField(max_length=16, choices=Action)
    by = models.CharField(max_length=150, blank=True)
    reason = models.TextField(blank=True)
    size = models.FloatField(null=True, blank=True, help_text="The flag's size at the time.")
    orientations = models.ManyToManyField(Orientation, blank=True, related_name="decisions")
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"{self.get_action_display()} {self.flag}"
