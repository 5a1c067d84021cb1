import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

CHECKOUT = Path(__file__).resolve().parent.parent


def pytest_addoption(parser):
    parser.addoption("--database-only", action="store_true", help="run only the tests that use Django's database")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--database-only"):
        items[:] = filter(depends_on_database, items)


def depends_on_database(test):
    if test.get_closest_marker("any_database"):
        return False
    return test.get_closest_marker("django_db") or {"db", "transactional_db"} & set(test.fixturenames)


def pytest_collection_finish():
    # Every library and test module is loaded by now and stays, so the garbage collector need not visit them again.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real records. Once it is named, a missing file is a failure and never a skip."""
    folder = os.environ.get("NORTHMARK_TEST_DATA")
    if not folder:
        pytest.skip("NORTHMARK_TEST_DATA names no folder of real records")
    return Path(folder).resolve(strict=True)


@pytest.fixture(autouse=True)
def own_file_store(settings, tmp_path_factory):
    settings.MEDIA_ROOT = tmp_path_factory.mktemp("files")


@pytest.fixture
def northmark(tmp_path):
    """Run the real command in another process, with a SQLite home of its own at `northmark.home`."""

    def run(*arguments, **environment):
        return subprocess.run(
            [sys.executable, "-m", "northmark", *map(str, arguments)],
            env={**run.environment, **environment},
            capture_output=True,
            text=True,
            timeout=300,
        )

    run.home = tmp_path / "home"
    run.environment = {**os.environ, "NORTHMARK_HOME": str(run.home), "PYTHONPATH": str(CHECKOUT), "DATABASE_URL": ""}
    return run
