import pytest

from tests import simulated
from tests.services import Postgres, Redis
from tests.stack.installation import Installation

DATABASES = ["sqlite", pytest.param("postgresql", marks=pytest.mark.stack)]


@pytest.fixture(scope="session")
def records(tmp_path_factory):
    """Eight simulated events at a borehole with one turned sensor."""
    site = simulated.borehole().changed(1, azimuth_deg=20)
    return simulated.write(tmp_path_factory.mktemp("records"), site, simulated.earthquakes(site, 8))


@pytest.fixture(scope="session")
def calm(tmp_path_factory, records):
    installation = Installation(tmp_path_factory.mktemp("calm") / "home")
    installation.run("ingest", records)
    return installation


@pytest.fixture(scope="session")
def undisturbed(calm):
    sensors, counts = outcome = calm.outcome()
    assert [flag["kind"] for flag in sensors[1]["flags"]] == ["misoriented"]
    assert counts["processing_record"] == 24
    return outcome


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def redis():
    with Redis() as server:
        yield server


@pytest.fixture(scope="session")
def migrated(postgres, tmp_path_factory):
    """The name of a PostgreSQL database that has the tables and no data. Copying it is quicker than migrating."""
    url = postgres.new_database()
    Installation(tmp_path_factory.mktemp("template") / "home", url).run("migrate")
    return url.rpartition("/")[2]


@pytest.fixture(params=DATABASES)
def installation(request, tmp_path):
    """A new installation, whose database has no tables yet."""
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgresql" else ""
    return Installation(tmp_path / "home", url)


@pytest.fixture(params=DATABASES)
def ready(request, tmp_path):
    """A new installation that will not have to migrate PostgreSQL, for tests that are about something else."""
    if request.param == "sqlite":
        return Installation(tmp_path / "home")
    postgres, migrated = map(request.getfixturevalue, ["postgres", "migrated"])
    return Installation(tmp_path / "home", postgres.new_database(template=migrated))
