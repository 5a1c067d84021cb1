"""The reports of imports, the archives that they read, and the index of large waveform files."""

from functools import cached_property

from django.db import models
from django.utils import timezone


class ImportRun(models.Model):
    """One import, from the command, an upload, a watched folder or a data centre."""

    class Origin(models.TextChoices):
        COMMAND = "command"
        UPLOAD = "upload"
        WATCH = "watch", "Watched folder"
        POLL = "poll", "FDSN poll"

    origin = models.CharField(max_length=16, choices=Origin, default=Origin.COMMAND)
    by = models.CharField(max_length=150, blank=True)
    counts = models.JSONField(default=dict, help_text="Files by status.")
    started_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True, blank=True, help_text="Empty while it runs, or if it was cut off.")

    # A dry run is never stored, and has its `entries` in memory only.
    dry_run = False

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Import of {self.started_at:%Y-%m-%d %H:%M:%S}"

    @cached_property
    def entries(self) -> list["ImportItem"]:
        return list(self.items.all())


class ImportItem(models.Model):
    """One file of an import."""

    class Status(models.TextChoices):
        ADDED = "added"
        UPDATED = "updated"
        UNCHANGED = "unchanged"
        WAITING = "waiting"
        REFUSED = "refused"
        SKIPPED = "skipped"

    run = models.ForeignKey(ImportRun, models.CASCADE, related_name="items")
    name = models.TextField()
    kind = models.CharField(max_length=32, blank=True)
    status = models.CharField(max_length=16, choices=Status)
    summary = models.TextField(help_text="What it held, or why it waits, was refused or was skipped.")
    notes = models.JSONField(default=list, blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.name}: {self.status}"


class SdsArchive(models.Model):
    """A SeisComP archive that was ingested. It is not copied: each new event is cut from it."""

    path = models.TextField(unique=True)

    class Meta:
        verbose_name = "SDS archive"

    def __str__(self) -> str:
        return self.path


class FileBlock(models.Model):
    """A few megabytes of a large miniSEED file, and what they hold. An event is read without the rest of the file."""

    file = models.ForeignKey("processing.WaveformFile", models.CASCADE, related_name="blocks")
    offset = models.PositiveBigIntegerField(help_text="Of its first byte.")
    end_offset = models.PositiveBigIntegerField(help_text="Just after its last byte.")
    start_s = models.FloatField(help_text="POSIX time of its earliest sample.")
    end_s = models.FloatField(help_text="POSIX time just after its latest sample.")
    channels = models.JSONField(help_text="The miniSEED source identifier of each channel, by northmark's channel id.")

    def __str__(self) -> str:
        return f"Bytes {self.offset} to {self.end_offset}"
