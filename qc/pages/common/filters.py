"""The forms that narrow a list or an export."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q, QuerySet

from processing.models import Solution
from qc.models import Flag
from qc.models.flags import kind_choices
from qc.reports import verification
from stations.models import Array, Channel, Event, EventAlias, Network, Sensor, Station


class Filter(forms.Form):
    """The search box and choices above a list. A value that is not valid gets an error message, and is ignored."""

    q = forms.CharField(required=False, label="Search", widget=forms.SearchInput({"aria-keyshortcuts": "/"}))
    searched: tuple[str, ...] = ()
    lookups: dict[str, str] = {}

    def value(self, name: str) -> Any:
        self.is_valid()
        return self.cleaned_data.get(name)

    def apply(self, rows: QuerySet[Any]) -> QuerySet[Any]:
        for word in (self.value("q") or "").split()[:10]:
            rows = rows.filter(self.matching(word))
        return rows.filter(**{lookup: self.value(name) for name, lookup in self.lookups.items() if self.value(name)})

    def matching(self, word: str) -> Q:
        """The rows that one word of the search finds. A channel id finds its sensor."""
        spellings = {word, sensor_id_of(word)}
        return Q(*((f"{field}__icontains", one) for field in self.searched for one in spellings), _connector=Q.OR)


def sensor_id_of(word: str) -> str:
    """The sensor id for a channel id: NP.8040.D1.?N for NP.8040.D1.HNN or NP.8040.D1.HN?. Other words stay."""
    parts = word.replace(".--.", "..").split(".")
    if len(parts) > 1 and re.fullmatch(
        r"[A-Za-z?*][A-Za-z][\w?*]" if len(parts) < 4 else r"[\w?*][A-Za-z].?", parts[-1]
    ):
        parts[-1] = f"?{parts[-1][1]}"
    return ".".join(parts)


def _network() -> forms.Field:
    return forms.ModelChoiceField(Network.objects.all(), required=False, to_field_name="code", empty_label="All")


class FlagFilter(Filter):
    state = forms.ChoiceField(required=False, choices=[("", "Open"), *Flag.State.choices[1:], ("all", "All")])
    kind = forms.ChoiceField(required=False, choices=lambda: [("", "All"), *kind_choices()])
    severity = forms.ChoiceField(required=False, choices=[("", "All"), *Flag.Severity.choices[::-1]])
    network = _network()
    assigned = forms.ChoiceField(required=False, choices=[("", "All"), ("me", "To me"), ("nobody", "To nobody")])
    searched = ("sensor__code", "sensor__station__name", "summary", "assignee__username")
    lookups = {"kind": "kind", "severity": "severity", "network": "sensor__station__network"}

    def matching(self, word: str) -> Q:
        kinds = [name for name, label in kind_choices() if word.lower() in f"{name} {label.lower()}"]
        number = re.fullmatch(r"#?([0-9]{1,9})", word)
        return super().matching(word) | Q(kind__in=kinds) | Q(pk__in=[int(number[1])] if number else [])

    def flags(self, user_id: int | None) -> QuerySet[Flag]:
        flags, state = self.apply(Flag.objects.all()), self.value("state") or Flag.State.OPEN
        if self.value("assigned"):
            flags = flags.filter(assignee=user_id if self.value("assigned") == "me" else None)
        return flags if state == "all" else flags.filter(state=state)


class SensorFilter(Filter):
    network = _network()
    state = forms.ChoiceField(
        required=False,
        choices=[
            ("", "All"),
            *((state, state.capitalize()) for state in verification.STATES),
            ("By reason", [(key, cause.label) for key, cause in verification.CAUSES.items()]),
            ("By result", [("sound", "Estimated, with no open flag"), ("unknown", "No estimate")]),
        ],
    )
    searched = ("code", "station__name", "array__name")
    lookups = {"network": "station__network"}
    verifications: dict[int, verification.Verification] = {}  # of every sensor, once `ids_in_state` has run

    def matching(self, word: str) -> Q:
        return super().matching(word) | Q(pk__in=Channel.objects.filter(code__iexact=word).values("sensor"))

    def sensors(self) -> QuerySet[Sensor]:
        in_state = self.ids_in_state()
        return self.candidates() if in_state is None else self.candidates().filter(pk__in=in_state)

    def candidates(self) -> QuerySet[Sensor]:
        """The sensors that pass every filter that the database can apply. `ids_in_state` is the remaining one."""
        flagged = Exists(Flag.objects.filter(sensor=OuterRef("pk"), state=Flag.State.OPEN))
        solved = Exists(Solution.objects.filter(sensor=OuterRef("pk"), events_used__gt=0))
        chosen: Any = {"sound": solved & ~flagged, "unknown": ~solved}.get(self.value("state"), Q())
        return self.apply(Sensor.objects.filter(chosen))

    def ids_in_state(self) -> set[int] | None:
        """The sensors whose verification has the chosen state or reason. None if neither was chosen."""
        causes = {key for key, cause in verification.CAUSES.items() if self.value("state") in (key, cause.state)}
        if not causes:
            return None
        self.verifications = verification.verify()
        return {id_ for id_, one in self.verifications.items() if one.cause in causes}


class StationFilter(Filter):
    network = _network()
    searched = ("name",)
    lookups = {"network": "network"}

    def matching(self, word: str) -> Q:
        """A station is found by its name, by NET.STA or a part of that, and by the id of a sensor or a channel."""
        network, dot, rest = word.partition(".")
        if not dot:
            return super().matching(word) | Q(code__icontains=word) | Q(network__code__iexact=word)
        code, more, _ = rest.partition(".")
        return Q(network__code__iexact=network, **{"code__iexact" if more else "code__istartswith": code})

    def stations(self) -> QuerySet[Station]:
        return self.apply(Station.objects.all())


class ArrayFilter(Filter):
    searched = ("name",)

    def arrays(self) -> QuerySet[Array]:
        return self.apply(Array.objects.all())


class EventFilter(Filter):
    since = forms.DateField(required=False, label="From", widget=forms.DateInput({"type": "date"}))
    until = forms.DateField(required=False, label="To", widget=forms.DateInput({"type": "date"}))
    magnitude = forms.FloatField(required=False, label="Minimum magnitude")
    searched = ("code",)
    lookups = {"since": "time__date__gte", "until": "time__date__lte", "magnitude": "magnitude__gte"}

    def matching(self, word: str) -> Q:
        """An event is found by its id in any catalogue, by a date or time such as 2018-11, or by M7.1."""
        found = super().matching(word) | Q(pk__in=EventAlias.objects.filter(code__icontains=word).values("event"))
        if magnitude := re.fullmatch(r"[Mm]([0-9])(\.[0-9])?", word):
            low, step = float(word[1:]) - 0.05, 0.1 if magnitude[2] else 1.0
            found |= Q(magnitude__gte=low, magnitude__lt=low + step)
        if clock := re.fullmatch(r"([0-9]{2}):([0-9]{2})(:[0-9.]+)?", word):
            found |= Q(time__hour=int(clock[1]), time__minute=int(clock[2]))
        if date := re.match(r"([0-9]{4})(?:-([0-9]{2})(?:-([0-9]{2}))?)?(T|$)", word):
            with suppress(ValueError, OverflowError):
                start = datetime(int(date[1]), int(date[2] or 1), int(date[3] or 1), tzinfo=UTC)
                end = start + timedelta(days=1 if date[3] else 31 if date[2] else 366)
                found |= Q(time__gte=start, time__lt=end if date[3] else end.replace(day=1))
        return found

    def events(self) -> QuerySet[Event]:
        return self.apply(Event.objects.all())


class RecordFilter(Filter):
    array = forms.ModelChoiceField(Array.objects.all(), required=False, widget=forms.HiddenInput)
    searched = ("sensor__code", "sensor__station__name")
    lookups = {"array": "sensor__array"}


class ExportForm(forms.Form):
    network = _network()
    station = forms.ModelChoiceField(Station.objects.all(), required=False, widget=forms.HiddenInput)
    array = forms.ModelChoiceField(Array.objects.all(), required=False, widget=forms.HiddenInput)
    orientations = forms.ChoiceField(
        required=False,
        choices=[
            ("adopted", "With accepted corrections"),
            ("published", "As published"),
            ("estimated", "As estimated, reviewed or not"),
        ],
    )

    def station_ids(self) -> list[int] | None:
        lookups = {"network": "station__network", "station": "station", "array": "array"}
        chosen = {lookup: self.cleaned_data[name] for name, lookup in lookups.items() if self.cleaned_data[name]}
        return sorted(set(Sensor.objects.filter(**chosen).values_list("station", flat=True))) if chosen else None
