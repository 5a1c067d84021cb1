"""The result of storing one input, as the import report shows it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["added", "updated", "unchanged", "waiting"]


@dataclass(frozen=True)
class Outcome:
    status: Status
    summary: str
    notes: list[str] = field(default_factory=list)


def combined(outcomes: Sequence[Outcome], notes: Sequence[str] = ()) -> Outcome:
    """One outcome for a file of several parts. Its status is `waiting` if any part waits, else `added`, and so on."""
    status = min((one.status for one in outcomes), key=("waiting", "added", "updated", "unchanged").index)
    every_note = [*notes, *(note for one in outcomes for note in one.notes)]
    return Outcome(status, "; ".join(one.summary for one in outcomes), list(dict.fromkeys(every_note)))


def counted(number: int, noun: str) -> str:
    """`1 file`, or `2 files`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
