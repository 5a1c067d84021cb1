"""The channels of a strong-motion file, gathered into sensors and given location and channel codes.

Agencies number a station's channels, and say in words where each is ("Roof: Center", "Depth 30.5 m"). Two channels
become one sensor only on evidence that they are in one place. Channels from two floors of a building, taken as one
sensor, would give a confident and wrong angle.
"""

import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum

import numpy as np

from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.strong_motion.fields import NUMBER
from processing.intake.readers.units import Unit
from stations.errors import Refused
from stations.events.origins import Origin
from stations.geometry import Axis, Vector

_FOOT_M = 0.3048
# A length that is followed by a direction, as in "30 m north of the hole", is no depth.
_LENGTH = re.compile(
    rf"({NUMBER})\s*(m|meters?|metres?|ft|feet|')(?![a-z/])(?!\.?\s*(?:[nsew]{{1,2}}|north|south|east|west|from|above)\b)",
    re.IGNORECASE,
)
_UNDERGROUND = re.compile(r"depth|deep|down|hole|below|buried|\bdh\b", re.IGNORECASE)
_SURFACE = re.compile(r"surface|free.?field", re.IGNORECASE)
_STRUCTURE = re.compile(
    r"\b(bldg|bld|building|bridge|dam|story|tower|wharf|tunnel|overpass|overcrossing|interchange|hospital|hotel)\b",
    re.IGNORECASE,
)
_ARRAY = re.compile(r"geotech|downhole|borehole|array", re.IGNORECASE)
_LETTERS_BY_AXIS = {"N": "1", "E": "2"}


class Stage(IntEnum):
    """How far a record was processed. Of two files of one channel and time, the higher stage here is used."""

    DISPLACEMENT = 1
    VELOCITY = 2
    CORRECTED = 3  # volume 2: filtered, and corrected for the instrument
    UNCORRECTED = 4  # volume 1: in physical units
    RAW = 5  # volume 0: counts


@dataclass
class Channel:
    """One channel as its agency describes it. Unknown is None."""

    network: str
    station: str
    axis: Axis
    letter: str  # the component, or empty if the header does not tell it
    values: Vector
    unit: Unit | None  # None for counts of unknown size
    stage: Stage
    start: datetime | None
    rate_hz: float | None = None
    times_s: Vector | None = None  # of unevenly spaced values, which have no rate
    origin: Origin | None = None
    latitude: float | None = None
    longitude: float | None = None
    ground_elevation_m: float | None = None
    depth_m: float | None = None
    location: str | None = None  # where the file gives a location code
    code: str = ""  # where the file gives a channel code
    number: int | None = None  # among the station's channels, from 1
    channels_at_station: int | None = None
    station_name: str = ""
    place: str = ""  # where the sensor is, in the agency's words
    in_structure: bool = False
    film_pendulum: tuple[float, float] | None = None  # the period in s and the damping of an analogue instrument
    analogue: bool = False
    notes: list[str] = field(default_factory=list)


def as_accelerograms(file_name: str, channels: Sequence[Channel]) -> list[Accelerogram]:
    """The channels of one file, with codes. Where it holds velocity and displacement too, acceleration is taken."""
    if not channels:
        raise Refused("it holds no channel of ground motion")
    if any(one.stage > Stage.VELOCITY for one in channels):
        channels = [one for one in channels if one.stage > Stage.VELOCITY]
    for one in channels:
        if one.depth_m is None:
            one.depth_m = depth_in_words(one.place, bool(_ARRAY.search(one.station_name)))
    sensors = defaultdict(list)
    for order, one in enumerate(channels, 1):
        one.number = one.number or order
        location = _location(one, channels)
        sensors[one.network, one.station, one.start and one.start.replace(second=0, microsecond=0), location].append(
            one
        )
    for (*_, location), own in sensors.items():
        _settle_location(location, own)
    return [_accelerogram(file_name, one) for one in channels]


def depth_in_words(place: str, is_array: bool) -> float | None:
    """The depth in metres that a text such as `Downhole, 100 ft` or `Ground surface` gives."""
    length = _LENGTH.search(place)
    if _SURFACE.search(place) and not (length and re.search("below|depth", place, re.IGNORECASE)):
        return 0.0
    if length and (is_array or _UNDERGROUND.search(place)):
        return round(abs(float(length[1])) * (1 if length[2][0] in "mM" else _FOOT_M), 2)
    return None


