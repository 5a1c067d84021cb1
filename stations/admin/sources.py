from pathlib import PurePath
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html
from django.utils.http import content_disposition_header

from stations.importing.table_rows import remove_rows
from stations.models import SourceDocument, TableRow


class _ReadOnlyAdmin(admin.ModelAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


@admin.register(SourceDocument)
class SourceDocumentAdmin(_ReadOnlyAdmin):
    list_display = ["name", "format", "created", "added_at", "original"]
    list_filter = ["format", "added_at"]
    search_fields = ["name", "sha256", "=fragments__station"]
    fields = ["name", "format", "created", "added_at", "sha256", "original"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[SourceDocument]:
        return super().get_queryset(request).defer("packed", "xml")

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.download)
        return [path("<int:pk>/download/", view, name="stations_sourcedocument_download"), *super().get_urls()]

    @admin.display(description="As it came")
    def original(self, obj: SourceDocument) -> str:
        return format_html(
            '<a href="{}">Download</a>', reverse("admin:stations_sourcedocument_download", args=[obj.pk])
        )

    def download(self, request: HttpRequest, pk: int) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        document = get_object_or_404(SourceDocument, pk=pk)
        headers = {"Content-Disposition": content_disposition_header(True, PurePath(document.name).name)}
        return HttpResponse(document.content, content_type="application/octet-stream", headers=headers)


@admin.register(TableRow)
class TableRowAdmin(_ReadOnlyAdmin):
    """Deleting a row takes back what it said."""

    list_display = ["place", "kind", "network", "station", "location", "instrument", "waiting"]
    list_filter = ["kind", ("waiting", admin.EmptyFieldListFilter), "network"]
    search_fields = ["place", "station"]
    exclude = ["key"]

    def delete_model(self, request: HttpRequest, obj: TableRow) -> None:
        self.delete_queryset(request, TableRow.objects.filter(pk=obj.pk))

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[TableRow]) -> None:
        remove_rows(list(queryset), by=request.user.get_username())
