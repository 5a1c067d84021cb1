"""Travel times over all events, and the velocities between a borehole's sensors."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from processing.models import TravelTime
from stations.models import Sensor, VelocityLayer
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at

# Picks are good to about a millisecond, so a shorter interval gives no speed worth showing.
_SHORTEST_INTERVAL_S = 0.003


@dataclass(frozen=True)
class Leg:
    """One kind of wave at one sensor. The speed is over the interval up to the next timed sensor, or the surface."""

    time_s: float | None
    speed_m_s: float | None
    from_depth_m: float
    logged_time_s: float | None
    logged_speed_m_s: float | None


@dataclass(frozen=True)
class Level:
    """One sensor of a borehole, with its S and P travel times."""

    sensor: Sensor
    events: int  # that gave an S time
    s: Leg
    p: Leg


def s_times_s(sensor_ids: Iterable[int]) -> dict[int, float]:
    """Each sensor's median one-way S time. A sensor that never gave a clear pick is left out."""
    picks: dict[int, list[float]] = defaultdict(list)
    rows = TravelTime.objects.filter(sensor_id__in=list(sensor_ids), s_time_s__isnull=False)
    for sensor_id, s_time_s in rows.values_list("sensor_id", "s_time_s"):
        picks[sensor_id].append(s_time_s or 0.0)
    return {sensor_id: round(statistics.median(times_s), 4) for sensor_id, times_s in picks.items()}


def s_times_by_installation(epochs: Mapping[int, Sequence[SensorEpoch]]) -> dict[tuple[int, int | None], float]:
    """The median one-way S time by (sensor id, installation id or None), in one query.

    Args:
        epochs: By sensor id, as `sensor_epochs` gives them.
    """
    picks: dict[tuple[int, int | None], list[float]] = defaultdict(list)
    measured = TravelTime.objects.filter(sensor_id__in=list(epochs), s_time_s__isnull=False)
    for sensor_id, start, end, s_time_s in measured.values_list(
        "sensor_id", "record__start", "record__end", "s_time_s"
    ):
        epoch = sensor_epoch_at(epochs[sensor_id], start + (end - start) / 2)
        picks[sensor_id, epoch.installation.pk if epoch and epoch.installation else None].append(s_time_s or 0.0)
    return {key: round(statistics.median(times_s), 4) for key, times_s in picks.items()}


def profile(sensors: Iterable[Sensor], rows: Iterable[TravelTime], log: Sequence[VelocityLayer]) -> list[Level]:
    """One borehole from the top down: the median times of the rows given, beside what its velocity log predicts."""
    by_sensor = defaultdict(list)
    for row in rows:
        by_sensor[row.sensor_id].append(row)
    ordered = sorted(sensors, key=lambda sensor: (sensor.depth_m or 0, sensor.code))
    s_times = [[row.s_time_s for row in by_sensor[one.pk] if row.s_time_s is not None] for one in ordered]
    p_times = [[row.p_time_s for row in by_sensor[one.pk] if row.p_time_s is not None] for one in ordered]
    s_legs = _legs(ordered, s_times, [(layer.top_m, layer.vs_m_s) for layer in log])
    p_legs = _legs(ordered, p_times, [(layer.top_m, layer.vp_m_s) for layer in log])
    return [Level(*level) for level in zip(ordered, map(len, s_times), s_legs, p_legs, strict=True)]


def _legs(sensors: Sequence[Sensor], picks: list[list[float]], log: list[tuple[float, float | None]]) -> list[Leg]:
    legs, above_m, above_s = [], 0.0, 0.0
    for sensor, times_s in zip(sensors, picks, strict=True):
        time_s, depth_m = statistics.median(times_s) if times_s else None, sensor.depth_m or 0.0
        logged_s, logged_above_s = (logged_time_s(log, one) for one in (depth_m, above_m))
        speed_m_s = logged_m_s = None
        if depth_m > above_m and time_s is not None and time_s - above_s >= _SHORTEST_INTERVAL_S:
            speed_m_s = (depth_m - above_m) / (time_s - above_s)
            if logged_s is not None and logged_above_s is not None:
                logged_m_s = (depth_m - above_m) / (logged_s - logged_above_s)
        legs.append(Leg(time_s, speed_m_s, above_m, None if sensor.depth_m is None else logged_s, logged_m_s))
        if speed_m_s and time_s:
            above_m, above_s = depth_m, time_s
    return legs


def logged_time_s(log: Sequence[tuple[float, float | None]], depth_m: float) -> float | None:
    """The vertical travel time from a depth to the surface, by a velocity log of (top in m, speed in m/s) layers.

    The first layer is taken to reach the surface. None if the log is empty, or lacks a speed that is needed.
    """
    edges_m = [0.0, *(top_m for top_m, _ in log[1:]), math.inf]
    time_s = 0.0
    for (top_m, bottom_m), (_, speed_m_s) in zip(pairwise(edges_m), log, strict=False):
        if top_m < depth_m:
            if speed_m_s is None:
                return None
            time_s += (min(depth_m, bottom_m) - top_m) / speed_m_s
    return time_s if log else None
