"""The table of Okamoto and Tsujihara: the azimuth of each KiK-net surface sensor against its borehole sensor."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q

from processing.models import Estimate, Exclusion, Method, Solution
from stations import geometry
from stations.models import Array, Preset

COLUMNS = (
    "site",
    "surface_sensor",
    "borehole_sensor",
    "depth_m",
    "start",
    "end",
    "method",
    "events",
    "anchor",
    "borehole_azimuth_deg",
    "surface_azimuth_deg",
    "surface_from_borehole_deg",
    "azimuth_deviation_deg",
    "lag_s",
    "lag_deviation_s",
    "correlation",
    "correlation_deviation",
)


class _Event(NamedTuple):
    time: datetime
    method: str
    azimuth_deg: float  # of the borehole sensor from the surface sensor, as is the lag
    lag_s: float | None
    correlation: float | None


def kiknet_table(arrays: Iterable[Array] | None = None) -> list[dict[str, Any]]:
    """One row for each site and each span in which neither sensor changed. Unknown is None.

    The means and deviations are the plain ones of the paper, over every accepted event of the `kiknet` preset.
    For a KiK-net station that does not use that preset, they are over the estimates of the automatic choice of band.
    """
    preset = Q(sensor__array__preset=Preset.KIKNET)
    preset |= Q(sensor__array__preset="", sensor__station__network__preset=Preset.KIKNET)
    automatic = ~preset & Q(sensor__station__network__code="BO", method=Method.CORRELATION)
    estimates = Estimate.objects.filter(Q(method=Method.KIKNET) | automatic, accepted=True, reference__isnull=False)
    solutions = Solution.objects.select_related("sensor__array").prefetch_related("sensor__installations")
    if arrays is not None:
        chosen = list(arrays)
        estimates, solutions = estimates.filter(sensor__array__in=chosen), solutions.filter(sensor__array__in=chosen)
    concerned = Q(sensor=None) | Q(sensor=OuterRef("sensor")) | Q(sensor=OuterRef("reference"))
    estimates = estimates.exclude(
        Exists(Exclusion.objects.filter(concerned, event=OuterRef("event"), withdrawn_at=None))
    )
    pairs = defaultdict(list)
    for sensor_id, reference_id, *event in estimates.values_list("sensor", "reference", *_Event._fields):
        pairs[sensor_id, reference_id].append(_Event(*event))
    periods = defaultdict(list)
    for solution in solutions:
        periods[solution.sensor_id].append(solution)
    table = []
    for (sensor_id, reference_id), events in pairs.items():
        if periods[sensor_id] and periods[reference_id]:
            spans = defaultdict(list)
            for event in sorted(events):
                spans[_at(periods[sensor_id], event.time), _at(periods[reference_id], event.time)].append(event)
            table += [_row(*sensors, own) for sensors, own in spans.items()]
    return sorted(table, key=lambda row: (row["site"], row["borehole_sensor"], row["start"]))


def _at(periods: Sequence[Solution], time: datetime) -> Solution:
    # A sensor known only from headers begins with its first sample, which may be later than the origin time.
    return next((period for period in periods if period.end is None or time < period.end), periods[-1])


def _row(sensor: Solution, reference: Solution, events: Sequence[_Event]) -> dict[str, Any]:
    depths_m = {one: one.sensor.at(one.start).depth_m for one in (sensor, reference)}
    downward = (depths_m[sensor] or 0) >= (depths_m[reference] or 0)
    borehole, surface, sign = (sensor, reference, -1) if downward else (reference, sensor, 1)
    turns_deg = [sign * event.azimuth_deg for event in events]
    deviation_deg = geometry.circular_deviation(turns_deg)
    lag_s, lag_deviation_s = _mean_and_deviation([sign * one.lag_s for one in events if one.lag_s is not None])
    correlation, spread = _mean_and_deviation([one.correlation for one in events if one.correlation is not None])
    return {
        "site": surface.sensor.array.name,
        "surface_sensor": surface.sensor.code,
        "borehole_sensor": borehole.sensor.code,
        "depth_m": depths_m[borehole],
        "start": max(sensor.start, reference.start),
        "end": min(filter(None, (sensor.end, reference.end)), default=None),
        "method": events[-1].method,
        "events": len(events),
        "anchor": " ".join(borehole.anchors).replace("reference", "held") or None,
        "borehole_azimuth_deg": borehole.azimuth_deg,
        "surface_azimuth_deg": surface.azimuth_deg,
        "surface_from_borehole_deg": geometry.wrap_difference(geometry.circular_mean(turns_deg), 2),
        "azimuth_deviation_deg": None if deviation_deg is None else round(deviation_deg, 2),
        "lag_s": lag_s,
        "lag_deviation_s": lag_deviation_s,
        "correlation": correlation,
        "correlation_deviation": spread,
    }


def _mean_and_deviation(values: Sequence[float]) -> tuple[float | None, float | None]:
    mean = round(statistics.fmean(values), 4) if values else None
    return mean, round(statistics.stdev(values), 4) if len(values) > 1 else None
