"""All that is published, as one tree of networks, stations and channel epochs. No XML is parsed to build it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from django.db.models import Q

from stations import spans
from stations.codes import instrument_of, sensor_code
from stations.geometry import Axis
from stations.importing.rebuilding import visits as service_visits
from stations.importing.rebuilding.planned_epochs import PlannedEpoch
from stations.models import Epoch, Fragment, Orientation, ServiceVisit, Station
from stations.models.edits import is_edited

NETWORK, STATION, CHANNEL = range(3)
BY_HAND = "entered by hand"  # the method of an angle that a person edited in the admin
_PLACE = ("latitude", "longitude", "elevation_m")


@dataclass(eq=False, slots=True)
class Node:
    """One epoch of a network, a station or a channel."""

    level: int
    codes: tuple[str, ...]  # network, station, location and channel, as far as the level goes
    start: datetime | None
    end: datetime | None
    facts: dict[str, Any]
    xml: str = ""  # empty where there is no source document
    fragment_id: int | None = None
    origin: tuple[int, int] | None = None  # its document, and its position there
    parent: tuple[int, int] | None = None
    dates_as_published: tuple[datetime | None, datetime | None] = (None, None)
    station_id: int | None = None  # for a station's node
    correction: Orientation | None = None  # what gives it `corrected`
    corrected: Axis | None = None
    children: list["Node"] = field(default_factory=list)
    # The service visits that began or changed a channel epoch, each with the names of the facts that it set.
    visits: Sequence[tuple[ServiceVisit, frozenset[str]]] = ()
    before_visits: Axis | None = None  # its angles as the metadata give them, if a visit cut or changed it

    @property
    def published(self) -> Axis:
        return Axis(self.facts.get("azimuth_deg"), self.facts.get("dip_deg"))

    @property
    def axis(self) -> Axis:
        return self.corrected or self.published

    @property
    def is_changed(self) -> bool:
        return self.correction is not None or bool(self.visits) or (self.start, self.end) != self.dates_as_published


def walk(nodes: Iterable[Node]) -> Iterator[Node]:
    for node in nodes:
        yield node
        if node.children:
            yield from walk(node.children)


def load(station_ids: Collection[int] | None = None, *, channels: bool = True, visits: bool = True) -> list[Node]:
    """The networks, each with its stations. Those that came without StationXML are made from the models.

    Without `channels`, the channels of StationXML are left out. Without `visits`, they are not cut at service visits.
    """
    stations = Station.objects.order_by()
    fragments = Fragment.objects.filter(superseded=False, level__lte=CHANNEL if channels else STATION)
    ids = {(network, code): pk for pk, network, code in stations.values_list("pk", "network__code", "code")}
    own_epochs = Epoch.objects.filter(Q(fragment=None) | Q(edited=True) | Q(source=Epoch.Source.HEADER))
    standing_visits = ServiceVisit.objects.standing()
    if station_ids is not None and not (wanted := set(station_ids)).issuperset(ids.values()):
        ids = {code: pk for code, pk in ids.items() if pk in wanted}
        fragments = fragments.filter(
            network__in={network for network, _ in ids}, station__in={"", *(code for _, code in ids)}
        )
        own_epochs = own_epochs.filter(channel__sensor__station__in=ids.values())
        standing_visits = standing_visits.filter(sensor__station__in=ids.values())
    by_level: list[list[Node]] = [[], [], []]
    for node in _documented(fragments):
        if not node.level or node.codes[:2] in ids:
            by_level[node.level].append(node)
    networks, station_nodes, channel_nodes = by_level
    epochs = list(
        own_epochs.select_related("channel__sensor__station__network")
        .prefetch_related("channel__sensor__installations")
        .order_by()
    )
    by_sensor = defaultdict(list)
    if visits and channels:
        for visit in standing_visits.select_related("sensor"):
            by_sensor[visit.sensor.code].append(visit)
    if by_sensor:
        channel_nodes = _with_visits(channel_nodes, station_nodes, by_sensor, epochs)
    _add_epochs(channel_nodes, epochs, by_sensor)
    documented = {node.codes for node in station_nodes}
    bare = stations.filter(pk__in=[pk for code, pk in ids.items() if code not in documented]).select_related("network")
    _nest(channel_nodes, station_nodes, {(one.network.code, one.code): _station_facts(one) for one in bare})
    for node in station_nodes:
        node.station_id = ids[node.codes[0], node.codes[1]]
    _nest(station_nodes, networks, {(one.network.code,): {"description": one.network.description} for one in bare})
    return _in_order([node for node in networks if node.children or station_ids is None])


def _documented(fragments: Any) -> Iterator[Node]:
    names = "pk document level position parent start end cut_at facts xml network station location channel"
    for pk, document, level, position, parent, start, end, cut_at, facts, xml, *codes in fragments.values_list(
        *names.split()
    ):
        place = (document, position), (document, parent)
        yield Node(level, tuple(codes[: (1, 2, 4)[level]]), start, cut_at or end, facts, xml, pk, *place, (start, end))


def _with_visits(
    channels: Sequence[Node],
    stations: Sequence[Node],
    visits: Mapping[str, list[ServiceVisit]],
    edited: Sequence[Epoch],
) -> list[Node]:
    """The channel epochs, cut and changed by their sensors' service visits just as the stored epochs are."""
    by_origin = {node.origin: node for node in stations}
    result: list[Node] = []
    visited: dict[tuple[str, str], list[Node]] = defaultdict(list)
    for node in channels:
        sensor = sensor_code(node.codes[0], node.codes[1], node.codes[2], instrument_of(node.codes[3]))
        is_visited = sensor in visits and node.facts["seismic"]
        (visited[sensor, node.codes[3]] if is_visited else result).append(node)
    for (sensor, code), nodes in visited.items():
        own_edits = [epoch for epoch in edited if epoch.channel.sensor.code == sensor]
        published = [_as_planned(node, by_origin.get(node.parent, node)) for node in nodes]
        own_visits = service_visits.not_entered_by_hand(code, visits[sensor], own_edits)
        for part in service_visits.lay_over(code, published, own_visits):
            node, whole = nodes[part.index], published[part.index]
            start, end = (
                (node.start if part.start == whole.start else part.start),
                (node.end if part.end == whole.end else part.end),
            )
            before = node.published if part.visits or end != node.end else None
            result.append(
                replace(node, start=start, end=end, facts=part.facts, visits=part.visits, before_visits=before)
            )
    return result


