"""`unoriented`: the evidence gives a sensor's azimuth, and the metadata gives none.

This is the case of a sensor that was lowered into a borehole, and of which nobody knows where it points.
"""

from collections.abc import Iterator

from qc.models import Flag
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.distant_evidence import distant_events, is_only_distant, may_point_backwards
from qc.rules.findings import Finding, Subject
from stations import geometry


def rule(subject: Subject) -> Iterator[Finding]:
    """An azimuth that is known only against a reference sensor of unknown azimuth is no finding: it has no north."""
    for comparison in compare_periods(subject):
        solution = comparison.solution
        # One distant earthquake may be wrong by any angle.
        if may_point_backwards(solution) or (is_only_distant(solution) and distant_events(solution) < 2):
            continue
        if comparison.is_solved and solution.azimuth_deg is not None and _is_unknown(comparison):
            yield comparison.finding(
                Flag.Kind.UNORIENTED,
                Flag.Severity.MEDIUM,
                _summary(comparison, solution.azimuth_deg),
                size=solution.azimuth_deg,
                evidence={"ci95_deg": solution.ci95_deg},
            )


def _is_unknown(comparison: Comparison) -> bool:
    """Whether a horizontal channel has neither a published azimuth nor an adopted one."""
    epoch = comparison.installation
    in_force = epoch.in_force(comparison.adopted, comparison.course[-1][0])
    horizontals = [letter for letter, vector in epoch.layout.items() if abs(vector[geometry.UP]) < 0.7]
    return any(in_force[letter].azimuth_deg is None for letter in horizontals)


def _summary(comparison: Comparison, azimuth_deg: float) -> str:
    solution, epoch = comparison.solution, comparison.installation
    channel = comparison.channel(epoch.first_horizontal or "")
    margin = f" (±{solution.ci95_deg:.1f}°)" if solution.ci95_deg else ""
    missing = "Its azimuth is not published" if epoch.azimuth_deg is None else "One horizontal has no published azimuth"
    found = f"{missing}. {channel} points to {geometry.wrap_azimuth(azimuth_deg, 1):.1f}°{margin}"
    if solution.details.get("wiring") == "undecided":
        return (
            f"{found}, unless its horizontals are swapped or one is reversed. Earthquakes from another direction "
            "would tell, and nothing can be adopted until then."
        )
    if solution.anchors == ["reference"]:
        return f"{found}, if the published azimuth of {solution.reference} is right."
    return f"{found}."
