"""Time of the P and Rayleigh methods for one event on 1 Hz data, beside a plain search over azimuths.

Run with `python -m benchmarks.north_speed`. The records are simulated.
"""

import sys
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import signal

from benchmarks.north_accuracy import station_records
from processing.methods.distant import p_wave, rayleigh
from processing.methods.distant.arrivals import p_time_s
from processing.methods.distant.teleseism import Source
from processing.methods.motion import Motion, Undetermined
from stations.geometry import KM_PER_DEG, circular_mean, differences

TARGET_MS = 25.0
EVENTS = 40
TRIALS_RAD = np.radians(np.arange(0, 360, 0.25))


def closed_form(motion: Motion, source: Source) -> list[float]:
    """The azimuth by each method, or NaN where it refuses."""
    found = [np.nan, np.nan]
    for index, fit in enumerate((p_wave.fit_p_wave, rayleigh.fit_rayleigh_wave)):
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

    p_window_s = p_time_s(source.distance_deg, source.depth_km) + np.array(p_wave.WINDOW_S)
    passage_s = source.distance_deg * KM_PER_DEG / np.array(rayleigh.SPEEDS_KM_S)
    bands = [search((hz - 0.005, hz + 0.005), *passage_s, shifted=True) for hz in rayleigh.CENTRES_HZ]
    return [search(p_wave.BAND_HZ, *p_window_s, shifted=False), circular_mean(bands)]


def timed(
    method: Callable[[Motion, Source], list[float]], records: list[tuple[Motion, Source]]
) -> tuple[float, np.ndarray]:
    start = time.process_time()
    azimuths_deg = np.array([method(*record) for record in records])
    return 1000 * (time.process_time() - start) / len(records), azimuths_deg


def main() -> int:
    records = [record for record in station_records(0, 2 * EVENTS)[1] if rayleigh.applies(*record)][:EVENTS]
    (ours_ms, ours_deg), (grid_ms, grid_deg) = (timed(method, records) for method in (closed_form, grid_search))
    apart_deg = np.nanmedian(np.abs(differences(ours_deg, grid_deg)), axis=0)
    print(f"P and Rayleigh together, {len(records)} simulated events at 1 Hz, CPU time for each")
    print(f"  closed form        {ours_ms:6.1f} ms   (target {TARGET_MS:g} ms)")
    print(f"  0.25° grid search  {grid_ms:6.1f} ms")
    print(f"  median difference  {apart_deg[0]:.1f}° (P), {apart_deg[1]:.1f}° (Rayleigh)")
    return int(ours_ms > TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
