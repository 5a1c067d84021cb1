"""What every waveform reader returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from stations.events.origins import Origin


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples of one channel, with no gap. They are in counts unless `derivatives` is set."""

    network: str
    station: str
    location: str
    channel: str
    start_s: float  # POSIX time of the first sample
    rate_hz: float
    data: NDArray[Any]
    in_si: bool = False  # the file gave its own scale, and the samples are in m/s², or m/s or m (see `derivatives`)
    header: Mapping[str, Any] = field(default_factory=dict)  # the optional fields of a `ChannelHeader`
    origin: Origin | None = None  # the earthquake that the file names
    analogue: bool = False
    # Set where the file says that the samples are ground motion, so that no instrument response is left to remove.
    # It counts the time derivatives that lead to acceleration: 0 for acceleration, 1 for velocity, 2 for displacement.
    derivatives: int | None = None
    scale: float = 1.0  # what the numbers in the file were multiplied by to give `data`
    # miniSEED 3's publication version, or miniSEED 2's quality code R, D, Q, M as 1 to 4. Higher is better; 0 is none.
    version: int = 0
    file_id: int | None = None  # of the stored `WaveformFile` that the samples were read from
    file_name: str = ""

    def __post_init__(self) -> None:
        if self.in_si and self.derivatives is None:
            object.__setattr__(self, "derivatives", 0)

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.data) / self.rate_hz

    @property
    def id(self) -> str:
        return f"{self.network}.{self.station}.{self.location}.{self.channel}"

    def between(self, start_s: float, end_s: float) -> "Trace":
        """The samples from `start_s` up to, but not including, `end_s`."""
        first, last = (max(0, math.ceil((time - self.start_s) * self.rate_hz - 1e-3)) for time in (start_s, end_s))
        return replace(self, start_s=self.start_s + first / self.rate_hz, data=self.data[first:last])
