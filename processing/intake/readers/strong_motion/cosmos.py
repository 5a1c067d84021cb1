"""The COSMOS Strong Motion Data Format, version 1.20: volumes 0 (counts), 1 (uncorrected) and 2 (corrected).

Each channel has a text header, integers, reals, comments and samples, and a file may hold many channels. The numeric
headers count, and the text fills in what they leave unknown. Places in them are counted from 1, as the format does.
"""

import re
from collections.abc import Mapping
from datetime import datetime

from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.strong_motion import fields
from processing.intake.readers.strong_motion.channels import Channel, Stage, as_accelerograms
from processing.intake.readers.strong_motion.fields import Lines, find, find_number
from processing.intake.readers.units import STANDARD_GRAVITY_M_S2, Unit, ground_unit
from stations import geometry
from stations.events.origins import Origin
from stations.geometry import Axis
from stations.importing.readers.source import Source

_FIRST_LINE = re.compile(r"^.{0,40}\(Format v\s*\d+\.\d+ with\s+(\d+) text lines", re.IGNORECASE | re.MULTILINE)
# Integers
_STAGE, _QUANTITY, _UNIT, _STATION, _NETWORK, _STATION_TYPE, _STRUCTURE_AZIMUTH, _CHANNELS = 1, 2, 3, 8, 11, 19, 21, 23
_YEAR, _MONTH, _DAY, _HOUR, _MINUTE = 40, 42, 43, 44, 45
_CHANNEL_NUMBER, _AZIMUTH, _RELATIVE_AZIMUTH, _LOCATION = 50, 54, 55, 56
# Reals
_LATITUDE, _LONGITUDE, _ELEVATION, _EVENT_LATITUDE, _EVENT_LONGITUDE, _EVENT_DEPTH = 1, 2, 3, 10, 11, 12
_MAGNITUDES = (13, 14, 15, 16)  # moment, surface-wave, local, other
_MICROVOLTS_PER_COUNT, _SECOND, _RAW_INTERVAL_S, _NATURAL_HZ, _DAMPING, _VOLTS_PER_G, _GAIN = 22, 30, 34, 40, 41, 42, 47
_VERTICAL_OFFSET, _INTERVAL_MS = 52, 62

_UNITS = {2: "g", 3: "g", 4: "cm/s2", 5: "cm/s", 6: "cm", 7: "in/s2", 8: "in/s", 9: "in", 10: "gal", 11: "mg", 12: "ug"}
_TIME_AND_G, _COUNTS = 3, 50
_DIRECTIONS = {400: "Up", 401: "Down", 402: "Vertical", 500: "Radial", 501: "Transverse", 600: "Longitudinal"}
_DIRECTIONS |= {601: "Tangential", 700: "H1", 701: "H2"}
_NETWORKS = {2: "NP", 3: "RE", 5: "CE", 6: "CI", 7: "BK", 8: "NC", 9: "SB", 10: "AZ", 20: "WR", 21: "PG", 100: "TW"}
_NETWORKS |= {14: "NN", 15: "UW", 30: "US", 31: "GS", 32: "IU", 37: "AK", 50: "NM", 52: "UU", 54: "PR", 56: "HV"}
_STRUCTURES, _GEOTECHNICAL_ARRAY = range(10, 21), 50

_Numbers = Mapping[int, float]  # by place, without those that are unknown


def is_cosmos(source: Source) -> bool:
    return bool(_FIRST_LINE.match(source.head.lstrip()))


def read_cosmos(source: Source) -> list[Accelerogram]:
    networks = {station: network for network, station in re.findall(r"Code:\s*(\w\w?)\s*- ?(\w+)", source.text)}
    channels = [_channel(lines, networks, source.notes) for lines in fields.sections(source.text, _FIRST_LINE)]
    return as_accelerograms(source.name, [channel for channel in channels if channel])


