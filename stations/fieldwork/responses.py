"""The responses of a new instrument, taken from a StationXML file for a service visit."""

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.utils import timezone
from lxml import etree

from stations import spans
from stations.errors import Refused
from stations.importing.readers import markup
from stations.importing.readers.stationxml import channel_fields, read_stationxml
from stations.importing.readers.text import head_of
from stations.models import Epoch, Fragment, Sensor, SourceDocument

# The fragments of these responses are kept under a name that no network has, so they never compete with metadata.
_NO_NETWORK = "(service visit)"
_RESPONSE_FACTS = ("sensitivity", "sensitivity_hz", "input_units", "sample_rate_hz", "has_stages")
_Channel = dict[str, Any]  # the fields of a Fragment


@dataclass(frozen=True)
class NewResponses:
    file_name: str
    channels: Mapping[str, str]  # for each of the sensor's channel codes, the Channel element with its response
    model: str = ""
    serial_number: str = ""


def choose(file_name: str, content: bytes, sensor: Sensor, epochs: Mapping[str, Epoch], time: datetime) -> NewResponses:
    """Find a response in a StationXML file for each of a sensor's channels, which `epochs` gives by code.

    The file may describe this sensor, or the same model elsewhere, as a response library's files do. Raises `Refused`
    if a channel has no response in it, or could have several.
    """
    try:
        if markup.root_name(head_of(content)) != "FDSNStationXML":
            raise Refused("it is not StationXML")
        fragments = read_stationxml(content, []).fragments
    except Refused as error:
        raise Refused(f"{file_name}: {error}.") from error
    offered = [one for one in fragments if one["facts"].get("seismic") and one["facts"]["sensitivity"]]
    offered = offered or [one for one in fragments if one["facts"].get("sensitivity")]
    own = [one for one in offered if f"{one['network']}.{one['station']}.{one['location']}" == sensor.code[:-3]]
    chosen = {code: _response_for(code, epoch, own or offered, time, file_name) for code, epoch in epochs.items()}
    facts = chosen[min(chosen)]["facts"]
    return NewResponses(
        file_name,
        {
            code: zlib.decompress(one["packed"]).decode() if one.get("packed") else one["xml"]
            for code, one in chosen.items()
        },
        facts["model"] or facts["description"],
        facts["serial_number"] if own else "",
    )


def _response_for(code: str, epoch: Epoch, offered: Sequence[_Channel], time: datetime, file_name: str) -> _Channel:
    """A channel of the same code, or else of the same stream, or else the file's only one if the sample rates agree."""
    fitting = (
        [one for one in offered if one["channel"] == code]
        or [one for one in offered if one["channel"][:-1] == code[:-1]]
        or [one for one in offered if len(offered) == 1 and one["facts"]["sample_rate_hz"] == epoch.sample_rate_hz]
    )
    if not fitting:
        has = ", ".join(sorted({one["channel"] for one in offered})) or "no channel"
        raise Refused(f"{file_name} has no response for {code}. It has one for {has}.")
    # The epoch of a new instrument may start some hours after the time that is given for the visit.
    lasting = [one for one in fitting if one["end"] is None or one["end"] > time]
    begun = [one for one in lasting or fitting if (one["start"] or spans.EARLIEST) < time + spans.SAME_DAY]
    latest = max((one["start"] or spans.EARLIEST for one in begun), default=None)
    fitting = [one for one in begun if (one["start"] or spans.EARLIEST) == latest] or lasting
    places = {(one["network"], one["station"], one["location"]) for one in lasting or begun}
    rivals = fitting if len(places) == 1 else lasting or begun
    if len({(one["facts"]["sensitivity"], one["facts"].get("details", {}).get("stages")) for one in rivals}) > 1:
        names = sorted(".".join(one[name] for name in ("network", "station", "location", "channel")) for one in rivals)
        raise Refused(
            f"{file_name} has several responses that could be that of {code}: {', '.join(names[:4])}. "
            "Give a file with the new instrument alone."
        )
    return fitting[0]


def store(responses: NewResponses, sensor: Sensor, notes: list[str]) -> dict[str, dict[str, Any]]:
    """Keep the responses, and return them as `ServiceVisit.responses` holds them. Doubts about them go to `notes`."""
    content = "\n".join(responses.channels.values()).encode()
    digest = hashlib.sha256(f"{_NO_NETWORK} {list(responses.channels)}".encode() + content).hexdigest()
    values = {"name": responses.file_name, "format": "responses of a service visit", "created": timezone.now()}
    document, _ = SourceDocument.objects.get_or_create(
        sha256=digest, defaults={"packed": zlib.compress(content), **values}
    )
    stored = {}
    for position, (code, xml) in enumerate(responses.channels.items()):
        nowhere = {"latitude": None, "longitude": None}
        fields = channel_fields(etree.fromstring(xml), sensor.channel_id(code), nowhere, [])
        facts, response = fields["facts"], fields["response"]
        details = {name: value for name, value in facts.get("details", {}).items() if name != "impossible_dip"}
        notes += [f"{code}: {finding['text']}" for finding in details.get("findings", ())]
        fields |= {"level": Fragment.Level.CHANNEL, "network": _NO_NETWORK, "channel": code, "superseded": True}
        fragment, _ = Fragment.objects.get_or_create(document=document, position=position, defaults=fields)
        taken = {name: facts[name] for name in _RESPONSE_FACTS if facts.get(name) is not None}
        stored[code] = {"facts": taken | {"response": response, "details": details, "response_fragment": fragment.pk}}
    return stored
