"""Which earthquakes are worth fetching for a station, by magnitude and distance."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class EventLimits:
    """The smallest useful magnitude at a near and at a far distance. Nothing beyond the far distance is fetched."""

    near_km: float
    near_magnitude: float
    far_km: float
    far_magnitude: float

    def __str__(self) -> str:
        far = f"M{self.far_magnitude:g} and above within {self.far_km:,.0f} km"
        if self.near_magnitude == self.far_magnitude:
            return far
        near = f"M{self.near_magnitude:g} and above within {self.near_km:,.0f} km"
        return f"{near}, rising to M{self.far_magnitude:g} at {self.far_km:,.0f} km"

    def least_magnitude(self, distance_km: float) -> float:
        """The smallest magnitude that is fetched at this distance, or infinity beyond the far distance.

        Amplitude falls about as a power of distance, so the magnitude rises with the logarithm of distance.
        """
        if distance_km <= self.near_km:
            return self.near_magnitude
        if distance_km > self.far_km:
            return math.inf
        share = math.log(distance_km / self.near_km) / math.log(self.far_km / self.near_km)
        return self.near_magnitude + share * (self.far_magnitude - self.near_magnitude)
