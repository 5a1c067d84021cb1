"""Waveforms of any format, known by their content, as traces under northmark's codes."""

from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from processing.intake.readers import nied, through_obspy
from processing.intake.readers.smc import is_smc, read_smc
from processing.intake.readers.trace import Trace
from processing.models import WaveformFile
from stations import codes
from stations.errors import Refused
from stations.importing.readers.converted import is_dataless
from stations.spans import EARLIEST

NIED, SMC = "KNET", "SMC"
# The FDSN keeps this code for data that belong to no network.
_NO_NETWORK = "XX"
_SEED_STATION_LENGTH = 5


def plain_format_of(content: bytes) -> str | None:
    """The formats that their first bytes give away. `through_obspy.format_of` tries the rest."""
    if nied.is_nied(content):
        return NIED
    if is_smc(content):
        return SMC
    return through_obspy.MINISEED if through_obspy.is_miniseed(content) and not is_dataless(content) else None


def read_waveforms(name: str, content: bytes, format_name: str, notes: list[str], **selection: Any) -> list[Trace]:
    """Raises Refused. Channels that do not record ground motion are among the traces too."""
    if format_name == NIED:
        traces = [nied.read_nied(content)]
    elif format_name == SMC:
        traces = [_from_smc(name, content, notes)]
    else:
        read = through_obspy.read_format(content, format_name, notes, **selection)
        traces = [nied.with_nied_codes(trace, name) for trace in read]
    return [_checked(trace) for trace in traces]


def read_stored(file: WaveformFile, start_s: float, end_s: float, stations: Collection[str] = ()) -> list[Trace]:
    """The samples in [start, end). Naming the stations that are wanted spares decoding the others."""
    with file.file.storage.open(str(file.file.name)) as stored:
        content = stored.read()
    if len(content) != file.size_bytes:
        raise OSError(f"{file.file.name} ({file.name}) is damaged in the file store. Ingest it again.")
    selection: dict[str, Any] = {}
    if file.format == through_obspy.MINISEED:
        from obspy import UTCDateTime

        selection = {"starttime": UTCDateTime(start_s - 1), "endtime": UTCDateTime(end_s + 1)}
        if len(stations) == 1 and len(station := min(stations)) <= _SEED_STATION_LENGTH and station.isalnum():
            selection["sourcename"] = f"*.{station}.*.*"
    traces = read_waveforms(file.name, content, file.format, [], **selection)
    parts = (trace.between(start_s, end_s) for trace in traces)
    return [replace(part, file_id=file.pk, file_name=file.name) for part in parts if len(part.data)]


def _from_smc(name: str, content: bytes, notes: list[str]) -> Trace:
    channel = read_smc(name, content)
    if channel.start_s is None:
        raise Refused("its header gives no time. `northmark correct` can still read it")
    notes += channel.notes
    values, rate_hz = channel.evenly_spaced()
    network, station, location, code = channel.codes
    # The archive's processed version of a record has the same codes and time as the raw one.
    location += "V2" if content.startswith(b"2") else ""
    return Trace(
        *(network, station, location, code),
        start_s=channel.start_s + float(channel.points.times_s[0]),
        rate_hz=rate_hz,
        data=values * (channel.unit_m_s2 or 1),
        in_si=True,
        header={"azimuth_deg": channel.axis.azimuth_deg, "dip_deg": channel.axis.dip_deg},
        analogue=channel.analogue,
    )


def _checked(trace: Trace) -> Trace:
    named = {kind: codes.checked(kind, getattr(trace, kind)) for kind in ("network", "station", "location", "channel")}
    if not (named["station"] and named["channel"]):
        raise Refused("it names no station or no channel, so its samples cannot be given to a sensor")
    if not all(code.isprintable() and "." not in code for code in named.values()):
        raise Refused(f"{trace.id!r} is not a set of network, station, location and channel codes")
    if not (EARLIEST.timestamp() < trace.start_s and trace.end_s < (datetime.now(UTC) + timedelta(366)).timestamp()):
        raise Refused(f"the times of {trace.id} are not possible for a recording")
    return replace(
        trace,
        network=named["network"] or _NO_NETWORK,
        station=named["station"],
        location=named["location"],
        channel=named["channel"],
    )
