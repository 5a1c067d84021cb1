"""What new corrections change in an export, channel by channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from stations import spans
from stations.geometry import Axis
from stations.models import Epoch, Orientation, Sensor
from stations.orientations.in_force import spans_in_force
from stations.orientations.sensor_epochs import SensorEpoch


@dataclass(frozen=True)
class Change:
    """One channel during [start, end): the angles that are exported now, and those that would be."""

    channel_id: str
    start: datetime
    end: datetime | None
    before: Axis
    after: Axis


def changes(
    sensor: Sensor, epochs: Sequence[SensorEpoch], standing: Sequence[Orientation], new: Sequence[Orientation]
) -> list[Change]:
    """Every part of a channel epoch whose angles change, or that the new corrections split off, in order of time.

    Both sides are worked out as an export does it, so the list is complete. `standing` is given oldest first.
    """
    if not new:
        return []
    before, after = spans_in_force(epochs, standing), spans_in_force(epochs, [*standing, *new])
    published = Epoch.objects.filter(channel__sensor=sensor).select_related("channel__sensor").defer("response")
    parts = [(epoch, part) for epoch in published for part in _parts(epoch, before, after)]
    changed = [part for _, part in parts if part.before != part.after]
    splits = (_edges(after) - _edges(before)) & {edge for part in changed for edge in (part.start, part.end)}
    listed = [
        part
        for epoch, part in parts
        if part.before != part.after or ({part.start, part.end} - {epoch.start, epoch.end}) & splits
    ]
    return sorted(listed, key=lambda part: (part.start, part.channel_id))


def _edges(rows: Sequence[Orientation]) -> set[datetime]:
    return {edge for row in rows for edge in (row.since, row.until) if edge}


def _parts(epoch: Epoch, before: Sequence[Orientation], after: Sequence[Orientation]) -> Iterator[Change]:
    """A channel epoch, cut wherever its exported angles change now or would change afterwards."""
    inside = sorted(edge for edge in _edges([*before, *after]) if epoch.start < edge < spans.last(epoch))
    for start, end in zip([epoch.start, *inside], [*inside, epoch.end], strict=True):
        yield Change(str(epoch.channel), start, end, _exported(epoch, before, start), _exported(epoch, after, start))


def _exported(epoch: Epoch, rows: Sequence[Orientation], time: datetime) -> Axis:
    row = next((row for row in rows if row.covers(time)), None)
    angles = row.axes.get(epoch.channel.code[-1], {}) if row else {}
    azimuth_deg, dip_deg = angles.get("azimuth"), angles.get("dip")
    dip_deg = epoch.dip_deg if dip_deg is None else dip_deg
    # The azimuth of a vertical channel means nothing, and an export leaves a published one as it is.
    return Axis(epoch.azimuth_deg if azimuth_deg is None or dip_deg in (-90, 90) else azimuth_deg, dip_deg)
