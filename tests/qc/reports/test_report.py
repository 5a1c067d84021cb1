import csv
import io
import json

import pytest
from django.core.management import call_command

from processing.models import Estimate, Solution
from tests.estimated import Estimated

pytestmark = pytest.mark.django_db


def run(*options):
    out = io.StringIO()
    call_command("report", *options, stdout=out)
    return out.getvalue()


@pytest.fixture
def array():
    array = Estimated(3)
    array.turn("S1", 14, after_event=5)
    array.record(9, scatter_deg=0.05)
    Estimate.objects.filter(sensor__location="S2").update(accepted=False, reason="no band is coherent", axes=None)
    array.solve()
    return array


def test_a_sensor_that_turned_has_two_entries_and_its_step_is_on_the_second(array):
    _, before, after, _ = json.loads(run("--json"))["sensors"]
    assert (before["id"], before["start"], before["flags"]) == ("SY.SIM.S1.?N", "2015-01-01T00:00:00Z", [])
    assert (before["end"], after["end"]) == (after["start"], None)
    assert (after["reference"], after["anchors"], after["depth_m"]) == ("SY.SIM.S0.?N", ["reference"], 10)
    assert (after["events_used"], after["events_rejected"], after["s_travel_time_s"]) == (4, 0, None)
    assert after["relative_azimuth_deg"] == after["misorientation_deg"] == pytest.approx(14, abs=0.1)
    assert after["channels"][1] == {
        "id": "SY.SIM.S1.HNN",
        "published": {"azimuth": 0, "dip": 0},
        "estimated": {"azimuth": pytest.approx(14, abs=0.1), "dip": pytest.approx(0, abs=0.1)},
    }
    (flag,) = after["flags"]
    assert (flag["kind"], flag["state"]) == ("step", "open")
    assert flag["between"] == ["2015-05-31T00:00:17Z", "2015-06-30T00:00:17Z"]


def test_a_reference_that_is_only_held_repeats_its_published_axes(array):
    reference = json.loads(run("--json"))["sensors"][0]
    assert [one["estimated"] for one in reference["channels"]] == [one["published"] for one in reference["channels"]]
    assert (reference["relative_azimuth_deg"], reference["misorientation_deg"]) == (0, 0)


def test_no_answer_is_null_and_says_why(array):
    entry = json.loads(run("--json"))["sensors"][-1]
    assert [entry[key] for key in ("relative_azimuth_deg", "misorientation_deg", "ci95_deg", "tilt_deg")] == [None] * 4
    assert (entry["events_used"], entry["events_rejected"], entry["anchors"]) == (0, 9, [])
    assert entry["channels"][0]["estimated"] is None
    assert "no band is coherent" in entry["note"]


def test_a_sensor_that_was_never_solved_is_listed():
    Estimated(1)
    (entry,) = json.loads(run("--json"))["sensors"]
    assert (entry["start"], entry["events_used"], len(entry["channels"])) == ("2015-01-01T00:00:00Z", 0, 3)


def test_the_csv_and_the_table_have_a_line_for_each_entry(array):
    rows = list(csv.DictReader(io.StringIO(run("--csv"))))
    assert [row["flags"].partition(":")[0] for row in rows] == ["", "", "step", ""]
    assert rows[3]["misorientation_deg"] == ""
    table, flags, *_ = run().split("\n\n")
    assert len(table.splitlines()) == 5
    assert "clockwise between the events of 2015-05-31 and 2015-06-30" in flags


def test_the_table_wraps_an_azimuth_after_rounding_it(array):
    array.solve()
    Solution.objects.update(azimuth_deg=359.97, relative_azimuth_deg=-0.03)
    assert not {"360.0", "-0.0"} & set(run().split())


def test_the_order_of_the_rows_and_of_the_solves_changes_nothing():
    array = Estimated(4)
    array.turn("S1", 14, after_event=5)
    array.drift("S2", 0.6)
    array.record(12, p_waves=True)
    at_once = array.report()
    rows = list(Estimate.objects.all())
    Estimate.objects.all().delete()
    array.random.shuffle(rows)
    for number, row in enumerate(rows):
        row.pk = None
        row.save()
        if number % 9 == 0:
            array.solve()
    shuffled = array.report()
    for entry in (entry for report in (at_once, shuffled) for entries in report.values() for entry in entries):
        entry["flags"] = [flag | {"id": None} for flag in entry["flags"] if flag["state"] != "cleared"]
    assert shuffled == at_once


def test_the_number_of_queries_does_not_grow_with_the_sensors(array, django_assert_num_queries):
    with django_assert_num_queries(5):
        run("--json")
