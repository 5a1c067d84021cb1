"""Numbers, times and directions as the headers of strong-motion files write them."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from stations import geometry
from stations.errors import Refused
from stations.events.origins import Origin
from stations.geometry import Axis, Vector
from stations.importing.readers import cells

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# COSMOS and CSMIP files come from agencies of the United States.
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "UT": 0, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "AKST": -9, "AKDT": -8, "HST": -10}
_TIME = re.compile(r"(\d+)[/-] ?(\d+)[/-] ?(\d+),?\s+(\d+): ?(\d+)(?::\s{0,2}(\d+\.?\d*|\.\d+))? *\(?([A-Za-z]*)")
_COMPASS = {"N": 0.0, "NORTH": 0.0, "E": 90.0, "EAST": 90.0, "S": 180.0, "SOUTH": 180.0, "W": 270.0, "WEST": 270.0}


class Lines:
    """A file's lines, read from top to bottom. Refusals name the line."""

    def __init__(self, lines: Sequence[str], first_number: int = 1) -> None:
        self.lines, self.first_number, self.position = lines, first_number, 0

    def take(self, count: int, what: str) -> Sequence[str]:
        taken = self.lines[self.position : self.position + count]
        if len(taken) < count:
            raise Refused(f"line {self.first_number + len(self.lines) - 1}: it is cut short inside {what}")
        self.position += count
        return taken

    def refusal(self, cause: str) -> Refused:
        """A refusal that points to the line that was taken last."""
        return Refused(f"line {self.first_number + max(self.position, 1) - 1}: {cause}")

    def numbers(self, count: int, per_line: int, width: int, what: str) -> Vector:
        """The next numbers, in Fortran's fixed columns, where a large number may touch the one before it."""
        first = self.first_number + self.position
        lines = self.take(math.ceil(count / max(per_line, 1)), what)
        words = " ".join(lines).split()
        if len(words) != count or not _are_numbers(words):
            words = [word for line in lines for word in _columns(line, per_line, width)][:count]
        try:
            values = np.array(words, dtype=float)
        except ValueError:
            values = np.full(1, np.nan)
        if len(values) == count and np.isfinite(values).all():
            return values
        for number, line in enumerate(lines, first):
            if bad := [word for word in _columns(line, per_line, width) if not _are_numbers([word])]:
                raise Refused(f"line {number}: {bad[0].strip()!r} is not a number, in {what}")
        raise Refused(f"line {first}: there are {len(words)} values in {what}, where the header promises {count}")


def sections(text: str, first_line: re.Pattern[str]) -> Iterator[Lines]:
    """The parts of a file that holds several channels. Each begins with a line that matches the pattern."""
    starts = [match.start() for match in first_line.finditer(text)]
    number = 1 + text.count("\n", 0, starts[0])
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        yield Lines(text[start:end].rstrip().split("\n"), number)
        number += text.count("\n", start, end)


def fortran_format(text: str) -> tuple[int, int] | None:
    """The values to a line and their width, from a format such as (8F10.5) or (1I8)."""
    match = re.search(r"\(\s*(\d*)\s*[IFEG](\d+)(?:\.\d+)?\s*\)", text, re.IGNORECASE)
    return (max(int(match[1] or 1), 1), max(int(match[2]), 1)) if match else None


def find(pattern: str, text: str) -> str | None:
    """The first group of a pattern's first match, in any letter case."""
    return match[1].strip() if (match := re.search(pattern, text, re.IGNORECASE)) else None


def find_number(pattern: str, text: str) -> float | None:
    """The number that stands where the pattern has a `#`."""
    found = find(pattern.replace("#", rf"\s*({NUMBER})\s*"), text)
    return None if found is None else float(found)


