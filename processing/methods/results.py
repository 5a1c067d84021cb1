"""What an orientation method returns."""

from dataclasses import dataclass, field
from typing import Any

from stations.geometry import Matrix, azimuth_of


@dataclass(frozen=True)
class Fit:
    """A sensor's axes in its reference's own frame, or against true north for a single-station method.

    `sensor.data ≈ axes @ reference.data`. The matrix is orthogonal, with determinant −1 where the two sensors are
    wired with opposite handedness. A method that finds no tilt returns upright axes and no `tilt_ci95_deg`.
    """

    axes: Matrix
    ci95_deg: float  # half-width of the 95% interval of the azimuth
    tilt_ci95_deg: float | None = None  # radius that holds the true direction of the sensor's up 95% of the time
    lag_s: float | None = None  # positive where the sensor's record is late
    correlation: float | None = None
    band_hz: tuple[float, float] | None = None
    details: dict[str, Any] = field(default_factory=dict)  # the method's evidence, as plain JSON values

    @property
    def azimuth_deg(self) -> float:
        return azimuth_of(self.axes)
