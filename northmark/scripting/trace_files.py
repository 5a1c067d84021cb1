"""The file in which one ObsPy trace goes to the worker: a line of JSON for its header, and then its samples.

No seismic format would do: miniSEED cuts codes and drops headers, and SAC rounds samples and rates.
"""

import io
import json
from typing import Any

import numpy as np
from obspy import Trace, UTCDateTime

SIGNATURE = b"northmark trace\n"
_KEPT = ("network", "station", "location", "channel", "starttime", "sampling_rate", "calib", "sac", "knet")


def encode(trace: Trace) -> bytes:
    header = {name: trace.stats[name] for name in _KEPT if name in trace.stats}
    file = io.BytesIO()
    file.write(SIGNATURE + json.dumps(header, default=_as_json).encode() + b"\n")
    np.save(file, np.asarray(trace.data), allow_pickle=False)
    return file.getvalue()


def decode(content: bytes) -> Trace:
    file = io.BytesIO(content)
    file.seek(len(SIGNATURE))
    header = json.loads(file.readline(), object_hook=_from_json)
    return Trace(np.load(file, allow_pickle=False), header)


def _as_json(value: Any) -> Any:
    if isinstance(value, UTCDateTime):
        return {"utc_ns": value.ns}
    if isinstance(value, np.generic):
        return value.item()
    return dict(value) if hasattr(value, "keys") else str(value)


def _from_json(fields: dict[str, Any]) -> Any:
    return UTCDateTime(ns=fields["utc_ns"]) if "utc_ns" in fields else fields
