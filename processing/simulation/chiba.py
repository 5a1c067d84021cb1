"""The Chiba array of the University of Tokyo, with invented earthquakes and planted faults.

The boreholes and the top 40 m of soil follow Yang and Kawakami, "Estimation of propagation direction of earthquake
waves near ground surface based on array observations". The twist of C4 at 5 m is the largest that Yamazaki, Lu and
Katayama, "Orientation error estimation of seismometers in array observation", found there. All else is made up.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from processing.simulation import files
from processing.simulation.draws import random_earthquakes
from processing.simulation.local import record_earthquake
from processing.simulation.sites import Earthquake, Sensor, Site
from processing.simulation.soil import Layer, Soil
from stations.geometry import azimuth_of, wrap_azimuth

SOIL = Soil(
    (
        Layer(0, 140, 320, 1200, 0.03),
        Layer(5, 320, 550, 1500, 0.02),
        Layer(15, 320, 1670, 1950, 0.02),
        Layer(24, 420, 1670, 2000, 0.015),
        # Below the log: deep sediments such as fill the Kanto basin.
        Layer(120, 650, 1900, 2000, 0.008),
        Layer(500, 1100, 2500, 2200, 0.005),
        Layer(1500, 2800, 5000, 2600, 0.002),
    )
)

# Metres east and north of C0, and the depths of the sensors.
_BOREHOLES = {
    "C0": (0.0, 0.0, (1, 5, 10, 20, 40)),
    "C1": (3.54, 3.54, (1, 5, 10)),
    "C2": (-3.54, 3.54, (1, 5, 10)),
    "C3": (-3.54, -3.54, (1, 5, 10)),
    "C4": (3.54, -3.54, (1, 5, 10)),
    "P1": (15.0, 0.0, (1, 10, 20)),
    "P2": (0.0, 15.0, (1, 10, 20)),
    "P3": (-15.0, 0.0, (1, 10, 20)),
    "P4": (0.0, -15.0, (1, 10, 20)),
    "P5": (-45.13, -115.38, (1, 10, 20, 40)),
    "P6": (-128.92, -61.42, (1, 10, 20)),
    "P7": (-120.43, 4.67, (1, 20)),
    "P8": (-216.13, 120.73, (1, 20)),
    "P9": (-109.01, 178.74, (1, 20)),
    "P0": (44.94, 190.90, (1, 20)),
}
_INSTALLED = datetime(2019, 1, 1, tzinfo=UTC)
_EVENTS = 30

# By station and location: the flag that each fault deserves, and the fault.
_FAULTS: dict[tuple[str, str], tuple[str, dict[str, Any]]] = {
    ("C4", "05"): ("misoriented", {"azimuth_deg": 304.4}),
    ("P2", "10"): ("tilted", {"tilt_deg": 9.0, "tilt_azimuth_deg": 130.0}),
    ("C2", "10"): ("step", {"step": (datetime(2021, 10, 7, tzinfo=UTC), 12.0)}),
    ("P3", "20"): ("drift", {"azimuth_deg": 0.0, "drift": (_INSTALLED, -1.6)}),
    ("P6", "10"): ("reversed_polarity", {"wiring": "E N -Z"}),
    ("P5", "20"): ("clock", {"clock_error_s": 0.12}),
}
_SURVEYED = ("C0", "C1", "C2", "C3", "C4", "P1", "P2", "P3", "P4", "P5")
_SURVEY_CI95_DEG = 1.0
_WRONG_SURVEY, _WRONG_BY_DEG = "P4", -20.0

EXPECTED_FLAGS = {
    *((f"SY.{station}.{location}.?N", kind) for (station, location), (kind, _) in _FAULTS.items()),
    (f"SY.{_WRONG_SURVEY}.01.?N", "disagrees_with_survey"),
}


def site() -> Site:
    """The 44 sensors. Those with no planted fault are still off by a degree or two, as carefully set ones are."""
    empty = Site("Chiba", 35.621, 140.110, SOIL, (), elevation_m=13.52, installed=_INSTALLED)
    random = empty.random("installation")
    sensors: list[Sensor] = []
    for station, (east_m, north_m, depths_m) in _BOREHOLES.items():
        for depth_m in depths_m:
            sensor = Sensor(station, f"{depth_m:02d}", depth_m, east_m, north_m)
            if sensors:
                turn_deg, tilt_deg, towards_deg = random.uniform((-3, 0, 0), (3, 1.5, 360)).round(1).tolist()
                sensor = replace(sensor, azimuth_deg=turn_deg, tilt_deg=tilt_deg, tilt_azimuth_deg=towards_deg)
            _, fault = _FAULTS.get((station, sensor.location), ("", {}))
            sensors.append(replace(sensor, **fault))
    return replace(empty, sensors=tuple(sensors))


def earthquakes(array: Site) -> list[Earthquake]:
    """Five years of invented earthquakes, from some too small to use up to strong ones."""
    return random_earthquakes(
        array.random("catalogue"), array, _EVENTS, magnitudes=(3.8, 6.7), distances_km=(15, 160), apart=timedelta(60)
    )


def surveys(array: Site) -> list[dict[str, object]]:
    """Rows of the surveys table for ten of the shallowest sensors. One was written down wrongly."""
    random, date = array.random("surveys"), _INSTALLED + timedelta(days=73)
    rows: list[dict[str, object]] = []
    for sensor in array.sensors:
        if sensor.station in _SURVEYED and sensor.location == "01":
            error_deg = _WRONG_BY_DEG if sensor.station == _WRONG_SURVEY else random.normal(0, _SURVEY_CI95_DEG / 2)
            rows.append(
                {
                    "network": array.network,
                    "station": sensor.station,
                    "location": sensor.location,
                    "date": f"{date:%Y-%m-%d}",
                    "azimuth_deg": wrap_azimuth(azimuth_of(sensor.axes(date)) + error_deg, 1),
                    "uncertainty_deg": _SURVEY_CI95_DEG,
                    "method": "gyro",
                    "note": "Simulated survey",
                }
            )
    return rows


def write(folder: Path, progress: Callable[[int, int], None] = lambda done, total: None) -> None:
    """Write the metadata, the catalogue, the tables and every record."""
    array = site()
    catalogue = earthquakes(array)
    folder.mkdir(parents=True, exist_ok=True)
    files.write_stationxml(folder / "stations.xml", array)
    files.write_quakeml(folder / "events.xml", catalogue)
    files.write_sensors(folder / "sensors.csv", array)
    files.write_velocity_log(folder / "velocity-log.csv", array)
    files.write_table(folder / "surveys.csv", surveys(array))
    for done, earthquake in enumerate(catalogue, 1):
        files.write_miniseed(folder / earthquake.code, array, record_earthquake(array, earthquake))
        progress(done, len(catalogue))
