"""An import report as lines for a terminal, with notes that say the same of many channels or files folded into one."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from processing.models import ImportItem
from stations.outcomes import counted

Status = ImportItem.Status
# Every refusal is named. Of the other lines a terminal gets the first, and the import report has all.
_MOST_LINES = 20
# Files that fared alike are named one by one up to this many. A dry run is there to name them, so it names more.
_MOST_FILES, _MOST_FILES_DRY = 3, 30
# What differs between notes of one kind: codes with dots in them, and anything with a digit.
_PARTICULARS = re.compile(r"[\w?-]*(\.[\w?-]*){2,}|[A-Z\d]+\.[A-Z\d]+|\S*\d\S*")


@dataclass(frozen=True)
class _Line:
    label: str  # a status, or "note"
    file: str
    text: str

    def __str__(self) -> str:
        return f"{self.label}: {self.file}: {self.text}"


def lines(items: Iterable[ImportItem], dry_run: bool = False, unfolded: bool = False) -> Iterator[str]:
    """The lines to print: files that wait or were skipped, notes, and last the refusals.

    A dry run also lists the files that would be stored. `unfolded` lists every file and every note.
    """
    everything = dry_run or unfolded
    found, refusals = [], []
    for item in items:
        if item.status == Status.REFUSED:
            refusals.append(str(_Line(item.status, item.name, item.summary)))
        elif everything or item.status in (Status.WAITING, Status.SKIPPED):
            found.append(_Line(item.status, item.name, item.summary))
        if everything or item.status != Status.UNCHANGED:
            found += [_Line("note", item.name, note) for note in item.notes]
    shown = list(map(str, found) if unfolded else _folded(found, _MOST_FILES_DRY if dry_run else _MOST_FILES))
    yield from shown if everything else shown[:_MOST_LINES]
    if not everything and len(shown) > _MOST_LINES:
        yield f"… and {len(shown) - _MOST_LINES} more lines, which -v 2 and --json show."
    yield from refusals


def _folded(found: Iterable[_Line], most_files: int) -> Iterator[str]:
    kinds = defaultdict(list)
    for line in found:
        kinds[line.label, _PARTICULARS.sub("#", line.text)].append(line)
    for (label, _), (first, *others) in kinds.items():
        if len(others) < (1 if label == "note" else most_files):
            yield from map(str, [first, *others])
        elif label == "note":
            files = len({line.file for line in [first, *others]})
            yield f"{first} (and {len(others)} more like it{f', in {files} files' if files > 1 else ''})"
        else:
            yield f"{first} (and {counted(len(others), 'more file')} like it)"
