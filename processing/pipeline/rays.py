"""The path by which an earthquake's S wave should reach an array through a layered earth."""

import functools
from dataclasses import dataclass

from processing.methods.motion import Undetermined
from processing.methods.propagation.direction import snell_incidence_deg

# The mantle ends here for S waves.
_SHADOW_DEG = 95.0


@dataclass(frozen=True)
class Ray:
    """A direct S wave as it leaves its source."""

    take_off_deg: float  # from the upward vertical, as in table 5 of Yang and Kawakami
    source_speed_m_s: float

    def incidence_deg(self, surface_speed_m_s: float) -> float:
        """The angle from the vertical at which the wave should arrive, by Snell's law."""
        return snell_incidence_deg(self.take_off_deg, self.source_speed_m_s, surface_speed_m_s)


@functools.lru_cache(maxsize=256)
def s_ray(distance_deg: float, depth_km: float) -> Ray:
    """The first S wave in iasp91. Tracing it is slow, so it is done when it is shown, and not for every record."""
    from obspy.taup import TauPyModel

    model, depth_km = TauPyModel("iasp91"), max(depth_km, 0.0)
    arrivals = model.get_travel_times(depth_km, distance_deg, ["s", "S"]) if distance_deg < _SHADOW_DEG else []
    if not arrivals:
        raise Undetermined("no direct S wave reaches this distance")
    speed_km_s = model.model.s_mod.v_mod.evaluate_below(depth_km, "s").item()
    return Ray(180 - float(arrivals[0].takeoff_angle), 1000 * speed_km_s)
