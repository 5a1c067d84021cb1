"""Turning a method's answer, or its refusal, into an unsaved `Estimate`."""

from collections.abc import Callable, Mapping
from typing import Any

from processing.methods.motion import Undetermined
from processing.methods.results import Fit
from processing.models import Estimate, Record
from processing.pipeline.array_records import ArrayRecords, Recording
from stations import geometry


def outcome(
    site: ArrayRecords,
    recording: Recording,
    method: str,
    compute: Callable[[], Fit],
    *,
    reference: Recording | None = None,
    version: int,
    settings: Mapping[str, Any],
) -> Estimate:
    """Call `compute`, and return an accepted estimate of its fit, or a rejected one with its refusal's reason."""
    estimate = blank(site, recording.record, method, reference)
    estimate.method_version, estimate.settings = version, dict(settings)
    try:
        fit = compute()
    except Undetermined as refusal:
        estimate.reason = str(refusal)
        return estimate
    estimate.accepted = True
    estimate.axes = fit.axes.round(7).tolist()
    estimate.azimuth_deg = geometry.wrap_azimuth(fit.azimuth_deg, 4)
    estimate.ci95_deg = round(min(float(fit.ci95_deg), 180.0), 4)
    if fit.tilt_ci95_deg is not None:
        tilt_deg, towards_deg = geometry.tilt_of(fit.axes)
        estimate.tilt_deg, estimate.tilt_azimuth_deg = round(tilt_deg, 4), geometry.wrap_azimuth(towards_deg, 4)
        estimate.tilt_ci95_deg = round(float(fit.tilt_ci95_deg), 4)
    estimate.lag_s = None if fit.lag_s is None else round(float(fit.lag_s), 6)
    estimate.correlation = None if fit.correlation is None else max(-1.0, min(round(float(fit.correlation), 5), 1.0))
    if fit.band_hz:
        estimate.low_hz, estimate.high_hz = map(float, fit.band_hz)
    estimate.details = fit.details.copy()
    return estimate


def blank(site: ArrayRecords, record: Record, method: str, reference: Recording | None = None) -> Estimate:
    """An estimate that is not accepted, and has no reason yet."""
    distance_deg, back_azimuth_deg = site.distance_and_back_azimuth(record.sensor) or (None, None)
    return Estimate(
        record=record,
        sensor=record.sensor,
        reference=reference.sensor if reference else None,
        event=site.event,
        time=site.time,
        method=method,
        accepted=False,
        distance_deg=distance_deg,
        back_azimuth_deg=back_azimuth_deg,
    )
