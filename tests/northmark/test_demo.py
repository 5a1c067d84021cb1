import json
import re
import stat
import subprocess
import sys
from contextlib import contextmanager

import pytest
import requests

from benchmarks.demo import azimuth_errors_deg
from northmark import demo


@contextmanager
def serving(northmark, **environment):
    """What the demo printed up to the moment that it is serving."""
    with subprocess.Popen(
        [sys.executable, "-m", "northmark", "demo", "--port", "0"],
        env={**northmark.environment, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            said = ""
            while "Serving" not in said and (line := process.stdout.readline()):
                said += line
            assert "Serving" in said, said
            yield said
        finally:
            process.terminate()


def test_the_demo_finds_what_was_planted_and_serves_it_from_a_home_of_its_own(northmark, tmp_path):
    theirs = {"DATABASE_URL": f"sqlite:///{tmp_path}/theirs.sqlite3", "NORTHMARK_FILES": str(tmp_path / "theirs")}
    first = northmark("demo", "--no-serve", **theirs)
    assert first.returncode == 0, first.stderr
    assert [path.name for path in northmark.home.iterdir()] == ["demo"]
    assert not list(tmp_path.glob("theirs*"))

    folder = northmark.home / "demo"
    report = json.loads(northmark("report", "--json", NORTHMARK_HOME=str(folder)).stdout)["sensors"]
    assert sorted((entry["id"], flag["kind"]) for entry in report for flag in entry["flags"]) == [
        ("SY.C2.10.?N", "step"),
        ("SY.C4.05.?N", "misoriented"),
        ("SY.P2.10.?N", "tilted"),
        ("SY.P3.20.?N", "drift"),
        ("SY.P4.01.?N", "disagrees_with_survey"),
        ("SY.P5.20.?N", "clock"),
        ("SY.P6.10.?N", "reversed_polarity"),
    ]
    errors = azimuth_errors_deg(report)
    assert len(errors) == 41
    assert max(error_deg for error_deg, _ in errors.values()) < 1
    ((after, before),) = (flag["between"] for entry in report for flag in entry["flags"] if flag["kind"] == "step")
    assert after < "2021-10-07" < before

    password = re.search(r"Password +(\S+)", first.stdout)[1]
    assert stat.S_IMODE((folder / "password").stat().st_mode) == 0o600
    written = (folder / "input" / "stations.xml").stat().st_mtime_ns
    with serving(northmark, NORTHMARK_HOME=str(folder)) as said, requests.Session() as browser:
        browser.trust_env = False
        sign_in = browser.get(re.search(r"Serving .* at (\S+)", said)[1], timeout=60)
        form = {"username": "demo", "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
        overview = browser.post(sign_in.url, form, timeout=60).text
    assert "SY.C4.05" in overview
    assert "simulated" in overview.lower()
    assert (folder / "input" / "stations.xml").stat().st_mtime_ns == written


def test_a_folder_called_demo_that_holds_other_work_is_left_alone(northmark):
    notes = northmark.home / "demo" / "notes.txt"
    notes.parent.mkdir(parents=True)
    notes.write_text("mine")
    result = northmark("demo", "--no-serve", "--reset")
    assert result.returncode == 1
    assert "did not make" in result.stderr
    assert "Traceback" not in result.stderr
    assert list(notes.parent.iterdir()) == [notes]


@pytest.mark.parametrize("reset", [False, True])
def test_only_a_reset_empties_the_demos_home(tmp_path, reset):
    demo.claim(tmp_path, reset=False)
    (tmp_path / "files").mkdir()
    (tmp_path / "files" / "record").touch()
    (tmp_path / "northmark.sqlite3").touch()
    demo.claim(tmp_path, reset=reset)
    kept = {path.name for path in tmp_path.iterdir()} - {"SIMULATED"}
    assert kept == (set() if reset else {"files", "northmark.sqlite3"})


def test_the_demo_inherits_no_setting_that_leads_to_the_operators_services(monkeypatch, tmp_path):
    theirs = {"DATABASE_URL", "CELERY_BROKER_URL", "NORTHMARK_STORAGE", "NORTHMARK_EMAIL_URL", "NORTHMARK_SETTINGS"}
    for name in (*theirs, "NORTHMARK_WORKERS"):
        monkeypatch.setenv(name, "1")
    environment = demo.environment(tmp_path)
    assert not theirs & set(environment)
    assert (environment["NORTHMARK_WORKERS"], environment["NORTHMARK_HOME"]) == ("1", str(tmp_path))
