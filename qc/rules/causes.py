"""Names causes that lie outside the sensor: one that several flags share, or a correction that is out of date.

The sensors of an array are measured against each other, and share whatever ties them to north. If that is 20° off
the published azimuths, every sensor is flagged, although there is only one thing to check.
"""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from qc.models import Flag
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.findings import Cause, Finding, Subject
from stations import geometry, spans

_KINDS = (Flag.Kind.MISORIENTED, Flag.Kind.UNORIENTED)
_WIRING_KINDS = (Flag.Kind.REVERSED_POLARITY, Flag.Kind.SWAPPED_CHANNELS)
_OUTDATED = (
    "The published wiring fits these records, so an adopted correction now makes the export wrong. The sensor may "
    "have been rewired, or the sign of its response corrected. Accept this flag to undo the correction for this time. "
    "As exported,"
)


def with_shared_causes(findings: Sequence[Finding], subject: Subject) -> list[Finding]:
    """The same findings. Those that share a cause with another have it set, and named in their summary."""
    candidates = [number for number, one in enumerate(findings) if one.kind in _KINDS and not one.cause]
    if len(candidates) < 2:
        return list(findings)
    periods = [one for one in compare_periods(subject) if one.is_solved and one.solution.anchors]
    by_start = {(one.sensor.pk, one.solution.start): one for one in periods}
    found = {
        number: cause
        for number in candidates
        if (own := by_start.get((findings[number].sensor.pk, findings[number].start)))
        and (cause := _cause(findings[number], own, periods))
    }
    counts = Counter(cause.key for cause in found.values())
    named = list(findings)
    for number, cause in found.items():
        if counts[cause.key] > 1:
            # Correcting each sensor is the wrong advice until the one cause has been checked.
            summary = named[number].summary.removesuffix(" Correct the azimuth.")
            named[number] = replace(named[number], cause=cause, summary=f"{summary} {cause.text}")
    return named


def with_outdated_corrections(findings: Sequence[Finding], subject: Subject) -> list[Finding]:
    """The same findings. A wiring fault that is only in the adopted angles, and not in the published ones, says so."""
    if not any(one.kind in _WIRING_KINDS and subject.adopted[one.sensor.pk] for one in findings):
        return list(findings)
    outdated = {
        (one.sensor.pk, one.solution.start)
        for one in compare_periods(subject)
        if one.is_solved and one.miswirings and not one.as_published.miswirings
    }
    return [
        replace(one, summary=f"{_OUTDATED} {one.summary}")
        if one.kind in _WIRING_KINDS and (one.sensor.pk, one.start) in outdated
        else one
        for one in findings
    ]


def _cause(finding: Finding, own: Comparison, periods: Sequence[Comparison]) -> Cause | None:
    solution = own.solution
    together = [
        one
        for one in periods
        if one.solution.reference_id == solution.reference_id and spans.overlap(one.solution, solution)
    ]
    if solution.reference_id is None:
        return None
    key, source = _source_of_north(own, together)
    if finding.kind == Flag.Kind.UNORIENTED:
        return Cause(f"unoriented, {key}", f"Like the array's other unknown azimuths, it takes north from {source}.")
    is_held = solution.anchors == ["reference"]
    turns_deg = [
        one.solution.misorientation_deg
        for one in together
        if one.solution.misorientation_deg is not None and not (is_held and one.sensor.pk == solution.reference_id)
    ]
    if len(turns_deg) < (3 if is_held else 2):
        return None
    mean_deg = geometry.circular_mean(turns_deg)
    shared_deg = geometry.wrap_difference(mean_deg + statistics.median(geometry.differences(turns_deg, mean_deg)))
    limit_deg = own.thresholds.misoriented_deg
    alike = int((abs(geometry.differences(turns_deg, shared_deg)) <= max(limit_deg, abs(shared_deg) / 2)).sum())
    if abs(shared_deg) <= limit_deg or 2 * alike <= len(turns_deg):
        return None
    turn = f"{abs(shared_deg):.0f}° {'clockwise' if shared_deg > 0 else 'anticlockwise'}"
    return Cause(
        key, f"The whole array is about {turn} of its published azimuths, going by {source}. Check that first."
    )


def _source_of_north(own: Comparison, together: Sequence[Comparison]) -> tuple[str, str]:
    """A key and a description of what ties these sensors to north."""
    anchors, reference = own.solution.anchors, own.solution.reference
    if anchors == ["reference"]:
        return f"reference {reference}", f"the published azimuth of {reference}, which nothing has checked"
    surveys = sorted(
        {(one.sensor.code, check["date"][:10]) for one in together for check in one.solution.details.get("surveys", [])}
    )
    sources = [f"the survey of {code} on {date}" for code, date in surveys] if "survey" in anchors else []
    if len(sources) > 2:
        sources = [f"its {len(sources)} surveys"]
    if set(anchors) - {"survey"}:
        sources.append("distant earthquakes")
    described = " and ".join(sources) or "a survey"
    return described, described
