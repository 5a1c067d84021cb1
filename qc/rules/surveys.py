"""`disagrees_with_survey`: a survey differs from the azimuth that all the other evidence gives for its date."""

from collections.abc import Iterator

from qc.models import Flag
from qc.rules.comparisons import compare_periods
from qc.rules.findings import Finding, Subject
from qc.rules.orientation import severity
from stations.geometry import wrap_azimuth, wrap_difference


def rule(subject: Subject) -> Iterator[Finding]:
    """One finding for each survey that is further from the estimate than their two 95% intervals added together."""
    for comparison in compare_periods(subject):
        for survey in comparison.solution.details.get("surveys", []):
            estimated_deg, ci95_deg = survey["estimated_deg"], survey["ci95_deg"]
            if estimated_deg is None or ci95_deg is None:
                continue
            difference_deg, date = wrap_difference(estimated_deg - survey["azimuth_deg"], 2), survey["date"][:10]
            if abs(difference_deg) > max(survey["uncertainty_deg"] + ci95_deg, comparison.thresholds.survey_deg):
                summary = (
                    f"The survey of {date} says {wrap_azimuth(survey['azimuth_deg'], 1):.1f}° "
                    f"(±{survey['uncertainty_deg']:.1f}°), and the other evidence says "
                    f"{wrap_azimuth(estimated_deg, 1):.1f}° (±{ci95_deg:.1f}°). "
                    "Check the survey's notes and its declination, or survey again."
                )
                yield comparison.finding(
                    Flag.Kind.DISAGREES_WITH_SURVEY,
                    min(severity(difference_deg), Flag.Severity.MEDIUM),
                    summary,
                    size=difference_deg,
                    key=f"{date} {survey['azimuth_deg']:.1f}",
                    evidence=dict(survey),
                )
