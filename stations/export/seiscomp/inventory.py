"""SeisComP's networks, stations, sensor locations and streams, made from those of StationXML."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fractions import Fraction

from lxml import etree

from stations import codes, spans
from stations.export.seiscomp.instruments import Instruments, add_values, input_units
from stations.importing.readers import elements, markup
from stations.importing.readers.markup import Element, child, children, number_at, text_at
from stations.importing.readers.stationxml import UNKNOWN

# SeisComP reads its earlier schemas too, and this one holds all that is written here.
VERSION = "0.11"
_NAMESPACE = f"http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/{VERSION}"
# SeisComP needs a start for every epoch.
_LONG_AGO = datetime(1902, 1, 1, tzinfo=UTC)
_POSITION = ("Latitude", "Longitude", "Elevation")
_FLAGS = ("TRIGGERED", "CONTINUOUS", "HEALTH", "GEOPHYSICAL", "WEATHER", "FLAG", "SYNTHESIZED", "INPUT")


@dataclass(frozen=True)
class _Epoch:
    """A Network, Station or Channel element, with what it takes from the level above."""

    element: Element
    name: str  # its codes, such as XX.SITE.00.HNZ
    start: datetime
    end: datetime | None
    is_closed: bool

    @property
    def dates(self) -> dict[str, str]:
        return {"start": _time(self.start), "end": _time(self.end)}

    @property
    def position(self) -> dict[str, float | None]:
        return {name.lower(): _number(self.element, name) for name in _POSITION}


def from_stationxml(xml: bytes) -> bytes:
    """A SeisComP inventory with the epochs, angles, responses and comments of a StationXML file."""
    root = etree.Element(f"{{{_NAMESPACE}}}seiscomp", version=VERSION, nsmap={None: _NAMESPACE})
    inventory = elements.add(root, "Inventory")
    instruments = Instruments(inventory)
    source = etree.fromstring(xml, etree.XMLParser(resolve_entities=False, huge_tree=True))
    networks = [_network(inventory, one, instruments) for one in _epochs(source, "Network", None)]
    inventory.extend(networks)  # This moves them behind the instruments that they refer to.
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _epochs(parent: Element, tag: str, above: _Epoch | None) -> Iterator[_Epoch]:
    for element in children(parent, tag):
        start, end = (
            markup.parse_time(text) if (text := element.get(name, "").strip()) else None
            for name in ("startDate", "endDate")
        )
        own = [element.get("locationCode", "").strip().replace("--", "")] if tag == "Channel" else []
        name = ".".join([*([above.name] if above else []), *own, element.get("code", "").strip()])
        is_closed = element.get("restrictedStatus", "").strip().lower() == "closed" or bool(above and above.is_closed)
        yield _Epoch(element, name, start or (above.start if above else _LONG_AGO), spans.open_if_far(end), is_closed)


def _add(parent: Element, tag: str, epoch: _Epoch, **attributes: str) -> Element:
    public_id = f"{tag[0].upper()}{tag[1:]}/{epoch.name}/{_time(epoch.start)}"
    return elements.add(parent, tag, publicID=public_id, code=epoch.name.rpartition(".")[2], **attributes)


def _network(inventory: Element, epoch: _Epoch, instruments: Instruments) -> Element:
    network = _add(inventory, "network", epoch)
    add_values(
        network, epoch.dates | {"description": text_at(epoch.element, "Description"), "restricted": epoch.is_closed}
    )
    _add_comments(network, epoch.element)
    for one in _epochs(epoch.element, "Station", epoch):
        station, site = _add(network, "station", one), child(one.element, "Site")
        place = {"place": text_at(site, "Town"), "country": text_at(site, "Country"), "restricted": one.is_closed}
        add_values(station, one.dates | {"description": text_at(site, "Name")} | one.position | place)
        _add_comments(station, one.element)
        by_location = defaultdict(list)
        for channel in _epochs(one.element, "Channel", one):
            if channel.start < spans.last(channel):
                by_location[channel.name.rpartition(".")[0]].append(channel)
        for name, channels in sorted(by_location.items()):
            for place_epoch, streams in _sensor_locations(name, channels):
                location = _add(station, "sensorLocation", place_epoch)
                add_values(location, place_epoch.dates | place_epoch.position)
                for stream in streams:
                    _add_stream(location, stream, instruments)
    return network


def _sensor_locations(name: str, channels: Sequence[_Epoch]) -> Iterator[tuple[_Epoch, list[_Epoch]]]:
    """The epochs of one location code, each with its streams.

    In SeisComP a location has one position at a time, so a new epoch of it begins where a channel of ground motion
    begins at another position. A channel that runs on through that time is cut there.
    """
    in_order = sorted(channels, key=lambda one: (one.start, not _is_seismic(one), one.name))
    firsts, latest = [in_order[0]], in_order[0]
    for channel in in_order:
        if _is_seismic(channel) and channel.start > latest.start:
            firsts += [channel] if channel.position != firsts[-1].position else []
            latest = channel
    for first, until in zip(firsts, [*(one.start for one in firsts[1:]), None], strict=True):
        whole = replace(first, name=name, end=until)
        streams = [
            replace(one, start=max(one.start, first.start), end=min(filter(None, (one.end, until)), default=None))
            for one in in_order
            if spans.overlap(one, whole)
        ]
        # SeisComP knows a stream by its code and start, and refuses a second with the same ones.
        streams = list({(one.name, one.start): one for one in streams}.values())
        yield replace(whole, end=max(streams, key=spans.last).end), streams


def _is_seismic(channel: _Epoch) -> bool:
    return codes.is_seismic(channel.name.rpartition(".")[2], input_units(child(channel.element, "Response")))


def _add_stream(location: Element, epoch: _Epoch, instruments: Instruments) -> None:
    channel, response = epoch.element, child(epoch.element, "Response")
    rate_hz = Fraction(number_at(channel, "SampleRate") or 0).limit_denominator(1_000_000)
    stream = _add(location, "stream", epoch, **instruments.of_channel(channel, rate_hz))
    kinds = {text_at(one).upper() for one in children(channel, "Type")}
    values = {
        "dataloggerSerialNumber": text_at(channel, "DataLogger", "SerialNumber"),
        "sensorSerialNumber": text_at(channel, "Sensor", "SerialNumber"),
        "sampleRateNumerator": rate_hz.numerator,
        "sampleRateDenominator": rate_hz.denominator,
        **{name.lower(): _number(channel, name) for name in ("Depth", "Azimuth", "Dip")},
        "gain": number_at(response, "InstrumentSensitivity", "Value"),
        "gainFrequency": number_at(response, "InstrumentSensitivity", "Frequency"),
        "gainUnit": input_units(response),
        "flags": "".join(kind[0] for kind in _FLAGS if kind in kinds),
        "restricted": epoch.is_closed,
    }
    add_values(stream, epoch.dates | values)
    _add_comments(stream, channel)


def _add_comments(parent: Element, source: Element) -> None:
    """SeisComP has no place for an angle's uncertainty and method, so those become a comment too."""
    texts = [text_at(one, "Value") for one in children(source, "Comment")]
    for name in ("Azimuth", "Dip"):
        angle = child(source, name)
        if angle is not None and angle.get("plusError") and angle.get("measurementMethod"):
            texts.append(
                f"{name} {text_at(angle)} +/- {angle.get('plusError')} deg, by {angle.get('measurementMethod')}"
            )
    for number, text in enumerate(filter(None, texts), 1):
        add_values(elements.add(parent, "comment"), {"text": text, "id": number})


def _number(element: Element, name: str) -> float | None:
    """None also for the 0 that StationXML demands in place of an unknown value."""
    found = child(element, name)
    return None if found is None or found.get("measurementMethod") == UNKNOWN else number_at(found)


def _time(time: datetime | None) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S.%f}Z" if time else ""
