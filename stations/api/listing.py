"""A model as a read-only collection with filters and paging."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, ClassVar

import django_filters
from django import forms
from django.db import models
from django_filters.rest_framework import DjangoFilterBackend, FilterSet
from rest_framework import pagination, serializers, viewsets
from rest_framework.request import Request
from rest_framework.settings import api_settings

LARGEST_ID = 2**63 - 1


class Pages(pagination.CursorPagination):
    """Paging by cursor: the last page of a million rows is as quick as the first, and new rows shift no page."""

    ordering = "id"
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000

    def decode_cursor(self, request: Request) -> pagination.Cursor | None:
        cursor = super().decode_cursor(request)
        if cursor and cursor.position is not None and not str(cursor.position).isdecimal():
            raise serializers.ValidationError({"cursor": ["Use the `next` or `previous` link as it was given."]})
        return cursor


class StrictFilters(DjangoFilterBackend):
    """Refuses an unknown filter. Ignoring a misspelt one would silently return every row."""

    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        known = {*view.filterset_class.base_filters, "cursor", "page_size", api_settings.URL_FORMAT_OVERRIDE}
        if unknown := sorted(set(request.query_params) - known):
            raise serializers.ValidationError({name: ["There is no such filter."] for name in unknown})
        return super().filter_queryset(request, queryset, view)


class _IdFilter(django_filters.NumberFilter):
    field_class = forms.IntegerField

    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=LARGEST_ID, **options)


class _TimeFilter(django_filters.IsoDateTimeFilter):
    def filter(self, rows: Any, time: datetime | None) -> Any:
        # PostgreSQL takes fewer offsets than ISO 8601 allows.
        return super().filter(rows, time and time.astimezone(UTC))


class Listing(viewsets.ReadOnlyModelViewSet):
    """A subclass names its model, fields and filters, and its serializer and filter set are made from them."""

    model: ClassVar[type[models.Model]]
    fields: ClassVar[str]  # separated by spaces
    filters: ClassVar[str] = ""  # fields to match; times and measurements get `_min` and `_max`
    codes: ClassVar[Mapping[str, str]] = {}  # codes of related rows, by name: shown, and matched

    pagination_class = Pages
    filter_backends = [StrictFilters]
    lookup_value_converter = "int"
    serializer_class: Any = None
    filterset_class: ClassVar[type[FilterSet]]

    def __init_subclass__(cls) -> None:
        name = cls.model.__name__
        if cls.serializer_class is None:
            shown = {code: _code_field(path) for code, path in cls.codes.items()}
            fields = ["id", *cls.fields.split(), *shown]
            # Marked read-only, a choice that may be blank would lose its blank from the schema.
            fixed = [one.name for one in cls.model._meta.fields if not (one.choices and one.blank)]
            meta = type("Meta", (), {"model": cls.model, "fields": fields, "read_only_fields": fixed})
            cls.serializer_class = type(f"{name}Serializer", (serializers.ModelSerializer,), {"Meta": meta, **shown})
        filters = {code: django_filters.CharFilter(path) for code, path in cls.codes.items()}
        for field in cls.filters.split():
            filters |= _filters_of(cls.model._meta.get_field(field))
        cls.filterset_class = type(f"{name}Filters", (FilterSet,), filters)
        related: Sequence[str] = [path.rpartition("__")[0] for path in cls.codes.values()]
        rows = cls.model._default_manager.all() if cls.queryset is None else cls.queryset
        cls.queryset = rows.select_related(*related) if related else rows

    @classmethod
    def represent(cls, rows: Any, many: bool = False) -> Any:
        return cls.serializer_class(rows, many=many).data


def sensor_codes(path: str = "sensor") -> dict[str, str]:
    return {
        "network_code": f"{path}__station__network__code",
        "station_code": f"{path}__station__code",
        "sensor_code": f"{path}__code",
    }


def _code_field(path: str) -> serializers.Field:
    return serializers.CharField(source=path.replace("__", "."), read_only=True, allow_null=True)


def _filters_of(field: Any) -> dict[str, django_filters.Filter]:
    name = field.name
    if field.is_relation:
        return {name: _IdFilter(field_name=name)}
    if field.choices:
        return {name: django_filters.ChoiceFilter(name, choices=field.choices)}
    if isinstance(field, models.BooleanField):
        return {name: django_filters.rest_framework.BooleanFilter(name)}
    if isinstance(field, models.DateTimeField | models.FloatField):
        kind = django_filters.NumberFilter if isinstance(field, models.FloatField) else _TimeFilter
        return {f"{name}_min": kind(name, "gte"), f"{name}_max": kind(name, "lte")}
    return {name: django_filters.CharFilter(name)}
