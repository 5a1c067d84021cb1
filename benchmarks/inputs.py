"""Time and memory of reading files, each beside a baseline, and how they grow with ten times the input.

Run with `python -m benchmarks.inputs [large] [small] [catalogues] [growth] [--days N]`. All records are simulated.
Times are CPU seconds. Memory is the peak resident size of the largest process.
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

START = datetime(2020, 3, 1, tzinfo=UTC)
MOST_MEMORY_MB = 500
# Work that grows in proportion takes ten times as long. This allows for sorting, and for the noise of a short run.
MOST_GROWTH = 16
NORTHMARK = (sys.executable, "-m", "northmark")


class Cost(NamedTuple):
    cpu_s: float
    memory_mb: float
    status: int

    def __str__(self) -> str:
        return f"{self.cpu_s:6.2f} s {self.memory_mb:6.0f} MB"


def in_home(home: Path) -> dict[str, str]:
    return os.environ | {"NORTHMARK_HOME": str(home), "DATABASE_URL": "", "CELERY_BROKER_URL": ""}


def cost(*command: object, home: Path) -> Cost:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(list(map(str, command)), env=in_home(home), stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, process.returncode)


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    """Call a function in a new process. A command started from this one would inherit its peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def miniseed(station: str, location: str, letter: str, start_s: float, rate_hz: float, data: np.ndarray) -> bytes:
    import obspy

    codes = {"network": "SY", "station": station, "location": location, "channel": f"HH{letter}"}
    start = obspy.UTCDateTime(START) + start_s
    trace = obspy.Trace(data.astype(np.int32), codes | {"starttime": start, "sampling_rate": rate_hz})
    trace.write(written := io.BytesIO(), "MSEED", reclen=512 if len(data) < 10_000 else 4096)
    return written.getvalue()


def write_days(path: Path, days: int) -> None:
    """Eight sensors of one borehole at 100 Hz. They share their noise, and each is turned 10° from the one above."""
    with path.open("wb") as file:
        for day in range(days):
            north, east, up = 260 * np.random.default_rng(day).standard_normal((3, 8_640_000), np.float32)
            for sensor in range(8):
                cos, sin = np.float32([np.cos(np.radians(10 * sensor)), np.sin(np.radians(10 * sensor))])
                for letter, data in zip("12Z", (cos * north + sin * east, cos * east - sin * north, up), strict=True):
                    file.write(miniseed("DAY", f"{sensor:02}", letter, 86400 * day, 100, data))


def large(folder: Path, days: int) -> bool:
    apart(write_days, path := folder / "days.mseed", days)
    (events := folder / "event.csv").write_text(events_table(1, first_s=600))
    print(f"One miniSEED file of {path.stat().st_size / 2**20:.0f} MiB, {24 * days} channel-days, with one event")
    ours = cost(*NORTHMARK, "ingest", events, path, home=folder / "home")
    print(f"  northmark ingest, which stores and processes it  {ours}   (target {MOST_MEMORY_MB} MB)")
    if days == 1:
        theirs = cost(sys.executable, "-c", f"import obspy; obspy.read({str(path)!r})", home=folder)
        print(f"  obspy.read alone                                 {theirs}")
    report = subprocess.check_output([*NORTHMARK, "report", "--json"], env=in_home(folder / "home"))
    found_deg = [entry["relative_azimuth_deg"] for entry in json.loads(report)["sensors"]]
    print(f"  angles found, which should be 0° to 70°: {found_deg}")
    is_right = len(found_deg) == 8 and None not in found_deg and np.allclose(found_deg, range(0, 80, 10), atol=1)
    return ours.status == 0 and ours.memory_mb < MOST_MEMORY_MB and is_right


