"""The ground's motion between earthquakes."""

from datetime import datetime

import numpy as np

from processing.methods.motion import Motion
from processing.simulation.instruments import Window, sense
from processing.simulation.sites import Site
from processing.simulation.soil import Spectra

# Acceleration power of a fair inland station, in dB against 1 (m/s²)²/Hz. The peak is the microseism.
_PERIODS_S = (0.1, 1, 2.5, 6, 10, 15, 25, 50, 200)
_POWER_DB = (-140, -148, -133, -125, -148, -150, -168, -176, -175)
# Air pressure tilts the ground, which horizontals feel at long periods: this much in m/s²/√Hz at 20 s, rising with
# period. It differs from one sensor to the next, and fades with depth.
_TILT_DENSITY = 5e-9
_TILT_DEPTH_M = 40.0


def background(site: Site, window: Window) -> Spectra:
    """Ground acceleration [sensor, east north up, frequency]. Its wavelengths are taken to dwarf the site."""
    random = site.random("ambient", window.start_s)
    periods_s = 1 / window.frequencies_hz
    weather_db = random.normal(0, 4)
    density = 10 ** ((np.interp(np.log(periods_s), np.log(_PERIODS_S), _POWER_DB) + weather_db) / 20)
    ground = np.repeat(window.noise(random, np.outer([0.8, 0.8, 1], density))[None], len(site.sensors), axis=0)
    tilt = _TILT_DENSITY * 10 ** (random.normal(0, 6) / 20) * np.minimum(periods_s / 20, 10)
    for motion, sensor in zip(ground, site.sensors, strict=True):
        if sensor.instrument.noise_density < _TILT_DENSITY * 10:  # An accelerometer's own noise hides it.
            motion[:2] += window.noise(random, np.array([tilt, tilt]) * np.exp(-sensor.depth_m / _TILT_DEPTH_M))
    return ground


def record_noise(site: Site, start: datetime, *, duration_s: float = 86_400, rate_hz: float = 1) -> list[Motion]:
    """Each sensor's record of a time with no earthquake."""
    window = Window(start.timestamp(), duration_s, rate_hz)
    return [
        sense(site, sensor, ground, window)
        for sensor, ground in zip(site.sensors, background(site, window), strict=True)
    ]
