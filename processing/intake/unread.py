"""Why a file that no reader recognises is refused, or else skipped as plainly not data."""

import re

from processing.intake.readers.through_obspy import is_text
from stations.importing.readers.source import Source

_DATA_SUFFIX = re.compile(
    r"\.(m(ini)?seed[23]?|ms[23]?|seed|dataless|sac|smc|(ns|ew|ud)[12]?|xml|qml|quakeml|ndk|geojson|xls|ods|zip|tar"
    r"|t?gz|v[0-3][ac]?|at2|resp|isf|h5|asdf)$",
    re.IGNORECASE,
)
_DOCUMENT = re.compile(rb"%PDF|%!PS|\x89PNG|\xff\xd8\xff|GIF8|PK\x03\x04|\xff\xfe|\xfe\xff")
_PICKLE = re.compile(rb"\x80[\x02-\x05]|c(copy_reg|obspy)")
_CONVERT = "convert it to miniSEED or SAC"
_STATIONXML = "give the stations as StationXML"
_QUAKEML = "give the earthquakes as QuakeML or an events table"
# Formats that northmark can name but does not read, by a pattern in their first 16 kB, with what to do about each.
_FORMATS = [
    (rb"\A\x89HDF\r\n", "an HDF5 file, such as ASDF or PH5", _CONVERT),
    (rb"\A(7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d)", "a 7z, RAR, Zstandard or .Z archive", "unpack it first"),
    (rb"\A(MATLAB \d|\x93NUMPY|CDF[\x01\x02])", "a MATLAB, NumPy or netCDF array", _CONVERT),
    (rb"\A\0\0\0\0[\x19\x20].{5}\0\0\0\0\0\0", "in NIED's WIN32 format", "convert it to SAC with win2sac"),
    (rb"\A\s*PEER |(?m:^NPTS\s*=\s*\d+, *DT\s*=)", "in the PEER format, which gives no station code or time", _CONVERT),
    (rb"\A#Earthquake Information", "in the format of Taiwan's Central Weather Administration", _CONVERT),
    (rb"\A\* VOL1DS", "in the format of Iran's strong-motion network (BHRC)", _CONVERT),
    (rb"ARCHIVO ESTANDAR DE ACELERACION", "in Mexico's standard acceleration format (ASA)", _CONVERT),
    (rb"(?m)^ZEROS\s+\d+\s*$(?s:.*)^POLES\s+\d+\s*$", "a SAC poles-and-zeros file", "give StationXML or RESP"),
    (rb"\A\w+ +\d{7} +(-1|\d{7}) +-?\d+\.\d+ +-?\d+\.\d+ ", "a CSS site table", _STATIONXML),
    (rb"\A\w+ +\w+ +\d{7} +-?\d+ +(-1|\d{7}) +\S+ +-?\d+\.\d+ ", "a CSS sitechan table", _STATIONXML),
    (rb"\A[ \d]{6} [ \d]{4} [ \d.]{5} [ \d.]{7}[NS] [ \d.]{8}[EW] ", "a VELEST (CNV) catalogue", _QUAKEML),
    (rb"\A.* for program Focmec", "a list of focal mechanisms from FOCMEC", _QUAKEML),
    (rb"(?m)^\S+ .* \d{8} +\d{1,4} +[\d.]+ +GAU ", "a NonLinLoc file of picks", _QUAKEML),
    (rb"(?m)^ STAT (SP IPHASW|COM NTLO IPHASE) ", "a Nordic file with no origin line (type 1)", _QUAKEML),
]
# Columns of samples fill most of a file. A manual or a log with a table in it does not come near this.
_FEWEST_NUMERIC_LINES, _LEAST_NUMERIC_SHARE = 50, 0.6
_FEWEST_NUMBERS = 500  # in a file that has nothing else, however few its lines


def is_document(content: bytes) -> bool:
    """Whether this is a picture or a document, which is not worth offering to ObsPy."""
    return bool(_DOCUMENT.match(content))


def is_pickle(content: bytes) -> bool:
    return bool(_PICKLE.match(content))


def refusal(name: str, content: bytes) -> str | None:
    """Why this file, which looks like data, is refused. None if it is plainly not data."""
    if is_pickle(content):
        return "it is a Python pickle, which is never read since it can run code; save it as miniSEED"
    for pattern, description, advice in _FORMATS:
        if re.search(pattern, content[:16384]):
            return f"it is {description}, which northmark does not read; {advice}"
    source = Source(name, content)
    lines = [line for line in source.head.splitlines() if line.strip()]
    numeric = sum(bool(set(line) & set("0123456789")) and not line.strip("-+.,; \t0123456789Ee") for line in lines)
    if name.lower().endswith((".csv", ".tsv", ".xlsx")):
        return "it has no header row of an events, sensors, surveys or velocity log table"
    is_one_long_line = numeric == len(lines) and len(source.head.split()) >= _FEWEST_NUMBERS
    if is_one_long_line or numeric >= max(_FEWEST_NUMERIC_LINES, _LEAST_NUMERIC_SHARE * len(lines)):
        return f"it holds columns of numbers, under no header that gives a station and a time; {_CONVERT}"
    if name.lower().endswith("json") and '"Feature' in source.head and 'time"' in source.head:
        return "it looks like GeoJSON, but there is other text before the JSON begins"
    if source.xml_root and _DATA_SUFFIX.search(name):
        return f"it is XML with the root <{source.xml_root}>, and not StationXML, QuakeML or SeisComP XML"
    if _DATA_SUFFIX.search(name) or not (is_document(content) or is_text(content)):
        return "it is cut short, or is no waveform, metadata, event or table format that northmark reads"
    return None
