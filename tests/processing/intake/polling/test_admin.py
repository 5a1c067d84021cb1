from datetime import timedelta

import pytest
from django.contrib.auth.models import Group, Permission, User
from django.core.exceptions import ValidationError
from django.utils import timezone

from processing.intake import polling
from processing.models import FdsnFetch, FdsnSource
from processing.models.feeds import validate_service_address

pytestmark = pytest.mark.django_db

PAGES = "/admin/processing/fdsnsource/"
STAMPS = {"start_0": "%Y-%m-%d", "start_1": "%H:%M:%S"}


def sign_in(client, role):
    user = User.objects.create(username=role, is_staff=True)
    user.groups.add(Group.objects.get(name=role))
    client.force_login(user)


def submit(client, path, **changes):
    """Send a form back as the browser shows it, with some fields changed."""
    form = client.get(path).context["adminform"].form
    values = {field.name: field.value() for field in form if field.name != "password"} | changes
    start = values.pop("start")
    values |= {"start_0": f"{start:%Y-%m-%d}", "start_1": f"{start:%H:%M:%S}"}
    values |= {f"initial-{name}": f"{form['start'].value():{style}}" for name, style in STAMPS.items()}
    reply = client.post(path, {name: value for name, value in values.items() if value is not None})
    return reply.context["adminform"].form.errors if reply.status_code == 200 else {}


def test_a_source_has_no_default_address_and_is_polled_once_it_is_entered(client, centre, happen):
    sign_in(client, "administrator")
    assert set(submit(client, f"{PAGES}add/", name="sim", network="SY")) == {"event_url", "dataselect_url"}
    addresses = dict.fromkeys(["event_url", "station_url", "dataselect_url"], centre.url)
    start = timezone.now() - timedelta(days=1)
    assert submit(client, f"{PAGES}add/", name="sim", network="SY", start=start, **addresses) == {}
    happen()
    polling.poll_due()
    assert "Fetched" in client.get("/admin/processing/fdsnfetch/").text
    assert client.get("/api/v1/fdsn-fetches/?state=fetched").json()["results"][0]["station_code"] == "SIM"


@pytest.mark.parametrize(
    "change", [{"far_km": 10}, {"near_km": 0}, {"near_magnitude": 8}, {"interval_minutes": 0}, {"stations": "A B"}]
)
def test_impossible_settings_are_refused(client, source, change):
    sign_in(client, "administrator")
    assert submit(client, f"{PAGES}{source.pk}/change/", **change)


def test_an_address_is_plain_http_or_https():
    for address in ("https://data.example.org", "http://seiscomp:8080/fdsnws/event/1", "http://[::1]:8080"):
        validate_service_address(address)
    for address in ("data.example.org", "ftp://seiscomp", "http://a:b@example.org", "http://a.org?x=1", "http://a:b"):
        with pytest.raises(ValidationError):
            validate_service_address(address)


def test_an_earlier_start_brings_older_events_and_repeats_none(client, source, centre, happen):
    sign_in(client, "administrator")
    happen(hours_ago=25 * 24), happen()
    polling.poll_due()
    assert submit(client, f"{PAGES}{source.pk}/change/", start=source.start - timedelta(days=10)) == {}
    polling.poll_due()
    assert FdsnFetch.objects.filter(state="fetched").count() == len(centre.requests["dataselect"]) == 2


def test_a_password_is_kept_but_never_shown_nor_sent_to_a_new_address(client, source):
    sign_in(client, "administrator")
    page = f"{PAGES}{source.pk}/change/"
    assert submit(client, page, username="ada", password="hush-hush") == submit(client, page, timeout_s=5) == {}
    assert FdsnSource.objects.get().password == "hush-hush"
    for path in (page, f"{PAGES}{source.pk}/history/", "/api/v1/fdsn-sources/"):
        reply = client.get(path)
        assert (reply.status_code, "hush-hush" in reply.text) == (200, False)
    assert set(submit(client, page, dataselect_url="https://other.example.org")) == {"password"}


@pytest.mark.parametrize(("role", "status"), [("viewer", 403), ("reviewer", 403), ("administrator", 200)])
def test_only_administrators_see_sources(client, source, role, status):
    sign_in(client, role)
    for path in (PAGES, "/admin/processing/fdsnfetch/", "/api/v1/fdsn-sources/", "/api/v1/fdsn-fetches/"):
        assert client.get(path).status_code == status


def test_the_actions_make_a_source_due_and_reopen_a_fetch(client, source, centre, site, happen):
    sign_in(client, "administrator")
    earthquake = happen(hours_ago=15 * 24, archived=False)
    polling.poll_due()
    client.post(PAGES, {"action": "poll_soon", "_selected_action": source.pk})
    assert len(polling.poll_due()) == 1
    centre.waveforms += centre.recording(site, earthquake)
    absent = FdsnFetch.objects.get(state="absent")
    client.post("/admin/processing/fdsnfetch/", {"action": "ask_again", "_selected_action": absent.pk})
    polling.poll_due()
    assert FdsnFetch.objects.get().state == "fetched"


def test_leave_to_view_a_source_does_not_show_its_password(client, source):
    FdsnSource.objects.update(username="ada", password="hush-hush")
    sign_in(client, "viewer")
    User.objects.get().user_permissions.add(Permission.objects.get(codename="view_fdsnsource"))
    reply = client.get(f"{PAGES}{source.pk}/change/")
    assert (source.event_url in reply.text, "hush-hush" in reply.text) == (True, False)
