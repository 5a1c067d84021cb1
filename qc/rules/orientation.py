"""`step`, `drift`, `scatter`, `misoriented` and `tilted`. They are one rule, so that one cause gives one flag."""

import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.series import SIZE_TOLERANCE_DEG
from processing.methods.adjustment.tracks import LEAST_TILT_CHANGE_DEG
from qc.models import Flag
from qc.rules import undecided_wiring
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.distant_evidence import has_distant_anchor, is_only_distant, is_sure_turn, may_point_backwards
from qc.rules.findings import Finding, Subject
from stations import geometry, spans
from stations.geometry import UP, wrap_difference

# Beyond 10°, a sixth of one horizontal leaks into the other. Beyond 25°, the two are no longer told apart.
_MEDIUM_DEG, _HIGH_DEG = 10.0, 25.0
_HALF_TURN_DEG = 160.0
# An accepted step always leaves a small remainder, which must not be flagged again however low the threshold is.
_LEAST_STEP_DEG = 1.0
# Early events that agree with the published azimuth are put down to chance once this many later ones disagree, and this
# many times as many. A real step would have been found by then.
_OUTWEIGHING_PAIRS, _OUTWEIGHING_DISTANT = (10, 4), (40, 8)
_MAY_BE_WIRING = f"Swapped horizontals, or a reversed one, could look the same. {undecided_wiring.ADVICE}"


def rule(subject: Subject) -> Iterator[Finding]:
    """Find the sensors that have turned or tipped, or that do not stand as the angles in force say."""
    periods = list(compare_periods(subject))
    solved = [comparison for comparison in periods if comparison.is_solved]
    for comparison in solved:
        if undecided_wiring.hides_turn(comparison):
            continue
        step, drift = _step(comparison), _drift(comparison)
        yield from filter(None, (step, drift))
        # The period after a step is wrong because of the step, and accepting that corrects it.
        if not step or comparison.is_off_beyond_dismissed_step:
            yield from filter(None, (_misoriented(comparison, 0 if drift else -1, solved), _tilted(comparison)))
    yield from filter(None, map(_scatter, periods))


def severity(size_deg: float) -> int:
    """The `Flag.Severity` of an angle that is wrong by this much."""
    size_deg = abs(size_deg)
    return Flag.Severity.LOW + (size_deg >= _MEDIUM_DEG) + (size_deg >= _HIGH_DEG)


def _misoriented(comparison: Comparison, point: int, solved: Sequence[Comparison]) -> Finding | None:
    solution = comparison.solution
    if not _is_comparable(comparison):
        return None
    turn_deg, ci95_deg = comparison.turn_deg(point), solution.details.get("turn_ci95_deg", solution.ci95_deg or 0.0)
    if abs(turn_deg) <= max(comparison.thresholds.misoriented_deg, ci95_deg):
        return None
    if is_only_distant(solution) and not (is_sure_turn(comparison, turn_deg) or _stands_out(comparison, solved)):
        return None
    # The size is that at the start of any drift, so that accepting the drift does not change it.
    size = round(comparison.as_published.turn_deg(0), 2)
    source = "published" if abs(comparison.as_published.turn_deg(point) - turn_deg) < 0.05 else "adopted"
    early = solution.details.get("events_as_published", 0) if source == "published" and point else 0
    # Correcting the azimuth would rewrite the time in which it was right, so this waits for the step to show.
    least, factor = _OUTWEIGHING_PAIRS if solution.reference_id is not None else _OUTWEIGHING_DISTANT
    # One early event may be wild, and could never prove a step, so it is only mentioned.
    if early > 1 and solution.events_used - early < max(least, factor * early):
        return None
    margin = f" (±{ci95_deg:.1f}°)" if ci95_deg else ""
    summary = f"{'Began' if point == 0 else 'Points'} {_turn(turn_deg)} of its {source} azimuth{margin}."
    if early:
        first = "event agrees" if early == 1 else f"{early} events agree"
        summary += f" Its first {first} with the published azimuth, so check from when this holds."
    summary += _or_reversed(comparison, turn_deg)
    if undecided_wiring.is_undecided(comparison):
        summary += f" {_MAY_BE_WIRING}"
    elif solution.anchors != ["reference"]:
        summary += " Correct the azimuth."
    elif comparison.partner:
        summary += f" Either this sensor or {comparison.partner} may be the wrong one; a survey of either would tell."
    elif solution.reference_id == comparison.sensor.pk:
        summary += " This assumes that it pointed as published in its other periods. If it did, correct the azimuth."
    elif _is_common(turn_deg, solved):
        summary += f" Most of the array is off by as much; survey {solution.reference} before correcting."
    else:
        summary += f" This assumes that {solution.reference} points as published. If it does, correct the azimuth."
    evidence = {"ci95_deg": ci95_deg}
    return comparison.finding(Flag.Kind.MISORIENTED, severity(turn_deg), summary, size=size, evidence=evidence)


