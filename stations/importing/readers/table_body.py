"""The rows of any table as values by column name, with every qualifying column applied."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from stations import codes
from stations.errors import Refused
from stations.importing.readers import cells, columns, event_rows, implied_columns, qualifiers, zones
from stations.importing.readers.cells import Habits
from stations.importing.readers.columns import Heading
from stations.importing.readers.qualifiers import Qualifier, Role
from stations.importing.readers.sheets import Sheet
from stations.importing.readers.table_columns import COLUMNS, DAY_FIRST, EVENTS, FINER_TIME_PARTS, NORTHS, TIME_PARTS
from stations.importing.readers.table_values import channel_code, value_of
from stations.importing.readers.workbooks import Cells

Record = dict[str, Any]

_WORDS = ("code", "text", "flag")
_PARTS_OF_ORIGIN_TIME = ("time", "date", *TIME_PARTS, *FINER_TIME_PARTS)
_UNLOCATED = "不明データ"  # The JMA writes this across the row of a felt earthquake that it could not locate.
_MOST_ROWS_NAMED = 5


def records(sheet: Sheet, notes: list[str]) -> Iterator[tuple[str, Record]]:
    """Each row's place in the file, and the values of its filled cells. Raises `Refused` at the first bad cell."""
    titles, rows, remarks = _titles_rows_and_remarks(sheet, notes)
    try:
        layout = _layout(sheet, titles, [row for _, row in rows], remarks, notes)
    except Refused as error:
        raise Refused(f"{sheet.place(sheet.rows[0][0])}: {error}") from error
    kinds = event_rows.kind_columns(titles) if sheet.kind == EVENTS else []
    left_out = []
    for line, row in rows:
        place = sheet.place(line)
        if sheet.kind == EVENTS and (_UNLOCATED in row or any(event_rows.is_withdrawn(str(row[at])) for at in kinds)):
            left_out.append(place)
            continue
        if any(str(cell).strip() for cell in row[len(titles) :]) and not layout.has_further_magnitudes:
            raise Refused(f"{place}: it has more cells than the header; put quotes around a cell with a comma in it")
        try:
            yield place, layout.record(row)
        except Refused as error:
            raise Refused(f"{place}, {error}") from error
    if left_out:
        named = ", ".join(left_out[:_MOST_ROWS_NAMED]) + " and more" * (len(left_out) > _MOST_ROWS_NAMED)
        notes.append(f"left out, as withdrawn by the catalogue or not located: {named}")


@dataclass(frozen=True)
class _Layout:
    """What each column of one table means."""

    kind: str
    width: int
    headings: Mapping[str, Heading]
    qualifiers: list[Qualifier]
    habits: Habits
    zones: Mapping[str, str]  # by time column, from its title or else from the table as a whole
    scales: Mapping[int, int | None]  # by column of magnitudes, the column that gives their scale

    @property
    def has_further_magnitudes(self) -> bool:
        return event_rows.takes_further_magnitudes(self.width, self.scales)

    def record(self, row: Cells) -> Record:
        given = {name: row[one.index] for name, one in self.headings.items() if one.index not in self.scales}
        values: Record = {}
        if self.kind == EVENTS:
            given["time"] = event_rows.origin_time(
                {name: _text(given.pop(name)) for name in _PARTS_OF_ORIGIN_TIME if name in given}
            )
            magnitudes = [one for one in self.headings.values() if one.index in self.scales]
            habits = Habits(".") if any(isinstance(row[at], float) for at in self.scales) else self.habits
            values["magnitude"] = event_rows.magnitude(
                list(map(_text, row)), self.width, magnitudes, self.scales, habits
            )
        row_zone = None
        for qualifier in self.qualifiers:
            said = _text(row[qualifier.index])
            try:
                if qualifier.role == Role.ZONE:
                    row_zone = "" if cells.is_empty(said) else said
                elif qualifier.role == Role.NORTH:
                    values["magnetic"] = qualifiers.is_magnetic(said)
                elif (target := qualifier.target or ("time" if self.kind == EVENTS else "date")) in given:
                    given[target] = qualifiers.qualified(given[target], qualifier, said)
            except Refused as error:
                raise Refused(f"column {qualifier.title}: {error}") from error
        if (azimuth := self.headings.get("azimuth_deg")) and azimuth.unit in NORTHS:
            values["magnetic"] = NORTHS[azimuth.unit]
        if azimuth and azimuth.component:
            values["channel"] = channel_code(azimuth.component)
        for name, cell in given.items():
            heading = self.headings.get(name) or self._origin_time_heading
            try:
                value = value_of(heading, cell, self.habits, self.kind, self._zone(name, cell, row_zone))
                if value is not None and values.setdefault(name, value) != value:
                    raise Refused("another column says the opposite")
            except Refused as error:
                raise Refused(f"column {heading.title}: {error}") from error
        return {name: value for name, value in values.items() if value is not None}

    @property
    def _origin_time_heading(self) -> Heading:
        """Where there is no column `time`, messages name the date's or the year's."""
        first = self.headings.get("date") or self.headings["year"]
        return Heading(COLUMNS[EVENTS][0], first.index, first.title, first.unit)

    def _zone(self, name: str, cell: str | float, row_zone: str | None) -> str:
        if name not in self.zones:
            return ""
        if row_zone is None or self.zones[name].upper() not in ("", "LOCAL", "LT"):
            return self.zones[name]
        if not row_zone and cells.has_clock(_text(cell)) and not cells.has_zone(_text(cell)):
            raise Refused("the time zone of this row is empty")
        return row_zone


