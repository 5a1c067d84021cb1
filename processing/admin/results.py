"""What the records said. All of it is derived, so the admin shows it and changes none of it."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from processing import models
from processing.jobs import requests as job_requests
from processing.models.analyses import AnalysisResult


class ReadOnly:
    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class Derived(ReadOnly, admin.ModelAdmin):
    # Counting a million rows a second time is the slowest thing on the page.
    show_full_result_count = False
    ordering = ["-id"]

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Only along with what it was derived from, such as an event."""
        own_page = f"{self.opts.app_label}_{self.opts.model_name}_"
        return not (request.resolver_match and str(request.resolver_match.url_name).startswith(own_page))


class SegmentInline(ReadOnly, admin.TabularInline):
    model = models.Segment
    can_delete = False


class EstimateInline(ReadOnly, admin.TabularInline):
    model = models.Estimate
    fields = ["method", "reference", "azimuth_deg", "ci95_deg", "tilt_deg", "correlation", "reason"]
    show_change_link = True
    can_delete = False


class ImportItemInline(ReadOnly, admin.TabularInline):
    model = models.ImportItem
    verbose_name_plural = "files that were refused or wait"
    can_delete = False

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).filter(status__in=["refused", "waiting"])


@admin.register(models.WaveformFile)
class WaveformFileAdmin(Derived):
    list_display = ["name", "format", "size_bytes", "added_at"]
    search_fields = ["name", "=sha256"]
    exclude = ["file"]
    inlines = [SegmentInline]


@admin.register(models.Record)
class RecordAdmin(Derived):
    list_display = ["sensor", "event", "start", "end"]
    list_filter = ["sensor__station__network", ("event", admin.EmptyFieldListFilter)]
    list_select_related = ["sensor", "event"]
    search_fields = ["sensor__code", "=event__code"]
    inlines = [EstimateInline]


@admin.register(models.Estimate)
class EstimateAdmin(Derived):
    list_display = ["sensor", "reference", "time", "method", "azimuth_deg", "ci95_deg", "tilt_deg", "reason"]
    list_filter = ["accepted", "method", "sensor__station__network"]
    list_select_related = ["sensor", "reference"]
    search_fields = ["sensor__code", "=event__code"]


@admin.register(models.Solution)
class SolutionAdmin(Derived):
    list_display = [
        "sensor",
        "start",
        "end",
        "azimuth_deg",
        "misorientation_deg",
        "ci95_deg",
        "tilt_deg",
        "events_used",
    ]
    list_filter = ["sensor__station__network"]
    list_select_related = ["sensor"]
    search_fields = ["sensor__code"]
    ordering = ["sensor__code", "start"]


@admin.register(models.Exclusion)
class ExclusionAdmin(Derived):
    list_display = ["event", "sensor", "by", "reason", "withdrawn_at"]
    list_select_related = ["sensor", "event"]
    search_fields = ["sensor__code", "event__code", "reason"]


@admin.register(models.TravelTime, models.Correction, models.Polarization, AnalysisResult)
class AnalysisAdmin(Derived):
    list_display = ["sensor", "time", "reason"]
    list_filter = ["sensor__station__network"]
    list_select_related = ["sensor"]
    search_fields = ["sensor__code", "=event__code"]


@admin.register(models.Propagation)
class PropagationAdmin(Derived):
    list_display = ["array", "time", "azimuth_deg", "ci95_deg", "incidence_deg", "speed_m_s", "reason"]
    list_select_related = ["array"]
    search_fields = ["array__name", "=event__code"]


@admin.register(models.Job)
class JobAdmin(Derived):
    list_display = ["__str__", "state", "backfill", "attempts", "requested_at", "finished_at"]
    list_filter = ["state", "kind", "backfill"]
    list_select_related = ["array", "event"]
    search_fields = ["array__name", "=event__code"]
    actions = ["retry"]

    def has_retry_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("processing.change_job")

    @admin.action(description="Retry failed jobs", permissions=["retry"])
    def retry(self, request: HttpRequest, chosen: QuerySet[models.Job]) -> None:
        self.message_user(request, f"{job_requests.retry(chosen.values_list('pk', flat=True))} jobs will run again.")


@admin.register(models.ImportRun)
class ImportRunAdmin(ReadOnly, admin.ModelAdmin):
    list_display = ["__str__", "origin", "by", "counts", "finished_at"]
    list_filter = ["origin"]
    inlines = [ImportItemInline]


@admin.register(models.SdsArchive)
class SdsArchiveAdmin(ReadOnly, admin.ModelAdmin):
    """Deleting one stops new events being cut from it."""
