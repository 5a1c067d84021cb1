"""The problems that are stored on a record, in words that a person can act on."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal, NotRequired, TypeAlias, TypedDict

Kind: TypeAlias = Literal[
    "missing", "dead", "duplicate", "gap", "filled", "spike", "clipped", "calibration", "copies", "superseded", "tear",
    "rate",
]  # fmt: skip

# What would give a result, for a record that a problem of this kind has left without one.
_REMEDIES: dict[Kind, str] = {
    "copies": 'Choose the right one with the link "Pick a file" on the sensor\'s page, or with `northmark copies`.',
    "duplicate": "Check the digitiser's wiring and the conversion that wrote the file.",
    "dead": "Check the sensor and its cables.",
    "missing": "Ingest the missing channels.",
    "clipped": "A weaker earthquake, or a longer record of this one, would give a result.",
    "tear": "Check the digitiser's timing.",
    "filled": "Ingest a complete copy of the record, if there is one.",
    "gap": "Ingest a complete copy of the record, if there is one.",
}


class Problem(TypedDict):
    """One entry of `Record.problems`."""

    channel: str
    kind: Kind
    text: str  # whole sentences, which begin with the channel's code
    files: NotRequired[list[str]]  # the names of the files whose copies disagree
    published_ratio: NotRequired[float]  # the sample rate in the metadata, divided by that in the file
    coda_from_s: NotRequired[float]  # the POSIX time from which a saturated record is used


def problem(channel: str, kind: Kind, text: str) -> Problem:
    """Make an entry from the rest of a sentence about a channel, such as "never changes its value"."""
    return {"channel": channel, "kind": kind, "text": f"{channel} {text}."}


def during(start_s: float, end_s: float) -> str:
    """Describe a span of POSIX time, as in "from 17:29:54 to 17:30:54 UTC"."""
    start, end = (datetime.fromtimestamp(round(time_s), UTC) for time_s in (start_s, end_s))
    return f"at {start:%H:%M:%S} UTC" if start == end else f"from {start:%H:%M:%S} to {end:%H:%M:%S} UTC"


def remedy_for(problems: Sequence[Problem]) -> str:
    """Say what to do about the gravest of a record's problems. Empty if none of them needs anything done."""
    kinds = {one["kind"] for one in problems}
    return next((remedy for kind, remedy in _REMEDIES.items() if kind in kinds), "")


def why_unusable(problems: Sequence[Problem]) -> str:
    """The reason for a record in which no two channels can be used together."""
    sentences = ["No two usable channels were recording at the same time.", *(one["text"] for one in problems)]
    return " ".join([*sentences, remedy_for(problems) or "Ingest at least two channels that cover the same time."])
