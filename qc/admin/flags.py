"""Flags, decisions and adoptions are only read here, since every change to them goes through a review."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse
from simple_history.admin import SimpleHistoryAdmin

from qc.models import Adoption, Decision, Flag, Thresholds


class ReadOnly:
    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class DecisionInline(ReadOnly, admin.TabularInline):
    model = Decision
    fields = ["created_at", "action", "by", "reason"]


@admin.register(Flag)
class FlagAdmin(ReadOnly, admin.ModelAdmin):
    list_display = ["sensor", "kind", "state", "severity", "summary", "assignee", "updated_at"]
    list_filter = ["state", "kind", "severity", "sensor__station__network"]
    list_select_related = ["sensor", "assignee"]
    search_fields = ["sensor__code", "summary"]
    inlines = [DecisionInline]

    def view_on_site(self, flag: Flag) -> str:
        return reverse("flag", args=[flag.pk])


@admin.register(Decision)
class DecisionAdmin(ReadOnly, admin.ModelAdmin):
    list_display = ["created_at", "action", "flag", "by", "reason"]
    list_filter = ["action", "flag__kind"]
    list_select_related = ["flag__sensor"]
    search_fields = ["flag__sensor__code", "by", "reason"]


@admin.register(Adoption)
class AdoptionAdmin(ReadOnly, admin.ModelAdmin):
    list_display = ["created_at", "sensor", "summary", "by", "reason", "reverted_at"]
    list_select_related = ["sensor"]
    search_fields = ["sensor__code", "by", "reason"]


@admin.register(Thresholds)
class ThresholdsAdmin(SimpleHistoryAdmin):
    list_display = ["network", "misoriented_deg", "tilted_deg", "step_deg", "drift_deg", "gain_factor", "clock_s"]
    list_select_related = ["network"]
