"""Small input files for tests, and ways to look at what was made of them."""

import io
from datetime import UTC, datetime
from pathlib import Path

import obspy
from lxml import etree

from stations.importing import files as metadata_files
from stations.importing.headers import ChannelHeader
from stations.models import Array, Borehole, Epoch, Orientation, Sensor, Station, VelocityLayer

OBSPY = Path(obspy.__file__).parent
UPRIGHT = {"N": (0, 0), "E": (90, 0), "Z": (0, -90)}


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def _attributes(**given):
    return "".join(f' {name}="{value}"' for name, value in given.items() if value is not None)


def _elements(**given):
    return "".join(f"<{name}>{value}</{name}>" for name, value in given.items() if value is not None)


def channel(code, azimuth=0, dip=0, *, location="00", start="2010-01-01T00:00:00", end=None, status=None, **more):
    more = {"depth": 0, "latitude": 35, "gain": 1000, "units": "m/s**2", "stages": "", "extra": ""} | more
    attributes = _attributes(code=code, locationCode=location, startDate=start, endDate=end, restrictedStatus=status)
    place = _elements(Latitude=more["latitude"], Longitude=140, Elevation=10, Depth=more["depth"])
    units = {"InputUnits": _elements(Name=more["units"]), "OutputUnits": _elements(Name="count")}
    sensitivity = _elements(InstrumentSensitivity=_elements(Value=more["gain"], Frequency=1, **units))
    instrument = _elements(Sensor=_elements(Description="FBA | 23"), Response=sensitivity + more["stages"])
    angles = _elements(Azimuth=azimuth, Dip=dip, SampleRate=100)
    return f"<Channel{attributes}>{place}{angles}{more['extra']}{instrument}</Channel>"


def sensor(location="00", stream="HN", turn=0, **more):
    return "".join(
        channel(stream + letter, azimuth + turn * (letter != "Z"), dip, location=location, **more)
        for letter, (azimuth, dip) in UPRIGHT.items()
    )


def station(*channels, code="SITE", start="2000-01-01T00:00:00", end=None, place=(35, 140), status=None, name="Site"):
    return (
        f"<Station{_attributes(code=code, startDate=start, endDate=end, restrictedStatus=status)}>"
        + _elements(Latitude=place[0], Longitude=place[1], Elevation=10, Site=f"<Name>{name}</Name>")
        + f"<CreationDate>2000-01-01T00:00:00</CreationDate>{''.join(channels)}</Station>"
    )


def network(*stations, code="XX", created="2020-01-01T00:00:00", version="1.1", uri=None):
    return (
        f'<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="{version}">'
        + _elements(Source="test", ModuleURI=uri, Created=created)
        + f'<Network code="{code}" startDate="1990-01-01T00:00:00">{"".join(stations)}</Network></FDSNStationXML>'
    )


def stationxml(*channels, **more):
    return network(station(*channels), **more)


def header(channel="HNN", start=None, location="00", **more):
    return ChannelHeader("XX", "SITE", location, channel, start or utc(2015, 6, 1, 12), 100.0, **more)


def read(content):
    return metadata_files.read("file", content.encode() if isinstance(content, str) else content)


def load(*contents):
    """Store each file, and return the outcome of the last."""
    return [metadata_files.store(read(content)) for content in contents][-1]


def adopt(code, azimuth, start=None, end=None, **more):
    axes = {"N": {"azimuth": azimuth, "dip": 0}, "E": {"azimuth": azimuth + 90, "dip": 0}}
    return Orientation.objects.create(
        sensor=Sensor.objects.get(code=code),
        source="adopted",
        start=start or utc(2010, 1, 1),
        end=end,
        **{"axes": axes, "uncertainty_deg": 1.5, "method": "correlation", "note": "From 12 events."} | more,
    )


def epochs(code="HNN", *fields):
    rows = Epoch.objects.filter(channel__code=code).order_by("channel__sensor__code", "start")
    return list(rows.values_list(*fields or ("start", "end", "azimuth_deg")))


def state():
    """All that is derived, without row ids."""
    sensor_fields = "code array__name borehole__name depth_m published_depth_m latitude elevation_m analogue"
    epoch_fields = "channel__sensor__code channel__code start end azimuth_deg dip_deg sensitivity source"
    tables = (
        Station.objects.values_list("code", "name", "latitude", "elevation_m", "restricted"),
        Array.objects.values_list("name", "reference__code"),
        Borehole.objects.values_list("name", "depth_m"),
        VelocityLayer.objects.values_list("borehole__name", "top_m", "vs_m_s"),
        Sensor.objects.values_list(*sensor_fields.split()),
        Epoch.objects.values_list(*epoch_fields.split()),
        Orientation.objects.standing().values_list("sensor__code", "source", "start", "end", "azimuth_deg"),
    )
    return [sorted(rows, key=repr) for rows in tables]


def inventory(xml):
    return obspy.read_inventory(io.BytesIO(xml), format="STATIONXML")


def schema_errors(xml):
    root = etree.fromstring(xml)
    schema = etree.XMLSchema(file=str(OBSPY / f"io/stationxml/data/fdsn-station-{root.get('schemaVersion')}.xsd"))
    schema.validate(root)
    return [error.message for error in schema.error_log]


def nodes(xml):
    """Every element and comment in document order, with its depth, attributes and value."""
    root = etree.fromstring(xml.encode() if isinstance(xml, str) else xml)
    return [
        (len(list(one.iterancestors())), str(one.tag), dict(one.attrib), (one.text or "").strip())
        for one in root.iter()
    ]
