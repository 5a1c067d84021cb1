"""Turning the periods of the network adjustment into `Solution` rows."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from processing.methods import registry
from processing.methods.adjustment.network import Check, Period
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.tracks import RADIUS95
from processing.models import Estimate, Record, Solution
from processing.models.solution_details import SolutionDetails, SurveyCheck
from processing.pipeline.explanations import explain_sensor
from processing.solving import notes
from processing.solving.faults import standing_faults
from processing.solving.inputs import ArrayInput
from processing.solving.installations import InstallationPart, moment
from stations import geometry
from stations.geometry import NORTH, Matrix, wrap_azimuth, wrap_difference

# Wider than this, an interval does not even say which quadrant a channel points to.
WIDEST_CI95_DEG = 45.0
_YEAR_S = 365.25 * 86_400


def solutions(given: ArrayInput) -> list[Solution]:
    """Build an array's solutions, unsaved.

    An epoch with no evidence gets none. But a sensor with no evidence at all gets one, which says why.
    """
    table, faults = given.table, standing_faults(given.spans, given.table)
    heard = {*table.members.tolist(), *table.references.tolist(), *given.outcomes, *faults} - {-1}
    sensors = {given.spans[number].sensor for number in heard}
    silent = {part.sensor: number for number, part in enumerate(given.spans) if part.sensor not in sensors}
    found = []
    for number in sorted({*heard, *silent.values()}):
        own = list(_solutions_of(given, number))
        if number in faults:
            own[-1].details["faults"] = faults[number]
            if clipped := [fault["component"] for fault in faults[number] if fault["kind"] == "clipped"]:
                own[-1].note += f" Its latest records are clipped on {' and '.join(clipped)}."
        found += own
    return found


def _solutions_of(given: ArrayInput, number: int) -> Iterator[Solution]:
    table = given.table
    times_s = np.unique(table.times_s[(table.members == number) | (table.references == number)])
    if number not in given.outcomes:
        yield _unanswered(given, number, len(times_s))
        return
    periods = given.outcomes[number].periods
    counts = np.bincount(np.searchsorted(_cuts_s(periods), times_s), minlength=len(periods)).tolist()
    for solution, count in zip(period_solutions(given.spans, number, periods, given.preset), counts, strict=True):
        solution.events_rejected = count - solution.events_used
        yield solution


def period_solutions(
    parts: Sequence[InstallationPart], number: int, periods: Sequence[Period], preset: str
) -> Iterator[Solution]:
    """Make an unsaved solution of each period that the adjustment found for `parts[number]`."""
    part = parts[number]
    starts = [part.start, *(moment(math.ceil(time_s)) for time_s in _cuts_s(periods))]
    for period, start, end in zip(periods, starts, [*starts[1:], part.end], strict=True):
        solution = Solution(sensor=part.sensor, start=start, end=end)
        solution.reference = None if period.reference is None else parts[period.reference].sensor
        if period.step:
            solution.step_after, solution.step_before = moment(period.step.after_s), moment(period.step.before_s)
        if period.scatter:
            solution.details["scatter"] = round(period.scatter, 2)
        if Z95 * period.relative_sigma_deg > WIDEST_CI95_DEG and period.anchors in (("reference",), ()):
            solution.note = "Its events are too vague, or disagree too much, to give an azimuth."
        else:
            _answer(solution, part, period)
            questions = notes.open_questions(solution, period, part.member.vertical_known)
            solution.note = " ".join([notes.basis(solution, period, preset), *questions])
        yield solution


def _cuts_s(periods: Sequence[Period]) -> list[float]:
    return [period.step.time_s for period in periods if period.step]


def _unanswered(given: ArrayInput, number: int, events: int) -> Solution:
    part, table = given.spans[number], given.table
    solution = Solution(sensor=part.sensor, start=part.start, end=part.end, events_rejected=events)
    involved = table[(table.members == number) | (table.references == number)]
    pairs = involved[involved.references >= 0]
    if pairs.times_s.size:
        solution.reference = given.spans[min(pairs.references.min(), number)].sensor
    if not events:
        solution.note = f"No record has given an estimate yet. {explain_sensor(part.sensor)}"
    elif involved.excluded.all():
        solution.note = "Every event has been excluded."
    else:
        last = involved[~involved.excluded][-1:]
        time = moment(last.times_s[0])
        refused = Estimate.objects.filter(
            sensor=given.spans[last.members[0]].sensor,
            method__in=[last.methods[0], *registry.used_as(registry.Use.RELATIVE)],
            time=time,
            accepted=False,
        ).order_by("method", "reference__code")
        # A record of release 1.0 has no reason of its own.
        reason = Record.objects.filter(sensor=part.sensor, time=time).values_list("reason", flat=True).first()
        reason = reason or refused.values_list("reason", flat=True).first()
        solution.note = "No event gave an answer." + (
            f" Latest event not used: {reason.rstrip('.')}." if reason else ""
        )
    return solution


def _answer(solution: Solution, part: InstallationPart, period: Period) -> None:
    epoch, nominal = part.installation, part.member.nominal
    solution.events_used = len(period.used_s)
    if period.relative_deg is not None and Z95 * period.relative_sigma_deg <= WIDEST_CI95_DEG:
        solution.relative_azimuth_deg = wrap_difference(period.relative_deg, 2) + 0.0
    tilt_deg, towards_deg = geometry.tilt_of(part.member.case(period.axes))
    if period.tilt_sigma_deg:
        solution.tilt_ci95_deg = round(RADIUS95 * period.tilt_sigma_deg, 2)
    # The hub of a group is level by definition, unless the others show that it is not.
    if period.tilt_sigma_deg or (period.reference is not None and not period.relative_sigma_deg and period.absolute):
        solution.tilt_deg = round(tilt_deg, 2)
        solution.tilt_azimuth_deg = wrap_azimuth(towards_deg, 1) if period.absolute and solution.tilt_deg else None
    solution.details.update(_details(period, nominal))
    if period.course:
        (first_s, turn_deg), (last_s, _) = period.course[0], period.course[-1]
        solution.drift_deg_per_year = round(-turn_deg * _YEAR_S / (last_s - first_s), 3)
    # With no published azimuth to choose a side by, an axis alone is no answer.
    is_axis = period.era and period.era.ambiguity and "survey" not in period.anchors
    if is_axis and not part.member.published:
        del solution.details["frame_axes"]
    if not period.absolute or (is_axis and not part.member.published):
        return
    solution.anchors = list(period.anchors)
    only_held = not period.sigma_deg and np.allclose(period.axes, nominal)
    solution.axes = {}
    for letter, axis in sorted(epoch.components(period.axes).items()):
        published, dip_deg = epoch.believed[letter], round(axis.dip_deg or 0, 2) + 0.0
        azimuth_deg = wrap_azimuth(axis.azimuth_deg or 0, 2)
        if published.azimuth_deg is not None and (only_held or abs(dip_deg) == 90):
            azimuth_deg = published.azimuth_deg
        if only_held and published.dip_deg is not None:
            dip_deg = published.dip_deg
        solution.axes[letter] = {"azimuth": azimuth_deg, "dip": dip_deg}
    if epoch.first_horizontal:
        solution.azimuth_deg = solution.axes[epoch.first_horizontal]["azimuth"]
        if epoch.azimuth_deg is not None:
            solution.misorientation_deg = wrap_difference((solution.azimuth_deg or 0) - epoch.azimuth_deg, 2) + 0.0
    if period.sigma_deg:
        solution.ci95_deg = _ci95_deg(period, period.axes)
        if (turn_ci95_deg := _ci95_deg(period, part.member.case(period.axes))) < solution.ci95_deg:
            solution.details["turn_ci95_deg"] = turn_ci95_deg


def _ci95_deg(period: Period, axes: Matrix) -> float:
    """The interval of the azimuth of these axes' north. That of a steep axis swings with the least tilt."""
    steepness = math.tan(math.radians(geometry.azimuth_and_dip(axes[NORTH])[1]))
    return round(min(Z95 * math.hypot(period.sigma_deg or 0, steepness * (period.tilt_sigma_deg or 0)), 180), 2)