def _stands_out(comparison: Comparison, solved: Sequence[Comparison]) -> bool:
    """Whether the pairs alone prove a disagreement with the other sensors, and those lie nearer to their metadata."""
    others_deg = [
        one.turn_deg()
        for one in solved
        if one.sensor != comparison.sensor
        and one.solution.reference_id is not None
        and one.solution.reference_id == comparison.solution.reference_id
        and spans.overlap(one.solution, comparison.solution)
        and _is_comparable(one)
    ]
    if not others_deg:
        return False
    own_deg, usual_deg = comparison.turn_deg(), statistics.median(others_deg)
    is_apart = abs(wrap_difference(own_deg - usual_deg)) > comparison.thresholds.misoriented_deg
    return is_apart and abs(own_deg) > abs(usual_deg)


def _is_comparable(comparison: Comparison) -> bool:
    return bool(comparison.solution.anchors) and comparison.in_force() is not None and comparison.is_level


def _is_common(turn_deg: float, solved: Sequence[Comparison]) -> bool:
    turns_deg = [one.solution.misorientation_deg for one in solved if one.solution.reference_id != one.sensor.pk]
    misses = [abs(wrap_difference(one - turn_deg)) for one in turns_deg if one is not None]
    return len(misses) > 2 and statistics.median(misses) < min(abs(turn_deg) / 2, _MEDIUM_DEG)


def _tilted(comparison: Comparison) -> Finding | None:
    if not comparison.is_tilted:
        return None
    lean_deg, solution = comparison.lean_deg, comparison.solution
    summary = f"Leans {lean_deg:.1f}° (±{solution.tilt_ci95_deg:.1f}°) from the vertical in its metadata"
    if lean_deg > 135:
        summary += ": it is upside down, or its vertical and one horizontal are reversed."
    elif lean_deg > 45:
        summary += ": it lies on its side, or its channels are in another order."
    else:
        towards_deg = solution.tilt_azimuth_deg
        summary += "." if towards_deg is None else f", towards azimuth {geometry.wrap_azimuth(towards_deg, 0):.0f}°."
    summary += _or_partner(comparison, "be the tilted one") + " Level it, or correct the dips."
    size, evidence = round(comparison.as_published.lean_deg, 2), {"ci95_deg": solution.tilt_ci95_deg}
    return comparison.finding(Flag.Kind.TILTED, severity(lean_deg), summary, size=size, evidence=evidence)


def _jump(comparison: Comparison) -> tuple[float, float] | None:
    """The turn and the change of tilt across the step that a period begins with, beyond what is in force."""
    before = comparison.previous
    if before is None or np.linalg.det(before.found() @ comparison.found()) < 0:  # A rewiring has a flag of its own.
        return None
    found, expected = (comparison.found(0), before.found()), (comparison.expected(0), before.expected())
    found_deg, expected_deg = (geometry.angle_between(*(axes[:, UP] for axes in pair)) for pair in (found, expected))
    lean_deg = found_deg - expected_deg if found_deg - expected_deg >= LEAST_TILT_CHANGE_DEG else 0.0
    if found_deg > rotations.POSTURE_DEG:
        return 0.0, lean_deg
    return wrap_difference(float(rotations.twist_deg(*found) - rotations.twist_deg(*expected))), lean_deg


