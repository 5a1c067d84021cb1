"""What a channel's orientation was at a time, and how that is known."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import Q

from processing.models import Solution
from qc.models import Decision, Flag
from stations.geometry import Axis
from stations.models import Epoch, Orientation


class Unknown(LookupError):
    """No one epoch of the channel holds that time."""


@dataclass(frozen=True)
class Provenance:
    channel_id: str
    time: datetime
    in_force: Axis
    source: str  # "adopted" or "published"
    uncertainty_deg: float | None
    epoch: Epoch
    document: str | None  # the file that published the epoch
    adopted: Orientation | None
    decision: Decision | None
    surveys: list[Orientation]
    estimated: Axis | None
    solution: Solution | None
    open_flags: list[Flag]


def orientation_at(channel_id: str, time: datetime) -> Provenance:
    """`channel_id` is NET.STA.LOC.CHA. Raises `Unknown`."""
    prefix, _, code = channel_id.replace(".--.", "..").rpartition(".")
    covering = Q(start__lte=time) & (Q(end=None) | Q(end__gt=time))
    epochs = list(Epoch.objects.filter(covering, channel__code=code, channel__sensor__code=f"{prefix}.?{code[1:2]}"))
    if len(epochs) != 1:
        raise Unknown(f"{channel_id} has {len(epochs) or 'no'} epochs at {time.isoformat()}.")
    (epoch,) = epochs
    sensor, letter = epoch.channel.sensor, code[-1]
    standing = [row for row in sensor.orientations.standing().order_by("pk") if row.covers(time)]
    adopted = next((row for row in reversed(standing) if row.source == "adopted" and letter in row.axes), None)
    solution = sensor.solutions.filter(covering).first()
    estimated = solution.axes.get(letter) if solution else None
    return Provenance(
        channel_id=sensor.channel_id(code),
        time=time,
        in_force=_axis(adopted.axes[letter]) if adopted else Axis(epoch.azimuth_deg, epoch.dip_deg),
        source="adopted" if adopted else "published",
        uncertainty_deg=adopted.uncertainty_deg if adopted else None,
        epoch=epoch,
        document=epoch.fragment.document.name if epoch.fragment else None,
        adopted=adopted,
        decision=adopted.decisions.filter(action=Decision.Action.ACCEPT).first() if adopted else None,
        surveys=[row for row in standing if row.source == Orientation.Source.MEASURED],
        estimated=_axis(estimated) if estimated else None,
        solution=solution,
        open_flags=list(sensor.flags.filter(state=Flag.State.OPEN).exclude(end__lte=time).order_by("pk")),
    )


def _axis(angles: dict[str, float]) -> Axis:
    return Axis(angles["azimuth"], angles["dip"])
