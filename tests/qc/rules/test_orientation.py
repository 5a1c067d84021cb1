import pytest

from qc.models import Flag, Thresholds
from tests.estimated import Estimated, time_of

pytestmark = pytest.mark.django_db


def test_healthy_sensors_have_no_flag():
    array = Estimated(5)
    array.turn("S1", 4)
    array.tilt("S2", 3)
    array.record(30)
    assert array.open_flags() == set()


def test_each_fault_of_an_array_gives_one_flag_of_its_own_kind():
    array = Estimated(8)
    array.turn("S1", -55.6)
    array.tilt("S2", 9)
    array.turn("S3", 12, after_event=17)
    array.drift("S4", -0.27)
    array.wire("S5", "E N -Z")
    array.record(30)
    assert array.open_flags() == {
        ("S1", "misoriented"),
        ("S2", "tilted"),
        ("S3", "step"),
        ("S4", "drift"),
        ("S5", "reversed_polarity"),
    }
    step = Flag.objects.get(kind="step")
    assert (step.step_after, step.step_before) == (time_of(16), time_of(17))
    assert step.size == pytest.approx(12, abs=0.7)


def test_a_turn_within_the_interval_is_not_flagged():
    array = Estimated(1)
    array.turn("S0", 10)
    array.record(2, p_waves=True, source_deg=40)
    (entry,) = array.report()["S0"]
    assert 5 < entry["misorientation_deg"] < entry["ci95_deg"]
    assert entry["flags"] == []


@pytest.mark.parametrize(("tilt_deg", "events", "flagged"), [(9, 2, False), (9, 3, True), (25, 1, True)])
def test_a_tilt_needs_three_events_unless_it_is_gross(tilt_deg, events, flagged):
    array = Estimated(2)
    array.tilt("S1", tilt_deg)
    array.record(events)
    assert (("S1", "tilted") in array.open_flags()) == flagged


@pytest.mark.parametrize("tilt_deg", [0, 90, 180])
def test_a_step_is_found_whichever_way_up_the_sensor_stands(tilt_deg):
    array = Estimated(2)
    array.tilt("S1", tilt_deg, towards_deg=0)
    array.turn("S1", 8, after_event=8)
    array.record(14)
    assert ("S1", "step") in array.open_flags()
    assert Flag.objects.get(kind="step").size == pytest.approx(8, abs=0.8)


def test_a_sensor_that_tips_has_a_step_and_no_other_flag():
    array = Estimated(3)
    array.tilt("S1", 12, after_event=8)
    array.record(14)
    assert array.open_flags() == {("S1", "step")}
    assert Flag.objects.get().summary.startswith("Tipped")


def test_a_loose_sensor_scatters_and_a_loose_reference_takes_the_blame_alone():
    for station, name in (("A", "S2"), ("B", "S0")):
        array = Estimated(6, station=station)
        for event in range(24):
            turn_deg = (-1) ** event * array.random.uniform(2, 6)
            array.turn(name, turn_deg, after_event=event)
            array.turn(name, -turn_deg, after_event=event + 1)
        array.record(24)
        assert array.open_flags() == {(name, "scatter")}


def test_thresholds_are_the_networks_own():
    array = Estimated(2)
    array.turn("S1", 4)
    array.record(5)
    assert array.open_flags() == set()
    Thresholds.objects.create(network=array.network, misoriented_deg=3)
    assert array.array.jobs.get().kind == "solve"
    assert array.open_flags() == {("S1", "misoriented")}
