"""Real records with one fault planted, from the files to the solution and its flags."""

import shutil
from functools import cache

import numpy as np
import obspy
import pytest

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate, Solution
from qc.models import Flag
from qc.review import decisions
from tests.processing.pipeline.checks.real_pair import TRUE_DEG

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]
FOLDERS = {
    "pair": ("delaney-park", "NP.8040.D[01].*.mseed", "NP.8040.xml", "event.csv"),
    "lone": ("teleseisms-pb01", "data.mseed", "inventory.xml", "events.xml"),
    "global": ("global-stations", "IU.CTAO.*.sac", "station.xml", "CMTSOLUTION"),
}


@cache
def _read(real_data, name):
    folder, records, metadata, _ = FOLDERS[name]
    stream = obspy.read(real_data / folder / records)
    if name == "pair":
        stream.trim(endtime=stream[0].stats.starttime + 150)
    inventory = obspy.read_inventory(real_data / folder / metadata).select(station=stream[0].stats.station)
    for channel in inventory.select(location="D1")[0][0] if name == "pair" else ():
        channel.depth = 4.6
    return stream, inventory.select(location="D[01]") if name == "pair" else inventory


class Site:
    def __init__(self, real_data, name, folder):
        self.stream, self.inventory = (one.copy() for one in _read(real_data, name))
        self.folder = folder
        shutil.copy(real_data / FOLDERS[name][0] / FOLDERS[name][3], folder)

    def channels(self, **codes):
        return self.inventory.select(**codes)[0][0].channels

    def process(self):
        for trace in self.stream:
            trace.stats.pop("mseed", None)
            trace.data = trace.data.astype("f4")
        self.stream.write(self.folder / "records.mseed", "MSEED")
        self.inventory.write(str(self.folder / "stations.xml"), "STATIONXML")
        ingest([self.folder])
        return solved()


def solved():
    assert workers.run_waiting() == 0
    return Solution.objects.order_by("sensor__code").last()


def flags():
    return set(Flag.objects.filter(state="open").values_list("sensor__location", "kind"))


@pytest.fixture
def pair(real_data, tmp_path):
    return Site(real_data, "pair", tmp_path)


@pytest.fixture
def lone(real_data, tmp_path):
    return Site(real_data, "lone", tmp_path)


def test_a_lone_sensor_with_a_late_horizontal_gets_no_angle(lone):
    for trace in lone.stream.select(channel="BHE"):
        trace.stats.starttime += 6
    solution = lone.process()
    assert (solution.azimuth_deg, flags()) == (None, set())
    assert "keep the same time" in solution.note


def test_a_lone_sensor_with_a_horizontal_of_loud_noise_is_not_called_misoriented(lone):
    for trace in lone.stream.select(channel="BHE"):
        trace.data = np.random.default_rng(0).normal(0, trace.data.std() / 2, len(trace))
    solution = lone.process()
    assert (solution.azimuth_deg, flags()) == (None, set())
    assert "its second horizontal missed" in solution.note


def test_a_lone_sensor_whose_vertical_is_wired_as_north_is_not_called_reversed(lone):
    for trace in lone.stream.select(channel="BH[NZ]"):
        trace.stats.channel = {"BHN": "BHZ", "BHZ": "BHN"}[trace.stats.channel]
    solution = lone.process()
    assert (solution.azimuth_deg, flags()) == (None, set())
    assert "which channel is the vertical" in solution.note


def test_a_file_that_states_twice_the_true_rate_gives_no_half_turn(real_data, tmp_path):
    site = Site(real_data, "global", tmp_path)
    for trace in site.stream:
        trace.stats.sampling_rate *= 2
    solution = site.process()
    assert solution.azimuth_deg is None
    assert "the file's rate may be wrong" in solution.note


def test_a_pulse_on_both_sensors_horizontals_leaves_the_truth_inside_the_interval(pair):
    height = np.ptp(pair.stream[0].data) / 2
    for trace in pair.stream.select(channel="HN[NE]"):
        trace.data = trace.data + height * np.exp(-((trace.times() - 60) ** 2))
    solution = pair.process()
    assert abs(solution.azimuth_deg - TRUE_DEG) < solution.ci95_deg < 15


def test_a_small_unpublished_skew_leaves_the_first_horizontal_inside_the_interval(pair):
    north, east = (pair.stream.select(location="D1", channel=code)[0] for code in ("HNN", "HNE"))
    east.data = np.cos(np.radians(8)) * east.data - np.sin(np.radians(8)) * north.data
    solution = pair.process()
    assert abs(solution.azimuth_deg - TRUE_DEG) < solution.ci95_deg < 8


def test_a_depth_with_the_wrong_sign_does_not_make_a_buried_sensor_the_reference(pair):
    for channel in pair.channels(location="D1"):
        channel.depth = -4.6
    assert pair.process().azimuth_deg == pytest.approx(TRUE_DEG, abs=2)
    assert {location for location, _ in flags()} == {"D1"}


def test_a_channel_that_is_wrong_by_a_unit_prefix_has_a_gain_flag(pair):
    response = pair.channels(location="D1", channel="HNE")[0].response
    response.instrument_sensitivity.input_units = response.response_stages[0].input_units = "NM/S**2"
    assert pair.process().azimuth_deg == pytest.approx(TRUE_DEG, abs=2)
    assert Flag.objects.get(kind="gain").size == pytest.approx(1e-9, rel=0.2)


def test_dismissing_a_doubtful_sensitivity_releases_the_angle_until_that_is_reverted(pair):
    pair.channels(location="D1", channel="HNE")[0].response.instrument_sensitivity.value *= 2
    assert pair.process().azimuth_deg is None
    seen = {Flag.objects.get(kind="metadata").pk: None}
    decisions.dismiss(seen, by="a reviewer", reason="The stages are right.")
    assert solved().azimuth_deg == pytest.approx(TRUE_DEG, abs=2)
    assert flags() == {("D1", "misoriented")}
    decisions.revert(seen, by="a reviewer", reason="They are not.")
    assert (solved().azimuth_deg, flags()) == (None, {("D1", "metadata")})


def test_dismissing_impossible_poles_releases_nothing(pair):
    for channel in pair.channels(location="D1"):
        stage = channel.response.response_stages[0]
        stage.poles = [complex(pole.real, abs(pole.imag)) for pole in stage.poles]
    pair.process()
    decisions.dismiss({Flag.objects.get(kind="metadata").pk: None}, by="a reviewer", reason="Later.")
    assert solved().azimuth_deg is None
    assert not Estimate.objects.filter(accepted=True).exists()
