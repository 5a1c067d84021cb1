"""The forms that narrow a list or an export."""

from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q, QuerySet

from processing.models import Solution
from qc.models import Flag
from stations.models import Array, Event, Network, Sensor, Station


class Filter(forms.Form):
    """A value that is not valid is pointed out, and filters nothing."""

    q = forms.CharField(required=False, label="Search", widget=forms.SearchInput({"aria-keyshortcuts": "/"}))
    searched: tuple[str, ...] = ()
    lookups: dict[str, str] = {}

    def value(self, name: str) -> Any:
        self.is_valid()
        return self.cleaned_data.get(name)

    def apply(self, rows: QuerySet[Any]) -> QuerySet[Any]:
        for word in (self.value("q") or "").split()[:10]:
            rows = rows.filter(Q(*((f"{field}__icontains", word) for field in self.searched), _connector=Q.OR))
        return rows.filter(**{lookup: self.value(name) for name, lookup in self.lookups.items() if self.value(name)})


def _network() -> forms.Field:
    return forms.ModelChoiceField(Network.objects.all(), required=False, to_field_name="code", empty_label="All")


class FlagFilter(Filter):
    state = forms.ChoiceField(required=False, choices=[("", "Open"), *Flag.State.choices[1:], ("all", "All")])
    kind = forms.ChoiceField(required=False, choices=[("", "All"), *Flag.Kind.choices])
    severity = forms.ChoiceField(required=False, choices=[("", "All"), *Flag.Severity.choices[::-1]])
    network = _network()
    assigned = forms.ChoiceField(required=False, choices=[("", "All"), ("me", "To me"), ("nobody", "To nobody")])
    searched = ("sensor__code", "sensor__station__name", "summary", "assignee__username")
    lookups = {"kind": "kind", "severity": "severity", "network": "sensor__station__network"}

    def flags(self, user_id: int | None) -> QuerySet[Flag]:
        flags, state = self.apply(Flag.objects.all()), self.value("state") or Flag.State.OPEN
        if self.value("assigned"):
            flags = flags.filter(assignee=user_id if self.value("assigned") == "me" else None)
        return flags if state == "all" else flags.filter(state=state)


class SensorFilter(Filter):
    network = _network()
    state = forms.ChoiceField(
        required=False,
        choices=[("", "All"), ("flagged", "Flagged"), ("sound", "No open flag"), ("unknown", "No estimate")],
    )
    searched = ("code", "station__name", "array__name")
    lookups = {"network": "station__network"}

    def sensors(self) -> QuerySet[Sensor]:
        flagged = Exists(Flag.objects.filter(sensor=OuterRef("pk"), state=Flag.State.OPEN))
        solved = Exists(Solution.objects.filter(sensor=OuterRef("pk"), events_used__gt=0))
        states = {"flagged": flagged, "sound": solved & ~flagged, "unknown": ~solved}
        return self.apply(Sensor.objects.filter(states.get(self.value("state"), Q())))


class ArrayFilter(Filter):
    searched = ("name",)

    def arrays(self) -> QuerySet[Array]:
        return self.apply(Array.objects.all())


class EventFilter(Filter):
    since = forms.DateField(required=False, label="From", widget=forms.DateInput({"type": "date"}))
    until = forms.DateField(required=False, label="To", widget=forms.DateInput({"type": "date"}))
    magnitude = forms.FloatField(required=False, label="Least magnitude")
    searched = ("code",)
    lookups = {"since": "time__date__gte", "until": "time__date__lte", "magnitude": "magnitude__gte"}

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
