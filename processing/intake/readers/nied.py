"""The ASCII format of NIED's K-NET and KiK-net, and the codes of files that were converted from it."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from pathlib import PurePosixPath
from typing import Any, TypeVar

import numpy as np

from processing.intake.readers.fixed_width import read_whole_lines
from processing.intake.readers.trace import Trace
from stations.errors import Refused
from stations.events.origins import Origin

NETWORK = "BO"
_LABELS = (
    *("Origin Time", "Lat.", "Long.", "Depth. (km)", "Mag.", "Station Code", "Station Lat.", "Station Long."),
    *("Station Height(m)", "Record Time", "Sampling Freq(Hz)", "Duration Time(s)", "Dir.", "Scale Factor"),
    *("Max. Acc. (gal)", "Last Correction", "Memo."),
)
_JAPAN = timezone(timedelta(hours=9))
_TRIGGER_DELAY_S = 15
# Location and component by the header's direction. KiK-net's borehole sensor is 01, and its surface sensor 02.
_DIRECTIONS = {"N-S": ("", "N"), "E-W": ("", "E"), "U-D": ("", "Z")}
_DIRECTIONS |= {str(number + 1): (f"0{number // 3 + 1}", "NEZ"[number % 3]) for number in range(6)}
_NOMINAL = {"N": (0.0, 0.0), "E": (90.0, 0.0), "Z": (0.0, -90.0)}
# The header's peak has three decimals, and NIED does not say over what span it takes the mean.
_PEAK_SHARE, _PEAK_GAL = 0.02, 0.005
_CONVERTED_CHANNEL = re.compile(r"(NS|EW|UD)([12]?)")
_STATION = re.compile(r"[A-Z]{3}[H\d]\d\d?")  # such as AKT013 or ABCH01, whole or cut to five characters
# A table of events may begin with the same two words, but a time does not follow them.
_FIRST_LINE = re.compile(rb"(\xef\xbb\xbf)?Origin Time( +\d|[^\n]*\nLat\. | *$)")

Value = TypeVar("Value")


def is_nied(content: bytes) -> bool:
    return bool(_FIRST_LINE.match(content[:200]))


def read_nied(content: bytes) -> Trace:
    """Read one channel, in m/s². Raises `Refused` if the samples disagree with the header's count or peak."""
    *lines, body = content.removeprefix(b"\xef\xbb\xbf").split(b"\n", len(_LABELS))
    if len(lines) < len(_LABELS):
        raise Refused(f"line {len(lines) + 1}: the file ends inside its header of {len(_LABELS)} lines")
    texts = {}
    for number, (label, line) in enumerate(zip(_LABELS, lines, strict=True), 1):
        if not line.startswith(label.encode()):
            raise Refused(f"line {number}: it should begin with {label!r}")
        texts[label] = line[len(label) :].decode("latin-1").strip()

    def value(label: str, parse: Callable[[str], Value]) -> Value:
        try:
            return parse(texts[label])
        except (ValueError, KeyError, ZeroDivisionError, OverflowError):
            raise Refused(f"line {_LABELS.index(label) + 1}: {texts[label]!r} is no {label}") from None

    location, letter = value("Dir.", _DIRECTIONS.__getitem__)
    rate_hz = value("Sampling Freq(Hz)", lambda text: _positive(text.upper().removesuffix("HZ")))
    counts = _counts(body, value("Duration Time(s)", _positive) * rate_hz)
    gal = np.multiply(counts, value("Scale Factor", _scale_gal), out=counts)
    peak_gal, said_gal = float(np.abs([gal.max(), gal.min()] - gal.mean()).max()), value("Max. Acc. (gal)", _number)
    if abs(peak_gal - said_gal) > _PEAK_GAL + _PEAK_SHARE * said_gal:
        raise Refused(f"line 15: the header's peak is {said_gal:g} gal, but the samples reach {peak_gal:.3f} gal")
    header = {
        "latitude": value("Station Lat.", _number),
        "longitude": value("Station Long.", _number),
        "elevation_m": value("Station Height(m)", _optional),
        "depth_m": None if location == "01" else 0.0,
        "azimuth_deg": _NOMINAL[letter][0],
        "dip_deg": _NOMINAL[letter][1],
    }
    place = value("Lat.", _number), value("Long.", _number), value("Depth. (km)", _optional)
    origin = Origin(value("Origin Time", _time), *place, value("Mag.", _optional) or None, from_header=True)
    start_s = value("Record Time", _time).timestamp() - _TRIGGER_DELAY_S
    codes = NETWORK, texts["Station Code"], location, f"HN{letter}"
    return Trace(*codes, start_s, rate_hz, np.divide(gal, 100, out=gal), in_si=True, header=header, origin=origin)


