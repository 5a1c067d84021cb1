"""Takes out of solutions what rests on a doubtful value in the metadata.

A sensor whose polarity is in doubt is still compared with the others. If its records agree with its published angles,
the sign was read rightly. If they do not, the sign and the sensor cannot be told apart as the cause, so there is no
answer. And where an array's reference gives no answer because of its metadata, the sensor that stands in for it is not
held at its published azimuth: nobody chose it for that, and all the others would be flagged for its error.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from processing.models import Solution
from processing.pipeline.array_records import in_reference_order
from processing.solving.chance import why_chance
from stations import geometry
from stations.checks.problems import Doubt, Problem
from stations.geometry import Axis
from stations.models import Sensor
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at

# A channel that is found this near its published direction is not reversed.
_CONFIRMED_DEG = 45.0
# With these, a sensor cannot be compared with its neighbours.
_SILENCING = (Doubt.RESPONSE, Doubt.POSITION)


def withhold_doubtful(solutions: Iterable[Solution], epochs: Mapping[int, Sequence[SensorEpoch]]) -> list[Solution]:
    """The unsaved solutions, with the answer taken out of those that rest on a doubtful value.

    `epochs` holds each sensor's epochs, by sensor id.
    """
    checked = [_checked(solution, epochs) for solution in solutions]
    sensors = {solution.sensor_id: solution.sensor for solution in checked}
    if any(epoch.doubts(*_SILENCING) for pk in sensors for epoch in epochs[pk]):
        for solution in checked:
            if solution.anchors == ["reference"] and (silenced := _silenced_reference(solution, sensors, epochs)):
                _keep_only_relative(solution, silenced)
    return checked


def _silenced_reference(
    solution: Solution, sensors: Mapping[int, Sensor], epochs: Mapping[int, Sequence[SensorEpoch]]
) -> Sensor | None:
    """The sensor that would be a solution's reference, if its own metadata were not in doubt."""
    time = middle_of(solution)
    present = {pk: epoch for pk in sensors if (epoch := sensor_epoch_at(epochs[pk], time))}
    candidates = [sensors[pk].during(epoch.installation) for pk, epoch in present.items()]
    for sensor in in_reference_order(candidates, solution.sensor.array.reference_id):
        if sensor.pk == solution.reference_id:
            break
        # At a wrong position, a sensor's waveforms may match no earthquake, and so make no record.
        epoch = present[sensor.pk]
        if epoch.doubts(Doubt.POSITION) or (epoch.doubts(Doubt.RESPONSE) and sensor.records.exists()):
            return sensor
    return None


def _keep_only_relative(solution: Solution, silenced: Sensor) -> None:
    solution.anchors, solution.axes = [], {}
    solution.azimuth_deg = solution.misorientation_deg = solution.ci95_deg = solution.tilt_azimuth_deg = None
    solution.note = (
        f"Known only relative to {solution.reference}, because the metadata of the reference, {silenced}, are in "
        "doubt. Correct them, or name another reference in a sensors table."
    )


def _checked(solution: Solution, epochs: Mapping[int, Sequence[SensorEpoch]]) -> Solution:
    own = sensor_epoch_at(epochs[solution.sensor_id], solution.start)
    if own is None:
        return solution
    if "frame_axes" not in solution.details:
        if problems := own.doubts(*_SILENCING):
            solution.note = f"No angle is given until its metadata are corrected. {problems[0].text}"
        return solution
    suspects: list[tuple[str, Problem]] = [("its", problem) for problem in own.doubts(Doubt.POLARITY)]
    if solution.reference_id not in (None, solution.sensor_id) and (theirs := reference_epoch(solution, epochs)):
        suspects += [(f"{solution.reference}'s", problem) for problem in theirs.doubts(Doubt.POLARITY, Doubt.DIP)]
    unconfirmed = [letter for letter, axis in own.believed.items() if not _agrees(solution.axes.get(letter), axis)]
    for whose, problem in suspects:
        # A doubtful dip of the reference leaves the azimuths alone, unless the verticals then disagree.
        is_harmless = problem.doubt == Doubt.DIP and solution.details["frame_axes"][geometry.UP][geometry.UP] > 0
        if unconfirmed and not is_harmless:
            note = f"It may be reversed, so no angle is given until {whose} metadata are right. {problem.text}"
            return _withheld(solution, note)
    return _withheld(solution, note) if (note := why_chance(solution)) else solution


def _withheld(solution: Solution, note: str) -> Solution:
    withheld = Solution(
        sensor=solution.sensor,
        start=solution.start,
        end=solution.end,
        reference=solution.reference,
        events_rejected=solution.events_used + solution.events_rejected,
        note=note,
    )
    withheld.details["withheld"] = True
    if "faults" in solution.details:
        withheld.details["faults"] = solution.details["faults"]
    return withheld


def reference_epoch(solution: Solution, epochs: Mapping[int, Sequence[SensorEpoch]]) -> SensorEpoch | None:
    """The epoch of a solution's reference sensor at the time of its middle event."""
    return sensor_epoch_at(epochs.get(solution.reference_id or 0, ()), middle_of(solution))


def middle_of(solution: Solution) -> datetime:
    """The time of a solution's middle event, or its start if it has none."""
    return datetime.fromisoformat(solution.details["middle"]) if "middle" in solution.details else solution.start


def _agrees(estimated: Mapping[str, float] | None, published: Axis) -> bool:
    if estimated is None:
        return False
    found = geometry.direction(estimated["azimuth"], estimated["dip"])
    if published.azimuth_deg is None:
        dip_deg = -90.0 if published.dip_deg is None else published.dip_deg
        return abs(dip_deg) > _CONFIRMED_DEG and abs(estimated["dip"] - dip_deg) < _CONFIRMED_DEG
    dip_deg = estimated["dip"] if published.dip_deg is None else published.dip_deg
    return geometry.angle_between(found, geometry.direction(published.azimuth_deg, dip_deg)) < _CONFIRMED_DEG
