"""Simulated estimates, with no waveforms behind them, for trying solutions and rules on thousands of histories.

The errors have the traits that were measured on real series. They are drawn here without reference to the error model
that solutions assume, so that the one tests the other.

| Estimates | Median error | Over 20° | Other traits |
|---|---|---|---|
| P wave | 3.5° | 2.8% | |
| Rayleigh wave | 7.3° | 11% | Swings by about ±9° with the direction of the source |
| Love wave | 3.0° | 2.4% | Shares part of its path's error with the Rayleigh wave. Known only to within 180° |
| A quiet pair | | | Scatters by 0.3°, and states intervals that are 2.2 times too wide |
| A rough pair | | | States intervals that are 1.6 times too narrow |
"""

import math
from dataclasses import dataclass

import numpy as np

from processing.methods.adjustment.evidence import BEARING_METHODS, Bearings, Edges
from processing.methods.adjustment.rotations import turns
from stations.geometry import Matrix, Vector

_MEAN_GAP_S = 20 * 86_400.0
_REGIONS, _REGION_DEG = 6, 15.0
# This share of events begins an aftershock sequence, whose events repeat one path.
_SEQUENCE_SHARE = 0.02
# This share of events is wild in all its waves, as when it is mislocated or an uncatalogued earthquake overlaps it.
_WILD_EVENT_SHARE = 0.004


@dataclass(frozen=True)
class Wave:
    """The errors of one distant wave, as standard deviations in degrees."""

    lasting_deg: float  # the same in every event at one station
    directional_deg: float  # a smooth function of the back-azimuth
    path_deg: float  # the same in all the events of one aftershock sequence
    noise_deg: float  # independent, with heavy tails
    stated_deg: float  # the median of what its estimates state
    wild_share: float  # of estimates that are wrong by a half turn or by any angle
    answered_share: float  # of the events that give any estimate


WAVES = {
    "p_wave": Wave(1.3, 2.3, 2.0, 5.0, 7.5, 0.018, 0.35),
    "rayleigh": Wave(1.7, 6.0, 5.5, 8.5, 12.0, 0.024, 0.6),
    "love": Wave(1.0, 2.2, 2.2, 3.6, 6.0, 0.05, 0.68),
}
# The correlation between the directional errors of Love and Rayleigh waves, and between those of their paths.
_SHARED_PATH = 0.5


@dataclass(frozen=True)
class Pair:
    """The errors of one pair of sensors."""

    scatter_deg: float  # the standard deviation of single events, from all causes
    stated_deg: float  # the median of what its estimates state


QUIET_PAIR, USUAL_PAIR, ROUGH_PAIR = Pair(0.3, 0.66), Pair(1.0, 1.0), Pair(1.0, 0.625)


@dataclass(frozen=True)
class Catalogue:
    """The earthquakes that give one station an estimate."""

    times_s: Vector
    back_azimuths_deg: Vector
    paths: np.ndarray  # events of one aftershock sequence have the same number


def random_catalogue(random: np.random.Generator, events: int, *, aftershocks: bool = True) -> Catalogue:
    """Draw earthquakes that lie in a few regions of unequal activity, and now and then come in sequences."""
    regions_deg, shares = random.uniform(0, 360, _REGIONS), random.dirichlet([2] * _REGIONS)
    sources_deg = random.normal(random.choice(regions_deg, events, p=shares), _REGION_DEG) % 360
    gaps_s, paths = random.exponential(_MEAN_GAP_S, events) + 86_400, np.arange(events)
    for first in np.flatnonzero(random.random(events) < _SEQUENCE_SHARE * aftershocks):
        sequence = slice(first + 1, first + random.integers(4, 16))
        sources_deg[sequence], paths[sequence] = sources_deg[first], paths[first]
        gaps_s[sequence] = gaps_s[sequence] / 50 + 20_000
    return Catalogue(1.5e9 + np.cumsum(gaps_s).round(), sources_deg, paths)


