from datetime import timedelta

import pytest
from django.utils import timezone

from processing.models import Record, Solution
from qc.models import Flag, Thresholds
from qc.reports.sensor_status import sensor_statuses
from qc.reports.verification import verify
from qc.review import decisions as review
from stations.models import Epoch, Event, Sensor
from tests.estimated import Estimated, time_of

pytestmark = pytest.mark.django_db


def causes(array):
    array.solve()
    everyone, chosen = verify(), verify(array.sensors.values())
    assert chosen == {sensor.pk: everyone[sensor.pk] for sensor in array.sensors.values()}
    return [chosen[sensor.pk].cause for sensor in array.sensors.values()]


def test_a_reference_is_only_assumed_until_a_survey_ties_the_array_to_north():
    array = Estimated(3)
    assert causes(array) == ["no_records"] * 3
    array.record(4, absent=["S2"])
    assert causes(array) == ["assumed", "relative", "no_records"]
    array.survey("S1", 0)
    assert causes(array) == ["north", "north", "no_records"]


def test_accepting_a_turn_verifies_the_sensor_and_dismissing_it_does_not(faulty):
    assert causes(faulty) == ["assumed", "open_flag", "open_flag", "relative"]
    review.accept({faulty.step.pk: None}, by="ada", reason="Clear.")
    review.dismiss({faulty.twist.pk: None}, by="ada", reason="Later.")
    assert causes(faulty) == ["assumed", "relative", "differs", "relative"]
    Thresholds.objects.create(network=faulty.network, misoriented_deg=45)
    assert causes(faulty)[2] == "relative"


def test_an_accepted_bad_channel_stays_flagged_until_it_is_mended():
    array = Estimated(3)
    array.record(4, bad="S2")
    array.solve()
    review.accept({Flag.objects.get(kind="bad_channel").pk: None}, by="ada", reason="Seen.")
    assert causes(array)[2] == "not_mended"
    array.record(12)
    assert causes(array)[2] == "relative"


def test_one_distant_earthquake_verifies_nothing():
    array = Estimated(1)
    array.record(1, p_waves=True)
    assert causes(array) == ["vague"]


def test_a_sensor_falls_silent_when_its_neighbours_go_on_recording_unless_it_was_removed():
    array = Estimated(3)
    array.record(4)
    array.record(1, absent=["S2"])
    assert causes(array)[2] == "relative"
    array.record(4, absent=["S2"])
    assert causes(array)[2] == "stopped"
    Epoch.objects.filter(channel__sensor=array.sensors["S2"]).update(end=time_of(4))
    assert causes(array)[2] == "relative"


def test_a_whole_station_falls_silent_only_in_a_network_that_is_still_recording():
    arrays = [Estimated(2, station=code) for code in "ABC"]
    for array in arrays:
        array.record(2)
        array.solve()
    others = Record.objects.filter(event__code="e1").exclude(sensor__station__code="A")
    others.update(time=time_of(40))
    assert verify()[arrays[0].sensors["S1"].pk].state == "verified"
    others.update(time=timezone.now() - timedelta(days=3))
    Event.objects.filter(code="e1").update(time=timezone.now() - timedelta(days=3))
    assert verify()[arrays[0].sensors["S1"].pk].cause == "stopped"


def test_a_result_does_not_pass_to_the_epoch_that_follows_it():
    array = Estimated(2)
    array.record(4)
    sensor = array.sensors["S1"]
    for epoch in Epoch.objects.filter(channel__sensor=sensor):
        Epoch.objects.filter(pk=epoch.pk).update(end=time_of(5))
        angles = {"azimuth_deg": epoch.azimuth_deg + 40, "dip_deg": epoch.dip_deg}
        Epoch.objects.create(channel=epoch.channel, start=time_of(5), **angles)
    assert causes(array)[1] == "replaced"
    (status,) = sensor_statuses([Sensor.objects.get(pk=sensor.pk)])
    assert (status.now.published_deg, status.now.solution.azimuth_deg) == (40, None)


def test_a_change_that_is_not_yet_confirmed_is_shown_and_unverifies_the_sensor(reviewer):
    array = Estimated(2)
    array.record(4)
    array.solve()
    sensor, words = array.sensors["S1"], "changed in the last event, not yet confirmed"
    solution = Solution.objects.get(sensor=sensor)
    solution.details["unconfirmed"] = {"since": time_of(3).isoformat(), "events": 1, "turn_deg": 45.0, "text": words}
    solution.save()
    assert verify()[sensor.pk].state == "unverified"
    pages = [
        f"/sensors/{sensor.pk}/",
        "/sensors/",
        f"/stations/{sensor.station_id}/",
        f"/arrays/{sensor.array_id}/",
        "/",
    ]
    assert [address for address in pages if words not in reviewer.get(address).text.lower()] == []
