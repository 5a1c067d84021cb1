"""What a metadata check finds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Doubt(StrEnum):
    """What a problem makes unreliable, and so what is withheld until it is settled."""

    RESPONSE = "response"  # the channel's records are not used
    GAIN = "gain"  # all components are wrong by one factor: angles hold, and amplitudes do not
    POLARITY = "polarity"  # an angle is given only if the records show no reversal
    POSITION = "position"  # no azimuth from distant earthquakes, and no neighbour is near enough to compare
    AZIMUTH = "azimuth"  # the published azimuths count as unknown, and the records may propose others
    DIP = "dip"  # the published dips count as unknown, and the records may propose others
    NOTHING = "nothing"  # another source gives the value that is used


@dataclass(frozen=True)
class Problem:
    """One way in which a sensor's metadata contradict themselves or physics."""

    cause: str  # a fixed key, such as "unpaired_poles"
    doubt: Doubt
    channels: tuple[str, ...]  # channel codes, such as ("HNE", "HNN")
    text: str  # one sentence that names the channels and the values
    # The contradicting values as plain JSON, by channel code and then by name.
    values: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    is_overruled: bool = False  # a reviewer has dismissed it, and `doubt` is what remains; see `checks.overruling`


def listed(words: Iterable[str]) -> str:
    """Join words as in a sentence: "HNE, HNN and HNZ"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def subject(codes: Sequence[str], singular: str, plural: str) -> str:
    """Channel codes with the verb that fits their number: "HNZ has" or "HNE and HNN have"."""
    return f"{listed(codes)} {singular if len(codes) == 1 else plural}"
