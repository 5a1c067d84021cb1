"""Travel times by NIOM: each sensor against the top of its borehole, and each top against the array's reference."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple

import numpy as np

from processing.methods import registry
from processing.methods.propagation import clocks, niom
from processing.methods.propagation.clocks import ClockError
from processing.methods.propagation.pair_times import PairTimes, measure_pair_times
from processing.models import TravelTime
from processing.pipeline.array_records import ArrayRecords, Recording, presumed_depth_m
from stations.geometry import UP, Matrix

VERSION = registry.entry("travel_times").version
# Slower records are of distant earthquakes, and cannot resolve a borehole.
MIN_RATE_HZ = 20.0
# The two peaks of a sensor this shallow are one, so it stands for the surface.
SURFACE_M = 3.0
# A surface sensor this far from a borehole's mouth still sees the same soil times.
_BESIDE_M = 30.0
# Sensors closer than this in plan are in one borehole.
_SAME_HOLE_M = 2.0


def recordings_for(site: ArrayRecords) -> list[Recording]:
    """The recordings that NIOM can use, or none where there is nothing to compare."""
    fast = [one for one in site.recordings if one.motion.rate_hz >= MIN_RATE_HZ]
    return fast if site.event and len(fast) > 1 else []


def measure(
    site: ArrayRecords, rough_axes: Mapping[int, Matrix], lags_s: Mapping[int, float] | None = None
) -> list[TravelTime]:
    """Measure the travel times and clock error of each record that is sampled fast enough.

    Args:
        site: The array's records of one earthquake.
        rough_axes: By sensor id, its axes in the reference's frame.
        lags_s: By sensor id, how late its record is against the reference's.
    """
    recordings = recordings_for(site)
    if not recordings:
        return []
    times = _ArrayTimes(recordings, {site.reference.sensor.pk: np.eye(3), **rough_axes})
    lags = {site.reference.sensor.pk: 0.0, **(lags_s or {})}
    lagged = {index: one for index, one in enumerate(recordings) if one.sensor.pk in lags}
    gross = clocks.gross([one.position_m for one in lagged.values()], [lags[one.sensor.pk] for one in lagged.values()])
    errors = times.clock_errors() | {index: error for index, error in zip(lagged, gross, strict=True) if error}
    return [_travel_time(site, times, index, errors.get(index)) for index in range(len(recordings))]


def to_reference(site: ArrayRecords, travel_times: Sequence[TravelTime]) -> dict[int, float]:
    """By sensor id, the S time that sets the first resonance between the sensor and the array's reference.

    Both see the same standing wave, whose sign first flips at the deeper one's time to the surface.
    """
    times_s = {row.sensor_id: row.s_time_s for row in travel_times if row.s_time_s is not None}
    reference_id = site.reference.sensor.pk
    if reference_id in times_s:
        tops = {row.reference_id for row in travel_times}
        return {pk: max(times_s.get(pk, 0.0), times_s[reference_id]) for pk in (tops | set(times_s)) - {reference_id}}
    return times_s if _is_shallow(site.reference) else {}


def _hole_tops(recordings: Sequence[Recording]) -> list[int]:
    """For each recording, the index of the shallowest in its borehole, or of a surface sensor beside a buried one."""
    order = sorted(range(len(recordings)), key=lambda index: _height_order(recordings[index]))
    tops: dict[int, int] = {}
    for index in order:
        here = recordings[index]
        reach_m = _SAME_HOLE_M if _is_shallow(here) else _BESIDE_M
        near = [(apart_m, top) for top in set(tops.values()) if (apart_m := _apart_m(here, recordings[top])) < reach_m]
        tops[index] = min(near, default=(0.0, index))[1]
    return [tops[index] for index in range(len(recordings))]


class _ArrayTimes:
    """The picks of every record, by its index. `root` is the borehole top with which the other tops are compared."""

    def __init__(self, recordings: Sequence[Recording], rough_axes: Mapping[int, Matrix]) -> None:
        self.recordings = recordings
        self._spectra = niom.spectra_of([one.motion for one in recordings])
        self._axes = [rough_axes.get(one.sensor.pk) for one in recordings]
        self.found: dict[int, PairTimes] = {}
        listed = defaultdict(list)
        for index, top in enumerate(_hole_tops(recordings)):
            listed[top].append(index)
        self.holes = {self._time_borehole(top, indices): indices for top, indices in listed.items()}
        self.root = next(iter(self.holes))
        self.references = {index: top for top, indices in self.holes.items() for index in indices}
        for top in self.holes:
            self.references[top] = self.root
            if top != self.root:
                self.found[top] = self._time_pair(self.root, top, side_by_side=True)

    def clock_errors(self) -> dict[int, ClockError]:
        errors: dict[int, ClockError] = {}
        from_root_s: dict[int, float] = {}
        for top, indices in self.holes.items():
            waves = {index: self.found[index].s_wave for index in indices if index != top}
            delays_s = {top: 0.0} | {index: wave.midpoint_s for index, wave in waves.items() if wave}
            if len(delays_s) > 1:
                errors |= zip(delays_s, clocks.within_borehole(list(delays_s.values())), strict=True)
            if top == self.root:
                from_root_s |= delays_s
            elif link := self.found[top].s_wave:
                from_root_s |= {index: link.midpoint_s + delay_s for index, delay_s in delays_s.items()}
        offsets_m = np.array([self.recordings[index].position_m for index in from_root_s])
        if judged := clocks.across_array(offsets_m, np.array(list(from_root_s.values()))):
            errors |= zip(from_root_s, judged, strict=True)
        return errors

    def _time_borehole(self, top: int, indices: Sequence[int]) -> int:
        """Time a borehole's sensors from its top, and return the top. If the records show a higher sensor, use that."""
        tried = set()
        while top not in tried:
            tried.add(top)
            found = {index: self._time_pair(top, index) for index in indices if index != top}
            higher = [
                (wave.height, index)
                for index, picked in found.items()
                if (wave := picked.s_wave) and picked.lies_higher and index not in tried
            ]
            top = max(higher, default=(0.0, top))[1]
        self.found |= found
        return top

    def _time_pair(self, reference: int, index: int, side_by_side: bool = False) -> PairTimes:
        ours, theirs = self._axes[reference], self._axes[index]
        axes = None if ours is None or theirs is None else theirs @ ours.T
        return measure_pair_times(self._spectra[reference], self._spectra[index], axes, side_by_side=side_by_side)


