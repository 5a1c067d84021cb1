import pytest

from processing.models import Exclusion, Record, TravelTime
from qc.rules import Subject, timing
from stations.models import Event, Sensor
from tests.estimated import Estimated, time_of

pytestmark = pytest.mark.django_db

S_TIMES_S = (None, 0.04, 0.07, 0.10, 0.12, 0.15)


def measure(array, number, clock_errors_s=(0,) * 6):
    event = Event.objects.create(code=str(number), time=time_of(number), latitude=0, longitude=0)
    for sensor, s_time_s, error_s in zip(array.sensors.values(), S_TIMES_S, clock_errors_s, strict=False):
        record = Record.objects.create(sensor=sensor, event=event, time=event.time, start=event.time, end=time_of(99))
        TravelTime.objects.create(
            record=record,
            sensor=sensor,
            reference=array.sensors["S0"],
            event=event,
            time=event.time,
            s_time_s=s_time_s,
            clock_error_s=error_s,
            reason="" if s_time_s else "it is the top",
            details={"top": s_time_s is None, "clock_witnesses": len(array.sensors) - 1},
        )
    return event


def findings():
    found = timing.rule(Subject(Sensor.objects.select_related("station")))
    return {(one.sensor.location, one.kind): one.summary for one in found}


@pytest.mark.parametrize(
    ("depths_m", "wrong"),
    [
        ((0, 10, 20, 30, 40, 50), ""),
        ((0, 20, 10, 30, 40, 50), "12"),
        ((0, 30, 20, 10, 40, 50), "13"),
        ((0, 50, 20, 30, 40, 10), "15"),
        ((30, 10, 20, 0, 40, 50), "03"),
        ((0, 100, 20, 30, 40, 50), "1"),
        ((0, 10, 20, 30, 40, 5000), "5"),
        ((0,) * 6, "12345"),
        ((None,) * 6, ""),
    ],
)
def test_only_the_wrong_depths_are_flagged(depths_m, wrong):
    array = Estimated(6)
    measure(array, 0)
    for sensor, depth_m in zip(array.sensors.values(), depths_m, strict=True):
        Sensor.objects.filter(pk=sensor.pk).update(depth_m=depth_m)
    assert set(findings()) == {(f"S{number}", "depth") for number in wrong}


def test_a_clock_is_flagged_while_it_is_wrong_whatever_order_the_events_come_in():
    array = Estimated(6)
    measure(array, 1, (0, 0, -0.2, 0.04, 0, 0))
    measure(array, 0)
    assert set(findings()) == {("S2", "clock")}
    assert "0.200 s early" in findings()["S2", "clock"]
    measure(array, 2)
    assert not findings()


def test_an_excluded_event_says_nothing_of_a_clock():
    array = Estimated(6)
    Exclusion.objects.create(event=measure(array, 0, (0, 1, 0, 0, 0, 0)), by="ana", reason="overlapping events")
    assert not findings()


def test_of_two_sensors_either_clock_may_be_wrong():
    measure(Estimated(2), 0, (0, 0.1))
    assert "the other one's clock may be the wrong one" in findings()["S1", "clock"]
