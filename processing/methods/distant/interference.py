"""Recognising from the catalogue that a second earthquake's waves reach a sensor during the wave being measured.

Such waves come from another direction, and can turn an estimate by any angle while it passes every test of quality.
Amplitudes are predicted only roughly, from magnitude and distance, so a wide margin is kept.
"""

import math
from datetime import UTC, datetime

from processing.methods.distant.arrivals import p_time_s
from processing.methods.distant.teleseism import Source
from processing.methods.motion import Undetermined
from stations.geometry import wrap_difference

# Levels are base-10 logarithms of long-period amplitude, relative to the same earthquake's surface waves.
_P_LEVEL, _S_LEVEL, _CODA_LEVEL = -1.3, -0.8, -1.0
_CODA_DECAY_PER_HOUR = 1.0
# Waves that are predicted at an eighth of the measured one do harm, since radiation patterns can treble that.
_HARMFUL_LEVEL = -0.9
_SURFACE_SPEEDS_KM_S = (4.6, 2.7)
_S_TO_P_TIME = 1.8
# Surface waves weaken tenfold for this much of source depth, until they are no stronger than S.
_TENFOLD_DEPTH_KM = 300.0
# Filtering spreads each arrival over this long to either side.
_SPREAD_S = 30.0
# An earthquake that gives an estimate is seldom weaker than the first. Most others in a catalogue are near the second.
_USUAL_MAGNITUDE, _USUAL_OTHER_MAGNITUDE = 6.0, 5.5
# Two entries this close in origin time, distance and direction send the same waves along the same path.
_SAME_ORIGIN_S, _SAME_PLACE_DEG = 60.0, 3.0


def require_no_other_earthquake(source: Source, wave: str, first_s: float, last_s: float) -> None:
    """Refuse a measurement if another catalogued earthquake shakes the sensor comparably at the same time.

    Args:
        source: The earthquake being measured. Its `others` are the earthquakes to check.
        wave: "P", "Love" or "Rayleigh".
        first_s: The POSIX time at which the measured window begins.
        last_s: The POSIX time at which it ends.

    Raises:
        Undetermined: Another earthquake's waves are predicted at over an eighth of this wave's amplitude.
    """
    own = _strength(source, _USUAL_MAGNITUDE) + (_P_LEVEL if wave == "P" else _surface_level(source))
    usual = _USUAL_MAGNITUDE if source.magnitude is None else _USUAL_OTHER_MAGNITUDE
    for other in source.others:
        level = _strength(other, usual) + _highest_level(other, first_s - _SPREAD_S, last_s + _SPREAD_S)
        if level - own > _HARMFUL_LEVEL and not _is_same_earthquake(source, other):
            size = "" if other.magnitude is None else f"M{other.magnitude:.1f} "
            origin = datetime.fromtimestamp(other.origin_s, UTC)
            raise Undetermined(
                f"waves of another earthquake ({size}at {origin:%Y-%m-%d %H:%M:%S}) arrive during the {wave} wave"
            )


def _strength(source: Source, usual_magnitude: float) -> float:
    """Long-period amplitude grows with seismic moment, and falls with distance as in the surface-wave magnitude."""
    magnitude = usual_magnitude if source.magnitude is None else source.magnitude
    return 1.5 * magnitude - 1.66 * math.log10(max(source.distance_deg, 1.0))


def _surface_level(source: Source) -> float:
    return max(-source.depth_km / _TENFOLD_DEPTH_KM, _S_LEVEL)


def _highest_level(source: Source, first_s: float, last_s: float) -> float:
    """The level of the strongest of an earthquake's waves that passes between two times."""
    p_s = p_time_s(source.distance_deg, source.depth_km)
    surface_first_s, surface_last_s = source.passage_s(_SURFACE_SPEEDS_KM_S)
    if last_s < source.origin_s + p_s:
        return -math.inf
    if last_s < surface_first_s:
        return _P_LEVEL if last_s < source.origin_s + _S_TO_P_TIME * p_s else _S_LEVEL
    if first_s <= surface_last_s:
        return _surface_level(source)
    return _surface_level(source) + _CODA_LEVEL - _CODA_DECAY_PER_HOUR * (first_s - surface_last_s) / 3600


def _is_same_earthquake(source: Source, other: Source) -> bool:
    return (
        abs(source.origin_s - other.origin_s) < _SAME_ORIGIN_S
        and abs(source.distance_deg - other.distance_deg) < _SAME_PLACE_DEG
        and abs(wrap_difference(source.back_azimuth_deg - other.back_azimuth_deg)) < _SAME_PLACE_DEG
    )
