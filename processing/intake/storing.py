"""Storing waveform files and their index. The file is written before its database rows, so no row lacks its file."""

import math
from collections.abc import Iterator, Sequence
from typing import IO

from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage
from django.db import transaction

from processing.intake import assembly
from processing.intake.reading import Waveforms
from processing.jobs import requests as job_requests
from processing.models import Record, Segment, WaveformFile
from processing.models.imports import FileBlock
from stations import geometry
from stations.errors import Refused
from stations.events import catalogue
from stations.garbage import without_garbage_collection
from stations.importing import headers
from stations.models import Epoch, Sensor
from stations.models.locks import lock_metadata
from stations.orientations.sensor_epochs import sensor_epochs

_MOST_NOTES = 10


def keep_file(found: Waveforms, content: bytes | IO[bytes]) -> None:
    """Put a file in the file store under its hash, unless it is there already."""
    name = f"waveforms/{found.sha256[:2]}/{found.sha256}"
    try:
        # A stored file that is too short is still being written by another import, or was cut off. The store then
        # gives this copy another name.
        whole = default_storage.exists(name) and default_storage.size(name) == found.size_bytes
        file = ContentFile(content) if isinstance(content, bytes) else File(content)
        found.stored_as = name if whole else default_storage.save(name, file)
    except Exception as error:  # Each storage backend has errors of its own.
        raise Refused(f"the file store did not take it ({error}); ingest it again once that is mended") from error


@without_garbage_collection()
@transaction.atomic
def store_rows(batch: Sequence[Waveforms]) -> tuple[set[str], list[str]]:
    """Index the files and make their records. Returns the hashes of those that are new, and notes."""
    lock_metadata()
    by_hash = {found.sha256: found for found in reversed(batch)}
    for known in WaveformFile.objects.filter(sha256__in=by_hash):
        if (stored_as := by_hash.pop(known.sha256).stored_as) and stored_as != known.file.name:
            WaveformFile.objects.filter(pk=known.pk).update(file=stored_as)
            if not known.file.name:  # It had been pruned, so its records can now be processed again.
                records = Record.objects.filter(segments__file=known)
                job_requests.request_processing(records.values_list("sensor__array", "event", "time").distinct())
    new = list(reversed(by_hash.values()))
    if not new:
        return set(), []
    notes = headers.declare([header for found in new for header in found.headers])
    if origins := [origin for found in new for origin in found.origins]:
        catalogue.store_events(origins, "Read from records' headers")
    if analogue := {code for found in new for code in found.analogue_sensors}:
        Sensor.objects.filter(code__in=analogue).update(analogue=True)
    files = WaveformFile.objects.bulk_create(
        WaveformFile(sha256=one.sha256, file=one.stored_as, name=one.name, format=one.format, size_bytes=one.size_bytes)
        for one in new
    )
    for file, found in zip(files, new, strict=True):
        for segment in found.segments:
            segment.file = file
        for block in found.blocks:
            block.file = file
    FileBlock.objects.bulk_create(block for found in new for block in found.blocks)
    assembly.take_segments(Segment.objects.bulk_create(segment for found in new for segment in found.segments))
    return set(by_hash), notes


@without_garbage_collection()
def examine(batch: Sequence[Waveforms]) -> dict[str, tuple[list[str], list[str]]]:
    """For each file, by hash: the reasons why it waits (none if any of it is in use), and notes on it."""
    hashes = [found.sha256 for found in batch]
    used = set(
        Segment.objects.filter(file__sha256__in=hashes, records__isnull=False).values_list("file__sha256", flat=True)
    )
    stations = {segment.station for found in batch for segment in found.segments}
    sensor_ids = dict(Sensor.objects.filter(station__code__in=stations).values_list("code", "pk"))
    epochs_by_sensor = sensor_epochs(sensor_ids.values())
    results: dict[str, tuple[list[str], list[str]]] = {}
    for found in batch:
        unmatched: dict[str, str] = {}
        notes: dict[str, None] = {}
        azimuths_deg = {
            f"{one.network}.{one.station}.{one.location}.{one.channel}": one.azimuth_deg for one in found.headers
        }
        for one in found.segments:
            channel_id = one.channel_id
            own = [each for each in epochs_by_sensor[sensor_ids.get(one.sensor_code, 0)] if one.channel in each.epochs]
            middle = one.start + (one.end - one.start) / 2
            epoch = next((each.epochs[one.channel] for each in own if each.covers(middle)), None)
            if epoch is None:
                cause = "has no epoch then, or two that overlap" if own else "is not in its station's metadata"
                unmatched.setdefault(channel_id, f"{channel_id} at {one.start:%Y-%m-%d %H:%M:%S} {cause}")
            else:
                notes |= dict.fromkeys(_disagreements(one, azimuths_deg.get(channel_id), epoch))
        reasons = list(unmatched.values())[:_MOST_NOTES]
        if found.sha256 in used:
            results[found.sha256] = [], [*reasons, *list(notes)[:_MOST_NOTES]]
        else:
            idle = f"no known event fits {found.segments[0].start:%Y-%m-%d %H:%M:%S}, and it is too short for noise"
            results[found.sha256] = reasons or [idle], list(notes)[:_MOST_NOTES]
    return results


def _disagreements(segment: Segment, azimuth_deg: float | None, epoch: Epoch) -> Iterator[str]:
    """Notes on what a file's header says otherwise than the metadata do."""
    if epoch.sample_rate_hz and not math.isclose(epoch.sample_rate_hz, segment.sample_rate_hz, rel_tol=1e-3):
        yield (
            f"{segment.channel_id} is sampled at {segment.sample_rate_hz:g} Hz, not at the {epoch.sample_rate_hz:g} Hz"
            " of its metadata; its own rate is used"
        )
    is_level = epoch.source != Epoch.Source.HEADER and abs(epoch.dip_deg or 0) < 45
    if not is_level or azimuth_deg is None or epoch.azimuth_deg is None:
        return
    if abs(geometry.wrap_difference(azimuth_deg - epoch.azimuth_deg)) > 1:
        yield (
            f"{segment.channel_id} points to {azimuth_deg:g}° by its file's header, and to {epoch.azimuth_deg:g}°"
            " by its metadata, which are used. If the samples were rotated, their angle is not the sensor's, so"
            " exclude the record"
        )
