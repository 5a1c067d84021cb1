"""Release 1.0, taken from this repository's history, makes an installation. This version then takes it over."""

import json
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests import simulated
from tests.conftest import CHECKOUT
from tests.released.test_promises import holds
from tests.stack.installation import Installation

RELEASE_1_0 = "35e5b30"
WAITING = "SELECT count(*) FROM processing_job WHERE state = 'waiting'"
STORE_WITHOUT_PROCESSING = "from pathlib import Path; from processing.ingest import ingest; ingest([Path({!r})])"
# Dies just after the schema of a migration has changed, before Django has recorded that migration.
DIE_WHILE_UPGRADING = """
import os, signal, sys
from django.db.backends.sqlite3.schema import DatabaseSchemaEditor
from northmark.cli import main

finish, finished = DatabaseSchemaEditor.__exit__, []

def finish_and_die(*given):
    finish(*given)
    finished.append(given)
    if len(finished) == 3:
        os.kill(os.getpid(), signal.SIGKILL)

DatabaseSchemaEditor.__exit__ = finish_and_die
sys.argv = ["northmark", "report"]
main()
"""

pytestmark = pytest.mark.stack


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE_1_0], cwd=CHECKOUT, capture_output=True, check=True).stdout
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "--extract"], input=archive, cwd=folder, check=True)
    return folder


@pytest.fixture
def old(installation, release, tmp_path):
    """A 1.0 installation with one flag accepted and one dismissed, and the records of two more events waiting."""
    site = simulated.borehole().changed(1, azimuth_deg=20).changed(2, azimuth_deg=-40)
    earthquakes = simulated.earthquakes(site, 6)
    old = Installation(installation.home, installation.database_url, code=release)
    assert old.run("--version").stdout == "1.0.0\n"
    old.run("ingest", simulated.write(tmp_path / "first", site, earthquakes[:4]))
    flags = [flag["id"] for one in json.loads(old.run("report", "--json").stdout)["sensors"] for flag in one["flags"]]
    old.accepted, dismissed = flags
    old.run("review", "accept", old.accepted, "--reason", "agrees with the field notes")
    old.run("review", "dismiss", dismissed, "--reason", "to be surveyed")
    old.report, old.export = json.loads(old.run("report", "--json").stdout), old.run("export", "stationxml").stdout
    later = simulated.write(tmp_path / "later", site, earthquakes[4:], metadata=False)
    old.run("shell", "--no-imports", "-c", STORE_WITHOUT_PROCESSING.format(str(later)))
    assert old.ask(WAITING) >= 2
    return old


def dump(database):
    with closing(sqlite3.connect(database)) as link:
        return list(link.iterdump())


def test_decisions_stand_and_waiting_jobs_are_done_after_an_upgrade(old, installation):
    if not installation.database_url:
        database = installation.home / "northmark.sqlite3"
        before = dump(database)
        killed = installation.python("-c", DIE_WHILE_UPGRADING)
        assert (killed.returncode, dump(database) == before) == (-9, True)

    installation.run("migrate")
    if not installation.database_url:
        (copy,) = installation.home.glob("before-upgrade-*.sqlite3")
        assert dump(copy) == before
    assert holds(json.loads(installation.run("report", "--json").stdout), old.report)
    assert installation.run("export", "stationxml").stdout == old.export

    installation.run("work", "--once")
    _, turned, dismissed = installation.outcome()[0]
    assert (installation.ask(WAITING), turned["events_used"]) == (0, 6)
    assert [flag["state"] for flag in turned["flags"] + dismissed["flags"]] == ["accepted", "dismissed"]
    assert installation.run("export", "stationxml").stdout == old.export
    installation.run("review", "revert", old.accepted, "--reason", "a mistake")
    published = installation.run("export", "stationxml", "--orientations", "published").stdout
    assert installation.run("export", "stationxml").stdout == published != old.export
