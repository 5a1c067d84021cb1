import numpy as np
import pytest

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate
from processing.simulation import draws, files
from processing.simulation.distant import record_teleseism
from processing.simulation.sites import BROADBAND
from qc.reports import report
from stations.geometry import differences
from tests import simulated

pytestmark = pytest.mark.django_db


def process(*paths):
    ingest(list(paths))
    assert workers.run_waiting() == 0
    return {entry["id"]: entry for entry in report.entries()}


def write_teleseisms(folder, site, count):
    catalogue = draws.random_teleseisms(site.random("tests"), site, count, magnitudes=(6.4, 7.0))
    files.write_stationxml(folder / "site.xml", site, [1])
    files.write_quakeml(folder / "events.xml", catalogue)
    for earthquake in catalogue:
        files.write_miniseed(folder, site, record_teleseism(site, earthquake))
    return folder


def test_pb01_points_as_published_by_its_p_waves(real_data):
    (entry,) = process(real_data / "teleseisms-pb01").values()
    assert (entry["anchors"], entry["flags"]) == (["p_wave"], [])
    assert abs(entry["misorientation_deg"]) < 6
    accepted = Estimate.objects.filter(accepted=True)
    errors_deg = differences([one.azimuth_deg for one in accepted])
    assert 8 <= len(errors_deg) <= 11
    assert np.std(errors_deg, ddof=1) < 9
    assert np.all(np.abs(errors_deg) < [one.ci95_deg for one in accepted])
    assert not Estimate.objects.filter(method="rayleigh").exists()


def test_a_turned_lone_sensor_is_flagged_from_all_three_kinds_of_wave(tmp_path):
    site = simulated.borehole([0]).changed(0, instrument=BROADBAND, azimuth_deg=140)
    (entry,) = process(write_teleseisms(tmp_path, site, 8)).values()
    assert entry["anchors"] == ["p_wave", "rayleigh", "love"]
    assert abs(entry["misorientation_deg"] - 140) < entry["ci95_deg"] < 12
    assert [flag["kind"] for flag in entry["flags"]] == ["misoriented"]


def test_distant_earthquakes_show_that_the_reference_of_a_pair_is_the_turned_one(tmp_path):
    site = simulated.borehole([0, 60]).changed(0, instrument=BROADBAND, azimuth_deg=35).changed(1, instrument=BROADBAND)
    entries = process(write_teleseisms(tmp_path, site, 8))
    flagged = {(code, flag["kind"]) for code, entry in entries.items() for flag in entry["flags"]}
    assert flagged == {("SY.SIM.00.?H", "misoriented")}


def test_a_local_earthquake_leaves_no_estimate_against_north(tmp_path):
    site = simulated.borehole([0, 10])
    process(simulated.write(tmp_path, site, simulated.earthquakes(site, 1)))
    assert Estimate.objects.exists()
    assert not Estimate.objects.filter(method__in=["p_wave", "rayleigh", "love"]).exists()
