"""Waveforms: the files as they came, an index of what they hold, and the records cut from them."""

from django.db import models
from django.utils import timezone

from stations import codes
from stations.models import Event, Sensor, constraints


class WaveformFile(models.Model):
    """A file kept unchanged, under its content hash. Once it has been pruned, `file` is empty."""

    sha256 = models.CharField(max_length=64, unique=True)
    file = models.FileField(max_length=255)
    name = models.TextField(help_text="The name that it came with.")
    format = models.CharField(max_length=32)
    size_bytes = models.PositiveBigIntegerField()
    added_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.name


class Segment(models.Model):
    """Where one file holds samples of one channel, a day at most. It holds codes, since metadata may come later."""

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
    reason = models.TextField(
        blank=True, db_default="", help_text="Why no method got an angle from this record, and what would give one."
    )
    job_fingerprint = models.CharField(
        max_length=64, blank=True, db_default="", editable=False, help_text="Left by its job, when that was pruned."
    )
    pruned_channels = models.CharField(
        max_length=64,
        blank=True,
        db_default="",
        editable=False,
        help_text="A hash of how its channels were understood when its array's waveforms were pruned.",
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

    @property
    def is_pruned(self) -> bool:
        """Whether `northmark prune` has deleted any of its waveform files. Its estimates are kept."""
        return bool(self.pruned_channels) and self.segments.filter(file__file="").exists()


class CopyChoice(models.Model):
    """A person's choice of the file to believe, where files hold different samples for one sensor and time.

    It names the file by its hash and the record by its time, so that it outlives pruning and the rebuilding of records.
    """

    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="copy_choices")
    start = models.DateTimeField()
    end = models.DateTimeField()
    file_sha256 = models.CharField(max_length=64)
    file_name = models.TextField()
    by = models.CharField(max_length=150)
    reason = models.TextField()
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    withdrawn_at = models.DateTimeField(null=True, blank=True)
    withdrawn_by = models.CharField(max_length=150, blank=True)
    withdrawn_because = models.TextField(blank=True)

    class Meta:
        constraints = [constraints.ends_after_start()]

    def __str__(self) -> str:
        return f"{self.file_name} chosen for {self.sensor} at {self.start:%Y-%m-%d %H:%M:%S}"