def _channel(lines: Lines, networks: Mapping[str, str], file_notes: list[str]) -> Channel | None:
    text = "\n".join(lines.take(int(find(r"with\s+(\d+) text", lines.lines[0]) or 0), "a text header"))
    unknown = {-999.0, *map(float, re.findall(fields.NUMBER, find(r"unspecified:(.*)", text) or ""))} - {0.0}
    integers = _numeric_header(lines, "the integer header", unknown)
    if integers.get(_STAGE) == 3 or "spectra" in lines.lines[0].lower():
        raise lines.refusal("this COSMOS file holds response spectra (volume 3); give volume 0, 1 or 2 of the record")
    reals = _numeric_header(lines, "the real header", unknown)
    comments = "\n".join(lines.take(_count(lines, "comment")[0], "the comments"))
    count, data_line = _count(lines, "sample")
    number = int(integers.get(_CHANNEL_NUMBER) or find_number(r"Sta Chan?:?#:", text) or 0) or None
    unit_code = int(find_number(r"units=.*?\(#\)", data_line) or integers.get(_UNIT, 0))
    unit = ground_unit(_UNITS.get(unit_code) or find(r"units=([^(,]*)", data_line) or "")
    if integers.get(_QUANTITY, 1) not in (1, 2, 3) or not (unit or unit_code == _COUNTS):
        file_notes.append(f"Channel {number} is left out, since it is not ground motion: {data_line.strip()}")
        return None
    is_uneven = unit_code == _TIME_AND_G
    values = lines.numbers(count * (1 + is_uneven), *_format(lines, data_line), "the samples")
    notes: list[str] = []
    network, station, location, code = _codes(text, comments, integers, networks)
    axis, letter = _direction(text, integers, notes)
    natural_hz, damping = reals.get(_NATURAL_HZ), reals.get(_DAMPING)
    position = re.search(rf"Coords:\s*({fields.NUMBER})[ ,]+({fields.NUMBER})", text)
    place = find(r"Location:(.*)", text) or ""
    return Channel(
        *(network, station, axis, letter),
        values=values[1::2] if is_uneven else values,
        unit=unit or _size_of_count(integers, reals),
        stage=_stage(integers, unit),
        start=_start(text, integers, reals),
        rate_hz=None if is_uneven else _rate_hz(lines, reals, count, find_number(r"approx#sec", data_line)),
        times_s=values[::2] if is_uneven else None,
        origin=_origin(text, reals, notes),
        latitude=reals.get(_LATITUDE, float(position[1]) if position else None),
        longitude=reals.get(_LONGITUDE, float(position[2]) if position else None),
        ground_elevation_m=reals.get(_ELEVATION),
        depth_m=_depth_m(integers, reals),
        location=location,
        code=code,
        number=number,
        channels_at_station=int(integers.get(_CHANNELS) or find_number(r"Chns of#at", text) or 0) or None,
        station_name=(find(r"Code:(.*)", text) or "") + " array" * (integers.get(_STATION_TYPE) == _GEOTECHNICAL_ARRAY),
        place=place,
        in_structure=integers.get(_STATION_TYPE) in _STRUCTURES,
        film_pendulum=(1 / natural_hz, damping) if is_uneven and natural_hz and damping else None,
        analogue=is_uneven,
        notes=notes,
    )


def _count(lines: Lines, what: str) -> tuple[int, str]:
    """The line that announces a block, and the count with which it begins."""
    (line,) = lines.take(1, "a COSMOS header")
    if (count := find(r"^\s*(\d+)", line)) is None:
        raise lines.refusal(f"{line.strip()[:60]!r} should begin with the {what} count")
    return int(count), line


def _format(lines: Lines, line: str) -> tuple[int, int]:
    if (found := fields.fortran_format(line)) is None:
        raise lines.refusal(f"{line.strip()[:80]!r} gives no format such as (8F10.5)")
    return found


def _numeric_header(lines: Lines, what: str, unknown: set[float]) -> _Numbers:
    count, line = _count(lines, "value")
    values = lines.numbers(count, *_format(lines, line), what)
    return {place: float(value) for place, value in enumerate(values, 1) if value not in unknown}


def _codes(
    text: str, comments: str, integers: _Numbers, networks: Mapping[str, str]
) -> tuple[str, str, str | None, str]:
    """Network, station, location and channel. The USGS adds the SEED codes in a comment.

    `networks` has, by station, the network code that any channel of the file gives.
    """
    if match := re.search(r"<SCNL>\s*(\w+)\.(\w{3})\.(\w*)\.([\w-]*)", comments):
        return match[3], match[1], match[4], match[2]
    number = f"{integers[_STATION]:.0f}" if _STATION in integers else find(r"Statn No:\s*\d*\s*-\s*0*(\d+)", text)
    station = find(r"Code:\s*[\w-]{0,2}\s*- ?(\w+)", text) or number or ""
    network = networks.get(station) or _NETWORKS.get(int(integers.get(_NETWORK, 0)), "")
    if match := re.search(rf"RcrdId:.*\b{network}\.{station}\.(\w{{3}})\.([\w-]{{0,2}})(?!\S)", f"{text}\n{comments}"):
        return network, station, match[2], match[1]
    return network, station, f"{integers[_LOCATION]:02.0f}" if integers.get(_LOCATION, 0) > 0 else None, ""


