"""An earthquake as one source gives it, and when two sources mean the same one."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from urllib.parse import unquote

from stations import geometry
from stations.errors import Refused
from stations.spans import EARLIEST

# The USGS joins catalogues' origins within 16 s and 100 km. Agencies' magnitudes seldom differ by more than one unit.
_SAME_WITHIN_S = 16.0
_SAME_WITHIN_KM = 100.0
_SAME_WITHIN_MAGNITUDE = 1.0
# One catalogue's two ids are two earthquakes, unless it lists one twice.
_TWICE_WITHIN_S = 1.0
# An id that comes again this near is a revision. Further off, it is another table's use of the same id.
_REVISED_WITHIN_S = 600.0
_REVISED_WITHIN_KM = 2000.0
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "depth_km": (-10, 1000), "magnitude": (-5, 10)}
# Leaves room in Event.code for what tells apart two events of one id.
_LONGEST_CODE = 200

REACH = timedelta(seconds=_REVISED_WITHIN_S)


@dataclass(frozen=True)
class Origin:
    """An earthquake's time, place and size, as one catalogue or one record's header gives them."""

    time: datetime
    latitude: float
    longitude: float
    depth_km: float | None = None
    magnitude: float | None = None
    code: str = ""
    from_header: bool = False
    updated: datetime | None = None  # when its catalogue last revised it
    other_codes: tuple[str, ...] = ()  # the other ids that its catalogue lists for the same earthquake

    def __post_init__(self) -> None:
        if not EARLIEST <= self.time <= datetime.now(UTC) + timedelta(days=366):
            raise Refused(f"{self.time.date()} is not a possible date for a recorded earthquake")
        if 180 < self.longitude <= 360:
            object.__setattr__(self, "longitude", round(self.longitude - 360, 8))
        object.__setattr__(self, "code", short_code(self.code))
        others = {short_code(code) for code in self.other_codes} - {"", self.code}
        object.__setattr__(self, "other_codes", tuple(sorted(others)))
        for name, (low, high) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise Refused(f"the event's {name} is {value:g}, which is not between {low} and {high}")


def short_code(identifier: str) -> str:
    """An event's id without the QuakeML resource name around it."""
    identifier = identifier.strip()
    if query := re.search(r"[?&](?:eventid|evid|id)=([^&#]+)", identifier, re.IGNORECASE):
        identifier = unquote(query[1])
    elif re.match(r"(smi|quakeml|https?):", identifier):
        identifier = re.split(r"[/=]", re.sub(r"(/event)?/*$", "", identifier))[-1]
    return identifier[-_LONGEST_CODE:]


def is_revision(one: Origin, other: Origin) -> bool:
    """Whether two origins come from one source and describe one earthquake, so that the newer replaces the older."""
    if not one.code:
        return one == other
    return (
        (one.code, one.from_header) == (other.code, other.from_header)
        and abs(one.time - other.time) <= REACH
        and _distance_km(one, other) <= _REVISED_WITHIN_KM
    )


def grouped(origins: Iterable[Origin]) -> list[list[Origin]]:
    """Origins by earthquake, each group with its best one first. The order in which they are given does not matter."""
    by_minute: dict[int, list[list[Origin]]] = {}
    by_code: dict[str, list[Origin]] = {}
    for origin in sorted(origins, key=_rank):
        minute = int(origin.time.timestamp() // 60)
        # A catalogue that lists several ids for an event has said that they are one, however far its origin moved.
        linked = (by_code[code] for code in (origin.code, *origin.other_codes) if code in by_code)
        group = next((one for one in linked if _are_linked(origin, one)), None)
        if group is None:
            near = [one for step in (-1, 0, 1, 2) for one in by_minute.get(minute + step, ())]
            misfit, index = min(
                ((_misfit(origin, one), index) for index, one in enumerate(near)), default=(math.inf, 0)
            )
            group = near[index] if misfit < math.inf else []
        if not group:
            by_minute.setdefault(minute, []).append(group)
        group.append(origin)
        by_code |= dict.fromkeys({origin.code, *origin.other_codes} - {""}, group)
    return [group for groups in by_minute.values() for group in groups]


def _are_linked(origin: Origin, group: list[Origin]) -> bool:
    is_listed = origin.other_codes or any(member.other_codes for member in group)
    return bool(is_listed) and abs(origin.time - group[0].time) <= REACH


def _rank(origin: Origin) -> tuple[object, ...]:
    """Best first: a catalogue's before a header's, then the one revised last, then the most complete."""
    unknowns = [origin.depth_km, origin.magnitude].count(None)
    return (
        origin.from_header,
        _is_to_the_minute(origin),
        not origin.code,
        -origin.updated.timestamp() if origin.updated else math.inf,
        unknowns,
        origin.code,
        origin.time,
        repr(origin),
    )


def _is_to_the_minute(origin: Origin) -> bool:
    """K-NET and KiK-net headers drop the seconds."""
    return origin.from_header and not (origin.time.second or origin.time.microsecond)


def _misfit(origin: Origin, group: list[Origin]) -> float:
    """How unlike a group's best origin this one is. It is infinite if they cannot be one earthquake."""
    best = group[0]
    if origin.code and any(origin.code == member.code and is_revision(origin, member) for member in group):
        return 0.0
    late_s = (best.time - origin.time).total_seconds()
    if _is_to_the_minute(origin) and not _is_to_the_minute(best):
        apart_s = 0.0 if 0 <= late_s < 60 else 1 + min(abs(late_s), abs(late_s - 60))
    else:
        apart_s = abs(late_s)
    listed = origin.code and any(_catalogue(member) == _catalogue(origin) for member in group)
    sizes = 0.0 if origin.magnitude is None or best.magnitude is None else abs(origin.magnitude - best.magnitude)
    misfits = (
        apart_s / (_TWICE_WITHIN_S if listed else _SAME_WITHIN_S),
        _distance_km(origin, best) / _SAME_WITHIN_KM,
        # Magnitude scales saturate, so origins that agree to the second need not agree in size.
        min(sizes / _SAME_WITHIN_MAGNITUDE, 1 if abs(late_s) <= 2 else math.inf),
    )
    return sum(misfits) if max(misfits) <= 1 else math.inf


def _catalogue(origin: Origin) -> tuple[str, int, bool]:
    """What tells an origin's catalogue: the ids of one catalogue share their leading letters and their length."""
    return re.split(r"\d", origin.code)[0], len(origin.code), origin.from_header


def _distance_km(one: Origin, other: Origin) -> float:
    arc_deg, _ = geometry.distance_and_azimuth(one.latitude, one.longitude, other.latitude, other.longitude)
    return arc_deg * geometry.KM_PER_DEG
