"""Records of a local or regional earthquake at every sensor of a site.

The source is a stochastic point source: bursts of noise with an ω² spectrum. Direct P, direct S and a coda from all
sides rise obliquely into the soil as plane waves. Two things keep sensors from seeing the same motion even at long
periods, as real ones never do: each direct wave is a fan of slightly different slownesses, so that coherence falls
with distance and frequency, and uneven ground mixes a little of each component into the others.
"""

import math
from dataclasses import dataclass

import numpy as np

from processing.methods.motion import Motion
from processing.simulation.ambient import background
from processing.simulation.instruments import Window, sense
from processing.simulation.sites import Earthquake, Site
from processing.simulation.soil import Spectra
from stations.geometry import KM_PER_DEG, Matrix, Vector, wrap_azimuth

_MOHO_KM = 30.0
_CRUST_VS_M_S, _MANTLE_VS_M_S = 3500.0, 4300.0
_VP_TO_VS = 1.75
_ROCK_DENSITY_KG_M3 = 2800.0
# With these the peak accelerations follow those recorded at Chiba, where deep earthquakes are the stronger.
_CRUST_STRESS_DROP_PA, _MANTLE_STRESS_DROP_PA = 5e6, 3e7
_KAPPA_S = 0.015
# The coda's Fourier amplitude against direct S.
_CODA_SHARE = 0.5
_CODA_DIRECTIONS = 5
# The spread of slowness within a direct wave. Coherence is then about 0.75 at 300 m and 5 Hz.
_FAN_S_M = 8e-5
_FAN_WAVES = 6
# The mixing between components at 1 Hz. It grows as √f and changes from octave to octave, which gives the 0.5 to 2°
# by which real estimates differ between bands. Sensors much closer than the length share it, and a part of it belongs
# to the place and never averages out over events.
_MIXING = 0.02
_MIXING_LENGTH_M = 40.0
_LASTING_SHARE = 0.25
_OCTAVES_HZ = 2.0 ** np.arange(-6, 7)


@dataclass(frozen=True)
class Ray:
    """How the direct waves reach a site."""

    distance_m: float  # from the hypocentre
    travel_azimuth_deg: float
    source_vs_m_s: float
    s_slowness_s_m: float  # horizontal

    @property
    def p_slowness_s_m(self) -> float:
        return self.s_slowness_s_m / _VP_TO_VS

    @property
    def s_time_s(self) -> float:
        return self.distance_m / self.source_vs_m_s

    @property
    def p_time_s(self) -> float:
        return self.s_time_s / _VP_TO_VS


def ray(site: Site, earthquake: Earthquake) -> Ray:
    distance_deg, back_azimuth_deg = site.path(earthquake)
    level_m = distance_deg * KM_PER_DEG * 1000
    distance_m = max(math.hypot(level_m, earthquake.depth_km * 1000), 1000.0)
    vs_m_s = _CRUST_VS_M_S if earthquake.depth_km < _MOHO_KM else _MANTLE_VS_M_S
    return Ray(distance_m, wrap_azimuth(back_azimuth_deg + 180), vs_m_s, level_m / distance_m / vs_m_s)


def record_earthquake(
    site: Site, earthquake: Earthquake, *, duration_s: float = 80, rate_hz: float = 100, lead_s: float = 15
) -> list[Motion]:
    """Each sensor's acceleration, from a whole second about `lead_s` before the P wave."""
    path = ray(site, earthquake)
    window = Window(math.floor(earthquake.time.timestamp() + path.p_time_s - lead_s), duration_s, rate_hz)
    ground = _mixed(site, earthquake, window, _layered_motion(site, earthquake, path, window))
    ground += background(site, window)
    return [sense(site, sensor, motion, window) for sensor, motion in zip(site.sensors, ground, strict=True)]


def _layered_motion(site: Site, earthquake: Earthquake, path: Ray, window: Window) -> Spectra:
    """Ground acceleration [sensor, east north up, frequency] if the layers were perfectly even."""
    holes, hole_of = np.unique([(s.east_m, s.north_m) for s in site.sensors], axis=0, return_inverse=True)
    depths_m, depth_of = np.unique([sensor.depth_m for sensor in site.sensors], return_inverse=True)
    p, sv, sh = _rising_waves(site, earthquake, path, window, holes)
    frequencies_hz, depths = window.frequencies_hz, depths_m.tolist()
    by_p = site.soil.p_sv_response(frequencies_hz, path.p_slowness_s_m, depths)[0]
    by_sv = site.soil.p_sv_response(frequencies_hz, path.s_slowness_s_m, depths)[1]
    by_sh = site.soil.sh_response(frequencies_hz, path.s_slowness_s_m, depths)
    ground = np.empty((len(site.sensors), 3, frequencies_hz.size), dtype=complex)
    for motion, hole, depth in zip(ground, hole_of.ravel(), depth_of, strict=True):
        motion[:] = p[hole] * by_p[depth, [0, 0, 1]] + sv[hole] * by_sv[depth, [0, 0, 1]] + sh[hole] * by_sh[depth]
    return ground


