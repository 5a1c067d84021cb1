from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from stations.models import Orientation
from stations.orientations import surveys


class _WithdrawalForm(forms.ModelForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if field := self.fields.get("withdrawn_because"):
            field.required, field.label = True, "Withdraw this survey, because"


@admin.register(Orientation)
class OrientationAdmin(admin.ModelAdmin):
    """Rows are never edited. A survey can be withdrawn here, and a correction is reverted from its flag."""

    form = _WithdrawalForm
    list_display = [
        "sensor",
        "source",
        "start",
        "end",
        "azimuth_deg",
        "uncertainty_deg",
        "method",
        "by",
        "withdrawn_at",
    ]
    list_filter = ["source", ("withdrawn_at", admin.EmptyFieldListFilter), "sensor__station__network"]
    list_select_related = ["sensor"]
    search_fields = ["sensor__code", "method", "by", "note"]
    readonly_fields = [
        field.name for field in Orientation._meta.fields if field.name not in ("id", "withdrawn_because")
    ]
    fields = [*readonly_fields, "withdrawn_because"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        can_withdraw = obj is None or (obj.source == Orientation.Source.MEASURED and not obj.withdrawn_at)
        return can_withdraw and super().has_change_permission(request, obj)

    def save_model(self, request: HttpRequest, obj: Orientation, form: Any, change: bool) -> None:
        surveys.withdraw_survey(obj, by=request.user.get_username(), reason=obj.withdrawn_because)
