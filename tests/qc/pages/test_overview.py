"""The overview says what northmark cannot see."""

from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from processing.intake.ingest import ingest
from processing.jobs import requests, workers
from processing.models import FdsnSource
from qc import rules
from qc.models import Alert, Subscription
from stations.models import Event, Sensor
from tests.estimated import Estimated


def test_the_four_states_add_up_and_each_opens_its_list(faulty, reviewer):
    Estimated(5, station="NEW")
    reply = reviewer.get("/")
    counts = {one["state"]: one["count"] for one in reply.context["states"]}
    assert counts == {"verified": 1, "flagged": 2, "unverified": 1, "silent": 5}
    assert "2 of 9 sensors need review, and 6 are not verified" in reply.text
    for state, count in (counts | {"no_records": 5}).items():
        assert len(reviewer.get(reverse("sensors"), {"state": state}).context["rows"]) == count


@pytest.mark.parametrize("has_sensors", [True, False])
def test_a_failing_data_centre_shows_to_all_and_its_error_only_to_administrators(client, account, has_sensors):
    if has_sensors:
        Estimated(1)
    FdsnSource.objects.create(name="centre", network="SY", error="404 from <i>inner-host</i>", polled_at=timezone.now())
    for role, sees_error in (("viewer", False), ("reviewer", False), ("administrator", True)):
        client.force_login(account(role))
        page = client.get("/").text
        assert "Data centre centre: failing" in page
        assert ("&lt;i&gt;inner-host" in page, "inner-host" in page) == (sees_error, sees_error)


def test_failed_alerts_rules_and_jobs_are_counted_and_no_address_is_shown(faulty, reviewer, monkeypatch):
    assert 'class="notice error"' not in reviewer.get("/").text
    subscription = Subscription.objects.create(address="duty@example.org")
    Alert.objects.create(subscription=subscription, flag=faulty.step, state="failed", due_at=timezone.now())
    next_try = timezone.now() + timedelta(hours=1)
    Alert.objects.create(subscription=subscription, flag=faulty.twist, attempts=2, due_at=next_try)

    def broken(subject):
        raise ValueError("no such column")

    monkeypatch.setattr(rules, "RULES", [*rules.RULES, broken])
    requests.request_solving([faulty.array.pk])
    workers.run_waiting()
    page = reviewer.get("/").text
    expected = ["1 alert could not be delivered", "1 alert failed to send", "1 job failed", "The rule broken failed"]
    assert [words for words in expected if words not in page] == []
    assert "duty@example.org" not in page


def test_the_empty_state_offers_upload_and_a_data_centre_alike(client, account):
    client.force_login(account("administrator"))
    content = client.get("/").text.split("<main")[1]
    assert [name for name in ("upload", "sources", "manual") if reverse(name) not in content] == []


def test_a_lone_sensor_with_a_local_earthquake_says_why_it_has_no_result_and_what_would_give_one(real_data, reviewer):
    ingest([real_data / "left-handed"])
    event, sensor = Event.objects.get(), Sensor.objects.get(code="BK.VALB.40.?N")
    assert "Not processed yet" in reviewer.get(reverse("event", args=[event.pk])).text
    assert workers.run_waiting() == 0
    for name, row in (("sensor", sensor), ("event", event)):
        page = reviewer.get(reverse(name, args=[row.pk])).text
        assert "No other sensor" in page
        assert "distant earthquake" in page
        assert "of 0<" not in page


def test_the_pages_of_a_long_list_of_sensors_hold_each_sensor_of_the_state_once_and_in_order(reviewer):
    array = Estimated(3)
    array.record(4)
    array.solve()
    first = array.sensors["S0"]
    silent = Sensor.objects.bulk_create(
        Sensor(station=first.station, array=first.array, location=f"{n}", instrument="N", code=f"SY.SIM.{n}.?N")
        for n in range(99, 39, -1)
    )
    pages = [reviewer.get(f"/sensors/?state=silent&page={number}").context["page"] for number in (1, 2)]
    assert [sensor for page in pages for sensor in page] == silent[::-1]
