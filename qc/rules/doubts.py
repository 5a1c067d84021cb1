"""Drops the findings that rest on a doubtful value in the metadata. The `metadata` flag names the real cause."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from qc.models import Flag
from qc.rules.findings import Finding, Subject
from stations import spans
from stations.checks.axes import believed
from stations.checks.problems import Doubt, Problem
from stations.models import Orientation
from stations.orientations.sensor_epochs import SensorEpoch

Kind = Flag.Kind
_AGAINST_PUBLISHED_ANGLES = {
    Kind.MISORIENTED,
    Kind.UNORIENTED,
    Kind.TILTED,
    Kind.REVERSED_POLARITY,
    Kind.SWAPPED_CHANNELS,
}
# By doubt, the kinds of flag that rest on it. Doubtful responses are not here, since they give no estimate at all.
_RESTING = {
    Doubt.AZIMUTH: _AGAINST_PUBLISHED_ANGLES,
    Doubt.DIP: _AGAINST_PUBLISHED_ANGLES,
    Doubt.GAIN: {Kind.GAIN},
    Doubt.POSITION: {Kind.CLOCK, Kind.DEPTH},
}


def without_doubtful(findings: Iterable[Finding], subject: Subject) -> list[Finding]:
    """The findings that do not rest on a doubtful value of their sensor, or of the sensor that it was compared with."""
    return [finding for finding in findings if not _rests_on_doubt(finding, subject)]


def _rests_on_doubt(finding: Finding, subject: Subject) -> bool:
    sensor_id = finding.sensor.pk
    sensor_ids = {sensor_id}
    # Gains and clocks are measured against the reference, so its faults show in every other sensor.
    if finding.kind in (Kind.GAIN, Kind.CLOCK):
        periods = (one for one in subject.solutions[sensor_id] if spans.overlap(one, finding))
        sensor_ids |= {one.reference_id for one in periods if one.reference_id}
    return any(
        finding.kind in _RESTING.get(problem.doubt, ())
        and not is_settled(problem, epoch, subject.adopted[pk], max(epoch.start, finding.start))
        for pk in sensor_ids
        for epoch in subject.installations.get(pk, ())
        if spans.overlap(epoch, finding)
        for problem in epoch.problems
    )


def is_settled(problem: Problem, epoch: SensorEpoch, adopted: Sequence[Orientation], time: datetime) -> bool:
    """Whether adopted angles have replaced the impossible ones of a problem, at this time or later in the epoch."""
    if problem.doubt not in (Doubt.AZIMUTH, Doubt.DIP):
        return False
    name = "azimuth_deg" if problem.doubt == Doubt.AZIMUTH else "dip_deg"
    for moment in {max(time, row.start) for row in adopted if spans.overlap(row, epoch)}:
        angles = believed(epoch.in_force(adopted, moment))
        if all(getattr(angles[code[-1]], name) is not None for code in problem.channels if code[-1] in angles):
            return True
    return False
