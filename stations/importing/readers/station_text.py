"""The text format of fdsnws-station, at any level, as StationXML."""

import math
import re
from typing import Any

from lxml import etree

from stations.errors import Refused
from stations.importing.readers import elements
from stations.importing.readers.markup import Element, parse_time

_HEADER = re.compile(r"\s*#?\s*network\s*\|.*\|\s*start\s*time\s*\|", re.IGNORECASE)
_TEXTS = {
    "description": "description",
    "sitename": "name",
    "sensordescription": "description",
    "instrument": "description",
    "scaleunits": "input_units",
}
_NUMBERS = {
    "latitude": "latitude",
    "longitude": "longitude",
    "elevation": "elevation_m",
    "depth": "depth_m",
    "azimuth": "azimuth_deg",
    "dip": "dip_deg",
    "scale": "sensitivity",
    "scalefreq": "sensitivity_hz",
    "scalefrequency": "sensitivity_hz",
    "samplerate": "sample_rate_hz",
}


def is_station_text(head: str) -> bool:
    return bool(_HEADER.match(head))


def text_as_stationxml(text: str) -> bytes:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    names = [re.sub(r"[^a-z]", "", name.lower()) for name in lines[0][1].split("|")]
    if "channel" in names and "station" not in names:
        raise Refused(f"line {lines[0][0]}: the header has no Station field")
    root = elements.root(None)
    parents: dict[tuple[str, ...], Element] = {}
    for number, line in lines[1:]:
        if line.lstrip().startswith("#"):
            continue
        cells = [cell.strip() for cell in line.split("|")]
        try:
            if len(cells) != len(names):
                raise Refused(f"it has {len(cells)} fields, and the header has {len(names)}")
            _add_line(root, parents, dict(zip(names, cells, strict=True)))
        except Refused as error:
            raise Refused(f"line {number}: {error}") from error
    etree.indent(root)
    return etree.tostring(root)


def _add_line(root: Element, parents: dict[tuple[str, ...], Element], row: dict[str, str]) -> None:
    start, end = (parse_time(row[name]) if row.get(name) else None for name in ("starttime", "endtime"))
    facts: dict[str, Any] = {key: row[name] for name, key in _TEXTS.items() if name in row}
    facts |= {key: _number(name, row[name]) for name, key in _NUMBERS.items() if row.get(name)}
    network = row["network"]
    if "station" not in row:
        root.append(elements.network(network, start, end, facts))
        return
    if (network,) not in parents:
        parents[network,] = elements.network(network, None, None, {})
        root.append(parents[network,])
    station = row["station"]
    if "channel" not in row:
        parents[network,].append(elements.station(station, start, end, facts))
        return
    if (network, station) not in parents:
        parents[network, station] = elements.station(station, None, None, facts)
        parents[network,].append(parents[network, station])
    parents[network, station].append(elements.channel(row.get("location", ""), row["channel"], start, end, facts))


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise Refused(f"the {name} {text[:40]!r} is not a number")
