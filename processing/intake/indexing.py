"""The index of a waveform file: which channels it holds for which times, and what its headers say. No samples."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import IO

from processing.intake.readers import miniseed, miniseed_blocks, waveforms
from processing.intake.readers.trace import Trace
from processing.models import Segment
from processing.models.imports import FileBlock
from stations import codes
from stations.errors import Refused
from stations.events.origins import Origin
from stations.importing import files as metadata_files
from stations.importing.headers import ChannelHeader

# SEED's slowest band that is recorded routinely (U) has this rate. No method can use anything slower, and a few such
# samples can span years, each day of which would be searched for earthquakes.
SLOWEST_HZ = 0.01
FASTEST_HZ = 100_000.0
_DAY_S = 86400
# Matching to events joins segments across a gap this short, so the index need not list each.
_SHORT_GAP_S = 5.0
# SEED codes of what is known not to be ground motion: pressure, temperature, mass position, clocks, logs and the like.
_OTHER_MEASUREMENT = re.compile(r"[BCDEHLMRSUV][ABCDEFIJKMOQRSTUVW]\w|LOG|ACE|OCF|SOH|[LUV]P\w|[LUV][XYZ]\w")
_MOST_CODES_NAMED = 8


class NotData(Exception):
    """A file that is plainly not seismic data, such as a README or a plot."""


@dataclass
class Waveforms:
    """What a waveform file holds, without its samples."""

    name: str
    format: str
    sha256: str
    size_bytes: int
    notes: list[str]
    segments: list[Segment] = field(default_factory=list)
    headers: list[ChannelHeader] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    analogue_sensors: set[str] = field(default_factory=set)
    stored_as: str = ""
    blocks: list[FileBlock] = field(default_factory=list)  # of a large miniSEED file
    metadata: metadata_files.Parsed | None = None  # of a full SEED volume


@dataclass
class _Extent:
    """A time in which a channel was recorded, with the first trace of it emptied of samples."""

    trace: Trace
    end_s: float


def index(name: str, content: bytes, format_name: str) -> Waveforms:
    """Index a file in memory. Raises `Refused` if it cannot be used, and `NotData` if it has no ground motion."""
    found = Waveforms(name, format_name, hashlib.sha256(content).hexdigest(), len(content), [])
    traces = waveforms.read_waveforms(name, content, format_name, found.notes)
    return _filled(found, [_Extent(trace, trace.end_s) for trace in traces])


def index_miniseed(name: str, file: IO[bytes]) -> Waveforms:
    """As `index`, for miniSEED or full SEED of any size, which is decoded one block at a time."""
    file.seek(0)
    digest = hashlib.sha256()
    while chunk := file.read(miniseed_blocks.BLOCK_BYTES):
        digest.update(chunk)
    found = Waveforms(name, miniseed.FORMAT, digest.hexdigest(), file.tell(), [])
    extents: list[_Extent] = []
    control_headers = bytearray()
    for block in miniseed_blocks.blocks(file, control_headers=control_headers):
        pieces = miniseed.decode(block, found.notes)
        own = [
            _Extent(waveforms.named(replace(one.trace, data=one.trace.data[:0].copy()), name, found.notes), one.end_s)
            for one in pieces
        ]
        extents += own
        if own and found.size_bytes > miniseed_blocks.BLOCK_BYTES:
            found.blocks.append(
                FileBlock(
                    offset=block.offset,
                    end_offset=block.end,
                    start_s=min(one.trace.start_s for one in own),
                    end_s=max(one.end_s for one in own),
                    channels={one.trace.id: piece.source_id for one, piece in zip(own, pieces, strict=True)},
                )
            )
    _filled(found, extents)
    if dataless := miniseed_blocks.as_dataless(bytes(control_headers)):
        try:
            found.metadata = metadata_files.read(name, dataless)
        except Refused as refusal:
            found.notes.append(f"The station metadata in this SEED volume are not used: {refusal}")
    return found


def _filled(found: Waveforms, extents: list[_Extent]) -> Waveforms:
    by_channel: dict[str, list[_Extent]] = defaultdict(list)
    for extent in sorted(_ground_motion(extents, found.notes), key=lambda one: one.trace.start_s):
        own = by_channel[extent.trace.id]
        if own and _continues(own[-1], extent):
            own[-1].end_s = extent.end_s
        else:
            own.append(extent)
    for own in by_channel.values():
        trace = own[0].trace
        named = trace.network, trace.station, trace.location, trace.channel
        instrument = codes.instrument_of(trace.channel)
        # A velocity sensor's record that was converted to acceleration does not make the sensor an accelerometer.
        is_scaled = trace.in_si and not trace.derivatives and instrument not in "HP"
        facts = {**trace.header, **({"sensitivity": 1.0, "input_units": "M/S**2"} if is_scaled else {})}
        found.headers.append(ChannelHeader(*named, _time(trace.start_s), trace.rate_hz, **facts))
        found.origins += dict.fromkeys(one.trace.origin for one in own if one.trace.origin)
        found.segments += [segment for extent in own for segment in _segments(extent)]
        if trace.analogue:
            found.analogue_sensors.add(codes.sensor_code(*named[:3], instrument))
    if not found.segments:
        raise Refused("it holds no samples of any length")
    return found


def _ground_motion(extents: list[_Extent], notes: list[str]) -> list[_Extent]:
    """The channels that can be used. The others are named in a note, or in a refusal if there is nothing else."""
    other = sorted({one.trace.channel for one in extents if not codes.is_seismic(one.trace.channel)})
    seismic = [one for one in extents if one.trace.channel not in other]
    usable = [one for one in seismic if 0.999 * SLOWEST_HZ <= one.trace.rate_hz <= FASTEST_HZ]
    causes = list(
        dict.fromkeys(
            f"{one.trace.id} is sampled at {one.trace.rate_hz:g} Hz, outside the limits of {SLOWEST_HZ:g} Hz"
            f" to {FASTEST_HZ / 1000:g} kHz"
            for one in seismic
            if not 0.999 * SLOWEST_HZ <= one.trace.rate_hz <= FASTEST_HZ
        )
    )[:_MOST_CODES_NAMED]
    if unknown := [code for code in other if not _OTHER_MEASUREMENT.fullmatch(code)]:
        causes.append(
            f"the channel code {', '.join(unknown[:_MOST_CODES_NAMED])} is not understood; ground motion along a"
            " sensor's own axes has codes such as HNZ, BH1 or N, and rotated components (R, T) cannot be used"
        )
    if causes and not usable:
        raise Refused("; ".join(causes))
    if not usable:
        raise NotData("it holds no channel of ground motion" + (f", only {', '.join(other)}" if other else ""))
    if late := [one for one in usable if one.end_s > (datetime.now(UTC) + timedelta(366)).timestamp()]:
        raise Refused(f"the times of {late[0].trace.id} are not possible for a recording")
    notes += [f"Left out: {cause}" for cause in causes]
    return usable


def _continues(earlier: _Extent, later: _Extent) -> bool:
    is_alike = (earlier.trace.rate_hz, earlier.trace.origin) == (later.trace.rate_hz, later.trace.origin)
    return is_alike and -0.5 / later.trace.rate_hz < later.trace.start_s - earlier.end_s <= _SHORT_GAP_S


def _segments(extent: _Extent) -> Iterator[Segment]:
    trace, start_s = extent.trace, extent.trace.start_s
    while start_s < extent.end_s - 1e-5:
        yield Segment(
            network=trace.network,
            station=trace.station,
            location=trace.location,
            channel=trace.channel,
            start=_time(start_s),
            end=_time(min(extent.end_s, start_s + _DAY_S)),
            sample_rate_hz=trace.rate_hz,
            origin_time=trace.origin.time if trace.origin else None,
        )
        start_s += _DAY_S


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
