"""Inserts many new rows at once. Django's `bulk_create` spends most of a large import preparing each value."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from django.db import connection, connections
from django.db.models import DateTimeField, Field, JSONField, Model
from django.utils import timezone

Row = TypeVar("Row", bound=Model)

_PLAIN = frozenset((str, int, float, bool))
# SQLite (from 3.32) and PostgreSQL both take this many values in one statement.
_MOST_VALUES = 30_000


def insert(model: type[Row], new: Iterable[Row]) -> list[Row]:
    """Insert unsaved rows and give them their ids, as `bulk_create` does. No signal is sent."""
    rows = list(new)
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    for field in (field for field in fields if field.is_relation):
        # A row that was assigned before it was saved has its id only now.
        for row in rows:
            if row.__dict__[field.attname] is None and (related := row._state.fields_cache.get(field.name)):
                row.__dict__[field.attname] = related.pk
    columns = [(field.attname, _converter(field), isinstance(field, JSONField)) for field in fields]
    head = f"INSERT INTO {_quoted(model._meta.db_table)} ({', '.join(_quoted(field.column) for field in fields)})"
    marks, size = f"({', '.join(['%s'] * len(fields))})", _MOST_VALUES // len(fields)
    with connection.cursor() as cursor:
        for batch in (rows[first : first + size] for first in range(0, len(rows), size)):
            values = [
                value if (value := row.__dict__[name]) is None or (type(value) in _PLAIN and not is_json) else to(value)
                for row in batch
                for name, to, is_json in columns
            ]
            cursor.execute(f"{head} VALUES {', '.join([marks] * len(batch))} RETURNING id", values)
            # Ids rise in the order of the rows, but SQLite does not promise to return them in that order.
            for row, (pk,) in zip(batch, sorted(cursor.fetchall()), strict=True):
                row.pk, row._state.adding, row._state.db = pk, False, connection.alias
    return rows


def record_creation(model: type[Any], rows: Sequence[Model], reason: str) -> None:
    """Write the first history entry of rows that were just inserted, by copying them within the database."""
    if not rows:
        return
    history = model.history.model
    user = history.get_default_history_user(rows[0])
    date = connection.ops.adapt_datetimefield_value(timezone.now())
    copied = ", ".join(_quoted(field.column) for field in history.tracked_fields)
    statement = (
        f"INSERT INTO {_quoted(history._meta.db_table)} "
        f"({copied}, history_date, history_change_reason, history_type, history_user_id) "
        f"SELECT {copied}, %s, %s, '+', CAST(%s AS bigint) FROM {_quoted(model._meta.db_table)} WHERE id IN "
    )
    with connection.cursor() as cursor:
        for first in range(0, len(rows), _MOST_VALUES):
            ids = [row.pk for row in rows[first : first + _MOST_VALUES]]
            cursor.execute(f"{statement}({', '.join(['%s'] * len(ids))})", [date, reason, user and user.pk, *ids])


def _converter(field: "Field[Any, Any]") -> Callable[[Any], Any]:
    # `connection` is a proxy, and is slow to look through for each value.
    convert = partial(field.get_db_prep_save, connection=connections[connection.alias])
    # A network's epochs share few dates.
    return cache(convert) if isinstance(field, DateTimeField) else convert


def _quoted(name: str | None) -> str:
    return connection.ops.quote_name(name or "")
