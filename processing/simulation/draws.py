"""Sites and earthquakes drawn at random, over the range that borehole networks meet."""

import math
from datetime import datetime, timedelta

import numpy as np

from processing.simulation.sites import ACCELEROMETER, Earthquake, Instrument, Sensor, Site
from processing.simulation.soil import Layer, Soil
from stations.geometry import KM_PER_DEG

_ROCK_VS_M_S = 3000.0
_WATER_VP_M_S = 1500.0


def random_soil(random: np.random.Generator) -> Soil:
    """Six layers that stiffen with depth, with some inversions and a water table, over rock."""
    tops_m = np.concatenate([[0], np.geomspace(4, 1500, 6) * random.uniform(0.6, 1.5, 6)])
    surface_m_s, growth = _log_uniform(random, 100, 500), random.uniform(0.22, 0.42)
    water_table_m = random.uniform(2, 20)
    layers = []
    for top_m in tops_m[:-1]:
        vs_m_s = min(surface_m_s * (1 + top_m / 2) ** growth * random.lognormal(0, 0.15), 0.9 * _ROCK_VS_M_S)
        vp_m_s = max(1.8 * vs_m_s, _WATER_VP_M_S + vs_m_s / 2 if top_m >= water_table_m else 0)
        damping = min(0.04, 6 / vs_m_s * random.uniform(0.6, 1.5))
        layers.append(Layer(round(top_m, 1), round(vs_m_s), round(vp_m_s), 1650 + 0.33 * vs_m_s, damping))
    return Soil((*layers, Layer(round(tops_m[-1], 1), _ROCK_VS_M_S, 5300, 2650, 0.002)))


def random_site(random: np.random.Generator, name: str, *, depth_m: float | None = None) -> Site:
    """A true surface sensor over one that points anywhere and leans by a few degrees, 5 to 2,000 m down."""
    noise_density = ACCELEROMETER.noise_density * _log_uniform(random, 0.1, 10)
    instrument = Instrument("N", ACCELEROMETER.sensitivity, None, noise_density, _log_uniform(random, 0.3, 3))
    deep = Sensor(
        name,
        "01",
        depth_m=round(_log_uniform(random, 5, 2000)) if depth_m is None else depth_m,
        instrument=instrument,
        azimuth_deg=random.uniform(0, 360),
        tilt_deg=random.rayleigh(1.5),
        tilt_azimuth_deg=random.uniform(0, 360),
    )
    latitude, longitude = round(random.uniform(34, 38), 4), round(random.uniform(137, 141), 4)
    sensors = (Sensor(name, "02", instrument=instrument), deep)
    return Site(name, latitude, longitude, random_soil(random), sensors, elevation_m=round(random.uniform(5, 600)))


def random_earthquakes(
    random: np.random.Generator,
    site: Site,
    count: int,
    *,
    magnitudes: tuple[float, float] = (4.0, 7.0),
    distances_km: tuple[float, float] = (15.0, 200.0),
    apart: timedelta = timedelta(days=45),
) -> list[Earthquake]:
    """Earthquakes from all directions, in order of time, from a month after the site was installed."""
    return [
        site.earthquake(
            _time(random, site, index, apart),
            back_azimuth_deg=random.uniform(0, 360),
            distance_km=_log_uniform(random, *distances_km),
            depth_km=random.uniform(6, 90),
            magnitude=random.uniform(*magnitudes),
        )
        for index in range(count)
    ]


def random_teleseisms(
    random: np.random.Generator, site: Site, count: int, *, magnitudes: tuple[float, float] = (5.8, 7.3)
) -> list[Earthquake]:
    """Distant earthquakes, one in six of them deep. As on Earth, most come from a few regions."""
    regions_deg, shares = random.uniform(0, 360, 4), random.dirichlet([1] * 4)
    return [
        site.earthquake(
            _time(random, site, index, timedelta(days=20)),
            back_azimuth_deg=random.normal(random.choice(regions_deg, p=shares), 12),
            distance_km=random.uniform(25, 95) * KM_PER_DEG,
            depth_km=random.uniform(150, 650) if random.random() < 1 / 6 else random.uniform(10, 70),
            magnitude=random.triangular(magnitudes[0], magnitudes[0], magnitudes[1]),
        )
        for index in range(count)
    ]


def _time(random: np.random.Generator, site: Site, index: int, apart: timedelta) -> datetime:
    return (site.installed + timedelta(days=30) + apart * (index + random.uniform(0, 0.8))).replace(microsecond=0)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))
