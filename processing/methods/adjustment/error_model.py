"""The errors of single estimates, and which parts of them events share.

A stated error has four parts, and only one of them averages out over events. The second lasts for ever, because it
comes from the ground under the sensor. The other two depend on where the source is: broadly (anisotropy, dipping
layers) and narrowly (one path, which a whole aftershock sequence repeats). The shared parts are modelled as random
effects, so the interval of a mean shrinks only as far as the directions of the sources allow, and never to nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stations.geometry import Matrix, Vector


@dataclass(frozen=True)
class Errors:
    """How one method errs. The first three fields are the shares of its stated variance that do not average out."""

    lasting: float
    broad: float
    narrow: float
    worst_bend: float  # no path turns the waves by more than this many stated standard deviations
    belief_events: float = 5.0  # the stated intervals weigh as much as this many events in finding the true scatter
    least_factor: float = 0.9  # events that agree well can narrow the stated intervals down to this share
    least_events: int = 3  # even a very large step needs this many events on each side
    least_drift_events: int = 15  # in a shorter series, the errors of a few paths pass too easily for a drift
    drift_surcharge: float = 3.0  # added to a drift's price, so that a tie with a step is not called a drift
    dating_weight: float = 0.6  # discounts the evidence for a step's date, part of which is errors that paths share
    is_distant: bool = True  # measured against north, so that one event can be wild in all of its waves
    is_surface_wave: bool = False


# Real pairs scatter from under half to over one and a half times what they state, so each pair's own events soon rule.
PAIR = Errors(
    lasting=0.12,
    broad=0.08,
    narrow=0.1,
    worst_bend=3,
    belief_events=1.5,
    least_factor=0.35,
    least_events=2,
    least_drift_events=6,
    drift_surcharge=0,
    dating_weight=1,
    is_distant=False,
)
# At a good station the medians of P and Rayleigh waves differ by 3°, and Rayleigh waves swing by ±10° with the source.
P_WAVE = Errors(lasting=0.1, broad=0.22, narrow=0.15, worst_bend=5)
RAYLEIGH = Errors(lasting=0.04, broad=0.3, narrow=0.15, worst_bend=4, is_surface_wave=True)
LOVE = Errors(lasting=0.06, broad=0.25, narrow=0.15, worst_bend=4, is_surface_wave=True)
# By method name. A method against north that is not listed is taken to err as Rayleigh waves do, which is cautious.
DISTANT_ERRORS = {"p_wave": P_WAVE, "rayleigh": RAYLEIGH, "love": LOVE}

# Errors follow Student's t distribution, but for a few events that are wild and may lie anywhere on the circle.
FREEDOM = 4
_PEAK_DENSITY = 0.375
_WILD_SHARE = 0.01
# Where stated intervals are true, the scale of that t distribution is this many stated standard deviations.
STATED_SCALE = 0.75
_BROAD_HARMONICS, _HARMONICS = 2, 9
_LEAST_SIGMA_DEG = 0.05


@dataclass(frozen=True)
class Series:
    """Estimates of one angle, in order of time. Estimates that have the same time come from one event."""

    times_s: Vector
    angles_deg: Vector
    stated_deg: Vector  # one standard deviation, as the method gave it
    noise_deg: Vector  # the part of that which is independent from event to event
    biases: Matrix  # a column for each shared error, in degrees for a coefficient of unit variance
    back_azimuths_deg: Vector
    worst_bends_deg: Vector
    circles_deg: Vector | float = 360.0  # 180 for an estimate that is known only to within a half turn
    errors: Errors = PAIR  # those of its first method, which decide how the series as a whole is treated

    @cached_property
    def firsts(self) -> NDArray[np.intp]:
        """The index of each event's first estimate."""
        return np.flatnonzero(np.diff(self.times_s, prepend=-np.inf))

    @cached_property
    def is_signed(self) -> NDArray[np.bool_]:
        """For each estimate, whether it can tell an azimuth from the opposite one."""
        return np.broadcast_to(np.greater(self.circles_deg, 180), self.times_s.shape)

    @cached_property
    def wild_density(self) -> Vector | float:
        """The probability density, per degree, of a wild estimate at any one angle."""
        return _WILD_SHARE / self.circles_deg

    def wrapped(self, turns_deg: Vector) -> Vector:
        """Reduce turns to the shortest equivalent ones.

        Args:
            turns_deg: One angle for each estimate, along the last axis.

        Returns:
            The angles within ±180°, or within ±90° for estimates that are known only to within a half turn.
        """
        return turns_deg - self.circles_deg * np.rint(turns_deg / self.circles_deg)

    def by_event(self, values: np.ndarray) -> np.ndarray:
        """Add up values over the estimates of each event.

        Args:
            values: One number or truth value for each estimate, along the last axis.

        Returns:
            One sum for each event, along the last axis.
        """
        return np.add.reduceat(values, self.firsts, axis=-1, dtype=float)


def series_of(
    times_s: ArrayLike,
    angles_deg: ArrayLike,
    sigmas_deg: ArrayLike,
    back_azimuths_deg: ArrayLike = math.nan,
    errors: Sequence[Errors] = (PAIR,),
    methods: ArrayLike = 0,
) -> Series:
    """Build a series from estimates, splitting each stated error into its independent and its shared parts.

    Args:
        times_s: The POSIX time of each estimate's event, in increasing order.
        angles_deg: The estimates.
        sigmas_deg: Their stated standard deviations.
        back_azimuths_deg: The direction of each event's source, or NaN where it is unknown.
        errors: How each of the methods errs.
        methods: For each estimate, its index into `errors`.

    Returns:
        The series. A single number given for any argument applies to all the estimates.
    """
    times, angles, stated, sources, kinds = np.broadcast_arrays(
        np.asarray(times_s, dtype=float),
        angles_deg,
        np.maximum(sigmas_deg, _LEAST_SIGMA_DEG),
        back_azimuths_deg,
        methods,
    )
    placed = np.isfinite(sources)
    waves = np.exp(1j * np.radians(np.where(placed, sources, 0))[:, None] * np.arange(1, _HARMONICS + 1))
    noise, columns = stated.astype(float), []
    for kind, shares in enumerate(errors):
        if not (own := kinds == kind).any():
            continue
        # Shared errors are no larger in a noisy event than in a clear one.
        clear_deg = np.sort(stated[own])[np.count_nonzero(own) // 4]
        noise[own] *= np.sqrt(1 - shares.lasting - placed[own] * (shares.broad + shares.narrow))
        columns.append(own[:, None] * clear_deg * math.sqrt(shares.lasting))
        if placed.any():
            variances = np.full(_HARMONICS, shares.narrow / (_HARMONICS - _BROAD_HARMONICS))
            variances[:_BROAD_HARMONICS] = shares.broad / _BROAD_HARMONICS
            columns.append((waves * (own & placed)[:, None] * (clear_deg * np.sqrt(variances))).view(float))
    bends = stated * np.array([one.worst_bend for one in errors])[kinds]
    return Series(times, angles, stated, noise, np.hstack(columns), sources, bends, errors=errors[0])


def t_density(residuals_deg: Vector, width_deg: Vector) -> Vector:
    """Evaluate the density of Student's t distribution with four degrees of freedom.

    Args:
        residuals_deg: Errors.
        width_deg: The distribution's scale for each of them.

    Returns:
        The probability density per degree.
    """
    base = 1 + (residuals_deg / width_deg) ** 2 / FREEDOM
    return _PEAK_DENSITY / (width_deg * base * base * np.sqrt(base))
