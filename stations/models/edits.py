"""Writes what files say into rows that a person may have edited, in bulk and with their history."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, TypeVar

from django.db.models import Model

from stations.models import bulk
from stations.models.sources import Imported
from stations.spans import iso

Row = TypeVar("Row", bound=Imported)


class Changes:
    """Collects the rows that an import adds or changes, and writes them with `reason` in their history."""

    def __init__(self, reason: str) -> None:
        self.reason = reason
        self.deleted: list[Model] = []
        self._pending: dict[type[Any], dict[int, Imported]] = defaultdict(dict)
        self._quiet: dict[type[Any], list[Imported]] = defaultdict(list)

    def put(self, row: Row, values: Mapping[str, object], *, force: Collection[str] = (), **marks: object) -> bool:
        """Give a row the values from files, and return whether that changed it.

        A field is set only if files gave another value for it last time, so that a person's edit stays otherwise.

        `force` names fields to set even over an edit. `marks` are remembered in `imported` beside the values.
        """
        plain = {name: _plain(value) for name, value in values.items()} | marks
        changed = row.pk is None
        for name, value in values.items():
            if row.pk is None:
                setattr(row, name, value)
            elif name in force or plain[name] != row.imported.get(name):
                current = getattr(row, f"{name}_id") if isinstance(value, Model) else _plain(getattr(row, name))
                changed |= current != plain[name]
                setattr(row, name, value)
        if changed:
            self._pending[type(row)][id(row)] = row
        elif plain != row.imported:
            self._quiet[type(row)].append(row)
        row.imported = plain
        return changed

    def save(self, model: type[Any]) -> None:
        """Write one model's rows. New ones get their ids."""
        rows = self._pending.pop(model, {}).values()
        new, old = [row for row in rows if row.pk is None], [row for row in rows if row.pk is not None]
        fields = [field.name for field in model._meta.concrete_fields if not field.primary_key]
        # An upsert on the id is many times faster than bulk_update's CASE expressions.
        model.objects.bulk_create(
            [*old, *self._quiet.pop(model, [])], update_conflicts=True, unique_fields=["id"], update_fields=fields
        )
        bulk.record_creation(model, bulk.insert(model, new), self.reason)
        model.history.bulk_history_create(old, update=True, default_change_reason=self.reason)

    def delete(self, rows: Collection[Model]) -> None:
        for row in rows:
            row._change_reason = self.reason  # type: ignore[attr-defined]
            row.delete()
            self.deleted.append(row)


def is_edited(row: Imported, name: str) -> bool:
    """Whether a field differs from the value that files last gave it."""
    return name in row.imported and _plain(getattr(row, name)) != row.imported[name]


def _plain(value: object) -> object:
    if isinstance(value, Model):
        return value.pk
    return iso(value) if isinstance(value, datetime) else value
