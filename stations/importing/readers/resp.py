"""RESP files, the text form of SEED responses that rdseed writes and evalresp reads.

A RESP file gives responses and their dates, but no position and no angles. So it describes no channel by itself: its
responses are lent to the channels that other files describe (see `stations.importing.rebuilding.lent_responses`).
"""

import io
import re

from stations.errors import Refused
from stations.importing.readers import converted
from stations.importing.readers.stationxml import Document, read_stationxml
from stations.models import Fragment

_FIRST_FIELD = re.compile(r"(?>(?:\s*#[^\r\n]*[\r\n])*)\s*B05[0-9]F\d\d\s", re.IGNORECASE)
# The facts of a channel that a RESP file really gives. ObsPy makes up the others.
RESPONSE_FACTS = ("sensitivity", "sensitivity_hz", "input_units", "sample_rate_hz", "has_stages", "details", "seismic")


def is_resp(head: str) -> bool:
    """Whether the first line that is not a comment is a field of a SEED blockette, such as B050F03."""
    return bool(_FIRST_FIELD.match(head))


def read_resp(text: str, content: bytes, notes: list[str]) -> Document:
    """Read a RESP file, given as `text` and as the `content` that it came with. Raises `Refused` if it is damaged."""
    from obspy import read_inventory

    with converted.through_obspy("RESP", notes):
        inventory = read_inventory(io.BytesIO(text.encode("ascii", "replace")), format="RESP")
        for channel in (channel for network in inventory for station in network for channel in station):
            channel.location_code = channel.location_code.strip("?")
            channel.azimuth, channel.dip = None, None
        xml = converted.as_stationxml(inventory, None)
    found: list[str] = []
    document = read_stationxml(xml, found, content)
    document.fragments = [
        one
        | {"level": Fragment.Level.RESPONSE, "parent": None, "superseded": True}
        | {"facts": {name: one["facts"][name] for name in RESPONSE_FACTS if name in one["facts"]}}
        for one in document.fragments
        if one["level"] == Fragment.Level.CHANNEL and (one["facts"].get("has_stages") or one["facts"]["sensitivity"])
    ]
    if not document.fragments:
        raise Refused(f"it holds no response that can be read{f' ({notes[-1][:200]})' if notes else ''}")
    notes += [note for note in found if ": it has no " not in note]
    notes.append("RESP gives no angles or positions. Its responses are used where no other file gives response stages")
    return document
