"""Time to orient one pair of 300 s, 100 Hz records, beside a plain grid search.

Run with `python -m benchmarks.pair_speed`. The records are simulated. The grid search is given the band, which the
closed form has to choose for itself.
"""

import sys
import time

import numpy as np

from processing.methods.pairs.correlation import Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import pair_of
from processing.simulation.draws import random_earthquakes, random_site
from processing.simulation.local import record_earthquake
from stations.geometry import azimuth_of, differences
from tests import grid_search

TARGET_MS = 5.0
# Each pair is timed this often and its best time counts, which leaves out what other programs cost it.
REPEATS = 3
PAIRS = 20
MAX_LAG_S = 0.5


def main() -> int:
    ours_s, first_s, grid_s, apart_deg = [], [], [], []
    for index in range(PAIRS):
        random = np.random.default_rng([1, index])
        site = random_site(random, f"S{index}", depth_m=round(random.uniform(10, 200)))
        (earthquake,) = random_earthquakes(random, site, 1, magnitudes=(5, 7))
        reference, sensor = record_earthquake(site, earthquake, duration_s=300, rate_hz=100)
        times_s = []
        for _ in range(REPEATS):
            start = time.process_time()
            fit = Correlator(pair_of(reference, sensor)).compare(Soil.between(depth_m=site.sensors[1].depth_m)).fit
            times_s.append(time.process_time() - start)
        ours_s.append(min(times_s))
        first_s.append(times_s[0])
        if fit and fit.band_hz:
            start = time.process_time()
            filtered = (grid_search.band_passed(motion, fit.band_hz) for motion in (reference, sensor))
            axes, _ = grid_search.search(*filtered, reference.rate_hz, MAX_LAG_S)
            grid_s.append(time.process_time() - start)
            apart_deg.append(abs(differences(fit.azimuth_deg, azimuth_of(axes))))
    ours_ms = 1000 * float(np.mean(ours_s))
    print(f"{PAIRS} simulated pairs of 300 s at 100 Hz, mean CPU time for each")
    print(f"  closed form, with choice of band and search for faults  {ours_ms:6.1f} ms   (target {TARGET_MS:g} ms)")
    print(f"  the same on its first run, not the best of {REPEATS}            {1000 * np.mean(first_s):6.1f} ms")
    print(f"  grid search in a given band                             {1000 * np.mean(grid_s):6.1f} ms")
    print(f"  median difference in azimuth                            {np.median(apart_deg):6.2f}°")
    return int(ours_ms > TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
