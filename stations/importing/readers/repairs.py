"""Takes impossible values out of StationXML elements, so that one of them cannot cost a client a whole export.

ObsPy refuses a file for one dip of 120. So each value that its schema type cannot hold is left out, and a Comment says
what it was. The source document keeps the file as it came. Faults that readers put up with are left alone.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

from lxml import etree

from stations.errors import Refused
from stations.importing.readers import markup
from stations.importing.readers.markup import Element, child, children, name_of, tag_beside, text_at
from stations.responses.stages import finite

# The measurementMethod of a number that the schema demands and nobody knows.
UNKNOWN = "unknown"
REPAIR_SUBJECT = "Impossible value left out by northmark"
BEFORE_COMMENT = ("Description", "Identifier", "Comment")
POSITION = ("Latitude", "Longitude", "Elevation", "Depth")

Test = Callable[[str], object]


def _between(low: float = -float("inf"), high: float = float("inf"), *, or_empty: bool = False) -> Test:
    return lambda text: low <= number <= high if (number := finite(text)) is not None else or_empty and not text


def _is_time(text: str) -> bool:
    try:
        return bool(markup.parse_time(text))
    except Refused:
        return False


_NUMBER, _WHOLE = _between(), re.compile(r"\+?\d+", re.ASCII).fullmatch
_VALUES: dict[str, Test] = {
    "Latitude": _between(-90, 90),
    "Longitude": _between(-180, 180),
    "Elevation": _NUMBER,
    "Depth": _NUMBER,
    "Azimuth": _between(0, 360, or_empty=True),
    "Dip": _between(-90, 90, or_empty=True),
    "SampleRate": _between(0, or_empty=True),
    "ClockDrift": _between(0, or_empty=True),
    "Identifier": bool,
    "Email": re.compile(r"[\w.\-]+@[\w.\-]+").match,
    "CalibrationDate": _is_time,
    **dict.fromkeys(
        ("TotalNumberStations", "SelectedNumberStations", "TotalNumberChannels", "SelectedNumberChannels"), _WHOLE
    ),
}
# Elements that are left out whole if one of these children or attributes is missing or impossible.
_PARTS: dict[str, dict[str, Test]] = {
    "Phone": {"PhoneNumber": re.compile(r"\d+-\d+").fullmatch},
    "Operator": {"Agency": bool},
    "Span": {"@start": _is_time, "@end": _is_time, "@numberSegments": _WHOLE},
    "DataAvailability": {"Extent@start": _is_time, "Extent@end": _is_time},
    "InstrumentPolynomial": {"Coefficient": _NUMBER},
    "StageGain": {"Value": _NUMBER, "Frequency": _NUMBER},
}
_ATTRIBUTES: dict[str, Test] = {
    **dict.fromkeys(("plusError", "minusError", "maximumTimeTear"), _NUMBER),
    **dict.fromkeys(("number", "i"), re.compile(r"[+-]?\d+", re.ASCII).fullmatch),
}
# Without one of these a filter means something else, so no stage of its response can be kept.
_FILTER_PARTS: dict[str, dict[str, Test]] = {
    "PolesZeros": {"PzTransferFunctionType": re.compile(r"(?i).*(RADIAN|HERTZ|HZ|DIGITAL)").match},
    "Coefficients": {"CfTransferFunctionType": re.compile(r"(?i).*(RADIAN|HERTZ|HZ|DIGITAL)").match},
    "Pole": {"Real": _NUMBER, "Imaginary": _NUMBER},
    "Zero": {"Real": _NUMBER, "Imaginary": _NUMBER},
    "ResponseListElement": {"Frequency": _NUMBER, "Amplitude": _NUMBER, "Phase": _NUMBER},
}
_COEFFICIENTS = ("Numerator", "Denominator", "NumeratorCoefficient", "Coefficient")
_WITH_ATTRIBUTES = etree.XPath(f"descendant::*[{' or '.join(f'@{name}' for name in _ATTRIBUTES)}]")


def repair(element: Element, station: Mapping[str, float | None] | None = None) -> list[str]:
    """Repair a Network, Station or Channel element in place, and return the sentence of each Comment that it gained.

    The schema demands a position. An impossible one becomes the `station`'s, or 0, and is marked as unknown.
    """
    said = list(_repairs(element, station or {}))
    if name_of(element) == "Channel" and element.get("locationCode") is None:
        element.set("locationCode", "")
    if name_of(element) == "Station":
        said += fill_position(element, {})
        if child(element, "Site") is None:
            site = element.makeelement(tag_beside(element, "Site"))
            etree.SubElement(site, tag_beside(element, "Name")).text = element.get("code")
            markup.insert(element, site, after=(*BEFORE_COMMENT, "DataAvailability", *POSITION))
    for text in said:
        add_comment(element, text, REPAIR_SUBJECT)
    return said


def _repairs(element: Element, station: Mapping[str, float | None]) -> Iterator[str]:
    for one in list(element.iter(*_tags(tag_beside(element, "")))):
        name, text, parent = name_of(one), text_at(one), one.getparent()
        if name in _PARTS:
            if fault := _fault(one, _PARTS[name]):
                markup.remove(one)
                yield f"{name} was left out, since {fault}."
        elif _VALUES[name](text):
            continue
        elif name == "Longitude" and _between(180, 360)(text):
            one.text = repr(round(float(text) - 360, 10))
        elif name in POSITION and parent is element:
            _set_unknown(one, station)
            yield f"{name} was given as {text[:40]!r}, which is not possible. {one.text} stands in for it."
        else:
            markup.remove(one)
            yield f"{name} was given as {text[:40]!r}, which is not possible, and was left out."
    for one in _WITH_ATTRIBUTES(element):
        for name, text in one.items():
            if name in _ATTRIBUTES and not _ATTRIBUTES[name](text.strip()):
                del one.attrib[name]
                yield f"The {name} of {name_of(one)} was given as {text[:40]!r}, and was left out."


@lru_cache(maxsize=4)
def _tags(namespace: str) -> tuple[str, ...]:
    return tuple(namespace + name for name in (*_VALUES, *_PARTS))


def _fault(element: Element, parts: Mapping[str, Test]) -> str:
    for path, test in parts.items():
        name, _, attribute = path.partition("@")
        for holder in (children(element, name) or [None]) if name else [element]:
            text = "" if holder is None else holder.get(attribute, "").strip() if attribute else text_at(holder)
            if not test(text):
                return f"its {attribute or name} is {repr(text[:40]) if text else 'missing'}"
    return ""


def complete_root(root: Element, *, has_date: bool) -> None:
    """Give the root element the Source and Created that ObsPy demands. An empty date is filled in when it is stored."""
    if child(root, "Source") is None:
        markup.insert(root, root.makeelement(tag_beside(root, "Source")), after=("Source",))
    if (created := child(root, "Created")) is None:
        heading = ("Source", "Sender", "Module", "ModuleURI")
        markup.insert(root, root.makeelement(tag_beside(root, "Created")), after=heading)
    elif not has_date:
        created.text = None


def stage_fault(stage: Element) -> str:
    """Why a Stage element cannot be used or exported, such as "its Real is 'NaN'". Empty if it can."""
    if not _WHOLE(stage.get("number", "").strip()):
        return "it has no number"
    for one in stage.iter(*(tag_beside(stage, name) for name in (*_FILTER_PARTS, *_COEFFICIENTS))):
        if name_of(one) in _FILTER_PARTS:
            if fault := _fault(one, _FILTER_PARTS[name_of(one)]):
                return fault
        elif finite(text_at(one)) is None:
            return f"its {name_of(one)} is {text_at(one)[:40]!r}"
    return ""


def repair_stage(stage: Element) -> list[str]:
    """Repair a Stage element that has no `stage_fault`. Returns sentences for the Comments of its channel."""
    for phase in stage.iter(tag_beside(stage, "Phase")):
        if abs(phase_deg := finite(text_at(phase)) or 0.0) > 360:
            phase.text = repr(round(phase_deg % 360, 10))
    return [f"Stage {stage.get('number')}: {text}" for text in _repairs(stage, {})]


def fill_position(element: Element, station: Mapping[str, float | None]) -> list[str]:
    """Add the parts of a Station's or Channel's position that are missing, marked as unknown. Returns sentences."""
    names = POSITION if name_of(element) == "Channel" else POSITION[:3]
    said = []
    for number, name in enumerate(names):
        if child(element, name) is None:
            _set_unknown(value := element.makeelement(tag_beside(element, name)), station)
            before = (*BEFORE_COMMENT, "DataAvailability", *["ExternalReference"] * (len(names) > 3), *names[:number])
            markup.insert(element, value, after=before)
            said.append(f"{name} was not given. {value.text} stands in for it.")
    return said


def _set_unknown(value: Element, station: Mapping[str, float | None]) -> None:
    name = name_of(value).lower()
    del value[:]
    value.text = repr(station.get(name) or station.get(f"{name}_m") or 0.0)
    value.set("measurementMethod", UNKNOWN)


def add_comment(element: Element, text: str, subject: str) -> None:
    """Add a Comment to a Network, Station or Channel element, where the schema wants it."""
    comment = element.makeelement(tag_beside(element, "Comment"), subject=subject)
    etree.SubElement(comment, tag_beside(element, "Value")).text = markup.writable(text)
    markup.insert(element, comment, after=BEFORE_COMMENT)
