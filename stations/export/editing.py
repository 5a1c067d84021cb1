"""The changes that an export makes to a StationXML element: its dates, its angles and the schema version."""

import copy
import math
import re
from collections.abc import Sequence

from lxml import etree

from stations import spans
from stations.codes import instrument_of
from stations.export.corrections import DIGITS
from stations.export.inventory import Node
from stations.importing.readers import elements, markup, repairs
from stations.importing.readers.markup import Element, child, children, name_of, tag_beside
from stations.importing.readers.stationxml import CORRECTION_SUBJECT
from stations.models import Orientation

_BEFORE_AZIMUTH = (*repairs.BEFORE_COMMENT, "DataAvailability", "ExternalReference", *repairs.POSITION)
_COEFFICIENT_UNIT = re.compile(r"ator [^>]*unit=")  # of a Numerator or Denominator
_SCHEMA_LOCATION = "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"


def set_dates(element: Element, node: Node) -> None:
    """Write the dates of an epoch that a correction has split, or that a person has edited."""
    for name, new, old in zip(("startDate", "endDate"), (node.start, node.end), node.dates_as_published, strict=True):
        if new != old and new:
            element.set(name, spans.iso(new))
        elif new != old:
            del element.attrib[name]


def correct(element: Element, node: Node, row: Orientation) -> None:
    """Write a channel's new angles, each with its error bounds and method, and a comment on when and why."""
    old, new = node.published, node.axis
    changes = []
    for name, before, after, error_deg in (
        ("Azimuth", old.azimuth_deg, new.azimuth_deg, _azimuth_error_deg(row, new.dip_deg)),
        ("Dip", old.dip_deg, new.dip_deg, row.tilt_uncertainty_deg),
    ):
        if before != after:
            _set_angle(element, name, after, error_deg, row.method or "northmark")
            changes.append(f"{name.lower()} from {_shown(before)} to {_shown(after)}")
    text = f"Corrected on {row.created_at.date()}: {', '.join(changes)}. {row.note}"
    repairs.add_comment(element, text.strip(), CORRECTION_SUBJECT)


def verticals_without_azimuth(networks: Sequence[Node]) -> set[Node]:
    """The vertical channels of corrected sensors that have no azimuth. Programs need one to rotate the sensor."""
    found = set()
    for station in (station for network in networks for station in network.children):
        corrected = [node for node in station.children if node.correction]
        for node in station.children if corrected else ():
            if (axis := node.axis).azimuth_deg is None and axis.dip_deg in (-90, 90):
                sensor = node.codes[2], instrument_of(node.codes[3])
                alike = (one for one in corrected if (one.codes[2], instrument_of(one.codes[3])) == sensor)
                if any(spans.overlap(one, node) for one in alike):
                    found.add(node)
    return found


def give_vertical_an_azimuth(element: Element) -> None:
    """Write azimuth 0, as is usual for a vertical channel."""
    if (angle := child(element, "Azimuth")) is None:
        markup.insert(element, angle := element.makeelement(tag_beside(element, "Azimuth")), after=_BEFORE_AZIMUTH)
    angle.attrib.pop("measurementMethod", None)
    angle.text = "0.0"


def _shown(angle_deg: float | None) -> str:
    return "unknown" if angle_deg is None else f"{angle_deg:g}"


def _azimuth_error_deg(row: Orientation, dip_deg: float | None) -> float | None:
    """The error bound of a channel's azimuth. For a vertical that is the direction of its tilt, which is less sure."""
    if dip_deg is None or abs(dip_deg) < 45:
        return row.uncertainty_deg
    if row.tilt_uncertainty_deg is None:
        return None
    lean_deg = 90 - abs(dip_deg)
    if row.tilt_uncertainty_deg >= lean_deg:
        return 180.0
    return min(
        180.0, math.hypot(math.degrees(math.asin(row.tilt_uncertainty_deg / lean_deg)), row.uncertainty_deg or 0)
    )


def _set_angle(channel: Element, name: str, angle_deg: float | None, error_deg: float | None, method: str) -> None:
    angle = child(channel, name)
    if angle is None:
        angle = channel.makeelement(tag_beside(channel, name))
        markup.insert(channel, angle, after=(*_BEFORE_AZIMUTH, "Azimuth"))
    if angle_deg is None:
        channel.remove(angle)
        return
    del angle[:]
    angle.text = repr(float(angle_deg))
    error = None if error_deg is None else repr(round(float(error_deg), DIGITS))
    for bound in ("plusError", "minusError"):
        if error is None:
            angle.attrib.pop(bound, None)
        else:
            angle.set(bound, error)
    angle.set("measurementMethod", markup.writable(method))


def raise_version(root: Element) -> None:
    """Declare version 1.2 of the schema, since 1.0 has no measurementMethod."""
    root.set("schemaVersion", elements.VERSION)
    if location := root.get(_SCHEMA_LOCATION):
        for old in ("1.0", "1.1"):
            location = location.replace(f"fdsn-station-{old}.xsd", f"fdsn-station-{elements.VERSION}.xsd")
        root.set(_SCHEMA_LOCATION, location)


def may_be_outdated(xml: str) -> bool:
    """Whether `convert_outdated` could find anything to convert. This is far quicker than parsing the XML."""
    if "StorageFormat" in xml or "Polynomial" in xml:
        return True
    # One search rules out Operator, Numerator and Denominator.
    return "ator" in xml and ("Operator" in xml or bool(_COEFFICIENT_UNIT.search(xml)))


def convert_outdated(element: Element) -> None:
    """Convert what only StationXML 1.0 allowed. What has no place any more becomes an XML comment."""
    outdated = children(element, "StorageFormat")
    for stage in children(child(element, "Response"), "Stage"):
        if child(stage, "Polynomial") is not None:
            outdated += children(stage, "Decimation") + children(stage, "StageGain")
        for name in ("Numerator", "Denominator"):
            for coefficient in children(child(stage, "Coefficients"), name):
                coefficient.attrib.pop("unit", None)
    for one in outdated:
        words = " ".join(f"{name_of(part)} {part.text or ''}" for part in one.iter("{*}*")).split()
        remark = etree.Comment(f" StationXML 1.0 had {' '.join(words).replace('--', '- - ')} ")
        remark.tail = one.tail
        one.getparent().replace(one, remark)
    for operator in children(element, "Operator"):
        for agency in reversed(children(operator, "Agency")[1:]):
            twin = copy.deepcopy(operator)
            etree.strip_elements(twin, agency.tag)
            twin.insert(0, agency)
            operator.addnext(twin)
