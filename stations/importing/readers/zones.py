"""Time zones as tables name them: `JST`, `UTC+9`, `+09:00` or `Asia/Tokyo`."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from stations.errors import Refused

_HOURS = dict.fromkeys(["Z", "UT", "UTC", "GMT", "TU", "WET"], 0.0)
_HOURS |= {"JST": 9, "KST": 9, "HKT": 8, "SGT": 8, "PHT": 8, "WIB": 7, "WITA": 8, "WIT": 9, "NPT": 5.75, "PKT": 5}
_HOURS |= {"NZST": 12, "NZDT": 13, "AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8}
_HOURS |= {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "TRT": 3}
_HOURS |= {"HST": -10, "AKST": -9, "AKDT": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4}
# Each of these names more than one zone. PST is the Pacific coast's and the Philippines', for example.
_AMBIGUOUS = ("LOCAL", "LT", "PST", "CST", "IST", "BST", "AST")
ABBREVIATIONS = (*_HOURS, *_AMBIGUOUS)

REGION = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
_OFFSET = re.compile(r"(?:UTC|GMT|UT)?\s*([+-]?)\s*(\d\d?)(?::?(\d\d)|([.,]\d\d?))?\s*h?", re.IGNORECASE)
_IN_TEXT = re.compile(
    rf"(?<![A-Za-z])({REGION}|(?:UTC|GMT|UT)\s*[+-]\s*\d\d?(?:[:.]?\d\d?)?|[+-]\d\d:?\d\d|{'|'.join(ABBREVIATIONS)})"
    r"(?![A-Za-z])",
    re.IGNORECASE,
)
_IN_REMARK = re.compile(
    rf"(?:\b(?:times?|dates?)(?: +(?:are|is|given|in|all))+|time ?zone *(?:[:=]|is))\s*\(?{_IN_TEXT.pattern}",
    re.IGNORECASE,
)
_BY_PLACE = {"japan": "JST", "japanese": "JST", "korea": "KST", "beijing": "UTC+8", "china": "UTC+8", "taiwan": "UTC+8"}
_PLACE = rf"\b({'|'.join(_BY_PLACE)})\b"
_PLACES_TIME = re.compile(rf"{_PLACE}(?: standard)? time\b", re.IGNORECASE)
_LOCAL_TIME = re.compile(r"\blocal times?\b|\btimes?\W+local\b", re.IGNORECASE)
_ABOUT_TIME = re.compile(r"\b(times?|dates?|time ?zone)\b", re.IGNORECASE)
_MOST_MINUTES = 14 * 60


def is_zone(text: str) -> bool:
    return bool(_IN_TEXT.fullmatch(_abbreviated(text)))


def is_place_of_a_zone(text: str) -> bool:
    return text.lower() in _BY_PLACE


def _abbreviated(text: str) -> str:
    """The text with `Japan Standard Time`, `Beijing time` and the like written as JST or UTC+8."""
    return _PLACES_TIME.sub(lambda match: _BY_PLACE[match[1].lower()], text).replace("日本時間", "JST")


def split_title(title: str) -> tuple[str, str]:
    """A column's title without the time zone that it names, and that zone. `Local time (JST)` gives JST."""
    title = re.sub(rf"(?<=\(){_PLACE}(?=\))", r"\1 time", title, flags=re.IGNORECASE)
    title = _abbreviated(title)
    named = [match[1] for match in _IN_TEXT.finditer(title)]
    return _IN_TEXT.sub(" ", title), min(named, key=lambda name: name.upper() in _AMBIGUOUS, default="")


def in_remark(text: str) -> str:
    """The zone that a line such as `All times are in JST` or `Earthquake list (JST)` names, or an empty string.

    Raises `Refused` if the lines name several zones, and do not say which of them the times are in.
    """
    lines = [(_abbreviated(line), bool(_ABOUT_TIME.search(line))) for line in text.split("\n")]
    stated = [match[1] for line, _ in lines if (match := _IN_REMARK.search(line))]
    if stated and stated[0].upper() not in _AMBIGUOUS:
        return stated[0]
    mentioned = [name for line, is_about_time in lines for name in _mentioned(line, is_about_time)]
    definite = [name for name in mentioned if name.upper() not in _AMBIGUOUS]
    if len(set(map(zone_of, definite))) > 1:
        raise Refused(
            f"remarks in the file name the time zones {' and '.join(dict.fromkeys(definite))};"
            " add the right one to the title of the time's column, as in time (UTC)"
        )
    return next(iter(definite + stated + mentioned), "")


def _mentioned(line: str, is_about_time: bool) -> list[str]:
    """The zones in a line about times, or that stand in brackets or alone. A time stamp's zone is only its own."""
    if re.search(r"\d:\d\d", _IN_TEXT.sub(" ", line)):
        return []
    found = [
        match[1]
        for match in _IN_TEXT.finditer(line)
        if (match[1].isupper() or "/" in match[1])
        and match[1] not in ("Z", "LOCAL")
        and (is_about_time or f"({match[1]})" in line or line.strip("#%!*/,;\t ") == match[1])
    ]
    return found + ["local"] * bool(_LOCAL_TIME.search(line))


def zone_of(name: str) -> tzinfo:
    """Raises `Refused` if the name is unknown, or stands for more than one zone."""
    name = _BY_PLACE.get(name.lower()) or _abbreviated(name)
    if (hours := _HOURS.get(name.upper())) is not None:
        return timezone(timedelta(hours=hours))
    if re.fullmatch(r"[+-]?([1-9]\d\d|[2-9]\d)", name):
        return timezone(timedelta(minutes=_bare_offset_minutes(int(name))))
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14 and int(match[3] or 0) < 60:
        hours = int(match[2]) + int(match[3] or 0) / 60 + float((match[4] or "0").replace(",", "."))
        return timezone(timedelta(hours=-hours if match[1] == "-" else hours))
    if re.fullmatch(REGION, name):
        try:
            return ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    cause = "could be one of several" if name.upper() in _AMBIGUOUS else "is not known"
    raise Refused(f"the time zone {name[:40]!r} {cause}; give UTC, an offset such as +09:00, or a name like Asia/Tokyo")


def _bare_offset_minutes(offset: int) -> int:
    """540 is minutes, as the USGS gives an offset, and 530 is hours and minutes. Every zone is on a quarter hour."""
    hours, minutes = divmod(abs(offset), 100)
    readings = {abs(offset), *([60 * hours + minutes] if minutes < 60 else [])}
    possible = [one for one in readings if one % 15 == 0 and one <= _MOST_MINUTES]
    if len(possible) != 1:
        cause = "could be minutes, or hours and minutes" if possible else "is not known"
        raise Refused(f"the time zone '{offset}' {cause}; give an offset such as +09:00")
    return possible[0] if offset > 0 else -possible[0]


def as_utc(clock_time: datetime, name: str) -> datetime:
    """The UTC time at which a zone's clocks showed this date and time."""
    local = clock_time.replace(tzinfo=zone_of(name))
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise Refused(f"clocks in {name} were changed around {local:%Y-%m-%d %H:%M}; give this time with its offset")
    return local.astimezone(UTC)
