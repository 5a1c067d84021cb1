from dataclasses import replace
from datetime import timedelta

import numpy as np
import obspy
import pytest

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate, Record, Solution
from processing.simulation import draws, files
from processing.simulation.distant import record_teleseism
from processing.simulation.sites import BROADBAND
from qc.models import Flag
from qc.reports import report
from stations.geometry import differences
from tests import simulated

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]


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


def test_the_global_stations_point_as_published_and_have_no_flag(real_data):
    entries = process(real_data / "global-stations").values()
    assert [flag for entry in entries for flag in entry["flags"]] == []
    answered = [entry for entry in entries if "love" in entry["anchors"]]
    assert len(answered) >= 14
    # The published azimuths are themselves good to about 3°.
    assert all(abs(entry["misorientation_deg"]) < entry["ci95_deg"] + 3 < 20 for entry in answered)
    published = {entry["id"]: entry["azimuth_deg"] - entry["misorientation_deg"] for entry in answered}
    for one in Estimate.objects.filter(method="love", accepted=True):
        assert abs(differences(one.azimuth_deg, published[one.sensor.code])) < 15


def test_an_earthquake_that_the_catalogue_shows_to_overlap_another_is_left_out(tmp_path):
    site = simulated.borehole([0]).changed(0, instrument=BROADBAND)
    first, second = (
        site.earthquake(
            site.installed + delay, back_azimuth_deg=source_deg, distance_km=6000, depth_km=20, magnitude=6.8
        )
        for delay, source_deg in ((timedelta(days=40), 40), (timedelta(days=40, minutes=3), 130))
    )
    files.write_stationxml(tmp_path / "site.xml", site, [1])
    files.write_quakeml(tmp_path / "events.xml", [first, second])
    files.write_miniseed(tmp_path, site, record_teleseism(site, first))
    process(tmp_path)
    own = Estimate.objects.filter(time=first.time)
    assert [one.method for one in own if one.accepted] == ["p_wave"]
    assert sorted(one.method for one in own if "another earthquake (M6.8" in one.reason) == ["love", "rayleigh"]


def test_pb01_with_its_horizontals_swapped_in_march_has_one_flag_with_that_date(real_data, tmp_path):
    folder, rewired = real_data / "teleseisms-pb01", obspy.UTCDateTime(2011, 3, 3)
    stream = obspy.read(folder / "data.mseed")
    for trace in stream:
        if trace.stats.starttime > rewired:
            trace.stats.channel = {"BHE": "BHN", "BHN": "BHE", "BHZ": "BHZ"}[trace.stats.channel]
    stream.write(tmp_path / "data.mseed", "MSEED")
    process(tmp_path, folder / "inventory.xml", folder / "events.xml")
    flag = Flag.objects.get()
    assert (flag.kind, flag.evidence["channels"]) == ("swapped_channels", ["BHE", "BHN"])
    assert (f"{flag.step_after:%m-%d}", f"{flag.step_before:%m-%d}") == ("03-01", "03-06")
    before = Solution.objects.first()
    assert abs(before.misorientation_deg) < before.ci95_deg
    assert flag.start == before.end


@pytest.mark.parametrize(("magnitude", "east_gain", "would_help"), [(5.6, 1, True), (7.0, 0.003, False)])
def test_a_larger_earthquake_is_advised_only_where_the_sensor_is_sound(tmp_path, magnitude, east_gain, would_help):
    site = simulated.borehole([0])
    site = site if would_help else site.changed(0, instrument=BROADBAND)
    time = site.installed + timedelta(days=40)
    earthquake = site.earthquake(time, back_azimuth_deg=40, distance_km=6000, depth_km=20, magnitude=magnitude)
    (motion,) = record_teleseism(site, earthquake)
    files.write_stationxml(tmp_path / "site.xml", site, [1])
    files.write_quakeml(tmp_path / "events.xml", [earthquake])
    files.write_miniseed(tmp_path, site, [replace(motion, data=motion.data * [[east_gain], [1], [1]])])
    process(tmp_path)
    reason = Record.objects.get(event__isnull=False).reason
    assert ("A larger distant earthquake" in reason, "check the channel" in reason) == (would_help, not would_help)
