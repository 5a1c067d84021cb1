"""Finding files, and knowing each by its content."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from processing.intake import sds
from processing.intake.readers import through_obspy, waveforms
from processing.intake.readers.trace import Trace
from processing.models import Segment
from stations import codes
from stations.errors import Refused
from stations.events.origins import Origin
from stations.importing import files as metadata_files
from stations.importing.headers import ChannelHeader

_DATA_SUFFIX = re.compile(
    r"\.(m(ini)?seed|ms|seed|dataless|sac|smc|(ns|ew|ud)[12]?|xml|qml|quakeml|ndk|geojson|xls|ods|zip|tar|t?gz)$",
    re.IGNORECASE,
)
_PLAINLY_NOT_DATA = re.compile(rb"%PDF|%!PS|\x89PNG|\xff\xd8\xff|GIF8|PK\x03\x04|\xff\xfe|\xfe\xff")
# What file managers leave behind, and the sample files of formats that are read through their index.
_LITTER = re.compile(r"(^|/)(\._[^/]*|\.DS_Store|\.git\w+|~\$[^/]*|Thumbs\.db|[^/]*\.(QBN|qbn|w|pyc))$|/__MACOSX/")
_PICKLE = re.compile(rb"\x80[\x02-\x05]|c(copy_reg|obspy)")
_DAY_S = 86400


class NotData(Exception):
    """A file such as a README or a plot."""


class NeedsCompanions(Refused):
    def __init__(self, format_name: str) -> None:
        super().__init__(f"{format_name} keeps its samples in other files; run `northmark ingest` on their folder")
        self.format_name = format_name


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


def find_files(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The files under these paths, and the roots of SDS archives, whose day files are not listed."""
    files, archives, seen = [], [], set()

    def pass_on(error: OSError) -> None:
        """Opening a folder that cannot be listed names the cause."""
        files.append(Path(error.filename))

    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        for folder, inner, names in os.walk(path, onerror=pass_on, followlinks=True):
            if (real := Path(folder).resolve()) in seen:
                inner.clear()
                continue
            seen.add(real)
            years = [name for name in inner if sds.is_year_folder(Path(folder, name))]
            archives += [real] if years else []
            inner[:] = sorted(name for name in inner if not name.startswith(".") and name not in years)
            files += [Path(folder, name) for name in sorted(names)]
    return list(dict.fromkeys(files)), archives


def recognise(name: str, content: bytes) -> metadata_files.Parsed | Waveforms:
    """Raises Refused for data that cannot be used, and NotData for anything else."""
    if _LITTER.search(name):
        raise NotData("it is a hidden or auxiliary file")
    if not content.strip():
        raise Refused("it is empty")
    if format_name := waveforms.plain_format_of(content):
        return _index(name, content, format_name)
    if parsed := metadata_files.read(name, content):
        return parsed
    if _PICKLE.match(content):
        raise Refused("it is a Python pickle, which is never read since it can run code; save it as miniSEED")
    is_plain = _PLAINLY_NOT_DATA.match(content)
    if not is_plain and (format_name := through_obspy.format_of(content)):
        if format_name in through_obspy.WITH_COMPANIONS:
            raise NeedsCompanions(format_name)
        return _index(name, content, format_name)
    if name.lower().endswith((".csv", ".tsv", ".xlsx")):
        raise Refused("it has no header row of an events, sensors, surveys or velocity log table")
    if _DATA_SUFFIX.search(name) or not (is_plain or through_obspy.is_text(content)):
        raise Refused("it is cut short, or is no waveform, metadata, event or table format that northmark reads")
    raise NotData("it is not seismic data")


def _index(name: str, content: bytes, format_name: str) -> Waveforms:
    found = Waveforms(name, format_name, hashlib.sha256(content).hexdigest(), len(content), [])
    traces = waveforms.read_waveforms(name, content, format_name, found.notes)
    seismic = [trace for trace in traces if codes.is_seismic(trace.channel)]
    if not seismic:
        raise NotData("it holds no channel of ground motion")
    first: dict[str, Trace] = {}
    for trace in sorted(seismic, key=lambda trace: trace.start_s):
        first.setdefault(trace.id, trace)
        found.segments += _segments(trace)
    for trace in first.values():
        scale = {"sensitivity": 1.0, "input_units": "M/S**2"} if trace.in_si else {}
        named = trace.network, trace.station, trace.location, trace.channel
        found.headers.append(ChannelHeader(*named, _time(trace.start_s), trace.rate_hz, **{**trace.header, **scale}))
        found.origins += [trace.origin] if trace.origin else []
        if trace.analogue:
            found.analogue_sensors.add(codes.sensor_code(*named[:3], codes.instrument_of(trace.channel)))
    return found


def _segments(trace: Trace) -> Iterator[Segment]:
    start_s = trace.start_s
    while start_s < trace.end_s - 1e-5:
        yield Segment(
            network=trace.network,
            station=trace.station,
            location=trace.location,
            channel=trace.channel,
            start=_time(start_s),
            end=_time(min(trace.end_s, start_s + _DAY_S)),
            sample_rate_hz=trace.rate_hz,
            origin_time=trace.origin.time if trace.origin else None,
        )
        start_s += _DAY_S


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
