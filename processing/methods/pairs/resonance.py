"""How low the first resonance of the soil above a pair may lie. Beyond it, horizontal motion changes sign."""

from dataclasses import dataclass

# With no depth to go by, allow for kilometres of sediment.
_UNKNOWN_S_TIME_S = 2.5
# A depth of 0 often means unknown, and one below this may be in kilometres.
_SHALLOWEST_M = 1.0
# Slow surface waves from all sides change the sign between two holes as well.
_SURFACE_WAVE_M_S = 400.0


@dataclass(frozen=True)
class Soil:
    """`s_time_s` is the one-way S time from the deeper sensor to the surface."""

    s_time_s: float = _UNKNOWN_S_TIME_S
    known: bool = False  # measured or logged; otherwise a cautious guess, which the records may overrule

    @property
    def resonance_hz(self) -> float:
        return 1 / (4 * self.s_time_s)

    @classmethod
    def between(cls, s_time_s: float | None = None, depth_m: float | None = None, apart_m: float = 0.0) -> "Soil":
        """From what is known of the deeper sensor, and the level distance between the two."""
        across_s = apart_m / _SURFACE_WAVE_M_S
        if s_time_s:
            return cls(max(s_time_s, across_s), known=s_time_s >= across_s)
        if depth_m and depth_m >= _SHALLOWEST_M:
            return cls(max(_cautious_s_time_s(depth_m), across_s))
        return cls(max(_UNKNOWN_S_TIME_S, across_s))


def _cautious_s_time_s(depth_m: float) -> float:
    """The S time through very soft ground: a mean speed of 95 m/s down to 5 m, 150 to 30 m, and 420 to 2 km."""
    return 0.016 * depth_m**0.75
