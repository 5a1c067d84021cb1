"""Writes the planned channels and epochs."""

from collections import defaultdict
from collections.abc import Sequence

from stations import spans
from stations.importing.rebuilding.planned_epochs import PlannedEpoch
from stations.importing.rebuilding.plans import SensorPlan
from stations.models import Channel, Epoch, Sensor
from stations.models.edits import Changes


def write(sensors: Sequence[tuple[Sensor, SensorPlan]], changes: Changes) -> list[Sensor]:
    """Returns the sensors whose epochs changed."""
    by_id = {sensor.pk: sensor for sensor, _ in sensors}
    claims = {(sensor.pk, code): found for sensor, plan in sensors for code, found in plan.channels.items()}
    channels = {(one.sensor_id, one.code): one for one in Channel.objects.filter(sensor__in=by_id)}
    new = Channel.objects.bulk_create(
        Channel(sensor_id=pk, code=code) for pk, code in claims if (pk, code) not in channels
    )
    channels |= {(one.sensor_id, one.code): one for one in new}
    epochs = defaultdict(list)
    for epoch in Epoch.objects.filter(channel__sensor__in=by_id):
        epochs[epoch.channel_id].append(epoch)
    changed, emptied = set(), []
    for key, channel in channels.items():
        if _write_channel(channel, epochs[channel.pk], claims.get(key, []), changes):
            changed.add(channel.sensor_id)
            if key not in claims and not any(epoch.pk for epoch in epochs[channel.pk]):
                emptied.append(channel.pk)
    changes.save(Epoch)
    Channel.objects.filter(pk__in=emptied).delete()
    return [by_id[pk] for pk in sorted(changed)]


def _write_channel(channel: Channel, epochs: Sequence[Epoch], claims: Sequence[PlannedEpoch], changes: Changes) -> bool:
    """An epoch entered by hand stands above headers, and yields to metadata for the same time."""
    by_hand = [epoch for epoch in epochs if not epoch.imported]
    claims = [claim for claim in claims if claim.fragment_id or not by_hand]
    spare = {epoch.imported["start"]: epoch for epoch in epochs if epoch.imported}
    said = {(start, epoch.imported["end"] or "") for start, epoch in spare.items()}
    # Dates edited by hand could overlap epochs that are new.
    moved = said != {(spans.iso(claim.start), spans.iso(claim.end)) for claim in claims}
    rows = [spare.pop(spans.iso(claim.start), None) for claim in claims]
    changed = False
    for claim, row in zip(claims, rows, strict=True):
        # The first epoch from headers grows backwards when an earlier record comes.
        grown = next(
            (start for start, epoch in spare.items() if not claim.fragment_id and epoch.end == claim.end), None
        )
        epoch = row or (spare.pop(grown) if grown else Epoch(channel=channel))
        epoch.fragment_id = claim.fragment_id
        changed |= changes.put(epoch, claim.values, force=("start", "end") if moved else (), fragment=claim.fragment_id)
    gone = [*spare.values(), *(one for one in by_hand if moved and any(spans.overlap(one, claim) for claim in claims))]
    changes.delete(gone)
    return changed or bool(gone)
