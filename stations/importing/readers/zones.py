"""Time zones as tables name them: `JST`, `UTC+9`, `+09:00` or `Asia/Tokyo`."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from stations.errors import Refused

_HOURS = dict.fromkeys(["Z", "UT", "UTC", "GMT", "WET"], 0.0)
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


def is_zone(text: str) -> bool:
    return bool(_IN_TEXT.fullmatch(text))


def split_title(title: str) -> tuple[str, str]:
    """A column's title without the time zone that it names, and that zone. `Local time (JST)` gives JST."""
    named = [match[1] for match in _IN_TEXT.finditer(title)]
    return _IN_TEXT.sub(" ", title), min(named, key=lambda name: name.upper() in _AMBIGUOUS, default="")


def in_remark(text: str) -> str:
    """The zone that a line such as `All times are in JST` names, or an empty string."""
    return match[1] if (match := _IN_REMARK.search(text)) else ""


def zone_of(name: str) -> tzinfo:
    """Raises `Refused` if the name is unknown, or stands for more than one zone."""
    if (hours := _HOURS.get(name.upper())) is not None:
        return timezone(timedelta(hours=hours))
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


def as_utc(clock_time: datetime, name: str) -> datetime:
    """The UTC time at which a zone's clocks showed this date and time."""
    local = clock_time.replace(tzinfo=zone_of(name))
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise Refused(f"clocks in {name} were changed around {local:%Y-%m-%d %H:%M}; give this time with its offset")
    return local.astimezone(UTC)
