"""Long-period records of a distant earthquake: P with its depth phases, S, and dispersed Love and Rayleigh waves.

No wave comes quite along the great circle. Each is turned by an amount that depends on the site and the direction of
the source, and so never averages out over one region's earthquakes, and by another that changes from event to event.
The sizes are those seen at good stations: Love waves are turned least, and short Rayleigh waves most.
At these wavelengths the soil does nothing, and all sensors move alike.
"""

import math

import numpy as np

from processing.methods.distant.arrivals import p_time_s
from processing.methods.motion import Motion
from processing.simulation.ambient import background
from processing.simulation.instruments import Window, sense
from processing.simulation.sites import Earthquake, Site
from processing.simulation.soil import Spectra
from stations.geometry import KM_PER_DEG, Vector

_LEAD_S = 300
_SLOWEST_KM_S = 2.5
_CRUST_VP_KM_S, _CRUST_VS_KM_S = 6.3, 3.6
_S_TO_P_TIME = 1.82
# Displacement spectra for each N·m of moment. An M6.5 at 60° then gives a few µm of P and tens of µm of Rayleigh wave.
_P_LEVEL, _SURFACE_LEVEL = 5e-24, 1.5e-21
_P_ABSORPTION_S = 1.0
_SURFACE_QUALITY = 200.0

_DISPERSION_HZ = (0.005, 0.015, 0.025, 0.04, 0.06, 0.1)
# Group velocities in km/s across oceans and across continents.
_RAYLEIGH_KM_S = ((3.6, 3.9, 4.0, 3.9, 3.4, 2.8), (3.6, 3.85, 3.7, 3.15, 2.9, 2.9))
_LOVE_KM_S = ((4.35, 4.4, 4.4, 4.4, 4.3, 4.0), (4.3, 4.15, 3.85, 3.45, 3.3, 3.2))

# Standard deviations in degrees: of the bias that depends on the direction of the source, and of each event about that.
_P_TURNS_DEG, _RAYLEIGH_TURNS_DEG, _LOVE_TURNS_DEG = (2.0, 2.5), (6.0, 8.0), (1.8, 3.2)
# The two surface waves cross the same structure, so the Love wave also takes this share of the Rayleigh wave's turn.
_SHARED_TURN = 0.25
# Each frequency of the Rayleigh wave is turned by an amount of its own too, with these standard deviations.
_BAND_HZ, _BAND_TURNS_DEG = (0.01, 0.02, 0.03, 0.04), (2.0, 6.0, 14.0, 20.0)


def record_teleseism(site: Site, earthquake: Earthquake, *, rate_hz: float = 1) -> list[Motion]:
    """Each sensor's acceleration, from five minutes before the origin until the surface waves have passed."""
    distance_deg, _ = site.path(earthquake)
    duration_s = round(distance_deg * KM_PER_DEG / _SLOWEST_KM_S) + 2 * _LEAD_S
    window = Window(math.floor(earthquake.time.timestamp()) - _LEAD_S, duration_s, rate_hz)
    random = site.random("teleseism", earthquake.code)
    frequencies_hz = window.frequencies_hz
    corner_hz = 0.1 * (6e18 / earthquake.moment_n_m) ** (1 / 3)
    source = earthquake.moment_n_m * (2j * np.pi * frequencies_hz / (1 + 1j * frequencies_hz / corner_hz)) ** 2
    source *= window.delay(earthquake.time.timestamp() - window.start_s) * rate_hz
    waves = _body_waves(site, earthquake, window, random) + _surface_waves(site, earthquake, window, random)
    ground = background(site, window) + source * waves
    return [sense(site, sensor, motion, window) for sensor, motion in zip(site.sensors, ground, strict=True)]


