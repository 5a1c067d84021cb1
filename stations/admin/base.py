"""What the admin pages of metadata share. Each edit is kept with its reason, and has the results worked out again."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import admin
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from simple_history.admin import SimpleHistoryAdmin

from stations.models import Station
from stations.models.locks import lock_metadata
from stations.signals import metadata_changed


class ReasonForm(forms.ModelForm):
    reason = forms.CharField(
        label="Reason for the change",
        help_text="It is kept in the history, with your name and the time.",
        widget=forms.TextInput({"size": 80}),
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["reason"].required = bool(self.instance.pk)


class MetadataAdmin(SimpleHistoryAdmin):
    form = ReasonForm
    fixed_fields: tuple[str, ...] = ()  # the codes by which files refer to a row, which cannot be edited
    actions = None

    def station_ids(self, obj: Any) -> Iterable[int]:
        """The stations whose results may depend on a row."""
        raise NotImplementedError

    def announce(self, obj: Any, station_ids: Iterable[int]) -> None:
        ids = sorted(set(station_ids))
        Station.objects.filter(pk__in=ids).update(updated_at=timezone.now())
        metadata_changed.send(type(obj), station_ids=ids)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.readonly_fields, *self.fixed_fields] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        # What a file gave would come back with the next import.
        return not getattr(obj, "imported", None) and super().has_delete_permission(request, obj)

    def revert_disabled(self, request: HttpRequest, obj: Any = None) -> bool:
        """The history's own revert button asks for no reason, so an old value is put back by editing instead."""
        return True

    def history_form_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if request.method == "POST":
            return HttpResponse("Edit the row, and give a reason.", status=405, headers={"Allow": "GET"})
        return super().history_form_view(request, *args, **kwargs)

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        with transaction.atomic():
            if request.method == "POST":
                lock_metadata()
            return super().changeform_view(request, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        form.stations_before = list(self.station_ids(type(obj).objects.get(pk=obj.pk))) if change else []
        obj._change_reason = form.cleaned_data["reason"]
        if not change or set(form.changed_data) - {"reason"}:
            super().save_model(request, obj, form, change)

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        for inline in (inline for formset in formsets for inline in formset.forms):
            inline.instance._change_reason, inline.instance._history_user = form.cleaned_data["reason"], request.user
        super().save_related(request, form, formsets, change)
        self.announce(form.instance, [*form.stations_before, *self.station_ids(form.instance)])

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        station_ids = list(self.station_ids(obj))
        obj._change_reason = "Deleted in the admin"
        super().delete_model(request, obj)
        self.announce(obj, station_ids)


class ListInline(admin.TabularInline):
    """Rows that are shown with a link to their own page, where they are edited."""

    extra = 0
    can_delete = False
    show_change_link = True

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
