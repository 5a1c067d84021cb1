"""Errors and intervals of the P and Rayleigh methods at simulated lone stations, event by event and solved.

Run with `python -m benchmarks.north_accuracy`. The simulator turns waves off the great circle as much as real paths
do, which no method can see in one record, so single events miss the limit on gross errors. The baseline is
the plain mean of the same estimates, with its textbook interval.
"""

import argparse
import math
import sys
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from scipy import stats

from processing.methods.adjustment.evidence import Bearings, Edges, Installation
from processing.methods.adjustment.network import adjust
from processing.methods.adjustment.regression import Z95
from processing.methods.distant import p_wave, rayleigh
from processing.methods.distant.teleseism import Source
from processing.methods.motion import Motion, Undetermined
from processing.simulation import draws
from processing.simulation.distant import record_teleseism
from processing.simulation.sites import BROADBAND
from stations import geometry

COVERAGE = (0.92, 0.99)
GROSS_DEG, MAX_GROSS_SHARE = 20.0, 0.005
METHODS = {"P wave": (p_wave.applies, p_wave.fit_p_wave), "Rayleigh": (rayleigh.applies, rayleigh.fit_rayleigh_wave)}
SOLUTION, PLAIN_MEAN = "solution", "plain mean"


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


def solve(rows: list[tuple[float, int, float, float, float]]) -> tuple[float, float]:
    """The azimuth and interval that northmark reports for a lone sensor's estimates."""
    times_s, methods, azimuths_deg, ci95_deg, back_azimuths_deg = map(np.array, zip(*rows, strict=True))
    bearings = Bearings(times_s, 0 * methods, methods, azimuths_deg, ci95_deg / Z95, back_azimuths_deg)
    none, nobody = np.zeros(0), np.zeros(0, dtype=np.intp)
    no_pairs = Edges(none, nobody, nobody, np.zeros((0, 3, 3)), none, none, none, nobody)
    period = adjust([Installation(0, -math.inf, math.inf, np.eye(3))], no_pairs, bearings, [])[0].periods[-1]
    return geometry.azimuth_of(period.axes), Z95 * period.sigma_deg


def plain_mean(azimuths_deg: list[float]) -> tuple[float, float]:
    count = len(azimuths_deg)
    half_width_deg = stats.t.ppf(0.975, count - 1) * geometry.circular_deviation(azimuths_deg) / math.sqrt(count)
    return geometry.circular_mean(azimuths_deg), half_width_deg


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=1000)
    parser.add_argument("--events", type=int, default=14)
    options = parser.parse_args()
    found, tried = defaultdict(list), Counter({SOLUTION: options.sensors, PLAIN_MEAN: options.sensors})
    for seed in range(options.sensors):
        true_deg, records = station_records(seed, options.events)
        rows, answers = [], []
        for motion, source in records:
            for index, (name, (applies, method)) in enumerate(METHODS.items()):
                if not applies(motion, source):
                    continue
                tried[name] += 1
                try:
                    fit = method(motion, source)
                except Undetermined:
                    continue
                answers.append((name, fit.azimuth_deg, fit.ci95_deg))
                rows.append((source.origin_s, index, fit.azimuth_deg, fit.ci95_deg, source.back_azimuth_deg))
        if len(rows) > 1:
            answers += [(SOLUTION, *solve(rows)), (PLAIN_MEAN, *plain_mean([row[2] for row in rows]))]
        for name, azimuth_deg, ci95_deg in answers:
            found[name].append((abs(geometry.wrap_difference(azimuth_deg - true_deg)), ci95_deg))

    print(f"{options.sensors} simulated lone sensors, {options.events} distant earthquakes each")
    print(f"{'':12}{'accepted':>9}{'refused':>9}{'median error':>14}{'median ±':>10}{'coverage':>10}{'over 20°':>10}")
    missed = False
    for name in (*METHODS, SOLUTION, PLAIN_MEAN):
        errors_deg, ci95_deg = np.array(found[name]).T
        coverage, gross = np.mean(errors_deg <= ci95_deg), np.mean(errors_deg > GROSS_DEG)
        holds = name == PLAIN_MEAN or (COVERAGE[0] <= coverage <= COVERAGE[1] and gross < MAX_GROSS_SHARE)
        print(
            f"{name:12}{len(errors_deg):9}{1 - len(errors_deg) / tried[name]:9.1%}{np.median(errors_deg):13.1f}°"
            f"{np.median(ci95_deg):9.1f}°{coverage:10.1%}{gross:10.2%}{'' if holds else '  MISSED'}"
        )
        missed |= not holds
    print(f"Targets: coverage {COVERAGE[0]:.0%} to {COVERAGE[1]:.0%}; over 20° under {MAX_GROSS_SHARE:.1%}.")
    for name in METHODS:
        errors_deg, ci95_deg = np.array(found[name]).T
        kept = (errors_deg[ci95_deg <= np.quantile(ci95_deg, share)] for share in (0.5, 0.25))
        half, quarter = (np.mean(errors > GROSS_DEG) for errors in kept)
        print(
            f"{name}, keeping only the narrowest half or quarter of the intervals: {half:.2%}, {quarter:.2%} over 20°"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
