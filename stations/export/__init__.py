"""StationXML as it came, with corrected orientations, and the list of what the corrections change."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from stations import spans
from stations.export import corrections, inventory, writing
from stations.export.corrections import Orientations
from stations.geometry import Axis

__all__ = ["Difference", "Orientations", "differences", "stationxml"]


@dataclass(frozen=True)
class Difference:
    """One channel epoch whose exported angles are not the published ones."""

    channel_id: str
    start: datetime | None
    end: datetime | None
    published: Axis
    corrected: Axis
    uncertainty_deg: float | None
    method: str
    evidence: str


def stationxml(station_ids: Collection[int] | None = None, orientations: Orientations = "adopted") -> bytes:
    """Every station's metadata, or some stations'.

    `orientations` is "adopted", "published", or Orientation rows, saved or not, of which a later one overrides.
    """
    networks = inventory.load(station_ids)
    corrections.apply(networks, orientations)
    return b"".join(writing.as_it_came(networks))


def differences(station_ids: Collection[int] | None = None, orientations: Orientations = "adopted") -> list[Difference]:
    networks = inventory.load(station_ids)
    corrections.apply(networks, orientations)
    changed = [node for node in inventory.walk(networks) if node.correction]
    return [
        Difference(
            ".".join(node.codes),
            node.start,
            spans.open_if_far(node.end),
            node.published,
            node.axis,
            correction.uncertainty_deg,
            correction.method,
            correction.note,
        )
        for node in sorted(changed, key=lambda node: (node.codes, spans.first(node)))
        if (correction := node.correction)
    ]
