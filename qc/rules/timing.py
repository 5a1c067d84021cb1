"""The `clock` and `depth` flags, from the travel times that NIOM deconvolution measures in a borehole."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from django.db.models import Exists, OuterRef, Q, QuerySet

from processing.models import Exclusion, TravelTime
from qc.models import Flag
from qc.rules.findings import Finding, Subject
from stations.models import Installation, Sensor
from stations.models.compiled import compiled_select
from stations.orientations.sensor_epochs import sensor_epoch_at
from stations.outcomes import counted

# Both flags speak of the present, and looking no further back keeps a sensor with many events cheap.
RECENT_EVENTS = 10
# Two peaks can be told apart from about here on.
RESOLUTION_S = 0.012
# No soil column is slower on average, and no rock faster even for an oblique wave.
SLOWEST_M_S, FASTEST_M_S = 40.0, 6000.0
# Travel times of one borehole differ by this much through picking alone.
_TOLERANCE_S, _TOLERANCE_SHARE = 0.005, 0.05
_GROSS_CLOCK_S = 0.5


@dataclass(frozen=True)
class _Level:
    """One sensor of a borehole: its stated depth, and its median S time to the surface."""

    sensor: Sensor
    depth_m: float
    s_time_s: float
    latest: TravelTime


def rule(subject: Subject) -> Iterator[Finding]:
    """Find clocks that are wrong now, and depths that the travel times contradict."""
    recent = _recent(subject)
    for sensor in subject.sensors:
        yield from _clock(subject, sensor, recent[sensor.pk])
    for levels in _boreholes(subject, recent):
        for level in levels:
            if summary := _impossible_speed(level) or _out_of_order(level, levels):
                summary = f"{summary} Correct its depth in the sensors table or the StationXML."
                yield _finding(subject, level.sensor, level.latest, Flag.Kind.DEPTH, summary, level.s_time_s)


def _recent(subject: Subject) -> dict[int, list[TravelTime]]:
    """By sensor id, the newest travel times first. All are of one installation: the last that has any."""
    recent: dict[int, list[TravelTime]] = defaultdict(list)
    for row in _newest([sensor.pk for sensor in subject.sensors]):
        own = recent[row.sensor_id]
        if not own or _installation(subject, row) == _installation(subject, own[0]):
            own.append(row)
    return recent


@compiled_select
def _newest(sensor_ids: list[int]) -> QuerySet[TravelTime]:
    """The latest travel times that were measured, of events that no reviewer has excluded."""
    excluded = Exclusion.objects.filter(
        Q(sensor=None) | Q(sensor=OuterRef("sensor")), event=OuterRef("event"), withdrawn_at=None
    )
    measured = TravelTime.objects.filter(~Exists(excluded), clock_error_s__isnull=False, sensor__in=sensor_ids)
    return measured.order_by("-time", "sensor__code")[: RECENT_EVENTS * len(sensor_ids)]


def _installation(subject: Subject, travel_time: TravelTime) -> Installation | None:
    epoch = sensor_epoch_at(subject.installations[travel_time.sensor_id], travel_time.time)
    return epoch.installation if epoch else None


def _clock(subject: Subject, sensor: Sensor, rows: Sequence[TravelTime]) -> Iterator[Finding]:
    limit_s = subject.thresholds(sensor).clock_s
    errors_s = list(takewhile(lambda error_s: abs(error_s) > limit_s, (row.clock_error_s or 0.0 for row in rows)))
    if not errors_s:
        return
    size_s, latest, earlier = errors_s[0], rows[0], counted(len(errors_s) - 1, "event")
    summary = f"Its record of {latest.time:%Y-%m-%d} is {abs(size_s):.3f} s {'late' if size_s > 0 else 'early'}"
    summary += f", and its clock was out in the {earlier} before it too." if errors_s[1:] else "."
    if latest.details.get("clock_witnesses") == 1:
        summary += " With only two sensors to compare, the other one's clock may be the wrong one."
    severity = Flag.Severity.HIGH if abs(size_s) > _GROSS_CLOCK_S else Flag.Severity.MEDIUM
    yield _finding(subject, sensor, latest, Flag.Kind.CLOCK, f"{summary} Check its timing.", size_s, severity)


def _boreholes(subject: Subject, recent: dict[int, list[TravelTime]]) -> list[list[_Level]]:
    """The timed sensors under each top sensor, with that one at 0 s, in order of depth."""
    tops = {row.reference_id for rows in recent.values() for row in rows if row.s_time_s is not None}
    holes = defaultdict(list)
    for today in subject.sensors:
        rows = recent[today.pk]
        sensor = today.during(_installation(subject, rows[0])) if rows else today
        timed = [row for row in rows if row.s_time_s is not None or row.details.get("merged")]
        if sensor.depth_m is not None and (timed or (rows and sensor.pk in tops)):
            s_time_s = statistics.median_low([row.s_time_s or 0.0 for row in timed] or [0.0])
            # Its neighbours are timed from it only while a top sensor is missing.
            if sensor.pk in tops and 2 * sum(bool(row.details.get("top")) for row in rows) > len(rows):
                holes[sensor.pk].append(_Level(sensor, sensor.depth_m, 0.0, rows[0]))
            elif timed:
                holes[timed[0].reference_id].append(_Level(sensor, sensor.depth_m, s_time_s, timed[0]))
    return [sorted(levels, key=lambda level: (level.depth_m, level.s_time_s)) for levels in holes.values()]


def _impossible_speed(level: _Level) -> str:
    if level.s_time_s > RESOLUTION_S + max(level.depth_m, 0) / SLOWEST_M_S:
        hint = " A buried sensor's depth is positive." if level.depth_m < 0 else ""
        return f"{_measured(level)}, so it lies deeper than its {level.depth_m:g} m.{hint}"
    if level.depth_m > FASTEST_M_S * (level.s_time_s + RESOLUTION_S):
        return f"{_measured(level)}, so it lies less deep than its {level.depth_m:g} m."
    return ""


def _out_of_order(level: _Level, levels: Sequence[_Level]) -> str:
    """Describe a level whose travel time does not grow with depth as its neighbours' do. Empty if it fits.

    One wrong depth puts many pairs out of order, so a level is blamed only if the others fit as well without it.
    """
    # A depth with the wrong sign has its own flag, and says nothing against the others.
    levels = [one for one in levels if one is level or one.depth_m >= 0 or not _impossible_speed(one)]
    others = [other for other in levels if other is not level]
    clashes = [other for other in others if _clash(level, other) or _clash(other, level)]
    in_place = sorted(levels, key=lambda one: one.s_time_s).index(level) == levels.index(level)
    if not clashes or in_place or _longest_run(others) < _longest_run(levels):
        return ""
    other = max(clashes, key=lambda other: abs(other.s_time_s - level.s_time_s))
    return (
        f"{_measured(level)} from a depth given as {level.depth_m:g} m, "
        f"but {other.s_time_s:.3f} s from {other.sensor.code} at {other.depth_m:g} m."
    )


def _clash(upper: _Level, lower: _Level) -> bool:
    return upper.depth_m < lower.depth_m and upper.s_time_s > lower.s_time_s * (1 + _TOLERANCE_SHARE) + _TOLERANCE_S


def _longest_run(levels: Sequence[_Level]) -> int:
    """How many levels at most can be kept, with travel time growing from each to the next."""
    runs: list[int] = []
    for lower in levels:
        above = (run for upper, run in zip(levels, runs, strict=False) if not _clash(upper, lower))
        runs.append(1 + max(above, default=0))
    return max(runs, default=0)


def _measured(level: _Level) -> str:
    return f"S waves take {f'{level.s_time_s:.3f} s' if level.s_time_s else 'no time'} to reach the surface"


def _finding(
    subject: Subject,
    sensor: Sensor,
    latest: TravelTime,
    kind: str,
    summary: str,
    size_s: float,
    severity: int = Flag.Severity.LOW,
) -> Finding:
    epoch = sensor_epoch_at(subject.installations[sensor.pk], latest.time)
    start, end = (epoch.start, epoch.end) if epoch else (latest.time, None)
    return Finding(sensor, kind, severity, summary, start, end, round(size_s, 4))
