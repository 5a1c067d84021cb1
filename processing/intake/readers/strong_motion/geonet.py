"""GeoNet's strong-motion files: volume 1 (`.V1A`, uncorrected) and volume 2 (`.V2A`, corrected).

Each component has 16 lines of text, four lines of ten integers and six of ten reals, then its acceleration in mm/s².
"""

import re
from datetime import timedelta

from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.strong_motion import fields
from processing.intake.readers.strong_motion.channels import Channel, Stage, as_accelerograms
from processing.intake.readers.strong_motion.fields import Lines, find, find_number
from processing.intake.readers.units import Unit
from stations.errors import Refused
from stations.importing.readers.source import Source

NETWORK = "NZ"
_FIRST_LINE = re.compile(r"^ *(?:Unc|C)orrected accelerogram.*\n *Site +\w+", re.IGNORECASE | re.MULTILINE)
_SPECTRA = re.compile(r".*spectra.*\n *Site +\w+ +\d+ +\d+ +\d+[NS]", re.IGNORECASE)
_POSITION = re.compile(r"(\d+) +(\d+) +(\d+) ?([NS]) +(\d+) +(\d+) +(\d+) ?([EW])")
# Places among the integers, from 0.
_ORIGIN_TIME, _EVENT_DEPTH = slice(0, 6), 16  # The origin's seconds are in tenths.
_START_YEAR, _START_MONTH, _START_DAY, _START_HOUR, _START_MINUTE, _START_MS = 8, 9, 18, 19, 38, 39
_RAW_COUNT, _PREPENDED_COUNT, _COUNT = 30, 31, 33
_INTERVAL_S = 25  # among the reals


def is_geonet(source: Source) -> bool:
    head = source.head.replace("\r", "").lstrip()
    return bool(_FIRST_LINE.match(head) or _SPECTRA.match(head))


def read_geonet(source: Source) -> list[Accelerogram]:
    if not _FIRST_LINE.match(source.text.lstrip()):
        raise Refused("this GeoNet file holds spectra (volume 3 or 4); give volume 1 or 2 of the record")
    return as_accelerograms(source.name, [_channel(lines) for lines in fields.sections(source.text, _FIRST_LINE)])


def _channel(lines: Lines) -> Channel:
    text = "\n".join(lines.take(16, "a text header"))
    integers = [float(value) for value in lines.numbers(40, 10, 8, "the integer header")]
    reals = lines.numbers(60, 10, 8, "the real header")
    count = int(find_number(r"Number of points#", text) or integers[_COUNT] or integers[_RAW_COUNT])
    interval_s = (
        float(reals[_INTERVAL_S]) or find_number(r"intervals of#s", text) or find_number(r"at#sec interv", text)
    )
    if not interval_s or interval_s < 0 or count < 0:
        raise lines.refusal("this GeoNet header gives no sample interval or no number of samples")
    values = lines.numbers(count, 10, 8, "the samples")
    year, month, day, hour, minute = (
        integers[place] for place in (_START_YEAR, _START_MONTH, _START_DAY, _START_HOUR, _START_MINUTE)
    )
    # The header's time is that of the first recorded sample. Volume 2 puts samples before it, for its filter.
    start = fields.time_of(year, month, day, hour, minute, integers[_START_MS] / 1000)
    start = start and start - timedelta(seconds=integers[_PREPENDED_COUNT] * interval_s)
    station, epicentre = find(r"Site +(\w+)", text) or "", find(r"(Epicentre.*)", text) or ""
    latitude, longitude = _position(find(r"(Site .*)", text) or "") or (None, None)
    year, month, day, hour, minute, tenths = integers[_ORIGIN_TIME]
    notes: list[str] = []
    origin = fields.header_origin(
        fields.time_of(year, month, day, hour, minute, tenths / 10),
        _position(epicentre),
        integers[_EVENT_DEPTH],
        find_number(r"km\s*M[a-z]*#$", epicentre),
        notes,
    )
    return Channel(
        *(NETWORK, station),
        *fields.direction(find(r"Component +(\w+)", text) or ""),
        values=values,
        unit=Unit(0, 0.001 * (find_number(r"units of#mm/s/s", text) or 1)),
        stage=Stage.UNCORRECTED if text.lstrip().lower().startswith("un") else Stage.CORRECTED,
        start=start,
        rate_hz=round(1 / interval_s, 6),
        origin=origin,
        latitude=latitude,
        longitude=longitude,
        location=find(rf"\d_{station}_([A-Z0-9]{{2}})\b", text) or "",
        notes=notes,
    )


def _position(text: str) -> tuple[float, float] | None:
    """From degrees, minutes and seconds, as in `39 56 38S  176 35 04E`."""
    if (match := _POSITION.search(text)) is None:
        return None
    latitude, longitude = (
        round((int(degrees) + int(minutes) / 60 + int(seconds) / 3600) * (-1 if side in "SW" else 1), 5)
        for degrees, minutes, seconds, side in (match.groups()[:4], match.groups()[4:])
    )
    return latitude, longitude
