"""A survey shows its effect before it is stored, and the flags that it raises are decided together."""

import re
from datetime import UTC, datetime

import pytest
from django.core.management import call_command
from django.urls import reverse

from processing.models import Job, Solution
from qc.models import Alert, Decision, Flag, Subscription
from qc.review import decisions
from qc.review.survey_effects import preview_survey
from stations.models import Orientation
from stations.orientations.surveys import record_survey
from tests.estimated import Estimated
from tests.qc.review.published import Export, api_client

pytestmark = pytest.mark.django_db

DATE = datetime(2015, 3, 1, tzinfo=UTC)


@pytest.fixture
def array():
    """S1 is 9° off, and flagged for it."""
    array = Estimated(4)
    array.turn("S1", 9)
    array.record(4, scatter_deg=0.2)
    array.solve()
    return array


def stored():
    return [list(model.objects.values()) for model in (Orientation, Solution, Flag, Decision, Alert, Job)]


def test_the_preview_stores_nothing_and_foretells_what_storing_does(array):
    Subscription.objects.create(address="duty@example.org", least_severity=1)
    before = stored()
    effect = preview_survey(array.sensors["S3"], DATE, 351)
    assert stored() == before
    assert [shift.turn_deg for shift in effect.shifts] == pytest.approx([-9] * 4, abs=0.4)
    assert [flag.sensor_code for flag in effect.cleared] == ["SY.SIM.S1.?N"]
    assert "turns the others too, by -9°" in effect.warnings[0]
    record_survey(array.sensors["S3"], DATE, 351)
    assert array.open_flags() == {(flag.sensor_code.split(".")[2], flag.kind) for flag in effect.raised}
    assert [shift.after_deg for shift in effect.shifts] == [one.azimuth_deg for one in Solution.objects.all()]


def test_the_preview_does_not_blame_the_survey_for_work_that_was_waiting(array):
    record_survey(array.sensors["S0"], DATE, 20, uncertainty_deg=0.5)
    effect = preview_survey(array.sensors["S2"], DATE, 60, uncertainty_deg=10)
    assert {flag.kind for flag in effect.raised} == {"disagrees_with_survey"}
    assert "do not agree" in effect.warnings[0]


def test_the_page_stores_only_the_survey_that_it_previewed(array, reviewer):
    def send(last=None, **fields):
        previewed = re.search(r'name="previewed" value="(\w*)"', last.text)[1]
        return reviewer.post(address, {"date": "2015-03-01", "previewed": previewed} | fields)

    address = reverse("add_survey", args=[array.sensors["S3"].pk])
    first = send(reviewer.get(address), azimuth_deg="20", note="<b>x", preview="yes")
    assert ("raise 3 flags and clear 0" in first.text, "<b>x" in first.text) == (True, False)
    second = send(first, azimuth_deg="30")
    assert ("Not stored yet" in second.text, Orientation.objects.exists()) == (True, False)
    send(second, azimuth_deg="30")
    assert Orientation.objects.get().azimuth_deg == 30


def test_the_api_previews_a_survey_and_lists_the_flags_of_one_cause(array, account):
    client, sent = (
        api_client(account("reviewer")),
        {"sensor": array.sensors["S3"].pk, "date": "2015-03-01T00:00:00Z", "azimuth_deg": 20},
    )
    assert len(client.post("/api/v1/surveys/preview/", sent).json()["raised"]) == 3
    client.post("/api/v1/surveys/", sent)
    array.solve()
    assert len(client.get(f"/api/v1/flags/{Flag.objects.first().pk}/same-cause/").json()) == 4


def test_flags_raised_by_one_survey_name_it_and_are_decided_together(array, reviewer):
    other = Estimated(4, station="FAR")
    other.record(4)
    for one in (array, other):
        one.survey("S3", 20, date=DATE)
        one.solve()
    flags = Flag.objects.filter(sensor__array=array.array)
    cause = "The whole array is about 20° clockwise of its published azimuths, going by the survey of SY.SIM.S3.?N on"
    assert [cause in flag.summary for flag in flags] == [True] * 4
    assert reviewer.get(reverse("queue")).text.count("4 flags here have one cause") == 2
    assert "Accept all 4…" in reviewer.get(reverse("flag", args=[flags[0].pk])).text
    call_command("review", "accept", flags[0].pk, "--same-cause", "--reason", "The gyro is right.")
    assert [Export().azimuths(name)[-1] for name in array.sensors] == pytest.approx([20, 29, 20, 20], abs=0.5)
    assert (array.open_flags(), len(other.open_flags())) == (set(), 4)


def test_sensors_that_are_each_off_in_their_own_way_share_no_cause(array):
    array.turn("S2", -25)
    array.record(20)
    array.survey("S0", 0)
    array.solve()
    assert [len(decisions.with_same_cause(flag)) for flag in Flag.objects.filter(state="open")] == [1, 1]


def test_sensors_that_all_differ_from_an_unchecked_reference_name_it():
    array = Estimated(4)
    array.turn("S0", 30)
    array.record(3)
    array.solve()
    together = decisions.with_same_cause(Flag.objects.first())
    assert ["SY.SIM.S0.?N, which nothing has checked" in flag.summary for flag in together] == [True] * 3