def workbook(stray_cell: bool) -> bytes:
    def row(number: int, cells: dict[str, str]) -> str:
        texts = (f'<c r="{at}{number}" t="inlineStr"><is><t>{text}</t></is></c>' for at, text in cells.items())
        return f'<row r="{number}">{"".join(texts)}</row>'

    rows = row(1, {"A": "network", "B": "station", "C": "location", "D": "depth_m"})
    rows += row(2, {"A": "SY", "B": "ONE", "C": "00", "D": "4.6"}) + row(1048576, {"Z": " "}) * stray_cell
    link = '<Relationships><Relationship Id="s" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(content := io.BytesIO(), "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        book.writestr("_rels/.rels", link.format(f"{kinds}/officeDocument", "xl/workbook.xml"))
        book.writestr("xl/workbook.xml", '<workbook xmlns:r="r"><sheets><sheet name="s" r:id="s"/></sheets></workbook>')
        book.writestr("xl/_rels/workbook.xml.rels", link.format(f"{kinds}/worksheet", "worksheets/s.xml"))
        book.writestr("xl/worksheets/s.xml", f"<worksheet><sheetData>{rows}</sheetData></worksheet>")
    return content.getvalue()


def small(folder: Path) -> bool:
    files = {
        "table.csv": events_table(1).encode(),
        "plain.xlsx": workbook(stray_cell=False),
        "stray.xlsx": workbook(stray_cell=True),
        "usual.mseed": apart(miniseed, "ONE", "00", "Z", 0, 1.0, np.arange(20)),
        "slow.mseed": apart(miniseed, "ONE", "00", "Z", -3e8, 1e-7, np.arange(20)),
    }
    cost(*NORTHMARK, "report", home=folder / "empty")
    costs = {}
    for name, content in files.items():
        (folder / name).write_bytes(content)
        homes = [shutil.copytree(folder / "empty", folder / f"{name}{run}") for run in range(3)]
        costs[name] = min(cost(*NORTHMARK, "ingest", folder / name, home=home) for home in homes)
    script = f"import obspy; obspy.read_events({str(folder / 'table.csv')!r}, 'CSV')"
    print("Small files into a home that exists, the best of three runs")
    print(f"  a table of one event             {costs['table.csv']}")
    print(
        f"    obspy.read_events of it        {min(cost(sys.executable, '-c', script, home=folder) for _ in range(3))}"
    )
    print(f"  a workbook with a stray cell     {costs['stray.xlsx']}")
    print(f"    the same without it            {costs['plain.xlsx']}")
    print(f"  20 samples at 1e-7 Hz, refused   {costs['slow.mseed']}")
    print(f"    20 samples at 1 Hz             {costs['usual.mseed']}")
    pairs = (("stray.xlsx", "plain.xlsx"), ("slow.mseed", "usual.mseed"))
    statuses = [one.status for one in costs.values()]
    return statuses == [0, 0, 0, 0, 1] and all(costs[odd].cpu_s < 1.5 * costs[usual].cpu_s for odd, usual in pairs)


def catalogues() -> bool:
    import obspy

    from stations.importing.readers import events

    def sample(name: str) -> str:
        return (Path(obspy.__file__).parent / "io" / name).read_text().rstrip() + "\n"

    xml = sample("quakeml/tests/data/iris_events.xml")
    first, last = xml.index("<event "), xml.rindex("</event>") + len("</event>")
    print("Catalogues of about 500 events, from ObsPy's samples")
    for name, text, read in (
        (
            "QUAKEML",
            xml[:first] + xml[first:last] * 250 + xml[last:],
            lambda text: events.read_quakeml(text.encode(), []),
        ),
        ("NDK", sample("ndk/tests/data/multiple_events.ndk") * 84, events.read_ndk),
        ("CMTSOLUTION", sample("cmtsolution/tests/data/MULTIPLE_EVENTS") * 125, events.read_cmtsolution),
    ):
        with warnings.catch_warnings(action="ignore"):
            ours_s, theirs_s = cpu_s(read, text), cpu_s(obspy.read_events, io.BytesIO(text.encode()), name)
        print(f"  {name:12} northmark {ours_s:6.3f} s   ObsPy {theirs_s:6.3f} s")
    return True


def cpu_s(function: Callable[..., Any], *arguments: object) -> float:
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def events_table(count: int, first_s: float = 0, step_s: float = 3600) -> str:
    times = (START + timedelta(seconds=first_s + step_s * number) for number in range(count))
    rows = (f"e{number},{time:%Y-%m-%dT%H:%M:%S}.0,35,140,10,mw,5" for number, time in enumerate(times))
    return "\n".join(["id,time,lat,lon,dep,magtype,mag", *rows, ""])


def triggered(station: int, start_s: float = 0) -> bytes:
    return b"".join(miniseed(f"S{station}", "00", letter, start_s, 10, np.arange(300) % 7) for letter in "ZNE")


