"""Checks positions against each other where they come from different files, or from different times.

The reader compares a channel with the Station element that holds it. But a later file may move the station and say
nothing of its channels, and a sensors table may put a sensor anywhere.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stations import spans
from stations.checks import positions
from stations.importing.rebuilding.planned_epochs import PlannedEpoch, split
from stations.importing.rebuilding.planned_installations import PlannedInstallation
from stations.models import Fragment


def doubt_left_behind(epochs: Sequence[PlannedEpoch], station_epochs: Sequence[Fragment]) -> list[PlannedEpoch]:
    """A channel's epochs, with their position in doubt for as long as their station is far from them."""
    checked = []
    for epoch in epochs:
        here = _position(epoch.facts)
        far = [
            station
            for station in station_epochs
            if _distance_km(here, _position(station.facts)) > positions.WRONG_KM and _share_a_day(epoch, station)
        ]
        if not far or "position" in epoch.facts.get("details", {}):
            checked.append(epoch)
            continue
        for piece in split(epoch, [edge for station in far for edge in (station.start, station.end) if edge]):
            if station := next((one for one in far if _share_a_day(piece, one)), None):
                doubt = {"position": {"channel": here, "station": _position(station.facts)}}
                facts = piece.facts | {"details": piece.facts.get("details", {}) | doubt}
                checked.append(replace(piece, facts=facts | {"station_left": piece.start != epoch.start}))
            else:
                checked.append(piece)
    return checked


def table_notes(sensor_code: str, installations: Sequence[PlannedInstallation]) -> list[str]:
    """A note for each position that a table gives far from the published one. The table's is used."""
    notes = []
    for one in installations:
        given, published = _position(one.published | one.table), _position(one.published)
        if (distance_km := _distance_km(given, published)) > positions.WRONG_KM:
            notes.append(
                f"{sensor_code}: a sensors table puts it at latitude {given[0]:g}, longitude {given[1]:g} "
                f"{spans.described(one)}, which is {distance_km:,.0f} km from the published latitude {published[0]:g}, "
                f"longitude {published[1]:g}. The table is used, so check it: a wrong position gives a wrong azimuth"
            )
    return notes


def _position(facts: dict[str, Any]) -> list[Any]:
    return [facts.get("latitude"), facts.get("longitude")]


def _distance_km(one: list[Any], other: list[Any]) -> float:
    return 0.0 if None in one or None in other else positions.distance_km(one, other)


def _share_a_day(one: spans.Span, other: spans.Span) -> bool:
    """The dates of a station and of its channels often differ by some hours, which means nothing."""
    return min(spans.last(one), spans.last(other)) - max(spans.first(one), spans.first(other)) > spans.SAME_DAY
