"""Errors, refusals and intervals of every pair method, on simulated sensors and on real records.

Run with `python -m benchmarks.accuracy`. The real records are checked where NORTHMARK_TEST_DATA names their folder.
"""

import argparse
import math
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from processing.methods.adjustment.tracks import combine_fits
from processing.methods.motion import Motion, Undetermined
from processing.methods.pairs import cross_checks, presets
from processing.methods.pairs.correlation import NOISE_BAND_HZ, Comparison, Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import pair_of
from processing.methods.results import Fit
from processing.simulation.ambient import record_noise
from processing.simulation.draws import random_earthquakes, random_site
from processing.simulation.local import record_earthquake
from processing.simulation.sites import BROADBAND, Earthquake, Site
from stations.geometry import UP, Matrix, angle_between, azimuth_of, wrap_difference
from tests.real_pairs import PAIRS, real_pair

COVERAGE = (0.92, 0.99)
GROSS_DEG, MAX_GROSS_SHARE = 20.0, 0.005
EVENTS, DEEPEST_M, MAX_AZIMUTH_DEG, MAX_TILT_DEG = 10, 200.0, 0.5, 1.0
SKEW_DEG = 0.2
# Nineteen in twenty should agree. Among a few dozen comparisons, chance alone may bring that down to this.
MIN_REAL_AGREEMENT = 0.85

METHODS: dict[str, Callable[[Comparison], Fit]] = {
    "correlation": Comparison.answer,
    "coherence": lambda one: cross_checks.fit_coherence(one.pair, one.answer()),
    "principal_axes": lambda one: cross_checks.fit_principal_axes(one.pair, one.answer()),
    "array": partial(presets.fit_preset, procedure=presets.ARRAY),
    "kiknet": partial(presets.fit_preset, procedure=presets.KIKNET),
}


def draw(index: int) -> tuple[Site, Soil, np.random.Generator]:
    """One site in five has a wrong clock. A third each have a velocity log, a depth alone, and neither."""
    random = np.random.default_rng([2, index])
    site = random_site(random, f"A{index}").changed(1, clock_error_s=random.normal(0, 2) * (index % 5 == 0))
    depth_m = site.sensors[1].depth_m
    soils = Soil.between(site.soil.s_time_s(depth_m)), Soil.between(depth_m=depth_m), Soil()
    return site, soils[index % 3], random


def out_of_square(site: Site, motions: list[Motion]) -> list[Motion]:
    """The simulator's channels are exactly square to each other, and no real ones are."""
    skews = site.random("skew").normal(0, math.radians(SKEW_DEG), (len(motions), 3, 3))
    return [replace(one, data=one.data + skew @ one.data) for one, skew in zip(motions, skews, strict=True)]


def compare(site: Site, soil: Soil, earthquake: Earthquake) -> Comparison:
    motions = record_earthquake(site, earthquake, duration_s=120, rate_hz=40)
    return Correlator(pair_of(*out_of_square(site, motions))).compare(soil)


def errors(fit: Fit, truth: Matrix) -> tuple[float, float, float, float]:
    """The azimuth's error and interval, then the tilt's, which are NaN where no tilt is given."""
    tilt = (angle_between(fit.axes[UP], truth[UP]), fit.tilt_ci95_deg) if fit.tilt_ci95_deg else (math.nan, math.nan)
    return abs(wrap_difference(fit.azimuth_deg - azimuth_of(truth))), fit.ci95_deg, *tilt


def single_records(sensors: int) -> bool:
    found, false_faults = defaultdict(list), 0
    for index in range(sensors):
        site, soil, random = draw(index)
        (earthquake,) = random_earthquakes(random, site, 1)
        truth, comparison = site.sensors[1].axes(earthquake.time), compare(site, soil, earthquake)
        false_faults += bool(comparison.faults)
        for name, method in METHODS.items():
            with suppress(Undetermined):
                found[name].append(errors(method(comparison), truth))
        # Most sites get broadband sensors for the noise. Accelerometers seldom feel the microseism.
        if index % 4:
            site = replace(site, sensors=tuple(replace(sensor, instrument=BROADBAND) for sensor in site.sensors))
        noise = pair_of(*out_of_square(site, record_noise(site, earthquake.time, duration_s=3 * 3600)), NOISE_BAND_HZ)
        if fit := Correlator(noise).compare(soil).fit:
            found["noise"].append(errors(fit, truth))
    print(f"{sensors} simulated sensors, 5 to 2,000 m deep, one record each. Errors and intervals are medians.")
    print(f"  {'method':15} refused   error  interval  covered    >{GROSS_DEG:g}°    tilt error  interval  covered")
    passed = [_row(name, np.array(found[name]), sensors) for name in [*METHODS, "noise"]]
    print(f"  healthy pairs with a channel wrongly blamed: {false_faults}")
    return all(passed)


