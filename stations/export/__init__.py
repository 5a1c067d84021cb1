"""StationXML as it came, with corrected orientations, and the list of what the corrections change."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from stations import spans
from stations.export import corrections, inventory, visits, writing
from stations.export.corrections import Orientations
from stations.geometry import Axis

__all__ = ["Difference", "Orientations", "differences", "stationxml"]


@dataclass(frozen=True)
class Difference:
    """One exported channel epoch that is not as published, because of a correction or a service visit."""

    channel_id: str
    start: datetime | None
    end: datetime | None
    published: Axis
    corrected: Axis
    uncertainty_deg: float | None
    method: str
    evidence: str


def stationxml(station_ids: Collection[int] | None = None, orientations: Orientations = "adopted") -> bytes:
    """The metadata of every station, or of some, as StationXML.

    `orientations` is "adopted" (with accepted corrections and service visits), "published" (with neither), or
    Orientation rows, saved or not, of which a later one overrides an earlier one.
    """
    return b"".join(writing.as_it_came(corrected_tree(station_ids, orientations)))


def corrected_tree(station_ids: Collection[int] | None, orientations: Orientations) -> list[inventory.Node]:
    """The networks, stations and channel epochs that an export writes. The arguments are those of `stationxml`."""
    networks = inventory.load(station_ids, visits=orientations != "published")
    corrections.apply(networks, orientations)
    return networks


def differences(station_ids: Collection[int] | None = None, orientations: Orientations = "adopted") -> list[Difference]:
    """The channel epochs that a correction or a service visit changes. The arguments are those of `stationxml`."""
    nodes = inventory.walk(corrected_tree(station_ids, orientations))
    changed = [node for node in nodes if node.correction or node.before_visits]
    return [_difference(node) for node in sorted(changed, key=lambda node: (node.codes, spans.first(node)))]


def _difference(node: inventory.Node) -> Difference:
    told = [visits.described(visit, changed, node) for visit, changed in node.visits]
    if node.correction:
        told.append(node.correction.note)
    return Difference(
        ".".join(node.codes),
        node.start,
        spans.open_if_far(node.end),
        node.before_visits or node.published,
        node.axis,
        node.correction.uncertainty_deg if node.correction else None,
        node.correction.method if node.correction else "service visit",
        " ".join(told) if told else "The epoch before a service visit, which ends it.",
    )
