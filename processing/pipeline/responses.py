"""The one reading of a channel's response, which estimates and exported waveforms both use."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from processing.methods.preparation import Response
from stations.geometry import Vector
from stations.models import Epoch
from stations.responses.cascade import Cascade, product
from stations.responses.filters import Spectrum
from stations.responses.stages import Stage
from stations.responses.stored import stored_cascade
from stations.responses.units import ground_units

__all__ = ["WholeResponse", "ground_units", "response_of", "scale_of", "whole_response"]

# Anti-alias filters begin to cut at about this share of the sample rate. What they cut is not put back.
_PASS_BAND = 0.35
# Digital stages are flat if they change no wave by more than this share, up to the highest frequency compared.
_FLAT_SHARE, _FLAT_UP_TO_HZ = 0.03, 2.0
# A delay this short shifts all the bands that are compared alike, and is taken up by the lag.
_HARMLESS_DELAY_S = 0.01
# evalresp takes a stated sensitivity this near that of the stages to be the same.
_SAME_SENSITIVITY = 0.05


@dataclass(frozen=True)
class WholeResponse(Response):
    """A response that is read from all its stages. `zeros` and `poles` are those of its analogue stages."""

    cascade: Cascade = field(kw_only=True)
    rate_hz: float = field(kw_only=True)
    extra_derivatives: int = field(kw_only=True)  # from the published input units to the quantity that it measures

    def shape(self, frequencies_hz: Vector) -> Spectrum:
        """The whole response divided by the sensitivity, anti-alias filters included."""
        return self._analogue(frequencies_hz) * product(self._other_stages, frequencies_hz)

    def shape_to_remove(self, frequencies_hz: Vector) -> Spectrum:
        """`shape`, but with the amplitude of the digital stages held level where the anti-alias filters cut."""
        analogue = self._analogue(frequencies_hz)
        if not self._other_stages:
            return analogue
        grid_hz, amplitudes, phases = self._others_on_grid
        if self._others_are_flat:
            return analogue * np.exp(np.interp(self.sensitivity_hz, grid_hz, amplitudes)) * np.sign(np.cos(phases[0]))
        logarithms = np.interp(frequencies_hz, grid_hz, amplitudes) + 1j * np.interp(frequencies_hz, grid_hz, phases)
        return analogue * np.exp(logarithms)

    @property
    def is_flat(self) -> bool:
        return super().is_flat and (not self._other_stages or self._others_are_flat)

    @property
    def known_hz(self) -> tuple[float, float]:
        return self.cascade.listed_hz

    @cached_property
    def _other_stages(self) -> list[Stage]:
        return [stage for stage in self.cascade.stages if stage.filter is not None and not stage.poles_and_zeros]

    def _analogue(self, frequencies_hz: Vector) -> Spectrum:
        cascade = self.cascade
        stages = [stage for stage in cascade.stages if stage.poles_and_zeros]
        if not self.extra_derivatives:
            return cascade.factor / cascade.sensitivity * product(stages, frequencies_hz)
        frequencies_hz = np.maximum(frequencies_hz, 1e-9)
        conversion = (1j * frequencies_hz / self.sensitivity_hz) ** -self.extra_derivatives
        return cascade.factor / cascade.sensitivity * product(stages, frequencies_hz) * conversion

    @cached_property
    def _others_on_grid(self) -> tuple[Vector, Vector, Vector]:
        return _on_grid(tuple(self._other_stages), self.rate_hz)

    @cached_property
    def _others_are_flat(self) -> bool:
        grid_hz, amplitudes, phases = (
            values[self._others_on_grid[0] <= _FLAT_UP_TO_HZ] for values in self._others_on_grid
        )
        allowed = _FLAT_SHARE + math.tau * grid_hz * _HARMLESS_DELAY_S
        turns = phases - math.pi * round(phases[0] / math.pi)
        return bool(np.ptp(amplitudes) < _FLAT_SHARE and np.all(np.abs(turns) < allowed))


@lru_cache(maxsize=128)
def _on_grid(stages: tuple[Stage, ...], rate_hz: float) -> tuple[Vector, Vector, Vector]:
    """Frequencies, and the stages' log amplitude and phase at each. They are smooth, and slow to work out."""
    top_hz = _PASS_BAND * rate_hz
    grid_hz = np.concatenate([np.geomspace(min(1e-4, top_hz / 100), top_hz / 8, 240), np.linspace(0, top_hz, 97)[13:]])
    values = product(stages, grid_hz)
    # A delay of seconds turns the phase by more than a cycle between the upper frequencies, so it is taken out first.
    near = np.unwrap(np.angle(product(stages, top_hz / 8 * np.array([1, 1.0001]))))
    delayed = grid_hz * (near[1] - near[0]) / (top_hz / 8 * 1e-4)
    phases = delayed + np.unwrap(np.angle(values * np.exp(-1j * delayed)))
    return grid_hz, np.log(np.maximum(np.abs(values), 1e-300)), phases