def _row(name: str, found: Matrix, sensors: int) -> bool:
    error, interval = found[:, :2].T
    tilt, tilt_interval = found[np.isfinite(found[:, 2]), 2:].T
    coverages, gross = [np.mean(error <= interval)], np.mean(error > GROSS_DEG)
    line = (
        f"  {name:15} {1 - len(found) / sensors:7.1%} {np.median(error):6.2f}° {np.median(interval):8.2f}° "
        f"{coverages[0]:8.1%} {gross:7.2%}"
    )
    if len(tilt):
        coverages.append(np.mean(tilt <= tilt_interval))
        line += f" {np.median(tilt):12.2f}° {np.median(tilt_interval):8.2f}° {coverages[1]:8.1%}"
    passed = gross < MAX_GROSS_SHARE and all(COVERAGE[0] <= one <= COVERAGE[1] for one in coverages)
    print(line + ("" if passed else "   MISSED"))
    return passed


def ten_events(sensors: int) -> bool:
    found = []
    for index in range(sensors):
        site, soil, random = draw(index)
        if site.sensors[1].depth_m > DEEPEST_M:
            continue
        fits: list[Fit] = []
        for earthquake in random_earthquakes(random, site, 3 * EVENTS):
            fits += filter(None, [compare(site, soil, earthquake).fit])
            if len(fits) == EVENTS:
                found.append(errors(combine_fits(fits), site.sensors[1].axes(earthquake.time)))
                break
    error, interval, tilt, tilt_interval = np.array(found).T
    print(f"\n{len(found)} simulated sensors down to {DEEPEST_M:g} m, {EVENTS} usable events each, as in a solution")
    for name, errors_deg, intervals_deg, target_deg in (
        ("azimuth", error, interval, MAX_AZIMUTH_DEG),
        ("tilt", tilt, tilt_interval, MAX_TILT_DEG),
    ):
        print(
            f"  {name:8} median error {np.nanmedian(errors_deg):.2f}° (target {target_deg:g}°), "
            f"interval {np.nanmedian(intervals_deg):.2f}°, covered {np.mean(errors_deg <= intervals_deg):.1%}"
        )
    return bool(np.median(error) < MAX_AZIMUTH_DEG and np.nanmedian(tilt) < MAX_TILT_DEG)


def real_splits(reference: Motion, sensor: Motion, band_hz: tuple[float, float]) -> Iterator[tuple[str, Fit, Fit]]:
    """Pairs of answers from separate parts of one record, where both parts give one."""
    whole = Correlator(pair_of(reference, sensor, band_hz)).compare(Soil()).fit
    if whole is None or whole.band_hz is None:
        return
    # The whole record has shown that this band lies below the resonance, which a part of it may be too narrow to show.
    soil = Soil.between(1 / 4 / (1.1 * whole.band_hz[1]))
    waveforms, rate_hz = pair_of(reference, sensor).waveforms(whole.band_hz, 0.0)
    energy = np.cumsum((waveforms[:3] ** 2).sum(axis=0))
    even_s = max(reference.start_s, sensor.start_s) + np.searchsorted(energy, energy[-1] / 2) / rate_hz
    middle_hz = whole.band_hz[0] * 2 ** (round(math.log2(whole.band_hz[1] / whole.band_hz[0])) / 2)
    splits = {
        name: [(sensor.between(*span), band_hz) for span in ((sensor.start_s, at_s), (at_s, sensor.end_s))]
        for name, at_s in (("halves in time", (sensor.start_s + sensor.end_s) / 2), ("halves in energy", even_s))
    }
    splits["separate bands"] = [(sensor, (band_hz[0], middle_hz)), (sensor, (middle_hz, band_hz[1]))]
    for name, parts in splits.items():
        with suppress(Undetermined):
            first, second = (Correlator(pair_of(reference, *part)).compare(soil).answer() for part in parts)
            yield name, first, second


def real_records(folder: Path) -> bool:
    print("\nReal records: how far two parts of one record differ, against their joint 95% interval")
    agree = []
    for name, (source, *_) in PAIRS.items():
        band_hz = NOISE_BAND_HZ if source == "noise-days" else (0.0, math.inf)
        for split, first, second in real_splits(*real_pair(folder, name), band_hz):
            checks = [("azimuth", abs(wrap_difference(first.azimuth_deg - second.azimuth_deg)), "ci95_deg")]
            if first.tilt_ci95_deg and second.tilt_ci95_deg:
                checks.append(("tilt", angle_between(first.axes[UP], second.axes[UP]), "tilt_ci95_deg"))
            line = f"  {name:5}{split:17}"
            for angle, apart_deg, field in checks:
                joint_deg = math.hypot(getattr(first, field), getattr(second, field))
                agree.append(apart_deg <= joint_deg)
                line += f" {angle} {apart_deg:5.2f}° {'<' if agree[-1] else '>'} {joint_deg:5.2f}°  "
            print(line.rstrip())
    print(f"  {sum(agree)} of {len(agree)} agree")
    return bool(np.mean(agree) >= MIN_REAL_AGREEMENT)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=1500)
    sensors = parser.parse_args().sensors
    passed = [single_records(sensors), ten_events(sensors // 5)]
    if folder := os.environ.get("NORTHMARK_TEST_DATA"):
        passed.append(real_records(Path(folder)))
    else:
        print("\nThe real records were not checked: NORTHMARK_TEST_DATA is not set.")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
