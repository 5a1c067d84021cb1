"""What a reviewer should know before adopting a proposal: what it assumes, and what it reaches beyond the evidence."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from qc.models import Flag
from qc.review.changes import Change
from qc.rules.comparisons import Comparison
from qc.rules.distant_evidence import distant_events, is_only_distant
from qc.rules.findings import Subject
from qc.rules.proposals import Proposal
from stations import geometry, spans
from stations.geometry import Axis
from stations.models import Orientation
from stations.orientations import corrections

Aspect = Orientation.Aspect

# Stations are visited about once a year, and any visit may have turned the sensor.
LONG_BEFORE = timedelta(days=365)


def cautions(
    proposal: Proposal, changes: Sequence[Change], first_evidence: datetime | None, subject: Subject
) -> list[str]:
    """Warnings in plain sentences, the weightiest first."""
    if not proposal.rows:
        return []
    found = [*_reach(proposal.rows[0], first_evidence, proposal.is_dated_by_hand)]
    if comparison := proposal.comparison:
        if any(Aspect.AZIMUTH in row.aspects or row.uncertainty_deg is not None for row in proposal.rows):
            found += _assumed_north(comparison, subject)
            found += _offset_before_step(proposal, comparison)
        found += _unmeasured_channels(comparison)
        if unconfirmed := comparison.solution.unconfirmed_change:
            found.append(
                f"The sensor {unconfirmed['text']}. These angles leave that out, and may not hold after "
                f"{unconfirmed['since'][:10]}."
            )
    return [*found, *_replaced(proposal, changes, subject.adopted[proposal.sensor.pk])]


def _reach(first: Orientation, first_evidence: datetime | None, is_dated: bool) -> Iterator[str]:
    if first_evidence and not first.step_after and first_evidence - first.start > LONG_BEFORE:
        years = (first_evidence - first.start).days / 365.25
        yield (
            f"The start ({first.start:%Y-%m-%d}) is {years:.1f} years before the first evidence "
            f"({first_evidence:%Y-%m-%d}). If the sensor may have been turned or rewired in that time, set a later "
            "date."
        )
    if first_evidence and not first.step_after and first.start > first_evidence and is_dated:
        yield (
            f"The evidence shows the same from {first_evidence:%Y-%m-%d} on, so the records between then and "
            f"{first.start:%Y-%m-%d} stay uncorrected."
        )


def _unmeasured_channels(comparison: Comparison) -> Iterator[str]:
    """Channels that get the new angles although no record of theirs bears them out."""
    faults = comparison.solution.details.get("faults", [])
    for letter in sorted({fault["component"] for fault in faults if fault["kind"] not in ("gain", "clipped")}):
        yield f"{comparison.channel(letter)} is faulty. Its angles are not measured, but follow those of the others."
    for code, epoch in sorted(comparison.installation.epochs.items()):
        own, used = Axis(epoch.azimuth_deg, epoch.dip_deg), comparison.installation.published[code[-1]]
        if not corrections.same({"": own}, {"": used}):
            yield (
                f"{code} is published with other angles than {comparison.channel(code[-1])}, which is the same "
                "component. Where those change, both get the same new ones. Check that this is right for both."
            )


def _assumed_north(comparison: Comparison, subject: Subject) -> Iterator[str]:
    solution = comparison.solution
    if is_only_distant(solution) and distant_events(solution) < 2:
        yield "North rests on one distant earthquake, and a single one can be wrong by far more than its interval."
    if solution.anchors != ["reference"]:
        return
    if solution.reference_id == comparison.sensor.pk:
        yield "This azimuth is not measured against north. It assumes that the array's published azimuths were right."
        return
    yield (
        f"This azimuth is relative to {solution.reference}, whose published azimuth is assumed to be right. No survey "
        "or distant earthquake has checked that, and the exported interval does not cover an error in it."
    )
    time = comparison.course[-1][0]
    on_reference = subject.adopted[solution.reference_id or 0]
    if any(row.covers(time) and Aspect.AZIMUTH in row.aspects and not row.step_after for row in on_reference):
        yield (
            f"Another azimuth has been adopted for {solution.reference}, and this estimate does not follow it. "
            "Record that azimuth as a survey, so that it ties the whole array to north."
        )


def _offset_before_step(proposal: Proposal, comparison: Comparison) -> Iterator[str]:
    before, row = comparison.previous, proposal.rows[0]
    if before is None or not row.step_after or row.step_after != comparison.solution.step_after:
        return
    if before.in_force() is None or row.azimuth_deg is None or row.method.endswith("reviewer"):
        return
    offset_deg = before.turn_deg()
    dismissed = before.sensor.flags.filter(kind=Flag.Kind.MISORIENTED, state=Flag.State.DISMISSED)
    is_dismissed = any(spans.overlap(flag, before.solution) for flag in dismissed)
    if is_dismissed or abs(offset_deg) > max(before.thresholds.step_deg, before.solution.ci95_deg or 0):
        yield (
            f"Before the step, the estimate already differed by {offset_deg:+.1f}° from the azimuth in force"
            f"{', and that finding was dismissed' if is_dismissed else ''}. That time stays as it is, but "
            f"{row.azimuth_deg:g}° includes the difference. To adopt only the size of the step, set the azimuth to "
            f"{geometry.wrap_azimuth(row.azimuth_deg - offset_deg, 1):g}°."
        )


def _replaced(proposal: Proposal, changes: Sequence[Change], standing: Sequence[Orientation]) -> list[str]:
    aspects = {aspect for row in proposal.rows for aspect in row.aspects or Aspect.values}
    starts = [change.start for change in changes if change.before != change.after]
    replaced = [
        row for row in standing if row.pk and aspects & set(row.aspects or aspects) and any(map(row.covers, starts))
    ]
    return [
        f"For the time shown, this takes the place of what {by or 'a reviewer'} adopted on {date}. "
        "Reverting it brings that back."
        for by, date in dict.fromkeys((row.by, row.created_at.date()) for row in replaced)
    ]
