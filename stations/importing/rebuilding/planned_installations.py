"""A sensor's installations, worked out from its epochs, its service visits and the rows of sensors tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import Any

from stations import spans
from stations.importing.rebuilding import differences
from stations.importing.rebuilding.planned_epochs import PLACE, PlannedEpoch, rounding_m
from stations.models import Fragment, ServiceVisit

INSTRUMENT = ("model", "description", "serial_number")
# The columns of a sensors table that belong to an installation. The others hold for the sensor at all times.
TABLE_POSITION = (*PLACE, "east_m", "north_m", "borehole", "model", "serial_number")
# The epochs of a sensor's channels may start some minutes apart, though one visit began them all.
_ONE_VISIT = timedelta(hours=1)


@dataclass
class PlannedInstallation:
    """An installation as its sources give it, before it is stored."""

    start: datetime
    end: datetime | None
    began_because: str = ""
    published: dict[str, Any] = field(default_factory=dict)  # position and instrument, with the visits' changes
    table: dict[str, Any] = field(default_factory=dict)  # what tables give in place of that
    visited: dict[str, datetime] = field(default_factory=dict)  # the values that come from a visit, with its time
    station_position: dict[str, float | None] = field(default_factory=dict)
    borehole: str | None = None

    def get(self, name: str) -> Any:
        return self.table.get(name, self.published.get(name))


@dataclass(frozen=True)
class PositionRow:
    """What one row of a sensors table says of a sensor's position, and for which time."""

    start: datetime | None
    end: datetime | None
    facts: dict[str, Any]


def from_epochs(
    channels: Mapping[str, Sequence[PlannedEpoch]], visits: Sequence[ServiceVisit], station_epochs: Sequence[Fragment]
) -> list[PlannedInstallation]:
    """A new installation begins after a gap, a move, a new serial number or model, or a service visit.

    A sensor with no epoch has one installation for all time.
    """
    in_order = sorted(((code, one) for code, own in channels.items() for one in own), key=lambda pair: pair[1].start)
    visit_at = {visit.time: visit for visit in visits}
    found: list[PlannedInstallation] = []
    known: dict[str, dict[str, Any]] = {}  # by channel code: what its epochs in this installation have said
    recorded_until: dict[str, datetime] = {}  # by channel code
    for start, group in groupby(in_order, key=lambda pair: pair[1].start):
        starting = dict(group)
        station = _station_position(station_epochs, start)
        facts = {code: _position_and_instrument(epoch, station) for code, epoch in starting.items()}
        if start in visit_at:
            reason = f"it was {visit_at[start].summary} at a service visit"
        elif found and start - found[-1].start > _ONE_VISIT:
            reasons = (_change(code, starting[code], facts[code], known, recorded_until) for code in sorted(starting))
            reason = next(filter(None, reasons), "")
        else:
            reason = ""
        if reason or not found:
            still_open = {code for code, until in recorded_until.items() if until > start and code not in starting}
            known = {code: known[code] for code in sorted(still_open)}
            recorded_until = {code: recorded_until[code] for code in known}
            published = {name: value for said in known.values() for name, value in said.items()}
            # An epoch that a person entered says nothing of the position, so that stays as it was.
            if found and not any(epoch.facts for epoch in starting.values()):
                published = found[-1].published | (visit_at[start].changes if start in visit_at else {})
            end = found[-1].end if known else start
            if found:
                found[-1].end = min(spans.last(found[-1]), start)
            found.append(PlannedInstallation(start, end, reason if found else "", published))
        current = found[-1]
        # In reverse, so that the first channel code speaks for the sensor where its channels differ.
        for code, epoch in sorted(starting.items(), reverse=True):
            known[code] = known.get(code, {}) | facts[code]
            recorded_until[code] = epoch.uncut_end or spans.last(epoch)
            current.published |= facts[code]
            current.end = current.end and epoch.end and max(current.end, epoch.end)
        current.station_position = station
    for installation in found:
        _note_visited_values(installation, visits)
    return found or [PlannedInstallation(spans.EARLIEST, None)]


def _station_position(station_epochs: Sequence[Fragment], time: datetime) -> dict[str, float | None]:
    station = spans.latest_begun(station_epochs, time + spans.LONGEST_PAUSE)
    return {name: station.facts[name] for name in PLACE[:3]} if station else {}


def _position_and_instrument(epoch: PlannedEpoch, station: Mapping[str, float | None]) -> dict[str, Any]:
    facts = {name: epoch.facts.get(name) for name in (*PLACE, *INSTRUMENT)}
    facts |= {"ground_m": station.get("elevation_m"), "station": station}
    return {name: value for name, value in facts.items() if value is not None and value != ""}