def _rising_waves(site: Site, earthquake: Earthquake, path: Ray, window: Window, holes: Matrix) -> list[Spectra]:
    """P, SV and SH under each hole, as [hole, east north up, frequency] along the directions in which they act."""
    random = site.random("source", earthquake.code)
    stress_drop_pa = _CRUST_STRESS_DROP_PA if earthquake.depth_km < _MOHO_KM else _MANTLE_STRESS_DROP_PA
    corner_hz = 0.49 * path.source_vs_m_s * (stress_drop_pa / earthquake.moment_n_m) ** (1 / 3)
    length_s = 1 / corner_hz + 0.05e-3 * path.distance_m
    times_s = window.times_s + window.start_s - earthquake.time.timestamp()
    fade = np.clip((window.size - np.arange(window.size)) / (window.size - window.samples) * 2 - 1, 0, 1)
    p_envelope, s_envelope = (_envelope(times_s - at_s, length_s) * fade for at_s in (path.p_time_s, path.s_time_s))
    coda_envelope = _envelope(times_s - path.s_time_s, 4 * length_s) + 0.2 * _envelope(
        times_s - path.p_time_s, 3 * length_s
    )
    s_spectrum = _spectrum(earthquake, path, window.frequencies_hz, corner_hz)
    p_spectrum = _spectrum(earthquake, path, window.frequencies_hz, 1.5 * corner_hz) / _VP_TO_VS**3

    # Under a single hole a fan cannot be told from one wave.
    count = _FAN_WAVES if len(holes) > 1 else 1
    around = random.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(count) / count
    fan = math.sqrt(2) * _FAN_S_M * _level(around)
    ahead = _level(np.full(count, math.radians(path.travel_azimuth_deg)))
    sides = _level(random.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(_CODA_DIRECTIONS) / _CODA_DIRECTIONS)

    def waves(envelope: Vector, headings: Matrix, delays: Spectra, transverse: bool = False) -> Spectra:
        east, north = headings.T
        acting = np.array([north, -east, 0 * east] if transverse else [east, north, 1 + 0 * east])
        return acting @ (delays * window.bursts(random, envelope, len(headings))) / math.sqrt(len(headings))

    p_delays = window.delay(holes @ (path.p_slowness_s_m * ahead + fan / _VP_TO_VS).T)
    s_delays = window.delay(holes @ (path.s_slowness_s_m * ahead + fan).T)
    coda_delays = window.delay(holes @ (path.s_slowness_s_m * sides).T)
    # The fault's orientation shares the direct S wave unevenly between SV and SH.
    share = random.uniform(0.3, np.pi / 2 - 0.3)
    shear = [
        direct * waves(s_envelope, ahead, s_delays, transverse)
        + _CODA_SHARE / math.sqrt(2) * waves(coda_envelope * fade, sides, coda_delays, transverse)
        for direct, transverse in ((math.cos(share), False), (math.sin(share), True))
    ]
    # Waves grow as they pass from the source's rock into the softer rock under the layers.
    base = site.soil.layers[-1]
    gain = math.sqrt(_ROCK_DENSITY_KG_M3 * path.source_vs_m_s / (base.density_kg_m3 * base.vs_m_s))
    return [gain * p_spectrum * waves(p_envelope, ahead, p_delays), *(gain * s_spectrum * wave for wave in shear)]


def _level(azimuths_rad: Vector) -> Matrix:
    return np.column_stack([np.sin(azimuths_rad), np.cos(azimuths_rad)])


def _envelope(times_s: Vector, length_s: float) -> Vector:
    """An envelope that rises to 1 at 0.4 of the length, and is down to a twentieth at twice the length."""
    scaled = np.maximum(times_s, 0) / (0.4 * length_s)
    return (scaled * np.exp(1 - scaled)) ** 1.25


def _spectrum(earthquake: Earthquake, path: Ray, frequencies_hz: Vector, corner_hz: float) -> Spectra:
    """The Fourier spectrum of S-wave acceleration in rock, in m/s: an ω² source, spreading and absorption."""
    radiation = 0.63
    level = radiation * earthquake.moment_n_m / (4 * np.pi * _ROCK_DENSITY_KG_M3 * path.source_vs_m_s**3)
    quality = 150 * np.maximum(frequencies_hz, 0.5) ** 0.7
    absorbed = np.exp(-np.pi * frequencies_hz * (path.s_time_s / quality + _KAPPA_S))
    source = (2j * np.pi * frequencies_hz / (1 + 1j * frequencies_hz / corner_hz)) ** 2
    return level / path.distance_m * absorbed * source


def _mixed(site: Site, earthquake: Earthquake, window: Window, ground: Spectra) -> Spectra:
    places = np.array([(sensor.east_m, sensor.north_m, sensor.depth_m) for sensor in site.sensors])
    alike = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / _MIXING_LENGTH_M)
    shared = np.linalg.cholesky(alike + 1e-9 * np.eye(len(places)))
    shape = (len(places), 3, 3, _OCTAVES_HZ.size, 2)
    draws = _LASTING_SHARE * site.random("ground").standard_normal(shape)
    draws += math.sqrt(1 - _LASTING_SHARE**2) * site.random("ground", earthquake.code).standard_normal(shape)
    at_octaves = np.tensordot(shared, draws.view(complex)[..., 0], 1) * _MIXING * np.sqrt(_OCTAVES_HZ)
    octaves = np.log2(_OCTAVES_HZ)
    position = np.clip(np.log2(window.frequencies_hz), octaves[0], octaves[-1])
    between = np.sqrt(np.maximum(0, 1 - np.abs(position - octaves[:, None])))
    for motion, mixing in zip(ground, at_octaves, strict=True):
        motion += ((mixing.real @ between + 1j * (mixing.imag @ between)) * motion).sum(axis=1)
    return ground
