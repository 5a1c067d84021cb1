"""Each sensor's published, measured, adopted and estimated angles side by side, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from django.db.models import Max, QuerySet
from django.utils import timezone

from processing.models import Solution
from processing.models.solutions import solutions_by_sensor
from qc.models import Flag
from stations import geometry
from stations.geometry import Axis
from stations.models import Installation, Orientation, Sensor, Station
from stations.models.compiled import compiled_select
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at, sensor_epochs, unchanged_span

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
    """A time in which a sensor's orientation did not step. One that has no result yet has an unsaved solution."""

    solution: Solution
    installation: SensorEpoch | None  # the published metadata at its start. Pages call this `epoch`
    adopted: Sequence[Orientation]
    survey: Orientation | None  # the latest

    @property
    def epoch(self) -> SensorEpoch | None:
        return self.installation

    @property
    def published_deg(self) -> float | None:
        return self.installation.azimuth_deg if self.installation else None

    @property
    def difference_deg(self) -> float | None:
        """Estimated minus published azimuth. None for a reference, whose published azimuth is only assumed."""
        return None if self.solution.ci95_deg is None else self.solution.misorientation_deg

    @property
    def tilt_deg(self) -> float | None:
        return None if self.solution.tilt_ci95_deg is None else self.solution.tilt_deg

    @property
    def adopted_deg(self) -> float | None:
        """The azimuth of the first horizontal under the accepted corrections. None if there are none."""
        letter = self.epoch.first_horizontal if self.epoch else None
        if self.epoch and letter and any(row.covers(self._late) for row in self.adopted):
            return self.epoch.in_force(self.adopted, self._late)[letter].azimuth_deg
        return None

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
        is_known = bool(self.solution.axes) and self.tilt_deg is not None
        return three_angles(self.solution.details.get("frame_axes")) if is_known else None

    @property
    def _late(self) -> datetime:
        """When to read the angles in force: well inside the period, since a reviewer may date its step otherwise."""
        course = self.solution.details.get("course")
        if time := course[-1][0] if course else self.solution.details.get("middle"):
            return datetime.fromisoformat(time)
        return self.solution.end - timedelta(seconds=1) if self.solution.end else self.solution.start


@dataclass(frozen=True)
class SensorStatus:
    sensor: Sensor
    periods: list[Period]  # in order of time
    flags: list[Flag]  # all but the cleared ones, the most pressing first
    installations: list[SensorEpoch]  # the published metadata, in order of time. Pages call these `epochs`
    orientations: list[Orientation]  # measured and adopted, without the withdrawn ones

    @property
    def now(self) -> Period:
        return self.periods[-1]

    @property
    def epochs(self) -> list[SensorEpoch]:
        return self.installations

    @property
    def stored_installations(self) -> list[Installation]:
        return list(dict.fromkeys(epoch.installation for epoch in self.epochs if epoch.installation))

    @property
    def removed_at(self) -> datetime | None:
        """When its last epoch ended, if that is in the past."""
        end = self.epochs[-1].end if self.epochs else None
        return end if end and end < timezone.now() else None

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
    epochs, solutions, flags, rows = sensor_epochs(ids), solutions_by_sensor(ids), defaultdict(list), defaultdict(list)
    for flag in _uncleared_flags(ids):
        flags[flag.sensor_id].append(flag)
    for row in _surveys_and_corrections(ids):
        rows[row.sensor_id].append(row)
    return [
        SensorStatus(
            sensor,
            _periods(solutions[sensor.pk], epochs[sensor.pk], rows[sensor.pk]),
            sorted(flags[sensor.pk], key=lambda flag: (flag.state != Flag.State.OPEN, -flag.severity, flag.pk)),
            epochs[sensor.pk],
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
    """An unsaved, empty solution for the last of a sensor's epochs, whose note says why there is no result."""
    if not spans:
        return Solution(note="It has no epoch.")
    return Solution(start=spans[-1].start, end=spans[-1].end, note="No record has given an estimate yet.")


def is_superseded(start: datetime, epochs: Sequence[SensorEpoch]) -> bool:
    """Whether a sensor was replaced, moved or published with new angles since a solution that begins at `start`."""
    solved = sensor_epoch_at(epochs, start)
    if solved is None or epochs[-1].start <= start:
        return False
    unchanged_until = unchanged_span(epochs, solved)[1]
    return unchanged_until is not None and unchanged_until <= epochs[-1].start


def three_angles(axes: list[list[float]] | None) -> tuple[float, float, float] | None:
    """The axes as three successive rotations α, β and γ, in degrees. None for a miswired sensor, a mirror image."""
    return geometry.angles_from_axes(np.array(axes)) if axes and np.linalg.det(axes) > 0 else None


@compiled_select
def _uncleared_flags(sensor_ids: list[int]) -> QuerySet[Flag]:
    return Flag.objects.filter(sensor__in=sensor_ids).exclude(state=Flag.State.CLEARED)


@compiled_select
def _surveys_and_corrections(sensor_ids: list[int]) -> QuerySet[Orientation]:
    return Orientation.objects.standing().filter(sensor__in=sensor_ids).exclude(source=Orientation.Source.PUBLISHED)


def _state(severity: int | None, accepted: bool, solved: bool) -> str:
    if severity:
        return Flag.Severity(severity).name.lower()
    return "accepted" if accepted else "sound" if solved else "unknown"


def _periods(solutions: list[Solution], epochs: list[SensorEpoch], rows: list[Orientation]) -> list[Period]:
    if not solutions or is_superseded(solutions[-1].start, epochs):
        solutions = [*solutions, unsolved(epochs)]
    adopted = [row for row in rows if row.source == Orientation.Source.ADOPTED]
    # A survey belongs to the period that it falls in, or else to the nearest after it.
    surveys = {
        next((n for n, one in enumerate(solutions) if one.end is None or row.start < one.end), len(solutions) - 1): row
        for row in rows
        if row.source == Orientation.Source.MEASURED
    }
    return [
        Period(one, sensor_epoch_at(epochs, one.start) if epochs else None, adopted if epochs else [], surveys.get(n))
        for n, one in enumerate(solutions)
    ]
