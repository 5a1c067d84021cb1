"""Waveforms of any format, recognised by their content, as traces under northmark's codes."""

import errno
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from os.path import commonprefix
from typing import IO, Any

from processing.intake.readers import hinet, miniseed, miniseed_blocks, nied, old_codes, through_obspy
from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.registry import READERS, Channels
from processing.intake.readers.trace import Trace
from processing.models import WaveformFile
from stations import codes
from stations.errors import Refused
from stations.importing.readers.source import Source
from stations.spans import EARLIEST

NIED, SMC = "KNET", "SMC"
# The FDSN keeps this code for data that belong to no network.
_NO_NETWORK = "XX"
_SEED_STATION_LENGTH = 5

ChannelCodes = tuple[str, str, str, str]  # network, station, location, channel


def plain_format_of(content: bytes) -> str | None:
    """The registered format that recognises this content. `through_obspy.format_of` tries the rest."""
    source = Source("", content)
    return next((name for name, reader in READERS.items() if reader.recognises(source)), None)


def read_channels(name: str, content: bytes, format_name: str, notes: list[str]) -> Channels:
    """A file's channels under the codes that the file gives them, which may be blank. Raises `Refused`."""
    if format_name in READERS:
        return READERS[format_name].read(Source(name, content, notes))
    return through_obspy.read_format(content, format_name, notes)


def read_waveforms(name: str, content: bytes, format_name: str, notes: list[str], **selection: Any) -> list[Trace]:
    """A file's traces, including those of channels that do not record ground motion. Raises `Refused`."""
    if selection:
        channels: Channels = through_obspy.read_format(content, format_name, notes, **selection)
    else:
        channels = read_channels(name, content, format_name, notes)
        # Only miniSEED has a use for records with no samples, which is to hold a log.
        if not channels and format_name != miniseed.FORMAT:
            raise Refused(f"this {format_name} file holds no samples, or none that are real numbers")
    return [named(trace, name, notes) for trace in _as_traces(channels, content, format_name, notes)]


def from_obspy(trace: Any, name: str, notes: list[str]) -> list[Trace]:
    """An ObsPy trace, with all that reading its file would have given: codes, position, angles, event and scale."""
    ours = through_obspy.with_headers(trace, notes)
    return [named(ours, name, notes)] if ours else []


def named(trace: Trace, file_name: str, notes: list[str]) -> Trace:
    """A trace under the codes by which it is stored. Raises `Refused` if its codes or times are impossible."""
    trace = nied.with_nied_codes(hinet.with_hinet_codes(trace, notes), file_name)
    trace = old_codes.with_seed_channel(trace, notes)
    network, station, location, channel = (
        codes.checked(kind, getattr(trace, kind)) for kind in ("network", "station", "location", "channel")
    )
    if not (station and channel):
        raise Refused("it names no station or no channel, so its samples cannot be given to a sensor")
    if not all(code.isprintable() and "." not in code for code in (network, station, location, channel)):
        raise Refused(f"{trace.id!r} is not a set of network, station, location and channel codes")
    if not (EARLIEST.timestamp() < trace.start_s < (datetime.now(UTC) + timedelta(366)).timestamp()):
        raise Refused(f"the times of {trace.id} are not possible for a recording")
    return replace(trace, network=network or _NO_NETWORK, station=station, location=location, channel=channel)