def _layout(sheet: Sheet, titles: list[str], rows: list[Cells], remarks: str, notes: list[str]) -> _Layout:
    headings = implied_columns.by_cells(sheet.kind, titles, columns.headings(sheet.kind, titles), rows, notes)
    found = qualifiers.find_qualifiers(sheet.kind, titles, headings, rows)
    has_north = any(one.role == Role.NORTH for one in found)
    headings = implied_columns.by_remarks(sheet.kind, headings, remarks, has_north, notes)
    if sheet.kind == EVENTS and rows:
        event_rows.check_date_belongs_to_time(titles, headings, rows[0])
    notes += [
        f"the column {one.title or one.index + 1!r} is read as the time zone" for one in found if one.role == Role.ZONE
    ]
    scales = event_rows.scale_columns(titles, headings)
    used = {one.index for one in headings.values()} | {one.index for one in found}
    if len(scales) > 1 or event_rows.takes_further_magnitudes(len(titles), scales):
        used |= {index for index in scales.values() if index is not None}
    unused = [
        title.strip() or f"column {index + 1}"
        for index, title in enumerate(titles)
        if index not in used and (title.strip() or any(str(row[index]).strip() for row in rows))
    ]
    if unused:
        notes.append(f"these columns are not used: {', '.join(dict.fromkeys(unused))}")
    texts = [
        (one.column.type, cells.cleaned(cell))
        for row in rows
        for one in headings.values()
        if one.column.type not in _WORDS and isinstance(cell := row[one.index], str)
    ]
    habits = Habits.of(
        (text for kind, text in texts if kind != "time"), (text for kind, text in texts if kind == "time")
    )
    if sheet.kind == EVENTS and "date" in headings and headings["date"].unit in DAY_FIRST:
        habits = Habits(habits.decimal_mark, DAY_FIRST[headings["date"].unit])
    has_zone_column = any(one.role == Role.ZONE for one in found)
    by_column = _zones(sheet.kind, headings, remarks, has_zone_column, notes)
    return _Layout(sheet.kind, len(titles), headings, found, habits, by_column, scales)


def _zones(
    kind: str, headings: Mapping[str, Heading], remarks: str, has_zone_column: bool, notes: list[str]
) -> dict[str, str]:
    """The time zone of each time column. A zone in any title of an origin time's parts holds for all of them."""
    by_column = {name: heading.zone for name, heading in headings.items() if heading.column.type == "time"}
    parts = [headings[name] for name in _PARTS_OF_ORIGIN_TIME if name in headings] if kind == EVENTS else []
    if parts:
        named = {one.zone.upper(): one for one in parts if one.zone}
        named = {name: one for name, one in named.items() if name != "LOCAL"} or named
        if len(named) > 1 and len({zones.zone_of(one.zone) for one in named.values()}) > 1:
            raise Refused(f"the columns {' and '.join(repr(one.title) for one in named.values())} name two time zones")
        by_column["time"] = next((one.zone for one in named.values()), "")
        by_column.pop("date", None)
    if has_zone_column:
        return by_column
    open_columns = [name for name, zone in by_column.items() if zone.upper() in ("", "LOCAL")]
    if open_columns and (zone := zones.in_remark(remarks)):
        notes.append(f"times are read as {zone}, as a remark in the file says")
    elif "time" in open_columns and any(re.search("[年日時]", one.title) for one in parts):
        notes.append(
            "times are read as Japan's (UTC+9), since the header is in Japanese; add (UTC) to it if they are not"
        )
        zone = "JST"
    else:
        return by_column
    return by_column | dict.fromkeys(open_columns, zone)


def _titles_rows_and_remarks(sheet: Sheet, notes: list[str]) -> tuple[list[str], list[tuple[int, Cells]], str]:
    """The titles with any units from the row below, the rows padded to the header's length, and all other text."""
    (_, header), *rest = sheet.rows
    titles = [str(cell) for cell in header]
    rest = [(line, row) for line, row in rest if re.search(r"[^\s:=-]", "".join(map(str, row)))]
    if rest and columns.is_row_of_units(units := [str(cell) for cell in rest[0][1]]):
        titles = [
            columns.with_unit(title, unit) for title, unit in zip(titles, units + [""] * len(titles), strict=False)
        ]
        rest = rest[1:]
    titled = max(index for index, title in enumerate(titles, 1) if title.strip())
    rows, remarks = [], [sheet.preamble]
    for line, row in rest:
        filled = [text for cell in row if (text := str(cell).strip())]
        if row == header:
            continue
        if filled[0].startswith("#"):
            remarks.append(" ".join(filled))
        elif _is_remark(filled) or not any(str(cell).strip() for cell in row[:titled]):
            notes.append(f"{sheet.place(line)} is skipped as a remark: {filled[0][:60]}")
            remarks.append(" ".join(filled))
        else:
            rows.append((line, row + [""] * (len(titles) - len(row))))
    return titles, rows, "\n".join(remarks)


def _is_remark(filled: list[str]) -> bool:
    """Whether a row is a total, or a sentence by itself.

    A code by itself is a row that was cut short, and a list in one cell has the wrong delimiter. Both are refused.
    """
    if re.fullmatch(r"(grand )?totals?:?|sum", filled[0].lower()):
        return True
    return len(filled) == 1 and not codes.is_plain(filled[0]) and not re.search(r"[,;\t].*[,;\t]", filled[0])


def _text(cell: str | float) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cells.cleaned(cell)
