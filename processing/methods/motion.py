"""What every method takes, and how every method refuses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stations.geometry import Matrix, Vector


class Undetermined(Exception):
    """The data give no answer. The message tells a person why."""


@dataclass(frozen=True)
class Motion:
    """One sensor's three components on one time grid.

    The rows of `data` are the sensor's own east, north and up: its own north is its first horizontal channel,
    wherever that really points. A row that is not `usable` (missing, dead or clipped) holds zeros.
    """

    data: Matrix
    rate_hz: float
    start_s: float = 0.0  # POSIX time of the first sample; two sensors may differ by a fraction of a sample
    usable: tuple[bool, bool, bool] = (True, True, True)
    calibrated: bool = True  # acceleration in m/s²; otherwise counts, and amplitudes cannot be compared
    valid_hz: tuple[float, float] = (0.0, math.inf)  # where the instrument's response is known and could be removed

    @property
    def duration_s(self) -> float:
        return self.data.shape[1] / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def times_s(self) -> Vector:
        """Seconds since the first sample."""
        return np.arange(self.data.shape[1]) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> "Motion":
        """The samples in [start, end), as a view."""
        first, last = (max(0, math.ceil((time - self.start_s) * self.rate_hz - 1e-3)) for time in (start_s, end_s))
        return replace(self, data=self.data[:, first:last], start_s=self.start_s + first / self.rate_hz)

    def aligned(self, axes: Matrix) -> "Motion":
        """The same motion along the east, north and up of the frame in which `axes` are given."""
        spoiled = np.abs(axes[~np.array(self.usable)]).sum(axis=0) > _LEAK
        east, north, up = (not row for row in spoiled)
        return replace(self, data=np.where(spoiled[:, None], 0.0, axes.T @ self.data), usable=(east, north, up))


# An aligned row that draws this little on a missing channel (10° of turn) is still that row to within 2%.
_LEAK = 0.17