def _as_planned(node: Node, station: Node) -> PlannedEpoch:
    """A channel that has no dates takes those of its station epoch."""
    start, end = (node.start, node.end) if node.start else (station.start, node.end or station.end)
    return PlannedEpoch(start or spans.EARLIEST, spans.open_if_far(end), node.facts)


def _add_epochs(nodes: list[Node], epochs: Sequence[Epoch], visits: Mapping[str, list[ServiceVisit]]) -> None:
    """Add the epochs that no document holds, and what a person edited of the others."""
    by_fragment = defaultdict(list)
    for node in nodes if epochs else ():
        by_fragment[node.facts.get("response_fragment", node.fragment_id), node.codes].append(node)
    ending = {(epoch.channel_id, epoch.end): epoch for epoch in epochs}
    for epoch in epochs:
        sensor = epoch.channel.sensor
        if epoch.fragment_id is None or epoch.source != Epoch.Source.METADATA:
            nodes.append(node := _from_epoch(epoch))
            # Such an epoch is stored as the visit left it, and only needs to say so.
            for visit in (one for one in visits.get(sensor.code, ()) if one.time == epoch.start):
                changes = service_visits.changes_of(visit, epoch.channel.code)
                node.facts |= {name: value for name, value in visit.changes.items() if name not in node.facts}
                before = ending.get((epoch.channel_id, epoch.start), epoch)
                node.visits, node.before_visits = (
                    [(visit, frozenset(changes))],
                    Axis(before.azimuth_deg, before.dip_deg),
                )
        else:
            own = by_fragment[epoch.fragment_id, _codes_of(epoch)]
            if edited := spans.latest_begun(own, datetime.fromisoformat(epoch.imported["start"])):
                _take_edits(edited, epoch)


