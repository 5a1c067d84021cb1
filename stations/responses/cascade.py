"""A channel's whole response: its stages in a row, read as the program evalresp reads them.

The sign and the size come from the stages: every gain, every normalization factor and every filter. The overall
sensitivity only names the frequency at which they are normalized, and gives the size where a stage's gain is missing.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from stations.geometry import Vector
from stations.responses.filters import FIR, PolesZeros, ResponseList, Spectrum
from stations.responses.stages import Stage
from stations.responses.units import ground_units

# The ratio of frequencies over which a slope is measured.
_STEP = 1.1


@dataclass(frozen=True, eq=False)
class Cascade:
    """The stages of one channel epoch, with the overall sensitivity that was published beside them."""

    stages: Sequence[Stage]
    stated_sensitivity: float | None = None  # for each of `input_units`
    stated_hz: float | None = None
    input_units: str = ""  # the first stage's, or else the overall sensitivity's

    @cached_property
    def digest(self) -> str:
        """A hash of all that the response depends on."""
        values = [stage.digest for stage in self.stages], self.stated_sensitivity, self.stated_hz, self.input_units
        return hashlib.sha256(repr(values).encode()).hexdigest()[:16]

    @cached_property
    def frequency_hz(self) -> float:
        """Where the sensitivity holds: at the stated frequency, or else at the last that a stage gives for its gain.

        A frequency at which a filter passes nothing is skipped, such as 0 Hz for a seismometer.
        """
        given = [self.stated_hz, *(stage.gain_hz or None for stage in reversed(self.stages))]
        usable = (one for one in given if one is not None and all(_size(stage, one) for stage in self.stages))
        return next(usable, 1.0)

    @property
    def has_every_gain(self) -> bool:
        """Whether the stages alone give the size of the response."""
        return all(stage.gain for stage in self.stages)

    @cached_property
    def factor(self) -> float:
        """What the product of the stages' bare transfer functions is multiplied by."""
        factor = math.prod(self._stage_factor(stage) for stage in self.stages)
        if self.has_every_gain or not self.stated_sensitivity:
            return factor
        # The stated sign is the product of all the gains. It is news only where no gain that is given is negative.
        has_sign = any((stage.gain or 0) < 0 for stage in self.stages)
        size = abs(self.stated_sensitivity) if has_sign else self.stated_sensitivity
        return math.copysign(1, factor) * size / (self._bare_size or 1.0)

    @cached_property
    def sensitivity(self) -> float:
        """Counts for each input unit at `frequency_hz`. It is negative where the response reverses the motion."""
        return self.factor * self._bare_size * math.prod(self._polarity(stage) for stage in self.stages)

    def values(self, frequencies_hz: Vector) -> Spectrum:
        """The complex response, in counts for each input unit."""
        return self.factor * product(self.stages, frequencies_hz)

    def is_flat_in(self, derivatives: int, below_hz: float) -> bool:
        """Whether the response is flat to acceleration (0), velocity (1) or displacement (2) for half a decade.

        That may be another quantity than its input units: a seismometer's response is often given for displacement.
        """
        if (units := ground_units(self.input_units)) is None:
            return False
        frequencies_hz = [below_hz / 3 ** (step / 2) for step in range(16)]
        shaping = [one for one in self.stages if one.poles_and_zeros or isinstance(one.filter, ResponseList)]
        fits = [abs(_slope(shaping, one) - (units[0] - derivatives)) < 0.25 for one in frequencies_hz]
        return any(all(fits[first : first + 3]) for first in range(len(fits) - 2))

    @property
    def listed_hz(self) -> tuple[float, float]:
        """The band that its response lists cover. Outside it, the response is unknown."""
        lists = [stage.filter.frequencies_hz for stage in self.stages if isinstance(stage.filter, ResponseList)]
        return max((one[0] for one in lists), default=0.0), min((one[-1] for one in lists), default=math.inf)

    def is_renormalized(self, stage: Stage) -> bool:
        """Whether evalresp discards the stage's normalization factor, with its sign, and works out a positive one.

        It does so when the stage's gain or normalization is given at another frequency than the sensitivity.
        """
        if stage.filter is None or isinstance(stage.filter, ResponseList):
            return False
        is_elsewhere = isinstance(stage.filter, PolesZeros) and (
            not stage.filter.normalization_factor or stage.filter.normalization_hz not in (None, self.frequency_hz)
        )
        return is_elsewhere or stage.gain_hz not in (None, self.frequency_hz)

    @property
    def _bare_size(self) -> float:
        return math.prod(_size(stage, self.frequency_hz) for stage in self.stages)

    def _stage_factor(self, stage: Stage) -> float:
        gain = stage.gain or 1.0
        if self.is_renormalized(stage):
            at_gain = 0.0 if stage.gain_hz is None else _size(stage, stage.gain_hz)
            return gain / (at_gain or _size(stage, self.frequency_hz) or 1.0)
        return gain * ((stage.filter.normalization_factor or 1.0) if isinstance(stage.filter, PolesZeros) else 1.0)

    def _polarity(self, stage: Stage) -> int:
        """The sign of a filter in its pass band.

        The phase at one frequency does not show it, since a geophone leads by 90° at its corner. Poles and zeros
        reverse the motion only through a real, positive root above the pass band.
        """
        if stage.filter is None:
            return 1
        if analogue := stage.poles_and_zeros:
            roots = analogue.in_radians((*analogue.zeros, *analogue.poles))
            return (-1) ** sum(root.real > 0 and abs(root) > math.tau * self.frequency_hz for root in roots)
        frequency_hz = self.frequency_hz
        if isinstance(stage.filter, FIR) and _size(stage, 0.0) > 0.1 * _size(stage, frequency_hz):
            return -1 if stage.transfer_at(0.0).real < 0 else 1
        if isinstance(stage.filter, ResponseList):
            listed_hz = stage.filter.frequencies_hz
            frequency_hz = min(max(frequency_hz, listed_hz[0] * _STEP), listed_hz[-1])
        # A filter leads by 90° for each power of frequency with which its amplitude rises.
        value = stage.transfer_at(frequency_hz) / 1j ** _slope([stage], frequency_hz)
        return -1 if value.real < 0 else 1


