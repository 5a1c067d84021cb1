"""The direction and speed at which an earthquake's waves crossed an array of several boreholes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from processing.methods import registry
from processing.methods.motion import Undetermined
from processing.methods.propagation import direction, niom
from processing.methods.propagation.heading import Heading, before_s_wave, fit_heading
from processing.methods.propagation.picks import peak_near
from processing.models import Propagation, TravelTime
from processing.pipeline.array_records import ArrayRecords, Recording
from processing.pipeline.stages.travel_times import SURFACE_M, recordings_for
from stations import geometry
from stations.geometry import UP, Matrix, Vector

VERSION = registry.entry("directions").version
# The direct waves, with little of the coda that comes from all sides.
_WINDOW_S = 30.0
# A clock that is out by more than this would pass for the wave's own delay.
_CLOCK_S = 0.025
# About the width of a pulse.
_REACH_S = 0.02
_COMPONENTS = ("east", "north", "up")


def measure(
    site: ArrayRecords, rough_axes: Mapping[int, Matrix], travel_times: Sequence[TravelTime]
) -> list[Propagation]:
    """Fit plane waves to the array's records. The one result holds the reason if they give no direction.

    There is no result where fewer than two records are sampled fast enough.
    """
    recordings = recordings_for(site)
    if not recordings:
        return []
    row = Propagation(array=site.array, event=site.event, time=site.time, method_version=VERSION)
    try:
        direction.require_area(np.array([one.position_m for one in recordings]))
        _fill(row, recordings, rough_axes, {one.sensor_id: one for one in travel_times})
    except Undetermined as refusal:
        row.reason = str(refusal)
    return [row]


def _fill(
    row: Propagation, recordings: Sequence[Recording], rough_axes: Mapping[int, Matrix], timed: Mapping[int, TravelTime]
) -> None:
    recordings = [one for one in recordings if abs(timed[one.sensor.pk].clock_error_s or 0) < _CLOCK_S]
    offsets_m = np.array([one.position_m for one in recordings]).reshape(-1, 3)
    direction.require_area(offsets_m)
    rows = [timed[one.sensor.pk] for one in recordings]
    spectra = niom.spectra_of([one.motion for one in recordings], _WINDOW_S)
    axes = _all_axes(recordings, spectra, rough_axes)
    spectra = [spectrum.aligned(one) for spectrum, one in zip(spectra, axes, strict=True)]
    by_height = np.argsort(-offsets_m[:, UP], kind="stable")
    tops = by_height[np.unique(offsets_m[by_height, :UP].round(), axis=0, return_index=True)[1]]
    early = before_s_wave([recordings[top].motion.aligned(axes[top]) for top in tops])
    early_spectra = niom.spectra_of(early, _WINDOW_S) if early else []
    heading = fit_heading([spectra[top] for top in tops], offsets_m[tops], early_spectra)
    row.azimuth_deg, row.ci95_deg = geometry.wrap_azimuth(heading.azimuth_deg, 2), round(heading.ci95_deg, 2)

    # Only sensors whose own travel time could be picked enter the sum, which leaves bad channels out.
    depth_times_s = {index: _depth_times_s(recordings[index], one) for index, one in enumerate(rows)}
    clear = [index for index in by_height if not np.isnan(depth_times_s[index]).all()]
    if len(clear) > 1:
        models = niom.niom(spectra[clear[0]], [spectra[index] for index in clear[1:]])
        one_way_s = np.array([depth_times_s[index] for index in clear])
        row.waves = _waves(models, offsets_m[clear] - offsets_m[clear[0]], one_way_s, heading)
    speeds_m_s = [wave["speed_m_s"] for wave in row.waves if wave["component"] != "up" and not wave["reason"]]
    if speeds_m_s:
        row.speed_m_s = round(float(np.mean(speeds_m_s)), 1)
        sine = min(row.speed_m_s * float(np.linalg.norm(heading.s_slowness_s_m)), 1.0)
        row.incidence_deg = round(math.degrees(math.asin(sine)), 2)


def _all_axes(
    recordings: Sequence[Recording], spectra: Sequence[niom.Spectrum], rough_axes: Mapping[int, Matrix]
) -> list[Matrix]:
    first = spectra[0].aligned(rough_axes.get(recordings[0].sensor.pk, np.eye(3)))
    return [
        rough_axes[one.sensor.pk] if one.sensor.pk in rough_axes else niom.best_turn(first, spectrum)
        for one, spectrum in zip(recordings, spectra, strict=True)
    ]


def _depth_times_s(recording: Recording, row: TravelTime) -> Vector:
    """The one-way time of each component: 0 at the surface, and NaN where it is unknown."""
    if row.details.get("merged") or (row.details.get("top") and (recording.depth_m or 0) <= SURFACE_M):
        return np.zeros(3)
    return np.array([row.s_time_s, row.s_time_s, row.p_time_s], dtype=float)


def _waves(models: niom.Models, offsets_m: Matrix, one_way_s: Matrix, heading: Heading) -> list[dict[str, Any]]:
    pulses = np.concatenate([models.input[None], models.outputs])
    waves = []
    for component, name in enumerate(_COMPONENTS):
        slowness = heading.p_slowness_s_m if component == UP else None
        crossing_s = offsets_m[:, :UP] @ (heading.s_slowness_s_m if slowness is None else slowness)
        for wave, sign in (("incident", -1), ("reflected", 1)):
            picked = [
                peak_near(models.lags_s, pulse, level_s + sign * time_s, min(_REACH_S, time_s or math.inf))
                for pulse, level_s, time_s in zip(
                    pulses[:, component], crossing_s, one_way_s[:, component], strict=True
                )
            ]
            waves.append({"component": name, "wave": wave, **_plane_wave(offsets_m, np.array(picked, dtype=float))})
    return waves


def _plane_wave(offsets_m: Matrix, times_s: Vector) -> dict[str, Any]:
    found = np.isfinite(times_s)
    try:
        wave = direction.fit_plane_wave(offsets_m[found], times_s[found])
    except Undetermined as refusal:
        return {"reason": str(refusal)}
    return {
        "reason": "",
        "speed_m_s": round(wave.speed_m_s, 1),
        "azimuth_deg": geometry.wrap_azimuth(wave.azimuth_deg, 1),
        "incidence_deg": round(wave.incidence_deg, 2),
        "rising": bool(wave.slowness_s_m[UP] > 0),
        "misfit_s": round(wave.misfit_s, 4),
        "sensors": wave.sensors,
    }
