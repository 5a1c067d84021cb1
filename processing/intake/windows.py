"""When an earthquake's waves pass a station, and how strong they are likely to be."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from processing.methods.distant.arrivals import p_time_s
from stations import geometry
from stations.models import Event

# No window ends later than this after its origin: slow surface waves from the far side of the Earth.
LONGEST = timedelta(hours=2.5)
_DISTANT_DEG = 5.0
# The P-wave method measures its noise before the arrival, and baseline correction its zero.
_LEAD_DISTANT_S, _LEAD_NEAR_S = 150.0, 60.0
_SLOWEST_KM_S = 2.7
_USUAL_DEPTH_KM, _USUAL_MAGNITUDE = 20.0, 5.0
# With no position, a station is taken to be near, and its window is made longer in case it is not.
_UNPLACED_KM, _UNPLACED_EXTRA_S = 50.0, 200.0
# M2.2 at 100 km, M3.6 at 1,000 km and M5 at 10,000 km: below that, a continuous record shows only noise.
_DECAY, _WEAKEST = 1.4, -0.6


@dataclass(frozen=True)
class Passage:
    """When one earthquake's waves pass a station: the arrivals, and the window to cut around them."""

    event: Event
    start: datetime
    p_wave: datetime
    s_wave: datetime
    end: datetime
    strength: float  # the logarithm of an amplitude, good only for comparing two earthquakes
    is_distant: bool

    @property
    def is_worth_cutting(self) -> bool:
        """Whether the earthquake is likely to stand above the noise of a continuous record."""
        return self.strength >= _WEAKEST


def passage(event: Event, latitude: float | None, longitude: float | None) -> Passage:
    """Predict an earthquake's arrivals at a station. A station with no position is taken to be near."""
    depth_km = _USUAL_DEPTH_KM if event.depth_km is None else event.depth_km
    magnitude = _USUAL_MAGNITUDE if event.magnitude is None else event.magnitude
    if latitude is None or longitude is None:
        arc_deg, extra_s = _UNPLACED_KM / geometry.KM_PER_DEG, _UNPLACED_EXTRA_S
    else:
        arc_deg, extra_s = geometry.distance_and_azimuth(latitude, longitude, event.latitude, event.longitude)[0], 0.0
    distance_km, is_distant = arc_deg * geometry.KM_PER_DEG, arc_deg >= _DISTANT_DEG
    p_s = p_time_s(arc_deg, depth_km)
    shaking_s = 220 * max(1.0, 2 ** ((magnitude - 6) / 2))  # Large earthquakes last longer.
    times_s = (
        p_s - (_LEAD_DISTANT_S if is_distant else _LEAD_NEAR_S),
        p_s,
        1.8 * p_s + extra_s,
        max(distance_km / _SLOWEST_KM_S, 1.8 * p_s) + shaking_s + extra_s,
    )
    start, p_wave, s_wave, end = (event.time + timedelta(seconds=round(time_s)) for time_s in times_s)
    strength = magnitude - _DECAY * math.log10(max(1.0, math.hypot(distance_km, depth_km)))
    return Passage(event, start, p_wave, s_wave, end, strength, is_distant)


def window(event: Event, latitude: float | None, longitude: float | None) -> tuple[datetime, datetime]:
    """The start and end of the waveforms that the methods use, from before the P wave to after the surface waves."""
    found = passage(event, latitude, longitude)
    return found.start, found.end
