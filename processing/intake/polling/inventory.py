"""Fetches a source's station metadata."""

import hashlib
import re
from collections.abc import Iterator, Sequence

from processing.intake.polling.answers import ingest_answers
from processing.intake.polling.client import Rejected, Service, TooLarge, Unavailable
from processing.models import FdsnSource
from stations.errors import Refused
from stations.importing.readers import markup
from stations.importing.readers.text import head_of

# A service stamps every answer with the time of the request and its own version.
_STAMPS = re.compile(rb"<((?:\w+:)?(?:Created|Module|ModuleURI))>[^<]*</\1>")
# Keeps an address within the 2,000 bytes that every service takes.
_MOST_CODES = 150


def refresh_inventory(source: FdsnSource) -> None:
    """Fetch the station metadata, and ingest them if they have changed since the last time."""
    service = Service("station", source.station_url, source.timeout_s)
    try:
        documents = {source.network: ask_for_stations(service, source, source.stations, "response")}
    except TooLarge:
        documents = dict(
            _in_halves(service, source, station_codes(ask_for_stations(service, source, source.stations, "station")))
        )
    digests = {name: hashlib.sha256(_STAMPS.sub(b"", xml)).hexdigest() for name, xml in documents.items() if xml}
    if not digests:
        raise Rejected(f"The station service has no channels of {source.network} with these codes.")
    news = {f"{name}.xml": documents[name] for name in digests if digests[name] not in source.inventory_digests}
    for refusal in ingest_answers(source, news).values():
        raise Unavailable(f"The station service's answer is refused: {refusal}")
    source.inventory_digests = sorted(digests.values())
    FdsnSource.objects.filter(pk=source.pk).update(inventory_digests=source.inventory_digests)


def ask_for_stations(service: Service, source: FdsnSource, stations: str, level: str) -> bytes:
    """StationXML of these stations' selected channels, down to a level. It is empty if the service has none."""
    codes = {"network": source.network, "station": stations, "location": source.locations, "channel": source.channels}
    xml = service.ask({**{name: code.upper() for name, code in codes.items()}, "level": level})
    if xml and markup.root_name(head_of(xml)) != "FDSNStationXML":
        raise Unavailable("The station service's answer is not StationXML; check the address.")
    return xml


def station_codes(xml: bytes) -> list[str]:
    try:
        return sorted({station.get("code", "") for station in markup.ends(xml, ["Station"])})
    except Refused as refusal:
        raise Unavailable(f"The station service's list of stations is refused: {refusal}") from None


def _in_halves(service: Service, source: FdsnSource, codes: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """Fetch the stations in smaller and smaller groups until each fits one request. Yields (name, StationXML)."""
    middle = len(codes) // 2
    for half in filter(None, (codes[:middle], codes[middle:])):
        if len(half) > _MOST_CODES:
            yield from _in_halves(service, source, half)
            continue
        try:
            yield f"{source.network}.{half[0]}", ask_for_stations(service, source, ",".join(half), "response")
        except TooLarge:
            if len(half) == 1:
                raise
            yield from _in_halves(service, source, half)
