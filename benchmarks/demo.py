"""How soon the demo is serving, and how its report compares with the simulator's truth.

Run with `python -m benchmarks.demo`. The baseline is a loop that only reads the demo's waveforms and filters them.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import obspy

from processing.simulation import chiba
from stations import geometry

TARGET_S = 120.0
TARGET_DEG = 1.0
COMMAND = [sys.executable, "-m", "northmark"]


def seconds_until_serving(home: Path) -> float:
    start = time.perf_counter()
    with subprocess.Popen(
        [*COMMAND, "demo", "--port", "0"],
        env={**os.environ, "NORTHMARK_HOME": str(home)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as demo:
        said = []
        for line in demo.stdout:
            if line.startswith("Serving"):
                demo.terminate()
                return time.perf_counter() - start
            said.append(line)
    raise SystemExit("The demo stopped before serving:\n" + "".join(said))


def seconds_to_read(folder: Path) -> float:
    start = time.perf_counter()
    for path in folder.glob("*/*.mseed"):
        obspy.read(path).filter("bandpass", freqmin=0.1, freqmax=1.5)
    return time.perf_counter() - start


def azimuth_errors_deg(report: list[dict[str, Any]]) -> dict[str, tuple[float, float]]:
    """The error and the interval of every stable, rightly wired sensor. No answer counts as a half turn."""
    site = chiba.site()
    entries = {entry["id"]: entry for entry in report}
    errors = {}
    for sensor in site.sensors:
        if not (sensor.step or sensor.drift) and sensor.wiring == "E N Z":
            entry = entries[site.code(sensor)]
            found_deg, true_deg = entry["misorientation_deg"], geometry.azimuth_of(sensor.axes(site.installed))
            error_deg = 180 if found_deg is None else abs(geometry.wrap_difference(found_deg - true_deg))
            errors[entry["id"]] = error_deg, entry["ci95_deg"] or 0
    return errors


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        first_s, second_s = seconds_until_serving(home), seconds_until_serving(home)
        baseline_s = seconds_to_read(home / "demo" / "input")
        environment = {**os.environ, "NORTHMARK_HOME": str(home / "demo"), "DATABASE_URL": ""}
        report = json.loads(subprocess.check_output([*COMMAND, "report", "--json"], env=environment))["sensors"]
    errors = azimuth_errors_deg(report)
    worst = max(errors, key=errors.get)
    held = sum(error_deg <= ci95_deg for error_deg, ci95_deg in errors.values())
    flags = {(entry["id"], flag["kind"]) for entry in report for flag in entry["flags"] if flag["state"] == "open"}
    print("The demo: 44 simulated sensors, 30 earthquakes")
    print(f"  until serving            {first_s:6.1f} s   (target {TARGET_S:g} s)")
    print(f"  on a second run          {second_s:6.1f} s")
    print(f"  only reading, filtering  {baseline_s:6.1f} s")
    print(f"  worst azimuth error      {errors[worst][0]:6.2f}°    (target {TARGET_DEG:g}°), at {worst}")
    print(f"  truth within interval    {held} of {len(errors)} stable, rightly wired sensors")
    print(f"  planted faults flagged   {len(flags & chiba.EXPECTED_FLAGS)} of {len(chiba.EXPECTED_FLAGS)}")
    print(f"  other flags              {sorted(flags - chiba.EXPECTED_FLAGS) or 'none'}")
    return int(first_s > TARGET_S or errors[worst][0] > TARGET_DEG or flags != chiba.EXPECTED_FLAGS)


if __name__ == "__main__":
    sys.exit(main())
