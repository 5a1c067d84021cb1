"""What the network adjustment is given. Times are POSIX seconds, and what is unknown is NaN."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from processing.methods import registry
from processing.methods.adjustment.wiring import case_axes
from stations.geometry import Matrix, Vector

Indices = NDArray[np.intp]

# The names of the methods that give an azimuth from true north.
BEARING_METHODS = registry.used_as(registry.Use.AZIMUTH, registry.Use.AXIS)


@dataclass(frozen=True)
class Installation:
    """One sensor in one place, under one set of published epochs. Nothing is averaged across two of these."""

    sensor: int  # its sensor's rank as a reference, where 0 is the fittest
    start_s: float
    end_s: float
    nominal: Matrix  # its published axes; upright and pointing north where there are none
    published: bool = True
    layout: Matrix = field(default_factory=lambda: np.eye(3))  # rows: its channels' directions in its own frame
    vertical_known: bool = True  # the metadata say whether its vertical reads upward motion as positive
    named_north: bool = False  # its first horizontal is called N, which suggests north even if no azimuth is published

    def case(self, axes: Matrix) -> Matrix:
        """Find how the instrument itself stands, given the axes of its channels.

        Args:
            axes: The directions of its own east, north and up, as rows.

        Returns:
            The same axes with the simplest wiring fault undone, if they have the wrong handedness.
        """
        return case_axes(axes, self.nominal, self.layout)


class Columns:
    """A base for dataclasses whose fields are arrays of one length. Indexing one indexes all its fields."""

    def __getitem__(self, chosen: np.ndarray | slice) -> Self:
        return replace(self, **{one.name: getattr(self, one.name)[chosen] for one in fields(self)})  # type: ignore[arg-type,type-var]


@dataclass(frozen=True)
class Edges(Columns):
    """Pair estimates. Each gives the axes of one installation in the own frame of another, its reference."""

    times_s: Vector
    members: Indices
    references: Indices
    axes: Matrix
    sigmas_deg: Vector
    tilt_sigmas_deg: Vector  # NaN where only an azimuth was found
    back_azimuths_deg: Vector
    lost_rows: Indices  # the component (0 east, 1 north, 2 up) that the estimate did without, or −1


@dataclass(frozen=True)
class Bearings(Columns):
    """Azimuths from distant earthquakes. Each assumes that its sensor is upright and rightly wired."""

    times_s: Vector
    members: Indices
    methods: Indices  # into BEARING_METHODS
    azimuths_deg: Vector
    sigmas_deg: Vector
    back_azimuths_deg: Vector

    @property
    def circles_deg(self) -> Vector:
        """360 for each estimate, or 180 for one that is known only to within a half turn, such as a Love wave's."""
        axial = registry.used_as(registry.Use.AXIS)
        return np.array([180.0 if name in axial else 360.0 for name in BEARING_METHODS])[self.methods]


@dataclass(frozen=True)
class Survey:
    """An orientation of one installation that was measured in the field."""

    member: int
    time_s: float
    azimuth_deg: float
    sigma_deg: float
    sure_until_s: float  # it vouches for the sensor up to this time, even across a step in its pair
    vertical: Vector | None = None  # true up in the sensor's own frame, where the tilt was measured
    tilt_sigma_deg: float = 0.5
