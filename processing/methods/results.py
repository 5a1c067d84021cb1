"""What an orientation method returns, and the shape of the evidence that is stored with it."""

from dataclasses import dataclass, field
from typing import Literal, NotRequired, TypedDict

from stations.geometry import Matrix, azimuth_of


class BandDetails(TypedDict):
    """What one frequency band says by itself."""

    low_hz: float
    high_hz: float
    azimuth_deg: float
    correlation: float
    used: bool  # the band went into the answer
    signal_to_noise: NotRequired[float]


class EstimateDetails(TypedDict, total=False):
    """The shape of `Fit.details` and `Estimate.details`. Every key is optional, and every value is plain JSON.

    A new method that has evidence of another kind declares a subclass in its own module.
    """

    bands: list[BandDetails]
    # Against a reference sensor:
    rows: list[int]  # the components compared (0 east, 1 north, 2 up), where one of the three could not be used
    rows_of: Literal["sensor", "reference"]  # which of the two sensors `rows` describes
    resonance_hz: float  # the soil's first resonance, below which the band must stay
    resonance_known: bool  # it comes from a measured or logged travel time, and is not a guess from depth
    coherence: float  # the mean squared coherence at its maximum
    eigenvalue_ratio: float  # the smallest ratio between neighbouring eigenvalues of the motion's covariance
    # From a P wave:
    arrival_s: float  # seconds after the origin time
    signal_to_noise: float
    transverse_to_radial: float
    incidence_deg: float
    misshapen: str  # on a refused distant wave that points to a fault in the sensor: the cause, from `Misshapen`
    needs_checking: bool  # on a refused distant wave: a larger earthquake would not help, as `NeedsChecking` says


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
    details: EstimateDetails = field(default_factory=EstimateDetails)

    @property
    def azimuth_deg(self) -> float:
        """The angle of the sensor's first horizontal, in degrees clockwise from the reference's, or from north."""
        return azimuth_of(self.axes)
