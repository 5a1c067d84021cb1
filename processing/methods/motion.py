"""The record that every method takes, and the exception by which a method refuses to answer."""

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
        """The length of the record in seconds."""
        return self.data.shape[1] / self.rate_hz

    @property
    def end_s(self) -> float:
        """The POSIX time one sample after the last."""
        return self.start_s + self.duration_s

    @property
    def times_s(self) -> Vector:
        """Seconds since the first sample."""
        return np.arange(self.data.shape[1]) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> "Motion":
        """Cut the record to a span of time.

        Args:
            start_s: The POSIX time of the first sample to keep.
            end_s: The POSIX time before which the last one lies.

        Returns:
            A view of the same samples. It is empty if the span misses the record.
        """
        first, last = (max(0, math.ceil((time - self.start_s) * self.rate_hz - 1e-3)) for time in (start_s, end_s))
        return replace(self, data=self.data[:, first:last], start_s=self.start_s + first / self.rate_hz)

    def aligned(self, axes: Matrix) -> "Motion":
        """Rotate the record into another frame, such as its reference's or the geographic one.

        Args:
            axes: The sensor's own east, north and up, as rows in that frame.

        Returns:
            The motion along that frame's east, north and up. A row that would need a missing channel is not usable.
        """
        spoiled = np.abs(axes[~np.array(self.usable)]).sum(axis=0) > _LEAK
        east, north, up = (not row for row in spoiled)
        return replace(self, data=np.where(spoiled[:, None], 0.0, axes.T @ self.data), usable=(east, north, up))


# An aligned row that draws this little on a missing channel (10° of turn) is still that row to within 2%.
_LEAK = 0.17
