"""What each single event said of a sensor's orientation, in the same terms as its solutions."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from processing.methods.adjustment.evidence import BEARING_METHODS
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.tracks import RADIUS95
from processing.solving.inputs import ArrayInput
from processing.solving.installations import moment
from stations import geometry
from stations.models import Sensor


@dataclass(frozen=True)
class Reading:
    """One event's azimuth of one sensor, by its pairs or by one distant wave."""

    time: datetime
    event_id: int | None
    method: str  # "pair", or the name of a method against north, such as "love"
    azimuth_deg: float
    ci95_deg: float  # for a pair, scaled by the scatter that the pair has shown
    back_azimuth_deg: float | None
    used: bool  # false for an outlier
    absolute: bool  # false where north is unknown, and the azimuth is from the reference's first horizontal
    tilt_deg: float | None = None
    tilt_azimuth_deg: float | None = None
    tilt_ci95_deg: float | None = None


def readings(sensor: Sensor) -> list[Reading]:
    """List a sensor's readings in order of time. Its array is solved afresh, and nothing is stored."""
    given = ArrayInput(sensor.array)
    events = {
        time_s: id_ for time_s, id_ in zip(given.table.times_s, given.table.events.tolist(), strict=True) if id_ >= 0
    }
    found = []
    for member, outcome in given.outcomes.items():
        if given.spans[member].sensor != sensor:
            continue
        pairs, bearings, absolute = outcome.pairs, outcome.bearings, outcome.periods[0].absolute
        used = set(np.concatenate([period.used_s for period in outcome.periods]).tolist())
        cuts_s = [period.step.time_s for period in outcome.periods if period.step]
        factors = np.array([period.learned_factor for period in outcome.periods])[
            np.searchsorted(cuts_s, pairs.times_s)
        ]
        # The hub's own links are true by definition, and say nothing.
        for index in np.flatnonzero(pairs.sigmas_deg):
            time_s, axes, tilt_sigma_deg = pairs.times_s[index], pairs.axes[index], float(pairs.tilt_sigmas_deg[index])
            tilt: tuple[float, ...] = ()
            if math.isfinite(tilt_sigma_deg):
                tilt = (*geometry.tilt_of(given.spans[member].member.case(axes)), RADIUS95 * tilt_sigma_deg)
            ci95_deg = Z95 * float(pairs.sigmas_deg[index] * factors[index])
            angles = geometry.azimuth_of(axes), ci95_deg, _known(pairs.back_azimuths_deg[index])
            found.append(Reading(moment(time_s), events.get(time_s), "pair", *angles, time_s in used, absolute, *tilt))
        for index in np.flatnonzero(np.isfinite(bearings.azimuths_deg)):
            time_s, method = bearings.times_s[index], BEARING_METHODS[bearings.methods[index]]
            azimuth_deg, ci95_deg = float(bearings.azimuths_deg[index]), Z95 * float(bearings.sigmas_deg[index])
            angles = azimuth_deg, ci95_deg, _known(bearings.back_azimuths_deg[index])
            is_used = outcome.bearings_used is None or bool(outcome.bearings_used[index])
            found.append(Reading(moment(time_s), events.get(time_s), method, *angles, is_used, True))
    return sorted(found, key=lambda reading: (reading.time, reading.method))


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
