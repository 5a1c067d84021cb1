"""Makes new StationXML elements, for stations that came without StationXML.

`facts` holds an element's values under the names that `Fragment.facts` uses. What is unknown is left out, except that
the schema demands a position and a depth: those are written as 0, with measurementMethod="unknown".
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from lxml import etree

from stations.importing.readers.markup import Element, tag_beside
from stations.importing.readers.markup import writable as writable
from stations.importing.readers.stationxml import NAMESPACE, UNKNOWN
from stations.spans import iso

VERSION = "1.2"


def add(parent: Element, name: str, value: object = None, /, **attributes: str) -> Element:
    """Append a child in the parent's namespace, with the value as its text."""
    element = etree.SubElement(parent, tag_beside(parent, name), attributes)
    if value is not None:
        element.text = writable(str(value))
    return element


def root(created: datetime | None, module: str = "", uri: str = "") -> Element:
    """An FDSNStationXML element with no networks yet. `module` and `uri` name the service and the query."""
    element = etree.Element(f"{{{NAMESPACE}}}FDSNStationXML", schemaVersion=VERSION, nsmap={None: NAMESPACE})
    add(element, "Source", "northmark")
    if module:
        add(element, "Module", module)
        add(element, "ModuleURI", uri)
    add(element, "Created", iso(created))
    return element


def network(code: str, start: datetime | None, end: datetime | None, facts: Mapping[str, Any]) -> Element:
    element = _node("Network", code, start, end, facts)
    if facts.get("description"):
        add(element, "Description", facts["description"])
    return element


def station(code: str, start: datetime | None, end: datetime | None, facts: Mapping[str, Any]) -> Element:
    element = _node("Station", code, start, end, facts)
    _place(element, facts, "Latitude", "Longitude", "Elevation")
    add(add(element, "Site"), "Name", facts.get("name") or code)
    return element


def channel(
    location: str, code: str, start: datetime | None, end: datetime | None, facts: Mapping[str, Any]
) -> Element:
    element = _node("Channel", code, start, end, facts)
    element.set("locationCode", writable(location))
    _place(element, facts, "Latitude", "Longitude", "Elevation", "Depth")
    for name, key in (("Azimuth", "azimuth_deg"), ("Dip", "dip_deg"), ("SampleRate", "sample_rate_hz")):
        if facts.get(key) is not None:
            add(element, name, facts[key])
    add(sensor := add(element, "Sensor"), "Description", facts.get("description") or UNKNOWN)
    if facts.get("serial_number"):
        add(sensor, "SerialNumber", facts["serial_number"])
    if facts.get("sensitivity") is not None:
        sensitivity = add(add(element, "Response"), "InstrumentSensitivity")
        add(sensitivity, "Value", facts["sensitivity"])
        add(sensitivity, "Frequency", 1.0 if facts.get("sensitivity_hz") is None else facts["sensitivity_hz"])
        add(add(sensitivity, "InputUnits"), "Name", facts.get("input_units") or UNKNOWN)
        add(add(sensitivity, "OutputUnits"), "Name", "count")
    return element


def _node(name: str, code: str, start: datetime | None, end: datetime | None, facts: Mapping[str, Any]) -> Element:
    attributes = {
        "startDate": iso(start),
        "endDate": iso(end),
        "restrictedStatus": facts.get("restricted") and "closed",
    }
    given = {"code": writable(code)} | {key: value for key, value in attributes.items() if value}
    return etree.Element(f"{{{NAMESPACE}}}{name}", given, nsmap={None: NAMESPACE})


def _place(element: Element, facts: Mapping[str, Any], *names: str) -> None:
    for name in names:
        _required(element, name, facts.get(name.lower(), facts.get(f"{name.lower()}_m")))


def _required(parent: Element, name: str, value: float | None) -> None:
    if value is None:
        add(parent, name, 0.0, measurementMethod=UNKNOWN)
    else:
        add(parent, name, value)
