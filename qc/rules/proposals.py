"""The corrections that accepting a flag, or adopting a solution, would store.

A proposal holds only what its flag is about. A step leaves the time before it alone, and a reversed channel leaves
a flagged azimuth alone, since those have flags of their own on which a reviewer may have decided otherwise.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime

from qc.models import Flag
from qc.rules import correction_spans, estimated_angles, registry
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.distant_evidence import is_only_distant, may_point_backwards
from qc.rules.findings import Subject
from stations import geometry, spans
from stations.errors import Refused
from stations.models import Orientation, Sensor
from stations.orientations import corrections
from stations.orientations.sensor_epochs import sensor_epoch_at

Aspect = Orientation.Aspect

CORRECTABLE = {kind.name for kind in registry.kinds() if kind.adopts}

# An adopted azimuth this near to the estimate is the estimate, give or take the events that have come since.
_SAME_AZIMUTH_DEG = 1.5
# A smaller turn than this is not worth publishing along with a wiring fault.
_LEAST_TURN_DEG = 1.0


@dataclass
class Proposal:
    """Unsaved corrections of one sensor.

    Attributes:
        rows: In order of time, each ending where the next starts.
        comparison: The period that they are estimated from, if they are.
        earliest: How far back a reviewer may move their start.
        why_none: Why there are no rows, where the kind of flag would lead one to expect some.
        is_dated_by_hand: The reviewer has moved their start.
    """

    sensor: Sensor
    rows: list[Orientation] = field(default_factory=list)
    comparison: Comparison | None = None
    earliest: datetime = spans.EARLIEST
    why_none: str = ""
    is_dated_by_hand: bool = False


def propose(flag: Flag) -> list[Orientation]:
    """The unsaved corrections for a flag, in order of time. There are none where accepting changes no angle.

    For a step they begin with the time before it, whose angles are those in force.
    """
    proposal = for_flag(flag, Subject([flag.sensor]))
    before = proposal.comparison and proposal.comparison.previous
    if flag.kind == Flag.Kind.STEP and proposal.rows and before and before.solution.axes:
        unchanged = before_step(proposal)
        unchanged.axes, unchanged.uncertainty_deg = unchanged.previous_axes, None
        unchanged.azimuth_deg = unchanged.axes.get(before.installation.first_horizontal, {}).get("azimuth")
        return [unchanged, *proposal.rows]
    return proposal.rows


def for_flag(flag: Flag, subject: Subject) -> Proposal:
    """What accepting a flag adopts: its finding's own angles, or the aspects that the registry gives for its kind."""
    if "proposed" in flag.evidence:
        return _own_angles(flag, subject)
    aspects = set(registry.kind_of(flag.kind).adopts)
    comparison = _period_of(flag, subject) if aspects else None
    if comparison is None:
        return Proposal(flag.sensor, why_none="The sensor has no solution for this time any more." if aspects else "")
    if flag.kind == Flag.Kind.STEP and flag.evidence.get("tilt_change_deg"):
        turned = abs(flag.evidence.get("turn_deg", 0)) >= comparison.thresholds.step_deg
        aspects = {Aspect.AZIMUTH, Aspect.TILT} if turned else {Aspect.TILT}
    if not comparison.is_level and Aspect.WIRING not in aspects:
        aspects = set(Aspect)  # For a sensor on its side or upside down, the aspects cannot be told apart.
    if aspects == {Aspect.WIRING} and _has_turn_of_no_other_flag(comparison):
        aspects.add(Aspect.AZIMUTH)
    follows_drift = flag.kind == Flag.Kind.DRIFT
    proposal = for_period(comparison, aspects, subject, follows_drift=follows_drift)
    if proposal.rows and len(estimated_angles.drift_epochs(comparison)) > 1:
        if follows_drift:
            _keep_start_of_drift(proposal, comparison)
        elif flag.kind == Flag.Kind.MISORIENTED:
            proposal = _before_drift(comparison, subject)
        elif flag.kind == Flag.Kind.STEP:
            proposal = for_period(comparison, aspects, subject, drift_deg=comparison.course[0][1])
    return proposal


def for_period(
    comparison: Comparison,
    aspects: Collection[str],
    subject: Subject,
    *,
    follows_drift: bool = False,
    drift_deg: float = 0.0,
) -> Proposal:
    """Adopt some aspects of a period's solution: as one correction, or as a series that follows its drift."""
    sensor, solution = comparison.sensor, comparison.solution
    if solution.details.get("wiring") == "undecided":
        why = "The earthquakes come from too few directions to tell a turned sensor from a miswired one."
        return Proposal(sensor, why_none=why)
    if may_point_backwards(solution):
        why = "Its azimuth is known only to within 180°. A P or Rayleigh wave, or a survey, would settle that."
        return Proposal(sensor, why_none=why)
    if not solution.axes and estimated_angles.needs_north(comparison, aspects):
        why = (
            f"Its azimuth is known only relative to {solution.reference}, and not against north. "
            "A survey of any sensor in the array, or distant earthquakes, would give north."
        )
        return Proposal(sensor, why_none=why)
    epochs = subject.installations[sensor.pk]
    start = correction_spans.start_of(comparison, aspects)
    end = correction_spans.end_of(comparison, periods_of(sensor, subject), epochs)
    if end and end <= start:
        why = "The dates that reviewers gave to the steps on either side leave no time for this period."
        return Proposal(sensor, why_none=why)
    parts = estimated_angles.drift_epochs(comparison) if follows_drift else [(start, drift_deg)]
    inside = [part for part in parts[1:] if start < part[0] and (end is None or part[0] < end)]
    parts = [(start, [parts[0], *(part for part in parts if part[0] <= start)][-1][1]), *inside]
    ends = [*(time for time, _ in inside), end]
    rows = [
        estimated_angles.correction(comparison, aspects, time, until, turn_deg)
        for (time, turn_deg), until in zip(parts, ends, strict=True)
    ]
    rows[0].step_after, rows[0].step_before = solution.step_after, solution.step_before
    return Proposal(sensor, rows, comparison, correction_spans.earliest_start(comparison, epochs))


