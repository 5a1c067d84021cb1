"""What is truly in the ground at a simulated site, and the earthquakes that shake it."""

import math
import zlib
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from processing.simulation.soil import Soil
from stations import geometry
from stations.geometry import KM_PER_DEG, Matrix

YEAR = timedelta(days=365.25)


@dataclass(frozen=True)
class Instrument:
    code: str  # the middle letter of its channels
    sensitivity: float  # counts for each m/s², or for each m/s where there is a period
    period_s: float | None  # the natural period of a velocity sensor; None for an accelerometer
    noise_density: float  # its own noise at high frequencies, in m/s²/√Hz
    noise_corner_hz: float  # below this the noise power grows as 1/f


ACCELEROMETER = Instrument("N", 4e5, None, noise_density=2e-6, noise_corner_hz=1.0)
BROADBAND = Instrument("H", 6e8, 120.0, noise_density=3e-10, noise_corner_hz=0.05)


@dataclass(frozen=True)
class Sensor:
    """A sensor as it really is. Its metadata always say that it is upright and points north."""

    station: str  # one station is one borehole
    location: str
    depth_m: float = 0.0
    east_m: float = 0.0
    north_m: float = 0.0
    instrument: Instrument = ACCELEROMETER
    azimuth_deg: float = 0.0
    tilt_deg: float = 0.0
    tilt_azimuth_deg: float = 0.0
    step: tuple[datetime, float] | None = None  # when it turns, and by how many degrees clockwise
    drift: tuple[datetime, float] | None = None  # from when it turns steadily, and by how many degrees a year
    wiring: str = "E N Z"  # what its E, N and Z channels carry: "E N -Z" is a reversal, "N E Z" a swap
    gains: tuple[float, float, float] = (1.0, 1.0, 1.0)  # 0 leaves a channel with nothing but its own noise
    noise_factors: tuple[float, float, float] = (1.0, 1.0, 1.0)
    clock_error_s: float = 0.0  # positive where its records are late

    def axes(self, time: datetime) -> Matrix:
        """The true directions of its E, N and Z channels at a time, wiring included."""
        azimuth_deg = self.azimuth_deg
        if self.step and time >= self.step[0]:
            azimuth_deg += self.step[1]
        if self.drift and time >= self.drift[0]:
            azimuth_deg += self.drift[1] * ((time - self.drift[0]) / YEAR)
        case = geometry.tilted_axes(azimuth_deg, self.tilt_deg, self.tilt_azimuth_deg)
        return np.array([case["ENZ".index(wire[-1])] * (-1 if "-" in wire else 1) for wire in self.wiring.split()])


@dataclass(frozen=True)
class Earthquake:
    time: datetime
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float

    @property
    def code(self) -> str:
        return f"sim{self.time:%Y%m%d%H%M%S}"

    @property
    def moment_n_m(self) -> float:
        return 10 ** (1.5 * self.magnitude + 9.05)


@dataclass(frozen=True)
class Site:
    name: str
    latitude: float
    longitude: float
    soil: Soil
    sensors: tuple[Sensor, ...]  # the first is the reference
    elevation_m: float = 0.0  # of the ground, which is level
    network: str = "SY"  # the FDSN's code for synthetic data
    installed: datetime = datetime(2010, 1, 1, tzinfo=UTC)

    def code(self, sensor: Sensor) -> str:
        """The sensor's id in reports."""
        return f"{self.network}.{sensor.station}.{sensor.location}.?{sensor.instrument.code}"

    def position(self, sensor: Sensor) -> tuple[float, float]:
        """The sensor's latitude and longitude."""
        north_deg, east_deg = (metres / 1000 / KM_PER_DEG for metres in (sensor.north_m, sensor.east_m))
        return self.latitude + north_deg, self.longitude + east_deg / math.cos(math.radians(self.latitude))

    def path(self, earthquake: Earthquake) -> tuple[float, float]:
        """The distance and the back-azimuth of an earthquake, in degrees."""
        return geometry.distance_and_azimuth(self.latitude, self.longitude, earthquake.latitude, earthquake.longitude)

    def earthquake(
        self, time: datetime, *, back_azimuth_deg: float, distance_km: float, depth_km: float, magnitude: float
    ) -> Earthquake:
        """Place an earthquake at a distance and direction from the site, on a sphere. `path` gives the exact ones."""
        here, arc, azimuth = np.radians([self.latitude, distance_km / KM_PER_DEG, back_azimuth_deg])
        there = math.asin(math.sin(here) * math.cos(arc) + math.cos(here) * math.sin(arc) * math.cos(azimuth))
        step = math.atan2(
            math.sin(azimuth) * math.sin(arc) * math.cos(here), math.cos(arc) - math.sin(here) * math.sin(there)
        )
        longitude = geometry.wrap_difference(self.longitude + math.degrees(step), 3)
        return Earthquake(time, round(math.degrees(there), 3), longitude, round(depth_km, 1), round(magnitude, 1))

    def changed(self, index: int, **changes: object) -> "Site":
        """The same site with one sensor altered."""
        sensor = replace(self.sensors[index], **changes)  # type: ignore[arg-type]
        return replace(self, sensors=(*self.sensors[:index], sensor, *self.sensors[index + 1 :]))

    def random(self, *purpose: object) -> np.random.Generator:
        """A generator that depends only on the site's name and the purpose, so that every run is the same."""
        return np.random.default_rng(zlib.crc32(repr((self.name, *purpose)).encode()))
