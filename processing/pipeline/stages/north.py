"""Each sensor's azimuth against true north, from a distant earthquake."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from processing.methods import registry
from processing.methods.distant.teleseism import ImpossibleWave, Misshapen, NeedsChecking, Source
from processing.methods.motion import Motion, Undetermined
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
_Results: TypeAlias = list[tuple[NorthMethod, Fit | Undetermined]]


def estimate(site: ArrayRecords, methods: Collection[str] | None = None) -> list[Estimate]:
    """Run the methods against north (or those named) on each record, and return their unsaved estimates.

    No estimate is made where the source is too near or too far, or the record does not hold the wave.
    """
    found: list[Estimate] = []
    for recording in site.recordings:
        if site.event and (position := recording.sensor.coordinates):
            others = tuple(_source(other, position) for other in site.other_events)
            source = replace(_source(site.event, position), others=others)
            found += _estimates(site, recording, source)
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

    def answer(method: NorthMethod, result: Fit | Undetermined) -> Fit:
        if isinstance(result, Undetermined):
            raise result
        side_deg = (recording.installation.azimuth_deg or 0.0) if near_deg is None else near_deg
        is_opposite = method.use == Use.AXIS and abs(geometry.wrap_difference(result.azimuth_deg - side_deg)) > 90
        return _half_turned(result) if is_opposite else result

    for method, result in _checked_results(recording, source):
        settings, compute = method.load(method.settings), partial(answer, method, result)
        row = outcome(site, recording, method.name, compute, version=method.version, settings=settings)
        if isinstance(result, Misshapen):
            row.details["misshapen"] = result.cause
        if isinstance(result, NeedsChecking):
            row.details["needs_checking"] = True
        if near_deg is None and method.use == Use.AZIMUTH:
            near_deg = row.azimuth_deg
        yield row


def _checked_results(recording: Recording, source: Source) -> _Results:
    """Each method's fit or refusal. Where the record as a whole is in doubt, its fits become refusals too."""
    if doubt := why_no_north(recording.installation):
        return [(method, NeedsChecking(doubt)) for method in _applicable(recording.motion, source)]
    motion = levelled(recording.motion, recording.installation)
    results = _results(motion, source)
    doubt = next((str(result) for _, result in results if isinstance(result, ImpossibleWave)), "")
    if not doubt and results and (wrong_rate := _why_rate_is_wrong(recording, motion, source, _count_fits(results))):
        return [(method, NeedsChecking(wrong_rate)) for method, _ in results]
    return [(method, NeedsChecking(doubt) if doubt and isinstance(one, Fit) else one) for method, one in results]


def _why_rate_is_wrong(recording: Recording, motion: Motion, source: Source, fits: int) -> str:
    """Say so if as many waves are found at the metadata's sample rate as at the file's, which may then be mislabelled.

    At a wrong rate every wave arrives at a wrong time, and one wave can pass for another that moves across it.
    """
    ratio = next((one["published_ratio"] for one in recording.record.problems if "published_ratio" in one), None)
    if ratio is None:
        return ""
    # Only the time of a file's first sample does not depend on the rate.
    first_s = min((one.start.timestamp() for one in recording.record.segments.all()), default=motion.start_s)
    rival = replace(motion, rate_hz=motion.rate_hz * ratio, start_s=first_s + (motion.start_s - first_s) / ratio)
    if _count_fits(_results(rival, source)) < max(fits, 1):
        return ""
    return "the waves arrive on time at the sample rate of the metadata, so the file's rate may be wrong; check both"


def _applicable(motion: Motion, source: Source) -> list[NorthMethod]:
    ordered = sorted(registry.of_kind(NorthMethod), key=lambda method: method.use == Use.AXIS)
    return [method for method in ordered if method.load(method.applies)(motion, source)]


def _results(motion: Motion, source: Source) -> _Results:
    results: _Results = []
    for method in _applicable(motion, source):
        try:
            results.append((method, method.load(method.function)(motion, source)))
        except Undetermined as refusal:
            results.append((method, refusal))
    return results


def _count_fits(results: _Results) -> int:
    return sum(isinstance(result, Fit) for _, result in results)


def _half_turned(fit: Fit) -> Fit:
    details = fit.details.copy()
    if "bands" in details:
        details["bands"] = [
            {**band, "azimuth_deg": geometry.wrap_azimuth(band["azimuth_deg"] + 180, 1)} for band in details["bands"]
        ]
    return replace(fit, axes=geometry.turned_axes(fit.azimuth_deg + 180), details=details)
