"""The stored wave analyses, gathered with the velocity logs and the theory that the pages compare them with."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from processing.methods.motion import Undetermined
from processing.methods.polarization.ellipsoids import azimuth_and_incidence
from processing.models import Estimate, Method, Polarization, Propagation, Record, TravelTime
from processing.pipeline import rays
from processing.pipeline.array_records import sensor_epoch_of
from processing.pipeline.velocity_profiles import Level, profile
from stations import geometry
from stations.geometry import Matrix
from stations.models import Array, Borehole, Event, Sensor, VelocityLayer
from stations.orientations.sensor_epochs import adopted_corrections, sensor_epochs

# The surface layer of Yang and Kawakami's table 5, for an event that gave no speed of its own.
_USUAL_SURFACE_M_S = 250.0
# A borehole's profile is the median of this many events for each sensor, the latest that gave a time.
_PROFILE_EVENTS = 100


@dataclass(frozen=True)
class Hole:
    """One event's travel times in one borehole, all measured against its top sensor."""

    top: Sensor
    rows: dict[int, TravelTime]  # by sensor id
    log: list[VelocityLayer]
    levels: list[Level]

    @property
    def lines(self) -> list[tuple[Level, TravelTime]]:
        return [(level, self.rows[level.sensor.pk]) for level in self.levels]


@dataclass(frozen=True)
class Theory:
    """The direction in which an earthquake's S wave should cross an array."""

    azimuth_deg: float  # from the epicentre towards the array
    distance_km: float
    surface_speed_m_s: float
    ray: rays.Ray | None
    incidence_deg: float | None


def holes(array: Array, event: Event) -> list[Hole]:
    """The array's boreholes in one event. Each sensor has the depth and the borehole that it had then."""
    rows = TravelTime.objects.filter(record__event=event, sensor__array=array).select_related("sensor", "reference")
    by_top = defaultdict(list)
    for row in rows.order_by("sensor__code").prefetch_related("sensor__installations"):
        row.sensor = row.sensor.at(event.time)
        by_top[row.sensor if row.details.get("top") else row.reference].append(row)
    layers = list(VelocityLayer.objects.filter(borehole__in=Borehole.objects.filter(station__sensors__array=array)))
    found = []
    for top, timed in by_top.items():
        deepest = max((row.sensor for row in timed), key=lambda sensor: sensor.depth_m or 0)
        log = [layer for layer in layers if layer.borehole_id == deepest.borehole_id]
        levels = profile([row.sensor for row in timed], timed, log)
        found.append(Hole(top, {row.sensor_id: row for row in timed}, log, levels))
    return found


def borehole_profile(borehole: Borehole) -> tuple[list[Level], list[VelocityLayer]]:
    """The median travel times of the borehole's sensors, from the events since each has been at its present depth."""
    sensors, log = borehole.sensors.prefetch_related("installations").in_bulk(), list(borehole.layers.all())
    rows = TravelTime.objects.filter(sensor__in=sensors, s_time_s__isnull=False)
    recent = rows.only("sensor", "time", "s_time_s", "p_time_s").order_by("-time")[: _PROFILE_EVENTS * len(sensors)]

    def is_at_present_depth(row: TravelTime) -> bool:
        now, then = sensors[row.sensor_id], sensors[row.sensor_id].at(row.time)
        return (then.depth_m, then.borehole_id) == (now.depth_m, now.borehole_id)

    return profile(sensors.values(), filter(is_at_present_depth, recent), log), log


def has_profile(levels: Sequence[Level]) -> bool:
    """Whether a plot of travel time against depth would have more than one measured point."""
    return sum(level.s.time_s is not None and bool(level.sensor.depth_m) for level in levels) > 1


def theory(propagation: Propagation) -> Theory | None:
    """None where the array's position is unknown."""
    sensors = propagation.array.sensors.filter(records__event=propagation.event).select_related("station")
    if (place := next(filter(None, (one.at(propagation.time).coordinates for one in sensors)), None)) is None:
        return None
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
    epochs, adopted = sensor_epochs(sensor_ids), adopted_corrections(sensor_ids)
    axes: dict[int, Matrix | None] = dict.fromkeys(record.pk for record in records)
    for record in records:
        if epoch := sensor_epoch_of(record, epochs[record.sensor_id]):
            axes[record.pk] = epoch.own_axes(epoch.in_force(adopted[record.sensor_id], record.time))
    return axes


def channel_warnings(records: Sequence[Record]) -> dict[int, str]:
    """By record id: a warning for each record of one event in which a comparison found a faulty channel.

    The peak and the direction of motion come from all three channels, so one such channel spoils them. Where a pair
    could not tell which of its sensors is at fault, a sensor that agrees with a third one is cleared.
    """
    arrays, events = {record.sensor.array_id for record in records}, {record.event_id for record in records}
    pairs = Estimate.objects.filter(event__in=events, sensor__array__in=arrays, method=Method.CORRELATION)
    rows = list(pairs.values_list("sensor", "reference", "faults", "tilt_ci95_deg"))
    cleared = {one for *parties, faults, tilt in rows if tilt is not None and not faults for one in parties}
    warnings = {}
    for sensor_id, reference_id, faults, _ in rows:
        for fault in faults:
            state = "has a wrong gain" if fault["kind"] == "gain" else "is dead or noisy"
            if named := {"sensor": sensor_id, "reference": reference_id}.get(fault["on"]):
                warnings[named] = f"One of its channels {state}"
            else:
                for suspect in {sensor_id, reference_id} - cleared:
                    warnings.setdefault(suspect, f"A channel of this sensor or of its partner {state}")
    return {record.pk: warnings[record.sensor_id] for record in records if record.sensor_id in warnings}


def major_axis(row: Polarization | None, axes: Matrix | None) -> dict[str, float | None]:
    """The azimuth and incidence of the strongest motion. The azimuth is None if the sensor's own is unknown."""
    if row is None or row.major_axis is None:
        return {}
    azimuth_deg, incidence_deg = azimuth_and_incidence(row.major_axis @ (np.eye(3) if axes is None else axes))
    return {
        "azimuth_deg": None if axes is None else azimuth_deg,
        "incidence_deg": incidence_deg,
    }
