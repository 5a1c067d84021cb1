"""Disk use for a year of a 700-site network, scaled up from simulated KiK-net files that go through the real commands.

python -m benchmarks.disk
"""

import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from processing.simulation import kiknet
from processing.simulation.local import record_earthquake
from tests import simulated
from tests.stack.installation import Installation

SITES, EVENTS_A_YEAR = 700, 100  # Earthquakes that each site records.
MEASURED_SITES, MEASURED_EVENTS, DURATION_S = 4, 20, 120


def write_events(folder):
    """A folder for each earthquake, with one file for each channel of each site."""
    first = simulated.borehole(depths_m=(0, 100))
    for number, earthquake in enumerate(simulated.earthquakes(first, 2 * MEASURED_EVENTS)):
        for index in range(MEASURED_SITES):
            site = simulated.borehole(depths_m=(0, 100), station=f"SIMH{index:02d}")
            site = replace(site, latitude=site.latitude + 0.01 * index)
            motions = record_earthquake(site, earthquake, rate_hz=100, duration_s=DURATION_S, lead_s=15)
            kiknet.write_kiknet(folder / f"{number:03d}", site, earthquake, motions)
    return sorted(folder.iterdir())


def size_of(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def sizes(home):
    """The bytes in the database's pages that are in use, and in the file store."""
    with closing(sqlite3.connect(home / "northmark.sqlite3")) as link:
        link.execute("VACUUM")
        pages, page_bytes = (link.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))
    return pages * page_bytes, size_of(home / "files")


def main():
    with tempfile.TemporaryDirectory() as folder:
        events = write_events(Path(folder) / "input")
        installation = Installation(Path(folder) / "home")
        # The growth over the second half of the events leaves out what does not grow: the schema and the stations.
        grown = {}
        for half in (events[:MEASURED_EVENTS], events[MEASURED_EVENTS:]):
            before = sizes(installation.home) if installation.home.exists() else (0, 0)
            installation.run("ingest", *half)
            grown["Kept whole"] = [now - then for now, then in zip(sizes(installation.home), before, strict=True)]
            installation.run("prune", "--older-than", 0)
            grown["After prune"] = [now - then for now, then in zip(sizes(installation.home), before, strict=True)]
        given = sum(map(size_of, events[MEASURED_EVENTS:]))
    to_gb_a_year = SITES * EVENTS_A_YEAR / (MEASURED_SITES * MEASURED_EVENTS) / 1e9
    print(f"A year of {SITES} sites, each with {EVENTS_A_YEAR} earthquakes of {DURATION_S} s on six channels at 100 Hz")
    print(f"{'Baseline: the files as given':<30}{given * to_gb_a_year:6.1f} GB")
    for name, (database, files) in grown.items():
        print(f"{name:<30}{files * to_gb_a_year:6.1f} GB of files, {database * to_gb_a_year:.2f} GB of SQLite database")


if __name__ == "__main__":
    main()
