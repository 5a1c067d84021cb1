"""The cells of a CSV, TSV or workbook, from the header of a known table down."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time
from itertools import islice

from stations.errors import Refused
from stations.importing.readers import columns
from stations.importing.readers.source import Source
from stations.importing.readers.text import decoded, head_of

# Lines of title and remarks that may stand above a header.
_MOST_TITLE_LINES = 50
# A million rows of a table unpack to less than this.
_LARGEST_WORKBOOK_BYTES = 500 * 2**20
_DELIMITERS = ",;\t| "
_MIGHT_BE_HEADER = re.compile(
    r"(?=.*(sta|stn|loc))(?=.*(net|loc|dep|az))|(?=.*(lat|lon))(?=.*(tim|dat|mag))", re.IGNORECASE
)
# Added after the last line. An open quotation swallows it, as it does every row that follows.
_LAST_LINE = "\ue000"
# A table in one of these is an example.
_PROSE = re.compile(r"(\breadme(\.txt)?|\.(md|rst|html?|py|sh|ipynb))$", re.IGNORECASE)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    kind: str
    name: str  # empty but in a workbook
    rows: list[tuple[int, list[str | float]]]  # by line number, the header first

    def place(self, line: int) -> str:
        return f"sheet {self.name}, row {line}" if self.name else f"line {line}"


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
    if sum(one.file_size for one in members) > _LARGEST_WORKBOOK_BYTES:
        raise Refused(f"this workbook unpacks to more than {_LARGEST_WORKBOOK_BYTES >> 20} MiB")
    return True


def workbook_sheets(content: bytes, notes: list[str]) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = []
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            grid = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [(number, [_cell(value) for value in row]) for number, row in enumerate(grid, 1)]
            if sheet := _from_header(name, rows):
                sheets.append(sheet)
            elif grid:
                notes.append(f"sheet {name} is skipped, since it has the header of no known table")
    except CalamineError as error:
        raise Refused(f"this workbook cannot be read ({error})") from error
    if not sheets:
        raise Refused("no sheet has the header of an events, sensors, surveys or velocity log table")
    return sheets


def is_text_table(source: Source) -> bool:
    return not _PROSE.search(source.name) and text_sheet(source.content) is not None


def text_sheet(content: bytes) -> Sheet | None:
    for number, line in enumerate(
        re.split(r"\r\n?|\n", head_of(content), maxsplit=_MOST_TITLE_LINES)[:_MOST_TITLE_LINES]
    ):
        if not _MIGHT_BE_HEADER.match(line) or "\0" in line:
            continue
        for delimiter in _DELIMITERS:
            titles = next(_split([line], delimiter))[1]
            if (kind := columns.kind_of(titles)) and columns.is_header(kind, titles, strictly=delimiter == " "):
                lines = decoded(content).split("\n")[number:]
                rows = _split([*(f"{line}\n" for line in lines), _LAST_LINE], delimiter, first=number + 1)
                return Sheet(kind, "", [(line_number, list(cells)) for line_number, cells in rows])
    return None


def _split(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = (line.strip().removeprefix("#").lstrip() if n == 0 else line.strip() for n, line in enumerate(lines))
    # FDSN text has no quoting, and a place's name may begin with a quotation mark.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quotechar=None if delimiter == "|" else '"')
    start = first
    try:
        for cells in reader:
            if cells == [_LAST_LINE]:
                return
            if cells and cells[-1].endswith(_LAST_LINE):
                raise csv.Error("a quotation mark is never closed")
            yield start, cells
            start = first + reader.line_num
    except csv.Error as error:
        raise Refused(f"line {start}: {error}") from error


def _from_header(name: str, rows: list[tuple[int, list[str | float]]]) -> Sheet | None:
    for index, (_, cells) in enumerate(islice(rows, _MOST_TITLE_LINES)):
        if kind := columns.kind_of([str(cell) for cell in cells]):
            return Sheet(kind, name, rows[index:])
    return None


def _cell(value: object) -> str | float:
    """Numbers stay numbers, so that no habit of writing them applies."""
    if isinstance(value, date | time):
        return value.isoformat()
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)
