"""Rows for `install/sensors.csv` and `install/polarities.csv` of GeoNet's metadata repository, delta.

Delta gives a sensor one azimuth, that of its first horizontal. It takes the second to be 90° clockwise of that, and
the vertical to point up. A component that points the opposite way is listed in the table of polarities.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from lxml import etree

from stations import codes, geometry, spans
from stations.export.inventory import BY_HAND, CHANNEL, Node, walk
from stations.importing.readers.markup import child, text_at
from stations.models import Epoch, Sensor
from stations.orientations.sensor_epochs import SensorEpoch

SENSOR_COLUMNS = (
    *("Make", "Model", "Serial", "Station", "Location", "Azimuth", "Method", "Dip", "Depth", "North", "East"),
    *("Scale Factor", "Scale Bias", "Start Date", "End Date"),
)
POLARITY_COLUMNS = (
    *("Station", "Location", "Sublocation", "Subsource", "Primary", "Reversed", "Method", "Citation"),
    *("Start Date", "End Date"),
)
_OPEN_END = "9999-01-01T00:00:00Z"
# Beyond this, the azimuth of the first horizontal does not describe the second.
_SQUARE_DEG = 5.0


@dataclass(frozen=True)
class Row:
    """A sensor during a time in which nothing that delta holds of it changes."""

    sensor: Sensor
    installation_id: int | None
    make: str
    model: str
    serial_number: str
    azimuth_deg: float | None
    method: str  # "onsite", "offsite", or empty where it is not known
    dip_deg: float
    depth_m: float | None
    reversed_components: tuple[tuple[str, str], ...]  # each letter, with how that is known
    is_square: bool
    start: datetime
    end: datetime | None


def rows_of(networks: Sequence[Node]) -> list[Row]:
    """The rows for a tree of metadata, in delta's own order: by make, model, serial number and start."""
    by_sensor = defaultdict(list)
    for station in (one for network in networks for one in network.children):
        for node in walk(station.children):
            if node.level == CHANNEL and node.facts["seismic"]:
                network, code, location, channel = node.codes
                dated = replace(
                    node, start=node.start or station.start or spans.EARLIEST, end=spans.open_if_far(node.end)
                )
                by_sensor[codes.sensor_code(network, code, location, codes.instrument_of(channel))].append(dated)
    sensors = Sensor.objects.filter(code__in=by_sensor).select_related("station").prefetch_related("installations")
    rows: list[Row] = []
    for sensor in sensors:
        for row in _rows_of_sensor(sensor, by_sensor[sensor.code]):
            # A change of digitizer begins a new epoch, but no new row.
            follows = rows and row.start - spans.last(rows[-1]) <= spans.LONGEST_PAUSE
            if follows and replace(row, start=rows[-1].start, end=rows[-1].end) == rows[-1]:
                rows[-1] = replace(rows[-1], end=row.end)
            else:
                rows.append(row)
    return sorted(rows, key=lambda row: (row.make, row.model, row.serial_number, row.start, row.sensor.code))


def sensor_table(rows: Sequence[Row]) -> Iterator[list[object]]:
    """The cells of `SENSOR_COLUMNS`. An unknown azimuth or depth is empty."""
    for row in rows:
        names = [row.make, row.model, row.serial_number, row.sensor.station.code, row.sensor.location]
        orientation = [_plain(row.azimuth_deg), row.method, _plain(row.dip_deg), _plain(row.depth_m)]
        yield [*names, *orientation, 0, 0, 1, 0, _time(row.start), _time(row.end)]


def polarity_table(rows: Sequence[Row]) -> Iterator[list[object]]:
    """The cells of `POLARITY_COLUMNS`, for each component that is reversed."""
    for row in sorted(rows, key=lambda row: (row.sensor.code, row.start)):
        for letter, method in row.reversed_components:
            place = [row.sensor.station.code, row.sensor.location, ""]
            yield [*place, letter, "", "true", method, "", _time(row.start), _time(row.end)]


def cautions(rows: Sequence[Row]) -> list[str]:
    """What the table of sensors does not say by itself."""
    said = []
    for row in rows:
        if letters := " and ".join(letter for letter, _ in row.reversed_components):
            said.append(f"{row.sensor}: {letters} reversed {spans.described(row)}; export delta-polarities too")
        if not row.is_square:
            said.append(f"{row.sensor}: its axes are not square {spans.described(row)}, which delta cannot hold")
    return said


def _rows_of_sensor(sensor: Sensor, nodes: Sequence[Node]) -> Iterator[Row]:
    parts: list[spans.Span] = [*nodes, *sensor.installations.all()]
    edges = {edge for one in parts for edge in (one.start, one.end) if edge}
    starts = sorted(edges)
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        current = [node for node in nodes if spans.first(node) <= start < spans.last(node)]
        if current:
            # Where streams disagree the fastest counts, as it does in every estimate.
            current.sort(key=lambda node: node.facts.get("sample_rate_hz") or 0)
            yield _row(sensor, {node.codes[-1][-1]: node for node in current}, start, end)


def _row(sensor: Sensor, by_letter: Mapping[str, Node], start: datetime, end: datetime | None) -> Row:
    angles = {
        letter: Epoch(azimuth_deg=one.axis.azimuth_deg, dip_deg=one.axis.dip_deg) for letter, one in by_letter.items()
    }
    epoch = SensorEpoch(sensor.pk, start, end, angles)
    leading = by_letter[epoch.first_horizontal or min(by_letter)]
    element = etree.fromstring(leading.xml) if leading.xml else None
    reversed_components, is_square = [], True
    for letter, vector in sorted(epoch.layout.items()):
        usual = geometry.direction(90, 0) if abs(vector[geometry.UP]) < 0.7 else geometry.direction(0, -90)
        if letter != epoch.first_horizontal:
            off_deg = geometry.angle_between(vector, usual)
            is_square &= min(off_deg, 180 - off_deg) <= _SQUARE_DEG
            if off_deg > 135:
                reversed_components.append(
                    (letter, "study" if any(one.correction for one in by_letter.values()) else "")
                )
    installation = sensor.installation_at(start)
    is_other_model = any("model" in changed for _, changed in leading.visits)
    return Row(
        sensor,
        installation.pk if installation else None,
        "" if is_other_model else text_at(element, "Sensor", "Manufacturer"),
        installation.model if installation else "",
        installation.serial_number if installation else "",
        epoch.azimuth_deg,
        "" if epoch.azimuth_deg is None else _method(leading, child(element, "Azimuth")),
        (leading.axis.dip_deg or 0.0) if epoch.first_horizontal else 0.0,
        sensor.at(start).depth_m,
        tuple(reversed_components),
        is_square,
        start,
        end,
    )


def _method(node: Node, published: etree._Element | None) -> str:
    """Delta's two words: "onsite" for an azimuth measured at the station, "offsite" for one found from records."""
    if node.correction and node.axis.azimuth_deg != node.published.azimuth_deg:
        if node.correction.method == BY_HAND:
            return ""
        # A correction comes from northmark's estimates, or else from a survey.
        return "offsite" if node.correction.method.startswith("northmark") else "onsite"
    if any("azimuth_deg" in changed for _, changed in node.visits):
        return "onsite"
    method = "" if published is None else published.get("measurementMethod", "")
    return method if method in ("onsite", "offsite") else "offsite" if method.startswith("northmark") else ""


def _plain(value: float | None) -> float | None:
    """Delta writes 90, not 90.0."""
    return int(value) if value is not None and value == int(value) else value


def _time(time: datetime | None) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}" if time else _OPEN_END
