"""The parts of a sensor's life that are never averaged together, and the surveys that belong to each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from processing.methods.adjustment.evidence import Installation, Survey
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.tracks import RADIUS95
from stations import geometry
from stations.geometry import Matrix
from stations.models import Orientation, Sensor
from stations.orientations.sensor_epochs import SensorEpoch

# The 95% half-widths of surveys that state none. A compass feels the steel around it.
SURVEY_CI95_DEG, COMPASS_CI95_DEG, TILT_SURVEY_CI95_DEG = 2.0, 5.0, 1.0
_BEST_SURVEY_CI95_DEG = 0.1


@dataclass(frozen=True)
class InstallationPart:
    """A part of an installation in which the published epochs do not change, and no survey's validity ends."""

    sensor: Sensor
    rank: int  # the sensor's fitness as a reference, where 0 is the fittest
    installation: SensorEpoch
    start: datetime
    end: datetime | None

    @cached_property
    def member(self) -> Installation:
        """The same, as the network adjustment takes it."""
        epoch = self.installation
        published = epoch.own_axes(epoch.published)
        end_s = self.end.timestamp() if self.end else math.inf
        nominal = np.eye(3) if published is None else published
        _, layout = channels_of(epoch)
        upward = [letter for letter, vector in epoch.layout.items() if abs(vector[geometry.UP]) > 0.5]
        return Installation(
            self.rank,
            self.start.timestamp(),
            end_s,
            nominal,
            published is not None,
            layout,
            vertical_known=all(epoch.believed[letter].dip_deg is not None for letter in upward),
            named_north=epoch.first_horizontal == "N",
        )


def channels_of(installation: SensorEpoch) -> tuple[str, Matrix]:
    """The letters of a sensor's three components ("?" for a missing one), and their directions in its own frame."""
    letters = "".join(sorted(installation.layout))
    layout = np.array([installation.layout[letter] for letter in letters])
    if len(letters) == 3 and abs(np.linalg.det(layout)) > 0.45:
        return letters, layout
    along = np.abs(layout)
    return "".join(letters[np.argmax(row)] if row.max() > 0.9 else "?" for row in along.T), np.eye(3)


def moment(time_s: float) -> datetime:
    """Convert a POSIX time to a datetime in UTC."""
    return datetime.fromtimestamp(time_s, UTC)


def parts_of(
    sensor: Sensor, rank: int, installations: Sequence[SensorEpoch], surveys: Sequence[Orientation]
) -> list[InstallationPart]:
    """Cut a sensor's epochs wherever one of its surveys says that it stops holding."""
    ends = sorted({survey.end for survey in surveys if survey.end})
    parts = []
    for one in installations:
        starts = [one.start, *(end for end in ends if one.covers(end) and end > one.start)]
        parts += [InstallationPart(sensor, rank, one, *pair) for pair in pairwise(starts)]
        parts.append(InstallationPart(sensor, rank, one, starts[-1], one.end))
    return parts


def surveys_of(row: Orientation, spans: dict[int, InstallationPart], binding: bool) -> list[Survey]:
    """Turn a measured orientation into one `Survey` for each part of the sensor's life that it anchors.

    It anchors the part that holds its date, or else the nearest. One that says until when it holds anchors all the
    parts up to then, but never those of another installation.

    Args:
        row: The measurement.
        spans: The sensor's parts, by their index in the adjustment.
        binding: Whether a survey with no end is taken to hold to the end of its part, even across a step in its pair.
    """
    if row.azimuth_deg is None or not spans:
        return []
    time_s = row.start.timestamp()
    until_s = row.end.timestamp() if row.end else math.inf
    members = {number: span.member for number, span in spans.items()}
    chosen = [number for number, one in members.items() if row.end and one.start_s < until_s and time_s < one.end_s]
    if not chosen:
        gaps = {number: max(one.start_s - time_s, time_s - one.end_s + 1, 0) for number, one in members.items()}
        chosen = [min(gaps, key=gaps.__getitem__)]
    surveyed = spans[chosen[0]].installation.installation
    chosen = [number for number in chosen if spans[number].installation.installation == surveyed]
    ci95_deg = row.uncertainty_deg
    if ci95_deg is None:
        by_compass = row.declination_deg is not None or "compass" in row.method.lower()
        ci95_deg = COMPASS_CI95_DEG if by_compass else SURVEY_CI95_DEG
    vertical = None
    if row.tilt_deg == 0 or (row.tilt_deg and row.tilt_azimuth_deg is not None):
        vertical = geometry.tilted_axes(row.azimuth_deg, row.tilt_deg or 0, row.tilt_azimuth_deg or 0)[:, geometry.UP]
    return [
        Survey(
            number,
            time_s,
            row.azimuth_deg,
            max(ci95_deg, _BEST_SURVEY_CI95_DEG) / Z95,
            until_s if row.end or binding else time_s,
            vertical,
            (row.tilt_uncertainty_deg or TILT_SURVEY_CI95_DEG) / RADIUS95,
        )
        for number in chosen
    ]
