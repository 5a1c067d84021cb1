"""Checks a channel's position against its station's. Compare rule 222 of the IRIS StationXML validator."""

from collections.abc import Sequence

from stations import geometry

# The validator warns of a channel that is this far from its station.
NOTED_KM = 1.0
# Some stations do spread over a few kilometres, and that much turns no back-azimuth by a tenth of a degree.
WRONG_KM = 5.0


def distance_km(one: Sequence[float], other: Sequence[float]) -> float:
    """The distance between two (latitude, longitude) pairs."""
    return 0.0 if one == other else geometry.distance_and_azimuth(*one, *other)[0] * geometry.KM_PER_DEG


def described(channel: Sequence[float], station: Sequence[float]) -> str:
    """Name both positions and the likely slip, in words that follow "In HNZ,"."""
    latitude, longitude = channel
    slips = {
        "The longitudes differ in sign.": (latitude, -longitude),
        "The latitudes differ in sign.": (-latitude, longitude),
        "Latitude and longitude are exchanged.": (longitude, latitude),
    }
    apart_km = distance_km(channel, station)
    hints = [text for text, meant in slips.items() if distance_km(meant, station) < min(NOTED_KM, apart_km / 10)]
    return (
        f"the position is latitude {latitude:.7g}, longitude {longitude:.7g}, which is {apart_km:,.0f} km from the "
        f"station's at latitude {station[0]:.7g}, longitude {station[1]:.7g}. {hints[0] if hints else ''}"
    ).strip()
