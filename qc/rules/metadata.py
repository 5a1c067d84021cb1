"""The `metadata` flag: what is published about a sensor contradicts itself or physics.

There is one flag for each cause that `stations.checks` finds. Where the published angles are impossible and the records
give the real ones, the flag proposes those.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from processing.models import Solution
from processing.solving.doubts import middle_of
from qc.models import Flag
from qc.rules.doubts import is_settled
from qc.rules.findings import Finding, Subject
from stations import geometry, spans
from stations.checks.axes import STEEP_DEG
from stations.checks.overruling import can_be_overruled
from stations.checks.problems import Doubt, Problem, listed
from stations.geometry import Axis
from stations.models import Sensor
from stations.orientations.sensor_epochs import SensorEpoch

# One event's tilt may be some degrees wrong, so a dip this near level or vertical is proposed as exactly that.
_NOMINAL_DIP_DEG = 15.0
# Periods whose azimuths agree this well share one proposal.
_SAME_AZIMUTH_DEG = 3.0
_CORRECT = "Correct the metadata, and import them again."
_OVERRULED = "While this flag is dismissed, the records are used with the response as it stands."
_NO_HALF_TURN = " An angle is given only where it lies within 45° of the published one."
_CONSEQUENCES = {
    Doubt.RESPONSE: (Flag.Severity.HIGH, f"These records give no angle until this is settled. {_CORRECT}"),
    Doubt.GAIN: (Flag.Severity.MEDIUM, f"Angles are not affected, but amplitudes are uncertain. {_CORRECT}"),
    Doubt.POLARITY: (
        Flag.Severity.MEDIUM,
        f"An angle is given only where the records agree with the published one. {_CORRECT}",
    ),
    Doubt.POSITION: (
        Flag.Severity.HIGH,
        "No azimuth is computed from this position. Correct the metadata, or give the sensor's position in a "
        "sensors table.",
    ),
    Doubt.AZIMUTH: (Flag.Severity.HIGH, f"The azimuths count as unknown, and no record gives them yet. {_CORRECT}"),
    Doubt.DIP: (Flag.Severity.HIGH, f"The dip counts as unknown, and no record gives it yet. {_CORRECT}"),
    Doubt.NOTHING: (Flag.Severity.LOW, f"The position that is used comes from elsewhere. {_CORRECT}"),
}


@dataclass
class _Spell:
    """A span of time in which a sensor has one problem, and one answer to it if it has any."""

    problem: Problem
    epoch: SensorEpoch
    start: datetime
    end: datetime | None
    solutions: list[Solution] = field(default_factory=list)


def rule(subject: Subject) -> Iterator[Finding]:
    """One finding for each cause, over all the adjoining epochs that share it."""
    for sensor in subject.sensors:
        for spell in _spells(subject.installations[sensor.pk], subject.solutions[sensor.pk]):
            best = min(spell.solutions, key=lambda solution: solution.ci95_deg or 0, default=None)
            time = middle_of(best) if best else spell.start
            if not is_settled(spell.problem, spell.epoch, subject.adopted[sensor.pk], time):
                yield _finding(sensor, spell, best, _proposed(spell, best, subject) if best else {})


def _spells(epochs: Sequence[SensorEpoch], solutions: Sequence[Solution]) -> list[_Spell]:
    spells: list[_Spell] = []
    latest: dict[str, _Spell] = {}
    for epoch in epochs:
        for problem in epoch.problems:
            of_angles = problem.doubt in (Doubt.AZIMUTH, Doubt.DIP)
            periods = [one for one in solutions if of_angles and epoch.covers(one.start)]
            starts = [epoch.start, *(one.start for one in periods[1:])]
            for number, (start, end) in enumerate(zip(starts, [*starts[1:], epoch.end], strict=True)):
                solved = [one for one in periods[number : number + 1] if "frame_axes" in one.details]
                spell, last = _Spell(problem, epoch, start, end, solved), latest.get(problem.cause)
                if last and (not of_angles or _continues(last, spell)) and last.end == start:
                    last.end = end
                    last.solutions += solved
                else:
                    spells.append(spell)
                    latest[problem.cause] = spell
    return spells


def _continues(before: _Spell, after: _Spell) -> bool:
    """Whether one proposal can serve both: the sensor was not put in again, and did not turn."""
    if before.epoch.installation != after.epoch.installation or before.epoch.published != after.epoch.published:
        return False
    azimuths_deg = [one.azimuth_deg for one in (*before.solutions, *after.solutions) if one.azimuth_deg is not None]
    turns_deg = geometry.differences(azimuths_deg, azimuths_deg[0] if azimuths_deg else 0.0)
    return bool(np.all(np.abs(turns_deg) <= _SAME_AZIMUTH_DEG)) and not any(one.step_after for one in after.solutions)


def _proposed(spell: _Spell, solution: Solution, subject: Subject) -> dict[str, Axis]:
    """The angles that the records give in place of the doubtful ones. Every other angle is left as it is."""
    letters = sorted({code[-1] for code in spell.problem.channels} & spell.epoch.layout.keys())
    if solution.details.get("wiring") == "undecided":
        return {}
    if spell.problem.doubt == Doubt.AZIMUTH:
        if not solution.axes or not solution.ci95_deg:
            return {}
        return {letter: Axis(geometry.wrap_azimuth(solution.axes[letter]["azimuth"], 1), None) for letter in letters}
    found = spell.epoch.components(np.array(solution.details["frame_axes"]))
    dips_deg = {letter: _nominal(axis.dip_deg or 0.0) for letter, axis in sorted(found.items())}
    # The checks can only guess which of three numbered channels is the vertical. The records may show another.
    published = {letter: axis.dip_deg for letter, axis in spell.epoch.published.items() if axis.dip_deg is not None}
    letters += [letter for letter in published if abs(dips_deg[letter]) - abs(published[letter]) > STEEP_DEG]
    dips_deg = {letter: dip_deg for letter, dip_deg in dips_deg.items() if letter in letters}
    sign = 1 if solution.tilt_ci95_deg is not None else _sign_of_held_vertical(solution, subject)
    return {letter: Axis(None, sign * dip_deg + 0.0) for letter, dip_deg in dips_deg.items()} if sign else {}


def _sign_of_held_vertical(solution: Solution, subject: Subject) -> int:
    """A reference is only assumed to be upright. The other sensors bear that out (1), deny it (-1), or cannot say."""
    others = [
        other
        for periods in subject.solutions.values()
        for other in periods
        if other.reference_id == solution.sensor_id != other.sensor_id and spans.overlap(other, solution)
    ]
    agreeing = sum(other.tilt_ci95_deg is not None for other in others)
    return int(np.sign(agreeing - sum("withheld" in other.details for other in others)))


def _nominal(dip_deg: float) -> float:
    square_deg = 90.0 * round(dip_deg / 90)
    return square_deg if abs(dip_deg - square_deg) <= _NOMINAL_DIP_DEG else round(dip_deg, 1)


def _finding(sensor: Sensor, spell: _Spell, solution: Solution | None, proposed: Mapping[str, Axis]) -> Finding:
    problem = spell.problem
    severity, advice = _CONSEQUENCES[problem.doubt]
    if can_be_overruled(problem):
        advice += " If the response is right as it stands, dismiss this flag, and the records will be used."
    elif problem.is_overruled:
        severity, advice = Flag.Severity.HIGH, _OVERRULED + _NO_HALF_TURN * (problem.doubt == Doubt.POLARITY)
    evidence: dict[str, Any] = {
        "cause": problem.cause,
        "channels": list(problem.channels),
        "values": dict(problem.values),
    }
    size = None
    if proposed and solution:
        streams = {code[:-1] for code in problem.channels}
        codes = sorted(code for code in spell.epoch.epochs if code[:-1] in streams and code[-1] in proposed)
        by_code = {code: proposed[code[-1]] for code in codes}
        if problem.doubt == Doubt.AZIMUTH:
            said = listed(f"{axis.azimuth_deg:.1f}° for {code}" for code, axis in by_code.items())
            advice, size = f"The records give azimuth {said} (±{solution.ci95_deg:.1f}°).", solution.azimuth_deg
            evidence["ci95_deg"] = solution.ci95_deg
        else:
            advice = f"The records give dip {listed(f'{axis.dip_deg:g} for {code}' for code, axis in by_code.items())}."
        advice += " Accept to adopt that."
        evidence["proposed_angles"] = {
            code: {"azimuth": axis.azimuth_deg, "dip": axis.dip_deg} for code, axis in by_code.items()
        }
    return Finding(
        sensor,
        Flag.Kind.METADATA,
        severity,
        f"{problem.text} {advice}",
        spell.start,
        spell.end,
        size=size,
        key=problem.cause,
        evidence=evidence,
        proposed=proposed,
    )
