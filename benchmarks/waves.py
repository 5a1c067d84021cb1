"""Speed and accuracy of the wave analyses. Records are simulated unless a line says otherwise."""

# Models cannot be imported before Django is set up.
# ruff: noqa: E402

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import django
import numpy as np

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "northmark.settings")
django.setup()

import obspy
from obspy.signal.polarization import polarization_analysis

from processing.methods.accelerograms.baseline_correction import correct_baseline
from processing.methods.accelerograms.response_spectra import response_spectrum
from processing.methods.polarization import ellipsoids
from processing.methods.propagation import niom
from processing.methods.propagation.picks import pick_peaks
from processing.pipeline.stages import baseline_correction, directions, travel_times
from processing.pipeline.stages import polarization as polarization_stage
from processing.simulation import chiba, draws, local
from stations import geometry
from tests.sites import delaney_motions, simulated_site

RANDOM_SITES = 300


def cpu_s(work, repeats=5):
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return float(np.median(times_s))


def check(text, holds):
    print(f"{'ok    ' if holds else 'MISSED'} {text}")
    return holds


def polarization_speed(motion):
    stream = obspy.Stream(
        obspy.Trace(row.copy(), {"sampling_rate": motion.rate_hz, "channel": f"HN{letter}"})
        for row, letter in zip(motion.data, "ENZ", strict=True)
    )
    span = stream[0].stats.starttime, stream[0].stats.endtime

    def ours():
        found = ellipsoids.moving_ellipsoids(motion, 0.5, 0.1)
        return found.azimuths_deg, found.incidences_deg, ellipsoids.rectilinearities(found.eigenvalues)

    def theirs():
        return polarization_analysis(stream, 0.5, 0.2, 0.1, 50, *span, method="flinn")

    ours_s, theirs_s = cpu_s(ours), cpu_s(theirs)
    return check(
        f"polarization: {len(ours()[0])} windows in {1000 * ours_s:.1f} ms; "
        f"ObsPy (flinn) {len(theirs()['azimuth'])} in {1000 * theirs_s:.0f} ms: "
        f"{theirs_s / ours_s:.0f} times as fast (target 10)",
        theirs_s / ours_s >= 10,
    )


def niom_speed(site, axes):
    def together():
        first, *others = niom.spectra_of([one.motion for one in site.recordings])
        models = niom.niom(first, others)
        return [pick_peaks(models.lags_s, row) for output in models.outputs for row in output]

    together_s, stage_s = cpu_s(together), cpu_s(lambda: travel_times.measure(site, axes))
    return check(
        f"NIOM, 44 sensors × 3 components × 60 s, with picks: {together_s:.3f} s in one sum, "
        f"{stage_s:.3f} s by boreholes as the pipeline does (target 0.5 s)",
        max(together_s, stage_s) < 0.5,
    )


def chiba_accuracy(truth):
    turns_deg, held, errors_s = [], [], []
    for earthquake in chiba.earthquakes(truth):
        site, axes = simulated_site(truth, earthquake, local.record_earthquake(truth, earthquake))
        rows, ray = travel_times.measure(site, axes), local.ray(truth, earthquake)
        errors_s += [
            (row.s_time_s or 0) - truth.soil.s_time_s(row.sensor.depth_m) for row in rows if row.sensor.depth_m > 1
        ]
        (found,) = directions.measure(site, axes, rows)
        turn_deg = 180 if found.reason else abs(geometry.wrap_difference(found.azimuth_deg - ray.travel_azimuth_deg))
        held.append(turn_deg <= (found.ci95_deg or 180))
        # Incidence is that in the 250 m/s layer of the paper's table 5.
        if np.degrees(np.arcsin(250 * ray.s_slowness_s_m)) > 1.5:
            turns_deg.append(turn_deg)
    worst_s = np.abs(errors_s).max()
    return [
        check(f"Chiba, {len(errors_s)} S times: worst error {worst_s:.4f} s (target 0.01 s)", worst_s < 0.01),
        check(
            f"Chiba, {len(turns_deg)} directions with incidence over 1.5°: median error {np.median(turns_deg):.1f}°, "
            f"worst {max(turns_deg):.1f}° (target 5°); the interval holds {sum(held)} of all {len(held)}",
            max(turns_deg) < 5,
        ),
    ]


def random_sites():
    random, shares, false_clocks, corrected, costs_s = np.random.default_rng(4), [], 0, 0, []
    for number in range(RANDOM_SITES):
        truth = draws.random_site(random, f"S{number}")
        truth = replace(truth, sensors=truth.sensors[:2])
        (earthquake,) = draws.random_earthquakes(random, truth, 1)
        site, axes = simulated_site(truth, earthquake, local.record_earthquake(truth, earthquake, duration_s=120))
        start_s = time.process_time()
        rows = travel_times.measure(site, axes)
        directions.measure(site, axes, rows)
        polarization_stage.measure(site)
        corrected += len(baseline_correction.measure(site))
        costs_s.append(time.process_time() - start_s)
        false_clocks += any(abs(row.clock_error_s or 0) > 0.05 for row in rows)
        shares += [row.s_time_s / truth.soil.s_time_s(row.sensor.depth_m) - 1 for row in rows if row.s_time_s]
    median, high = np.percentile(np.abs(shares), [50, 95])
    print(f"       {RANDOM_SITES} random boreholes: {len(shares)} S times, median error {median:.1%}, 95th {high:.1%}")
    print(f"       all four stages on two sensors, 120 s at 100 Hz: {1000 * np.mean(costs_s):.1f} ms")
    return check(
        f"healthy boreholes: {false_clocks} wrong clocks, {corrected} corrections (target 0)",
        not false_clocks + corrected,
    )


def real_steps(folder):
    """How far a 5 gal step is undone, by when and how suddenly it came."""
    motion, periods_s = delaney_motions(folder)[6], np.geomspace(1, 10, 15)
    clean_m = response_spectrum(motion.data[1], motion.rate_hz, periods_s, 0.02).displacement_m
    print("       Delaney Park D6 HNN (real), 5 gal: error of spectral displacement, 1 to 10 s, and as far as trusted")
    late = []
    for rise_s in (0.005, 0.2):
        for at_s in (40, 45, 50, 55, 60, 70, 80, 120, 250):
            step = 0.05 * np.clip((motion.times_s - at_s) / rise_s, 0, 1)
            result = correct_baseline(motion.data[1] + step, motion.rate_hz)
            found_m = response_spectrum(result.acceleration_m_s2, motion.rate_hz, periods_s, 0.02).displacement_m
            errors, trusted_s = np.abs(found_m / clean_m - 1), result.trusted_period_s or 0
            within = errors[periods_s <= trusted_s].max(initial=0)
            print(f"         at {at_s:3} s over {rise_s:5} s: {errors.max():4.0%}; {within:3.0%} up to {trusted_s:g} s")
            late += [errors.max()] * (at_s >= 80)
    return check(f"steps from 80 s on: worst error {max(late):.1%} (target 15%)", max(late) < 0.15)


def main():
    truth = chiba.site()
    earthquake = chiba.earthquakes(truth)[2]
    motions = local.record_earthquake(truth, earthquake, duration_s=60)
    results = [polarization_speed(motions[0]), niom_speed(*simulated_site(truth, earthquake, motions))]
    results += [*chiba_accuracy(truth), random_sites()]
    if folder := os.environ.get("NORTHMARK_TEST_DATA"):
        results.append(real_steps(Path(folder)))
    else:
        print("       NORTHMARK_TEST_DATA names no folder, so steps in a real record are not measured")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
