import json

import pytest
from django.urls import reverse
from django.utils import timezone

from qc import alerts
from qc.models import Alert, Subscription


@pytest.fixture
def administrator(account, client):
    client.force_login(account("administrator"))
    return client


def subscribe(client, address, path="/alerts/", **fields):
    form = {"medium": "email", "address": address, "least_severity": 1, "active": "on"} | fields
    return client.post(path, form, follow=True).content.decode()


def try_out(client):
    return client.post(reverse("test_subscription", args=[Subscription.objects.get().pk]), follow=True).content.decode()


def test_a_test_message_reaches_the_mailbox_and_a_refusal_is_shown(administrator, mailbox):
    subscribe(administrator, "duty@example.org")
    assert "A test was sent to duty@example.org" in try_out(administrator)
    assert [(mail["To"], mail["Subject"]) for mail in mailbox] == [("duty@example.org", "[northmark] Test message")]
    mailbox.reply = "550 No such user"
    assert "No such user" in try_out(administrator)


def test_a_webhook_keeps_its_secret_through_an_edit_and_no_page_shows_it(administrator, hook):
    subscribe(administrator, hook.url, medium="webhook", secret="hush-hush")
    path = reverse("subscription", args=[Subscription.objects.get().pk])
    assert "hush-hush" not in administrator.get(path).content.decode()
    subscribe(administrator, hook.url, path, medium="webhook", daily_digest="on")
    assert list(Subscription.objects.values_list("secret", "daily_digest")) == [("hush-hush", True)]
    try_out(administrator)
    ((headers, body),) = hook.calls
    assert json.loads(body)["flags"] == []
    assert headers["X-Northmark-Signature"].startswith("sha256=")


def test_a_wrong_address_is_pointed_out_as_text(administrator):
    page = subscribe(administrator, "<script>alert(1)</script>")
    assert "Enter a valid email address" in page
    assert "<script>alert" not in page
    assert not Subscription.objects.exists()


def test_an_alert_that_was_given_up_is_listed_and_can_be_sent_again(administrator, faulty, mailbox):
    subscription = Subscription.objects.create(address="duty@example.org")
    failure = {"state": "failed", "error": "The mail server was down.", "due_at": timezone.now()}
    for _ in range(2):
        Alert.objects.create(subscription=subscription, flag=faulty.step, **failure)
    assert "The mail server was down." in administrator.get("/alerts/").content.decode()
    administrator.post(reverse("resend_alerts"))
    assert (alerts.deliver_due(), len(mailbox)) == (1, 1)
    assert "The mail server was down." not in administrator.get("/alerts/").content.decode()


def test_only_an_administrator_sees_or_changes_subscriptions(reviewer, mailbox):
    pk = Subscription.objects.create(address="duty@example.org").pk
    paths = ["/alerts/", "/alerts/resend/", *(f"/alerts/{pk}/{action}" for action in ("", "test/", "remove/"))]
    assert {reviewer.post(path).status_code for path in paths} | {reviewer.get("/alerts/").status_code} == {403}
    assert (Subscription.objects.count(), mailbox) == (1, [])
