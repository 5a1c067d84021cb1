"""Makes metadata of what is attached to traces: `stats.response` and `stats.coordinates`."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from obspy import Inventory, Trace
from obspy.core.inventory import Channel, Network, Station
from obspy.core.inventory.util import Distance, Latitude, Longitude

# StationXML demands a position. This method marks a number as a mere placeholder, as in northmark's own exports.
_UNKNOWN = "unknown"
_LEAD_S = 3600.0
_NO_NETWORK = "XX"
# A RESP file has no position. ObsPy gives its station this elevation, and puts it at 0° N, 0° E.
_RESP_ELEVATION = 123456


def with_attached(inventory: Inventory, traces: Sequence[Trace]) -> Inventory:
    """The inventory, or a copy that is completed from the traces. What the inventory itself says always wins."""
    if any(station.elevation == _RESP_ELEVATION for network in inventory for station in network):
        inventory, traces = _without_resp_stations(inventory, traces)
    telling = [
        one for one in traces if ("response" in one.stats or "coordinates" in one.stats) and "knet" not in one.stats
    ]
    if not telling:
        return inventory
    inventory = copy.deepcopy(inventory)
    channels = defaultdict(list)
    for network in inventory:
        for station in network:
            for channel in station:
                channels[f"{network.code}.{station.code}.{channel.location_code}.{channel.code}"].append(channel)
    for trace in telling:
        for channel in channels.get(trace.id, ()) if "response" in trace.stats else ():
            has_own = channel.response and channel.response.response_stages
            if channel.is_active(trace.stats.starttime) and not has_own:
                channel.response = trace.stats.response
    described = {channel_id.rsplit(".", 2)[0] for channel_id in channels}
    for code in sorted({_station_of(trace) for trace in telling} - described):
        own = sorted((trace for trace in traces if _station_of(trace) == code), key=lambda one: one.stats.starttime)
        _add_station(inventory, own)
    return inventory


def _without_resp_stations(inventory: Inventory, traces: Sequence[Trace]) -> tuple[Inventory, list[Trace]]:
    """Treat responses that were read from RESP files as attached ones, so that their made-up position is not used."""
    headers = [Trace(header=dict(trace.stats)) for trace in traces]
    for header in headers:
        with suppress(Exception):  # ObsPy raises a plain Exception where it finds none.
            header.stats.response = inventory.get_response(header.id, header.stats.starttime)
    inventory = copy.deepcopy(inventory)
    for network in inventory:
        network.stations = [station for station in network if station.elevation != _RESP_ELEVATION]
    return inventory, headers


def _station_of(trace: Trace) -> str:
    return f"{trace.stats.network}.{trace.stats.station}"


def _add_station(inventory: Inventory, traces: Sequence[Trace]) -> None:
    """Describe one station from its traces, which are in order of time. A channel gets a new epoch when it changes."""
    stats = traces[0].stats
    network = next((one for one in inventory if one.code == stats.network), None)
    if network is None:
        inventory.networks.append(network := Network(stats.network or _NO_NETWORK))
    station = next((one for one in network if one.code == stats.station), None)
    if station is None:
        network.stations.append(station := Station(stats.station, *_position(stats, None)))
    latest: dict[str, tuple[Channel, list[Any]]] = {}
    for trace in traces:
        stats, sac = trace.stats, trace.stats.get("sac", {})
        depth_m = stats.get("coordinates", {}).get("local_depth", sac.get("stdp"))
        facts = {
            "azimuth": float(sac["cmpaz"]) % 360 if "cmpaz" in sac else None,
            "dip": float(sac["cmpinc"]) - 90 if 0 <= sac.get("cmpinc", -1) <= 180 else None,
            "sample_rate": stats.sampling_rate,
            "response": stats.get("response"),
        }
        previous, previous_facts = latest.get(trace.id, (None, None))
        if list(facts.values()) == previous_facts:
            continue
        start = stats.starttime - (1 if previous else _LEAD_S)
        place = [*_position(stats, station), _number(Distance, depth_m)]
        station.channels.append(channel := Channel(stats.channel, stats.location, *place, start_date=start, **facts))
        if previous:
            previous.end_date = start
        latest[trace.id] = channel, list(facts.values())


def _position(stats: Any, station: Station | None) -> list[Any]:
    """Latitude, longitude and elevation: the trace's own, or else its station's."""
    coordinates, sac = stats.get("coordinates", {}), stats.get("sac", {})
    position = []
    for kind, name, sac_name in (
        (Latitude, "latitude", "stla"),
        (Longitude, "longitude", "stlo"),
        (Distance, "elevation", "stel"),
    ):
        value = coordinates.get(name, sac.get(sac_name))
        position.append(getattr(station, name) if value is None and station is not None else _number(kind, value))
    return position


def _number(kind: Any, value: float | None) -> Any:
    number = kind(0.0 if value is None else float(value))
    number.measurement_method = _UNKNOWN if value is None else None
    return number
