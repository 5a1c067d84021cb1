from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from stations.admin.base import ListInline, MetadataAdmin, ReasonForm
from stations.errors import Refused
from stations.events.origins import Origin
from stations.models import Event, EventAlias
from stations.signals import events_changed

_ORIGIN = ("time", "latitude", "longitude", "depth_km", "magnitude")


class AliasInline(ListInline):
    model = EventAlias
    verbose_name_plural = "as each source gives it"
    show_change_link = False


class _EventForm(ReasonForm):
    def clean(self) -> dict[str, Any]:
        if not self.errors:
            try:
                Origin(*(self.cleaned_data[name] for name in _ORIGIN))
            except Refused as refusal:
                raise forms.ValidationError(str(refusal)) from refusal
        return super().clean() or {}


@admin.register(Event)
class EventAdmin(MetadataAdmin):
    form = _EventForm
    list_display = ["code", *_ORIGIN]
    list_filter = ["time", ("magnitude", admin.EmptyFieldListFilter)]
    date_hierarchy = "time"
    search_fields = ["code", "aliases__code"]
    fixed_fields = ("code",)
    inlines = [AliasInline]

    def station_ids(self, obj: Event) -> Iterable[int]:
        return []

    def announce(self, obj: Event, station_ids: Iterable[int]) -> None:
        events_changed.send(Event, event_ids=[obj.pk])

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """An event is never deleted. A reviewer excludes a bad one instead, which can be undone."""
        return False

    def save_model(self, request: HttpRequest, obj: Event, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if not change:
            # With an origin of its own, it is recognised when a catalogue brings the same earthquake.
            obj.aliases.create(**{name: getattr(obj, name) for name in ("code", *_ORIGIN)})
