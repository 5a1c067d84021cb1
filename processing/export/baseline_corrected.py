"""Baseline-corrected channels as files. Acceleration is in m/s², velocity in m/s and displacement in m."""

import io
import json
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from processing.intake.readers import sac
from processing.pipeline.baseline_correction import CorrectedChannel
from stations.errors import Refused

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
_MINISEED = (".mseed", ".miniseed", ".ms")
EXTENSIONS = (*_SEPARATORS, *_MINISEED, ".sac", ".json")
_SERIES = ("acceleration_m_s2", "velocity_m_s", "displacement_m")


def corrected_files(name: str, channels: Sequence[CorrectedChannel]) -> dict[str, bytes]:
    """The files to write, by name, in the format that the name's extension asks for. SAC takes one a channel."""
    path = PurePath(name)
    extension = path.suffix.lower()
    if extension in _SEPARATORS:
        return {name: _table(channels, _SEPARATORS[extension])}
    if extension == ".json":
        whole = [one.summary() | {key: getattr(one.result, key).tolist() for key in _SERIES} for one in channels]
        return {name: json.dumps({"channels": whole}).encode()}
    if extension in _MINISEED or len(channels) == 1:
        return {name: _waveforms(channels, "MSEED" if extension in _MINISEED else "SAC")}
    return {f"{path.stem}.{one.source.id.strip('.')}{path.suffix}": _waveforms([one], "SAC") for one in channels}


def actions_text(channels: Sequence[CorrectedChannel]) -> str:
    """What was done to each channel, for a person to read."""
    lines = []
    for one in channels:
        period_s = one.result.trusted_period_s
        trust = f"Periods up to {period_s:g} s can be trusted." if period_s else "No period can be trusted."
        lines += [f"{one.source.id} ({one.method})", *(f"  {line}" for line in (*one.result.actions, trust))]
    return "\n".join(lines)


def _table(channels: Sequence[CorrectedChannel], separator: str) -> bytes:
    """Columns of time, accelerations, velocities and displacements. A shorter channel is filled up with nan."""
    rate_hz = channels[0].result.rate_hz
    starts_s = [one.start_s for one in channels if one.start_s is not None] or [0.0]
    if any(one.result.rate_hz != rate_hz for one in channels) or np.ptp(starts_s) > 0.5 / rate_hz:
        raise Refused("its channels differ in rate or start, so they share no column of time; use .mseed or .json")
    series = [getattr(one.result, key) for key in _SERIES for one in channels]
    count = max(map(len, series))
    columns = [
        np.arange(count) / rate_hz,
        *(np.pad(one, (0, count - len(one)), constant_values=np.nan) for one in series),
    ]
    names = [key if len(channels) == 1 else f"{one.source.id.strip('.')}_{key}" for key in _SERIES for one in channels]
    header = separator.join(["time_s", *names])
    # Programs that read CSV expect the header first; those that read plain columns skip comments.
    header, comments = (f"{actions_text(channels)}\n{header}", "# ") if separator == " " else (header, "")
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), "%.9g", separator, header=header, comments=comments)
    return text.getvalue().encode()


def _waveforms(channels: Sequence[CorrectedChannel], form: str) -> bytes:
    import obspy

    stream = obspy.Stream()
    for one in channels:
        header: dict[str, Any] = dict(zip(("network", "station", "location", "channel"), one.source.codes, strict=True))
        header |= {"sampling_rate": one.result.rate_hz, "starttime": obspy.UTCDateTime(one.start_s or 0)}
        azimuth_deg, dip_deg = one.source.axis.azimuth_deg, one.source.axis.dip_deg
        angles = {"cmpaz": azimuth_deg, "cmpinc": None if dip_deg is None else dip_deg + 90}
        header["sac"] = {key: value for key, value in angles.items() if value is not None} | sac.si_header(0)
        stream.append(obspy.Trace(one.result.acceleration_m_s2.astype(np.float32), header))
    content = io.BytesIO()
    stream.write(content, format=form)
    return content.getvalue()
