"""When a decision still holds, and when a finding is news."""

import re

import pytest
from django.urls import reverse

from processing.models import Exclusion
from qc import rules
from qc.models import Flag
from qc.review import flags
from qc.review.previews import preview
from qc.rules import Finding
from stations.geometry import Axis
from stations.models import Epoch, Event
from tests.estimated import INSTALLED, Estimated, time_of
from tests.qc.review.published import WHO, Export, accept, dismiss, flag_of, revert

pytestmark = pytest.mark.django_db


@pytest.fixture
def find(monkeypatch):
    """Make the rules find one thing on a sensor, or nothing, and return the states of all the flags."""
    array = Estimated(1)

    def refresh(kind=None, size=None, start=INSTALLED, **more):
        found = [Finding(array.sensors["S0"], kind, 2, "Found.", start, size=size, **more)] if kind else []
        monkeypatch.setattr(rules, "RULES", [lambda subject: found])
        flags.refresh(array.array)
        return list(Flag.objects.order_by("pk").values_list("state", flat=True))

    return refresh


@pytest.mark.parametrize(("decide", "state"), [(dismiss, "dismissed"), (accept, "accepted")])
@pytest.mark.parametrize(("kind", "then", "now"), [("misoriented", 179.5, -179.5), ("unoriented", 359.5, 0.5)])
def test_an_angle_that_crosses_the_end_of_its_range_has_not_changed(find, decide, state, kind, then, now):
    find(kind, then)
    decide(Flag.objects.get())
    assert find(kind, now) == [state]


@pytest.mark.parametrize(
    ("kind", "then", "same", "changed", "ci95_deg"),
    [
        ("misoriented", 6, 8.4, 8.6, 1),
        ("misoriented", 6, 9.9, 10.1, 4),
        ("misoriented", 40, 49.9, 50.1, 1),
        ("misoriented", 40, 20.1, 19.9, 1),
        ("misoriented", -40, -20.1, -19.9, 1),
        ("unoriented", 300, 302.4, 302.6, 1),
        ("clock", 0.06, 0.089, 0.091, None),
        ("gain", 2, 2.49, 2.51, None),
    ],
)
def test_a_dismissed_finding_returns_just_where_the_manual_says(find, kind, then, same, changed, ci95_deg):
    evidence = {"evidence": {"ci95_deg": ci95_deg}}
    find(kind, then, **evidence)
    dismiss(Flag.objects.get())
    assert [find(kind, size, **evidence) for size in (same, changed)] == [["dismissed"], ["open"]]


def test_a_decision_on_one_step_says_nothing_of_the_next(find):
    find("step", 10, between=(time_of(1), time_of(2)))
    dismiss(Flag.objects.get())
    assert find("step", 10, between=(time_of(0), time_of(2))) == ["dismissed"]
    assert find("step", 10, between=(time_of(2), time_of(3))) == ["cleared", "open"]


def test_a_dismissed_channel_that_fails_a_second_time_is_news(find):
    find("bad_channel", key="E")
    dismiss(Flag.objects.get())
    assert [find("bad_channel", key="E"), find(), find("bad_channel", key="E")] == [
        ["dismissed"],
        ["cleared"],
        ["open"],
    ]
    assert find("bad_channel", key="N") == ["cleared", "open"]


def test_a_finding_with_its_own_angles_changes_only_those(find):
    find("metadata", proposed={"Z": Axis(None, 90), "N": Axis(-10, None)}, end=time_of(3))
    accept(flag := Flag.objects.get())
    assert [[epoch[1:] for epoch in Export().epochs("S0", letter)] for letter in "NZ"] == [
        [(350, 0), (0, 0)],
        [(0, 90), (0, -90)],
    ]
    revert(flag)
    assert Export().epochs("S0", "Z") == [(INSTALLED, 0, -90)]


def test_a_finding_can_say_that_it_has_nothing_to_adopt(faulty):
    faulty.twist.evidence["proposed"] = {}
    shown = preview(faulty.twist)
    assert (shown.orientations, "No angle changes" in shown.description) == ([], True)


def test_an_accepted_correction_does_not_hide_the_same_error_in_a_later_installation(find):
    turned = {"proposed": {"N": Axis(20, None)}}
    find("misoriented", 20, **turned)
    (decision,) = accept(Flag.objects.get())
    assert [find("misoriented", 20, **turned), find()] == [["accepted"], ["accepted"]]
    decision.orientations.update(lapsed_at=time_of(5))
    assert find("misoriented", 20, start=time_of(5), **turned) == ["accepted", "open"]


def test_a_finding_after_a_published_correction_is_a_new_flag_and_the_old_one_stays_revertible(find):
    find("misoriented", 20, proposed={"N": Axis(20, None)})
    accept(old := Flag.objects.get())
    Epoch.objects.filter(channel__code="HNN").update(azimuth_deg=20.1)
    assert [find(), find("misoriented", 9)] == [["cleared"], ["cleared", "open"]]
    revert(old)
    assert Export().azimuths("S0") == [20.1]


def test_an_accepted_bad_channel_promises_no_angles_and_stays_until_records_show_it_mended(reviewer):
    array = Estimated(3)
    array.record(3, bad="S1")
    array.solve()
    flag, original = flag_of("bad_channel"), Export().content
    sent = {"flag": f"{flag.pk}:{flag.version}", "reason": "Cable."}
    page = reviewer.post(reverse("accept"), sent).text
    assert ("No angle changes" in page, "in every export" in page) == (True, False)
    digest = dict(re.findall(r'name="(digest-\d+)" value="(\w+)"', page))
    reviewer.post(reverse("accept"), sent | digest | {"confirm": "yes"})
    for event in Event.objects.all():
        Exclusion.objects.create(event=event, **WHO)
    array.solve()
    assert (flag_of("bad_channel").state, Export().content) == ("accepted", original)
    array.record(4)
    array.solve()
    assert flag.decisions.first().reason == "New records show that the channel works again."


def test_an_accepted_finding_with_no_correction_is_raised_anew_when_it_really_changes(find):
    find("gain", 2)
    accept(Flag.objects.get())
    assert [find("gain", 2.2), find("gain", 4)] == [["accepted"], ["accepted", "open"]]
