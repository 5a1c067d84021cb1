"""Waveforms: the files as they came, an index of what they hold, and the records cut from them."""

from django.db import models
from django.utils import timezone

from stations import codes
from stations.models import Event, Sensor, constraints


class WaveformFile(models.Model):
    """A file kept unchanged, under its content hash."""

    sha256 = models.CharField(max_length=64, unique=True)
    file = models.FileField(max_length=255)
    name = models.TextField(help_text="The name that it came with.")
    format = models.CharField(max_length=32)
    size_bytes = models.PositiveBigIntegerField()
    added_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.name


class Segment(models.Model):
    """A stretch of one channel in one file, a day at most. It holds codes, since its metadata may come later."""

    file = models.ForeignKey(WaveformFile, models.CASCADE, related_name="segments")
    network = models.CharField(max_length=16)
    station = models.CharField(max_length=16)
    location = models.CharField(max_length=16, blank=True)
    channel = models.CharField(max_length=8)
    start = models.DateTimeField()
    end = models.DateTimeField()
    sample_rate_hz = models.FloatField()
    origin_time = models.DateTimeField(null=True, blank=True, help_text="Of the earthquake that its header names.")

    class Meta:
        indexes = [models.Index(fields=["network", "station", "start"]), models.Index(fields=["start"])]
        constraints = [constraints.ends_after_start()]

    def __str__(self) -> str:
        return f"{self.channel_id} from {self.start:%Y-%m-%d %H:%M:%S}"

    @property
    def channel_id(self) -> str:
        return f"{self.network}.{self.station}.{self.location}.{self.channel}"

    @property
    def sensor_code(self) -> str:
        return codes.sensor_code(self.network, self.station, self.location, codes.instrument_of(self.channel))


class Record(models.Model):
    """One sensor's waveforms for one event, or for a window of noise where there is no event."""

    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="records")
    event = models.ForeignKey(Event, models.CASCADE, null=True, blank=True, related_name="records")
    time = models.DateTimeField(help_text="The origin time, or the start of the UTC day that holds the noise.")
    start = models.DateTimeField()
    end = models.DateTimeField()
    segments = models.ManyToManyField(Segment, related_name="records")
    problems = models.JSONField(
        default=list, blank=True, help_text='Found on reading: [{"channel": "HNE", "kind": "dead", "text": ...}]'
    )

    class Meta:
        indexes = [models.Index(fields=["sensor", "time"])]
        constraints = [
            models.UniqueConstraint(fields=["sensor", "event"], name="record_once"),
            models.UniqueConstraint(fields=["sensor", "time"], condition=models.Q(event=None), name="noise_once"),
            constraints.ends_after_start(),
        ]

    def __str__(self) -> str:
        return f"{self.sensor} at {self.time:%Y-%m-%d %H:%M:%S}"