def _location(channel: Channel, in_file: Sequence[Channel]) -> str:
    """A location code that a channel gets whether it comes alone or in a file with its station's other channels."""
    if channel.location is not None:
        return channel.location
    in_structure = channel.in_structure or _STRUCTURE.search(channel.station_name)
    is_small = max(channel.channels_at_station or 0, channel.number or 0, len(in_file)) <= 3
    if is_small and not (in_structure and len({one.place for one in in_file}) > 1):
        return ""
    if channel.depth_m is not None:
        return f"{channel.depth_m:g}M".replace(".", "_")
    if words := re.sub(r"[^A-Z0-9]+", "", channel.place.upper()):
        return words if len(words) <= 12 else f"{words[:8]}{zlib.crc32(words.encode()) % 0x10000:04X}"
    if in_structure:
        return f"C{channel.number:02}"
    return f"{_triplet(channel):02}"


def _triplet(channel: Channel) -> int:
    """Outside structures, a recorder's channels go three to a sensor."""
    return ((channel.number or 1) + 2) // 3


def _settle_location(location: str, channels: Sequence[Channel]) -> None:
    """Give channels of one place their location code. If they cannot be one sensor, part them."""
    if _could_be_one_sensor(channels) or all(one.location is not None and one.code for one in channels):
        for one in channels:
            one.location = location
        return
    triplets = defaultdict(list)
    for one in channels:
        triplets[_triplet(one)].append(one)
    for triplet, own in triplets.items():
        for one in own:
            suffix = f"{triplet:02}" if len(own) == 3 and _could_be_one_sensor(own) else f"C{one.number:02}"
            one.location = f"{location}-{suffix}" if location and not location.isdigit() else suffix


def _could_be_one_sensor(channels: Sequence[Channel]) -> bool:
    axes = {_LETTERS_BY_AXIS.get(one.letter, one.letter) or one.number for one in channels}
    return len(axes) == len(channels) <= 3 and len({one.depth_m for one in channels} - {None}) <= 1


def _accelerogram(file_name: str, channel: Channel) -> Accelerogram:
    from processing.methods.accelerograms.paper_records import Digitised, Pendulum  # SciPy is slow to import.

    if len(channel.values) < 4 or (channel.times_s is None and not (channel.rate_hz or 0) > 0):
        raise Refused(
            f"channel {channel.number} has {len(channel.values)} values or no sample rate, so it is no record"
        )
    times_s = np.arange(len(channel.values)) / (channel.rate_hz or 1) if channel.times_s is None else channel.times_s
    points, notes = Digitised(times_s, channel.values).in_order(), channel.notes
    if (lost := len(times_s) - len(points.times_s)) > len(times_s) / 2:
        raise Refused(f"the values of channel {channel.number} are not pairs of rising time and acceleration")
    if lost:
        notes.append(f"Left out {lost} points at which time stood still or ran backwards.")
    if channel.unit and channel.unit.derivatives:
        notes.append("It holds velocity or displacement, which is differentiated to acceleration.")
        for _ in range(channel.unit.derivatives):
            points = Digitised(points.times_s, np.gradient(points.values, points.times_s))
    start = channel.start
    if start is None and channel.origin:
        start = channel.origin.time
        notes.append("Its header gives no start time, so the record is taken to start at the origin time.")
    letter = channel.letter or str(((channel.number or 1) - 1) % 3 + 1)
    ground_m, depth_m = channel.ground_elevation_m, channel.depth_m
    header = {"latitude": channel.latitude, "longitude": channel.longitude, "depth_m": depth_m}
    if channel.latitude is None or channel.longitude is None or channel.latitude == channel.longitude == 0:
        header |= {"latitude": None, "longitude": None}
    return Accelerogram(
        file_name,
        (channel.network, channel.station, channel.location or "", channel.code or f"HN{letter}"),
        points,
        channel.rate_hz,
        start_s=start.timestamp() if start else None,
        unit_m_s2=channel.unit.size if channel.unit else None,
        axis=channel.axis,
        pendulum=Pendulum(*channel.film_pendulum) if channel.film_pendulum else None,
        analogue=channel.analogue,
        notes=tuple(notes),
        header=header | {"elevation_m": None if ground_m is None else round(ground_m - (depth_m or 0), 3)},
        origin=channel.origin,
        version=channel.stage,
    )
