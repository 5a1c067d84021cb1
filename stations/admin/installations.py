from collections.abc import Iterable
from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from stations.admin.base import ListInline, MetadataAdmin
from stations.models import Installation, Sensor, ServiceVisit


class InstallationInline(ListInline):
    model = Installation
    fields = ["start", "end", "depth_m", "latitude", "longitude", "model", "serial_number", "began_because"]
    readonly_fields = ["began_because"]


class VisitInline(ListInline):
    model = ServiceVisit
    fields = ["time", "summary", "by", "note", "reverted_at"]
    readonly_fields = ["summary"]
    show_change_link = False


@admin.register(Installation)
class InstallationAdmin(MetadataAdmin):
    """Position and instrument can be edited here. The dates follow from epochs, tables and service visits."""

    list_display = ["sensor", "start", "end", "depth_m", "model", "serial_number", "began_because"]
    list_filter = ["sensor__station__network", ("end", admin.EmptyFieldListFilter)]
    list_select_related = ["sensor"]
    search_fields = ["sensor__code", "model", "serial_number"]
    autocomplete_fields = ["borehole"]
    readonly_fields = ["published_depth_m", "began_because"]
    fixed_fields = ("sensor", "start", "end")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """An installation is deleted only with its sensor."""
        return bool(request.resolver_match and request.resolver_match.url_name == "stations_sensor_delete")

    def station_ids(self, obj: Installation) -> Iterable[int]:
        return Sensor.objects.filter(array=obj.sensor.array_id).values_list("station", flat=True)
