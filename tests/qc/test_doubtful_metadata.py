"""Real records whose metadata have one thing changed. At Delaney Park, D1 is truly at 10.7° and D4 at −3°."""

import copy
import functools
import shutil

import numpy as np
import obspy
import pytest

from processing.export import orientations
from processing.export.rotated import write_event
from processing.models import Estimate, Solution
from qc import review
from qc.models import Flag
from stations import export, geometry
from stations.models import Event
from tests.qc.test_real_records import process
from tests.stations import files

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]
D0, D1, D4 = (f"NP.8040.{name}.?N" for name in ("D0", "D1", "D4"))


class Site:
    def __init__(self, stream, inventory, events):
        self.stream, self.inventory, self.events = stream, inventory, events

    def channels(self, location, letters="ENZ"):
        found = {one.code[-1]: one for one in self.inventory[0][0] if one.location_code == location}
        return [found[letter] for letter in letters]

    def point(self, location, **angles):
        """Make channels record along these azimuths and dips, and publish them."""
        by_letter = [self.stream.select(location=location, component=letter).sort() for letter in "ENZ"]
        for traces in zip(*by_letter, strict=True):
            count = min(map(len, traces))
            ground = np.array([trace.data[:count] - trace.data[:count].mean() for trace in traces])
            for letter, pair in angles.items():
                traces["ENZ".index(letter)].data = (geometry.direction(*pair) @ ground).round().astype(np.int32)
        for channel, pair in zip(self.channels(location, angles), angles.values(), strict=True):
            channel.azimuth, channel.dip = pair

    def reverse(self, location, letters):
        for trace in self.stream.select(location=location, component=f"[{letters}]"):
            trace.data = -trace.data

    def process(self, folder):
        self.inventory.write(folder / "stations.xml", "STATIONXML")
        self.stream.write(folder / "records.mseed", "MSEED", encoding="INT32", reclen=4096)
        shutil.copyfile(self.events, folder / self.events.name)
        return process(folder)


@functools.cache
def delaney_park(folder):
    stream, inventory = obspy.read(folder / "*.D[014].*.mseed"), obspy.read_inventory(folder / "NP.8040.xml")
    depths_m = {"D0": 0, "D1": 4.6, "D4": 30.5}
    inventory[0][0].channels = [one for one in inventory[0][0] if one.location_code in depths_m]
    for one in inventory[0][0]:
        one.depth = depths_m[one.location_code]
    return Site(stream, inventory, folder / "event.csv")


@pytest.fixture
def site(real_data):
    return copy.deepcopy(delaney_park(real_data / "delaney-park"))


@pytest.fixture
def lone(real_data):
    folder = real_data / "teleseisms-pb01"
    return Site(
        obspy.read(folder / "data.mseed"), obspy.read_inventory(folder / "inventory.xml"), folder / "events.xml"
    )


def flags():
    return sorted(
        (flag.sensor.location, flag.evidence["cause"] if flag.kind == "metadata" else flag.kind)
        for flag in Flag.objects.filter(state="open")
    )


def exported(location, kind="adopted"):
    channels = files.inventory(orientations.stationxml(kind)).select(location=location)[0][0]
    return {one.code[-1]: (one.azimuth, one.dip) for one in channels}


def test_a_negative_stage_gain_counts_in_estimates_and_in_exported_waveforms(site, tmp_path):
    expected = site.stream.select(location="D4", component="N").copy().remove_sensitivity(site.inventory)[0]
    site.reverse("D4", "EN")
    for channel in site.channels("D4", "EN"):
        channel.response.response_stages[0].stage_gain *= -1
    assert site.process(tmp_path)[D4]["misorientation_deg"] == pytest.approx(-3, abs=2)
    assert flags() == [("D1", "misoriented")]
    write_event(Event.objects.get(), tmp_path / "out")
    [north] = obspy.read(tmp_path / "out" / "*.D4.*").select(component="N")
    np.testing.assert_allclose(north.data, expected.data, atol=1e-6)


def test_skewed_axes_are_used_as_published(site, tmp_path):
    site.point("D4", E=(70, 0))
    channels = site.process(tmp_path)[D4]["channels"]
    for found in (
        [one["estimated"]["azimuth"] for one in channels],
        [a for a, _ in exported("D4", "estimated").values()],
    ):
        np.testing.assert_allclose(geometry.differences(found[:2], [70, 0]), -3, atol=2)
    assert flags() == [("D1", "misoriented")]


def test_importing_our_export_of_a_tilted_sensor_changes_no_estimate(site, tmp_path):
    axes = geometry.tilted_axes(0, 20, 60)
    site.point("D4", **{letter: geometry.azimuth_and_dip(row) for letter, row in zip("ENZ", axes, strict=True)})
    for channel, pair in zip(site.channels("D4"), [(90, 0), (0, 0), (0, -90)], strict=True):
        channel.azimuth, channel.dip = pair
    site.process(tmp_path)
    review.accept({Flag.objects.get(kind="tilted").pk: None}, by="ann", reason="It leans.")
    before, angles = list(Estimate.objects.order_by("sensor", "method").values_list("axes", flat=True)), exported("D4")
    assert angles["Z"][1] == pytest.approx(-70, abs=2)
    (tmp_path / "ours.xml").write_bytes(export.stationxml())
    process(tmp_path / "ours.xml")
    assert list(Estimate.objects.order_by("sensor", "method").values_list("axes", flat=True)) == before
    assert (exported("D4"), flags()) == (angles, [("D1", "misoriented")])


