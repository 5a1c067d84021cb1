"""How the pipeline's time and memory grow with its input, on simulated records.

python -m benchmarks.growth [day] [gaps] [tenfold] [--hours N]

Times are CPU seconds, so other programs disturb them little. Memory is the peak of the largest process.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import obspy
from scipy import signal

from benchmarks.scale import cost, fresh, line
from processing.simulation import files
from processing.simulation.ambient import record_noise
from processing.simulation.sites import BROADBAND
from tests import simulated

DAY = datetime(2020, 3, 1, tzinfo=UTC)
TURN_DEG = 40
MOST_MEMORY_MB = 350
# Work that grows in proportion takes ten times as long. This allows for sorting, and for the noise of a short run.
MOST_GROWTH = 15
OBSPY_DECIMATION = """
import pathlib, sys, obspy
for path in sorted(pathlib.Path(sys.argv[1]).glob("*.mseed")):
    obspy.read(path).decimate(10).decimate(2)
"""
# Timed inside one process and after a first import, so that start-up hides no difference.
IMPORT_AND_JOBS = """
import sys, time, django
django.setup()
from processing.intake.ingest import ingest
from processing.jobs import workers
for folder in sys.argv[1:]:
    start = time.process_time()
    ingest([folder])
    middle = time.process_time()
    assert workers.run_waiting() == 0
    print(middle - start, time.process_time() - middle)
"""


def write_noise(folder, station, hours, gaps=0):
    """Two broadband sensors at 100 Hz, a file for each. Each channel has its half-second gaps at other times."""
    site = simulated.borehole((0, 50), station).changed(0, instrument=BROADBAND)
    site = site.changed(1, instrument=BROADBAND, azimuth_deg=TURN_DEG)
    folder.mkdir()
    files.write_stationxml(folder / f"{station}.xml", site, [100])
    random = np.random.default_rng(3)
    for sensor, motion in zip(site.sensors, record_noise(site, DAY, duration_s=3600 * hours, rate_hz=5), strict=True):
        fast = replace(motion, data=signal.resample_poly(motion.data, 20, 1, axis=1), rate_hz=100)
        (path,) = files.write_miniseed(folder, replace(site, sensors=(sensor,)), [fast])
        stream = obspy.read(path)
        path.unlink()
        pieces = obspy.Stream()
        for trace in stream:
            trace.data += random.integers(-5, 6, trace.stats.npts, dtype=np.int32)
            # The gaps crowd into the first half, so that there is an angle to find in the second.
            cuts_s = (np.arange(gaps) + random.uniform(0.3, 0.6)) * 1800 * hours / max(gaps, 1)
            for start_s, end_s in zip([0, *cuts_s + 0.5], [*cuts_s, 3600 * hours], strict=True):
                pieces += trace.slice(trace.stats.starttime + start_s, trace.stats.starttime + end_s)
        pieces.write(folder / f"{sensor.location}.mseed", "MSEED")
    return folder


def timed(folder, *inputs):
    """The installation, and for each input after the first the CPU seconds of its import and of its jobs."""
    installation = fresh(folder)
    output = cost(installation, "-c", IMPORT_AND_JOBS, *inputs, NORTHMARK_WORKERS="1", OPENBLAS_NUM_THREADS="1").output
    return installation, np.array([row.split() for row in output.splitlines()[1:]], dtype=float)


def worst_error_deg(installation):
    return installation.ask(f"SELECT max(abs(coalesce(azimuth_deg, 999) - {TURN_DEG})) FROM processing_estimate")


def day(folder, hours):
    noise = write_noise(folder / "day", "DAY", hours)
    installation = fresh(folder)
    ours = cost(installation, "-m", "northmark", "ingest", noise)
    baseline = cost(installation, "-c", OBSPY_DECIMATION, noise)
    figures = f"{ours.peak_mb:.0f} MB and {ours.cpu_s:.1f} s (target {MOST_MEMORY_MB} MB); "
    figures += f"{baseline.peak_mb:.0f} MB and {baseline.cpu_s:.1f} s for ObsPy to read and decimate it"
    holds = ours.peak_mb < MOST_MEMORY_MB and worst_error_deg(installation) < 1
    yield line(f"{hours:g} h of noise on a pair at 100 Hz", figures, holds)


def gaps(folder, hours):
    inputs = [write_noise(folder / f"G{count}", f"G{count}", hours / 6, count) for count in (1, 100, 1000)]
    installation, (few_s, many_s) = timed(folder, *inputs)
    figures = f"jobs {many_s[1]:.2f} s against {few_s[1]:.2f} ({many_s[1] / few_s[1]:.1f}×); with the import "
    figures += f"{many_s.sum():.2f} s against {few_s.sum():.2f} ({many_s.sum() / few_s.sum():.1f}×); target 3"
    holds = many_s.sum() < 3 * few_s.sum() and many_s[1] < 3 * few_s[1] and worst_error_deg(installation) < 1
    yield line("1,000 gaps a channel against 100", figures, holds)


def tenfold(folder, hours):
    usual = {"sensors": 5, "duration_s": 60, "rate_hz": 50, "events": 2}
    names = {"sensors": "sensors in an array", "duration_s": "length", "rate_hz": "sample rate", "events": "jobs"}

    def write(station, sensors, events, **sampling):
        site = simulated.borehole(range(0, sensors), station)
        return simulated.write(folder / station, site, simulated.earthquakes(site, events), **sampling)

    inputs = [write("FIRST", **usual), write("USUAL", **usual)]
    inputs += [write(f"TEN{number}", **usual | {name: 10 * usual[name]}) for number, name in enumerate(names)]
    _, (usual_s, *larger_s) = timed(folder, *inputs)
    for name, seconds in zip(names.values(), larger_s, strict=True):
        figures = f"{seconds.sum():.2f} s against {usual_s.sum():.2f} ({seconds.sum() / usual_s.sum():.1f}×)"
        yield line(f"Ten times the {name}", figures, seconds.sum() < MOST_GROWTH * usual_s.sum())


def main():
    parts = {part.__name__: part for part in (day, gaps, tenfold)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--hours", type=float, default=24, help="of noise for `day`; `gaps` takes a sixth of them")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}")
    held = []
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory(prefix="northmark-growth-") as folder:
            held += parts[name](Path(folder), options.hours)
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
