"""FDSN web services that are polled for new events, and the waveforms that are asked of them."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal
from urllib.parse import urlsplit

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator, URLValidator
from django.db import models
from django.utils import timezone
from simple_history.models import HistoricalRecords

from processing.models.event_limits import EventLimits
from stations.models import Event, Station, constraints

_CODES = RegexValidator(r"^[A-Za-z0-9*?-]+(,[A-Za-z0-9*?-]+)*\Z", "Give codes with commas between, and no spaces.")
_PROGRESS = [
    *("listed_until", "refreshed_at", "inventory_digests", "polled_at", "due_at", "paused_until", "error"),
    *("failing_since", "pauses", "backfill_start", "backfill_listed_until", "revision_sweep"),
]
_EVENT_CHOICE = {
    *("event_url", "network", "stations", "locations", "channels", "start"),
    *("automatic_limits", "near_km", "near_magnitude", "far_km", "far_magnitude"),
}
# Polls are started every minute, but a long round with another source can hold one up.
_OVERDUE_AFTER = timedelta(hours=1)


def validate_service_address(address: str) -> None:
    """Accept a plain http or https address. Unlike in a URLField, the host needs no domain, as on a closed network."""
    try:
        parts = urlsplit(address)
        port = parts.port
    except ValueError:
        raise ValidationError("This is not an http or https address.") from None
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValidationError("Give the address alone, with no account, password or parameters in it.")
    bare = parts.hostname and not set(parts.hostname) & set(".:")
    checked = parts._replace(netloc=f"{parts.hostname}.example:{port or 80}").geturl() if bare else address
    URLValidator(["http", "https"], message="This is not an http or https address.")(checked)


def validate_eida_token(token: str) -> None:
    if "BEGIN PGP" not in token.upper():
        raise ValidationError(
            "This is not an EIDA token. The token is the whole text of the file, from -----BEGIN PGP."
        )


def _address(help_text: str, blank: bool = False) -> "models.CharField[str, str]":
    return models.CharField(max_length=500, blank=blank, validators=[validate_service_address], help_text=help_text)


def _codes(help_text: str) -> "models.CharField[str, str]":
    return models.CharField(max_length=1000, default="*", validators=[_CODES], help_text=help_text)


@dataclass(frozen=True)
class SourceStatus:
    """Whether a source is delivering, for the overview and for alerts."""

    state: Literal["working", "failing", "paused", "overdue", "new", "off"]
    label: str  # the state in a few words
    since: datetime | None = None  # when it began to fail, or when it was last polled
    reason: str = ""  # full sentences. A service's error may quote its address, so show it to administrators only

    @property
    def needs_attention(self) -> bool:
        return self.state in ("failing", "overdue")


class FdsnSource(models.Model):
    """The FDSN services from which one network's events, metadata and waveforms are fetched, and which are wanted."""

    name = models.SlugField(max_length=100, unique=True, help_text="What `northmark poll` calls it.")
    active = models.BooleanField(default=True)

    event_url = _address("The data centre (https://HOST), or the service itself (https://HOST/fdsnws/event/1).")
    station_url = _address("Leave empty to use only the metadata that are ingested as files.", blank=True)
    dataselect_url = _address("Where the waveforms come from.")
    username = models.CharField(max_length=150, blank=True, help_text="For restricted waveforms.")
    password = models.CharField(max_length=200, blank=True)
    eida_token = models.TextField(
        "EIDA token", blank=True, default="", help_text="For restricted data at an EIDA node."
    )

    network = models.CharField(max_length=16, validators=[RegexValidator(r"^[A-Za-z0-9]+\Z", "Give one code.")])
    stations = _codes("Codes with commas between. * and ? are wildcards.")
    locations = _codes("-- is the blank location.")
    channels = _codes("Such as HN?,HH?")

    start = models.DateTimeField(default=timezone.now, help_text="Events from this time on are fetched.")
    automatic_limits = models.BooleanField(
        default=False, help_text="Choose magnitudes and distances to suit each array's instruments, not as given below."
    )
    near_km = models.FloatField(default=50)
    near_magnitude = models.FloatField(default=3, help_text="The least magnitude out to the near distance.")
    far_km = models.FloatField(default=11_000, help_text="Nothing further off is fetched. 11,000 km is about 100°.")
    far_magnitude = models.FloatField(
        default=6.5, help_text="The least magnitude at the far distance. In between, it follows log distance."
    )

    interval_minutes = models.PositiveIntegerField(default=10, help_text="Between two looks at the catalogue.")
    patience_days = models.PositiveIntegerField(
        default=7, help_text="For how long after an event its late waveforms and revised origins are looked for."
    )
    timeout_s = models.FloatField(default=120, help_text="For how long a service may stay silent.")

    listed_until = models.DateTimeField(null=True, editable=False, help_text="The catalogue is read up to this time.")
    refreshed_at = models.DateTimeField(
        null=True, editable=False, help_text="When metadata and revisions of older events were last asked for."
    )
    inventory_digests = models.JSONField(default=list, editable=False)
    polled_at = models.DateTimeField(null=True, editable=False)
    due_at = models.DateTimeField(null=True, editable=False)
    paused_until = models.DateTimeField(null=True, editable=False, help_text="A service asked to be left alone.")
    error = models.TextField(blank=True, editable=False, help_text="What went wrong in the last poll.")
    failing_since = models.DateTimeField(null=True, editable=False, help_text="Every poll since then has had an error.")
    pauses = models.JSONField(
        default=dict, editable=False, help_text="For each data centre that asked for a pause, the time when it ends."
    )
    backfill_start = models.DateTimeField(null=True, editable=False, help_text="Where an unfinished backfill began.")
    backfill_listed_until = models.DateTimeField(
        null=True, editable=False, help_text="An unfinished backfill has read the catalogue up to this time."
    )
    revision_sweep = models.JSONField(
        default=dict, editable=False, help_text="How far the search for revisions of old events has come."
    )
    history = HistoricalRecords(excluded_fields=["password", "eida_token", *_PROGRESS])

    class Meta:
        ordering = ["name"]
        verbose_name = "FDSN source"
        constraints = [
            constraints.above("near_km", 0),
            constraints.within("near_magnitude", -5, 10),
            constraints.within("far_magnitude", -5, 10),
            constraints.within("interval_minutes", 1, 10_080),
            constraints.within("patience_days", 1, 365),
            constraints.within("timeout_s", 0.1, 900),
            models.CheckConstraint(
                condition=models.Q(far_km__gte=models.F("near_km"), far_magnitude__gte=models.F("near_magnitude")),
                name="fdsnsource_far_is_beyond_near",
                violation_error_message="The far distance and magnitude must be at least the near ones.",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def status(self) -> SourceStatus:
        """The source's state now. It needs no query."""
        now = timezone.now()
        if not self.active:
            if self.backfill_start:
                return SourceStatus("off", "Unfinished fetch", self.polled_at, "Run the same command again to go on.")
            return SourceStatus("off", "Switched off", self.polled_at, "It is not polled.")
        if ends := [end for end in (self.paused_until, *map(datetime.fromisoformat, self.pauses.values())) if end]:
            reason = f"The data centre asked for a pause until {max(ends):%Y-%m-%d %H:%M} UTC."
            if max(ends) > now:
                return SourceStatus("paused", "Paused", self.failing_since, f"{reason} {self.error}".strip())
        if self.error:
            return SourceStatus("failing", "Failing", self.failing_since or self.polled_at, self.error)
        if self.polled_at is None:
            return SourceStatus("new", "Not polled yet", None, "Polling starts within a minute while northmark serves.")
        if now - (self.due_at or now) > _OVERDUE_AFTER:
            reason = "Nothing is polling it. Check that `northmark serve`, `northmark work` or Celery beat is running."
            return SourceStatus("overdue", "Overdue", self.polled_at, reason)
        return SourceStatus("working", "Working", self.polled_at)

    @property
    def limits(self) -> EventLimits:
        """The magnitudes and distances that were entered. They apply unless `automatic_limits` is set."""
        return EventLimits(self.near_km, self.near_magnitude, self.far_km, self.far_magnitude)

    def least_magnitude(self, distance_km: float) -> float:
        return self.limits.least_magnitude(distance_km)

    def save_progress(self, **progress: object) -> None:
        """Store how far polling has come, unless an administrator has edited the source since it was loaded."""
        settings = {one.name: getattr(self, one.name) for one in FdsnSource._meta.fields if one.editable}
        FdsnSource.objects.filter(**settings).update(**progress)
        for name, value in progress.items():
            setattr(self, name, value)

    def save_edit(self, changed_fields: Collection[str]) -> None:
        """Save an edit so that it takes effect at once. A new choice of events reads the catalogue from the start."""
        changed = set(changed_fields)
        self.due_at = self.paused_until = self.refreshed_at = None
        self.pauses = {}
        if changed & _EVENT_CHOICE:
            self.listed_until = self.backfill_start = self.backfill_listed_until = None
        self.save()
        fetches = FdsnFetch.objects.filter(source=self)
        if changed & {"locations", "channels"}:
            fetches.reopen()
        elif changed & {"dataselect_url", "username", "password", "eida_token"}:
            fetches.exclude(state=FdsnFetch.State.FETCHED).reopen()


class FdsnFetchQuerySet(models.QuerySet["FdsnFetch"]):
    def reopen(self, **changes: datetime) -> int:
        """Ask again for the waveforms that these still lack, and start their days of patience afresh."""
        now = timezone.now()
        times = {"requested_at": now, "due_at": now, **changes}
        return self.update(state=FdsnFetch.State.WAITING, attempts=0, error="", **times)


class FdsnFetch(models.Model):
    """The request for one station's waveforms of one event, and what came of it."""

    class State(models.TextChoices):
        WAITING = "waiting"
        FETCHED = "fetched"
        PARTIAL = "partial", "Fetched in part"
        ABSENT = "absent", "The service has no data"
        REFUSED = "refused"

    source = models.ForeignKey(FdsnSource, models.CASCADE, related_name="fetches")
    event = models.ForeignKey(Event, models.CASCADE, related_name="fetches")
    station = models.ForeignKey(Station, models.CASCADE, related_name="fetches")
    start = models.DateTimeField()
    end = models.DateTimeField()
    state = models.CharField(max_length=16, choices=State, default=State.WAITING)
    attempts = models.PositiveIntegerField(default=0)
    error = models.TextField(blank=True, help_text="Why the last attempt did not bring everything.")
    requested_at = models.DateTimeField(default=timezone.now)
    tried_at = models.DateTimeField(null=True, blank=True)
    due_at = models.DateTimeField()

    objects = FdsnFetchQuerySet.as_manager()

    class Meta:
        verbose_name = "FDSN fetch"
        verbose_name_plural = "FDSN fetches"
        indexes = [models.Index(fields=["source", "state", "due_at"])]
        constraints = [
            models.UniqueConstraint(fields=["source", "event", "station"], name="fetch_once"),
            constraints.ends_after_start(),
        ]

    def __str__(self) -> str:
        return f"{self.station} for {self.event}"
