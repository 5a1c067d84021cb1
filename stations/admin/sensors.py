from collections.abc import Iterable
from itertools import combinations
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest

from stations import codes, spans
from stations.admin.base import ListInline, MetadataAdmin, ReasonForm
from stations.admin.installations import InstallationInline, VisitInline
from stations.models import Array, Channel, Epoch, Orientation, Sensor


def _derive_again(sensor: Sensor, reason: str = "Edited in the admin") -> None:
    """An edit of epochs may begin or end an installation, and changes the published angles."""
    # These bring in NumPy, which most commands start without.
    from stations.importing.rebuilding import rebuild
    from stations.importing.rebuilding.orientations import write_published

    rebuild({(sensor.station.network.code, sensor.station.code)}, reason)
    write_published([sensor], reason)


class ChannelInline(admin.TabularInline):
    model = Channel
    extra = 0
    can_delete = False
    show_change_link = True

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class OrientationInline(ListInline):
    model = Orientation
    fields = ["source", "start", "end", "azimuth_deg", "uncertainty_deg", "tilt_deg", "method", "by", "withdrawn_at"]


@admin.register(Sensor)
class SensorAdmin(MetadataAdmin):
    list_display = ["code", "array", "borehole", "depth_m", "published_depth_m", "elevation_m", "analogue"]
    list_filter = ["station__network", "instrument", "analogue", ("depth_m", admin.EmptyFieldListFilter)]
    list_select_related = ["array", "borehole__station__network"]
    search_fields = ["code", "station__name", "array__name", "borehole__name"]
    autocomplete_fields = ["station", "array", "borehole"]
    exclude = ["code"]
    readonly_fields = ["published_depth_m"]
    fixed_fields = ("station", "location", "instrument")
    inlines = [InstallationInline, VisitInline, ChannelInline, OrientationInline]

    def station_ids(self, obj: Sensor) -> Iterable[int]:
        return Sensor.objects.filter(Q(array=obj.array_id) | Q(pk=obj.pk)).values_list("station", flat=True)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return (obj is None or obj.by_hand) and admin.ModelAdmin.has_delete_permission(self, request, obj)

    def save_model(self, request: HttpRequest, obj: Sensor, form: Any, change: bool) -> None:
        station = obj.station.network.code, obj.station.code
        obj.code = codes.sensor_code(*station, obj.location, obj.instrument)
        super().save_model(request, obj, form, change)
        for array in Array.objects.filter(reference=obj).exclude(pk=obj.array_id):
            array.reference, array._change_reason = None, f"{obj} left the array"  # type: ignore[attr-defined]
            array.save()
        if not change:
            _derive_again(obj, "From a table that was waiting for this sensor")


class _WithSiblingsForm(forms.ModelForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.instance.checked_with_siblings = True


class _EpochFormSet(forms.BaseInlineFormSet):
    """Epochs are checked as they will be together, so that one can be ended and the next begun in one step."""

    def clean(self) -> None:
        super().clean()
        if any(self.errors):
            return
        epochs = [form.instance for form in self.forms if form.cleaned_data]
        for one, other in combinations(epochs, 2):
            if spans.overlap(one, other):
                raise forms.ValidationError(
                    f"The epochs {spans.described(one)} and {spans.described(other)} overlap. "
                    "End one where the other starts."
                )

    def save_new(self, form: Any, commit: bool = True) -> Epoch:
        form.instance.source = Epoch.Source.MANUAL
        return super().save_new(form, commit)


class EpochInline(admin.TabularInline):
    model = Epoch
    form = _WithSiblingsForm
    formset = _EpochFormSet
    fields = ["start", "end", "azimuth_deg", "dip_deg", "sample_rate_hz", "sensitivity", "input_units"]
    extra = 0
    can_delete = False
    show_change_link = True


@admin.register(Channel)
class ChannelAdmin(MetadataAdmin):
    list_display = ["__str__", "sensor"]
    list_filter = ["sensor__station__network", "code"]
    search_fields = ["sensor__code", "code"]
    autocomplete_fields = ["sensor"]
    fixed_fields = ("sensor", "code")
    inlines = [EpochInline]
    # A channel is only a name. Its epochs have the history.
    history_view = admin.ModelAdmin.history_view
    object_history_template = None

    def get_queryset(self, request: HttpRequest) -> QuerySet[Channel]:
        return super().get_queryset(request).select_related("sensor")

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not (obj and obj.epochs.exists()) and super().has_delete_permission(request, obj)

    def station_ids(self, obj: Channel) -> Iterable[int]:
        return [obj.sensor.station_id]

    def announce(self, obj: Channel, station_ids: Iterable[int]) -> None:
        _derive_again(obj.sensor)
        super().announce(obj, station_ids)


class _EpochForm(ReasonForm):
    def clean_response(self) -> Any:
        response = self.cleaned_data["response"]
        try:
            for real, imaginary in (*response["zeros"], *response["poles"]) if response is not None else ():
                complex(real + 0.0, imaginary + 0.0)
        except (KeyError, TypeError, ValueError):
            raise forms.ValidationError("Give zeros and poles as lists of [real, imaginary].") from None
        return response


@admin.register(Epoch)
class EpochAdmin(MetadataAdmin):
    form = _EpochForm
    list_display = ["channel", "start", "end", "azimuth_deg", "dip_deg", "sample_rate_hz", "source", "edited"]
    list_filter = ["source", "edited", ("azimuth_deg", admin.EmptyFieldListFilter), "channel__sensor__station__network"]
    list_select_related = ["channel__sensor"]
    search_fields = ["channel__sensor__code", "channel__code"]
    autocomplete_fields = ["channel"]
    exclude = ["source"]
    readonly_fields = ["source", "document"]
    fixed_fields = ("channel",)

    @admin.display(description="Source document")
    def document(self, obj: Epoch) -> str | None:
        return obj.fragment.document.name if obj.fragment else None

    def station_ids(self, obj: Epoch) -> Iterable[int]:
        return [obj.channel.sensor.station_id]

    def announce(self, obj: Epoch, station_ids: Iterable[int]) -> None:
        _derive_again(obj.channel.sensor)
        super().announce(obj, station_ids)

    def save_model(self, request: HttpRequest, obj: Epoch, form: Any, change: bool) -> None:
        obj.source = obj.source if change else Epoch.Source.MANUAL
        super().save_model(request, obj, form, change)
