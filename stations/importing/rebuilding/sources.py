"""Loads all that has been said of some stations, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from stations import codes, spans
from stations.codes import StationCode
from stations.importing.restrictions import Restrictions
from stations.models import Epoch, Fragment, Header, Sensor, ServiceVisit, Station, TableRow

SensorName = tuple[str, str]  # location and instrument code


@dataclass
class Sources:
    """What files and people have said of one station."""

    fragments: list[Fragment] = field(default_factory=list)
    responses: list[Fragment] = field(default_factory=list)  # from RESP files, in the order that they came
    headers: list[Header] = field(default_factory=list)
    table_rows: list[TableRow] = field(default_factory=list)  # the oldest first
    was_closed: bool = False  # some file, even a superseded one, calls it closed
    in_closed_network: bool = False  # during its latest epoch
    sensors_by_hand: list[SensorName] = field(default_factory=list)
    edited_epochs: dict[SensorName, list[Epoch]] = field(default_factory=dict)
    visits: dict[SensorName, list[ServiceVisit]] = field(default_factory=dict)


def load(stations: Collection[StationCode]) -> dict[StationCode, Sources]:
    # The queries ask for every pairing of these codes, so they may also return rows of other stations.
    station_codes = {station for _, station in stations}
    near = {"network__in": {network for network, _ in stations}, "station__in": station_codes}
    found: dict[StationCode, Sources] = defaultdict(Sources)
    for fragment in Fragment.objects.filter(**near, superseded=False).defer("xml", "packed").order_by("pk"):
        found[fragment.network, fragment.station].fragments.append(fragment)
    for fragment in (
        Fragment.objects.filter(**near, level=Fragment.Level.RESPONSE).defer("xml", "packed").order_by("pk")
    ):
        found[fragment.network, fragment.station].responses.append(fragment)
    for header in Header.objects.filter(**near):
        found[header.network, header.station].headers.append(header)
    closed = Fragment.objects.filter(**near, level=Fragment.Level.STATION, facts__restricted=True)
    for code in closed.values_list("network", "station"):
        found[code].was_closed = True
    restrictions = Restrictions(near["network__in"])
    for (network, _), one in found.items():
        own = (fragment for fragment in one.fragments if fragment.level == Fragment.Level.STATION)
        latest = max(own, key=spans.first, default=None)
        one.in_closed_network = latest is not None and restrictions.is_closed((network,), latest)
    for code, row in _table_rows(stations):
        found[code].table_rows.append(row)

    def sources_of(sensor: Sensor) -> Sources:
        return found[sensor.station.network.code, sensor.station.code]

    sensors = Sensor.objects.filter(station__code__in=station_codes)
    for sensor in sensors.filter(by_hand=True).select_related("station__network"):
        sources_of(sensor).sensors_by_hand.append((sensor.location, sensor.instrument))
    edited = Epoch.objects.filter(edited=True, channel__sensor__in=sensors)
    for epoch in edited.select_related("channel__sensor__station__network"):
        sensor = epoch.channel.sensor
        sources_of(sensor).edited_epochs.setdefault((sensor.location, sensor.instrument), []).append(epoch)
    for visit in ServiceVisit.objects.standing().filter(sensor__in=sensors).select_related("sensor__station__network"):
        sources_of(visit.sensor).visits.setdefault((visit.sensor.location, visit.sensor.instrument), []).append(visit)
    return {code: found[code] for code in stations}


def _table_rows(stations: Collection[StationCode]) -> list[tuple[StationCode, TableRow]]:
    """The rows with their stations, the oldest first. A row's station code may have lost its case or leading zeros."""
    networks = {network.upper() for network, _ in stations}
    rows = list(TableRow.objects.filter(network__in=networks).order_by("updated_at"))
    if not rows:
        return []
    alike = defaultdict(set)
    for network, station in {*stations, *Station.objects.values_list("network__code", "code")}:
        alike[network.upper(), codes.comparable(station)].add((network, station))
    matched = []
    for row in rows:
        fitting = alike[row.network, codes.comparable(row.station)]
        if len(fitting) == 1 or (row.network, row.station) in fitting:
            matched.append((min(fitting) if len(fitting) == 1 else (row.network, row.station), row))
    return matched
