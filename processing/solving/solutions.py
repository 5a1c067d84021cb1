"""Turning the periods of the network adjustment into `Solution` rows."""

import math
from collections.abc import Iterator

import numpy as np

from processing.methods.adjustment.network import Check, Period
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.tracks import RADIUS95
from processing.models import Estimate, Method, Solution
from processing.models.solution_details import SolutionDetails, SurveyCheck
from processing.solving.faults import standing_faults
from processing.solving.inputs import ArrayInput
from processing.solving.installations import InstallationPart, moment
from stations import geometry
from stations.geometry import NORTH, wrap_azimuth, wrap_difference
from stations.models import Preset

# Wider than this, an interval does not even say which quadrant a channel points to.
WIDEST_CI95_DEG = 45.0
_YEAR_S = 365.25 * 86_400
_ANCHOR_NAMES = {"survey": "a survey", "p_wave": "P waves", "rayleigh": "Rayleigh waves"}


def solutions(given: ArrayInput) -> list[Solution]:
    """Unsaved rows. An epoch with no evidence gets none, unless it is the last of a sensor that has no other."""
    table, faults = given.table, standing_faults(given.spans, given.table)
    heard = {*table.members.tolist(), *table.references.tolist(), *given.outcomes, *faults} - {-1}
    ranks = {given.spans[member].rank for member in heard}
    silent = {span.rank: member for member, span in enumerate(given.spans) if span.rank not in ranks}
    rows = []
    for member in sorted({*heard, *silent.values()}):
        own = list(_member_rows(given, member))
        if member in faults:
            own[-1].details["faults"] = faults[member]
            if clipped := [fault["component"] for fault in faults[member] if fault["kind"] == "clipped"]:
                own[-1].note += f" Its latest records are clipped on {' and '.join(clipped)}."
        rows += own
    return rows


def _member_rows(given: ArrayInput, member: int) -> Iterator[Solution]:
    span, table = given.spans[member], given.table
    times_s = np.unique(table.times_s[(table.members == member) | (table.references == member)])
    if member not in given.outcomes:
        yield _unanswered(given, member, len(times_s))
        return
    periods = given.outcomes[member].periods
    cuts_s = [period.step.time_s for period in periods if period.step]
    counts = np.bincount(np.searchsorted(cuts_s, times_s), minlength=len(periods))
    starts = [span.start, *(moment(math.ceil(time_s)) for time_s in cuts_s)]
    for period, start, end, count in zip(periods, starts, [*starts[1:], span.end], counts.tolist(), strict=True):
        row = Solution(sensor=span.sensor, start=start, end=end)
        row.reference = None if period.reference is None else given.spans[period.reference].sensor
        if period.step:
            row.step_after, row.step_before = moment(period.step.after_s), moment(period.step.before_s)
        if period.scatter:
            row.details["scatter"] = round(period.scatter, 2)
        if Z95 * period.relative_sigma_deg > WIDEST_CI95_DEG and period.anchors in (("reference",), ()):
            row.note = "Its events are too vague, or disagree too much, to give an azimuth."
        else:
            _answer(row, span, period)
            row.note = _note(row, period, given.preset)
            if end == span.end and given.outcomes[member].pairs.times_s.max(initial=0) > period.used_s.max(initial=0):
                row.note += " Its latest event disagrees with this, and is left out unless more bear it out."
        row.events_rejected = count - row.events_used
        yield row


def _unanswered(given: ArrayInput, member: int, events: int) -> Solution:
    span, table = given.spans[member], given.table
    row = Solution(sensor=span.sensor, start=span.start, end=span.end, events_rejected=events)
    involved = table[(table.members == member) | (table.references == member)]
    pairs = involved[involved.references >= 0]
    if pairs.times_s.size:
        row.reference = given.spans[min(pairs.references.min(), member)].sensor
    if not events:
        row.note = "No record has given an estimate yet."
    elif involved.excluded.all():
        row.note = "Every event has been excluded."
    else:
        last = involved[~involved.excluded][-1:]
        refused = Estimate.objects.filter(
            sensor=given.spans[last.members[0]].sensor,
            method__in=[last.methods[0], Method.CORRELATION],
            time=moment(last.times_s[0]),
            accepted=False,
        )
        reason = refused.order_by("method", "reference__code").values_list("reason", flat=True).first() or ""
        row.note = (
            f"No event gave an answer. Of the last: {reason.rstrip('.')}." if reason else "No event gave an answer."
        )
    return row