def has_nied_channel(trace: Trace) -> bool:
    """Whether the channel is named NS, EW or UD, perhaps with KiK-net's 1 or 2 after it."""
    return bool(_CONVERTED_CHANNEL.fullmatch(trace.channel))


def with_nied_codes(trace: Trace, file_name: str) -> Trace:
    """A trace that was converted from K-NET or KiK-net, under the codes that its original file would get.

    Other networks name their channels NS, EW and UD too. Those keep their network, station and location.
    """
    is_nied_station = _STATION.fullmatch(trace.station) or _STATION.fullmatch(trace.station + trace.location)
    if trace.network == NETWORK or (has_nied_channel(trace) and not trace.network and is_nied_station):
        return as_nied_trace(trace, file_name)
    if converted := _CONVERTED_CHANNEL.fullmatch(trace.channel):
        return _with_component(trace, converted[1], trace.location or (converted[2] and f"0{converted[2]}"))
    return trace


def as_nied_trace(trace: Trace, file_name: str, must_be_whole: bool = True) -> Trace:
    """A trace in NIED's network, with the sixth character of its station code restored where miniSEED cut it off."""
    converted = _CONVERTED_CHANNEL.fullmatch(trace.channel)
    station = trace.station
    if converted and len(station) == 4 and re.fullmatch(r"\d\d", trace.location):
        station += trace.location  # ObsPy can move the last two characters there.
    elif len(station) == 5 and _STATION.fullmatch(station):
        whole = re.search(rf"{station}\d", PurePosixPath(file_name).name.upper())
        if not whole and must_be_whole:
            raise Refused(
                f"its station code {station} is a six-character one cut to five, which would merge stations;"
                " put the whole code in the file's name"
            )
        station = whole[0] if whole else station
    trace = replace(trace, network=NETWORK, station=station)
    if not converted:
        return trace
    trace = _with_component(trace, converted[1], converted[2] and f"0{converted[2]}")
    return trace if trace.location == "01" else replace(trace, header={**trace.header, "depth_m": 0.0})


def with_obspy_header(trace: Trace, stats: Any) -> Trace:
    """Add the scale, position and event that ObsPy's K-NET reader keeps in `stats`."""
    knet = stats.knet
    header = {"latitude": knet.stla, "longitude": knet.stlo, "elevation_m": knet.stel}
    time = knet.evot.datetime.replace(tzinfo=UTC)
    origin = Origin(time, knet.evla, knet.evlo, knet.evdp, knet.mag or None, from_header=True)
    return replace(trace, data=trace.data * stats.calib, in_si=True, scale=stats.calib, header=header, origin=origin)


def _with_component(trace: Trace, name: str, location: str) -> Trace:
    letter = {"NS": "N", "EW": "E", "UD": "Z"}[name]
    header = {"azimuth_deg": _NOMINAL[letter][0], "dip_deg": _NOMINAL[letter][1], **trace.header}
    return replace(trace, location=location, channel=f"HN{letter}", header=header)


def _counts(body: bytes, expected: float) -> np.ndarray:
    body = body.rstrip(b"\0\x1a \r\n")
    try:
        with warnings.catch_warnings(action="error"):  # Older NumPy only warns at text that is no number.
            counts, rest = read_whole_lines(body)
            counts = np.concatenate([counts, np.fromstring(rest, dtype=np.int64, sep=" ")], dtype=float)
    except (ValueError, DeprecationWarning):
        lines = enumerate(body.split(b"\n"), len(_LABELS) + 1)
        number = next((number for number, line in lines if not re.fullmatch(rb"(\s*[-+]?\d+\b)*\s*", line)), "?")
        raise Refused(f"line {number}: it holds something that is not a whole number") from None
    if not body or abs(len(counts) - expected) > 0.5:
        raise Refused(f"it holds {len(counts)} samples, where its duration and rate make {expected:.0f}")
    return counts


def _number(text: str) -> float:
    if not np.isfinite(number := float(text)):
        raise ValueError
    return number


def _positive(text: str) -> float:
    if (number := _number(text)) <= 0:
        raise ValueError
    return number


def _optional(text: str) -> float | None:
    return _number(text) if text.strip("-") else None


def _scale_gal(text: str) -> float:
    gal, counts = text.split("(gal)/")
    return _positive(gal) / _positive(counts)


def _time(text: str) -> datetime:
    day, _, clock = text.partition(" ")
    return datetime.fromisoformat(f"{day.replace('/', '-')} {clock.strip()}").replace(tzinfo=_JAPAN).astimezone(UTC)
