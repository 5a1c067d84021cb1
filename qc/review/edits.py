"""Works a reviewer's own azimuth or date into a proposal."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from qc.rules import estimated_angles, proposals
from qc.rules.proposals import Proposal
from stations import geometry
from stations.errors import Refused
from stations.models import Orientation


@dataclass(frozen=True)
class Edits:
    """What the reviewer knows better than the estimate. Azimuths are those of the first horizontal channel.

    Attributes:
        azimuth_deg: In place of the estimated azimuth. For a drift it is that of the last epoch, and the others turn
            with it.
        azimuth_before_deg: For a step: an azimuth for the time before it, which otherwise stays as it is.
        step_time: For a step or a rewiring: when it happened.
        start: When the correction starts. For a step or a rewiring this is the same as `step_time`.
    """

    azimuth_deg: float | None = None
    azimuth_before_deg: float | None = None
    step_time: datetime | None = None
    start: datetime | None = None


NO_EDITS = Edits()


def apply(proposal: Proposal, edits: Edits) -> list[str]:
    """Change the proposal's rows, and return warnings for edits that the evidence contradicts. Raises `Refused`."""
    warnings = []
    if edits.step_time and edits.start and edits.step_time != edits.start:
        raise Refused("The correction starts at the step, so give either the start or the time of the step.")
    if start := edits.step_time or edits.start:
        warnings += _set_start(proposal, start)
    if edits.azimuth_deg is not None:
        warnings += _set_azimuth(proposal.rows, edits.azimuth_deg)
    if edits.azimuth_before_deg is not None:
        before = proposals.before_step(proposal)
        warnings += _set_azimuth([before], edits.azimuth_before_deg)
        proposal.rows.insert(0, before)
    return warnings


def continuations(proposal: Proposal) -> list[tuple[Orientation, Orientation]]:
    """(earlier correction, its continuation) pairs that carry the time before a step on to the step's new date.

    A correction of the time before a step ends at the estimated date. If the step is dated later than that, the days
    in between would otherwise fall back to the published angles.
    """
    comparison = proposal.comparison
    if not proposal.rows or comparison is None or comparison.previous is None:
        return []
    start, last_event = proposal.rows[0].start, comparison.previous.course[-1][0]
    pairs = []
    for earlier in comparison.adopted:
        if earlier.end is None or earlier.lapsed_at or not last_event < earlier.end < start:
            continue
        if not any(other.since == earlier.end and other.axes == earlier.axes for other in comparison.adopted):
            row = copy.copy(earlier)
            row.pk, row._state.adding = None, True
            row.start, row.end = earlier.end, start
            row.held_from = row.step_after = row.step_before = None
            pairs.append((earlier, row))
    return pairs


def _set_start(proposal: Proposal, time: datetime) -> list[str]:
    rows = proposal.rows
    after, before, end = rows[0].step_after, rows[0].step_before, rows[-1].end
    subject = "The step must come" if after else "The correction must start"
    if time < proposal.earliest or (after and time == proposal.earliest):
        what = "the period before it begins" if after else "this installation or its published angles begin"
        raise Refused(
            f"{subject} {'after' if after else 'at or after'} {proposal.earliest:%Y-%m-%d %H:%M:%S}, when {what}."
        )
    if end and time >= end:
        raise Refused(f"{subject} before {end:%Y-%m-%d %H:%M:%S}, when its period ends.")
    if time == rows[0].start:
        return []
    proposal.is_dated_by_hand = True
    rows[:] = [row for row in rows if row.end is None or time < row.end]
    rows[0].start, rows[0].step_after, rows[0].step_before = time, after, before
    rows[0].note += f" The date {'of the step' if after else 'from which it applies'} was set by the reviewer."
    if after and before and not after <= time <= before:
        return [f"The records put the step between {after:%Y-%m-%d} and {before:%Y-%m-%d}."]
    return []


def _set_azimuth(rows: Sequence[Orientation], azimuth_deg: float) -> list[str]:
    estimated_deg, ci95_deg = rows[-1].azimuth_deg, rows[-1].uncertainty_deg
    if not math.isfinite(azimuth_deg) or abs(azimuth_deg) > 360:
        raise Refused(f"An azimuth is at most 360°, not {azimuth_deg:g}°.")
    if estimated_deg is None or not rows[-1].aspects:
        raise Refused("This correction does not set the sensor's azimuth, so there is none to edit.")
    turn_deg = geometry.wrap_difference(azimuth_deg - estimated_deg, 2)
    if turn_deg:
        estimated_angles.turn(rows, turn_deg)
    if ci95_deg is not None and abs(turn_deg) > ci95_deg:
        return [f"{azimuth_deg:g}° is outside the estimate of {estimated_deg:g}° ± {ci95_deg:.1f}°."]
    return []