def _step(comparison: Comparison) -> Finding | None:
    solution, before = comparison.solution, comparison.previous
    left, whole = _jump(comparison), _jump(comparison.as_published)
    if not before or left is None or whole is None or solution.step_after is None or solution.step_before is None:
        return None
    if comparison.step_is_adopted or any(may_point_backwards(one.solution) for one in (comparison, before)):
        return None
    least_deg = max(comparison.thresholds.step_deg - SIZE_TOLERANCE_DEG, _LEAST_STEP_DEG)
    # The flag describes the whole jump, for as long as the corrections in force leave some of it.
    if any(max(map(abs, jump)) < least_deg for jump in (left, whole)):
        return None
    turn_deg, lean_deg = whole
    size_deg = turn_deg if abs(turn_deg) >= lean_deg else lean_deg
    changes = [f"turned {_turn(turn_deg)}"] if abs(turn_deg) >= least_deg else []
    changes += [f"tipped {lean_deg:.1f}°"] if lean_deg >= least_deg else []
    summary = (
        f"{' and '.join(changes).capitalize()} between the events of {solution.step_after:%Y-%m-%d} and "
        f"{solution.step_before:%Y-%m-%d}.{_or_partner(comparison, 'have moved the other way')}"
        f"{_or_reversed(comparison, turn_deg)} "
    )
    is_undecided = undecided_wiring.is_undecided(comparison)
    summary += _MAY_BE_WIRING if is_undecided else "Look in the service log, and split the epoch."
    return comparison.finding(
        Flag.Kind.STEP,
        max(Flag.Severity.MEDIUM, severity(size_deg)),
        summary,
        size=round(size_deg, 2),
        between=(solution.step_after, solution.step_before),
        evidence={"turn_deg": round(turn_deg, 2), "tilt_change_deg": round(lean_deg, 2), "ci95_deg": solution.ci95_deg},
    )


def _drift(comparison: Comparison) -> Finding | None:
    if len(comparison.course) < 2:
        return None
    (first, size_deg), (last, _) = comparison.course[0], comparison.course[-1]
    total_deg = -size_deg - float(rotations.twist_deg(comparison.expected(), comparison.expected(0)))
    if abs(total_deg) <= comparison.thresholds.drift_deg:
        return None
    beyond = "" if abs(total_deg + size_deg) < 0.1 else " beyond the adopted corrections"
    summary = (
        f"Has drifted {_turn(total_deg)}{beyond} from {first:%Y-%m-%d} to {last:%Y-%m-%d}, at "
        f"{abs(comparison.solution.drift_deg_per_year or 0):.1f}° a year."
        f"{_or_partner(comparison, 'be drifting the other way')} Check its clamping and its cable."
    )
    return comparison.finding(Flag.Kind.DRIFT, max(Flag.Severity.MEDIUM, severity(total_deg)), summary, size=-size_deg)


def _scatter(comparison: Comparison) -> Finding | None:
    factor = comparison.solution.details.get("scatter")
    if not factor or factor <= comparison.thresholds.scatter_factor:
        return None
    summary = (
        f"Its azimuth scatters {factor:.1f} times as much as the events' own intervals allow, with no step or trend."
        f"{_or_partner(comparison, 'be the loose one')} Check that it is firmly coupled to the ground."
    )
    return comparison.finding(Flag.Kind.SCATTER, Flag.Severity.LOW, summary, size=factor)


def _turn(turn_deg: float) -> str:
    return f"{abs(turn_deg):.1f}° {'clockwise' if turn_deg > 0 else 'anticlockwise'}"


def _or_reversed(comparison: Comparison, turn_deg: float) -> str:
    """A sentence that names the wiring faults that look like a half turn. Empty for any other turn."""
    vertical = "its vertical or " if comparison.solution.reference_id is None else ""
    return f" Reversing {vertical}both horizontals would look the same." if abs(turn_deg) > _HALF_TURN_DEG else ""


def _or_partner(comparison: Comparison, alternative: str) -> str:
    """A sentence that names the other sensor of a lone pair, unless distant earthquakes have watched each by itself."""
    watched = has_distant_anchor(comparison.solution)
    return f" Or {comparison.partner} may {alternative}." if comparison.partner and not watched else ""
