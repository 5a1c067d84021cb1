import pytest
from django.urls import reverse

from processing.models import Exclusion, Job
from qc.models import Decision, Flag
from qc.review.previews import preview
from stations.models import Event, Orientation


def test_a_viewer_cannot_decide_through_any_page_or_the_admin(faulty, account, client):
    viewer, flag, event = account("viewer"), faulty.step, Event.objects.first()
    viewer.is_staff = True
    viewer.save()
    client.force_login(viewer)
    survey = faulty.survey("S3", 0)
    exclusion = Exclusion.objects.create(event=event, by="ada", reason="Clipped.")
    Job.objects.create(key="failed", kind="solve", array=faulty.array, state="failed")
    sent = {"flag": f"{flag.pk}:{flag.version}", "reason": "x", "confirm": "yes", "job": "all", "state": "dismissed"}
    sent |= {f"digest-{flag.pk}": preview(flag).digest, "date": "2015-02-01", "azimuth_deg": ""}
    attempts = [(reverse("decide"), action) for action in ("dismiss", "revert", "comment", "assign")]
    for name, *ids in [
        ["accept"],
        ["retry"],
        ["upload"],
        ["exclude", event.pk],
        ["withdraw_exclusion", exclusion.pk],
        ["add_survey", flag.sensor_id],
        ["withdraw_survey", survey.pk],
        ["admin:qc_flag_change", flag.pk],
        ["admin:qc_flag_delete", flag.pk],
        ["admin:qc_decision_add"],
        ["admin:stations_orientation_add"],
    ]:
        attempts.append((reverse(name, args=ids), ""))
    assert {client.post(address, sent | {"action": action}).status_code for address, action in attempts} == {403}
    assert (Flag.objects.get(pk=flag.pk).state, Decision.objects.exclude(by="").count()) == ("open", 0)
    assert list(Orientation.objects.standing().exclude(source="published")) == [survey]
    assert "Only a reviewer can decide" in client.get(reverse("flag", args=[flag.pk])).text


@pytest.mark.parametrize(
    ("role", "allowed"),
    [("viewer", 1), ("reviewer", 2), ("administrator", 6)],
)
def test_each_role_may_do_what_the_one_below_may_and_more(account, role, allowed):
    ladder = ["stations.view_sensor", "qc.review_flag", "stations.change_epoch", "qc.view_subscription"]
    ladder += ["qc.add_subscription", "auth.change_user"]
    user = account(role)
    assert [name for name in ladder if user.has_perm(name)] == ladder[:allowed]
    assert user.is_staff == (role == "administrator")
