"""`step`, `drift`, `scatter`, `misoriented` and `tilted`. They are one rule, so that one cause gives one flag."""

import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.tracks import LEAST_TILT_CHANGE_DEG
from qc.models import Flag
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.findings import Finding, Subject
from stations import geometry
from stations.geometry import UP, wrap_difference

# Beyond 10°, a sixth of one horizontal leaks into the other. Beyond 25°, the two are no longer told apart.
_MEDIUM_DEG, _HIGH_DEG = 10.0, 25.0
_HALF_TURN_DEG = 160.0
# What is left of an accepted step is never nothing, whatever the threshold.
_LEAST_STEP_DEG = 1.0


def rule(subject: Subject) -> Iterator[Finding]:
    solved = [stance for stance in compare_periods(subject) if stance.is_solved]
    for stance in solved:
        step, drift = _step(stance), _drift(stance)
        yield from filter(None, (step, drift))
        # The period after a step is wrong because of the step, and accepting that corrects it.
        if not step:
            yield from filter(None, (_misoriented(stance, 0 if drift else -1, solved), _tilted(stance)))
    yield from filter(None, map(_scatter, compare_periods(subject)))


def severity(size_deg: float) -> int:
    size_deg = abs(size_deg)
    return Flag.Severity.LOW + (size_deg >= _MEDIUM_DEG) + (size_deg >= _HIGH_DEG)


def _misoriented(stance: Comparison, point: int, solved: Sequence[Comparison]) -> Finding | None:
    solution = stance.solution
    if not _is_comparable(stance):
        return None
    turn_deg, ci95_deg = stance.turn_deg(point), solution.ci95_deg or 0.0
    if abs(turn_deg) <= max(stance.thresholds.misoriented_deg, ci95_deg):
        return None
    size = round(stance.as_published.turn_deg(point), 2)
    source = "published" if abs(size - turn_deg) < 0.05 else "adopted"
    margin = f" (±{ci95_deg:.1f}°)" if ci95_deg else ""
    summary = f"{'Began' if point == 0 else 'Points'} {_turn(turn_deg)} of its {source} azimuth{margin}."
    if abs(turn_deg) > _HALF_TURN_DEG:
        vertical = "its vertical or " if solution.reference_id is None else ""
        summary += f" Reversing {vertical}both horizontals would look the same."
    if solution.anchors != ["reference"]:
        summary += " Correct the azimuth."
    elif stance.partner:
        summary += f" Either this sensor or {stance.partner} may be the wrong one; a survey of either would tell."
    elif _is_common(turn_deg, solved):
        summary += f" Most of the array is off by as much; survey {solution.reference} before correcting."
    else:
        summary += f" This takes {solution.reference} to be right; if it is, correct the azimuth."
    evidence = {"ci95_deg": ci95_deg}
    return stance.finding(Flag.Kind.MISORIENTED, severity(turn_deg), summary, size=size, evidence=evidence)


def _is_comparable(stance: Comparison) -> bool:
    return bool(stance.solution.anchors) and stance.in_force() is not None and stance.is_level


def _is_common(turn_deg: float, solved: Sequence[Comparison]) -> bool:
    turns_deg = [one.solution.misorientation_deg for one in solved if one.solution.reference_id != one.sensor.pk]
    misses = [abs(wrap_difference(one - turn_deg)) for one in turns_deg if one is not None]
    return len(misses) > 2 and statistics.median(misses) < min(abs(turn_deg) / 2, _MEDIUM_DEG)


def _tilted(stance: Comparison) -> Finding | None:
    if not stance.is_tilted:
        return None
    lean_deg, solution = stance.lean_deg, stance.solution
    summary = f"Leans {lean_deg:.1f}° (±{solution.tilt_ci95_deg:.1f}°) from its stated vertical"
    if lean_deg > 135:
        summary += ": it is upside down, or its vertical and one horizontal are reversed."
    elif lean_deg > 45:
        summary += ": it lies on its side, or its channels are in another order."
    else:
        towards_deg = solution.tilt_azimuth_deg
        summary += "." if towards_deg is None else f", towards azimuth {geometry.wrap_azimuth(towards_deg, 0):.0f}°."
    summary += _doubt(stance, "be the tilted one") + " Level it, or correct the dips."
    size, evidence = round(stance.as_published.lean_deg, 2), {"ci95_deg": solution.tilt_ci95_deg}
    return stance.finding(Flag.Kind.TILTED, severity(lean_deg), summary, size=size, evidence=evidence)


