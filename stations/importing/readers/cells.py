"""Numbers, angles, dates and yes or no, as people and spreadsheets write them."""

import calendar
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from stations.errors import Refused
from stations.importing.readers import zones
from stations.importing.readers.markup import parse_time

_EMPTY = {"", "-", "--", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "\\n", "不明"}
_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "✓", "ja", "wahr", "oui", "vrai", "si", "sí", "verdadero", "○"}
_NO = {"no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux", "falso", "×"}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"'})

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is one or a thousand
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([ '{other}]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")
}
_PART = r"\d+(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(rf"""([+-]?)({_PART})\s*[°d: ]\s*({_PART})\s*(?:['m: ]\s*(?:({_PART})\s*(?:"|''|s)?)?)?""")
_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]

_MONTHS = {name.lower(): n for names in (calendar.month_name, calendar.month_abbr) for n, name in enumerate(names) if n}
_CLOCK = re.compile(
    r"(?:T|,?\s+|[_,])(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d*)?))?\s*([AP]M)?\s*"
    rf"\(?(?:(?:UTC|GMT)?([+-]\d\d?(?::?\d\d)?)|({zones.REGION}|[A-Z]+))?\)?$",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})(?!\d)")


def cleaned(text: str) -> str:
    """A cell in plain characters: no padding, full-width digits or typographic signs, and `="01"` as `01`."""
    if text.isascii() and "'" not in text and "=" not in text:
        return text.strip()
    text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).replace("\u200b", "").strip()
    return match[1] or match[2] or "" if (match := re.fullmatch(r"""="(.*)"|'([\d+-].*)""", text)) else text


def tidied(text: str) -> str:
    """Free text without invisible differences, so that two names that look the same are equal."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u200b", "").strip()


def is_empty(text: str) -> bool:
    return text.lower() in _EMPTY


@dataclass(frozen=True)
class Habits:
    """How one table writes numbers and dates, which settles cells such as 1,234 or 03/04/2019."""

    decimal_mark: str | None = None
    day_first: bool | None = None

    @classmethod
    def of(cls, numbers: Iterable[str], dates: Iterable[str]) -> "Habits":
        digits = (match[0] for text in numbers if (match := re.search(r"\d[\d.,]*\d", text)))
        marks = {found[-1] for text in digits if not _EITHER.fullmatch(text) and (found := re.findall("[.,]", text))}
        parts = [(int(match[1]), int(match[3])) for text in dates if (match := _YEAR_LAST.match(text))]
        orders = {first > 12 for first, second in parts if max(first, second) > 12}
        return cls(marks.pop() if len(marks) == 1 else None, orders.pop() if len(orders) == 1 else None)


def number(text: str, habits: Habits, largest: float = math.inf) -> float:
    """A number with either decimal mark. 61,346 is not read as thousands if that would exceed `largest`."""
    if _EITHER.fullmatch(text):
        mark = text[-4]
        small, large = float(text.replace(mark, ".")), float(text.replace(mark, ""))
        if abs(large) > largest or mark == (habits.decimal_mark or "."):
            return small
        if habits.decimal_mark is None:
            raise Refused(f"{text!r} could be {small:g} or {large:g}; write one of those")
        return large
    readings = [text, text.replace(",", ".")]
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text):
            readings.append(re.sub(rf"[^\d{mark}+-]", "", text).replace(",", "."))
    for reading in readings:
        if _PLAIN.fullmatch(reading) and math.isfinite(float(reading)):
            return float(reading)
    raise Refused(f"{text[:40]!r} is not a number")


def angle(text: str, habits: Habits) -> float:
    """Degrees, with a decimal fraction or with minutes and seconds."""
    if match := _SEXAGESIMAL.fullmatch(text):
        degrees, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0")[1:])
        if max(minutes, seconds) >= 60:
            raise Refused(f"{text!r} has 60 or more minutes or seconds")
        return round((degrees + minutes / 60 + seconds / 3600) * (-1 if match[1] == "-" else 1), 9)
    return number(re.sub(r"^±\s*|\s*(°|deg\.?|degrees?|度)$", "", text, flags=re.IGNORECASE), habits, 360)


def azimuth(text: str, habits: Habits = Habits()) -> float:
    """Degrees clockwise from north, not yet wrapped, from an angle, a compass point or a bearing such as N52°30'E."""
    if text.upper() in _POINTS:
        return 22.5 * _POINTS.index(text.upper())
    if (match := re.fullmatch(r"([NS])\s*(\d.*?)\s*([EW])", text, re.IGNORECASE)) is None:
        return angle(text, habits)
    start, turn, side = match[1].upper(), angle(match[2], habits), match[3].upper()
    return (0 if start == "N" else 180) + (turn if start + side in ("NE", "SW") else -turn)


