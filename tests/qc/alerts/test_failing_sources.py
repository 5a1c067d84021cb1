import json
from datetime import timedelta

import pytest
from django.utils import timezone

from processing.models import FdsnSource
from qc import alerts
from qc.models import Alert, Subscription
from stations.models import Network

pytestmark = pytest.mark.django_db


def fail_for(**duration):
    state = {"failing_since": timezone.now() - timedelta(**duration), "error": "The event service answered 404."}
    FdsnSource.objects.update_or_create(name="centre", network="XX", defaults=state)


def test_an_outage_is_mailed_once_it_has_lasted_and_only_once(mailbox):
    Subscription.objects.create(address="duty@example.org")
    Subscription.objects.create(address="other@example.org", network=Network.objects.create(code="YY"))
    fail_for(minutes=20)
    assert alerts.deliver_due() == 0
    fail_for(hours=3)
    assert [alerts.deliver_due(), alerts.deliver_due()] == [1, 0]
    assert (mailbox[0]["To"], mailbox[0]["Subject"]) == (
        "duty@example.org",
        "[northmark] Data centre centre keeps failing",
    )
    assert "answered 404" in mailbox[0].get_content()
    fail_for(hours=2)  # It worked in between, and this is another outage.
    assert alerts.deliver_due() == 1


def test_a_webhook_is_told_the_source_and_since_when(hook):
    Subscription.objects.create(medium="webhook", address=hook.url)
    fail_for(hours=3)
    alerts.deliver_due()
    body = json.loads(hook.calls[0][1])
    assert (body["flags"], [source["name"] for source in body["sources"]]) == ([], ["centre"])


def test_an_outage_that_ended_before_the_digest_is_dropped(mailbox):
    Subscription.objects.create(address="duty@example.org", daily_digest=True)
    fail_for(hours=3)
    alerts.deliver_due()
    FdsnSource.objects.update(failing_since=None)
    Alert.objects.update(due_at=timezone.now())
    assert (alerts.deliver_due(), Alert.objects.get().state) == (0, "dropped")
