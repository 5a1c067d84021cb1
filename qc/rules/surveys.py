"""`disagrees_with_survey`. A survey is set against the solution that all the other evidence gives."""

from collections.abc import Iterator

from qc.models import Flag
from qc.rules.comparisons import compare_periods
from qc.rules.findings import Finding, Subject
from qc.rules.orientation import severity
from stations.geometry import wrap_azimuth, wrap_difference


def rule(subject: Subject) -> Iterator[Finding]:
    for stance in compare_periods(subject):
        for survey in stance.solution.details.get("surveys", []):
            if survey["estimated_deg"] is None:
                continue
            miss_deg, date = wrap_difference(survey["estimated_deg"] - survey["azimuth_deg"], 2), survey["date"][:10]
            if abs(miss_deg) > max(survey["uncertainty_deg"] + survey["ci95_deg"], stance.thresholds.survey_deg):
                said_deg, found_deg = (wrap_azimuth(survey[key], 1) for key in ("azimuth_deg", "estimated_deg"))
                summary = (
                    f"The survey of {date} says {said_deg:.1f}° (±{survey['uncertainty_deg']:.1f}°), and "
                    f"the other evidence says {found_deg:.1f}° (±{survey['ci95_deg']:.1f}°). "
                    "Check the survey's notes and its declination, or survey again."
                )
                yield stance.finding(
                    Flag.Kind.DISAGREES_WITH_SURVEY,
                    min(severity(miss_deg), Flag.Severity.MEDIUM),
                    summary,
                    size=miss_deg,
                    key=f"{date} {survey['azimuth_deg']:.1f}",
                    evidence=survey,
                )
