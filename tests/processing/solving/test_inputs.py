"""Which estimates count, in which epoch, and what is shown of them."""

from datetime import timedelta

import numpy as np
import pytest

from processing.export import kiknet_table
from processing.models import Estimate, Record
from processing.solving import readings
from stations import geometry
from stations.models import Array, Epoch, Installation, Sensor
from tests.estimated import INSTALLED, Estimated, time_of

pytestmark = pytest.mark.django_db


def split_epochs(sensor, time, turn_deg=0):
    for epoch in list(Epoch.objects.filter(channel__sensor=sensor)):
        Epoch.objects.filter(pk=epoch.pk).update(end=time)
        epoch.pk, epoch.start, epoch.azimuth_deg = None, time, epoch.azimuth_deg + turn_deg
        epoch.save()


def copy_as(method, turn_deg, **changes):
    for row in Estimate.objects.filter(method="correlation"):
        axes = geometry.turned_axes(row.azimuth_deg + turn_deg)
        row.pk, row.method, row.axes, row.azimuth_deg = None, method, axes.tolist(), geometry.azimuth_of(axes)
        vars(row).update(changes)
        row.save()


def test_nothing_is_averaged_across_an_epoch_boundary():
    array = Estimated(2)
    array.turn("S1", 1.5, after_event=2)
    array.record(4, scatter_deg=0.01)
    split_epochs(array.sensors["S1"], time_of(1) + timedelta(days=1))
    assert [one["misorientation_deg"] for one in array.report()["S1"]] == pytest.approx([0, 1.5], abs=0.05)


def test_a_record_belongs_to_the_epoch_of_its_samples_and_not_of_its_origin_time():
    array = Estimated(2)
    array.record(2)
    split_epochs(array.sensors["S1"], time_of(1) + timedelta(seconds=20))
    assert [one["events_used"] for one in array.report()["S1"]] == [1, 1]


def test_a_reference_that_was_turned_and_says_so_flags_nothing():
    array = Estimated(2)
    array.turn("S0", 40, after_event=5)
    array.record(10)
    split_epochs(array.sensors["S0"], time_of(4) + timedelta(days=1), turn_deg=40)
    assert array.open_flags() == set()
    assert array.report()["S1"][0]["relative_azimuth_deg"] == pytest.approx(-40, abs=0.7)


def test_a_new_epoch_of_the_reference_with_a_wrong_azimuth_is_the_references_fault():
    array = Estimated(5)
    array.turn("S0", 40, after_event=5)
    array.record(10)
    split_epochs(array.sensors["S0"], time_of(4) + timedelta(days=1))
    assert array.open_flags() == {("S0", "misoriented")}


def test_the_array_may_name_its_reference():
    array = Estimated(3)
    array.turn("S0", 20)
    array.record(3)
    array.array.reference = array.sensors["S2"]
    assert array.open_flags() == {("S0", "misoriented")}


def test_cross_checks_are_no_evidence():
    array = Estimated(2)
    array.record(3)
    before = array.report()
    copy_as("coherence", 1)
    assert array.report() == before


def test_a_preset_gives_the_azimuth_and_hides_no_wiring_fault():
    array = Estimated(2)
    array.record(3, scatter_deg=0.01)
    copy_as("kiknet", 2, tilt_ci95_deg=None)
    assert array.report()["S1"][0]["misorientation_deg"] == pytest.approx(0, abs=0.05)
    array.array.preset = "kiknet"
    assert array.report()["S1"][0]["misorientation_deg"] == pytest.approx(2, abs=0.05)
    Estimate.objects.filter(method="correlation").update(axes=np.diag([1.0, 1, -1]).tolist())
    assert array.open_flags() == {("S1", "reversed_polarity")}


def test_a_sensor_that_left_the_array_is_no_longer_compared_with_it():
    array = Estimated(3)
    array.record(2)
    array.sensors["S0"].array = Array.objects.create(name="Elsewhere")
    array.sensors["S0"].save()
    assert array.report()["S2"][0]["reference"] == "SY.SIM.S1.?N"


def test_readings_are_against_north_and_mark_the_outliers():
    array = Estimated(2)
    array.turn("S1", 50, after_event=3)
    array.turn("S1", -50, after_event=4)
    array.record(8)
    array.survey("S0", 20)
    found = readings(array.sensors["S1"])
    assert [one.azimuth_deg for one in found] == pytest.approx([20, 20, 20, 70, 20, 20, 20, 20], abs=1.6)
    assert [one.time for one in found if not one.used] == [time_of(3)]
    assert {one.event_id for one in found} == set(Record.objects.values_list("event", flat=True))


def test_a_kiknet_site_is_in_the_site_table_without_the_preset_too():
    array = Estimated(2)
    array.record(2)
    array.solve()
    assert kiknet_table.kiknet_table() == []
    array.network.code = "BO"
    array.network.save()
    assert [(row["method"], row["events"], row["anchor"]) for row in kiknet_table.kiknet_table()] == [
        ("correlation", 2, "held")
    ]


def test_the_site_table_gives_the_surface_sensor_from_the_surveyed_borehole_sensor():
    array = Estimated(2)
    array.array.preset = "kiknet"
    array.turn("S1", 70)
    array.record(5)
    copy_as("kiknet", 0, tilt_ci95_deg=None, lag_s=-0.2, correlation=0.99)
    array.survey("S1", 73)
    array.solve()
    (row,) = kiknet_table.kiknet_table()
    measured_deg = list(Estimate.objects.filter(method="kiknet").values_list("azimuth_deg", flat=True))
    assert (row["events"], row["anchor"], row["borehole_azimuth_deg"], row["lag_s"]) == (5, "survey", 73, 0.2)
    assert row["surface_azimuth_deg"] == pytest.approx(3, abs=0.6)
    assert row["surface_from_borehole_deg"] == pytest.approx(-np.mean(measured_deg), abs=0.01)
    assert row["azimuth_deviation_deg"] == pytest.approx(np.std(measured_deg, ddof=1), abs=0.01)


def reinstall(sensor, time, *depths_m):
    """Give a sensor two installations, with these depths before and after a time."""
    sensor.installations.all().delete()
    for start, end, depth_m in zip((INSTALLED, time), (time, None), depths_m, strict=True):
        Installation.objects.create(sensor=sensor, start=start, end=end, depth_m=depth_m)
    Sensor.objects.filter(pk=sensor.pk).update(depth_m=depths_m[-1])


def test_the_reference_is_the_sensor_that_was_shallowest_when_the_two_were_compared():
    array = Estimated(2)
    array.turn("S1", 20)
    array.record(4)
    reinstall(array.sensors["S0"], time_of(10), 0, 100)
    assert array.open_flags() == {("S1", "misoriented")}


def test_a_survey_never_anchors_the_next_installation():
    array = Estimated(1)
    array.turn("S0", 40)
    array.turn("S0", -40, after_event=4)
    array.record(8, p_waves=True)
    reinstall(array.sensors["S0"], time_of(3) + timedelta(days=1), 0, 0)
    array.survey("S0", 40, end=time_of(20))
    before, after = array.report()["S0"]
    assert (before["anchors"], after["anchors"]) == (["survey", "p_wave"], ["p_wave"])
    assert (before["misorientation_deg"], after["misorientation_deg"]) == pytest.approx((40, 0), abs=7)
