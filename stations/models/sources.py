"""What each imported file said, kept unchanged.

Stations, sensors and epochs are derived from these rows, so the order in which files come does not matter.
"""

import zlib

from django.db import models
from django.utils import timezone


class Imported(models.Model):
    """A row that imports fill in and a person may edit. An edit stays until a file gives that field a new value."""

    imported = models.JSONField(default=dict, editable=False, help_text="The values that files last gave.")

    class Meta:
        abstract = True


class SourceDocument(models.Model):
    """A file of station metadata."""

    sha256 = models.CharField(max_length=64, unique=True)
    name = models.TextField()
    format = models.CharField(max_length=32)
    packed = models.BinaryField(help_text="The file as it came, compressed.")
    xml = models.TextField(help_text="Its StationXML root, with the networks left empty.")
    created = models.DateTimeField(help_text="The date that it gives itself, or else when it came.")
    excerpt = models.BooleanField(default=False, help_text="It answers a query for a limited time.")
    added_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.name

    @property
    def content(self) -> bytes:
        return zlib.decompress(self.packed)


class Fragment(models.Model):
    """One Network, Station or Channel element of a source document."""

    class Level(models.IntegerChoices):
        NETWORK = 0
        STATION = 1
        CHANNEL = 2
        RESPONSE = 3  # a channel of a RESP file. It describes no epoch by itself, so it is always superseded

    document = models.ForeignKey(SourceDocument, models.CASCADE, related_name="fragments")
    level = models.PositiveSmallIntegerField(choices=Level)
    position = models.PositiveIntegerField(help_text="Its place in the document.")
    parent = models.PositiveIntegerField(null=True, help_text="The position of the element that holds it.")
    network = models.CharField(max_length=16)
    station = models.CharField(max_length=16, blank=True)
    location = models.CharField(max_length=16, blank=True)
    channel = models.CharField(max_length=16, blank=True)
    start = models.DateTimeField(null=True)
    end = models.DateTimeField(null=True)
    facts = models.JSONField(help_text="The values read from it.")
    response = models.JSONField(null=True, help_text="A channel's analogue stages, as its Epoch holds them.")
    xml = models.TextField(help_text="With the level below left empty, and without response stages.")
    packed = models.BinaryField(null=True, help_text="A channel with its response stages, compressed.")
    superseded = models.BooleanField(default=False, help_text="A newer document speaks for its time.")
    cut_at = models.DateTimeField(null=True, help_text="Where a newer document takes over from it.")

    class Meta:
        indexes = [models.Index(fields=["network", "station"])]
        constraints = [models.UniqueConstraint(fields=["document", "position"], name="fragment_once")]

    def __str__(self) -> str:
        return ".".join((self.network, self.station, self.location, self.channel)[: (1, 2, 4, 4)[self.level]])


class Header(models.Model):
    """What a waveform file says of one channel. It counts only where the station has no metadata."""

    network = models.CharField(max_length=16)
    station = models.CharField(max_length=16)
    location = models.CharField(max_length=16, blank=True)
    channel = models.CharField(max_length=8)
    start = models.DateTimeField()
    facts = models.JSONField()
    digest = models.CharField(max_length=32, unique=True)

    class Meta:
        indexes = [models.Index(fields=["network", "station"])]

    def __str__(self) -> str:
        return f"{self.network}.{self.station}.{self.location}.{self.channel} at {self.start:%Y-%m-%d %H:%M:%S}"


class TableRow(models.Model):
    """A row of a sensors or surveys table, or a whole velocity log. It waits here until its sensor is known."""

    class Kind(models.TextChoices):
        SENSORS = "sensors"
        SURVEYS = "surveys"
        VELOCITY_LOG = "velocity log"

    kind = models.CharField(max_length=16, choices=Kind)
    network = models.CharField(max_length=16)
    station = models.CharField(max_length=16)
    location = models.CharField(max_length=16, blank=True)
    instrument = models.CharField(max_length=1, blank=True)
    key = models.TextField(blank=True, help_text="What tells it from other rows about the same sensor.")
    facts = models.JSONField()
    place = models.TextField(help_text="Its file and line.")
    waiting = models.TextField(blank=True, help_text="Why it is not in use yet.")
    updated_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["network", "station", "location", "kind", "key"]
        constraints = [
            models.UniqueConstraint(
                fields=["network", "station", "location", "instrument", "kind", "key"], name="table_row_once"
            )
        ]

    def __str__(self) -> str:
        return self.place
