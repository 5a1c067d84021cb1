"""Sets a period's solution beside the angles in force. The rules and the proposed corrections both start from this.

Axes are 3×3 matrices whose rows are the sensor's own east, north and up, as in `stations.geometry`. A drifting sensor
has other axes at each time, so many methods take a `point`: 0 is the period's first event, and -1 its last.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from processing.methods.adjustment import rotations, wiring
from processing.models import Solution
from processing.solving.installations import channels_of
from qc.models import Flag, Thresholds
from qc.rules.findings import Finding, Subject
from stations import geometry
from stations.geometry import UP, Matrix
from stations.models import Orientation, Sensor
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at

# One event's tilt may be 4° wrong, so a tilt needs three events unless it is several times that.
_TILT_EVENTS, _GROSS_TILT_DEG = 3, 15.0
# The sine of 45°. The azimuth of a steeper channel says little about how the sensor is turned.
_STEEP = 0.7


@dataclass(frozen=True)
class Comparison:
    """One period of one sensor: what the evidence says, and what is in force.

    Attributes:
        installation: The sensor's published epoch at the start of the period.
        adopted: The sensor's corrections that have not been reverted.
        previous: The period before, if this one begins with a step.
    """

    sensor: Sensor
    solution: Solution
    installation: SensorEpoch
    adopted: list[Orientation]
    thresholds: Thresholds
    previous: "Comparison | None"

    @property
    def is_solved(self) -> bool:
        """Whether the solution has axes, be they against north or only against the reference sensor."""
        return "frame_axes" in self.solution.details

    @cached_property
    def course(self) -> list[tuple[datetime, float]]:
        """(time, degrees) pairs: the drift at each time, relative to the solution's azimuth.

        A period with no drift has one pair, at its middle event.
        """
        details = self.solution.details
        points = details.get("course") or [[details.get("middle", self.solution.start.isoformat()), 0.0]]
        return [(datetime.fromisoformat(time), turn_deg) for time, turn_deg in points]

    @cached_property
    def as_published(self) -> "Comparison":
        """The same with no correction adopted. A flag's size comes from it, so that a decision does not change that."""
        return replace(self, adopted=[], previous=self.previous and self.previous.as_published)

    @property
    def step_is_adopted(self) -> bool:
        """Whether a reviewer has adopted an azimuth that starts at the step with which this period begins.

        The step is then dealt with, and the periods on either side of it are each judged by themselves.
        """
        rows = corrections_at_step(self.solution, self.adopted)
        return any(not row.aspects or Orientation.Aspect.AZIMUTH in row.aspects for row in rows)

    @property
    def is_off_beyond_dismissed_step(self) -> bool:
        """Whether the step before this period was dismissed, and the azimuth was wrong before it as well.

        No flag would otherwise correct this period, since it is left to the step's.
        """
        before, solution = self.previous, self.solution
        if before is None or abs(before.as_published.turn_deg()) <= self.thresholds.misoriented_deg:
            return False
        steps = self.sensor.flags.filter(kind=Flag.Kind.STEP, state=Flag.State.DISMISSED)
        return steps.filter(step_after__lt=solution.step_before, step_before__gt=solution.step_after).exists()

    def found(self, point: int = -1) -> Matrix:
        """The axes that the evidence gives, with any wiring fault still in them."""
        return np.array(self.solution.details["frame_axes"]) @ geometry.turned_axes(self.course[point][1])

    def in_force(self, point: int = -1) -> Matrix | None:
        """The published axes under the adopted corrections. None where they leave the azimuth unknown."""
        return self.installation.own_axes(self.installation.in_force(self.adopted, self.course[point][0]))

    def expected(self, point: int = -1) -> Matrix:
        """The axes in force. A sensor whose azimuth is unknown is taken to point north, with the dips in force."""
        angles = self.installation.in_force(self.adopted, self.course[point][0])
        axes = self.installation.own_axes(angles)
        if axes is None:
            nominal = self.installation.components(np.eye(3))
            axes = self.installation.own_axes(
                {letter: replace(axis, azimuth_deg=nominal[letter].azimuth_deg) for letter, axis in angles.items()}
            )
        return np.eye(3) if axes is None else axes

    @cached_property
    def miswirings(self) -> list[wiring.Miswiring]:
        """The reversals and swaps that would each explain mirrored axes, the simplest first. Empty if not mirrored."""
        found, expected, layout = self.found(), self.expected(), channels_of(self.installation)[1]
        # A sensor that was rewired stands as it did before, however far that is from the angles in force.
        if self.previous and np.linalg.det(self.previous.found() @ expected) > 0:
            return wiring.explanations(found, self.previous.found(), layout)
        return wiring.explanations(found, expected, layout)

    def case(self, point: int = -1) -> Matrix:
        """How the sensor's housing stands: the axes found, with the simplest wiring fault undone."""
        return self.miswirings[0].matrix @ self.found(point) if self.miswirings else self.found(point)

    def turn_deg(self, point: int = -1) -> float:
        """How far clockwise of the axes in force the sensor is turned, in (−180, 180]."""
        case, expected = self.case(point), self.expected(point)
        if max(abs(axes[geometry.NORTH, UP]) for axes in (case, expected)) < _STEEP and self.is_level:
            return geometry.wrap_difference(geometry.azimuth_of(case) - geometry.azimuth_of(expected))
        return float(rotations.twist_deg(case, expected))

    @cached_property
    def lean_deg(self) -> float:
        """The angle between the vertical that was found and the one in force."""
        return geometry.angle_between(self.case()[:, UP], self.expected()[:, UP])

    @property
    def is_level(self) -> bool:
        """Whether the sensor leans so little that a difference of azimuth describes what is wrong."""
        return self.lean_deg < rotations.POSTURE_DEG

    @property
    def is_tilted(self) -> bool:
        """Whether it leans by more than the threshold and the tilt's interval, on enough evidence."""
        ci95_deg, events = self.solution.tilt_ci95_deg, self.solution.details.get("tilt_events", 0)
        if ci95_deg is None or self.lean_deg <= max(self.thresholds.tilted_deg, ci95_deg):
            return False
        surveyed = not events
        return surveyed or events >= _TILT_EVENTS or self.lean_deg >= _GROSS_TILT_DEG

    @property
    def partner(self) -> str | None:
        """The id of the reference, where that is the only other sensor, and so may be the faulty one instead."""
        solution = self.solution
        if solution.details.get("sensors") != 2 or solution.reference_id == self.sensor.pk:
            return None
        return solution.reference.code if solution.reference else None

    def channel(self, letter: str) -> str:
        """The channel code to call a component by in a sentence: that of its fastest stream."""
        streams = [(-(epoch.sample_rate_hz or 0), code) for code, epoch in self.installation.epochs.items()]
        return next((code for _, code in sorted(streams) if code.endswith(letter)), letter)

    def finding(self, kind: str, severity: int, summary: str, **rest: Any) -> Finding:
        """A finding on this sensor and period."""
        return Finding(self.sensor, kind, severity, summary, self.solution.start, self.solution.end, **rest)


def compare_periods(subject: Subject) -> Iterator[Comparison]:
    """A comparison for every period of every sensor, each sensor's in order of time."""
    for sensor in subject.sensors:
        previous: Comparison | None = None
        for solution in subject.solutions[sensor.pk]:
            if epoch := sensor_epoch_at(subject.installations[sensor.pk], solution.start):
                before = previous if solution.step_after and previous and previous.is_solved else None
                adopted, thresholds = subject.adopted[sensor.pk], subject.thresholds(sensor)
                previous = Comparison(sensor, solution, epoch, adopted, thresholds, before)
                yield previous


def corrections_at_step(solution: Solution, adopted: Sequence[Orientation]) -> list[Orientation]:
    """The corrections that start at the step with which a period begins, whatever date the reviewer gave it."""
    after, before = solution.step_after, solution.step_before
    if after is None or before is None:
        return []
    return [
        row
        for row in adopted
        if row.step_after and row.step_before and row.step_after < before and after < row.step_before
    ]
