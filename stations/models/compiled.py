"""Queries whose SQL is written once, for the small ones that every job repeats.

Django takes about a millisecond to turn a queryset into SQL, and the database a tenth of that to answer it. One
earthquake at a national network asks each such query thousands of times, with nothing but the ids changed:

    @compiled_select
    def solutions_of(sensor_ids: list[int]) -> QuerySet[Solution]:
        return Solution.objects.filter(sensor__in=sensor_ids)

    solutions_of([3, 4])  # a list of solutions, read afresh from the database

The function is called once, with stand-ins for its whole numbers, strings, times and lists of whole numbers. It must
pass those to the queryset unchanged, and use nothing else that varies. Any other argument, such as None, a bool or a
tuple, is passed as it is, and each value of it gets SQL of its own.
"""

import copy
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache, wraps
from itertools import count
from typing import Any, ParamSpec, TypeVar

from django.db import connection
from django.db.models import QuerySet
from django.db.models.sql import UpdateQuery

Arguments = ParamSpec("Arguments")
Row = TypeVar("Row")
# The rows to change, which must be chosen without a join, and their new values by field name.
Update = tuple[QuerySet[Any], Mapping[str, Any]]

# Each length of a list needs its own SQL. With more ids than this, the rows cost more than the SQL does.
_LONGEST_LIST = 50
_SHAPES_KEPT = 64
_FIRST_STAND_IN = 2_000_000_000
_STAND_INS: dict[type, Callable[[int], Any]] = {
    int: lambda number: _FIRST_STAND_IN + number,
    str: lambda number: f"stand-in {number}",
    datetime: lambda number: datetime(3000, 1, 1, tzinfo=UTC) + timedelta(seconds=number),
}

# An argument's type with the length of its list, if it is one; or no type, and the argument itself.
_Shape = tuple[type | None, Any]


def compiled_select(build: Callable[Arguments, QuerySet[Any, Row]]) -> Callable[Arguments, list[Row]]:
    """Make a function that builds a queryset return its rows instead. Arguments must be given by position."""

    @lru_cache(_SHAPES_KEPT)
    def template(vendor: str, shapes: tuple[_Shape, ...]) -> tuple[QuerySet[Any, Row], Any, "_Statement"]:
        stand_ins = _stand_ins(shapes)
        queryset = build(*stand_ins)  # type: ignore[call-arg]
        compiler = queryset.all().query.get_compiler(connection.alias)
        return queryset, compiler, _Statement(compiler.as_sql(), stand_ins)

    @wraps(build)
    def rows(*arguments: Arguments.args, **named: Arguments.kwargs) -> list[Row]:
        if named or not _have_a_shape(arguments):
            return list(build(*arguments, **named))
        kept, kept_compiler, statement = template(connection.vendor, tuple(map(_shape, arguments)))
        # The kept objects are shared between threads, so only copies are changed.
        queryset, compiler = kept.all(), copy.copy(kept_compiler)
        compiler.connection, compiler.as_sql = connection, lambda: statement.given(arguments)
        queryset.query.get_compiler = lambda *_, **__: compiler  # type: ignore[method-assign]
        return list(queryset)

    return rows


def compiled_update(build: Callable[Arguments, Update]) -> Callable[Arguments, int]:
    """Make a function that returns an `Update` carry it out, and return the number of rows that it changed."""

    @lru_cache(_SHAPES_KEPT)
    def template(vendor: str, shapes: tuple[_Shape, ...]) -> _Statement:
        stand_ins = _stand_ins(shapes)
        queryset, values = build(*stand_ins)  # type: ignore[call-arg]
        query: Any = queryset.query.chain(UpdateQuery)
        query.add_update_values(values)
        return _Statement(query.get_compiler(connection.alias).as_sql(), stand_ins)

    @wraps(build)
    def update(*arguments: Arguments.args, **named: Arguments.kwargs) -> int:
        if named or not _have_a_shape(arguments):
            queryset, values = build(*arguments, **named)
            return queryset.update(**values)
        with connection.cursor() as cursor:
            cursor.execute(*template(connection.vendor, tuple(map(_shape, arguments))).given(arguments))
            return cursor.rowcount

    return update


class _Statement:
    """SQL and its parameters, of which those that are stand-ins are replaced for each run."""

    def __init__(self, compiled: tuple[str, Sequence[Any]], stand_ins: Sequence[Any]) -> None:
        self._sql, self._parameters = compiled
        numbers = {value: number for number, value in enumerate(_values(stand_ins))}
        self._numbers = [numbers.get(one) if isinstance(one, Hashable) else None for one in self._parameters]
        if set(numbers.values()) - set(self._numbers):
            raise TypeError(f"An argument was changed or dropped on its way into this query: {self._sql}")

    def given(self, arguments: Sequence[Any]) -> tuple[str, tuple[Any, ...]]:
        values = list(_values(arguments))
        pairs = zip(self._parameters, self._numbers, strict=True)
        return self._sql, tuple(fixed if number is None else values[number] for fixed, number in pairs)


def _have_a_shape(arguments: Sequence[Any]) -> bool:
    return all(0 < len(one) <= _LONGEST_LIST for one in arguments if isinstance(one, list))


def _shape(argument: Any) -> _Shape:
    if isinstance(argument, list):
        return int, len(argument)
    return (type(argument), None) if type(argument) in _STAND_INS else (None, argument)


def _stand_ins(shapes: Sequence[_Shape]) -> list[Any]:
    numbers = count()

    def stand_in(kind: type, length: int | None) -> Any:
        make = _STAND_INS[kind]
        return make(next(numbers)) if length is None else [make(next(numbers)) for _ in range(length)]

    return [stand_in(kind, detail) if kind else detail for kind, detail in shapes]


def _values(arguments: Sequence[Any]) -> Iterator[Any]:
    """The arguments that vary, in order, as the database takes them."""
    for argument in arguments:
        if isinstance(argument, list):
            yield from argument
        elif type(argument) is datetime:
            yield connection.ops.adapt_datetimefield_value(argument)
        elif type(argument) in _STAND_INS:
            yield argument