@lru_cache(maxsize=256)
def cascade_of(stages: tuple[Stage, ...], sensitivity: float | None, frequency_hz: float | None, units: str) -> Cascade:
    """Put a channel's stages in order, beside its overall sensitivity in counts for each of `units`."""
    ordered = sorted(stages, key=lambda stage: stage.number)
    for number, stage in enumerate(ordered):
        if stage.lacks_rate:
            # Its neighbours show the rate. Where none does, the filter cannot be worked out, and is left out.
            before = (one.rate_hz / one.decimation for one in reversed(ordered[:number]) if one.rate_hz)
            rate_hz = next(chain(before, (one.rate_hz for one in ordered[number:] if one.rate_hz)), None)
            ordered[number] = _with_rate(stage, rate_hz)
    overall, first = ground_units(units), ground_units(ordered[0].input_units)
    if first:
        units = ordered[0].input_units
        if overall and sensitivity:
            sensitivity *= first[1] / overall[1]
    return Cascade(ordered, sensitivity or None, frequency_hz, units)


@lru_cache(maxsize=128)
def _with_rate(stage: Stage, rate_hz: float | None) -> Stage:
    return replace(stage, rate_hz=rate_hz) if rate_hz else replace(stage, filter=None)


def product(stages: Iterable[Stage], frequencies_hz: Vector) -> Spectrum:
    """The product of some stages' transfer functions, without gains or normalization."""
    values = np.ones(len(frequencies_hz), dtype=complex)
    for stage in stages:
        if stage.filter is not None:
            values *= stage.transfer(frequencies_hz)
    return values


def _slope(stages: Sequence[Stage], frequency_hz: float) -> float:
    """The power of frequency with which some stages rise: 0 where they are flat, and 2 below a geophone's corner."""
    low, high = (math.prod(_size(stage, frequency_hz * step) for stage in stages) for step in (1 / _STEP, _STEP))
    return math.log(high / low, _STEP**2) if low and high else 0.0


def _size(stage: Stage, frequency_hz: float) -> float:
    """A filter's amplitude, or 0 where that is not finite."""
    size = abs(stage.transfer_at(frequency_hz))
    return size if math.isfinite(size) else 0.0
