"""Each sensor's azimuth against true north, from a distant earthquake."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

from processing.methods import registry
from processing.methods.distant.teleseism import Source
from processing.methods.motion import Undetermined
from processing.methods.registry import NorthMethod, Use
from processing.methods.results import Fit
from processing.models import Estimate
from processing.pipeline.array_records import ArrayRecords, Recording
from processing.pipeline.doubts import why_no_north
from processing.pipeline.levelling import levelled
from processing.pipeline.stages.estimates import outcome
from stations import geometry
from stations.models import Event

VERSION = max(method.version for method in registry.of_kind(NorthMethod))
SETTINGS: dict[str, dict[str, object]] = {
    method.name: method.load(method.settings) for method in registry.of_kind(NorthMethod)
}
# Most earthquakes are shallow. A deep one taken for shallow has its P wave in the noise window, and is refused.
_UNKNOWN_DEPTH_KM = 20.0


def estimate(site: ArrayRecords, methods: Collection[str] | None = None) -> list[Estimate]:
    """Run the methods against north (or those named) on each record, and return their unsaved estimates.

    No estimate is made where the source is too near or too far, or the record does not hold the wave.
    """
    found: list[Estimate] = []
    for recording in site.recordings:
        if site.event and (position := recording.sensor.coordinates):
            others = tuple(_source(other, position) for other in site.other_events)
            found += _estimates(site, recording, replace(_source(site.event, position), others=others))
    return [one for one in found if methods is None or one.method in methods]


def _source(event: Event, position: tuple[float, float]) -> Source:
    path = geometry.distance_and_azimuth(*position, event.latitude, event.longitude)
    depth_km = _UNKNOWN_DEPTH_KM if event.depth_km is None else event.depth_km
    return Source(event.time.timestamp(), *path, depth_km, event.magnitude)


def _estimates(site: ArrayRecords, recording: Recording, source: Source) -> Iterator[Estimate]:
    """A method that finds only an axis is shown on the side of the record's other estimates, or else as published.

    That choice is only for the reader. Solutions take such an estimate to be known to within 180°.
    """
    near_deg = None

    def fit(method: NorthMethod) -> Fit:
        if doubt := why_no_north(recording.installation):
            raise Undetermined(doubt)
        found: Fit = method.load(method.function)(levelled(recording.motion, recording.installation), source)
        side_deg = (recording.installation.azimuth_deg or 0.0) if near_deg is None else near_deg
        is_opposite = method.use == Use.AXIS and abs(geometry.wrap_difference(found.azimuth_deg - side_deg)) > 90
        return _half_turned(found) if is_opposite else found

    for method in sorted(registry.of_kind(NorthMethod), key=lambda method: method.use == Use.AXIS):
        if method.load(method.applies)(recording.motion, source):
            settings = method.load(method.settings)
            row = outcome(site, recording, method.name, partial(fit, method), version=method.version, settings=settings)
            if near_deg is None and method.use == Use.AZIMUTH:
                near_deg = row.azimuth_deg
            yield row


def _half_turned(fit: Fit) -> Fit:
    details = fit.details.copy()
    if "bands" in details:
        details["bands"] = [
            {**band, "azimuth_deg": geometry.wrap_azimuth(band["azimuth_deg"] + 180, 1)} for band in details["bands"]
        ]
    return replace(fit, axes=geometry.turned_axes(fit.azimuth_deg + 180), details=details)
