"""What the unit names in a response mean. StationXML leaves their spelling free."""

import re
from functools import lru_cache

# By the number of time derivatives that lead from the quantity to acceleration.
QUANTITIES = ("acceleration", "velocity", "displacement")

_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_STANDARD_GRAVITY_M_S2 = 9.80665
_SPELLINGS = (
    (r" - .*", ""),  # RESP files add a description: "M/S - Velocity in Meters Per Second"
    (r"\u039c(?=M)|MICRO", "U"),  # the upper case of µ
    (r"MET(ER|RE)S?", "M"),
    (r"SECONDS?|SEC", "S"),
    (r"\bPER\b", "/"),
    (r"[\s()]", ""),
    (r"^GAL$", "CM/S/S"),
)
_OTHER_QUANTITIES = {
    "voltage": r"[MUN]?V|VOLTS?",
    "counts": r"COUNTS?",
    "pressure": r"[HK]?PA|PASCALS?|M?BAR",
    "rotation": r"RAD(IANS?)?(/S.*)?",
    "strain": r"M/M|STRAIN",
    "magnetic field": r"N?T",
}


def ground_units(units: str) -> tuple[int, float] | None:
    """Read the name of a unit of ground motion.

    Returns the number of time derivatives that lead to acceleration, and the unit's size in SI. For example, "nm/s"
    gives (1, 1e-9). A name that is not one of ground motion gives None.
    """
    name = _plain(units)
    if name == "G":
        return 0, _STANDARD_GRAVITY_M_S2
    match = re.fullmatch(r"([CMUN]?M)(/S)?(/S|\*\*2|\^2|2|²)?", name)
    if not match or (match[3] and not match[2]):
        return None
    return 2 - bool(match[2]) - bool(match[3]), _METRES[match[1]]


@lru_cache(maxsize=256)
def quantity_of(units: str) -> str | None:
    """What a unit measures, such as "velocity" or "voltage". None where its name is missing or not known."""
    if motion := ground_units(units):
        return QUANTITIES[motion[0]]
    name = _plain(units)
    return next((quantity for quantity, pattern in _OTHER_QUANTITIES.items() if re.fullmatch(pattern, name)), None)


@lru_cache(maxsize=256)
def _plain(units: str) -> str:
    name = units.upper()
    for pattern, replacement in _SPELLINGS:
        name = re.sub(pattern, replacement, name)
    return name
