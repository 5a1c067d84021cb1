"""The filled rows of a workbook's sheets (xlsx, xls or ods), with their row numbers."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, time

from stations.errors import Refused

Cells = list[str | float]

# A million rows of a table unpack to less than this.
_LARGEST_BYTES = 500 * 2**20
_MOST_CELLS = 30_000_000
# Below this many cells, filled or not, a sheet is read as it is.
_SMALL_SHEET = 200_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\br=["'])([A-Z]+)(\d+)""")
_ROW = re.compile(rb"""(<(?:\w+:)?row\s[^>]*?\br=["'])(\d+)""")
_EXTENT = re.compile(rb"<(?:\w+:)?dimension\s[^>]*/>")
_LONG_REPEAT = re.compile(rb'(number-(?:rows|columns)-repeated=")\d{4,}')


def is_workbook(content: bytes) -> bool:
    if content.startswith(_OLD_EXCEL):
        return "Workbook".encode("utf-16-le") in content
    if not content.startswith(b"PK"):
        return False
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    if "xl/workbook.xml" not in (one.filename for one in members) and b"opendocument.spreadsheet" not in content[:100]:
        return False
    if sum(one.file_size for one in members) > _LARGEST_BYTES:
        raise Refused(f"this workbook unpacks to more than {_LARGEST_BYTES >> 20} MiB")
    return True


def sheet_rows(content: bytes) -> Iterator[tuple[str, list[tuple[int, Cells]]]]:
    """Each sheet's name, and its rows that are not empty."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        content, row_numbers = _without_empty_space(content) if content.startswith(b"PK") else (content, ())
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            grid = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [
                (row_numbers[index] if index < len(row_numbers) else index + 1, [_cell(value) for value in row])
                for index, row in enumerate(grid)
                if row.count("") < len(row)
            ]
            yield name, rows
    except (CalamineError, zipfile.BadZipFile, EOFError, RuntimeError) as error:
        raise Refused(f"this workbook cannot be read ({error})") from error


def _without_empty_space(content: bytes) -> tuple[bytes, Sequence[int]]:
    """The workbook with its unused rows and columns closed up, and the number that each remaining row had.

    calamine holds every cell up to the last one in use, so one stray space at Z1048576 would cost a gigabyte.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if "content.xml" in members:  # OpenDocument writes an empty stretch as one row or cell, with a count.
        members["content.xml"] = _LONG_REPEAT.sub(rb"\g<1>1", members["content.xml"])
        return _zipped(members), ()
    sheets = [name for name in members if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
    used_rows, used_columns = set(), set()
    for name in sheets:
        cells = _CELL.findall(members[name])
        rows, columns = {int(row) for _, _, row in cells}, {column for _, column, _ in cells}
        if len(rows) * len(columns) > _MOST_CELLS:
            raise Refused(f"a sheet of this workbook spreads over more than {_MOST_CELLS:,} cells")
        used_rows |= rows
        used_columns |= columns
    row_numbers, letters = sorted(used_rows), sorted(used_columns, key=lambda column: (len(column), column))
    area = row_numbers[-1] * _column_number(letters[-1]) if row_numbers else 0
    if area <= max(_SMALL_SHEET, 2 * len(row_numbers) * len(letters)):
        return content, ()
    new_rows = {old: new for new, old in enumerate(row_numbers, 1)}
    new_columns = {old: _column_letters(new) for new, old in enumerate(letters, 1)}
    for name in sheets:
        xml = _ROW.sub(lambda row: b"%b%d" % (row[1], new_rows.get(int(row[2]), 1)), _EXTENT.sub(b"", members[name]))
        members[name] = _CELL.sub(lambda cell: b"%b%b%d" % (cell[1], new_columns[cell[2]], new_rows[int(cell[3])]), xml)
    return _zipped(members), row_numbers


def _zipped(members: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return packed.getvalue()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    higher, last = divmod(number - 1, 26)
    return (_column_letters(higher) if higher else b"") + bytes([65 + last])


def _cell(value: object) -> str | float:
    """A number stays a number, so that no guess about its decimal mark is needed."""
    if isinstance(value, date | time):
        return value.isoformat()
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)
