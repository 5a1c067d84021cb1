"""What operators take away: metadata with the chosen orientations, and tables as CSV."""

from collections.abc import Collection, Iterator

from django.db.models import QuerySet

from processing.models import Estimate, Solution
from stations import export, geometry
from stations.export import delta, seiscomp
from stations.export.csv_text import csv_lines
from stations.models import Orientation, Sensor
from stations.outcomes import counted

KINDS = ("adopted", "published", "estimated")
_ANCHORS = {
    "reference": "the reference sensor",
    "survey": "surveys",
    "p_wave": "P waves",
    "rayleigh": "Rayleigh waves",
    "love": "Love waves",
}
_ORIENTATION_COLUMNS = (
    *("source", "start", "end", "azimuth_deg", "uncertainty_deg", "tilt_deg", "tilt_azimuth_deg"),
    *("tilt_uncertainty_deg", "declination_deg", "method", "by", "note", "withdrawn_at"),
)
_ESTIMATE_COLUMNS = (
    *("time", "method", "method_version", "accepted", "azimuth_deg", "ci95_deg", "tilt_deg", "tilt_azimuth_deg"),
    *("tilt_ci95_deg", "lag_s", "correlation", "low_hz", "high_hz", "back_azimuth_deg", "distance_deg", "reason"),
)
_DIGITS = 4


def stationxml(kind: str = "adopted", station_ids: Collection[int] | None = None) -> bytes:
    """The metadata of every station, or of some, as StationXML.

    `kind` is "adopted" (with accepted corrections and service visits), "published" (as they came), or "estimated"
    (with every current solution too, reviewed or not).
    """
    return export.stationxml(station_ids, _orientations(kind, station_ids))


def seiscomp_xml(kind: str = "adopted", station_ids: Collection[int] | None = None) -> bytes:
    """The same metadata as `stationxml` gives, as a SeisComP inventory."""
    return seiscomp.from_stationxml(stationxml(kind, station_ids))


def delta_sensors_csv(
    kind: str = "adopted", station_ids: Collection[int] | None = None, notes: list[str] | None = None
) -> Iterator[str]:
    """Rows for install/sensors.csv of GeoNet's delta. What they cannot hold is added to `notes`."""
    rows = delta.rows_of(export.corrected_tree(station_ids, _orientations(kind, station_ids)))
    if notes is not None:
        notes += delta.cautions(rows)
    return csv_lines(delta.SENSOR_COLUMNS, delta.sensor_table(rows), line_end="\n")


def delta_polarities_csv(kind: str = "adopted", station_ids: Collection[int] | None = None) -> Iterator[str]:
    """Rows for install/polarities.csv of GeoNet's delta: the components that are reversed."""
    rows = delta.rows_of(export.corrected_tree(station_ids, _orientations(kind, station_ids)))
    return csv_lines(delta.POLARITY_COLUMNS, delta.polarity_table(rows), line_end="\n")


def differences_csv(kind: str = "adopted", station_ids: Collection[int] | None = None) -> Iterator[str]:
    """Each channel epoch that a correction or a service visit changes, to send to the data centre."""
    header = (
        *("channel", "start", "end", "published_azimuth_deg", "published_dip_deg", "azimuth_deg", "dip_deg"),
        *("uncertainty_deg", "method", "evidence"),
    )
    rows = (
        (
            *(one.channel_id, one.start, one.end, one.published.azimuth_deg, one.published.dip_deg),
            *(one.corrected.azimuth_deg, one.corrected.dip_deg, _rounded("", one.uncertainty_deg)),
            *(one.method, one.evidence),
        )
        for one in export.differences(station_ids, _orientations(kind, station_ids))
    )
    return csv_lines(header, rows)


def orientations_csv(station_ids: Collection[int] | None = None) -> Iterator[str]:
    """Published, measured, adopted and estimated orientations side by side. Withdrawn ones say when they were."""
    sensors = _sensors(station_ids)
    sensor_codes = dict(sensors.values_list("pk", "code"))
    rows = [*Orientation.objects.filter(sensor__in=sensors), *_estimated(station_ids)]
    rows.sort(key=lambda row: (sensor_codes[row.sensor_id], row.start, row.source))
    return csv_lines(
        ("sensor", *_ORIENTATION_COLUMNS),
        (
            (sensor_codes[row.sensor_id], *(_rounded(name, getattr(row, name)) for name in _ORIENTATION_COLUMNS))
            for row in rows
        ),
    )


def estimates_csv(station_ids: Collection[int] | None = None) -> Iterator[str]:
    """Every estimate, refused ones too. An azimuth is from the reference's first horizontal, or else from north."""
    names = ("sensor__code", "reference__code", "event__code", *_ESTIMATE_COLUMNS)
    estimates = Estimate.objects.filter(sensor__in=_sensors(station_ids))
    rows = estimates.order_by("sensor__code", "time", "method", "reference__code").values_list(*names)
    header = ("sensor", "reference", "event", *_ESTIMATE_COLUMNS)
    return csv_lines(header, (map(_rounded, header, row) for row in rows.iterator()))


def _sensors(station_ids: Collection[int] | None) -> QuerySet[Sensor]:
    return Sensor.objects.all() if station_ids is None else Sensor.objects.filter(station__in=station_ids)


def _rounded(name: str, value: object) -> object:
    if not isinstance(value, float):
        return value
    return geometry.wrap_azimuth(value, _DIGITS) if name.endswith("azimuth_deg") else round(value, _DIGITS)


def _orientations(kind: str, station_ids: Collection[int] | None) -> export.Orientations:
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    if kind != "estimated":
        return "adopted" if kind == "adopted" else "published"
    adopted = Orientation.objects.standing().filter(source=Orientation.Source.ADOPTED, sensor__in=_sensors(station_ids))
    return [*adopted.order_by("pk"), *_estimated(station_ids)]


def _estimated(station_ids: Collection[int] | None) -> list[Orientation]:
    """Each solution that has an answer, as an unsaved orientation."""
    solutions = Solution.objects.filter(sensor__in=_sensors(station_ids)).select_related("reference").defer("details")
    return [
        Orientation(
            sensor_id=solution.sensor_id,
            source="estimated",
            start=solution.start,
            end=solution.end,
            azimuth_deg=solution.azimuth_deg,
            uncertainty_deg=solution.ci95_deg,
            tilt_deg=solution.tilt_deg,
            tilt_azimuth_deg=solution.tilt_azimuth_deg,
            tilt_uncertainty_deg=solution.tilt_ci95_deg,
            axes=solution.axes,
            method="northmark estimate",
            note=_evidence(solution),
        )
        for solution in solutions
        if solution.axes
    ]


def _evidence(solution: Solution) -> str:
    against = (
        f" against {solution.reference}" if solution.reference and solution.reference_id != solution.sensor_id else ""
    )
    anchors = " and ".join(_ANCHORS.get(anchor, anchor) for anchor in solution.anchors)
    tied = f", tied to north by {anchors}" if anchors else ""
    return f"Estimated from {counted(solution.events_used, 'event')}{against}{tied}. Not reviewed."
