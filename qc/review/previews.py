"""What accepting a flag would change, with the reviewer's own angle or date worked in."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from qc.models import Flag
from qc.rules.proposals import propose
from stations import geometry
from stations.errors import Refused
from stations.geometry import Axis
from stations.models import Epoch, Orientation
from stations.orientations.sensor_epochs import SensorEpoch


@dataclass(frozen=True)
class Edits:
    """What the reviewer knows better than the estimate. Azimuths are those of the first horizontal channel."""

    azimuth_deg: float | None = None  # of the last epoch; the epochs of a drift all turn with it
    azimuth_before_deg: float | None = None  # of the epoch before a step
    step_time: datetime | None = None


@dataclass(frozen=True)
class Change:
    """One channel during [start, end): its angles in force now, and after accepting."""

    channel_id: str
    start: datetime
    end: datetime | None
    before: Axis
    after: Axis


@dataclass(frozen=True)
class Preview:
    flag: Flag
    orientations: list[Orientation]  # unsaved, in order of time
    changes: list[Change]
    warnings: list[str]

    @property
    def digest(self) -> str:
        """Equal only for equal changes, so that what is adopted can be held to what was shown."""
        return hashlib.sha256(repr(self.changes).encode()).hexdigest()[:16]


NO_EDITS = Edits()


def preview(flag: Flag, edits: Edits = NO_EDITS) -> Preview:
    """Nothing is stored. Raises `Refused` for an edit that does not fit the flag."""
    rows, warnings = propose(flag), []
    is_step = flag.kind == Flag.Kind.STEP
    if not rows and edits != NO_EDITS:
        raise Refused(f"Accepting flag {flag.pk} changes no angle, so there is no azimuth or date to edit.")
    if not is_step and (edits.step_time or edits.azimuth_before_deg is not None):
        raise Refused(f"Flag {flag.pk} is not a step, so it has no date and no azimuth before it.")
    if edits.step_time:
        warnings += _move_step(flag, rows, edits.step_time)
    if edits.azimuth_deg is not None:
        warnings += _turn(rows[-1:] if is_step else rows, edits.azimuth_deg)
    if edits.azimuth_before_deg is not None:
        warnings += _turn(rows[:1], edits.azimuth_before_deg)
    return Preview(flag, rows, _changes(flag, rows), warnings)


def _move_step(flag: Flag, rows: Sequence[Orientation], time: datetime) -> list[str]:
    before, after = rows
    if time == after.start:
        return []
    if time <= before.start:
        raise Refused(f"The step must come after {before.start:%Y-%m-%d %H:%M:%S}, when its epoch begins.")
    if after.end and time >= after.end:
        raise Refused(f"The step must come before {after.end:%Y-%m-%d %H:%M:%S}, when its epoch ends.")
    before.end = after.start = time
    after.note += " The date of the step was set by the reviewer."
    if flag.step_after and flag.step_before and not flag.step_after <= time <= flag.step_before:
        return [f"The records put the step between {flag.step_after:%Y-%m-%d} and {flag.step_before:%Y-%m-%d}."]
    return []


def _turn(rows: Sequence[Orientation], azimuth_deg: float) -> list[str]:
    """Turn whole sensors about the vertical, so that their channels stay square to each other."""
    estimated_deg, ci95_deg = rows[-1].azimuth_deg, rows[-1].uncertainty_deg
    if not math.isfinite(azimuth_deg) or abs(azimuth_deg) > 360:
        raise Refused(f"An azimuth is at most 360°, not {azimuth_deg:g}°.")
    if estimated_deg is None:
        raise Refused("This sensor has no horizontal channel whose azimuth could be set.")
    turn_deg = geometry.wrap_difference(azimuth_deg - estimated_deg, 2)
    if not turn_deg:
        return []

    def turned(angle_deg: float | None) -> float | None:
        return None if angle_deg is None else geometry.wrap_azimuth(angle_deg + turn_deg, 2)

    for row in rows:
        row.axes = {
            letter: axis if abs(axis["dip"]) == 90 else axis | {"azimuth": turned(axis["azimuth"])}
            for letter, axis in row.axes.items()
        }
        row.azimuth_deg, row.tilt_azimuth_deg = turned(row.azimuth_deg), turned(row.tilt_azimuth_deg)
        # The published bounds still hold the estimate's own interval.
        row.uncertainty_deg = None if ci95_deg is None else min(round(ci95_deg + abs(turn_deg), 2), 180)
        row.method = "northmark: set by a reviewer"
        row.note += f" The reviewer set the azimuth {turn_deg:+g}° from the estimate."
    if ci95_deg is not None and abs(turn_deg) > ci95_deg:
        return [f"{azimuth_deg:g}° is outside the estimate of {estimated_deg:g}° ± {ci95_deg:.1f}°."]
    return []


def _changes(flag: Flag, rows: Sequence[Orientation]) -> list[Change]:
    """As in an export, a channel whose angles stay as they are is listed only if it is split with the others."""
    adopted = list(flag.sensor.orientations.standing().filter(source=Orientation.Source.ADOPTED))
    epochs = Epoch.objects.filter(channel__sensor=flag.sensor).select_related("channel__sensor")
    by_epoch = [[piece for row in rows for piece in _pieces(epoch, row, adopted)] for epoch in epochs]
    turned = [pieces for pieces in by_epoch if any(piece.after != piece.before for piece in pieces)]
    is_split = any(len(pieces) > 1 for pieces in turned)
    changes = [piece for pieces in by_epoch if pieces in turned or (is_split and len(pieces) > 1) for piece in pieces]
    return sorted(changes, key=lambda change: (change.start, change.channel_id))


def _pieces(epoch: Epoch, row: Orientation, adopted: Sequence[Orientation]) -> Iterator[Change]:
    """The part of an epoch that a new row covers, cut wherever the angles now in force change."""
    code, first = epoch.channel.code, max(row.start, epoch.start)
    last = min(filter(None, (row.end, epoch.end)), default=None)
    if code[-1] not in row.axes or (last and last <= first):
        return
    alone = SensorEpoch(row.sensor_id, epoch.start, epoch.end, {code: epoch})
    edges = {edge for one in adopted for edge in (one.start, one.until) if edge}
    inside = sorted(edge for edge in edges if first < edge and (last is None or edge < last))
    for start, end in zip([first, *inside], [*inside, last], strict=True):
        before, new = alone.in_force(adopted, start)[code[-1]], row.axes[code[-1]]
        # The azimuth of a vertical means nothing, and an export leaves it as it is.
        after = Axis(before.azimuth_deg if abs(new["dip"]) == 90 else new["azimuth"], new["dip"])
        yield Change(str(epoch.channel), start, end, before, after)
