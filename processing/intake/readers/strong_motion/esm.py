"""The ASCII format (DYNA 1.2) of the Engineering Strong Motion database, which ITACA and Turkey's AFAD use too.

A file holds one channel: a header of `KEY: value` lines, then one sample a line.
"""

import math
import re
from datetime import datetime

from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.strong_motion import fields
from processing.intake.readers.strong_motion.channels import Channel, Stage, as_accelerograms
from processing.intake.readers.units import ground_unit
from stations.errors import Refused
from stations.geometry import Axis
from stations.importing.readers.source import Source

_HEADER_LINE = re.compile(r"([A-Z][^:\s]*):(.*)")
_SAMPLE = re.compile(rf"\s*{fields.NUMBER}([eE][-+]?\d+)?(\s.*)?")
# The header has no azimuth. The channel code tells it, or in older files one of these words, "from" then "to".
_DIRECTIONS = {"N": "N", "E": "E", "Z": "Up", "NS": "N", "WE": "E", "EW": "E", "UP": "Up", "UD": "Up", "U": "Up"}
_STAGES = {1: Stage.VELOCITY, 2: Stage.DISPLACEMENT}


def is_esm(source: Source) -> bool:
    return source.head.lstrip().startswith("EVENT_NAME:")


def read_esm(source: Source) -> list[Accelerogram]:
    text_lines = source.text.strip().split("\n")
    length = next((index for index, line in enumerate(text_lines) if _SAMPLE.fullmatch(line)), None)
    if length is None:
        raise Refused(f"line {len(text_lines)}: this ESM file ends before its samples")
    header = {match[1]: match[2].strip() for line in text_lines[:length] if (match := _HEADER_LINE.match(line))}

    def number(key: str) -> float | None:
        try:
            value = float(header.get(key) or "nan")
        except ValueError:
            raise Refused(f"its {key} of {header[key][:40]!r} is not a number") from None
        return value if math.isfinite(value) else None

    if "SPECTRUM" in header.get("DATA_TYPE", "").upper():
        raise Refused("this ESM file holds a response spectrum; give the record's ACC file")
    count, interval_s = number("NDATA"), number("SAMPLING_INTERVAL_S")
    if not count or not interval_s or interval_s < 0:
        raise Refused("this ESM header gives no NDATA or no SAMPLING_INTERVAL_S")
    if (unit := ground_unit(header.get("UNITS", ""))) is None:
        raise Refused(f"its UNITS of {header.get('UNITS', '')[:40]!r} are not those of ground motion")
    if len(text_lines) - length != count:
        raise Refused(f"it holds {len(text_lines) - length} samples, where its NDATA promises {count:.0f}")
    values = fields.Lines(text_lines[length:], length + 1).numbers(int(count), 1, 80, "the samples")
    stream = header.get("STREAM", "").upper()
    word = _DIRECTIONS.get(stream[2:] if len(stream) == 3 else stream)
    axis, letter = fields.direction(word) if word else (Axis(None, None), "")
    is_corrected = bool(number("LOW_CUT_FREQUENCY_HZ") or number("HIGH_CUT_FREQUENCY_HZ"))
    notes: list[str] = []
    origin = fields.header_origin(
        _time(header.get("EVENT_DATE_YYYYMMDD", ""), header.get("EVENT_TIME_HHMMSS", "")),
        (number("EVENT_LATITUDE_DEGREE"), number("EVENT_LONGITUDE_DEGREE")),
        number("EVENT_DEPTH_KM"),
        number("MAGNITUDE_W") or number("MAGNITUDE_L"),
        notes,
    )
    date, _, clock = header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "").replace("_", " ").partition(" ")
    channel = Channel(
        *(header.get("NETWORK", ""), header.get("STATION_CODE", ""), axis, letter, values, unit),
        stage=_STAGES.get(unit.derivatives, Stage.CORRECTED if is_corrected else Stage.UNCORRECTED),
        start=_time(date, clock),
        rate_hz=round(1 / interval_s, 6),
        origin=origin,
        latitude=number("STATION_LATITUDE_DEGREE"),
        longitude=number("STATION_LONGITUDE_DEGREE"),
        ground_elevation_m=number("STATION_ELEVATION_M"),
        depth_m=number("SENSOR_DEPTH_M"),
        location=header.get("LOCATION", "") if re.fullmatch(r"[\w-]{0,8}", header.get("LOCATION", "")) else "",
        code="" if word and len(stream) < 3 else stream,
        analogue=header.get("INSTRUMENT_ANALOG/DIGITAL") == "A" and not is_corrected,
        notes=notes,
    )
    return as_accelerograms(source.name, [channel])


def _time(date: str, clock: str) -> datetime | None:
    """From 20190728 and 160905.700, with or without marks between the parts."""
    day = re.fullmatch(r"(\d{4})\D?(\d\d)\D?(\d\d)", date.strip())
    time = re.fullmatch(r"(\d\d):?(\d\d):?(\d\d(?:\.\d*)?)", clock.strip().zfill(6)) if clock.strip() else None
    return fields.time_of(*map(float, (*day.groups(), *time.groups()))) if day and time else None
