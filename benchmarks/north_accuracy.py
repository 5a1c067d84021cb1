"""Errors and intervals of the P, Rayleigh and Love methods at lone stations, event by event and solved.

Run with `python -m benchmarks.north_accuracy`. There are three parts: simulated records, simulated estimates with the
traits of a real station's, and the real global stations where NORTHMARK_TEST_DATA names their folder. Real paths turn
single waves by over 20° now and then, which no method can see in one record, so only solutions have a limit on that.
"""

import argparse
import math
import os
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.watching import look
from processing.methods import registry
from processing.methods.adjustment.evidence import BEARING_METHODS, Bearings
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.rotations import turns
from processing.methods.distant.teleseism import Source
from processing.methods.motion import Motion, Undetermined
from processing.simulation import draws
from processing.simulation.distant import record_teleseism
from processing.simulation.estimates import distant_estimates, random_catalogue
from processing.simulation.sites import BROADBAND
from stations import geometry
from tests.real_teleseisms import global_stations

COVERAGE = (0.92, 0.99)
GROSS_DEG, MAX_GROSS_SHARE = 20.0, 0.005
FEW_EVENTS, MAX_ERROR_DEG, MAX_CI95_DEG = 3, 2.0, 8.0
# What plain independent code reached on the global stations, with room for their published azimuths' own errors of 3°.
LEAST_REAL_LOVE, MAX_REAL_MEDIAN_DEG, MAX_REAL_DEG = 14, 6.0, 15.0
METHODS = [registry.entry(name) for name in BEARING_METHODS]
SOLUTION, PLAIN_MEAN = "solution", "plain mean"
HEADING = f"  {'':22}{'accepted':>9}{'refused':>9}{'median error':>14}{'median ±':>10}{'coverage':>10}{'over 20°':>10}"


def station_records(seed: int, events: int) -> tuple[float, list[tuple[Motion, Source]]]:
    """A random broadband sensor's true azimuth, and its records."""
    random = np.random.default_rng(seed)
    site = draws.random_site(random, f"S{seed}")
    instrument = replace(BROADBAND, noise_density=BROADBAND.noise_density * 10 ** random.uniform(0, 1.5))
    sensor = replace(site.sensors[1], instrument=instrument)
    site = replace(site, sensors=(sensor,))
    records = [
        (record_teleseism(site, one)[0], Source(one.time.timestamp(), *site.path(one), one.depth_km))
        for one in draws.random_teleseisms(random, site, events)
    ]
    return geometry.azimuth_of(sensor.axes(site.installed)), records


def estimate(records: Iterable[tuple[Motion, Source]], tried: Counter[str]) -> Bearings:
    """Every accepted estimate. `tried` counts the records to which each method applied."""
    found = []
    for motion, source in records:
        for index, method in enumerate(METHODS):
            if method.load(method.applies)(motion, source):
                tried[method.label] += 1
                with suppress(Undetermined):
                    fit = method.load(method.function)(motion, source)
                    found.append((source.origin_s, index, fit.azimuth_deg, fit.ci95_deg / Z95, source.back_azimuth_deg))
    times_s, methods, *angles_deg = np.reshape(found, (-1, 5)).T
    return Bearings(times_s, np.zeros(len(found), dtype=np.intp), methods.astype(np.intp), *angles_deg)


def single_errors(estimates: Bearings, true_deg: float) -> Iterable[tuple[str, tuple[float, float]]]:
    """Each estimate's method, error and interval. A Love wave's error is that of its axis."""
    folds = 360 / estimates.circles_deg
    errors_deg = np.abs(geometry.differences(folds * (estimates.azimuths_deg - true_deg))) / folds
    labels = (METHODS[index].label for index in estimates.methods)
    return zip(labels, zip(errors_deg, Z95 * estimates.sigmas_deg, strict=True), strict=True)


def solved(estimates: Bearings, true_deg: float, events: int | None = None) -> tuple[float, float]:
    """The error and the interval of the solution that northmark reports."""
    solution = look(estimates, events or len(np.unique(estimates.times_s))).solutions[-1]
    return abs(geometry.wrap_difference(solution.azimuth_deg - true_deg)), solution.ci95_deg


def plain_mean(estimates: Bearings, true_deg: float) -> tuple[float, float]:
    """The baseline: the mean of the P and Rayleigh estimates, with its textbook interval."""
    azimuths_deg = estimates.azimuths_deg[estimates.circles_deg == 360]
    count = len(azimuths_deg)
    half_width_deg = stats.t.ppf(0.975, count - 1) * geometry.circular_deviation(azimuths_deg) / math.sqrt(count)
    return abs(geometry.wrap_difference(geometry.circular_mean(azimuths_deg) - true_deg)), half_width_deg


def row(name: str, found: Sequence[tuple[float, float]], tried: int, holds: bool = True) -> bool:
    errors_deg, ci95_deg = np.array(found).T
    print(
        f"  {name:22}{len(found):9}{1 - len(found) / tried:9.1%}{np.median(errors_deg):13.2f}°"
        f"{np.median(ci95_deg):9.1f}°{np.mean(errors_deg <= ci95_deg):10.1%}"
        f"{np.mean(errors_deg > GROSS_DEG):10.2%}{'' if holds else '  MISSED'}"
    )
    return holds