def _from_epoch(epoch: Epoch) -> Node:
    """The node of an epoch that came from headers or from a person, at the position of its installation."""
    installation = epoch.channel.sensor.installation_at(epoch.start)
    sensor = epoch.channel.sensor.during(installation)
    station = sensor.station
    names = ("azimuth_deg", "dip_deg", "sample_rate_hz", "sensitivity", "sensitivity_hz", "input_units")
    facts = {name: getattr(epoch, name) for name in names} | {"depth_m": sensor.depth_m, "seismic": True}
    facts |= {name: getattr(sensor, name) for name in _PLACE}
    facts |= {name: getattr(station, name) for name in _PLACE[:2] if facts[name] is None}
    if installation:
        facts |= {"description": installation.model, "serial_number": installation.serial_number}
    if epoch.fragment_id:
        facts["response_fragment"] = epoch.fragment_id
    return _made(CHANNEL, _codes_of(epoch), epoch.start, epoch.end, facts)


def _codes_of(epoch: Epoch) -> tuple[str, ...]:
    sensor = epoch.channel.sensor
    return sensor.station.network.code, sensor.station.code, sensor.location, epoch.channel.code


def _take_edits(node: Node, epoch: Epoch) -> None:
    for name in ("start", "end"):
        if is_edited(epoch, name):
            setattr(node, name, getattr(epoch, name))
    angles = {name: getattr(epoch, name) for name in ("azimuth_deg", "dip_deg") if is_edited(epoch, name)}
    if angles:
        edit = epoch.history.first()
        node.corrected = replace(node.published, **angles)
        node.correction = Orientation(
            method=BY_HAND, note=edit.history_change_reason or "", created_at=edit.history_date
        )


def _station_facts(station: Station) -> dict[str, Any]:
    return {name: getattr(station, name) for name in ("name", "restricted", *_PLACE)}


def _made(level: int, codes: tuple[str, ...], start: datetime | None, end: datetime | None, facts: Any) -> Node:
    return Node(level, codes, start, end, facts, dates_as_published=(start, end))


def _nest(children: Sequence[Node], parents: list[Node], facts: dict[Any, dict[str, Any]]) -> None:
    """Put each child under the element that held it in its file, or else under the parent epoch of its time.

    Where a code in `facts` has no parent at all, one is made from those facts.
    """
    by_origin = {parent.origin: parent for parent in parents if parent.origin}
    by_codes = defaultdict(list)
    starts: dict[tuple[str, ...], list[datetime]] = defaultdict(list)
    for parent in sorted(parents, key=spans.first):
        by_codes[parent.codes].append(parent)
    orphans = [child for child in children if child.parent not in by_origin]
    for child in orphans:
        starts[child.codes[: child.level]] += [child.start] if child.start else []
    for codes in facts.keys() - by_codes.keys():
        parents.append(_made(len(codes) - 1, codes, min(starts[codes], default=None), None, facts[codes]))
        by_codes[codes].append(parents[-1])
    for child in children:
        rivals = by_codes[child.codes[: child.level]]
        if child.parent and child.parent in by_origin:
            by_origin[child.parent].children.append(child)
        else:
            next((one for one in rivals if spans.overlap(one, child)), rivals[0]).children.append(child)
    for parent in parents:
        parent.children = _in_order(parent.children)


def _in_order(nodes: list[Node]) -> list[Node]:
    """Nodes from a single file keep its order. Nodes from several are sorted by code and time."""
    documents = {node.origin and node.origin[0] for node in nodes}
    if len(documents) == 1 and None not in documents:
        return sorted(nodes, key=lambda node: node.origin or ())
    return sorted(nodes, key=lambda node: (node.codes, spans.first(node)))
