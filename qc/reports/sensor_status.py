"""Where sensors stand: published, measured, adopted and estimated angles side by side, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from django.db.models import Max, QuerySet

from processing.models import Solution
from qc.models import Flag
from stations import geometry
from stations.geometry import Axis
from stations.models import Orientation, Sensor, Station
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at, sensor_epochs

# From the most pressing to the least. The keys are also the style sheet's classes.
STATES = {
    "high": "High",
    "medium": "Medium",
    "low": "Low",
    "accepted": "Accepted",
    "sound": "No open flag",
    "unknown": "No estimate",
}


@dataclass(frozen=True)
class ChannelAngles:
    code: str
    published: Axis
    in_force: Axis
    estimated: Axis | None


@dataclass(frozen=True)
class Period:
    """A stable period. A sensor that has not been solved has one, with an unsaved solution."""

    solution: Solution
    installation: SensorEpoch | None
    adopted: Sequence[Orientation]
    survey: Orientation | None  # the latest

    @property
    def published_deg(self) -> float | None:
        return self.installation.azimuth_deg if self.installation else None

    @property
    def difference_deg(self) -> float | None:
        """A reference that is only held at its published axes has no interval, and nothing was found of it."""
        return None if self.solution.ci95_deg is None else self.solution.misorientation_deg

    @property
    def tilt_deg(self) -> float | None:
        return None if self.solution.tilt_ci95_deg is None else self.solution.tilt_deg

    @property
    def adopted_deg(self) -> float | None:
        rows = [row for row in self.adopted if row.covers(self._late)]
        return max(rows, key=lambda row: row.pk).azimuth_deg if rows else None

    @property
    def channels(self) -> list[ChannelAngles]:
        if self.installation is None:
            return []
        in_force = self.installation.in_force(self.adopted, self._late)
        found = {letter: Axis(axis["azimuth"], axis["dip"]) for letter, axis in self.solution.axes.items()}
        return [
            ChannelAngles(code, Axis(epoch.azimuth_deg, epoch.dip_deg), in_force[code[-1]], found.get(code[-1]))
            for code, epoch in sorted(self.installation.epochs.items())
        ]

    @property
    def three_angles(self) -> tuple[float, float, float] | None:
        known = self.solution.axes and self.tilt_deg is not None
        return three_angles(self.solution.details.get("frame_axes")) if known else None

    @property
    def _late(self) -> datetime:
        """When to read the angles in force: well inside the period, since a reviewer may date its step otherwise."""
        details = self.solution.details
        times = [time for time, _ in details.get("course", [])] or [details.get("middle")]
        if times[-1]:
            return datetime.fromisoformat(times[-1])
        return self.solution.end - timedelta(seconds=1) if self.solution.end else self.solution.start


@dataclass(frozen=True)
class SensorStatus:
    sensor: Sensor
    periods: list[Period]  # in order of time
    flags: list[Flag]  # all but the cleared ones, the most pressing first
    installations: list[SensorEpoch]
    orientations: list[Orientation]  # measured and adopted, without the withdrawn ones

    @property
    def now(self) -> Period:
        return self.periods[-1]

    @property
    def state(self) -> str:
        return _state(
            max((flag.severity for flag in self.flags if flag.state == Flag.State.OPEN), default=None),
            any(flag.state == Flag.State.ACCEPTED for flag in self.flags),
            any(period.solution.events_used for period in self.periods),
        )

    @property
    def has_evidence(self) -> bool:
        return bool(self.flags or self.orientations) or any(
            one.solution.events_used or one.solution.events_rejected for one in self.periods
        )

    def period_at(self, time: datetime) -> Period:
        return next((one for one in self.periods if one.solution.end is None or time < one.solution.end), self.now)


def sensor_statuses(sensors: Iterable[Sensor]) -> list[SensorStatus]:
    """In the order given. Select each sensor's `station__network` with it."""
    listed = list(sensors)
    ids = [sensor.pk for sensor in listed]
    spans, solutions, flags, rows = sensor_epochs(ids), defaultdict(list), defaultdict(list), defaultdict(list)
    for solution in Solution.objects.filter(sensor__in=ids).select_related("reference"):
        solutions[solution.sensor_id].append(solution)
    for flag in Flag.objects.filter(sensor__in=ids).exclude(state=Flag.State.CLEARED):
        flags[flag.sensor_id].append(flag)
    for row in Orientation.objects.standing().filter(sensor__in=ids).exclude(source=Orientation.Source.PUBLISHED):
        rows[row.sensor_id].append(row)
    return [
        SensorStatus(
            sensor,
            _periods(solutions[sensor.pk], spans[sensor.pk], rows[sensor.pk]),
            sorted(flags[sensor.pk], key=lambda flag: (flag.state != Flag.State.OPEN, -flag.severity, flag.pk)),
            spans[sensor.pk],
            rows[sensor.pk],
        )
        for sensor in listed
    ]


def station_states(stations: QuerySet[Station]) -> dict[int, str]:
    """The state of each station's most pressing sensor, by station id."""
    flags = Flag.objects.filter(sensor__station__in=stations).values_list("sensor__station")
    worst = dict(flags.filter(state=Flag.State.OPEN).annotate(Max("severity")))
    accepted = {id_ for (id_,) in flags.filter(state=Flag.State.ACCEPTED)}
    solutions = Solution.objects.filter(sensor__station__in=stations, events_used__gt=0).order_by()
    solved = set(solutions.values_list("sensor__station", flat=True))
    return {
        id_: _state(worst.get(id_), id_ in accepted, id_ in solved) for id_ in stations.values_list("pk", flat=True)
    }


def unsolved(spans: Sequence[SensorEpoch]) -> Solution:
    """What stands in, unsaved, for the solution of a sensor that has none."""
    if not spans:
        return Solution(note="It has no epoch.")
    return Solution(start=spans[-1].start, end=spans[-1].end, note="No record has given an estimate yet.")


def three_angles(axes: list[list[float]] | None) -> tuple[float, float, float] | None:
    """The α, β and γ of Yamazaki, Lu and Katayama. A miswired sensor's axes are no rotation, and have none."""
    return geometry.angles_from_axes(np.array(axes)) if axes and np.linalg.det(axes) > 0 else None


def _state(severity: int | None, accepted: bool, solved: bool) -> str:
    if severity:
        return Flag.Severity(severity).name.lower()
    return "accepted" if accepted else "sound" if solved else "unknown"


def _periods(solutions: list[Solution], spans: list[SensorEpoch], rows: list[Orientation]) -> list[Period]:
    solutions = solutions or [unsolved(spans)]
    adopted = [row for row in rows if row.source == Orientation.Source.ADOPTED]
    # A survey belongs to the period that it falls in, or else to the nearest after it.
    surveys = {
        next((n for n, one in enumerate(solutions) if one.end is None or row.start < one.end), len(solutions) - 1): row
        for row in rows
        if row.source == Orientation.Source.MEASURED
    }
    return [
        Period(one, sensor_epoch_at(spans, one.start) if spans else None, adopted if spans else [], surveys.get(n))
        for n, one in enumerate(solutions)
    ]
