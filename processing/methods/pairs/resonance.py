"""The first resonance of the soil above a pair of sensors. Above it, horizontal motion at depth changes sign."""

from dataclasses import dataclass

# With no depth to go by, allow for kilometres of sediment.
_UNKNOWN_S_TIME_S = 2.5
# A depth of 0 often means unknown, and one below this may be in kilometres.
_SHALLOWEST_M = 1.0
# Slow surface waves from all sides change the sign between two holes as well.
_SURFACE_WAVE_M_S = 400.0


@dataclass(frozen=True)
class Soil:
    """The soil above the deeper sensor of a pair. `s_time_s` is the one-way S time from that sensor to the surface."""

    s_time_s: float = _UNKNOWN_S_TIME_S
    known: bool = False  # measured or logged; otherwise a cautious guess, which the records may overrule

    @property
    def resonance_hz(self) -> float:
        """The first resonance: the frequency at which the soil is a quarter of a wavelength thick."""
        return 1 / (4 * self.s_time_s)

    @classmethod
    def between(cls, s_time_s: float | None = None, depth_m: float | None = None, apart_m: float = 0.0) -> "Soil":
        """Describe the soil from whatever is known of a pair.

        Args:
            s_time_s: The deeper sensor's S time to the surface in seconds, measured or from a velocity log.
            depth_m: That sensor's depth, from which a cautious time is guessed if none is given.
            apart_m: The horizontal distance between the two sensors.

        Returns:
            The soil. With neither a time nor a depth, kilometres of sediment are allowed for.
        """
        across_s = apart_m / _SURFACE_WAVE_M_S
        if s_time_s:
            return cls(max(s_time_s, across_s), known=s_time_s >= across_s)
        if depth_m and depth_m >= _SHALLOWEST_M:
            return cls(max(_cautious_s_time_s(depth_m), across_s))
        return cls(max(_UNKNOWN_S_TIME_S, across_s))


def _cautious_s_time_s(depth_m: float) -> float:
    """The S time through very soft ground: a mean speed of 95 m/s down to 5 m, 150 to 30 m, and 420 to 2 km."""
    return 0.016 * depth_m**0.75
