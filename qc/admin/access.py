"""Admin pages for what reaches outside: alert addresses and API tokens."""

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone
from simple_history.admin import SimpleHistoryAdmin

from qc.alerts import outbox
from qc.models import Alert, Subscription, Token


@admin.register(Subscription)
class SubscriptionAdmin(SimpleHistoryAdmin):
    list_display = ["__str__", "medium", "network", "least_severity", "daily_digest", "active"]
    list_filter = ["medium", "active", "network"]
    search_fields = ["address"]


@admin.register(Alert)
class AlertAdmin(admin.ModelAdmin):
    list_display = ["topic", "subscription", "state", "attempts", "error", "created_at", "sent_at"]
    list_filter = ["state", "subscription"]
    list_select_related = ["flag__sensor", "source", "subscription"]
    readonly_fields = [field.name for field in Alert._meta.fields]
    actions = ["send_again"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    @admin.action(description="Send failed alerts again", permissions=["change"])
    def send_again(self, request: HttpRequest, alerts: QuerySet[Alert]) -> None:
        outbox.send_again(alerts)


@admin.register(Token)
class TokenAdmin(admin.ModelAdmin):
    list_display = ["__str__", "user", "created_at", "used_at", "revoked_at"]
    search_fields = ["name", "user__username"]
    actions = ["revoke"]

    def get_readonly_fields(self, request: HttpRequest, obj: Token | None = None) -> list[str]:
        return ["user", "created_at", "used_at", "revoked_at"] if obj else []

    def save_model(self, request: HttpRequest, obj: Token, form: object, change: bool) -> None:
        if not change:
            messages.warning(request, f"Copy this key now, since it cannot be shown again: {obj.new_key()}")
        obj.save()

    @admin.action(description="Revoke", permissions=["change"])
    def revoke(self, request: HttpRequest, tokens: QuerySet[Token]) -> None:
        tokens.filter(revoked_at=None).update(revoked_at=timezone.now())
