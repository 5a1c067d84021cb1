"""Sensors for stations that have no metadata, from what their records' headers say."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import OuterRef, Subquery

from stations import codes, geometry, spans
from stations.importing.rebuilding import rebuild
from stations.models import Epoch, Fragment, Header, Installation
from stations.models.locks import lock_metadata

_RANGES = {
    "sample_rate_hz": (0, math.inf),
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "elevation_m": (-13_000, 9000),
    "depth_m": (-1000, 13_000),
    "azimuth_deg": (-360, 720),
    "dip_deg": (-90, 90),
    "sensitivity": (-1e30, 1e30),
}


@dataclass(frozen=True)
class ChannelHeader:
    network: str
    station: str
    location: str
    channel: str
    start: datetime
    sample_rate_hz: float
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float | None = None  # the sensor's own
    depth_m: float | None = None
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    sensitivity: float | None = None
    input_units: str = ""


@transaction.atomic
def declare(headers: Sequence[ChannelHeader]) -> list[str]:
    """Take in the headers of new waveforms, and return notes. They count until their station's metadata come."""
    lock_metadata()
    stations = {header.station for header in headers}
    channels = Fragment.objects.filter(level=Fragment.Level.CHANNEL, station__in=stations)
    documented = set(channels.values_list("network", "station").distinct())
    notes: list[str] = []
    rows = [
        _row(header, notes)
        for header in headers
        if (header.network, header.station) not in documented and codes.is_seismic(header.channel, header.input_units)
    ]
    if not rows:
        return []
    Header.objects.bulk_create(rows, ignore_conflicts=True)
    begun = Installation.objects.filter(sensor=OuterRef("channel__sensor"), start__lte=OuterRef("start"))
    epochs = Epoch.objects.filter(channel__sensor__station__code__in=stations, source=Epoch.Source.HEADER).annotate(
        installed=Subquery(begun.order_by("-start").values("imported")[:1])
    )
    known = defaultdict(list)
    for code, channel, start, end, said, installed in epochs.values_list(
        "channel__sensor__code", "channel__code", "start", "end", "imported", "installed"
    ):
        known[code[:-2] + channel].append((start, end, said | (installed or {}).get("published", {})))
    news = {
        (row.network, row.station)
        for row in rows
        if not any(
            _is_no_news(row, *epoch) for epoch in known[f"{row.network}.{row.station}.{row.location}.{row.channel}"]
        )
    }
    return list(dict.fromkeys(notes + rebuild(news, "Read from records' headers").notes))


def _is_no_news(row: Header, start: datetime, end: datetime | None, said: dict[str, Any]) -> bool:
    """Whether a stored epoch already covers a header's time, and says all that the header says."""
    covered = start <= row.start - spans.LEAD_TIME and (end is None or row.start < end)
    return covered and all(said.get(name) == value for name, value in row.facts.items())


def _row(header: ChannelHeader, notes: list[str]) -> Header:
    label = f"{header.network}.{header.station}.{header.location}.{header.channel}"
    facts: dict[str, Any] = {"input_units": header.input_units} if header.input_units else {}
    for name, (low, high) in _RANGES.items():
        if (value := getattr(header, name)) is None:
            continue
        if low <= value <= high and (value or name != "sensitivity"):
            facts[name] = float(value)
        else:
            notes.append(f"{label}: its header's {name} of {value:g} is not possible, and is taken as unknown")
    if "azimuth_deg" in facts:
        facts["azimuth_deg"] = geometry.wrap_azimuth(facts["azimuth_deg"], 4)
    if facts.get("longitude", 0) > 180:
        facts["longitude"] -= 360
    digest = hashlib.sha256(f"{label} {spans.iso(header.start)} {facts}".encode()).hexdigest()[:32]
    names = {name: getattr(header, name) for name in ("network", "station", "location", "channel", "start")}
    return Header(**names, facts=facts, digest=digest)
