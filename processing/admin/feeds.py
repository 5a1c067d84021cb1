"""Admin pages for polling. A source holds addresses that northmark calls, so they are for administrators."""

from typing import Any

from django.contrib import admin
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest
from simple_history.admin import SimpleHistoryAdmin

from processing.intake.source_forms import CredentialsForm
from processing.models import FdsnFetch, FdsnSource

_CHOICE = ["start", "automatic_limits", "near_km", "near_magnitude", "far_km", "far_magnitude"]
_SECRETS = ["password", "eida_token"]
_CODES = ["network", "stations", "locations", "channels"]
_PROGRESS = ["polled_at", "listed_until", "refreshed_at", "due_at", "paused_until", "failing_since", "error"]


class FdsnSourceForm(CredentialsForm):
    """Every setting of a source."""


@admin.register(FdsnSource)
class FdsnSourceAdmin(SimpleHistoryAdmin):
    form = FdsnSourceForm
    list_display = ["name", "network", "active", "polled_at", "listed_until", "waiting", "error"]
    list_filter = ["active", "network"]
    readonly_fields = _PROGRESS
    fieldsets = [
        (None, {"fields": ["name", "active"]}),
        ("Services", {"fields": ["event_url", "station_url", "dataselect_url", "username", *_SECRETS]}),
        ("Channels", {"fields": _CODES}),
        ("Events", {"fields": _CHOICE}),
        ("Timing", {"fields": ["interval_minutes", "patience_days", "timeout_s"]}),
        ("Progress", {"fields": _PROGRESS}),
    ]
    actions = ["poll_soon"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[FdsnSource]:
        waiting = Count("fetches", filter=Q(fetches__state=FdsnFetch.State.WAITING))
        return super().get_queryset(request).annotate(waiting=waiting)

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj and not self.has_change_permission(request, obj):
            return [
                (name, {"fields": [one for one in part["fields"] if one not in _SECRETS]})
                for name, part in self.fieldsets
            ]
        return self.fieldsets if obj else self.fieldsets[:-1]

    def revert_disabled(self, request: HttpRequest, obj: Any = None) -> bool:
        """An earlier version cannot be restored, since the history holds no password or token."""
        return True

    @admin.display(description="Waiting fetches", ordering="waiting")
    def waiting(self, source: Any) -> int:
        return source.waiting

    def save_model(self, request: HttpRequest, obj: FdsnSource, form: Any, change: bool) -> None:
        obj._history_user = request.user  # type: ignore[attr-defined]
        obj.save_edit(form.changed_data)

    @admin.action(description="Poll within a minute", permissions=["change"])
    def poll_soon(self, request: HttpRequest, sources: QuerySet[FdsnSource]) -> None:
        count = FdsnSource.objects.filter(pk__in=sources.values("pk"), active=True).update(due_at=None)
        self.message_user(request, f"Active sources that are now due: {count}.")


@admin.register(FdsnFetch)
class FdsnFetchAdmin(admin.ModelAdmin):
    list_display = ["event", "station", "source", "state", "attempts", "tried_at", "error"]
    list_filter = ["state", "source"]
    list_select_related = ["event", "station__network", "source"]
    search_fields = ["station__code", "event__code"]
    readonly_fields = [field.name for field in FdsnFetch._meta.fields]
    actions = ["ask_again"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Only those who may see sources see fetches, since a service's errors may quote its address."""
        return request.user.has_perm("processing.view_fdsnsource")

    @admin.action(description="Ask again for what is missing", permissions=["change"])
    def ask_again(self, request: HttpRequest, fetches: QuerySet[FdsnFetch]) -> None:
        FdsnSource.objects.filter(pk__in=fetches.values("source")).update(due_at=None)
        count = FdsnFetch.objects.filter(pk__in=fetches.values("pk")).reopen()
        self.message_user(request, f"Fetches that are tried again in the next poll: {count}.")
