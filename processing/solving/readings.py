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
    time: datetime
    event_id: int | None
    method: str  # "pair", "p_wave" or "rayleigh"
    azimuth_deg: float
    ci95_deg: float
    back_azimuth_deg: float | None
    used: bool  # false for an outlier
    absolute: bool  # false where north is unknown, and the azimuth is from the reference's first horizontal
    tilt_deg: float | None = None
    tilt_azimuth_deg: float | None = None
    tilt_ci95_deg: float | None = None


def readings(sensor: Sensor) -> list[Reading]:
    """In order of time. The sensor's array is solved afresh, and nothing is stored."""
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
        # The hub's own links are true by definition, and say nothing.
        for row in np.flatnonzero(pairs.sigmas_deg):
            time_s, axes, tilt_sigma_deg = pairs.times_s[row], pairs.axes[row], float(pairs.tilt_sigmas_deg[row])
            tilt: tuple[float, ...] = ()
            if math.isfinite(tilt_sigma_deg):
                tilt = (*geometry.tilt_of(given.spans[member].member.case(axes)), RADIUS95 * tilt_sigma_deg)
            angles = geometry.azimuth_of(axes), Z95 * float(pairs.sigmas_deg[row]), _known(pairs.back_azimuths_deg[row])
            found.append(Reading(moment(time_s), events.get(time_s), "pair", *angles, time_s in used, absolute, *tilt))
        for row in np.flatnonzero(np.isfinite(bearings.azimuths_deg)):
            time_s, method = bearings.times_s[row], BEARING_METHODS[bearings.methods[row]]
            azimuth_deg, ci95_deg = float(bearings.azimuths_deg[row]), Z95 * float(bearings.sigmas_deg[row])
            angles = azimuth_deg, ci95_deg, _known(bearings.back_azimuths_deg[row])
            found.append(Reading(moment(time_s), events.get(time_s), method, *angles, time_s in used, True))
    return sorted(found, key=lambda reading: (reading.time, reading.method))


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