def before_step(proposal: Proposal) -> Orientation:
    """The estimated azimuth of the period before a step, up to the start of the proposal for the step itself."""
    before = proposal.comparison and proposal.comparison.previous
    if before is None or not before.solution.axes:
        raise Refused("There is no estimate for the time before the step.")
    row = estimated_angles.correction(before, [Aspect.AZIMUTH], proposal.earliest, proposal.rows[0].start)
    row.step_after, row.step_before = before.solution.step_after, before.solution.step_before
    return row


def periods_of(sensor: Sensor, subject: Subject) -> list[Comparison]:
    """The comparisons of one of the subject's sensors, in order of time."""
    return [one for one in compare_periods(subject) if one.sensor.pk == sensor.pk]


def _has_turn_of_no_other_flag(comparison: Comparison) -> bool:
    """Whether a miswired sensor is also turned a little, by too little for a flag, and nobody has decided on that.

    Its angles have to be rewritten anyway, so they may as well be right. Distant earthquakes are too noisy for this.
    """
    solution = comparison.solution
    if not solution.axes or not solution.ci95_deg or solution.step_after or is_only_distant(solution):
        return False
    is_small = _LEAST_TURN_DEG <= abs(comparison.turn_deg()) <= comparison.thresholds.misoriented_deg
    return is_small and len(comparison.course) == 1 and not _is_azimuth_decided(comparison)


def _is_azimuth_decided(comparison: Comparison) -> bool:
    """Whether a reviewer has adopted an azimuth for the start of the period, or has dismissed a flag on it."""
    time = comparison.course[0][0]
    if any(row.covers(time) and (not row.aspects or Aspect.AZIMUTH in row.aspects) for row in comparison.adopted):
        return True
    dismissed = comparison.sensor.flags.filter(kind=Flag.Kind.MISORIENTED, state=Flag.State.DISMISSED)
    return any(spans.overlap(flag, comparison.solution) for flag in dismissed)


def _keep_start_of_drift(proposal: Proposal, comparison: Comparison) -> None:
    """Where the sensor pointed when its drift began is a matter for `misoriented`, so it is not adopted here.

    If a reviewer has decided on that, the drift is counted from the azimuth that they left in force.
    """
    if comparison.in_force(0) is None:
        return
    offset_deg, is_decided = comparison.turn_deg(0), _is_azimuth_decided(comparison)
    if is_decided and abs(offset_deg) > _SAME_AZIMUTH_DEG:
        estimated_angles.turn(proposal.rows, round(-offset_deg, 1))
    if is_decided or abs(offset_deg) > comparison.thresholds.misoriented_deg:
        proposal.rows = proposal.rows[1:] or proposal.rows


def _before_drift(comparison: Comparison, subject: Subject) -> Proposal:
    """The azimuth at which a drift began. Epochs that already follow the drift are replaced only if they are off."""
    first_event, last_event = comparison.course[0][0], comparison.course[-1][0]
    if not any(first_event < row.since <= last_event for row in comparison.adopted):
        return for_period(comparison, [Aspect.AZIMUTH], subject, drift_deg=comparison.course[0][1])
    proposal = for_period(comparison, [Aspect.AZIMUTH], subject, follows_drift=True)
    if abs(comparison.turn_deg()) <= comparison.thresholds.misoriented_deg:
        proposal.rows = proposal.rows[:1]
        proposal.rows[0].end = min(row.since for row in comparison.adopted if row.since > first_event)
    return proposal


def _own_angles(flag: Flag, subject: Subject) -> Proposal:
    """The angles that the finding itself proposed. One that it leaves as None stays as it is in force."""
    epoch = sensor_epoch_at(subject.installations[flag.sensor_id], flag.start)
    proposed = corrections.from_json(flag.evidence["proposed"])
    if epoch is None or not proposed.keys() & epoch.published.keys():
        return Proposal(flag.sensor)
    for letter, axis in proposed.items():
        if axis.azimuth_deg is not None:
            proposed[letter] = replace(axis, azimuth_deg=geometry.wrap_azimuth(axis.azimuth_deg, 2))
    first = proposed.get(epoch.first_horizontal or "")
    comparison = _period_of(flag, subject)
    row = Orientation(
        sensor=flag.sensor,
        source=Orientation.Source.ADOPTED,
        start=flag.start,
        end=flag.end,
        azimuth_deg=first.azimuth_deg if first else None,
        uncertainty_deg=flag.evidence.get("ci95_deg"),
        axes=corrections.to_json(proposed),
        method=f"northmark: {flag.get_kind_display().lower()} check",
        note=f"In place of a wrong published value. {comparison.solution.note if comparison else ''}".strip(),
    )
    return Proposal(flag.sensor, [row], comparison, earliest=flag.start)


def _period_of(flag: Flag, subject: Subject) -> Comparison | None:
    """The solved period that a flag is about. Its bounds may have moved since the flag was last updated."""
    periods = periods_of(flag.sensor, subject)
    overlapping = [one for one in periods if one.is_solved and spans.overlap(one.solution, flag)]
    return min(overlapping, key=lambda one: abs(one.solution.start - flag.start), default=None)