def coordinate(text: str, habits: Habits, hemispheres: str) -> float:
    """A latitude (`hemispheres` NS) or a longitude (EW), with a sign or a letter."""
    match = re.fullmatch(rf"([{hemispheres}])\s*(\d.*)|(\d.*?)\s*([{hemispheres}])", text)
    if match is None:
        return angle(text, habits)
    return angle(match[2] or match[3], habits) * (1 if (match[1] or match[4]) == hemispheres[0] else -1)


def yes_or_no(text: str) -> bool:
    if text.lower() not in _YES | _NO:
        raise Refused(f"{text[:40]!r} is neither yes nor no")
    return text.lower() in _YES


def has_clock(text: str) -> bool:
    return bool(_CLOCK.search(_spelled_out(text)))


def has_zone(text: str) -> bool:
    return bool((match := _CLOCK.search(_spelled_out(text))) and (match[5] or match[6]))


def time(text: str, habits: Habits, zone: str = "") -> datetime:
    """A date with an optional time of day, in UTC unless it, or else `zone`, names another zone."""
    date, clock = _spelled_out(text), "00:00"
    if match := _CLOCK.search(date):
        hour = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
        date, clock = date[: match.start()], f"{hour}:{match[2]}:{(match[3] or '0').replace(',', '.')}"
        zone = match[5] or match[6] or zone
    year, month, day = _date(date.strip(), habits)
    try:
        clock_time = parse_time(f"{year:04}-{month}-{day}T{clock}")
    except Refused:
        raise Refused(f"{text[:60]!r} is not a date that exists") from None
    return zones.as_utc(clock_time, zone) if zone and 1 < year < 9999 else clock_time


def _spelled_out(text: str) -> str:
    """A time in compact form (20190304T050607) or in Japanese, rewritten with dashes and colons."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)[T ]?(\d\d)(\d\d)(\d\d)", r"\1-\2-\3T\4:\5:\6", text)
    if text.isascii():
        return text
    text = re.sub(r"(\d+)時(\d+)分(?:([\d.]+)秒)?頃?", lambda at: f" {at[1]}:{at[2]:0>2}:{at[3] or 0}", text)
    return re.sub(r"^(\d{4})年(\d+)月(\d+)日", r"\1-\2-\3", text)


def _date(text: str, habits: Habits) -> tuple[int, int, int]:
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return int(match[1]), int(match[2]), int(match[3])
    if (match := re.fullmatch(r"([12]\d{3})[-.,]([0-3]\d\d)", text)) and 0 < int(match[2]) <= 365 + calendar.isleap(
        int(match[1])
    ):
        date = parse_time(f"{match[1]}-01-01") + timedelta(days=int(match[2]) - 1)
        return date.year, date.month, date.day
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        # Nobody who writes dots puts the month first.
        day_first = first > 12 if max(first, second) > 12 or first == second else match[2] == "." or habits.day_first
        if day_first is None:
            raise Refused(f"{text!r} could have the day or the month first; write it as {year}-MM-DD")
        return (year, second, first) if day_first else (year, first, second)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise Refused(f"{text!r} looks like a spreadsheet's count of days; format the column as dates")
    months = [_MONTHS[word] for word in re.findall("[a-z]+", text.lower().replace("sept ", "sep ")) if word in _MONTHS]
    numbers = sorted(re.findall(r"\d+", text), key=len)
    if len(months) == 1 and len(numbers) == 2 and len(numbers[0]) <= 2 and len(numbers[1]) == 4:
        return int(numbers[1]), months[0], int(numbers[0])
    raise Refused(f"{text[:60]!r} is not a date with a four-digit year, such as 2019-03-04")
