"""The formats of station metadata, catalogues and tables.

To add one, write a module in this folder, add one entry here, and write its test. A reader returns any mix of
StationXML documents, origins and table rows. The first entry that recognises a file reads it, so the formats that are
the hardest to tell come last.
"""

from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

from stations.events.origins import Origin
from stations.importing.readers import converted, events, obspy_catalogues, resp, sheets, station_text, tables
from stations.importing.readers.formats import Reader, registry
from stations.importing.readers.source import Source
from stations.importing.readers.stationxml import Document, read_stationxml

Content: TypeAlias = Sequence[Document | Origin | tables.Row]


def _converted(source: Source, stationxml: bytes) -> Content:
    """Metadata that were converted to StationXML. The original is kept as the source document."""
    return [read_stationxml(stationxml, source.notes, source.content)]


def _seiscomp(source: Source) -> Content:
    stationxml, quakeml = converted.seiscomp_as_xml(source.content, source.notes)
    documents = _converted(source, stationxml) if stationxml else []
    return [*documents, *(events.read_quakeml(quakeml, source.notes) if quakeml else [])]


READERS: dict[str, Reader[Source, Content]] = registry(
    # Station metadata
    Reader(
        "StationXML",
        lambda file: file.xml_root == "FDSNStationXML",
        lambda file: [read_stationxml(file.content, file.notes)],
    ),
    Reader("SeisComP XML", lambda file: file.xml_root == "seiscomp", _seiscomp),
    Reader(
        "dataless SEED",
        lambda file: converted.is_dataless(file.content),
        lambda file: _converted(file, converted.dataless_as_stationxml(file.content, file.notes)),
    ),
    Reader(
        "XML-SEED",
        lambda file: file.xml_root == "xseed",
        lambda file: _converted(file, converted.xseed_as_stationxml(file.content, file.notes)),
    ),
    Reader(
        "ArcLink XML",
        lambda file: converted.is_arclink(file.xml_root, file.head),
        lambda file: _converted(file, converted.arclink_as_stationxml(file.content, file.notes)),
    ),
    Reader(
        "RESP", lambda file: resp.is_resp(file.head), lambda file: [resp.read_resp(file.text, file.content, file.notes)]
    ),
    Reader(
        "FDSN station text",
        lambda file: station_text.is_station_text(file.head),
        lambda file: _converted(file, station_text.text_as_stationxml(file.text)),
    ),
    # Catalogues
    Reader(
        "QuakeML", lambda file: file.xml_root == "quakeml", lambda file: events.read_quakeml(file.content, file.notes)
    ),
    Reader(
        "GeoJSON", lambda file: events.is_geojson(file.head), lambda file: events.read_geojson(file.text, file.notes)
    ),
    Reader(
        "CMTSOLUTION", lambda file: events.is_cmtsolution(file.head), lambda file: events.read_cmtsolution(file.text)
    ),
    Reader("NDK", lambda file: events.is_ndk(file.head), lambda file: events.read_ndk(file.text)),
    *(
        Reader[Source, Content](
            name, partial(obspy_catalogues.has_mark, name), partial(obspy_catalogues.read_catalogue, name)
        )
        for name in obspy_catalogues.FORMATS
    ),
    # Tables
    Reader("workbook", lambda file: sheets.is_workbook(file.content), tables.read_workbook),
    Reader("table", sheets.is_text_table, tables.read_text_table),
)
