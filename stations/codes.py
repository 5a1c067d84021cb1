"""What network, station, location and channel codes mean."""

import re
from collections.abc import Collection
from typing import TypeAlias

from stations.errors import Refused

StationCode: TypeAlias = tuple[str, str]  # network, station

_LONGEST = 16
_LONGEST_SEISMIC_CHANNEL = 8
# Seismometers, accelerometers and geophones. G is a gravimeter, but older strong-motion channels have it too.
_INSTRUMENTS = "HLNPG"
_COMPONENTS = "ZNE123456UVWXYABC"
_GROUND_UNITS = re.compile(r"[NUMCµ]?M(/\(?S.*)?|GAL|G", re.IGNORECASE)


def checked(kind: str, code: str) -> str:
    """The code as it is stored, with no padding and no `--` for a blank location."""
    code = code.strip()
    if len(code) > _LONGEST:
        raise Refused(f"the {kind} code {code[:40]!r} is longer than {_LONGEST} characters")
    return "" if kind == "location" and code == "--" else code


def instrument_of(channel: str) -> str:
    """The middle letter of a channel code, or X for a bare component such as Z."""
    return channel[-2] if len(channel) > 1 else "X"


def sensor_code(network: str, station: str, location: str, instrument: str) -> str:
    return f"{network}.{station}.{location}.?{instrument}"


def is_seismic(channel: str, units: str = "") -> bool:
    """Whether a channel records ground motion along a fixed axis. Pressure, mass position and logs do not."""
    if not 0 < len(channel) <= _LONGEST_SEISMIC_CHANNEL or channel[-1] not in _COMPONENTS:
        return False
    in_ground_units = bool(_GROUND_UNITS.fullmatch(units.strip()))
    is_usual = channel[-1] in "ZNE123"
    if len(channel) < 3:
        return is_usual
    if instrument_of(channel) in "XY":
        return in_ground_units or (is_usual and not units)
    # Some loggers give their state of health codes such as VPB, whose middle letter is a geophone's.
    return instrument_of(channel) in _INSTRUMENTS and (
        is_usual or in_ground_units or (not units and instrument_of(channel) != "P")
    )


def comparable(code: str) -> str:
    """A code in upper case and without leading zeros, so that `01` equals the `1` that a spreadsheet makes of it."""
    return (code.lstrip("0") or "0") if code.isdigit() else code.upper()


def matching(typed: str, codes: Collection[str]) -> list[str]:
    """Those of the known `codes` that a code typed in a table can mean."""
    return [typed] if typed in codes else sorted(code for code in codes if comparable(code) == comparable(typed))


def is_plain(code: str) -> bool:
    """Whether text could be a code: only ASCII letters, digits, underscores and hyphens."""
    return bool(re.fullmatch(r"[\w-]+", code, re.ASCII))
