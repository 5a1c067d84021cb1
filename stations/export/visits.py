"""Writes what a service visit changed into a StationXML Channel element."""

import zlib
from collections.abc import Sequence

from lxml import etree

from stations import spans
from stations.export.inventory import Node
from stations.importing.readers import elements
from stations.importing.readers.markup import Element, child, children, name_of, tag_beside
from stations.importing.readers.stationxml import CORRECTION_SUBJECT
from stations.models import Fragment, ServiceVisit

SUBJECT = "Service visit recorded in northmark"
# The order that the schema demands.
_CHANNEL = (
    *("Description", "Identifier", "Comment", "DataAvailability", "ExternalReference", "Latitude", "Longitude"),
    *("Elevation", "Depth", "Azimuth", "Dip", "WaterLevel", "Type", "SampleRate", "SampleRateRatio", "ClockDrift"),
    *("CalibrationUnits", "Sensor", "PreAmplifier", "DataLogger", "Equipment", "Response"),
)
_SENSOR = ("Type", "Description", "Manufacturer", "Vendor", "Model", "SerialNumber")
_NUMBERS = {
    **{"latitude": "Latitude", "longitude": "Longitude", "elevation_m": "Elevation", "depth_m": "Depth"},
    **{"azimuth_deg": "Azimuth", "dip_deg": "Dip"},
}
_WORDS = {"elevation_m": "elevation {} m", "depth_m": "depth {} m", "azimuth_deg": "azimuth {}", "dip_deg": "dip {}"}


def write(element: Element, node: Node, with_stages: bool) -> None:
    """Put the values that visits gave a channel epoch into its element, with a comment for each visit."""
    names = {name for _, changed in node.visits for name in changed}
    for name in names & _NUMBERS.keys():
        _put(element, _NUMBERS[name], node.facts[name])
    if not names.isdisjoint({"azimuth_deg", "dip_deg"}):
        _remove(element, [one for one in children(element, "Comment") if one.get("subject") == CORRECTION_SUBJECT])
    if any(ServiceVisit.Work.REPLACED in visit.work for visit, _ in node.visits):
        _replace_instrument(element, node, is_other_model="model" in names)
    if fragment_id := node.facts.get("response_fragment"):
        _replace_response(element, fragment_id, with_stages)
        _remove(element, children(element, "SampleRateRatio"))
        _put(element, "SampleRate", node.facts.get("sample_rate_hz"))
    for visit, changed in node.visits:
        comment = element.makeelement(tag_beside(element, "Comment"), subject=SUBJECT)
        elements.add(comment, "Value", described(visit, changed, node))
        _insert(element, comment)


def described(visit: ServiceVisit, changed: frozenset[str], node: Node) -> str:
    """A visit in words, with what it changed of one channel: "Moved on 2021-06-01T00:00:00Z: depth 3.0 m."."""
    told = [
        _WORDS.get(name, name.replace("_", " ") + " {}").format(
            "unknown" if node.facts[name] in (None, "") else node.facts[name]
        )
        for name in (*_NUMBERS, "model", "serial_number")
        if name in changed
    ]
    told += [f"response from {visit.response_file}"] if "response" in changed else []
    heading = f"{visit.summary.capitalize()} on {spans.iso(visit.time)}"
    return f"{heading}{': ' if told else ''}{', '.join(told)}. {visit.note}".strip()


def _replace_instrument(channel: Element, node: Node, is_other_model: bool) -> None:
    """Nothing that belongs to the old unit stays, such as its dates of calibration."""
    old, new = child(channel, "Sensor"), channel.makeelement(tag_beside(channel, "Sensor"))
    for part in [] if old is None or is_other_model else list(old):
        if name_of(part) in _SENSOR[:-1]:
            elements.add(new, name_of(part), part.text)
    if is_other_model:
        elements.add(new, "Description", node.facts["model"])
        elements.add(new, "Model", node.facts["model"])
    if node.facts.get("serial_number"):
        elements.add(new, "SerialNumber", node.facts["serial_number"])
    _remove(channel, children(channel, "Sensor"))
    _insert(channel, new)


def _replace_response(channel: Element, fragment_id: int, with_stages: bool) -> None:
    packed, xml = Fragment.objects.values_list("packed", "xml").get(pk=fragment_id)
    response = child(etree.fromstring(zlib.decompress(packed) if packed else xml), "Response")
    if response is None:
        return
    if not with_stages:
        _remove(response, children(response, "Stage"))
    own_namespace = etree.QName(response).namespace
    for part in response.iter(f"{{{own_namespace or ''}}}*"):
        part.tag = tag_beside(channel, name_of(part))
    _remove(channel, children(channel, "Response"))
    _insert(channel, response)


def _put(parent: Element, name: str, value: float | None) -> None:
    """Replace an element, and with it the error bounds and method of the old value. An unknown value has none."""
    _remove(parent, children(parent, name))
    if value is not None:
        new = parent.makeelement(tag_beside(parent, name))
        new.text = repr(float(value))
        _insert(parent, new)


def _insert(parent: Element, new: Element) -> None:
    later = _CHANNEL[_CHANNEL.index(name_of(new)) + 1 :]
    following = next(parent.iterchildren(*(tag_beside(parent, name) for name in later)), None) if later else None
    indent = parent.text if parent.text and parent.text.isspace() else None
    if following is not None:
        new.tail = indent
        following.addprevious(new)
    else:
        new.tail, parent[-1].tail = parent[-1].tail, indent
        parent.append(new)


def _remove(parent: Element, parts: Sequence[Element]) -> None:
    for part in parts:
        if (before := part.getprevious()) is not None:
            before.tail = part.tail
        parent.remove(part)
