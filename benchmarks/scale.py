"""A national network's load, on simulated KiK-net files, through the real commands.

python -m benchmarks.scale [sites] [long_records] [events] [workers] [start] [--sites N] [--events N]

The targets are for the default sizes. With fewer sites, start-up counts for more and the ratios are worse.
"""

import argparse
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
    obspy.read(path, *sys.argv[2:]).filter("bandpass", freqmin=0.1, freqmax=1.5)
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
    cpu_s: float  # of all its processes together


def cost(installation, *arguments, **environment):
    # A process inherits its parent's high-water mark, so a small one stands between.
    measure = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stderr=s.DEVNULL); "
    measure += "u = r.getrusage(r.RUSAGE_CHILDREN); print(u.ru_maxrss, u.ru_utime + u.ru_stime)"
    command = [sys.executable, "-c", measure, sys.executable, *map(str, arguments)]
    os.sync()  # Or this run would wait for the disk to take the files that were written before it.
    start = time.perf_counter()
    output = subprocess.check_output(command, env=installation.environment | environment, text=True)
    *lines, usage = output.splitlines()
    peak_kb, cpu_s = map(float, usage.split())
    return Cost(time.perf_counter() - start, peak_kb / 1024, "\n".join(lines), cpu_s)


def fresh(folder, **options):
    installation = Installation(Path(tempfile.mkdtemp(dir=folder)) / "home", **options)
    installation.run("migrate")
    return installation


def ingested(folder, *paths):
    installation = fresh(folder)
    return installation, cost(installation, "-m", "northmark", "ingest", *paths)


def write_network(folder, count, duration_s=120):
    """One strong earthquake under sites with their own soil, depth and twist, a folder to a site."""
    random = np.random.default_rng(7)
    first = simulated.borehole()
    earthquake = replace(simulated.earthquakes(first, 1)[0], magnitude=6.8)
    for number in range(count):
        name = f"S{number:03d}H{number % 10}"
        drawn = draws.random_site(random, name, depth_m=round(random.uniform(100, 250)))
        north_deg, east_deg = random.uniform(-1.2, 1.2, 2)
        site = replace(drawn, latitude=earthquake.latitude + north_deg, longitude=earthquake.longitude + east_deg)
        motions = record_earthquake(site, earthquake, rate_hz=100, duration_s=duration_s, lead_s=15)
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
    print(f"{work:<38}{figures:<96}{'holds' if holds else 'MISSED'}", flush=True)
    return holds


def tenfold(what, small, large):
    times, memory = large.seconds / small.seconds, large.peak_mb / small.peak_mb
    figures = f"{small.seconds:.1f} s to {large.seconds:.1f} s ({times:.1f}×); "
    figures += f"{small.peak_mb:.0f} MB to {large.peak_mb:.0f} MB ({memory:.2f}×)"
    return line(f"Ten times the {what}", figures, times <= 12 and memory < 2)


def against_obspy(folder, count, duration_s, target, *format_name):
    """Ingest one event at `count` sites. Returns the cost, and whether it is within `target` times ObsPy's loop."""
    write_network(folder / "network", count, duration_s)
    installation, ours = ingested(folder, folder / "network")
    loop = cost(installation, "-c", OBSPY_LOOP, folder / "network", *format_name, OPENBLAS_NUM_THREADS="1")
    answers = installation.ask("SELECT count(*) FROM processing_estimate WHERE accepted AND method = 'correlation'")
    ratio = ours.seconds / loop.seconds
    figures = f"{ours.seconds:.1f} s against ObsPy's {loop.seconds:.1f} s ({ratio:.2f}×, target {target}); "
    figures += f"CPU {ours.cpu_s:.0f} s against {loop.cpu_s:.0f}; {ours.peak_mb:.0f} MB; {answers} azimuths"
    holds = ratio <= target and ours.peak_mb < 1000 and answers > count / 2
    return ours, line(f"One event at {count} sites, {duration_s} s long", figures, holds)


def sites(folder, sizes):
    ours, holds = against_obspy(folder, sizes.sites, 120, 0.75)
    yield holds
    tenth = sorted((folder / "network").iterdir())[: max(1, sizes.sites // 10)]
    yield tenfold("sites", ingested(folder, *tenth)[1], ours)


def long_records(folder, sizes):
    """Records of KiK-net's usual length, with the format named to ObsPy so that it need not search for a reader."""
    yield against_obspy(folder, sizes.sites, 300, 0.5, "KNET")[1]


def events(folder, sizes):
    count = sizes.events
    paths = write_history(folder / "history", max(count + 6, 12))
    installation, large = ingested(folder, *paths[:count])
    yield tenfold("events", ingested(folder, *paths[: max(1, count // 10)])[1], large)

    def next_events_s(home, later):
        # The first also loads the libraries.
        times = cost(home, "-c", EVENT_BY_EVENT, *later, NORTHMARK_WORKERS="1", OPENBLAS_NUM_THREADS="1").output
        return statistics.median(map(float, times.split()[1:]))

    late_s, early_s = (
        next_events_s(installation, paths[count:]),
        next_events_s(ingested(folder, *paths[:6])[0], paths[6:12]),
    )
    figures = f"{1000 * late_s:.0f} ms after {count:,}, {1000 * early_s:.0f} ms for the tenth ({late_s / early_s:.2f}×)"
    yield line("One more event", figures, late_s <= 2 * early_s)


def workers(folder, sizes):
    site_count = min(sizes.sites, WORKER_SITES)
    write_network(folder / "some", site_count)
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
            rates.append(site_count / span.total_seconds())
    figures = (
        f"{rates[1]:.1f} sites a second against {rates[0]:.1f} ({rates[1] / rates[0]:.2f}×), on PostgreSQL and Redis"
    )
    yield line("Two Celery workers against one", figures, rates[1] >= 1.7 * rates[0])


def start(folder, sizes):
    site = simulated.borehole(depths_m=range(0, 70, 10))
    installation, _ = ingested(folder, simulated.write(folder / "small", site, simulated.earthquakes(site, 10)))

    def median_s(*arguments):
        return statistics.median(cost(installation, *arguments).seconds for _ in range(5))

    bare_s = median_s("-c", "pass")
    for command, limit_s in (("--help", 0.5), ("report", 1.5)):
        seconds = median_s("-m", "northmark", command)
        yield line(f"northmark {command}", f"{seconds:.2f} s; a bare Python takes {bare_s:.2f} s", seconds < limit_s)


def main():
    parts = {part.__name__: part for part in (sites, long_records, events, workers, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--sites", type=int, default=SITES)
    parser.add_argument("--events", type=int, default=EVENTS)
    sizes = parser.parse_args()
    if unknown := set(sizes.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}")
    print(f"Simulated records, {os.cpu_count()} cores, wall time")
    held = []
    for name in sizes.parts or parts:
        with tempfile.TemporaryDirectory(prefix="northmark-scale-") as folder:
            held += parts[name](Path(folder), sizes)
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