def find_time(label: str, header: str) -> datetime | None:
    """The time after a label, written as 2018/11/30 17:29:06.3 or as 05/02/83, 16:42:48.2 PDT (month first)."""
    if (match := re.search(rf"{label}\s*{_TIME.pattern}", header, re.IGNORECASE)) is None:
        return None
    first, second, third, hour, minute = map(int, match.groups()[:5])
    year, month, day = (first, second, third) if first > 31 else (third, first, second)
    if year < 100:
        year += 1900 if re.search(rf", ?19{year:02}\b", header) or year > 50 else 2000
    zone = match[7].upper() or "UTC"
    if zone not in _ZONE_HOURS:
        raise Refused(f"the time zone of {match[0]!r} is not known")
    return time_of(year, month, day, hour - _ZONE_HOURS[zone], minute, float(match[6] or 0))


def time_of(year: float, month: float, day: float, hour: float, minute: float, second: float) -> datetime | None:
    """A UTC time, or None where the date was left as zeros or does not exist."""
    try:
        date = datetime(int(year), int(month), int(day), tzinfo=UTC)
        return date + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        return None


def find_position(text: str) -> tuple[float, float] | None:
    """A latitude and longitude written as 35.908N, 120.458W."""
    match = re.search(rf"({NUMBER})\s*([NS]),?\s*({NUMBER})\s*([EW])", text)
    if match is None:
        return None
    return float(match[1]) * (-1 if match[2] == "S" else 1), float(match[3]) * (-1 if match[4] == "W" else 1)


def best_magnitude(text: str) -> float | None:
    """Of magnitudes written as `ML=4.9, Mw=4.8`, the one whose scale saturates least."""
    found = (find_number(rf"\b{scale}\s*[=: ]#", text) for scale in ("Mw", "Ms", "M", "ML", "M[a-z]+"))
    return next((magnitude for magnitude in found if magnitude), None)


def direction(text: str) -> tuple[Axis, str]:
    """A channel's axis from a word such as `90 Deg`, `Up` or `S16W`, and its component letter.

    A horizontal of unknown azimuth, such as `H1` or `Tran`, gets 1 or 2. An unknown word gets no letter.
    """
    word = text.upper().replace(" ", "").removesuffix("DEG")
    if word in ("UP", "DOWN", "DWN", "DN") or word.startswith("VERT") or word in ("V", "Z"):
        return Axis(None, {"U": -90.0, "D": 90.0}.get(word[0])), "Z"
    if re.fullmatch(r"[NS]\d\d?[EW]", word) or (re.fullmatch(NUMBER, word) and abs(float(word)) <= 360):
        return horizontal(cells.azimuth(word))
    if word in _COMPASS:
        return horizontal(_COMPASS[word])
    for letter, words in (("1", ("H1", "LONG", "RAD")), ("2", ("H2", "TRAN", "TANG"))):
        if word.startswith(words):
            return Axis(None, 0.0), letter
    return Axis(None, None), ""


def horizontal(azimuth_deg: float) -> tuple[Axis, str]:
    """A level axis and its letter: N or E if it points just there, else 1 if it is nearer north-south, else 2."""
    azimuth_deg = geometry.wrap_azimuth(azimuth_deg)
    letter = {0.0: "N", 90.0: "E"}.get(azimuth_deg) or ("2" if 45 <= azimuth_deg % 180 < 135 else "1")
    return Axis(azimuth_deg, 0.0), letter


def header_origin(
    time: datetime | None,
    position: tuple[float | None, float | None] | None,
    depth_km: float | None,
    magnitude: float | None,
    notes: list[str],
) -> Origin | None:
    """The earthquake that a header names, or None if its time or place was left open."""
    latitude, longitude = position or (None, None)
    if time is None or latitude is None or longitude is None or latitude == longitude == 0:
        return None
    try:
        return Origin(time, latitude, longitude, depth_km, magnitude or None, from_header=True)
    except Refused as refusal:
        notes.append(f"The event in its header is not used: {refusal}")
        return None


def _columns(line: str, per_line: int, width: int) -> list[str]:
    line = line[: per_line * width].rstrip()
    return [line[start : start + width] for start in range(0, len(line), width)]


def _are_numbers(words: Sequence[str]) -> bool:
    try:
        return bool(np.isfinite(np.array(words, dtype=float)).all())
    except ValueError:
        return False