def zipped(files: dict[str, bytes]) -> dict[str, bytes]:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return {"all.zip": content.getvalue()}


def one_event(files: dict[str, bytes]) -> dict[str, bytes]:
    return files | {"events.csv": events_table(1).encode()}


def rows(titles: str, cells: str, count: int) -> dict[str, bytes]:
    lines = [f"network,station,location,{titles}", *(f"SY,S{number},00,{cells}" for number in range(count))]
    return {"table.csv": "\n".join(lines).encode(), "all.mseed": b"".join(map(triggered, range(count)))}


# By dimension: the usual size, and the files of a given size.
DIMENSIONS: dict[str, tuple[int, Callable[[int], dict[str, bytes]]]] = {
    "files, one a station": (100, lambda n: one_event({f"{k}.mseed": triggered(k) for k in range(n)})),
    "members of an archive": (100, lambda n: zipped(one_event({f"{k}.mseed": triggered(k) for k in range(n)}))),
    "stations in one file": (100, lambda n: one_event({"all.mseed": b"".join(map(triggered, range(n)))})),
    "traces of one sensor in a day": (
        100,
        lambda n: one_event({"all.mseed": b"".join(triggered(0, 60 * k) for k in range(n))}),
    ),
    "events, each with a file": (
        100,
        lambda n: (
            {f"{k}.mseed": triggered(0, 7200 * k) for k in range(n)}
            | {"events.csv": events_table(n, step_s=7200).encode()}
        ),
    ),
    "aftershocks in a day, each with a file": (
        100,
        lambda n: (
            {f"{k}.mseed": triggered(0, 80 * k) for k in range(n)} | {"events.csv": events_table(n, step_s=80).encode()}
        ),
    ),
    "aftershocks in a continuous day": (
        100,
        lambda n: {
            "day.mseed": b"".join(miniseed("S0", "00", letter, 0, 1, np.arange(86400) % 7) for letter in "ZNE"),
            "events.csv": events_table(n, step_s=86400 / n).encode(),
        },
    ),
    "events in a catalogue": (1000, lambda n: {"events.csv": events_table(n).encode()}),
    "rows of a sensors table": (100, lambda n: rows("depth_m", "5", n)),
    "rows of a surveys table": (100, lambda n: rows("channel,date,azimuth", "HHE,2020-03-01,100", n)),
}


def growth(folder: Path) -> bool:
    from django.db import transaction

    from processing.intake.ingest import ingest

    def import_s(files: dict[str, bytes]) -> float:
        with tempfile.TemporaryDirectory(dir=folder) as inputs, transaction.atomic():
            for name, content in files.items():
                Path(inputs, name).write_bytes(content)
            start = time.process_time()
            run = ingest([inputs])
            spent_s = time.process_time() - start
            if run.counts["refused"]:
                raise RuntimeError([item.summary for item in run.entries])
            transaction.set_rollback(True)
        return spent_s

    import_s(one_event({"warm-up.mseed": triggered(0)}))
    print(f"Importing, without processing, the usual size and ten times as much (target: under {MOST_GROWTH} times)")
    ratios = []
    for name, (count, make) in DIMENSIONS.items():
        usual_s, tenfold_s = import_s(make(count)), import_s(make(10 * count))
        ratios.append(tenfold_s / usual_s)
        print(f"  {count:5} {name:40} {usual_s:6.2f} s {tenfold_s:7.2f} s {ratios[-1]:5.1f} times", flush=True)
    return max(ratios) < MOST_GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["large", "small", "catalogues", "growth"])
    parser.add_argument("--days", type=int, default=1, help="in the large file; 5 is near the limit of 2 GiB")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="northmark-benchmark-") as name:
        folder = Path(name)
        met = [large(folder, options.days)] if "large" in options.parts else []
        met += [small(folder)] if "small" in options.parts else []
        if {"catalogues", "growth"} & set(options.parts):
            import northmark

            os.environ |= {"DATABASE_URL": "", "CELERY_BROKER_URL": ""}
            (home := folder / "growth").mkdir()
            northmark.open_home(home)
        met += [catalogues()] if "catalogues" in options.parts else []
        met += [growth(folder)] if "growth" in options.parts else []
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
