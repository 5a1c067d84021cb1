import obspy
import pytest

from processing.intake.ingest import ingest
from processing.jobs import workers
from qc.reports import report
from tests import simulated

SITE = simulated.borehole(depths_m=(0, 20)).changed(1, azimuth_deg=30)


@pytest.fixture(scope="session")
def borehole(tmp_path_factory):
    """One simulated event at two sensors, of which the deeper is turned 30°."""
    return simulated.write(tmp_path_factory.mktemp("borehole"), SITE, simulated.earthquakes(SITE, 1))


@pytest.fixture
def stream(borehole):
    return obspy.read(borehole / "*.mseed")


@pytest.fixture
def papers(borehole):
    """All but the waveforms."""
    return sorted(path for path in borehole.iterdir() if path.suffix in (".xml", ".csv"))


def processed(*paths):
    run = ingest(paths)
    assert workers.run_waiting() == 0
    return run


def turn_deg():
    return report.entries()[-1]["relative_azimuth_deg"]


def items(run, status):
    return {item.name.rpartition("/")[2]: item.summary for item in run.entries if item.status == status}
