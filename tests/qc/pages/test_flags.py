import re

from django.urls import reverse

from qc.models import Flag
from stations.models import Orientation


def ticked(*flags):
    return [f"{flag.pk}:{flag.version}" for flag in flags]


def listed(client, **query):
    return [flag.kind for flag in client.get(reverse("queue"), query).context["page"]]


def digests(reply):
    return dict(re.findall(r'name="(digest-\d+)" value="(\w+)"', reply.text))


def test_the_queue_filters_sorts_and_searches(faulty, reviewer):
    assert listed(reviewer) == ["misoriented", "step"]
    assert listed(reviewer, sort="sensor") == ["step", "misoriented"]
    assert listed(reviewer, q="sim.s1 service") == listed(reviewer, kind="step") == ["step"]
    assert listed(reviewer, severity="3", network="SY", assigned="nobody") == ["misoriented"]
    assert listed(reviewer, assigned="me") == listed(reviewer, state="accepted") == []
    assert listed(reviewer, q="\0", kind="x", sort="-x", page="x", network="\0") == ["misoriented", "step"]


def test_next_goes_on_from_a_flag_that_was_just_decided_and_keeps_the_filter(faulty, reviewer):
    def after(*flags):
        return reviewer.get(reverse("next_flag", args=[flag.pk for flag in flags]), {"network": "SY"})["Location"]

    assert after() == after(faulty.step) == f"/flags/{faulty.twist.pk}/?network=SY"
    reviewer.post(reverse("decide"), {"flag": ticked(faulty.twist), "action": "dismiss", "reason": "Known."})
    assert after(faulty.twist) == f"/flags/{faulty.step.pk}/?network=SY"
    assert after(faulty.step) == "/flags/?network=SY"


def test_flags_are_accepted_in_bulk_only_after_their_changes_were_shown(faulty, reviewer):
    sent = {"flag": ticked(faulty.step, faulty.twist), "reason": "Clear.", "confirm": "yes"}
    shown = reviewer.post(reverse("accept"), sent)
    assert ("SY.SIM.S1.HNN" in shown.text, "SY.SIM.S2.HNE" in shown.text) == (True, True)
    assert not Flag.objects.filter(state="accepted").exists()
    reviewer.post(reverse("accept"), sent | digests(shown))
    assert Flag.objects.filter(state="accepted").count() == 2


def test_an_edited_angle_is_shown_before_it_is_adopted_and_zero_is_north(faulty, reviewer):
    sent = {"flag": ticked(faulty.twist), "reason": "Gyro."}
    first = reviewer.post(reverse("accept"), sent)
    sent |= {"azimuth_deg": "0", "confirm": "yes"}
    second = reviewer.post(reverse("accept"), sent | digests(first))
    assert "Not accepted yet" in second.text
    reviewer.post(reverse("accept"), sent | digests(second))
    assert Orientation.objects.get(source="adopted").azimuth_deg == 0


def test_a_stale_page_a_missing_reason_and_a_bad_edit_are_each_explained(faulty, reviewer):
    def answer(name, **sent):
        return reviewer.post(reverse(name), {"flag": ticked(faulty.step), "next": "/flags/"} | sent, follow=True).text

    assert "Give a reason" in answer("decide", action="dismiss", reason=" ")
    assert "Choose at least one flag" in answer("decide", action="dismiss", reason="x", flag=[])
    assert "Choose at least one flag" in answer("accept", flag="nonsense")
    assert "Give degrees" in answer("accept", azimuth_deg="north-ish")
    assert "must come after" in answer("accept", step_time="1990-01-01")
    assert "Dismissed 1 flag" in answer("decide", action="dismiss", reason="Known.")
    assert "reviewer has dismissed it" in answer("accept", reason="Clear.")


def test_a_comment_stays_text_and_a_form_leads_back_only_to_this_site(faulty, reviewer):
    sent = {"flag": ticked(faulty.step), "action": "comment", "reason": "<script>x", "next": "//example.org/"}
    assert reviewer.post(reverse("decide"), sent)["Location"] == "/"
    assert "&lt;script&gt;x" in reviewer.get(reverse("flag", args=[faulty.step.pk])).text
