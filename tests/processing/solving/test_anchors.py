from datetime import timedelta

import pytest
from django.utils import timezone

from qc.models import Flag
from tests.estimated import INSTALLED, Estimated, time_of

pytestmark = pytest.mark.django_db
NO_METADATA = dict.fromkeys("12Z", (None, None))


def azimuths(array):
    return [(entry["azimuth_deg"] + 180) % 360 - 180 for entries in array.report().values() for entry in entries]


def test_a_lone_survey_moves_every_sensor_until_it_is_withdrawn():
    array = Estimated(3)
    array.turn("S1", 10)
    array.record(6)
    survey = array.survey("S2", 20)
    assert azimuths(array) == pytest.approx([20, 30, 20], abs=0.6)
    assert array.report()["S0"][0]["anchors"] == ["survey"]
    survey.withdrawn_at = timezone.now()
    survey.save()
    assert azimuths(array) == pytest.approx([0, 10, 0], abs=0.6)


def test_a_survey_from_before_the_installation_still_anchors_it():
    array = Estimated(2)
    array.record(2)
    array.survey("S1", 20, date=INSTALLED - timedelta(days=400))
    assert azimuths(array) == pytest.approx([20, 20], abs=0.8)


def test_a_wrong_survey_is_outvoted_and_flagged():
    array = Estimated(4)
    array.record(6)
    for name, azimuth_deg in (("S0", 0.3), ("S1", 340), ("S2", 359.8)):
        array.survey(name, azimuth_deg)
    assert array.open_flags() == {("S1", "disagrees_with_survey")}
    assert azimuths(array) == pytest.approx([0] * 4, abs=0.7)


def test_two_surveys_that_conflict_give_an_interval_that_reaches_both():
    array = Estimated(3)
    array.record(6)
    array.survey("S0", 15)
    array.survey("S1", 40)
    assert array.open_flags() == {("S0", "disagrees_with_survey"), ("S1", "disagrees_with_survey")}
    (entry,) = array.report()["S2"]
    assert entry["azimuth_deg"] + entry["ci95_deg"] > 40


def test_a_survey_anchors_only_the_period_that_it_was_made_in():
    array = Estimated(2)
    array.turn("S1", 25, after_event=6)
    array.record(12)
    array.survey("S1", 25, date=time_of(9))
    assert azimuths(array) == pytest.approx([0, 0, 25], abs=0.8)


def test_a_survey_does_not_see_a_reversed_channel():
    array = Estimated(3)
    array.wire("S1", "E -N Z")
    array.record(3)
    array.survey("S1", 0)
    assert array.open_flags() == {("S1", "reversed_polarity")}


def test_a_surveyed_tilt_levels_a_pair():
    array = Estimated(2)
    array.tilt("S0", 8)
    array.record(5)
    array.survey("S1", 0, tilt_deg=0)
    assert array.open_flags() == {("S0", "tilted")}


def test_under_the_kiknet_preset_a_surveyed_borehole_sensor_is_held_through_a_step():
    array = Estimated(2)
    array.array.preset = "kiknet"
    array.turn("S1", 70)
    array.turn("S0", 10, after_event=6)
    array.record(12)
    array.survey("S1", 70)
    assert azimuths(array) == pytest.approx([0, 10, 70], abs=0.8)


def test_surveys_with_ends_are_epochs_that_are_not_averaged_together():
    array = Estimated(2)
    array.turn("S1", 70, after_event=1)
    array.record(2)
    change = time_of(0) + timedelta(days=3)
    array.survey("S1", 0, end=change)
    array.survey("S1", 70, date=change)
    assert azimuths(array) == pytest.approx([0, 0, 70], abs=1.2)


def test_with_no_metadata_the_relative_azimuth_is_known_and_the_orientation_is_not():
    array = Estimated(2, published=NO_METADATA)
    array.turn("S1", -48.7)
    array.record(4)
    (entry,) = array.report()["S1"]
    assert entry["relative_azimuth_deg"] == pytest.approx(-48.7, abs=0.7)
    assert (entry["misorientation_deg"], entry["anchors"], entry["flags"]) == (None, [], [])
    assert [channel["estimated"] for channel in entry["channels"]] == [None] * 3
    array.survey("S0", 100)
    (entry,) = array.report()["S1"]
    assert entry["channels"][0]["estimated"]["azimuth"] == pytest.approx(51.3, abs=0.7)
    assert entry["misorientation_deg"] is None


def test_a_lone_sensor_gets_north_from_p_waves_and_never_a_narrow_interval():
    array = Estimated(1)
    array.turn("S0", 30)
    array.record(120, p_waves=True)
    (entry,) = array.report()["S0"]
    assert (entry["anchors"], entry["reference"], entry["tilt_deg"]) == (["p_wave"], None, None)
    assert entry["misorientation_deg"] == pytest.approx(30, abs=2)
    assert 2.9 < entry["ci95_deg"] < 5


def test_35_events_at_10_degrees_and_15_at_40_are_two_periods():
    array = Estimated(1)
    array.turn("S0", 10)
    array.turn("S0", 30, after_event=35)
    array.record(50, p_waves=True)
    assert azimuths(array) == pytest.approx([10, 40], abs=3)
    assert [one["events_used"] for one in array.report()["S0"]] == [35, 15]


def test_an_aftershock_sequence_is_not_a_turning_sensor():
    array = Estimated(1)
    array.record(25, p_waves=True)
    array.record(40, p_waves=True, source_deg=200, bias_deg=12)
    assert array.open_flags() == set()
    assert azimuths(array) == pytest.approx([0], abs=4)


def test_a_lone_sensor_whose_azimuth_follows_the_source_has_mirrored_horizontals():
    array = Estimated(1)
    array.wire("S0", "N E Z")
    array.record(12, p_waves=True)
    assert array.open_flags() == {("S0", "swapped_channels")}
    assert Flag.objects.get().evidence["channels"] == ["HNE", "HNN"]


def test_sensors_that_turn_together_are_found_by_p_waves():
    array = Estimated(2)
    for name in array.sensors:
        array.turn(name, 35, after_event=12)
    array.record(20, p_waves=True)
    assert array.open_flags() == {("S0", "step"), ("S1", "step")}