def _change(
    code: str,
    epoch: PlannedEpoch,
    facts: Mapping[str, Any],
    known: Mapping[str, Mapping[str, Any]],
    recorded_until: Mapping[str, datetime],
) -> str:
    """Why a channel's new epoch belongs to another installation than the epochs before it. Empty if it does not."""
    same_component = [other for other in known if other[-1] == code[-1]]
    until = max(recorded_until[other] for other in same_component or known)
    if epoch.start - until > spans.LONGEST_PAUSE:
        return f"the metadata have a gap before it, from {until:%Y-%m-%d}"
    if epoch.facts.get("station_left"):
        return "its station was moved"
    # A new digitizer may rename the channels, as from BHZ to HHZ. Then an epoch follows one of another code.
    ended = [other for other in same_component or known if recorded_until[other] <= epoch.start]
    previous = code if code in known else max(ended, key=recorded_until.__getitem__, default=None)
    if previous is None:
        return ""
    before = known[previous]
    tolerance_m = differences.MOVE_M if epoch.fragment_id else rounding_m(before, facts)
    # Where a channel gives no position, its station's shows a move.
    has_positions = "latitude" in before and "latitude" in facts
    return (
        differences.move(before, facts, tolerance_m)
        or ("" if has_positions else differences.move(before["station"], facts["station"]))
        or differences.replacement(before, facts)
    )


def _note_visited_values(installation: PlannedInstallation, visits: Sequence[ServiceVisit]) -> None:
    for visit in visits:
        if visit.time <= installation.start:
            holding = [name for name, value in visit.changes.items() if installation.published.get(name, "") == value]
            installation.visited |= dict.fromkeys(holding, visit.time)


def with_tables(
    installations: Sequence[PlannedInstallation], rows: Sequence[PositionRow], has_metadata: bool
) -> list[PlannedInstallation]:
    """The installations with what sensors tables say, and cut where dated rows show another installation.

    `rows` are in order of rank, the strongest last. Without metadata, every date in a table begins an installation.
    """
    if not rows:
        return list(installations)
    edges = sorted({edge for one in installations for edge in (one.start, one.end) if edge})
    rows = [replace(row, start=_snapped(row.start, edges), end=_snapped(row.end, edges)) for row in rows]
    dated = [row for row in rows if (row.start or row.end) and (row.facts or not has_metadata)]
    dates = sorted({date for row in dated for date in (row.start, row.end) if date})
    # Two dated rows are two installations, even at the same depth: the sensor was put in again.
    put_in_again = {row.start for row in dated if any(spans.first(other) < spans.first(row) for other in dated)}
    found: list[PlannedInstallation] = []
    for installation in installations:
        inside = [date for date in dates if installation.start < date < spans.last(installation)]
        for start, end in pairwise([None, *inside, installation.end]):
            piece = replace(installation, start=start or installation.start, end=end, table={})
            for row in rows:
                piece.table |= _cells_for(row, piece, installations)
            if start is not None:
                before, after = (one.published | one.table for one in (found[-1], piece))
                moved = differences.move(before, after) or differences.replacement(before, after)
                if not moved and has_metadata and start not in put_in_again:
                    found[-1].end, found[-1].table = end, found[-1].table | piece.table
                    continue
                piece.began_because = f"a sensors table says that {moved or 'it was put in again'}"
            found.append(piece)
    return found


def _snapped(date: datetime | None, edges: Sequence[datetime]) -> datetime | None:
    near = [edge for edge in edges if date and abs(edge - date) < spans.SAME_DAY]
    return min(near, key=lambda edge: abs(edge - (date or edge)), default=date)


def _cells_for(
    row: PositionRow, installation: PlannedInstallation, installations: Sequence[PlannedInstallation]
) -> dict[str, Any]:
    """The cells of a row that hold for an installation.

    A service visit outranks a row that starts before it. A row with no dates describes the sensor as it is now, so
    it does not reach back to a time for which the metadata give another position.
    """
    if not spans.overlap(row, installation):
        return {}
    cells = {}
    for name, value in row.facts.items():
        # What a table says of the place on the map no longer holds once the sensor was somewhere else.
        deciding = [name] if name in (*PLACE[2:], *INSTRUMENT) else PLACE[:2]
        if any(spans.first(row) < installation.visited[key] for key in deciding if key in installation.visited):
            continue
        if not (row.start or row.end):
            latest = next(
                (one for one in reversed(installations) if not set(deciding) & set(one.visited)), installation
            )
            # A published depth of 0 is often a placeholder.
            then, now = ({key: one.published.get(key) or None for key in deciding} for one in (installation, latest))
            if differences.move(then, now | {"depth_m": latest.published.get("depth_m")}) or differences.replacement(
                then, now
            ):
                continue
        cells[name] = value
    return cells
