"""A solution set beside the orientation that is in force, which is what the rules and the proposals compare."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from processing.methods.adjustment import rotations, wiring
from processing.models import Solution
from processing.solving.installations import channels_of
from qc.models import Thresholds
from qc.rules.findings import Finding, Subject
from stations import geometry
from stations.geometry import UP, Matrix
from stations.models import Orientation, Sensor
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at

# One event's tilt may be 4° wrong, so a tilt needs three events unless it is several times that.
_TILT_EVENTS, _GROSS_TILT_DEG = 3, 15.0


@dataclass(frozen=True)
class Comparison:
    sensor: Sensor
    solution: Solution
    installation: SensorEpoch
    adopted: list[Orientation]
    thresholds: Thresholds
    previous: "Comparison | None"  # the period before its step

    @property
    def is_solved(self) -> bool:
        return "frame_axes" in self.solution.details

    @cached_property
    def course(self) -> list[tuple[datetime, float]]:
        """Times, and the azimuth then less the solution's. A period with no drift has one, in its midst."""
        details = self.solution.details
        points = details["course"] or [(details.get("middle", self.solution.start.isoformat()), 0.0)]
        return [(datetime.fromisoformat(time), turn_deg) for time, turn_deg in points]

    @cached_property
    def as_published(self) -> "Comparison":
        """The same with no correction adopted. Sizes are taken from it, so that a decision does not change them."""
        return replace(self, adopted=[], previous=self.previous and self.previous.as_published)

    def found(self, point: int = -1) -> Matrix:
        """The axes of its channels at a point of its course."""
        return np.array(self.solution.details["frame_axes"]) @ geometry.turned_axes(self.course[point][1])

    def in_force(self, point: int = -1) -> Matrix | None:
        return self.installation.own_axes(self.installation.in_force(self.adopted, self.course[point][0]))

    def expected(self, point: int = -1) -> Matrix:
        """The axes in force. A sensor that has none is still expected to be upright and rightly wired."""
        axes = self.in_force(point)
        return np.eye(3) if axes is None else axes

    @cached_property
    def miswirings(self) -> list[wiring.Miswiring]:
        return wiring.explanations(self.found(), self.expected(), channels_of(self.installation)[1])

    def case(self, point: int = -1) -> Matrix:
        """Its axes with the simplest wiring fault undone."""
        return self.miswirings[0].matrix @ self.found(point) if self.miswirings else self.found(point)

    def turn_deg(self, point: int = -1) -> float:
        """How far clockwise it stands of the axes in force."""
        case, expected = self.case(point), self.expected(point)
        if max(abs(axes[geometry.NORTH, UP]) for axes in (case, expected)) < 0.7 and self.is_level:
            return geometry.wrap_difference(geometry.azimuth_of(case) - geometry.azimuth_of(expected))
        return float(rotations.twist_deg(case, expected))

    @cached_property
    def lean_deg(self) -> float:
        return geometry.angle_between(self.case()[:, UP], self.expected()[:, UP])

    @property
    def is_level(self) -> bool:
        """Whether it stands nearly enough as expected for an azimuth to say what is wrong."""
        return self.lean_deg < rotations.POSTURE_DEG

    @property
    def is_tilted(self) -> bool:
        ci95_deg, events = self.solution.tilt_ci95_deg, self.solution.details["tilt_events"]
        if ci95_deg is None or self.lean_deg <= max(self.thresholds.tilted_deg, ci95_deg):
            return False
        surveyed = not events
        return surveyed or events >= _TILT_EVENTS or self.lean_deg >= _GROSS_TILT_DEG

    @property
    def partner(self) -> str | None:
        """The other sensor of a lone pair, where this is not the reference, and so takes the blame by default."""
        solution = self.solution
        if solution.details.get("sensors") != 2 or solution.reference_id == self.sensor.pk:
            return None
        return solution.reference.code if solution.reference else None

    def channel(self, letter: str) -> str:
        """A component's name in a sentence: the code of its fastest stream."""
        streams = [(-(epoch.sample_rate_hz or 0), code) for code, epoch in self.installation.epochs.items()]
        return next((code for _, code in sorted(streams) if code.endswith(letter)), letter)

    def finding(self, kind: str, severity: int, summary: str, **rest: Any) -> Finding:
        return Finding(self.sensor, kind, severity, summary, self.solution.start, self.solution.end, **rest)


def compare_periods(subject: Subject) -> Iterator[Comparison]:
    """Every solution of every sensor, in order of time."""
    for sensor in subject.sensors:
        previous: Comparison | None = None
        for solution in subject.solutions[sensor.pk]:
            if installation := sensor_epoch_at(subject.installations[sensor.pk], solution.start):
                before = previous if solution.step_after and previous and previous.is_solved else None
                adopted, thresholds = subject.adopted[sensor.pk], subject.thresholds(sensor)
                previous = Comparison(sensor, solution, installation, adopted, thresholds, before)
                yield previous