def read_stored(
    file: WaveformFile,
    start_s: float,
    end_s: float,
    stations: Collection[str] = (),
    channels: Collection[ChannelCodes] = (),
) -> list[Trace]:
    """The samples of a stored file from `start_s` up to `end_s`.

    Of a miniSEED file, only the blocks that hold this span are read. Naming the `channels` that are wanted leaves out
    all others, and spares decoding them. Naming only the `stations` spares decoding, and may still return others.
    """
    if not file.file.name:
        raise FileNotFoundError(errno.ENOENT, f"{file.name} was pruned to save space. Ingest it again to use it")
    wanted = {".".join(channel) for channel in channels}
    with file.file.storage.open(str(file.file.name)) as stored:
        if stored.size != file.size_bytes:
            raise OSError(f"{file.file.name} ({file.name}) is damaged in the file store. Ingest it again.")
        if file.format == miniseed.FORMAT:
            stations = stations or {station for _, station, _, _ in channels}
            pieces = _stored_pieces(file, stored, (start_s - 1, end_s + 1), stations, wanted)
            pieces = (replace(piece, trace=_named_as_stored(piece.trace, file)) for piece in pieces)
            traces = miniseed.joined(piece for piece in pieces if not wanted or piece.trace.id in wanted)
        else:
            content = stored.read()
            unnamed = _as_traces(read_channels(file.name, content, file.format, []), content, file.format, [])
            traces = [_named_as_stored(trace, file) for trace in unnamed]
    parts = (trace.between(start_s, end_s) for trace in traces if not wanted or trace.id in wanted)
    return [replace(part, file_id=file.pk, file_name=file.name) for part in parts if len(part.data)]


def _stored_pieces(
    file: WaveformFile, stored: IO[bytes], span_s: tuple[float, float], stations: Collection[str], wanted: set[str]
) -> Iterator[miniseed.Piece]:
    station = min(stations) if len(stations) == 1 else ""
    pattern = f"*{station}_*" if len(station) <= _SEED_STATION_LENGTH and station.isalnum() else ""
    ranges = [(0, file.size_bytes, pattern)]
    # Small files, and those that release 1.0 stored, have no index of blocks and are searched from end to end.
    if file.size_bytes > miniseed_blocks.BLOCK_BYTES and file.blocks.exists():
        ranges = []
        for block in file.blocks.filter(start_s__lt=span_s[1], end_s__gt=span_s[0]).order_by("offset"):
            if ids := [source_id for ours, source_id in block.channels.items() if not wanted or ours in wanted]:
                prefix = commonprefix(ids).partition("[")[0]  # noqa: RUF071 (These are not paths.)
                ranges.append((block.offset, block.end_offset, f"{prefix}*" if wanted else pattern))
    for start, end, pattern in ranges:
        for records in miniseed_blocks.blocks(stored, start, end):
            yield from miniseed.decode(records, [], span_s, pattern)


def _named_as_stored(trace: Trace, file: WaveformFile) -> Trace:
    """Release 1.0 put every channel named NS, EW or UD in NIED's network, and its records are found by those codes."""
    if nied.has_nied_channel(trace) and trace.network != nied.NETWORK:
        as_nied = nied.as_nied_trace(trace, file.name, must_be_whole=False)
        if file.segments.filter(network=nied.NETWORK, station=as_nied.station).exists():
            return as_nied
    return named(trace, file.name, [])


def _as_traces(channels: Iterable[Trace | Accelerogram], content: bytes, form: str, notes: list[str]) -> list[Trace]:
    traces = [one if isinstance(one, Trace) else _evenly_spaced(one, notes) for one in channels]
    # The USGS's processed version of an SMC record has the same codes and time as the raw one.
    if form == SMC and content.startswith(b"2"):
        return [replace(trace, location=f"{trace.location}V2") for trace in traces]
    return traces


def _evenly_spaced(channel: Accelerogram, notes: list[str]) -> Trace:
    if channel.start_s is None:
        raise Refused("its header gives no time. `northmark correct` can still read it")
    notes += [note for note in channel.notes if note not in notes]
    values, rate_hz = channel.evenly_spaced()
    return Trace(
        *channel.codes,
        start_s=channel.start_s + float(channel.points.times_s[0]),
        rate_hz=rate_hz,
        data=values * (channel.unit_m_s2 or 1),
        in_si=channel.unit_m_s2 is not None,
        header={"azimuth_deg": channel.axis.azimuth_deg, "dip_deg": channel.axis.dip_deg, **channel.header},
        origin=channel.origin,
        analogue=channel.analogue,
        scale=channel.unit_m_s2 or 1,
        version=int(channel.version),
    )
