"""The networks, stations and channel epochs that a query selects, with adopted corrections."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import Q

from stations import geometry, spans
from stations.export import corrections, inventory
from stations.export.inventory import CHANNEL, NETWORK, STATION, Node
from stations.fdsnws import access
from stations.fdsnws.parameters import LEVELS, Line, Query
from stations.models import Orientation, Station

_BOX = ("minlatitude", "maxlatitude", "minlongitude", "maxlongitude")
_RING = ("minradius", "maxradius")
# So that a station exactly on a circle is inside it, whatever the rounding.
_SLACK_DEG = 1e-9


def select(query: Query, *, signed_in: bool) -> list[Node]:
    """The tree that answers a query. Its times select the epochs of the deepest level that it asks for or names."""
    restricted_too = signed_in and query.values["includerestricted"]
    deepest = _deepest_level(query)
    networks = inventory.load(_station_ids(query, restricted_too), channels=deepest == CHANNEL)
    if not restricted_too:
        networks = access.open_parts(networks)
    if deepest == CHANNEL:
        corrections.apply(networks, "adopted")
    return _Selection(query, deepest).among(networks, query.lines)


def _deepest_level(query: Query) -> int:
    named = [min(index, CHANNEL) for line in query.lines for index, pattern in enumerate(line.patterns) if pattern]
    about_stations = not query.is_default(*_BOX, *_RING, "updatedafter")
    return max([min(LEVELS.index(query.values["level"]), CHANNEL), STATION if about_stations else NETWORK, *named])


def _station_ids(query: Query, restricted_too: bool) -> list[int]:
    stations = Station.objects.all() if restricted_too else Station.objects.filter(restricted=False)
    if since := query.values["updatedafter"]:
        decided = Orientation.objects.filter(Q(created_at__gt=since) | Q(withdrawn_at__gt=since), source="adopted")
        stations = stations.filter(Q(updated_at__gt=since) | Q(pk__in=decided.values("sensor__station")))
    patterns = {line.patterns[:2] for line in query.lines}
    return [
        pk
        for pk, network, code in stations.order_by().values_list("pk", "network__code", "code")
        if any((not sta or sta.match(code)) and (not net or net.match(network)) for net, sta in patterns)
    ]


class _Selection:
    def __init__(self, query: Query, deepest: int) -> None:
        self._values, self._deepest = query.values, deepest
        named = {index for line in query.lines for index, pattern in enumerate(line.patterns) if pattern}
        self._named = [named & indices for indices in ({0}, {1}, {2, 3})]  # the codes to match, by level
        self._anywhere = query.is_default(*_BOX, *_RING)
        self._no_range = not any(line.start or line.end for line in query.lines)
        self._any_time = query.is_default("startbefore", "startafter", "endbefore", "endafter")

    def among(self, nodes: Sequence[Node], lines: Sequence[Line]) -> list[Node]:
        """The nodes that are selected, each left with only its selected children."""
        return [node for node in nodes if self._prune(node, lines)]

    def _prune(self, node: Node, lines: Sequence[Line]) -> bool:
        if node.level == STATION and not self._anywhere and not self._is_in_place(node):
            return False
        for index in self._named[node.level]:
            lines = [
                line for line in lines if not (pattern := line.patterns[index]) or pattern.match(node.codes[index])
            ]
        if not lines:
            return False
        if node.level == self._deepest:
            return (self._no_range and self._any_time) or self._is_in_time(node, lines)
        node.children = self.among(node.children, lines)
        return bool(node.children)

    def _is_in_time(self, node: Node, lines: Sequence[Line]) -> bool:
        start, end = spans.first(node), spans.last(node)
        if not any((not line.start or end >= line.start) and (not line.end or start <= line.end) for line in lines):
            return False
        return self._any_time or (self._is_between("start", start) and self._is_between("end", end))

    def _is_between(self, edge: str, time: datetime) -> bool:
        after, before = self._values[f"{edge}after"], self._values[f"{edge}before"]
        return (not after or time > after) and (not before or time < before)

    def _is_in_place(self, node: Node) -> bool:
        latitude, longitude = node.facts["latitude"], node.facts["longitude"]
        if latitude is None or longitude is None:
            return False
        south, north, west, east = (self._values[name] for name in _BOX)
        in_longitude = west <= longitude <= east if west <= east else not east < longitude < west
        here = geometry.direction(longitude, latitude)
        centre = geometry.direction(self._values["longitude"], self._values["latitude"])
        near, far = (self._values[name] for name in _RING)
        in_ring = near - _SLACK_DEG <= geometry.angle_between(here, centre) <= far + _SLACK_DEG
        return south <= latitude <= north and in_longitude and in_ring
