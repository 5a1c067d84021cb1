"""The steps that accepting a flag and adopting a solution have in common. Call them inside a transaction."""

from collections.abc import Sequence

from django.utils import timezone

from qc.models import Decision
from qc.review import flags
from qc.review.previews import Effect
from stations.errors import Refused
from stations.models import Orientation, Sensor
from stations.signals import orientations_changed


def require_reason(reason: str) -> None:
    if not reason.strip():
        raise Refused("Give a reason. It is kept with the decision.")


def save(effect: Effect, by: str) -> list[Orientation]:
    """Store the corrections of a preview, and return them."""
    for earlier, row in effect.continuations:
        row.save()
        # It belongs to the earlier decision as well, so that reverting either of the two withdraws it.
        row.decisions.add(*earlier.decisions.filter(action=Decision.Action.ACCEPT))
        row.adoptions.add(*earlier.adoptions.all())
    for row in effect.orientations:
        row.by = by
        row.save()
    return [*(row for _, row in effect.continuations), *effect.orientations]


def withdraw(rows: Sequence[Orientation], by: str, reason: str) -> None:
    standing = Orientation.objects.standing().filter(pk__in=[row.pk for row in rows])
    standing.update(withdrawn_at=timezone.now(), withdrawn_by=by, withdrawn_because=reason.strip())


def follow_up(sensors: Sequence[Sensor]) -> None:
    """Run the rules at once, before the next page is shown, since other flags compare with the angles in force."""
    for array in sorted({sensor.array for sensor in sensors}, key=lambda array: array.pk):
        flags.refresh(array)
    if sensors:
        orientations_changed.send(Orientation, sensor_ids=sorted({sensor.pk for sensor in sensors}))
