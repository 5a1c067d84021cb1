"""Writes the planned channels and epochs."""

from collections import defaultdict
from collections.abc import Sequence

from stations import spans
from stations.importing.rebuilding.planned_epochs import PlannedEpoch
from stations.importing.rebuilding.plans import SensorPlan
from stations.models import Channel, Epoch, Sensor, bulk
from stations.models.edits import Changes


def write(sensors: Sequence[tuple[Sensor, SensorPlan]], changes: Changes) -> list[Sensor]:
    """Bring the sensors' channels and epochs up to date. Returns the sensors whose epochs changed."""
    by_id = {sensor.pk: sensor for sensor, _ in sensors}
    planned = {(sensor.pk, code): own for sensor, plan in sensors for code, own in plan.channels.items()}
    channels = {(one.sensor_id, one.code): one for one in Channel.objects.filter(sensor__in=by_id)}
    new = bulk.insert(Channel, (Channel(sensor_id=pk, code=code) for pk, code in planned if (pk, code) not in channels))
    channels |= {(one.sensor_id, one.code): one for one in new}
    stored = defaultdict(list)
    for epoch in Epoch.objects.filter(channel__sensor__in=by_id):
        stored[epoch.channel_id].append(epoch)
    changed, emptied = set(), []
    for key, channel in channels.items():
        if _write_channel(channel, stored[channel.pk], planned.get(key, []), changes):
            changed.add(channel.sensor_id)
            if key not in planned and not any(epoch.pk for epoch in stored[channel.pk]):
                emptied.append(channel.pk)
    changes.save(Epoch)
    Channel.objects.filter(pk__in=emptied).delete()
    return [by_id[pk] for pk in sorted(changed)]


def _write_channel(
    channel: Channel, stored: Sequence[Epoch], planned: Sequence[PlannedEpoch], changes: Changes
) -> bool:
    """An epoch entered by hand outranks headers, and gives way to metadata for the same time."""
    by_hand = [epoch for epoch in stored if not epoch.imported]
    planned = [one for one in planned if one.fragment_id or not by_hand]
    spare = {epoch.imported["start"]: epoch for epoch in stored if epoch.imported}
    dates = [(spans.iso(one.start), spans.iso(one.end)) for one in planned]
    # When files give new dates, those that a person edited could overlap them, so they are put back.
    has_new_dates = {(start, epoch.imported["end"] or "") for start, epoch in spare.items()} != set(dates)
    rows = [spare.pop(start, None) for start, _ in dates]
    changed = False
    for one, epoch in zip(planned, rows, strict=True):
        if epoch is None and not one.fragment_id:
            # The first epoch from headers grows backwards when an earlier record comes.
            grown = next((start for start, other in spare.items() if other.end == one.end), None)
            epoch = spare.pop(grown) if grown else None
        epoch = epoch or Epoch(channel_id=channel.pk)
        # An epoch's fragment is where its response stages are read from.
        epoch.fragment_id = one.facts.get("response_fragment", one.fragment_id)
        forced = ("start", "end") if has_new_dates else ()
        changed |= changes.put(epoch, one.values, force=forced, fragment=epoch.fragment_id)
    overlapped = [epoch for epoch in by_hand if has_new_dates and any(spans.overlap(epoch, one) for one in planned)]
    changes.delete([*spare.values(), *overlapped])
    return changed or bool(spare or overlapped)
