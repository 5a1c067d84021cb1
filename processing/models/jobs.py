from django.db import models
from django.utils import timezone

from stations.models import Array, Event


class Job(models.Model):
    """One unit of work. Asking for the same work again reuses its row."""

    class Kind(models.TextChoices):
        PROCESS = "process", "Process an array's records"
        SOLVE = "solve", "Solve an array"

    class State(models.TextChoices):
        WAITING = "waiting"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    kind = models.CharField(max_length=16, choices=Kind)
    key = models.CharField(max_length=100, unique=True)
    array = models.ForeignKey(Array, models.CASCADE, related_name="jobs")
    event = models.ForeignKey(Event, models.CASCADE, null=True, blank=True, related_name="jobs")
    time = models.DateTimeField(null=True, blank=True, help_text="That of its records.")
    state = models.CharField(max_length=16, choices=State, default=State.WAITING)
    backfill = models.BooleanField(default=False, help_text="Waits until no new event does.")
    requests = models.PositiveIntegerField(default=1, help_text="Counts up each time that the work is asked for.")
    attempts = models.PositiveIntegerField(default=0)
    fingerprint = models.CharField(max_length=64, blank=True, help_text="Of the input to its last finished run.")
    methods = models.JSONField(default=list, blank=True, help_text="Methods to run again although nothing changed.")
    worker = models.CharField(max_length=255, blank=True)
    error = models.TextField(blank=True)
    requested_at = models.DateTimeField(default=timezone.now)
    sent_at = models.DateTimeField(null=True, blank=True)
    started_at = models.DateTimeField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [models.Index(fields=["state", "backfill", "kind", "id"])]

    def __str__(self) -> str:
        subject = self.event or (f"noise of {self.time:%Y-%m-%d}" if self.time else "")
        return f"{self.kind} {self.array} {subject}".strip()


UNFINISHED = (Job.State.WAITING, Job.State.RUNNING)
