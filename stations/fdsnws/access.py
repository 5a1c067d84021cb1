"""What a client that has not signed in may see: only what is open at its own level and at every level above."""

from collections import Counter
from collections.abc import Sequence

from stations.export import inventory
from stations.export.inventory import Node
from stations.importing.restrictions import Restrictions
from stations.models import Station


def open_parts(networks: Sequence[Node]) -> list[Node]:
    """The tree without its closed stations and channels, and without the networks that have no open station."""
    stations = {station.codes[1] for network in networks for station in network.children}
    restrictions = Restrictions({network.codes[0] for network in networks}, stations)
    # An administrator may open a station that the metadata call closed.
    opened = set(Station.objects.filter(restricted=False, imported__restricted=True).values_list("pk", flat=True))

    def is_closed(node: Node) -> bool:
        return bool(node.facts.get("restricted")) or restrictions.is_closed(node.codes, node)

    def is_open_station(station: Node, network: Node) -> bool:
        in_closed_network = network.facts.get("restricted") or restrictions.is_closed(network.codes, station)
        return station.station_id in opened or not (in_closed_network or is_closed(station))

    for network in networks:
        network.children = [station for station in network.children if is_open_station(station, network)]
        for station in network.children:
            if station.station_id not in opened:
                station.children = [channel for channel in station.children if not is_closed(channel)]
    return [network for network in networks if network.children]


def station_totals(network_codes: Sequence[str], *, signed_in: bool) -> Counter[str]:
    """How many stations each of these networks has that the client may see."""
    stations = Station.objects.filter(network__code__in=network_codes)
    if signed_in:
        return Counter(stations.values_list("network__code", flat=True))
    networks = open_parts(
        inventory.load(list(stations.filter(restricted=False).values_list("pk", flat=True)), channels=False)
    )
    return Counter(network for network, _ in {station.codes for one in networks for station in one.children})
