"""Units of ground motion, as the headers of waveform files spell them."""

import re
from typing import NamedTuple

STANDARD_GRAVITY_M_S2 = 9.80665
_LENGTHS_M = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254}
_ACCELERATIONS_M_S2 = {"gal": 0.01, "g": STANDARD_GRAVITY_M_S2, "g/10": STANDARD_GRAVITY_M_S2 / 10}
_ACCELERATIONS_M_S2 |= {"mg": 1e-3 * STANDARD_GRAVITY_M_S2, "ug": 1e-6 * STANDARD_GRAVITY_M_S2}


class Unit(NamedTuple):
    derivatives: int  # that lead to acceleration: 0 for acceleration, 1 for velocity, 2 for displacement
    size: float  # in m/s², m/s or m


def ground_unit(text: str) -> Unit | None:
    """The unit that a text such as `cm/sec2`, `mm/s/s` or `g/10` names, or None if it is no unit of ground motion."""
    name = re.sub(r"\s", "", text.lower()).replace("sec", "s").replace("micro", "u").rstrip(".")
    if name in _ACCELERATIONS_M_S2:
        return Unit(0, _ACCELERATIONS_M_S2[name])
    match = re.fullmatch(r"([a-z]+)(?:(/s)(/s|s|\*\*2|\^2|2|²)?)?", name)
    if match is None or match[1] not in _LENGTHS_M:
        return None
    return Unit(2 - bool(match[2]) - bool(match[3]), _LENGTHS_M[match[1]])