def distant_estimates(random: np.random.Generator, catalogue: Catalogue, axes: Matrix) -> Bearings:
    """Draw a lone sensor's estimates. Every event gives at least one. `axes` has its true axes in each event."""
    count = len(catalogue.times_s)
    # A strong event gives more of the waves, and gives them more exactly.
    weakness = random.normal(0, 1, count)
    ranks = 0.5 + 0.5 * np.tanh((weakness + random.normal(0, 1, (len(WAVES), count))) / 1.7)
    shares = np.array([[wave.answered_share] for wave in WAVES.values()])
    answered = (ranks < shares) | (ranks / shares == np.min(ranks / shares, axis=0))
    is_wild_event, wild_event_deg = random.random(count) < _WILD_EVENT_SHARE, random.uniform(0, 360, count)
    surface = _path_errors(random, catalogue)
    columns = []
    for (name, wave), has_answer in zip(WAVES.items(), answered, strict=True):
        shared = 0.0 if name == "p_wave" else _SHARED_PATH
        directional, path = math.sqrt(shared) * surface + math.sqrt(1 - shared) * _path_errors(random, catalogue)
        quality = np.exp(0.12 * weakness + random.normal(0, 0.15, count))
        errors_deg = random.normal(0, wave.lasting_deg) + wave.directional_deg * directional + wave.path_deg * path
        errors_deg += wave.noise_deg * quality * _heavy_tailed(random, count)
        errors_deg += np.where(is_wild_event, wild_event_deg, _wild_deg(random, count, wave.wild_share))
        azimuths_deg = _as_measured_deg(axes, catalogue.back_azimuths_deg, errors_deg)
        if name == "love":
            azimuths_deg = (azimuths_deg + 90) % 180 - 90
        method = np.full(count, BEARING_METHODS.index(name))
        stated_deg = wave.stated_deg * quality * random.lognormal(0, 0.1, count)
        columns.append(np.array([np.arange(count), method, azimuths_deg, stated_deg])[:, has_answer])
    table = np.hstack(columns)
    events, methods, azimuths_deg, sigmas_deg = table[:, np.argsort(table[0], kind="stable")]
    chosen = events.astype(np.intp)
    sources_deg = catalogue.back_azimuths_deg[chosen]
    return Bearings(
        catalogue.times_s[chosen], 0 * chosen, methods.astype(np.intp), azimuths_deg, sigmas_deg, sources_deg
    )


def pair_estimates(random: np.random.Generator, catalogue: Catalogue, axes: Matrix, pair: Pair) -> Edges:
    """Draw the estimates of a sensor (1) against a sound reference (0). `axes` has its true axes in each event."""
    count = len(catalogue.times_s)
    directional, path = _path_errors(random, catalogue)
    errors_deg = pair.scatter_deg * (0.35 * directional + 0.3 * path + 0.887 * _heavy_tailed(random, count))
    errors_deg += random.normal(0, 0.2) + _wild_deg(random, count, 0.005)
    sigmas_deg = pair.stated_deg * random.lognormal(0, 0.15) * random.lognormal(0, 0.15, count)
    sensors = np.ones(count, dtype=np.intp)
    found = axes @ turns(errors_deg)
    return Edges(
        catalogue.times_s,
        sensors,
        0 * sensors,
        found,
        sigmas_deg,
        2 * sigmas_deg,
        catalogue.back_azimuths_deg,
        -sensors,
    )


def _path_errors(random: np.random.Generator, catalogue: Catalogue) -> Matrix:
    """Two rows of unit variance: the error that follows the direction of the source, and that of each single path."""
    harmonics = np.radians(catalogue.back_azimuths_deg) * np.array([[1], [2], [3], [4]])
    amplitudes = np.sqrt(2 * np.array([0.35, 0.35, 0.15, 0.15]))
    directional = amplitudes @ np.cos(harmonics + random.uniform(0, 2 * np.pi, (4, 1)))
    return np.array([directional, random.normal(0, 1, len(catalogue.paths))[catalogue.paths]])


def _heavy_tailed(random: np.random.Generator, count: int) -> Vector:
    """Student's t with four degrees of freedom, scaled to unit variance."""
    return random.standard_t(4, count) / math.sqrt(2)


def _wild_deg(random: np.random.Generator, count: int, share: float) -> Vector:
    """Mostly zeros. Of the rest, half are half turns and half are any angle."""
    return np.where(random.random(count) < 0.5, 180, random.uniform(0, 360, count)) * (random.random(count) < share)


def _as_measured_deg(axes: Matrix, back_azimuths_deg: Vector, errors_deg: Vector) -> Vector:
    """The azimuth that a method finds, taking the sensor to be rightly wired, from a wave that is off its course."""
    travel = np.radians(back_azimuths_deg + 180 - errors_deg)
    motion = np.stack([np.sin(travel), np.cos(travel), np.ones_like(travel)], axis=1)
    east, north, up = np.einsum("nij,nj->in", axes, motion)
    return back_azimuths_deg + 180 - np.degrees(np.arctan2(east * up, north * up))
