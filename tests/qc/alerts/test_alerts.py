"""Alerts, against a mail server and an HTTP server that these tests run on the loopback address."""

import hashlib
import hmac
import json
from datetime import UTC, datetime, timedelta

import pytest
from django.core.exceptions import ValidationError
from django.utils import timezone

from processing.jobs import requests as job_requests
from processing.models import Job
from qc import alerts
from qc.alerts.outbox import MAX_ATTEMPTS
from qc.models import Alert, Flag, Subscription
from stations.models import Array, Network, Sensor, Station

pytestmark = pytest.mark.django_db


def raised(location="01", network="XX", severity=Flag.Severity.MEDIUM, **how):
    station, _ = Station.objects.get_or_create(network=Network.objects.get_or_create(code=network)[0], code="A")
    array, _ = Array.objects.get_or_create(name=f"{network}.A")
    code = f"{network}.A.{location}.?N"
    sensor = Sensor.objects.create(code=code, station=station, location=location, instrument="N", array=array)
    summary = "Turned 14° clockwise <b>."
    flag = Flag.objects.create(sensor=sensor, kind="step", severity=severity, summary=summary, start=timezone.now())
    alerts.announce(flag, **how)
    return flag


def let_the_wait_pass():
    Alert.objects.update(due_at=timezone.now())


def test_a_new_flag_is_mailed_once_with_its_sentence_and_link(mailbox):
    Subscription.objects.create(address="duty@example.org")
    flag = raised()
    assert [alerts.deliver_due(), alerts.deliver_due()] == [1, 0]
    (message,) = mailbox
    assert (message["To"], message["Subject"]) == ("duty@example.org", "[northmark] XX.A.01.?N: step")
    assert "Turned 14° clockwise <b>." in message.get_content()
    assert f"/flags/{flag.pk}/" in message.get_content()


def test_a_webhook_gets_signed_json(hook):
    Subscription.objects.create(medium="webhook", address=hook.url, secret="shared")
    raised(worsened=True)
    alerts.deliver_due()
    ((headers, body),) = hook.calls
    assert headers["X-Northmark-Signature"] == "sha256=" + hmac.new(b"shared", body, hashlib.sha256).hexdigest()
    assert [(one["sensor"], one["change"]) for one in json.loads(body)["flags"]] == [("XX.A.01.?N", "worsened")]


def test_refused_mail_is_sent_again_after_a_wait(mailbox):
    Subscription.objects.create(address="duty@example.org")
    raised()
    mailbox.reply = "451 try later"
    assert alerts.deliver_due() == 0
    assert "try later" in Alert.objects.get().error
    mailbox.reply = "250 OK"
    assert alerts.deliver_due() == 0
    let_the_wait_pass()
    assert (alerts.deliver_due(), len(mailbox)) == (1, 1)


@pytest.mark.parametrize("status", [500, 307])
def test_a_webhook_that_keeps_failing_or_redirects_is_given_up(hook, status):
    Subscription.objects.create(medium="webhook", address=hook.url)
    raised()
    hook.status = status
    for _ in range(MAX_ATTEMPTS + 2):
        let_the_wait_pass()
        alerts.deliver_due()
    assert len(hook.calls) == MAX_ATTEMPTS
    assert Alert.objects.values_list("state", "error").get() == ("failed", f"The webhook answered {status}.")


def test_a_backfill_sends_one_summary_when_it_ends_and_holds_no_new_event_back(mailbox):
    Subscription.objects.create(address="duty@example.org")
    flags = [raised(f"{number:02}", backfill=True) for number in range(40)]
    job_requests.request_processing([(flags[0].sensor.array_id, None, datetime(2001, 1, 1, tzinfo=UTC))])
    raised("NEW")
    alerts.deliver_due()
    Job.objects.update(state="done")
    alerts.deliver_due()
    assert [one["Subject"] for one in mailbox] == ["[northmark] XX.A.NEW.?N: step", "[northmark] 40 flags need review"]
    assert "And 15 more." in mailbox[1].get_content()


def test_a_digest_waits_for_its_hour_and_leaves_out_what_has_cleared(mailbox):
    Subscription.objects.create(address="duty@example.org", daily_digest=True)
    cleared, *_ = raised("01"), raised("02"), raised("03")
    assert alerts.deliver_due() == 0
    (due_at,) = set(Alert.objects.values_list("due_at", flat=True))
    assert due_at.hour == 6
    assert due_at - timezone.now() <= timedelta(days=1)
    Flag.objects.filter(pk=cleared.pk).update(state="cleared")
    let_the_wait_pass()
    alerts.deliver_due()
    assert [one["Subject"] for one in mailbox] == ["[northmark] 2 flags need review"]


def test_a_subscription_hears_only_of_its_network_and_severity():
    Subscription.objects.create(address="a@example.org", network=Network.objects.create(code="XX"), least_severity=2)
    wanted = raised("01")
    raised("02", severity=Flag.Severity.LOW)
    raised("01", network="YY")
    assert [alert.flag for alert in Alert.objects.all()] == [wanted]


def test_a_webhook_address_must_be_http():
    with pytest.raises(ValidationError, match="valid URL"):
        Subscription(medium="webhook", address="ftp://example.org/hook").full_clean()