def _travel_time(array_records: ArrayRecords, times: _ArrayTimes, index: int, clock: ClockError | None) -> TravelTime:
    recording = times.recordings[index]
    result = TravelTime(
        record=recording.record,
        sensor=recording.sensor,
        reference=times.recordings[times.references[index]].sensor,
        event=array_records.event,
        time=array_records.time,
        method_version=VERSION,
    )
    if clock:
        result.clock_error_s, result.details["clock_witnesses"] = round(clock.error_s, 4), clock.witnesses
    if picked := times.found.get(index):
        result.details["axes"] = picked.axes.round(5).tolist()
        result.details["picks"] = [pick and [round(value, 4) for value in astuple(pick)] for pick in picked.picks]
    if picked is None or index in times.holes:
        result.details["top"] = True
        result.reason = "it is the top sensor, from which the others are timed"
    elif picked.s_wave is None:
        result.reason = picked.reason
    elif not any(_is_shallow(times.recordings[one]) for one in times.holes[times.references[index]]):
        result.reason = "no sensor at the surface of this borehole recorded the event"
    elif not picked.s_wave.is_split:
        result.details["merged"] = True
        result.reason = "its two peaks are one, so it lies within a few metres of the surface"
    else:
        result.s_time_s = round(picked.s_wave.travel_time_s, 4)
        result.p_time_s = round(picked.p_wave.travel_time_s, 4) if picked.p_wave else None
    return result


def _is_shallow(recording: Recording) -> bool:
    return presumed_depth_m(recording.sensor) <= SURFACE_M


def _height_order(recording: Recording) -> tuple[float, float, str, str]:
    sensor = recording.sensor
    return presumed_depth_m(sensor), -recording.position_m[UP], sensor.location, sensor.code


def _apart_m(first: Recording, second: Recording) -> float:
    if first.sensor.borehole_id is not None and first.sensor.borehole_id == second.sensor.borehole_id:
        return 0.0
    return math.dist(first.position_m[:UP], second.position_m[:UP])
