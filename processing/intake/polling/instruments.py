"""Chooses the magnitudes and distances that suit an array's instruments."""

from collections.abc import Collection
from dataclasses import dataclass

from processing.models.event_limits import EventLimits
from stations.codes import instrument_of
from stations.models import Epoch

# SEED's band codes for instruments that respond to periods of 10 s and longer.
_BROAD_BANDS = "FCHBML"


@dataclass(frozen=True)
class Choice:
    """The events that suit one kind of array."""

    instruments: str  # what the array has, to follow "has" in a sentence
    limits: EventLimits


# Two sensors are compared on near earthquakes. A broadband also gives north from distant ones, out to 100°.
BROADBAND_ARRAY = Choice("a broadband sensor and others to compare it with", EventLimits(50, 3.0, 11_000, 6.2))
LONE_BROADBAND = Choice("one broadband sensor, which distant earthquakes orient", EventLimits(3000, 5.5, 11_000, 6.0))
# These rise above their own noise at the periods that the comparison needs only in near or strong earthquakes.
SHORT_PERIOD_ARRAY = Choice("short-period sensors to compare", EventLimits(30, 3.0, 1000, 5.5))
ACCELEROMETER_ARRAY = Choice("accelerometers to compare", EventLimits(30, 3.5, 500, 6.0))
# With no sensor to compare it with, the only hope is the P wave of a large earthquake more than 5° away.
LONE_OTHER = Choice("one sensor that is not a broadband, so an azimuth is unlikely", EventLimits(30, 3.5, 3000, 7.0))


def choose(epochs: Collection[Epoch]) -> Choice:
    """The choice for the array that has these channel epochs. Its most sensitive instrument decides."""
    seismometers = [epoch for epoch in epochs if not _is_accelerometer(epoch)]
    has_broadband = any(_is_broadband(epoch.channel.code) for epoch in seismometers)
    if len({epoch.channel.sensor_id for epoch in epochs}) == 1:
        return LONE_BROADBAND if has_broadband else LONE_OTHER
    return BROADBAND_ARRAY if has_broadband else SHORT_PERIOD_ARRAY if seismometers else ACCELEROMETER_ARRAY


def _is_accelerometer(epoch: Epoch) -> bool:
    """Older strong-motion channels have L or G where newer ones have N, and a few have H: their units tell."""
    units = epoch.input_units.upper()
    if units.endswith(("/S", "/SEC")) and units.count("/") == 1:
        return False
    return instrument_of(epoch.channel.code) in "NLG" or units.endswith(("2", "/S/S"))


def _is_broadband(channel_code: str) -> bool:
    return channel_code[0] in _BROAD_BANDS and instrument_of(channel_code) != "P"
