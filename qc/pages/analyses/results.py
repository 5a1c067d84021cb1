"""Stored results, brought together with what they are shown beside."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from processing.methods.motion import Undetermined
from processing.methods.polarization.ellipsoids import azimuth_and_incidence
from processing.models import Polarization, Propagation, Record, TravelTime
from processing.pipeline import rays
from processing.pipeline.array_records import sensor_epoch_of
from processing.pipeline.velocity_profiles import Level, profile
from stations import geometry
from stations.geometry import Matrix
from stations.models import Array, Borehole, Event, Sensor, Station, VelocityLayer
from stations.orientations.sensor_epochs import adopted_corrections, sensor_epochs

# The surface layer of Yang and Kawakami's table 5, for an event that gave no speed of its own.
_USUAL_SURFACE_M_S = 250.0
# A borehole's profile is the median of this many events for each sensor, the latest that gave a time.
_PROFILE_EVENTS = 100


@dataclass(frozen=True)
class Hole:
    """The sensors that one event timed from one top sensor."""

    top: Sensor
    rows: dict[int, TravelTime]  # by sensor id
    log: list[VelocityLayer]
    levels: list[Level]

    @property
    def lines(self) -> list[tuple[Level, TravelTime]]:
        return [(level, self.rows[level.sensor.pk]) for level in self.levels]


@dataclass(frozen=True)
class Theory:
    azimuth_deg: float  # from the epicentre towards the array
    distance_km: float
    surface_speed_m_s: float
    ray: rays.Ray | None
    incidence_deg: float | None


def holes(array: Array, event: Event) -> list[Hole]:
    rows = TravelTime.objects.filter(record__event=event, sensor__array=array).select_related("sensor", "reference")
    by_top = defaultdict(list)
    for row in rows.order_by("sensor__code"):
        by_top[row.sensor if row.details.get("top") else row.reference].append(row)
    layers = list(VelocityLayer.objects.filter(borehole__in=Borehole.objects.filter(sensors__array=array)))
    found = []
    for top, members in by_top.items():
        deepest = max((row.sensor for row in members), key=lambda sensor: sensor.depth_m or 0)
        log = [layer for layer in layers if layer.borehole_id == deepest.borehole_id]
        levels = profile([row.sensor for row in members], members, log)
        found.append(Hole(top, {row.sensor_id: row for row in members}, log, levels))
    return found


def borehole_profile(borehole: Borehole) -> tuple[list[Level], list[VelocityLayer]]:
    sensors, log = list(borehole.sensors.all()), list(borehole.layers.all())
    rows = TravelTime.objects.filter(sensor__in=sensors, s_time_s__isnull=False).only("sensor", "s_time_s", "p_time_s")
    return profile(sensors, rows.order_by("-time")[: _PROFILE_EVENTS * len(sensors)], log), log


def has_profile(levels: Sequence[Level]) -> bool:
    """Whether a plot of travel time against depth would have more than one measured point."""
    return sum(level.s.time_s is not None and bool(level.sensor.depth_m) for level in levels) > 1


def theory(propagation: Propagation) -> Theory | None:
    """None where the array's position is unknown."""
    placed = Station.objects.filter(sensors__array=propagation.array, latitude__isnull=False).first()
    if placed is None or placed.latitude is None or placed.longitude is None:
        return None
    place = placed.latitude, placed.longitude
    event, speed_m_s = propagation.event, propagation.speed_m_s or _USUAL_SURFACE_M_S
    distance_deg, back_azimuth_deg = geometry.distance_and_azimuth(*place, event.latitude, event.longitude)
    ray = incidence_deg = None
    if event.depth_km is not None and propagation.azimuth_deg is not None:
        with suppress(Undetermined):
            ray = rays.s_ray(distance_deg, event.depth_km)
            incidence_deg = ray.incidence_deg(speed_m_s)
    distance_km = distance_deg * geometry.KM_PER_DEG
    return Theory(geometry.wrap_azimuth(back_azimuth_deg + 180), distance_km, speed_m_s, ray, incidence_deg)


def adopted_axes(records: Sequence[Record]) -> dict[int, Matrix | None]:
    """By record id: the axes in force, which are the published ones under accepted corrections. None if unknown."""
    sensor_ids = {record.sensor_id for record in records}
    spans, adopted = sensor_epochs(sensor_ids), adopted_corrections(sensor_ids)
    axes: dict[int, Matrix | None] = dict.fromkeys(record.pk for record in records)
    for record in records:
        if span := sensor_epoch_of(record, spans[record.sensor_id]):
            axes[record.pk] = span.own_axes(span.in_force(adopted[record.sensor_id], record.time))
    return axes


def major_axis(row: Polarization | None, axes: Matrix | None) -> dict[str, float | None]:
    """The stored axis against true north. Where the sensor's azimuth is unknown, so is the axis's."""
    if row is None or row.major_axis is None:
        return {}
    azimuth_deg, incidence_deg = azimuth_and_incidence(row.major_axis @ (np.eye(3) if axes is None else axes))
    return {
        "azimuth_deg": None if axes is None else azimuth_deg,
        "incidence_deg": incidence_deg,
    }