def _answer(row: Solution, span: InstallationPart, period: Period) -> None:
    installation, nominal = span.installation, span.member.nominal
    row.events_used = len(period.used_s)
    if period.relative_deg is not None and Z95 * period.relative_sigma_deg <= WIDEST_CI95_DEG:
        row.relative_azimuth_deg = wrap_difference(period.relative_deg, 2) + 0.0
    tilt_deg, towards_deg = geometry.tilt_of(span.member.case(period.axes))
    if period.tilt_sigma_deg:
        row.tilt_ci95_deg = round(RADIUS95 * period.tilt_sigma_deg, 2)
    # The hub of a group is level by definition, unless the others show that it is not.
    if period.tilt_sigma_deg or (period.reference is not None and not period.relative_sigma_deg and period.absolute):
        row.tilt_deg = round(tilt_deg, 2)
        row.tilt_azimuth_deg = wrap_azimuth(towards_deg, 1) if period.absolute and row.tilt_deg else None
    row.details.update(_details(period))
    if period.course:
        (first_s, turn_deg), (last_s, _) = period.course[0], period.course[-1]
        row.drift_deg_per_year = round(-turn_deg * _YEAR_S / (last_s - first_s), 3)
    if not period.absolute:
        return
    row.anchors = list(period.anchors)
    only_held = not period.sigma_deg and np.allclose(period.axes, nominal)
    row.axes = {}
    for letter, axis in sorted(installation.components(period.axes).items()):
        published, dip_deg = installation.published[letter], round(axis.dip_deg or 0, 2) + 0.0
        azimuth_deg = wrap_azimuth(axis.azimuth_deg or 0, 2)
        if published.azimuth_deg is not None and (only_held or abs(dip_deg) == 90):
            azimuth_deg = published.azimuth_deg
        if only_held and published.dip_deg is not None:
            dip_deg = published.dip_deg
        row.axes[letter] = {"azimuth": azimuth_deg, "dip": dip_deg}
    if installation.first_horizontal:
        row.azimuth_deg = row.axes[installation.first_horizontal]["azimuth"]
        if installation.azimuth_deg is not None:
            row.misorientation_deg = wrap_difference((row.azimuth_deg or 0) - installation.azimuth_deg, 2) + 0.0
    if period.sigma_deg:
        # The azimuth of a steep channel swings with the least tilt.
        steepness = math.tan(math.radians(geometry.azimuth_and_dip(period.axes[NORTH])[1]))
        row.ci95_deg = round(min(Z95 * math.hypot(period.sigma_deg, steepness * (period.tilt_sigma_deg or 0)), 180), 2)


def _details(period: Period) -> SolutionDetails:
    """What the rules need. `frame_axes` are known even where north is not."""
    details: SolutionDetails = {
        "frame_axes": (period.axes.round(5) + 0.0).tolist(),
        "sensors": period.sensors,
        "tilt_events": period.tilt_events,
        "surveys": [_survey(check) for check in period.checks],
        "course": [[moment(time_s).isoformat(), round(turn_deg, 2) + 0.0] for time_s, turn_deg in period.course],
    }
    if period.used_s.size:
        details["middle"] = moment(period.used_s[len(period.used_s) // 2]).isoformat()
    return details


def _survey(check: Check) -> SurveyCheck:
    return {
        "date": moment(check.survey.time_s).isoformat(),
        "azimuth_deg": check.survey.azimuth_deg,
        "uncertainty_deg": round(Z95 * check.survey.sigma_deg, 2),
        "estimated_deg": None if check.azimuth_deg is None else wrap_azimuth(check.azimuth_deg, 2),
        "ci95_deg": None if check.sigma_deg is None else round(min(Z95 * check.sigma_deg, 180), 2),
    }


def _note(row: Solution, period: Period, preset: str) -> str:
    if period.anchors != ("reference",):
        return f"Tied to north by {' and '.join(_ANCHOR_NAMES[name] for name in period.anchors)}."
    is_reference = row.reference == row.sensor
    subject = "The reference," if is_reference else f"Relative to {row.reference},"
    if not period.absolute:
        return f"{subject} whose azimuth is not published. A survey or distant earthquakes would give north."
    if period.by_consensus:
        return f"{subject} which is not upright, so north comes from the published azimuths of the other sensors."
    note = f"{subject} which is held at its published axes, since nothing ties the array to north."
    if preset == Preset.KIKNET:
        note += " No survey gives the borehole sensor's azimuth."
    if period.sensors == 2 and not is_reference:
        note += " Either of the two may be the one that is wrong."
    return note
