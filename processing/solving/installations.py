"""The spans of a sensor's life that are never averaged together, and the surveys that belong to each."""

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
    """An installation, or the part of one on either side of the end of a survey."""

    sensor: Sensor
    rank: int  # of the sensor, in the order in which they are fit to be the reference
    installation: SensorEpoch
    start: datetime
    end: datetime | None

    @cached_property
    def member(self) -> Installation:
        published = self.installation.own_axes(self.installation.published)
        end_s = self.end.timestamp() if self.end else math.inf
        nominal = np.eye(3) if published is None else published
        _, layout = channels_of(self.installation)
        return Installation(self.rank, self.start.timestamp(), end_s, nominal, published is not None, layout)


def channels_of(installation: SensorEpoch) -> tuple[str, Matrix]:
    """The letters of three components, and their directions in the own frame. One that is lacking is "?"."""
    letters = "".join(sorted(installation.layout))
    layout = np.array([installation.layout[letter] for letter in letters])
    if len(letters) == 3 and abs(np.linalg.det(layout)) > 0.9:
        return letters, layout
    along = np.abs(layout)
    return "".join(letters[np.argmax(row)] if row.max() > 0.9 else "?" for row in along.T), np.eye(3)


def moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def parts_of(
    sensor: Sensor, rank: int, installations: Sequence[SensorEpoch], surveys: Sequence[Orientation]
) -> list[InstallationPart]:
    ends = sorted({survey.end for survey in surveys if survey.end})
    spans = []
    for one in installations:
        starts = [one.start, *(end for end in ends if one.covers(end) and end > one.start)]
        spans += [InstallationPart(sensor, rank, one, *pair) for pair in pairwise(starts)]
        spans.append(InstallationPart(sensor, rank, one, starts[-1], one.end))
    return spans


def surveys_of(row: Orientation, spans: dict[int, InstallationPart], binding: bool) -> list[Survey]:
    """A survey anchors the span that holds its date, or else the nearest, and all that it says it holds until.

    A `binding` survey with no end is taken to hold to the end of its span.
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
