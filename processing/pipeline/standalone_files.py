"""Reading the files of `northmark correct` and `northmark polarization`, which use no database."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from processing.intake.readers import hinet, through_obspy, waveforms
from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.columns import read_columns
from processing.intake.readers.trace import Trace
from processing.methods import preparation
from processing.methods.accelerograms.paper_records import Digitised
from processing.methods.motion import Motion
from processing.methods.preparation import Segment
from processing.pipeline.prepare import ground_units
from stations import geometry
from stations.errors import Refused
from stations.geometry import Axis
from stations.importing import files as metadata_files
from stations.importing.readers import markup
from stations.importing.readers.stationxml import Document
from stations.importing.readers.text import head_of
from stations.models import Epoch
from stations.orientations.sensor_epochs import SensorEpoch


def read_files(paths: Iterable[Path | str]) -> tuple[list[Accelerogram], list[str]]:
    """The channels in the order given, and a sentence for each file or channel that was refused."""
    pieces: list[Accelerogram] = []
    epochs: list[dict[str, Any]] = []
    refusals = []
    for path in dict.fromkeys(map(Path, paths)):
        try:
            content = path.read_bytes()
            if markup.root_name(head_of(content)):
                epochs += _channel_epochs(path.name, content)
            else:
                pieces += _channels(str(path), content)
        except (OSError, Refused) as error:
            refusals.append(f"{path}: {getattr(error, 'strerror', None) or error}")
    channels = []
    for same in _by_channel(pieces):
        try:
            channels.append(_described(_joined(same), epochs))
        except Refused as refusal:
            refusals.append(f"{same[0].file}: {refusal}")
    return channels, refusals


def as_motion(channels: Sequence[Accelerogram], bearing_deg: float | None = None) -> tuple[Motion, list[str]]:
    """Three channels along east, north and up, and notes on what had to be assumed.

    `bearing_deg` is where the first horizontal points, whatever the files say.
    """
    if len(channels) != 3 or len({one.codes[:3] for one in channels if one.codes[0]}) > 1:
        found = ", ".join(one.id for one in channels) or "none"
        raise Refused(f"the three channels of one sensor are needed, and these files hold {found}")
    letters = [one.codes[3][-1:] for one in channels]
    letters = letters if len(set(letters) - {""}) == 3 else ["1", "2", "3"]
    epochs = {
        letter: Epoch(azimuth_deg=one.axis.azimuth_deg, dip_deg=one.axis.dip_deg)
        for letter, one in zip(letters, channels, strict=True)
    }
    sensor_epoch = SensorEpoch(0, datetime.min.replace(tzinfo=UTC), None, epochs)
    layout = np.array([sensor_epoch.layout[letter] for letter in letters])
    if abs(np.linalg.det(layout)) < 0.5:
        raise Refused(f"{', '.join(one.id for one in channels)} do not point in three different directions")
    axes, notes = sensor_epoch.own_axes(sensor_epoch.published), []
    if bearing_deg is not None or axes is None:
        axes = geometry.turned_axes(bearing_deg or 0.0)
        if bearing_deg is None and sensor_epoch.first_horizontal != "N":
            first = channels[letters.index(sensor_epoch.first_horizontal or letters[0])]
            notes.append(f"Nothing says where {first.id} points, so azimuths are from it and not from north.")
    motion = _on_one_grid(channels)
    return replace(motion, data=axes.T @ np.linalg.solve(layout, motion.data)), notes


def _channels(name: str, content: bytes) -> list[Accelerogram]:
    if not content.strip():
        raise Refused("it is empty")
    form = waveforms.plain_format_of(content) or through_obspy.format_of(content)
    if form is None:
        return read_columns(name, content)
    notes: list[str] = []
    # Unlike a file that is ingested, one that is named here need not give its station or its time.
    channels = waveforms.read_channels(name, content, form, notes)
    if not channels:
        raise Refused("it holds no samples")
    return [one if isinstance(one, Accelerogram) else _from_trace(name, one, notes) for one in channels]


def _from_trace(name: str, trace: Trace, notes: Sequence[str]) -> Accelerogram:
    # Where the scale is in doubt, `--units` applies to the numbers as the file has them.
    values = trace.data.astype(float) / (1 if trace.in_si else trace.scale)
    trace = hinet.with_hinet_codes(trace, [])
    return Accelerogram(
        name,
        (trace.network, trace.station, trace.location, trace.channel or "HN1"),
        Digitised(np.arange(len(values)) / trace.rate_hz, values),
        trace.rate_hz,
        trace.start_s,
        unit_m_s2=1.0 if trace.in_si else None,
        is_acceleration=not trace.derivatives,
        axis=Axis(trace.header.get("azimuth_deg"), trace.header.get("dip_deg")),
        notes=tuple(notes),
    )


def _channel_epochs(name: str, content: bytes) -> list[dict[str, Any]]:
    parsed = metadata_files.read(name, content)
    documents = [part for part in parsed.content if isinstance(part, Document)] if parsed else []
    if not documents:
        raise Refused("it is neither a record nor station metadata")
    return [fragment for document in documents for fragment in document.fragments if "channel" in fragment]


def _by_channel(pieces: Sequence[Accelerogram]) -> list[list[Accelerogram]]:
    """Group the pieces of each channel. Files with no network code that repeat a channel get location codes."""
    groups = defaultdict(list)
    seen: Counter[tuple[str, ...]] = Counter()
    for piece in pieces:
        if not (piece.codes[0] and piece.rate_hz and piece.start_s is not None):
            seen[piece.codes] += 1
            if repeats := seen[piece.codes] - 1:
                piece = replace(piece, codes=(*piece.codes[:2], f"{repeats:02d}", piece.codes[3]))
        groups[piece.codes].append(piece)
    return list(groups.values())


def _joined(pieces: Sequence[Accelerogram]) -> Accelerogram:
    if len(pieces) == 1:
        return pieces[0]
    first, *rest = preparation.merge([_segment(piece) for piece in pieces])
    if rest:
        gap_at = datetime.fromtimestamp(first.end_s, UTC)
        raise Refused(f"{pieces[0].id} has a gap at {gap_at:%Y-%m-%d %H:%M:%S}; give one unbroken record")
    points = Digitised(np.arange(first.data.size) / first.rate_hz, first.data)
    return replace(pieces[0], points=points, start_s=first.start_s)


def _described(channel: Accelerogram, epochs: Sequence[dict[str, Any]]) -> Accelerogram:
    own = [one for one in epochs if (one["network"], one["station"], one["location"], one["channel"]) == channel.codes]
    if not own:
        return channel
    time = datetime.fromtimestamp(channel.start_s or 0, UTC)
    covering = [one for one in own if (one["start"] or time) <= time and (one["end"] is None or time < one["end"])]
    if len(covering) != 1:
        raise Refused(f"{len(covering)} epochs of {channel.id} cover {time:%Y-%m-%d %H:%M:%S}, and one is needed")
    facts = covering[0]["facts"]
    channel = replace(channel, axis=Axis(facts["azimuth_deg"], facts["dip_deg"]))
    units = ground_units(facts["input_units"])
    if channel.unit_m_s2 or not facts["sensitivity"] or units is None:
        return channel
    # The sign is that of the whole response, which a stage may reverse under an unsigned sensitivity.
    sensitivity = np.copysign(facts["sensitivity"], facts.get("details", {}).get("sensitivity", facts["sensitivity"]))
    return replace(channel, unit_m_s2=units[1] / float(sensitivity), is_acceleration=units[0] == 0)


def _segment(channel: Accelerogram) -> Segment:
    values, rate_hz = channel.evenly_spaced()
    return Segment((channel.start_s or 0.0) + float(channel.points.times_s[0]), rate_hz, values)


def _on_one_grid(channels: Sequence[Accelerogram]) -> Motion:
    segments = [_segment(channel) for channel in channels]
    rate_hz = min(one.rate_hz for one in segments)
    start_s = max(one.start_s for one in segments)
    count = int((min(one.end_s for one in segments) - start_s) * rate_hz + 1e-3)
    if count < 2:
        raise Refused("the three channels were not recording at the same time")
    scaled = all(one.unit_m_s2 for one in channels)
    units = np.array([[one.unit_m_s2 if scaled else 1.0] for one in channels])
    data = np.array([preparation.on_grid(one, start_s, rate_hz, count) for one in segments]) * units
    return Motion(data, rate_hz, start_s, calibrated=scaled and all(one.is_acceleration for one in channels))
