"""The catalogue formats that are read by ObsPy: ISF (IMS1.0), GSE2, Nordic, NonLinLoc, hypoDD, ZMAP and others.

ObsPy's own checks take any line of numbers for some of these formats, and importing them takes half a second. So a
file is offered to ObsPy only if it has the mark of a format.
"""

import re
import tempfile
import warnings
from datetime import UTC
from pathlib import Path
from typing import Any

from stations.errors import Refused
from stations.events.magnitudes import best_magnitude
from stations.events.origins import Origin
from stations.importing.readers.source import Source

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_ZMAP_VALUE = rf"(?:{_NUMBER}|NaN)"
# By our name for a format: ObsPy's name, and a mark in the first 16 kB.
FORMATS = {
    "ISF": ("IMS10BULLETIN", r"(?im)^DATA_TYPE +(BULLETIN|EVENT) +(IMS1\.0|ISF)"),
    "GSE2 bulletin": ("GSE2", r"(?im)^DATA_TYPE +BULLETIN(?! +(IMS|ISF))"),
    "Nordic": ("NORDIC", r"\A(?:.*\n){0,20}?[ \d]{5} [ \d]{4}.[ \d]{4} [ \d]{2}[.\d ]{2}.[LRD ].{57}1 *(\n|$)"),
    "NonLinLoc": ("NLLOC_HYP", r"\A\s*NLLOC "),
    "hypoDD": ("HYPODDPHA", rf"\A\s*#\s+\d{{4}}(\s+\d\d?){{4}}(\s+{_NUMBER}){{9}}\s*\n"),
    "NEIC mchedr": ("MCHEDR", r"\AHY\d{8} "),
    "F-net moment tensors": ("FNETMT", r"\A\s*Search Result\s+Search Condition"),
    "SCARDEC": ("SCARDEC", rf"\A\s*\d{{4}}( +\d\d?){{4}}( +{_NUMBER}){{3}} *\n\s*{_NUMBER}( +{_NUMBER}){{8}} *\n"),
    "Seismic Handler": ("EVT", r"\A\s*Event ID +: "),
    "ZMAP": ("ZMAP", rf"\A\s*{_NUMBER}\s+{_NUMBER}\s+(19|20)\d\d(\.\d*)?([ \t]+{_ZMAP_VALUE}){{6,10}}[ \t]*(\n|$)"),
}


def has_mark(format_name: str, source: Source) -> bool:
    return bool(re.search(FORMATS[format_name][1], source.head.replace("\r", "")))


def read_catalogue(format_name: str, source: Source) -> list[Origin]:
    """One origin for each event that ObsPy finds. Raises `Refused` if it finds none that is located."""
    from obspy import read_events

    if format_name == "NonLinLoc" and re.search(r"(?m)^TRANSFORM +NONE", source.text):
        raise Refused(
            "this NonLinLoc file gives positions on a local grid (TRANSFORM NONE), not latitude and longitude"
        )
    with (
        tempfile.TemporaryDirectory(prefix="northmark-") as folder,
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        (path := Path(folder) / "catalogue").write_bytes(_as_obspy_takes_it(format_name, source))
        try:
            events = read_events(str(path), FORMATS[format_name][0], check_compression=False)
        except Exception as error:  # ObsPy's readers raise every kind.
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise Refused(f"it cannot be read as a catalogue in the {format_name} format ({cause})") from error
    said = dict.fromkeys(" ".join(str(one.message).split())[:200] for one in caught if one.category is UserWarning)
    source.notes += list(said)[:3]
    origins = []
    for number, event in enumerate(events, 1):
        try:
            origin = _origin(event)
        except Refused as refusal:
            raise Refused(f"event {number}: {refusal}") from refusal
        origins += [origin] if origin else []
    if not origins:
        raise Refused(f"it is in the {format_name} format, but holds no event with a time and a position")
    if len(origins) < len(events):
        source.notes.append(f"{len(events) - len(origins)} of its events are left out, since they have no position")
    return origins


def _as_obspy_takes_it(format_name: str, source: Source) -> bytes:
    if format_name == "Nordic":  # Its columns are counted in bytes.
        return source.content.replace(b"\r\n", b"\n")
    if format_name == "ISF":  # The ISC's service wraps its bulletin in a web page, with links on the ids.
        return re.sub(r"</?(a|pre|b)\b[^>]*>", "", source.text).encode()
    return source.text.encode()


def _origin(event: Any) -> Origin | None:
    located = [one for one in event.origins if None not in (one.time, one.latitude, one.longitude)]
    preferred = [one for one in located if one.resource_id == event.preferred_origin_id]
    # A centroid's time is that of the middle of the rupture, and the first waves leave before it.
    origin = min([*preferred, *located], key=lambda one: one.origin_type == "centroid", default=None)
    if origin is None:
        return None
    # ObsPy makes up a random id where the file has none, which must not pass for a catalogue's.
    code = str(event.resource_id).rpartition("/")[2]
    return Origin(
        origin.time.datetime.replace(tzinfo=UTC),
        float(origin.latitude),
        float(origin.longitude),
        None if origin.depth is None else round(origin.depth / 1000, 6),
        best_magnitude((one.magnitude_type or "", one.mag) for one in event.magnitudes),
        "" if re.search(r"[0-9a-f]{8}-[0-9a-f]{4}-", code) or not re.search(r"\d", code) else code,
    )