def _jump(stance: Comparison) -> tuple[float, float] | None:
    """The turn and the change of tilt across the step that a period begins with, beyond what is in force."""
    before = stance.previous
    if before is None or np.linalg.det(before.found() @ stance.found()) < 0:  # A rewiring has a flag of its own.
        return None
    found, expected = (stance.found(0), before.found()), (stance.expected(0), before.expected())
    found_deg, expected_deg = (geometry.angle_between(*(axes[:, UP] for axes in pair)) for pair in (found, expected))
    lean_deg = found_deg - expected_deg if found_deg - expected_deg >= LEAST_TILT_CHANGE_DEG else 0.0
    if found_deg > rotations.POSTURE_DEG:
        return 0.0, lean_deg
    return wrap_difference(float(rotations.twist_deg(*found) - rotations.twist_deg(*expected))), lean_deg


def _step(stance: Comparison) -> Finding | None:
    solution, left, whole = stance.solution, _jump(stance), _jump(stance.as_published)
    if left is None or whole is None or solution.step_after is None or solution.step_before is None:
        return None
    least_deg = max(stance.thresholds.step_deg, _LEAST_STEP_DEG)
    # The flag describes the whole jump, for as long as the corrections in force leave some of it.
    if any(max(map(abs, jump)) < least_deg for jump in (left, whole)):
        return None
    turn_deg, lean_deg = whole
    size_deg = turn_deg if abs(turn_deg) >= lean_deg else lean_deg
    changes = [f"turned {_turn(turn_deg)}"] if abs(turn_deg) >= least_deg else []
    changes += [f"tipped {lean_deg:.1f}°"] if lean_deg >= least_deg else []
    summary = (
        f"{' and '.join(changes).capitalize()} between the events of {solution.step_after:%Y-%m-%d} and "
        f"{solution.step_before:%Y-%m-%d}.{_doubt(stance, 'have moved the other way')} "
        "Look in the service log, and split the epoch."
    )
    return stance.finding(
        Flag.Kind.STEP,
        max(Flag.Severity.MEDIUM, severity(size_deg)),
        summary,
        size=round(size_deg, 2),
        between=(solution.step_after, solution.step_before),
        evidence={"turn_deg": round(turn_deg, 2), "tilt_change_deg": round(lean_deg, 2), "ci95_deg": solution.ci95_deg},
    )


def _drift(stance: Comparison) -> Finding | None:
    if len(stance.course) < 2:
        return None
    (first, size_deg), (last, _) = stance.course[0], stance.course[-1]
    total_deg = -size_deg - float(rotations.twist_deg(stance.expected(), stance.expected(0)))
    if abs(total_deg) <= stance.thresholds.drift_deg:
        return None
    beyond = "" if abs(total_deg + size_deg) < 0.1 else " beyond the adopted corrections"
    summary = (
        f"Has drifted {_turn(total_deg)}{beyond} from {first:%Y-%m-%d} to {last:%Y-%m-%d}, at "
        f"{abs(stance.solution.drift_deg_per_year or 0):.1f}° a year.{_doubt(stance, 'be drifting the other way')} "
        "Check its clamping and its cable."
    )
    return stance.finding(Flag.Kind.DRIFT, max(Flag.Severity.MEDIUM, severity(total_deg)), summary, size=-size_deg)


def _scatter(stance: Comparison) -> Finding | None:
    factor = stance.solution.details.get("scatter")
    if not factor or factor <= stance.thresholds.scatter_factor:
        return None
    summary = (
        f"Its azimuth scatters {factor:.1f} times as much as the events' own intervals allow, with no step or trend."
        f"{_doubt(stance, 'be the loose one')} Check that it is firmly coupled to the ground."
    )
    return stance.finding(Flag.Kind.SCATTER, Flag.Severity.LOW, summary, size=factor)


def _turn(turn_deg: float) -> str:
    return f"{abs(turn_deg):.1f}° {'clockwise' if turn_deg > 0 else 'anticlockwise'}"


def _doubt(stance: Comparison, alternative: str) -> str:
    """A survey says where a sensor once pointed. Only distant earthquakes watch each sensor of a pair by itself."""
    watched = {"p_wave", "rayleigh"} & set(stance.solution.anchors)
    return f" Or {stance.partner} may {alternative}." if stance.partner and not watched else ""
