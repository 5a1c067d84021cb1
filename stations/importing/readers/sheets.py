"""Finding the header of a known table in a CSV, TSV or workbook, and the cells below it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from stations.errors import Refused
from stations.importing.readers import columns
from stations.importing.readers.source import Source
from stations.importing.readers.text import decoded, head_of
from stations.importing.readers.workbooks import is_workbook, sheet_rows

__all__ = ["Sheet", "is_text_table", "is_workbook", "text_sheet", "workbook_sheets"]

# In a file that is not named as a table, only so many lines of prose may stand above a header. Comments do not count.
_MOST_TITLE_LINES = 50
_LONGEST_PREAMBLE_BYTES = 2**20
_COMMENT = ("#", "%", "!", "//", "*")
_DELIMITERS = ",;\t| "
_MIGHT_BE_HEADER = re.compile(
    r"(?=.*(sta|stn|loc))(?=.*(net|loc|dep|az))"
    r"|(?=.*(lat|lon|evla|breite|緯度))(?=.*(tim|dat|mag|year|yr|origin|fecha|時|日))",
    re.IGNORECASE,
)
# A table in one of these is an example.
_PROSE = re.compile(r"(\breadme(\.txt)?|\.(md|rst|html?|py|sh|ipynb))$", re.IGNORECASE)
# The ISC's service puts this above its table, in a web page that may be saved under any name.
_ISC_MARK = "DATA_TYPE EVENT_CATALOGUE"
_END_MARK = re.compile(r"\W*STOP\W*")  # The ISC ends its table so, and the rest of the web page follows.
# Added after the last line. An open quotation swallows it, as it does every row that follows.
_LAST_LINE = "\ue000"


@dataclass(frozen=True)
class Sheet:
    """The cells of one table."""

    kind: str
    name: str  # empty but in a workbook
    rows: list[tuple[int, list[str | float]]]  # by line number, the header first
    preamble: str = ""  # the title and remarks above the header

    def place(self, line: int) -> str:
        return f"sheet {self.name}, row {line}" if self.name else f"line {line}"


def workbook_sheets(content: bytes, notes: list[str]) -> list[Sheet]:
    """The sheets that hold a known table. Raises `Refused` if none does."""
    sheets = []
    for name, rows in sheet_rows(content):
        texts = [[str(cell) for cell in cells] for _, cells in rows[: 20 * _MOST_TITLE_LINES]]
        headers = [(index, kind) for index, titles in enumerate(texts) if (kind := _kind_of_row(titles))]
        complete = [(index, kind) for index, kind in headers if _is_complete(kind, texts[index])]
        if headers:
            index, kind = (complete or headers)[0]
            sheets.append(Sheet(kind, name, rows[index:], "\n".join(map(" ".join, texts[:index]))))
        elif rows:
            notes.append(f"sheet {name} is skipped, since it has the header of no known table")
    if not sheets:
        raise Refused("no sheet has the header of an events, sensors, surveys or velocity log table")
    return sheets


def is_text_table(source: Source) -> bool:
    is_prose = _PROSE.search(source.name) and (_ISC_MARK not in source.head or source.name.endswith((".md", ".py")))
    return not is_prose and _find_header(source.content, source.name) is not None


def text_sheet(content: bytes, name: str = "") -> Sheet | None:
    """The table in a text file, or None if it has no known header."""
    if (found := _find_header(content, name)) is None:
        return None
    index, delimiter, kind = found
    lines = decoded(content).split("\n")
    end = next((number for number in range(index, len(lines)) if _END_MARK.fullmatch(lines[number])), len(lines))
    rows = _split([*(f"{line}\n" for line in lines[index:end]), _LAST_LINE], delimiter, first=index + 1)
    return Sheet(kind, "", [(number, list(cells)) for number, cells in rows], "\n".join(lines[:index]))


def _find_header(content: bytes, name: str) -> tuple[int, str, str] | None:
    """The header's index among the lines, its delimiter and its kind of table.

    A comment that lists the columns looks like a header too, so a header that has data just below it is preferred.
    """
    head = head_of(content)[:4096]
    if head.startswith(("%!PS", "%PDF")) or len(re.findall(r"[\0-\x08\x0e-\x19]", head.rstrip("\0"))) > len(head) / 50:
        return None
    if len(content) > _LONGEST_PREAMBLE_BYTES:  # Cut at a line's end, so that no character is cut in two.
        content = content[: content.rfind(b"\n", 0, _LONGEST_PREAMBLE_BYTES) % _LONGEST_PREAMBLE_BYTES]
    lines = decoded(content).split("\n")
    is_unlimited = name.lower().endswith((".csv", ".tsv")) or any(_ISC_MARK in line for line in lines[:1000])
    titles_left, best = _MOST_TITLE_LINES, None
    for index, line in enumerate(lines):
        if header := _as_header(line):
            delimiter, kind, titles = header
            below = next((one for one in islice(lines, index + 1, index + 20) if one.strip()), "")
            rank = _is_complete(kind, titles), not (below.lstrip().startswith(_COMMENT) or _as_header(below))
            if all(rank) or (rank[0] and not line.lstrip().startswith(_COMMENT)):
                return index, delimiter, kind
            if best is None or rank > best[0]:
                best = rank, (index, delimiter, kind)
        titles_left -= bool(line.strip()) and not line.lstrip().startswith(_COMMENT)
        if not titles_left and not is_unlimited:
            break
    return best[1] if best else None


def _as_header(line: str) -> tuple[str, str, list[str]] | None:
    if len(line) > 20_000 or "\0" in line or not _MIGHT_BE_HEADER.match(line):
        return None
    for delimiter in _DELIMITERS:
        titles = next(_split([line], delimiter))[1]
        if (kind := columns.kind_of(titles)) and columns.is_header(kind, titles, strictly=delimiter == " "):
            return delimiter, kind, titles
    return None


def _kind_of_row(titles: Sequence[str]) -> str | None:
    return columns.kind_of(titles) if _MIGHT_BE_HEADER.match(" ".join(titles).replace("\n", " ")) else None


def _is_complete(kind: str, titles: Sequence[str]) -> bool:
    try:
        return bool(columns.headings(kind, titles))
    except Refused:
        return False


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
