"""`unoriented`: the records give a sensor's azimuth, and the metadata gives none."""

from collections.abc import Iterator

from qc.models import Flag
from qc.rules.comparisons import compare_periods
from qc.rules.findings import Finding, Subject


def rule(subject: Subject) -> Iterator[Finding]:
    for comparison in compare_periods(subject):
        solution = comparison.solution
        if comparison.is_solved and solution.azimuth_deg is not None and comparison.in_force() is None:
            summary = f"No azimuth is published. The records give {solution.azimuth_deg:.1f}°."
            yield comparison.finding(Flag.Kind.UNORIENTED, Flag.Severity.MEDIUM, summary, size=solution.azimuth_deg)