def response_of(epoch: Epoch) -> Response | None:
    """Read an epoch's response as evalresp does: from every stage, or from the sensitivity where it has no stages.

    The result's `sensitivity` is in counts for each SI unit, and is negative where the response reverses the motion.
    Returns None where the sensitivity or its units are unknown.
    """
    cascade = stored_cascade(epoch)
    if cascade and (cascade.has_every_gain or cascade.stated_sensitivity):
        return whole_response(cascade, epoch.sample_rate_hz, epoch.details.get("flat_in"))
    units = ground_units(epoch.input_units)
    if not epoch.sensitivity or units is None:
        return None
    roots = epoch.response or {}
    zeros, poles = (tuple(complex(*root) for root in roots.get(name, ())) for name in ("zeros", "poles"))
    # A real zero in the right half plane reverses the motion, and a negative normalization factor often undoes that.
    reversals = (-1) ** sum(zero.real > 0 for zero in zeros)
    return Response(
        derivatives=units[0],
        sensitivity=epoch.sensitivity / units[1] * roots.get("sign", 1) * reversals,
        sensitivity_hz=1.0 if epoch.sensitivity_hz is None else epoch.sensitivity_hz,
        zeros=zeros,
        poles=poles,
        sign=reversals,
    )


def scale_of(epoch: Epoch) -> tuple[int, float] | None:
    """What a channel measures, as in `Response.derivatives`, and the signed counts for each SI unit of it.

    Where the stages bear out the size of the stated sensitivity, that number is used, as other programs use it.
    """
    if (response := response_of(epoch)) is None:
        return None
    ratio = 1.0
    if isinstance(response, WholeResponse) and response.cascade.stated_sensitivity:
        ratio = abs(response.cascade.stated_sensitivity / response.cascade.sensitivity)
    return response.derivatives, response.sensitivity * (ratio if abs(ratio - 1) < _SAME_SENSITIVITY else 1.0)


@lru_cache(maxsize=1024)
def whole_response(cascade: Cascade, rate_hz: float | None, measures: int | None = None) -> WholeResponse | None:
    """The response of some stages, or None where they do not take ground motion.

    `measures` is the quantity to which the instrument is flat, where its response is published for another one: 0 for
    acceleration and 1 for velocity.
    """
    units = ground_units(cascade.input_units)
    if units is None or not cascade.sensitivity or not math.isfinite(cascade.sensitivity):
        return None
    extra = 0 if measures is None or not cascade.frequency_hz else units[0] - measures
    filters = [one for stage in cascade.stages if (one := stage.poles_and_zeros)]
    return WholeResponse(
        derivatives=units[0] - extra,
        sensitivity=cascade.sensitivity / units[1] / (math.tau * cascade.frequency_hz) ** extra,
        sensitivity_hz=cascade.frequency_hz,
        zeros=tuple(root for one in filters for root in one.in_radians(one.zeros)),
        poles=tuple(root for one in filters for root in one.in_radians(one.poles)),
        cascade=cascade,
        rate_hz=rate_hz or 100.0,
        extra_derivatives=extra,
    )
