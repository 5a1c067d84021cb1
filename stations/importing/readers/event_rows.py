"""What is special to a row of an events table: a time spread over several columns, and a choice of magnitudes."""

import re
from collections.abc import Iterator, Mapping, Sequence

from stations.errors import Refused
from stations.events.magnitudes import best_magnitude
from stations.importing.readers import cells
from stations.importing.readers.cells import Habits
from stations.importing.readers.columns import Heading, column_named, squeezed
from stations.importing.readers.table_columns import EVENTS

_SCALE_TITLES = {"type", "magtype", "magnitudetype", "mtype", "scale", "magscale"}
_KIND_TITLES = {"type", "eventtype"}
_WITHDRAWN = {"notexisting", "duplicate"}
_MAGNITUDE = re.compile(r"(M[A-Za-z_]*)?\s*=?\s*([-+]?[\d.,]+)\s*\(?(M[A-Za-z_]*)?\)?", re.IGNORECASE)
# The ISC adds author, scale and value at the end of a row for each further magnitude.
_CELLS_OF_A_MAGNITUDE = 3


def origin_time(given: Mapping[str, str]) -> str:
    """One text for the origin time, from a row's cells for `time`, `date`, and `year` to `millisecond`."""
    date = re.sub(r"[T ]00:00(:00)?$", "", given.get("date", ""))
    if "year" in given and not date:
        date = f"{given['year']}-{given['month']}-{given['day']}" if "day" in given and "month" in given else ""
        date = date or (f"{given['year']}-{given['day_of_year']:0>3}" if "day_of_year" in given else "")
    clock = given.get("time", "")
    if not clock and "hour" in given:
        clock = f"{given['hour']}:{given.get('minute', ''):0>2}"
    if date and re.fullmatch(r"\d{5,6}([.,]\d+)?", clock):
        clock = re.sub(r"^(\d\d?)(\d\d)(\d\d)(?!\d)", r"\1:\2:\3", clock)
    if given.get("second") and re.search(r"(^|[T ])\d\d?:\d\d?(:00)?$", clock):
        clock = f"{re.sub(r'(:[0-9]+):00$', lambda minute: minute[1], clock)}:{given['second']}"
    if given.get("millisecond", "").isdigit() and re.search(r":\d\d?:\d\d?$", clock):
        clock += f".{given['millisecond']:0>3}"
    return f"{date} {clock}".strip() if not clock or re.match(r"\d\d?[:時]", clock) else clock


def check_date_belongs_to_time(
    titles: Sequence[str], headings: Mapping[str, Heading], row: Sequence[str | float]
) -> None:
    """Refuse a header such as `Date, Time, UTC time`, where a local date would be joined to a UTC time of day."""
    date, time = headings.get("date"), headings.get("time")
    if not date or not time or date.zone or not re.match(r"\s*\d\d?:", str(row[time.index])):
        return
    beside = date.index + 1
    if beside != time.index and beside < len(titles) and column_named(EVENTS, titles[beside]) == "time":
        raise Refused(
            f"the column {date.title!r} may go with {titles[beside].strip()!r} or with {time.title!r}, and the"
            " two can be on different days; add its time zone to its title"
        )


def scale_columns(titles: Sequence[str], headings: Mapping[str, Heading]) -> dict[int, int | None]:
    """For each column of magnitudes, the column beside it that gives their scale, if there is one."""
    return {
        one.index: next(
            (
                at
                for at in (one.index - 1, one.index + 1)
                if 0 <= at < len(titles) and squeezed(titles[at]) in _SCALE_TITLES
            ),
            None,
        )
        for one in headings.values()
        if one.column.name == "magnitude"
    }


def takes_further_magnitudes(width: int, scales: Mapping[int, int | None]) -> bool:
    """Whether the header ends as the ISC's does, with a magnitude's scale and value."""
    return scales.get(width - 1) == width - 2


def magnitude(
    row: Sequence[str], width: int, headings: Sequence[Heading], scales: Mapping[int, int | None], habits: Habits
) -> float | None:
    """The best of a row's magnitudes. Raises `Refused`, naming the column, for one that is not a magnitude."""

    def each() -> Iterator[tuple[str, str, str]]:
        for one in headings:
            scale_index = scales[one.index]
            yield one.title, one.unit or ("" if scale_index is None else row[scale_index]), row[one.index]
        for end in range(width + _CELLS_OF_A_MAGNITUDE, len(row) + 1, _CELLS_OF_A_MAGNITUDE):
            yield str(end), row[end - 2], row[end - 1]

    found = []
    for title, scale, text in each():
        if not cells.is_empty(text):
            try:
                found.append(_scale_and_value(scale, text, habits))
            except Refused as refusal:
                raise Refused(f"column {title}: {refusal}") from None
    return best_magnitude(found)


def kind_columns(titles: Sequence[str]) -> list[int]:
    """The columns that may say what kind of event a row is."""
    return [index for index, title in enumerate(titles) if squeezed(title) in _KIND_TITLES]


def is_withdrawn(kind: str) -> bool:
    """Whether an event's type says that its catalogue has taken it back."""
    return squeezed(kind) in _WITHDRAWN


def _scale_and_value(scale: str, text: str, habits: Habits) -> tuple[str, float | None]:
    match = _MAGNITUDE.fullmatch(text)
    value = cells.number(match[2] if match else text, habits, 10)
    if value <= -9 or value >= 99:  # A catalogue's way to say that it has none.
        return scale, None
    if not -5 <= value <= 10:
        raise Refused(f"{text[:40]} is not between -5 and 10, as magnitude must be")
    return (match and (match[1] or match[3])) or scale, value