@pytest.mark.parametrize("location", ["D1", "D0"])
def test_unpaired_poles_give_no_angle_and_no_other_flag_even_on_the_reference(site, tmp_path, location):
    for channel in site.channels(location):
        stage = channel.response.response_stages[0]
        stage.poles = [complex(pole.real, abs(pole.imag)) for pole in stage.poles]
    entries = site.process(tmp_path)
    assert flags() == [(location, "unpaired_poles")]
    assert entries[D1]["misorientation_deg"] is None
    assert "-981+1009i" in Flag.objects.get().summary
    assert Flag.objects.get().evidence["values"]["HNZ"]["poles"][0] == pytest.approx([-981, 1009], abs=0.1)
    _, [note] = write_event(Event.objects.get(), tmp_path / "out")
    assert note.startswith(f"NP.8040.{location}.HN? is left out: its metadata must be corrected first")


def test_accepting_a_placeholder_angle_adopts_what_the_records_give(site, tmp_path):
    site.channels("D1", "E")[0].azimuth = 0
    site.channels("D4", "Z")[0].dip = 0
    site.reverse("D4", "Z")
    site.process(tmp_path)
    assert flags() == [("D1", "parallel_horizontals"), ("D4", "level_vertical")]
    review.accept(dict.fromkeys(Flag.objects.values_list("pk", flat=True)), by="ann", reason="Never filled in.")
    assert [exported("D1")[letter][0] for letter in "NE"] == pytest.approx([10.7, 100.7], abs=2)
    assert exported("D4") == {"E": (90, 0), "N": (0, 0), "Z": (0, 90)}
    assert (flags(), set(Flag.objects.values_list("state", flat=True))) == ([], {"accepted"})
    (tmp_path / "ours.xml").write_bytes(export.stationxml())
    process(tmp_path / "ours.xml")
    assert set(Flag.objects.values_list("state", flat=True)) == {"cleared"}


def test_a_reference_with_placeholder_azimuths_gives_only_relative_angles(site, tmp_path):
    site.channels("D0", "E")[0].azimuth = 0
    entry = site.process(tmp_path)[D1]
    assert (entry["relative_azimuth_deg"], entry["misorientation_deg"]) == (pytest.approx(10.7, abs=2), None)
    assert flags() == [("D0", "parallel_horizontals")]


def test_a_doubtful_gain_of_the_reference_is_blamed_on_nobody_else(site, tmp_path):
    for channel in site.channels("D0"):
        channel.response.response_stages[0].stage_gain *= 10
    assert site.process(tmp_path)[D1]["misorientation_deg"] == pytest.approx(10.7, abs=2)
    assert flags() == [("D0", "sensitivity"), ("D1", "misoriented")]


def test_a_doubtful_sign_gives_an_angle_only_where_the_records_confirm_it(site, tmp_path):
    for channel in (*site.channels("D1", "EN"), *site.channels("D4", "EN")):
        channel.response.instrument_sensitivity.value *= -1
    site.reverse("D1", "EN")
    entries = site.process(tmp_path)
    assert [entries[code]["misorientation_deg"] for code in (D1, D4)] == [None, pytest.approx(-3, abs=2)]
    assert flags() == [("D1", "sensitivity_sign"), ("D4", "sensitivity_sign")]


def test_channels_far_from_their_station_give_no_azimuth_until_a_table_places_them(lone, tmp_path):
    for channel in lone.channels(""):
        channel.longitude = -float(channel.longitude)
    [entry] = lone.process(tmp_path).values()
    assert (entry["misorientation_deg"], flags()) == (None, [("", "far_from_station")])
    (tmp_path / "table.csv").write_text("network,station,location,latitude,longitude\nCX,PB01,,-21.04323,-69.4874\n")
    [entry] = process(tmp_path / "table.csv").values()
    assert entry["misorientation_deg"] == pytest.approx(0, abs=6)


def test_a_published_tilt_is_taken_out_before_p_waves_are_read(lone, tmp_path):
    lone.point("", E=(90, 20), Z=(90, -70))
    [entry] = lone.process(tmp_path).values()
    assert (entry["misorientation_deg"], entry["ci95_deg"] < 12) == (pytest.approx(0, abs=4), True)


def test_metadata_alone_raise_their_flag(tmp_path):
    (tmp_path / "alone.xml").write_text(files.stationxml(files.sensor(units="m/s")))
    process(tmp_path)
    assert flags() == [("00", "units_against_code")]


@pytest.mark.parametrize(("real_deg", "published_deg"), [(70, 90), (90, 60)])
def test_a_wrong_angle_between_the_horizontals_gives_a_reason_and_no_azimuth(site, tmp_path, real_deg, published_deg):
    site.point("D4", E=(real_deg, 0))
    site.channels("D4", "E")[0].azimuth = published_deg
    assert site.process(tmp_path)[D4]["misorientation_deg"] is None
    assert "The angle between the two horizontals" in Solution.objects.get(sensor__code=D4).note
    assert flags() == [("D1", "misoriented")]
