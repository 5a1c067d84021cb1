"""Keeps the estimates of records whose waveform files were pruned, for as long as they are still true.

An estimate depends on how its channels were understood: their directions among themselves, their signs and their
responses, and for a distant earthquake its back-azimuth. If new metadata change one of these, the estimate would
normally be made again. Without waveforms it cannot be, so it is set aside until the metadata change back or the
files are ingested again.
"""

import hashlib
import json
import math
from collections.abc import Sequence

from django.db import transaction

from processing.models import Estimate, Record
from processing.pipeline.array_records import sensor_epoch_of
from stations import geometry
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epochs

OUTDATED = (
    "Not used: the metadata or the earthquake's position have changed since this estimate was made, and its waveforms"
    " were pruned. Ingest the files again to get a new estimate."
)
NOT_PROCESSED = (
    "Not processed: other records of this array and time were pruned, and their estimates would be lost."
    " Ingest their files again to process them together."
)
# A revised origin may move the back-azimuth by this much before it matters beside one event's own error.
_BACK_AZIMUTH_TOLERANCE_DEG = 1.0


def channel_digests(records: Sequence[Record]) -> dict[int, str]:
    """For each record's id, a hash of how its channels are understood now."""
    epochs = sensor_epochs({record.sensor_id for record in records})
    return {record.pk: _digest(sensor_epoch_of(record, epochs[record.sensor_id])) for record in records}


@transaction.atomic
def keep_estimates(records: Sequence[Record]) -> None:
    """Stand in for the processing of one array's records of one event, some of which have been pruned."""
    digests = channel_digests(records)
    changed = {record.sensor_id for record in records if record.pruned_channels != digests[record.pk]}
    estimates = Estimate.objects.filter(record__in=records).select_related("sensor__station", "event")
    for estimate in estimates.filter(accepted=True) | estimates.filter(reason=OUTDATED):
        holds = not {estimate.sensor_id, estimate.reference_id} & changed and not _source_has_moved(estimate)
        if holds != estimate.accepted:
            Estimate.objects.filter(pk=estimate.pk).update(accepted=holds, reason="" if holds else OUTDATED)
    Record.objects.filter(pk__in=[record.pk for record in records], pruned_channels="").update(reason=NOT_PROCESSED)


def _digest(sensor_epoch: SensorEpoch | None) -> str:
    facts: list[object] = []
    if sensor_epoch:
        for code, epoch in sorted(sensor_epoch.epochs.items()):
            direction = (sensor_epoch.layout[code[-1]].round(2) + 0.0).tolist()
            facts += [code, direction, math.copysign(1, epoch.sensitivity or 1), epoch.input_units, epoch.response]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _source_has_moved(estimate: Estimate) -> bool:
    if estimate.reference_id or estimate.event is None or estimate.back_azimuth_deg is None:
        return False
    if (position := estimate.sensor.at(estimate.time).coordinates) is None:
        return True
    _, back_azimuth_deg = geometry.distance_and_azimuth(*position, estimate.event.latitude, estimate.event.longitude)
    return abs(geometry.wrap_difference(back_azimuth_deg - estimate.back_azimuth_deg)) > _BACK_AZIMUTH_TOLERANCE_DEG
