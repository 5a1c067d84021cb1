"""What the network adjustment is given. Times are POSIX seconds, and what is unknown is NaN."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from processing.methods.adjustment.wiring import case_axes
from stations.geometry import Matrix, Vector

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Installation:
    """One sensor during one epoch. Nothing is averaged across two members."""

    sensor: int  # its place in the order in which sensors are fit to be the reference
    start_s: float
    end_s: float
    nominal: Matrix  # its published axes; upright and pointing north where there are none
    published: bool = True
    layout: Matrix = field(default_factory=lambda: np.eye(3))  # rows: its channels in its own frame

    def case(self, axes: Matrix) -> Matrix:
        """How it stands if its channels have these axes, with any wiring fault undone."""
        return case_axes(axes, self.nominal, self.layout)


class Columns:
    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, **{one.name: getattr(self, one.name)[rows] for one in fields(self)})  # type: ignore[arg-type,type-var]


@dataclass(frozen=True)
class Edges(Columns):
    """Pair estimates: the member's axes in its reference's own frame."""

    times_s: Vector
    members: Indices
    references: Indices
    axes: Matrix
    sigmas_deg: Vector
    tilt_sigmas_deg: Vector  # NaN where only an azimuth was found
    back_azimuths_deg: Vector
    lost_rows: Indices  # the row that the estimate did without, or −1


@dataclass(frozen=True)
class Bearings(Columns):
    """Single-station estimates, which took their sensor to be upright and rightly wired."""

    times_s: Vector
    members: Indices
    methods: Indices  # into BEARING_METHODS
    azimuths_deg: Vector
    sigmas_deg: Vector
    back_azimuths_deg: Vector


BEARING_METHODS = ("p_wave", "rayleigh")


@dataclass(frozen=True)
class Survey:
    member: int
    time_s: float
    azimuth_deg: float
    sigma_deg: float
    sure_until_s: float  # it vouches for the sensor up to this time, even across a step in its pair
    vertical: Vector | None = None  # true up in the sensor's own frame, where the tilt was measured
    tilt_sigma_deg: float = 0.5
