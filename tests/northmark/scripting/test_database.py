"""`open_home` sets Django up, so each test runs it in a process of its own."""

import subprocess
import sys


def run(northmark, program, *arguments):
    environment = {name: value for name, value in northmark.environment.items() if name != "DJANGO_SETTINGS_MODULE"}
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_home_opens_inside_an_event_loop_and_only_one_can_be_open(northmark, tmp_path):
    (chosen := tmp_path / "chosen").mkdir()
    program = """
import asyncio, logging, sys, northmark

async def cell():
    print(northmark.open_home(sys.argv[1]) == northmark.open_home())
    from stations.models import Sensor
    print(Sensor.objects.count(), logging.getLogger().handlers)

asyncio.run(cell())
for path in sys.argv[2:]:
    try:
        northmark.open_home(path)
    except (RuntimeError, FileNotFoundError) as error:
        print(error)
"""
    same, found, other, missing = run(northmark, program, chosen, tmp_path, tmp_path / "mistyped")
    assert (same, found) == ("True", "0 []")
    assert other.startswith(f"This process has already opened {chosen}")
    assert missing.startswith("There is no northmark home at")
    assert ((chosen / "northmark.sqlite3").exists(), northmark.home.exists()) == (True, False)


def test_importing_the_package_loads_no_large_library(northmark):
    program = "import sys, northmark; print(sorted({'django', 'numpy', 'obspy', 'matplotlib'} & set(sys.modules)))"
    assert run(northmark, program) == ["[]"]
