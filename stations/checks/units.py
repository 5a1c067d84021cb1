"""Checks a channel's input units against the instrument that its code names. Compare rule 321 of the IRIS validator."""

from collections.abc import Mapping
from typing import Any

from stations import codes
from stations.responses.cascade import Cascade
from stations.responses.units import QUANTITIES, ground_units, quantity_of

# By the middle letter of a channel code: the instrument, and what it measures as an index into QUANTITIES. L and G
# have been used for both seismometers and accelerometers, and X and Y may be anything.
_INSTRUMENTS = {"N": ("an accelerometer", 0), "H": ("a seismometer", 1), "P": ("a geophone", 1)}


def flat_quantity(code: str, cascade: Cascade, rate_hz: float | None) -> int | None:
    """The quantity that a channel's instrument measures, if its response is rightly given for another one.

    For example, a seismometer's response for displacement has one more zero than that for velocity. The result is an
    index into `QUANTITIES`.
    """
    instrument, units = _INSTRUMENTS.get(codes.instrument_of(code)), ground_units(cascade.input_units)
    if units is None or units[0] in ((instrument[1],) if instrument else (0, 1)):
        return None
    others = (derivatives for derivatives in (1, 0) if derivatives != units[0])
    return next((one for one in others if cascade.is_flat_in(one, 0.4 * (rate_hz or 100.0))), None)


def against_code(code: str, input_units: str, details: Mapping[str, Any]) -> str:
    """Say how a channel's input units contradict its code, in words that follow "In HNZ,". Empty if they do not."""
    instrument, quantity = _INSTRUMENTS.get(codes.instrument_of(code)), quantity_of(input_units)
    if instrument is None or quantity in (None, QUANTITIES[instrument[1]]) or "flat_in" in details:
        return ""
    return (
        f"the input units are {input_units} ({quantity}), but the letter {codes.instrument_of(code)} in the channel "
        f"code means {instrument[0]}, which measures {QUANTITIES[instrument[1]]}."
    )
