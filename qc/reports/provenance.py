"""What a channel's orientation was at a time, and how that is known."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import Q

from processing.models import Solution
from qc.models import Decision, Flag
from stations.geometry import Axis
from stations.models import Epoch, Installation, Orientation
from stations.orientations.sensor_epochs import sensor_epoch_at, sensor_epochs


class Unknown(LookupError):
    """The channel has no epoch at that time, or has two."""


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
    installation: Installation | None = None


def orientation_at(channel_id: str, time: datetime) -> Provenance:
    """The angles of a channel (NET.STA.LOC.CHA) at a time, with the evidence for them. Raises `Unknown`."""
    prefix, _, code = channel_id.replace(".--.", "..").rpartition(".")
    covering = Q(start__lte=time) & (Q(end=None) | Q(end__gt=time))
    epochs = list(Epoch.objects.filter(covering, channel__code=code, channel__sensor__code=f"{prefix}.?{code[1:2]}"))
    if len(epochs) != 1:
        raise Unknown(f"{channel_id} has {len(epochs) or 'no'} epochs at {time.isoformat()}.")
    (epoch,) = epochs
    sensor, letter = epoch.channel.sensor, code[-1]
    standing = [row for row in sensor.orientations.standing().order_by("pk") if row.covers(time)]
    corrections = [row for row in standing if row.source == Orientation.Source.ADOPTED]
    adopted = next((row for row in reversed(corrections) if letter in row.axes), None)
    whole = sensor_epoch_at(sensor_epochs([sensor.pk])[sensor.pk], time)
    installation = whole.installation if whole else None
    # A survey of the instrument that stood here before says nothing of this one, unless it names an end that is later.
    surveys = [
        row
        for row in standing
        if row.source == Orientation.Source.MEASURED and (row.end or sensor.installation_at(row.start) == installation)
    ]
    solution = sensor.solutions.filter(covering).first()
    estimated = solution.axes.get(letter) if solution else None
    return Provenance(
        channel_id=sensor.channel_id(code),
        time=time,
        in_force=whole.in_force(corrections, time)[letter]
        if adopted and whole
        else Axis(epoch.azimuth_deg, epoch.dip_deg),
        source="adopted" if adopted else "published",
        uncertainty_deg=adopted.uncertainty_deg if adopted else None,
        epoch=epoch,
        document=epoch.fragment.document.name if epoch.fragment else None,
        adopted=adopted,
        decision=adopted.decisions.filter(action=Decision.Action.ACCEPT).first() if adopted else None,
        surveys=surveys,
        estimated=_axis(estimated) if estimated else None,
        solution=solution,
        open_flags=list(sensor.flags.filter(state=Flag.State.OPEN).exclude(end__lte=time).order_by("pk")),
        installation=installation,
    )


def _axis(angles: dict[str, float]) -> Axis:
    return Axis(angles["azimuth"], angles["dip"])
