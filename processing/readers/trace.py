from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples of one channel, with no gap, in the units of the file (counts)."""

    network: str
    station: str
    location: str
    channel: str
    start_s: float  # POSIX time of the first sample
    rate_hz: float
    data: NDArray[Any]

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.data) / self.rate_hz
