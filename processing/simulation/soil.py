"""Plane waves in flat, damped layers, by propagator matrices (Thomson and Haskell).

The solution is exact for the model, so it holds the surface reflection, the resonances and the conversions between P
and SV. Spectra follow NumPy's sign, in which a delay τ multiplies by exp(−iωτ).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stations.geometry import Vector

Spectra: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True)
class Layer:
    top_m: float
    vs_m_s: float
    vp_m_s: float
    density_kg_m3: float = 1900.0
    damping: float = 0.02  # fraction of critical

    @property
    def damped_speeds(self) -> tuple[complex, complex]:
        """The complex P and S speeds."""
        factor = (1 + 2j * self.damping) ** 0.5
        return self.vp_m_s * factor, self.vs_m_s * factor


@dataclass(frozen=True)
class Soil:
    layers: tuple[Layer, ...]  # from the surface down; the last has no bottom

    def s_time_s(self, depth_m: float) -> float:
        """The one-way vertical S time from a depth to the surface."""
        return sum(thickness_m / layer.vs_m_s for layer, thickness_m in self._above(depth_m))

    def p_time_s(self, depth_m: float) -> float:
        return sum(thickness_m / layer.vp_m_s for layer, thickness_m in self._above(depth_m))

    def sh_response(self, frequencies_hz: Vector, slowness_s_m: float, depths_m: Sequence[float]) -> Spectra:
        """Transverse motion [depth, frequency] for a unit SH wave that rises into the layers."""
        return self._descend(frequencies_hz, slowness_s_m, depths_m, coupled=False)[:, 0, 0]

    def p_sv_response(self, frequencies_hz: Vector, slowness_s_m: float, depths_m: Sequence[float]) -> Spectra:
        """Motion [rising wave: P or SV, depth, radial or up, frequency] for a wave of unit amplitude."""
        motion = self._descend(frequencies_hz, slowness_s_m, depths_m, coupled=True).transpose(2, 0, 1, 3)
        return motion * np.array([1, -1])[:, None]

    def _above(self, depth_m: float) -> Iterator[tuple[Layer, float]]:
        for layer, bottom_m in zip(self.layers, self._bottoms_m, strict=True):
            if layer.top_m < depth_m:
                yield layer, min(depth_m, bottom_m) - layer.top_m

    @property
    def _bottoms_m(self) -> list[float]:
        return [layer.top_m for layer in self.layers[1:]] + [math.inf]

    def _descend(
        self, frequencies_hz: Vector, slowness_s_m: float, depths_m: Sequence[float], coupled: bool
    ) -> Spectra:
        """Motions [depth, component, rising wave, frequency], found by carrying the free surface's motions down."""
        size = 2 if coupled else 1
        omega = 2 * np.pi * frequencies_hz
        state = np.repeat(np.eye(2 * size, size, dtype=complex)[:, :, None], omega.size, axis=2)
        motions = np.zeros((len(depths_m), size, size, omega.size), dtype=complex)
        for layer, bottom_m in zip(self.layers, self._bottoms_m, strict=True):
            shapes, vertical = (_p_sv_waves if coupled else _sh_waves)(layer, slowness_s_m)
            waves = np.tensordot(np.linalg.inv(shapes), state, 1)
            # Each solution is recast as one unit wave rising out of this layer. Otherwise the wave that grows faster
            # with depth swamps the other, and all precision is lost in deep or strongly damped soil.
            recast = _inverse(waves[size:])
            waves, motions = _product(waves, recast), _product(motions, recast)
            waves[size:] = np.eye(size)[:, :, None]  # Exactly, since even a rounding error would grow.
            for index, depth_m in enumerate(depths_m):
                if layer.top_m <= depth_m < bottom_m:
                    there = _advance(waves, vertical, omega * (depth_m - layer.top_m))
                    motions[index] = np.tensordot(shapes[:size], there, 1)
            if bottom_m < math.inf:
                state = np.tensordot(shapes, _advance(waves, vertical, omega * (bottom_m - layer.top_m)), 1)
        return motions


def _product(left: Spectra, right: Spectra) -> Spectra:
    """Multiply matrices whose last axis is frequency."""
    product = left[..., 0, None, :] * right[0]
    return product + left[..., 1, None, :] * right[1] if len(right) > 1 else product


def _inverse(matrices: Spectra) -> Spectra:
    """Invert a 1×1 or 2×2 matrix at each frequency."""
    if len(matrices) == 1:
        return 1 / matrices
    (a, b), (c, d) = matrices
    return np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))


def _advance(waves: Spectra, vertical_s_m: Spectra, omega_by_depth: Vector) -> Spectra:
    sinking = np.exp(-1j * np.outer(vertical_s_m, omega_by_depth))
    return waves * np.concatenate([sinking, 1 / sinking])[:, None]


def _sh_waves(layer: Layer, slowness_s_m: float) -> tuple[Spectra, Spectra]:
    """Columns of (motion, traction / −iω) for the sinking and the rising wave, and their vertical slowness."""
    vs = layer.damped_speeds[1]
    vertical = (vs**-2 - slowness_s_m**2) ** 0.5
    traction = layer.density_kg_m3 * vs**2 * vertical
    return np.array([[1, 1], [traction, -traction]]), np.array([vertical])


def _p_sv_waves(layer: Layer, slowness_s_m: float) -> tuple[Spectra, Spectra]:
    """Columns of (radial, down, two tractions / −iω) for sinking P and SV, then rising P and SV."""
    vp, vs = layer.damped_speeds
    rigidity = layer.density_kg_m3 * vs**2
    lame = layer.density_kg_m3 * vp**2 - 2 * rigidity
    vertical = np.sqrt(np.array([vp, vs]) ** -2 - slowness_s_m**2)
    down = np.concatenate([vertical, -vertical])
    is_p = np.array([True, False, True, False])
    radial = np.where(is_p, vp * slowness_s_m, vs * down)
    sinking = np.where(is_p, vp * down, -vs * slowness_s_m)
    shear = rigidity * (down * radial + slowness_s_m * sinking)
    normal = lame * (slowness_s_m * radial + down * sinking) + 2 * rigidity * down * sinking
    return np.array([radial, sinking, shear, normal]), vertical
