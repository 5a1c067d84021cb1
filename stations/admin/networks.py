from collections.abc import Iterable
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from stations.admin.base import ListInline, MetadataAdmin
from stations.models import Array, Borehole, Network, Sensor, Station, VelocityLayer


class SensorInline(admin.TabularInline):
    model = Sensor
    fields = ["depth_m", "published_depth_m", "elevation_m", "east_m", "north_m", "analogue"]
    readonly_fields = ["published_depth_m"]
    extra = 0
    can_delete = False
    show_change_link = True

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class BoreholeInline(ListInline):
    model = Borehole
    fields = ["name", "depth_m", "latitude", "longitude"]


class LayerInline(admin.TabularInline):
    model = VelocityLayer
    verbose_name_plural = "velocity log"
    extra = 0


@admin.register(Network)
class NetworkAdmin(MetadataAdmin):
    list_display = ["code", "description", "preset", "simulated"]
    list_filter = ["preset", "simulated"]
    search_fields = ["code", "description"]
    fixed_fields = ("code",)

    def station_ids(self, obj: Network) -> Iterable[int]:
        return obj.stations.values_list("pk", flat=True)


@admin.register(Station)
class StationAdmin(MetadataAdmin):
    list_display = ["__str__", "name", "latitude", "longitude", "elevation_m", "restricted", "updated_at"]
    list_filter = ["network", "restricted"]
    search_fields = ["code", "name", "network__code", "sensors__code"]
    fixed_fields = ("network", "code")
    inlines = [SensorInline, BoreholeInline]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Station]:
        return super().get_queryset(request).select_related("network")

    def station_ids(self, obj: Station) -> Iterable[int]:
        return [obj.pk]


@admin.register(Array)
class ArrayAdmin(MetadataAdmin):
    list_display = ["name", "reference", "preset"]
    list_filter = ["preset", "sensors__station__network"]
    list_select_related = ["reference"]
    search_fields = ["name", "sensors__code"]
    autocomplete_fields = ["reference"]
    fixed_fields = ("name",)
    inlines = [SensorInline]

    def station_ids(self, obj: Array) -> Iterable[int]:
        return obj.sensors.values_list("station", flat=True)


@admin.register(Borehole)
class BoreholeAdmin(MetadataAdmin):
    list_display = ["__str__", "depth_m", "latitude", "longitude"]
    list_filter = ["station__network"]
    search_fields = ["name", "station__code"]
    autocomplete_fields = ["station"]
    fixed_fields = ("station", "name")
    inlines = [LayerInline, SensorInline]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Borehole]:
        return super().get_queryset(request).select_related("station__network")

    def station_ids(self, obj: Borehole) -> Iterable[int]:
        return [obj.station_id]
