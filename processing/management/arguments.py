"""Parsers for the kinds of command-line value that several commands take."""

import getpass
import math
from argparse import ArgumentTypeError
from datetime import datetime

from stations import geometry
from stations.errors import Refused
from stations.importing.readers import cells
from stations.importing.readers.markup import parse_time

WRONG_USAGE = 2


def login_name() -> str:
    """The name under which a decision is recorded when the command is given none."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user id may have no name.
        return "command line"


def finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number")
    return value


def positive(text: str) -> float:
    if not 1e-6 <= (value := finite(text)) <= 1e6:
        raise ArgumentTypeError(f"{text!r} is not between a millionth and a million")
    return value


def bearing(text: str) -> float:
    try:
        return geometry.wrap_azimuth(cells.azimuth(cells.cleaned(text)))
    except Refused as refusal:
        raise ArgumentTypeError(f"{refusal}; write it as 52.5 or N52°30'E") from None


def utc_time(text: str) -> datetime:
    try:
        return parse_time(text)
    except Refused as refusal:
        raise ArgumentTypeError(refusal) from None


def unit(text: str) -> float:
    """The size of a unit of acceleration, in m/s²."""
    from processing.intake.readers.accelerogram import UNITS_M_S2

    name = text.lower().replace("²", "2").replace("^", "").replace("**", "").replace("/s/s", "/s2")
    if name not in UNITS_M_S2:
        raise ArgumentTypeError(f"{text!r} is not one of {', '.join(UNITS_M_S2)}")
    return UNITS_M_S2[name]
