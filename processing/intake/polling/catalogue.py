"""A source's events: reading a span of its catalogue, and keeping those that its stations can use."""

import logging
import math
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime, timedelta
from http import HTTPStatus

from lxml import etree

from processing.intake.polling.client import Rejected, Service, TooLarge, Unavailable, fdsn_time
from processing.intake.polling.selection import Selection
from stations.errors import Refused
from stations.events.catalogue import store_events
from stations.events.origins import REACH, Origin
from stations.geometry import KM_PER_DEG
from stations.importing.readers import markup
from stations.importing.readers.events import read_quakeml
from stations.importing.readers.text import head_of
from stations.models import Event, EventAlias

# The catalogue is read in steps of this length, and its place is stored after each. A step that holds too many events
# is halved.
_LONGEST_SPAN = timedelta(days=30)
_SHORTEST_SPAN = timedelta(minutes=1)
_PROBE_SPAN = timedelta(seconds=1)

logger = logging.getLogger(__name__)


def spans(start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
    """Split a range of time into steps that are short enough for one request."""
    while start < end:
        yield start, (start := min(start + _LONGEST_SPAN, end))


def read_catalogue(selection: Selection, start: datetime, end: datetime, revised_after: datetime | None = None) -> int:
    """Store the span's useful events, and note what to fetch for them. Returns the number that were not known."""
    source = selection.source
    service = Service("event", source.event_url, source.timeout_s)
    revised = {"updatedafter": fdsn_time(revised_after)} if revised_after else {}
    listed = [origin for limits in _regions(selection) for origin in _list(service, limits | revised, start, end)]
    # An event that is kept stays up to date, even if a revision leaves it too small or too far.
    known = set(EventAlias.objects.filter(time__range=(start - REACH, end + REACH)).values_list("code", flat=True))
    known.discard("")
    kept = [origin for origin in listed if known & {origin.code, *origin.other_codes} or selection.stations_for(origin)]
    events = Event.objects.filter(time__range=(start, end))
    before = events.count()
    if kept:
        store_events(kept, f"Polled from {source.name}")
    if kept or not revised_after:
        selection.request(events)
    return max(0, events.count() - before)


def _regions(selection: Selection) -> list[dict[str, str]]:
    """The magnitude and area of each request: small events around the stations, and only larger ones beyond.

    Areas are boxes, since every service must accept those, while circles are optional.
    """
    rings = set()
    for limits in {choice.limits for choice in selection.choices.values()}:
        middle_km = math.sqrt(limits.near_km * limits.far_km)
        rings |= {(limits.near_magnitude, middle_km), (limits.least_magnitude(middle_km), limits.far_km)}
    regions: list[dict[str, str]] = []
    reached_km, last_box = 0.0, None
    for magnitude, reach_km in sorted(rings, key=lambda ring: (ring[0], -ring[1])):
        box = _box(selection.all_positions, reach_km / KM_PER_DEG)
        if reach_km > reached_km and box != last_box:
            regions.append({"minmagnitude": f"{math.floor(magnitude * 10) / 10:g}", **box})
            reached_km, last_box = reach_km, box
    return regions


def _box(positions: Collection[tuple[float, float]], reach_deg: float) -> dict[str, str]:
    """A box around all points within reach of these positions. Longitude is left open at a pole or the date line."""
    latitudes, longitudes = zip(*positions, strict=True)
    # The slack covers the earth's flattening.
    reach_deg = 1.01 * reach_deg + 0.01
    south, north = min(latitudes) - reach_deg, max(latitudes) + reach_deg
    limits = {"minlatitude": max(south, -90), "maxlatitude": min(north, 90)}
    if (poleward := max(-south, north)) < 90:
        width_deg = reach_deg / math.cos(math.radians(poleward))
        west, east = min(longitudes) - width_deg, max(longitudes) + width_deg
        if west >= -180 and east <= 180:
            limits |= {"minlongitude": west, "maxlongitude": east}
    return {name: f"{value:.3f}" for name, value in limits.items()}


def _ask(service: Service, limits: Mapping[str, str], start: datetime, end: datetime) -> bytes:
    return service.ask({"starttime": fdsn_time(start), "endtime": fdsn_time(end), **limits})


def _list(service: Service, limits: Mapping[str, str], start: datetime, end: datetime) -> list[Origin]:
    try:
        xml = _ask(service, limits, start, end)
    except Rejected as refusal:
        if end - start <= _SHORTEST_SPAN or not (
            isinstance(refusal, TooLarge) or refusal.status == HTTPStatus.BAD_REQUEST
        ):
            raise
        if not isinstance(refusal, TooLarge):
            # Past 20,000 events the USGS answers 400, as for a wrong parameter. If it is the size that is wrong, the
            # same request for a single second succeeds. Otherwise this raises.
            _ask(service, limits, start, start + _PROBE_SPAN)
        middle = start + (end - start) / 2
        return _list(service, limits, start, middle) + _list(service, limits, middle, end)
    if not xml:
        return []
    if markup.root_name(head_of(xml)) != "quakeml":
        raise Unavailable("The event service's answer is not QuakeML; check the address.")
    try:
        return [origin for event in markup.ends(xml, ["event"]) for origin in _origins(event)]
    except Refused as refusal:
        raise Unavailable(f"The event service's answer is refused: {refusal}") from None


def _origins(event: markup.Element) -> list[Origin]:
    """Read one event by itself, so that an impossible origin in it cannot hold up the rest of the catalogue."""
    try:
        return read_quakeml(etree.tostring(event, with_tail=False), [])
    except Refused as refusal:
        logger.warning("An event is left out of a polled catalogue: %s", refusal)
        return []
    finally:
        event.clear()
