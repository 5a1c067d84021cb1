"""Converts dataless SEED, XML-SEED, ArcLink and SeisComP XML with ObsPy, so that one reader serves them all."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from lxml import etree

from stations import geometry
from stations.errors import Refused
from stations.importing.readers import markup

_SEED_VOLUME = re.compile(rb"\d{6}V 0(?:05|08|10|11)")
_SMALLEST_SEED_RECORD = 256


def is_dataless(content: bytes) -> bool:
    """Whether this is a SEED volume with no data records."""
    starts = range(0, len(content), _SMALLEST_SEED_RECORD)
    return bool(_SEED_VOLUME.match(content)) and not any(
        re.fullmatch(rb"\d{6}[DRQM][ \0]", content[start : start + 8]) for start in starts
    )


def dataless_as_stationxml(content: bytes, notes: list[str]) -> bytes:
    """Convert a dataless SEED volume, or its XML form. Raises `Refused` if ObsPy cannot read it."""
    from obspy import read_inventory
    from obspy.io.xseed import Parser

    with through_obspy("dataless SEED", notes):
        parser = Parser(io.BytesIO(content))
        if not parser.stations:
            raise Refused("no station header is found in it")
        mended = False
        for station in parser.stations:
            for channel in (one for one in station if one.id == 52 and not 0 <= (one.azimuth or 0) <= 360):
                wrapped = geometry.wrap_azimuth(channel.azimuth, 1)
                label = f"{station[0].station_call_letters}.{channel.location_identifier}.{channel.channel_identifier}"
                notes.append(f"{label}: azimuth {channel.azimuth:g} is read as {wrapped:g}")
                channel.azimuth, mended = wrapped, True
        is_as_given = not mended and _SEED_VOLUME.match(content)
        inventory = read_inventory(io.BytesIO(content if is_as_given else parser.get_seed()), format="SEED")
        written = next((one.volume_time for one in parser.volume if getattr(one, "volume_time", None)), None)
        return as_stationxml(inventory, written.datetime.replace(tzinfo=UTC) if written else None)


def xseed_as_stationxml(content: bytes, notes: list[str]) -> bytes:
    *_, root = markup.ends(content, ["xseed"])
    return dataless_as_stationxml(etree.tostring(root, xml_declaration=True, encoding="utf-8"), notes)


def is_arclink(root_name: str | None, head: str) -> bool:
    return root_name == "inventory" and "/ns/Inventory/" in head


def arclink_as_stationxml(content: bytes, notes: list[str]) -> bytes:
    """Convert the inventory XML of ArcLink, the protocol that European data centres used before fdsnws."""
    from obspy import read_inventory

    *_, root = markup.ends(content, ["inventory"])
    with through_obspy("ArcLink inventory XML", notes):
        return as_stationxml(read_inventory(io.BytesIO(etree.tostring(root)), format="INVENTORYXML"), None)


def seiscomp_as_xml(content: bytes, notes: list[str]) -> tuple[bytes | None, bytes | None]:
    """The file's inventory as StationXML, and its events as QuakeML. None for a part that it lacks."""
    from obspy import read_events, read_inventory

    *_, root = markup.ends(content, ["seiscomp"])
    for azimuth in root.iterfind("{*}Inventory//{*}stream/{*}azimuth"):
        if (angle_deg := markup.number_at(azimuth)) is not None and not 0 <= angle_deg <= 360:
            azimuth.text = repr(geometry.wrap_azimuth(angle_deg, 10))
            notes.append(f"line {azimuth.sourceline}: azimuth {angle_deg:g} is read as {azimuth.text}")
    checked = etree.tostring(root)
    stations = events = None
    with through_obspy("SeisComP XML", notes):
        if markup.child(root, "Inventory", "network") is not None:
            stations = as_stationxml(read_inventory(io.BytesIO(checked)), None)
        if markup.child(root, "EventParameters", "event") is not None:
            read_events(io.BytesIO(checked)).write(written := io.BytesIO(), format="QUAKEML")
            events = written.getvalue()
    return stations, events


def as_stationxml(inventory: Any, created: datetime | None) -> bytes:
    """Write an ObsPy inventory as StationXML with this date. With None, the date is left empty."""
    from obspy import UTCDateTime

    inventory.created = UTCDateTime(created or 0)
    inventory.write(written := io.BytesIO(), format="STATIONXML")
    # Where a SeisComP stream has no sample rate, ObsPy puts the clock drift in its place, with that unit.
    xml = re.sub(rb'<SampleRate unit="SECONDS/SAMPLE"[^>]*>[^<]*', b"<SampleRate>0.0", written.getvalue())
    return xml if created else re.sub(rb"<Created>[^<]*", b"<Created>", xml, count=1)


@contextmanager
def through_obspy(format_name: str, notes: list[str]) -> Iterator[None]:
    """Turn ObsPy's warnings into notes, and its exceptions into `Refused`.

    ObsPy drops what it cannot read with only a warning, and fails with exceptions of any class.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except Exception as error:
            raise Refused(f"it cannot be read as {format_name} ({str(error)[:200] or type(error).__name__})") from error
    notes += dict.fromkeys(" ".join(str(one.message).split()) for one in caught if one.category is UserWarning)
