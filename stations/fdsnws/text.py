"""The text format of fdsnws-station: one line for each network, station or channel, with | between the fields."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime

from stations import spans
from stations.export.editing import verticals_without_azimuth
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
    """Write the answer at one level. `totals` holds the number of stations of each network, by its code."""
    verticals, nodes = verticals_without_azimuth(networks), _with_starts(networks, level, spans.EARLIEST)
    lines = (_line(_fields(node, start, totals, verticals)) for node, start in nodes)
    return f"#{_HEADERS[level]}\n" + "".join(lines)


def _with_starts(nodes: Sequence[Node], level: int, inherited: datetime) -> Iterator[tuple[Node, datetime]]:
    """Each node of a level with a start date, which the format demands: its own, its children's or its parent's."""
    for node in nodes:
        if node.level < level:
            yield from _with_starts(node.children, level, node.start or inherited)
        else:
            yield node, node.start or min((one.start for one in walk(node.children) if one.start), default=inherited)


def _fields(node: Node, start: datetime, totals: Mapping[str, int], verticals: Collection[Node]) -> list[object]:
    fact, dates = node.facts.get, [spans.iso(time).removesuffix("Z") for time in (start, node.end)]
    if node.level == NETWORK:
        return [*node.codes, fact("description"), *dates, totals[node.codes[0]]]
    # Clients read the position and the depth as numbers, so one that is unknown is 0, as it is in the XML.
    place = [fact(name) or 0.0 for name in _PLACE]
    if node.level == STATION:
        return [*node.codes, *place, fact("name"), *dates]
    axis = node.axis
    azimuth_deg = 0.0 if node in verticals else axis.azimuth_deg
    return [*node.codes, *place, fact("depth_m") or 0.0, azimuth_deg, axis.dip_deg, *map(fact, _INSTRUMENT), *dates]


def _line(fields: Sequence[object]) -> str:
    return "|".join(map(_field, fields)) + "\n"


def _field(value: object) -> str:
    if isinstance(value, str):
        text = " ".join(value.replace("|", "/").split())
        # ObsPy reads these lines as CSV, where a field that begins with a quotation mark runs on to the next one.
        return text.replace('"', "'") if text.startswith('"') else text
    return "" if value is None else str(value)
