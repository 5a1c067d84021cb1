"""A national network's load, on simulated KiK-net files, through the real commands.

python -m benchmarks.scale [sites] [events] [workers] [start]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from processing.simulation import draws, kiknet
from processing.simulation.local import record_earthquake
from tests import simulated
from tests.services import Postgres, Redis, wait_until
from tests.stack.installation import Installation

SITES, EVENTS, WORKER_SITES = 700, 1000, 240
OBSPY_LOOP = """
import pathlib, sys, obspy
for path in sorted(pathlib.Path(sys.argv[1]).rglob("*.*")):
    obspy.read(path).filter("bandpass", freqmin=0.1, freqmax=1.5)
"""
# Timed inside one process, so that start-up, which is the same for both, does not hide the difference.
EVENT_BY_EVENT = """
import sys, time, django
django.setup()
from processing import ingest, workers
for folder in sys.argv[1:]:
    start = time.perf_counter()
    ingest.ingest([folder])
    assert workers.run_waiting() == 0
    print(time.perf_counter() - start)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float  # of the largest process
    output: str


def cost(installation, *arguments, **environment):
    # A process inherits its parent's high-water mark, so a small one stands between.
    measure = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stderr=s.DEVNULL); "
    measure += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-c", measure, sys.executable, *map(str, arguments)]
    os.sync()  # Or this run would wait for the disk to take the files that were written before it.
    start = time.perf_counter()
    output = subprocess.check_output(command, env=installation.environment | environment, text=True)
    *lines, peak_kb = output.splitlines()
    return Cost(time.perf_counter() - start, int(peak_kb) / 1024, "\n".join(lines))


def fresh(folder, **options):
    installation = Installation(Path(tempfile.mkdtemp(dir=folder)) / "home", **options)
    installation.run("migrate")
    return installation


def ingested(folder, *paths):
    installation = fresh(folder)
    return installation, cost(installation, "-m", "northmark", "ingest", *paths)


def write_network(folder, count):
    """One strong earthquake under sites with their own soil, depth and twist, a folder to a site."""
    random = np.random.default_rng(7)
    first = simulated.borehole()
    earthquake = replace(simulated.earthquakes(first, 1)[0], magnitude=6.8)
    for number in range(count):
        name = f"S{number:03d}H{number % 10}"
        drawn = draws.random_site(random, name, depth_m=round(random.uniform(100, 250)))
        north_deg, east_deg = random.uniform(-1.2, 1.2, 2)
        site = replace(drawn, latitude=earthquake.latitude + north_deg, longitude=earthquake.longitude + east_deg)
        motions = record_earthquake(site, earthquake, rate_hz=100, duration_s=120, lead_s=15)
        kiknet.write_kiknet(folder / name, site, earthquake, motions)
    return sorted(folder.iterdir())


def write_history(folder, count):
    site = simulated.borehole(depths_m=(0, 100), station="SIMH01")
    for number, earthquake in enumerate(simulated.earthquakes(site, count)):
        earthquake = replace(
            earthquake, time=datetime(2010, 2, 1, tzinfo=UTC) + timedelta(days=5 * number, hours=number % 24)
        )
        motions = record_earthquake(site, earthquake, rate_hz=100, duration_s=120, lead_s=15)
        kiknet.write_kiknet(folder / f"{number:04d}", site, earthquake, motions)
    return sorted(folder.iterdir())


def line(work, figures, holds):
    print(f"{work:<34}{figures:<78}{'holds' if holds else 'MISSED'}", flush=True)
    return holds


def tenfold(what, small, large):
    times, memory = large.seconds / small.seconds, large.peak_mb / small.peak_mb
    figures = f"{small.seconds:.1f} s to {large.seconds:.1f} s ({times:.1f}×); "
    figures += f"{small.peak_mb:.0f} MB to {large.peak_mb:.0f} MB ({memory:.2f}×)"
    return line(f"Ten times the {what}", figures, times <= 12 and memory < 2)


def sites(folder):
    paths = write_network(folder / "network", SITES)
    installation, ours = ingested(folder, folder / "network")
    loop = cost(installation, "-c", OBSPY_LOOP, folder / "network", OPENBLAS_NUM_THREADS="1")
    answers = installation.ask("SELECT count(*) FROM processing_estimate WHERE accepted AND method = 'correlation'")
    ratio = ours.seconds / loop.seconds
    figures = f"{ours.seconds:.1f} s against ObsPy's {loop.seconds:.1f} s ({ratio:.2f}×); "
    figures += f"{ours.peak_mb:.0f} MB; {answers} azimuths"
    yield line(f"One event at {SITES} sites", figures, ratio <= 2 and ours.peak_mb < 1000 and answers > SITES / 2)
    yield tenfold("sites", ingested(folder, *paths[: SITES // 10])[1], ours)


def events(folder):
    paths = write_history(folder / "history", EVENTS + 6)
    installation, large = ingested(folder, *paths[:EVENTS])
    yield tenfold("events", ingested(folder, *paths[: EVENTS // 10])[1], large)

    def next_events_s(home, later):
        # The first also loads the libraries.
        times = cost(home, "-c", EVENT_BY_EVENT, *later, NORTHMARK_WORKERS="1", OPENBLAS_NUM_THREADS="1").output
        return statistics.median(map(float, times.split()[1:]))

    late_s, early_s = (
        next_events_s(installation, paths[EVENTS:]),
        next_events_s(ingested(folder, *paths[:6])[0], paths[6:12]),
    )
    figures = (
        f"{1000 * late_s:.0f} ms after {EVENTS:,}, {1000 * early_s:.0f} ms for the tenth ({late_s / early_s:.2f}×)"
    )
    yield line("One more event", figures, late_s <= 2 * early_s)


def workers(folder):
    write_network(folder / "some", WORKER_SITES)
    rates = []
    with Postgres() as postgres, Redis() as redis, ExitStack() as stack:
        for count in (1, 2):
            installation = fresh(folder, database_url=postgres.new_database(), broker_url=redis.url)
            installation.run("ingest", folder / "some")
            for number in range(count):
                stack.enter_context(installation.worker(f"worker{number}"))
            idle = "SELECT count(*) = 0 FROM processing_job WHERE state IN ('waiting', 'running')"
            wait_until(partial(installation.ask, idle), "the jobs", timeout_s=900, every_s=1)
            stack.close()
            redis.client.flushall()
            span = installation.ask("SELECT max(finished_at) - min(started_at) FROM processing_job")
            rates.append(WORKER_SITES / span.total_seconds())
    figures = (
        f"{rates[1]:.1f} sites a second against {rates[0]:.1f} ({rates[1] / rates[0]:.2f}×), on PostgreSQL and Redis"
    )
    yield line("Two Celery workers against one", figures, rates[1] >= 1.7 * rates[0])


def start(folder):
    site = simulated.borehole(depths_m=range(0, 70, 10))
    installation, _ = ingested(folder, simulated.write(folder / "small", site, simulated.earthquakes(site, 10)))

    def median_s(*arguments):
        return statistics.median(cost(installation, *arguments).seconds for _ in range(5))

    bare_s = median_s("-c", "pass")
    for command, limit_s in (("--help", 0.5), ("report", 1.5)):
        seconds = median_s("-m", "northmark", command)
        yield line(f"northmark {command}", f"{seconds:.2f} s; a bare Python takes {bare_s:.2f} s", seconds < limit_s)


def main():
    parts = {part.__name__: part for part in (sites, events, workers, start)}
    print(f"Simulated records, {os.cpu_count()} cores, wall time")
    held = []
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory(prefix="northmark-scale-") as folder:
            held += parts[name](Path(folder))
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
