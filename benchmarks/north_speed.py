"""Time of the P, Rayleigh and Love methods for one event on 1 Hz data, beside a plain search over azimuths.

Run with `python -m benchmarks.north_speed`. It also times a lone station's solution as its events grow.
The records and estimates are simulated.
"""

import sys
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import signal

from benchmarks.north_accuracy import station_records
from benchmarks.watching import look
from processing.methods.adjustment.rotations import turns
from processing.methods.distant import love, p_wave, rayleigh
from processing.methods.distant.arrivals import p_time_s
from processing.methods.distant.teleseism import Source
from processing.methods.motion import Motion, Undetermined
from processing.simulation.estimates import distant_estimates, random_catalogue
from stations.geometry import KM_PER_DEG, circular_mean, differences

TARGET_MS = 5.0
# Eight times the events may take this many times as long.
SOLVED_EVENTS, MOST_GROWTH = (100, 800), 8.0
EVENTS = 40
TRIALS_RAD = np.radians(np.arange(0, 360, 0.25))


def closed_form(motion: Motion, source: Source) -> list[float]:
    """The azimuth by each method, or NaN where it refuses."""
    found = [np.nan] * 3
    for index, fit in enumerate((p_wave.fit_p_wave, rayleigh.fit_rayleigh_wave, love.fit_love_wave)):
        with suppress(Undetermined):
            found[index] = fit(motion, source).azimuth_deg
    return found


def grid_search(motion: Motion, source: Source) -> list[float]:
    """Filter in time, then rotate the window to every trial azimuth."""
    since_s = motion.times_s + motion.start_s - source.origin_s
    velocity = np.cumsum(motion.data, axis=1)

    def search(band_hz: tuple[float, float], first_s: float, last_s: float, shifted: bool) -> float:
        east, north, up = signal.sosfiltfilt(signal.butter(2, band_hz, "band", fs=1, output="sos"), velocity)
        up = -signal.hilbert(up).imag if shifted else up
        inside = (since_s >= first_s) & (since_s <= last_s)
        east, north, up = east[inside], north[inside], up[inside]
        scores = [(np.sin(trial) * east + np.cos(trial) * north) @ up for trial in TRIALS_RAD]
        return source.back_azimuth_deg + 180 - np.degrees(TRIALS_RAD[np.argmax(scores)])

    def search_transverse(hz: float) -> float:
        """The direction of most energy."""
        east, north, _ = signal.sosfiltfilt(
            signal.butter(2, (0.7 * hz, 1.3 * hz), "band", fs=1, output="sos"), velocity
        )
        first_s, last_s = source.distance_deg * KM_PER_DEG / np.array(love.SPEEDS_KM_S)
        inside = (since_s >= first_s) & (since_s <= last_s)
        east, north = east[inside], north[inside]
        scores = [np.sum((np.sin(trial) * east + np.cos(trial) * north) ** 2) for trial in TRIALS_RAD[:720]]
        return source.back_azimuth_deg + 90 - np.degrees(TRIALS_RAD[np.argmax(scores)])

    p_window_s = p_time_s(source.distance_deg, source.depth_km) + np.array(p_wave.WINDOW_S)
    passage_s = source.distance_deg * KM_PER_DEG / np.array(rayleigh.SPEEDS_KM_S)
    bands = [search((hz - 0.005, hz + 0.005), *passage_s, shifted=True) for hz in rayleigh.CENTRES_HZ]
    love_deg = circular_mean([2 * search_transverse(hz) for hz in love.CENTRES_HZ]) / 2
    return [search(p_wave.BAND_HZ, *p_window_s, shifted=False), circular_mean(bands), love_deg]


def timed(
    method: Callable[[Motion, Source], list[float]], records: list[tuple[Motion, Source]]
) -> tuple[float, np.ndarray]:
    start = time.process_time()
    azimuths_deg = np.array([method(*record) for record in records])
    return 1000 * (time.process_time() - start) / len(records), azimuths_deg


def solving_ms(events: int, stations: int = 10) -> float:
    """The mean CPU time for healthy stations and for ones that turned and were later rewired."""
    total_s = 0.0
    for seed in range(stations):
        random, axes = np.random.default_rng(seed), turns(20.0 * (seed % 2) * (np.arange(events) > events / 3))
        axes[2 * events // 3 :, 0] *= (-1) ** seed
        estimates = distant_estimates(random, random_catalogue(random, events), axes)
        start = time.process_time()
        look(estimates, events)
        total_s += time.process_time() - start
    return 1000 * total_s / stations


def main() -> int:
    records = [record for record in station_records(0, 2 * EVENTS)[1] if rayleigh.applies(*record)][:EVENTS]
    (ours_ms, ours_deg), (grid_ms, grid_deg) = (timed(method, records) for method in (closed_form, grid_search))
    apart_deg = np.nanmedian(np.abs(differences((ours_deg - grid_deg) * [1, 1, 2])) / [1, 1, 2], axis=0)
    print(f"The three waves together, {len(records)} simulated events at 1 Hz, CPU time for each")
    print(f"  closed form        {ours_ms:6.1f} ms   (target {TARGET_MS:g} ms)")
    print(f"  0.25° grid search  {grid_ms:6.1f} ms")
    print(f"  median difference  {apart_deg[0]:.1f}° (P), {apart_deg[1]:.1f}° (Rayleigh), {apart_deg[2]:.1f}° (Love)")
    few_ms, many_ms = map(solving_ms, SOLVED_EVENTS)
    print(
        f"A lone station's solution and rules: {few_ms:.0f} ms for {SOLVED_EVENTS[0]} events, {many_ms:.0f} ms for "
        f"{SOLVED_EVENTS[1]}: {many_ms / few_ms:.1f} times as long (target {MOST_GROWTH:g})"
    )
    return int(ours_ms > TARGET_MS or many_ms > MOST_GROWTH * few_ms)


if __name__ == "__main__":
    sys.exit(main())