def is_honest(found: Sequence[tuple[float, float]], max_gross_share: float = 1.0) -> bool:
    errors_deg, ci95_deg = np.array(found).T
    is_covered = COVERAGE[0] <= np.mean(errors_deg <= ci95_deg) <= COVERAGE[1]
    return bool(is_covered and np.mean(errors_deg > GROSS_DEG) < max_gross_share)


def simulated_records(sensors: int, events: int) -> bool:
    found, tried = defaultdict(list), Counter[str]()
    for seed in range(sensors):
        true_deg, records = station_records(seed, events)
        estimates = estimate(records, tried)
        for label, error in single_errors(estimates, true_deg):
            found[label].append(error)
        if np.count_nonzero(estimates.circles_deg == 360) > 1:
            found[SOLUTION].append(solved(estimates, true_deg))
            found[PLAIN_MEAN].append(plain_mean(estimates, true_deg))
    print(f"Simulated records: {sensors} lone sensors, {events} distant earthquakes each\n{HEADING}")
    passed = [row(one.label, found[one.label], tried[one.label], is_honest(found[one.label])) for one in METHODS]
    passed.append(row(SOLUTION, found[SOLUTION], sensors, is_honest(found[SOLUTION], MAX_GROSS_SHARE)))
    row(PLAIN_MEAN, found[PLAIN_MEAN], sensors)
    print(
        f"  Targets: coverage {COVERAGE[0]:.0%} to {COVERAGE[1]:.0%}; solutions over 20° under {MAX_GROSS_SHARE:.1%}."
    )
    return all(passed)


def simulated_estimates(sensors: int) -> bool:
    found = defaultdict(list)
    for seed in range(sensors):
        random = np.random.default_rng([3, seed])
        true_deg, events = random.normal(0, 10), 5 * FEW_EVENTS
        estimates = distant_estimates(random, random_catalogue(random, events), turns(np.full(events, true_deg)))
        for label, error in single_errors(estimates, true_deg):
            found[label].append(error)
        found[SOLUTION].append(solved(estimates, true_deg, FEW_EVENTS))
        signed = estimates[estimates.circles_deg == 360]
        if len(np.unique(signed.times_s)) >= FEW_EVENTS:
            found["without Love waves"].append(solved(signed, true_deg, FEW_EVENTS))
    print(f"\nSimulated estimates with a real station's errors: {sensors} sensors, solved from {FEW_EVENTS} events")
    print(HEADING)
    for method in METHODS:
        row(method.label, found[method.label], events * sensors)
    error_deg, ci95_deg = np.median(found[SOLUTION], axis=0)
    holds = is_honest(found[SOLUTION], MAX_GROSS_SHARE) and error_deg <= MAX_ERROR_DEG and ci95_deg <= MAX_CI95_DEG
    row(SOLUTION, found[SOLUTION], sensors, holds)
    row("without Love waves", found["without Love waves"], sensors)
    print(f"  Further targets for the solution: a median error of {MAX_ERROR_DEG:g}°, and ±{MAX_CI95_DEG:g}°.")
    return holds


def real_stations(folder: Path) -> bool:
    found, tried, flags = defaultdict(list), Counter[str](), 0
    stations = global_stations(folder)
    for record in stations.values():
        if (estimates := estimate([record], tried)).times_s.size:
            for label, error in single_errors(estimates, 0):
                found[label].append(error)
            found[SOLUTION].append(solved(estimates, 0))
            flags += len(look(estimates, 1).findings)
    print(f"\nReal records: one M8.3 at {len(stations)} global stations, against their published azimuths\n{HEADING}")
    for method in METHODS:
        row(method.label, found[method.label], tried[method.label])
    row(SOLUTION, found[SOLUTION], len(stations))
    love_deg = np.array(found[registry.entry("love").label])[:, 0]
    holds = len(love_deg) >= LEAST_REAL_LOVE and np.median(love_deg) <= MAX_REAL_MEDIAN_DEG
    holds = holds and max(love_deg) <= MAX_REAL_DEG and not flags
    print(
        f"  Worst Love error {max(love_deg):.1f}°; {flags} flags. Targets for Love waves: {LEAST_REAL_LOVE} answers, a "
        f"median of {MAX_REAL_MEDIAN_DEG:g}°, a worst of {MAX_REAL_DEG:g}°, and no flag.{'' if holds else '  MISSED'}"
    )
    return bool(holds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=600, help="five times as many get simulated estimates")
    parser.add_argument("--events", type=int, default=14)
    options = parser.parse_args()
    passed = [simulated_records(options.sensors, options.events), simulated_estimates(5 * options.sensors)]
    if folder := os.environ.get("NORTHMARK_TEST_DATA"):
        passed.append(real_stations(Path(folder)))
    else:
        print("\nThe real records were not checked: NORTHMARK_TEST_DATA is not set.")
    print(f"{time.process_time():.0f} s of CPU")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