def _details(period: Period, nominal: Matrix) -> SolutionDetails:
    """What the rules and the pages need. `frame_axes` are known even where north is not."""
    details: SolutionDetails = {
        "frame_axes": (period.axes.round(5) + 0.0).tolist(),
        "sensors": period.sensors,
        "tilt_events": period.tilt_events,
        "surveys": [_survey(check) for check in period.checks],
        "course": [[moment(time_s).isoformat(), round(turn_deg, 2) + 0.0] for time_s, turn_deg in period.course],
        "wiring": "normal" if np.linalg.det(period.axes @ nominal) > 0 else "mirrored",
    }
    if period.used_s.size:
        details["middle"] = moment(period.used_s[len(period.used_s) // 2]).isoformat()
    if period.mirrored_axes is not None:
        details["wiring"], details["mirrored_axes"] = "undecided", (period.mirrored_axes.round(5) + 0.0).tolist()
    if period.era:
        details["distant_events"] = period.era.events
    if period.events_as_published:
        details["events_as_published"] = period.events_as_published
    if period.relative_sigma_deg:
        details["interval_factor"] = round(period.learned_factor, 2)
    if change := period.unconfirmed:
        details["unconfirmed"] = {
            "since": moment(change.since_s).isoformat(),
            "events": change.events,
            "turn_deg": change.turn_deg and round(change.turn_deg, 1),
            "text": notes.unconfirmed_text(change),
        }
    return details


def _survey(check: Check) -> SurveyCheck:
    return {
        "date": moment(check.survey.time_s).isoformat(),
        "azimuth_deg": check.survey.azimuth_deg,
        "uncertainty_deg": round(Z95 * check.survey.sigma_deg, 2),
        "estimated_deg": None if check.azimuth_deg is None else wrap_azimuth(check.azimuth_deg, 2),
        "ci95_deg": None if check.sigma_deg is None else round(min(Z95 * check.sigma_deg, 180), 2),
    }
