"""The service's text format."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from stations import spans
from stations.export.inventory import NETWORK, STATION, Node, walk

_HEADERS = (
    "Network|Description|StartTime|EndTime|TotalStations",
    "Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime",
    "Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|ScaleFreq"
    "|ScaleUnits|SampleRate|StartTime|EndTime",
)
_PLACE = ("latitude", "longitude", "elevation_m")
_INSTRUMENT = ("description", "sensitivity", "sensitivity_hz", "input_units", "sample_rate_hz")


def as_text(networks: Sequence[Node], level: int, totals: Mapping[str, int]) -> str:
    """`totals` holds the number of stations of each network."""
    lines = (_line(_fields(node, start, totals)) for node, start in _with_starts(networks, level, spans.EARLIEST))
    return f"#{_HEADERS[level]}\n" + "".join(lines)


def _with_starts(nodes: Sequence[Node], level: int, inherited: datetime) -> Iterator[tuple[Node, datetime]]:
    """The format has no way to leave a start out, so one that is missing is taken from below or above."""
    for node in nodes:
        if node.level < level:
            yield from _with_starts(node.children, level, node.start or inherited)
        else:
            yield node, node.start or min((one.start for one in walk(node.children) if one.start), default=inherited)


def _fields(node: Node, start: datetime, totals: Mapping[str, int]) -> list[object]:
    fact, dates = node.facts.get, [spans.iso(time).removesuffix("Z") for time in (start, node.end)]
    if node.level == NETWORK:
        return [*node.codes, fact("description"), *dates, totals[node.codes[0]]]
    # Clients read these three as numbers, so one that is unknown is 0, as it is in the XML.
    place = [fact(name) or 0.0 for name in _PLACE]
    if node.level == STATION:
        return [*node.codes, *place, fact("name"), *dates]
    axis = node.axis
    return [*node.codes, *place, fact("depth_m"), axis.azimuth_deg, axis.dip_deg, *map(fact, _INSTRUMENT), *dates]


def _line(fields: Sequence[object]) -> str:
    return "|".join(map(_field, fields)) + "\n"


def _field(value: object) -> str:
    if isinstance(value, str):
        return " ".join(value.replace("|", "/").split())
    return "" if value is None else str(value)