def _direction(text: str, integers: _Numbers, notes: list[str]) -> tuple[Axis, str]:
    word = find(r"Sta Chan?:?\s*\d*\s*:?\s*([^(\n]*?)\s*(?:\(|Location|\n)", text) or ""
    in_text = fields.direction(word)
    given, relative = (int(integers.get(place, -1)) for place in (_AZIMUTH, _RELATIVE_AZIMUTH))
    if 0 <= given <= 360:
        found = fields.horizontal(given)
    elif given in _DIRECTIONS:
        found = fields.direction(_DIRECTIONS[given])
    elif 0 <= relative <= 360 and 0 <= integers.get(_STRUCTURE_AZIMUTH, -1) <= 360:
        found = fields.horizontal(relative + integers[_STRUCTURE_AZIMUTH])
    elif 0 <= relative <= 360 and in_text[0].azimuth_deg in (None, relative % 360):
        # The azimuth is measured from the structure's reference direction, which is not given.
        return Axis(None, 0.0), fields.horizontal(relative)[1].translate(str.maketrans("NE", "12"))
    else:
        return fields.direction(_DIRECTIONS[relative]) if relative in _DIRECTIONS else in_text
    azimuth_deg, said_deg = found[0].azimuth_deg, in_text[0].azimuth_deg
    if said_deg is not None and said_deg != relative % 360 and given != said_deg:
        if azimuth_deg is None:
            notes.append(
                f"Its text header says {word}, but its integer header says {_DIRECTIONS[given]}, which is used."
            )
        elif abs(geometry.wrap_difference(azimuth_deg - said_deg)) > 1:
            notes.append(f"Its headers give two azimuths, {said_deg:g} and {azimuth_deg:g}, so it is taken as unknown.")
            return Axis(None, 0.0), found[1].translate(str.maketrans("NE", "12"))
    return found


def _stage(integers: _Numbers, unit: Unit | None) -> Stage:
    if unit is None:
        return Stage.RAW
    if unit.derivatives:
        return Stage.VELOCITY if unit.derivatives == 1 else Stage.DISPLACEMENT
    return Stage.UNCORRECTED if integers.get(_STAGE) in (0, 1) else Stage.CORRECTED


def _size_of_count(integers: _Numbers, reals: _Numbers) -> Unit | None:
    microvolts, volts_per_g = reals.get(_MICROVOLTS_PER_COUNT), reals.get(_VOLTS_PER_G)
    if not microvolts or not volts_per_g or integers.get(_QUANTITY, 1) != 1:
        return None
    return Unit(0, microvolts * 1e-6 / volts_per_g / (reals.get(_GAIN) or 1) * STANDARD_GRAVITY_M_S2)


def _start(text: str, integers: _Numbers, reals: _Numbers) -> datetime | None:
    places = (_YEAR, _MONTH, _DAY, _HOUR, _MINUTE)
    if _SECOND in reals and all(place in integers for place in places):
        year, month, day, hour, minute = (integers[place] for place in places)
        if start := fields.time_of(year, month, day, hour, minute, reals[_SECOND]):
            return start
    return fields.find_time("start time:", text)


def _rate_hz(lines: Lines, reals: _Numbers, count: int, duration_s: float | None) -> float:
    """The interval is in milliseconds by the format, and in seconds in some files. The duration tells which."""
    given = reals.get(_INTERVAL_MS, 0)
    for interval_s in (given / 1000, given, reals.get(_RAW_INTERVAL_S, 0)):
        if interval_s > 0 and (not duration_s or abs(count * interval_s - duration_s) <= 1 + 0.05 * duration_s):
            return round(1 / interval_s, 6)
    raise lines.refusal(f"the header gives no sample interval that fits {count} samples in {duration_s} s")


def _origin(text: str, reals: _Numbers, notes: list[str]) -> Origin | None:
    line = find(r"Hypocenter:(.*)", text) or ""
    said = re.match(rf"({fields.NUMBER})[ ,]+({fields.NUMBER})", line)
    position = (float(said[1]), float(said[2])) if said else fields.find_position(line)
    if _EVENT_LATITUDE in reals and _EVENT_LONGITUDE in reals:
        position = reals[_EVENT_LATITUDE], reals[_EVENT_LONGITUDE]
    magnitude = next((reals[place] for place in _MAGNITUDES if reals.get(place)), fields.best_magnitude(line))
    depth_km = reals.get(_EVENT_DEPTH, find_number(r"\bH\s*=#km", line))
    return fields.header_origin(fields.find_time("Origin:", text), position, depth_km, magnitude, notes)


def _depth_m(integers: _Numbers, reals: _Numbers) -> float | None:
    """A geotechnical array has no sensor above the ground, so there the offset is a depth whatever its sign."""
    offset_m = reals.get(_VERTICAL_OFFSET)
    if offset_m and (offset_m < 0 or integers.get(_STATION_TYPE) == _GEOTECHNICAL_ARRAY):
        return abs(offset_m)
    return None
