import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from stations.events.origins import Origin


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples of one channel, with no gap, in counts unless `in_si`."""

    network: str
    station: str
    location: str
    channel: str
    start_s: float  # POSIX time of the first sample
    rate_hz: float
    data: NDArray[Any]
    in_si: bool = False  # the file gave its own scale, and the samples are acceleration in m/s²
    header: Mapping[str, Any] = field(default_factory=dict)  # the optional fields of a `ChannelHeader`
    origin: Origin | None = None  # the earthquake that the file names
    analogue: bool = False

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.data) / self.rate_hz

    @property
    def id(self) -> str:
        return f"{self.network}.{self.station}.{self.location}.{self.channel}"

    def between(self, start_s: float, end_s: float) -> "Trace":
        first, last = (max(0, math.ceil((time - self.start_s) * self.rate_hz - 1e-3)) for time in (start_s, end_s))
        return replace(self, start_s=self.start_s + first / self.rate_hz, data=self.data[first:last])
