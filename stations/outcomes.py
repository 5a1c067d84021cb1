"""What storing one input came to."""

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
    """One outcome for a file of several parts. Its status is the one that most needs telling."""
    status = min((one.status for one in outcomes), key=("waiting", "added", "updated", "unchanged").index)
    every_note = [*notes, *(note for one in outcomes for note in one.notes)]
    return Outcome(status, "; ".join(one.summary for one in outcomes), list(dict.fromkeys(every_note)))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