def _body_waves(site: Site, earthquake: Earthquake, window: Window, random: np.random.Generator) -> Spectra:
    distance_deg, _ = site.path(earthquake)
    arrival_s = p_time_s(distance_deg, earthquake.depth_km)
    slowness_s_km = (p_time_s(distance_deg + 1, earthquake.depth_km) - arrival_s) / KM_PER_DEG
    apparent_incidence = 2 * math.asin(_CRUST_VS_KM_S * slowness_s_km)
    radial, transverse, up = _frame(site, earthquake, _turn_deg(site, earthquake, random, "P", _P_TURNS_DEG))
    # Direct P, then pP and sP, each with its own place in the radiation pattern.
    echoes_s = earthquake.depth_km * np.array([0, 2 / _CRUST_VP_KM_S, 1 / _CRUST_VP_KM_S + 1 / _CRUST_VS_KM_S])
    pulse = random.normal(0, (1, 0.7, 0.7)) @ window.delay(echoes_s)
    pulse *= _P_LEVEL * math.sqrt(60 / distance_deg) * np.exp(-np.pi * window.frequencies_hz * _P_ABSORPTION_S)
    # The Moho's conversion and its two multiples, then scattering into all three components.
    converted = np.array([0.12, 0.1, -0.08]) @ window.delay(random.uniform(0.7, 1.4) * np.array([4.2, 14.5, 18.7]))
    scattered = random.normal(0, 0.03, (3, 12)) @ window.delay(random.exponential(25, 12))
    p = np.outer(radial, math.sin(apparent_incidence) + converted) + math.cos(apparent_incidence) * up[:, None]
    sv, sh = random.normal(0, 4, 2)
    s = np.outer(sv * (radial - 0.4 * up) + sh * transverse, np.exp(-3 * np.pi * window.frequencies_hz))
    return pulse * ((p + scattered) * window.delay(arrival_s) + s * window.delay(_S_TO_P_TIME * arrival_s))


def _surface_waves(site: Site, earthquake: Earthquake, window: Window, random: np.random.Generator) -> Spectra:
    distance_deg, _ = site.path(earthquake)
    frequencies_hz, continental = window.frequencies_hz, random.uniform()
    wavenumber = 2 * np.pi * frequencies_hz / 4.0
    level = _SURFACE_LEVEL * np.sqrt(frequencies_hz / 0.05 / math.sin(math.radians(distance_deg)))
    level *= np.exp(-0.5 * wavenumber * earthquake.depth_km - (frequencies_hz / _DISPERSION_HZ[-1]) ** 4)

    def train(speeds_km_s: tuple[tuple[float, ...], ...]) -> Spectra:
        slowness_s_km = np.array([1 - continental, continental]) @ (1 / np.array(speeds_km_s))
        group_s = distance_deg * KM_PER_DEG * np.interp(frequencies_hz, _DISPERSION_HZ, slowness_s_km)
        phase = 2 * np.pi * np.cumsum(group_s) * frequencies_hz[1]
        radiated = complex(*random.normal(0, 0.6, 2))
        return radiated * level * np.exp(-1j * phase - np.pi * frequencies_hz * group_s / _SURFACE_QUALITY)

    ellipticity = site.random("ellipticity").uniform(0.65, 1.0)
    turn_deg = _turn_deg(site, earthquake, random, "surface", _RAYLEIGH_TURNS_DEG)
    love_deg = _SHARED_TURN * turn_deg + _turn_deg(site, earthquake, random, "Love", _LOVE_TURNS_DEG)
    radial, transverse, up = (axis[:, None] for axis in _frame(site, earthquake, turn_deg))
    band_turns = np.radians(np.interp(frequencies_hz, _BAND_HZ, random.normal(0, _BAND_TURNS_DEG)))

    def elliptical(turns: Vector) -> Spectra:
        return up + 1j * ellipticity * (np.cos(turns) * radial + np.sin(turns) * transverse)

    # A second path, stronger at shorter periods, brings the same wave later and from one side.
    aside = random.normal(0, math.radians(25))
    detour = window.delay(random.uniform(20, 200)) * np.minimum(random.rayleigh(0.25) * frequencies_hz / 0.03, 1)
    rayleigh = elliptical(band_turns) + elliptical(band_turns + aside) * detour
    _, across, _ = _frame(site, earthquake, love_deg)
    return rayleigh * train(_RAYLEIGH_KM_S) + np.outer(across, 1.3 * train(_LOVE_KM_S))


def _turn_deg(
    site: Site, earthquake: Earthquake, random: np.random.Generator, wave: str, turns_deg: tuple[float, float]
) -> float:
    """How far clockwise of the great circle one wave arrives."""
    harmonics = np.radians(site.path(earthquake)[1]) * np.array([1, 2])
    terms = site.random("bias", wave).normal(0, turns_deg[0] / math.sqrt(2), 4)
    bias_deg = terms @ np.concatenate([np.sin(harmonics), np.cos(harmonics)])
    heavy_tailed = random.standard_t(5) * math.sqrt(3 / 5)
    return float(bias_deg + turns_deg[1] * heavy_tailed)


def _frame(site: Site, earthquake: Earthquake, turn_deg: float) -> tuple[Vector, Vector, Vector]:
    """The radial, transverse and upward directions of a wave that arrives this far off the great circle."""
    heading = math.radians(site.path(earthquake)[1] + 180 + turn_deg)
    sin, cos = math.sin(heading), math.cos(heading)
    return np.array([sin, cos, 0]), np.array([cos, -sin, 0]), np.array([0.0, 0, 1])
