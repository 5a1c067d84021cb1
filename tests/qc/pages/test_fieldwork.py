import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from stations.models import Epoch, Sensor, ServiceVisit
from tests.stations.files import load, sensor, stationxml

pytestmark = pytest.mark.django_db
FORM = {"time": "2015-06-01 12:00", "work": ["replaced"], "azimuth_deg": "N30E", "note": "<script>alert(1)</script>"}
API = "/api/v1/service-visits/"


@pytest.fixture
def address(db):
    load(stationxml(sensor()))
    return reverse("service_visit", args=[Sensor.objects.get().pk])


def confirmation(preview):
    form = preview.context["form"]
    return FORM | {"record": "yes", "previewed": form.digest(), "kept_responses": form.packed_responses()}


def test_a_visit_is_recorded_only_as_it_was_previewed_and_keeps_the_uploaded_response(client, account, address):
    client.force_login(account("reviewer"))
    upload = SimpleUploadedFile("<b>.xml", stationxml(sensor(gain=5)).encode())
    preview = client.post(address, FORM | {"response_file": upload})
    assert ("Record the visit" in preview.text, "<script>alert" in preview.text, "<b>" in preview.text) == (
        True,
        False,
        False,
    )
    assert "changed after the last preview" in client.post(address, confirmation(preview) | {"azimuth_deg": 40}).text
    assert not ServiceVisit.objects.exists()
    page = client.post(address, confirmation(preview), follow=True).text
    assert ("&lt;script&gt;alert" in page, "<script>alert" in page) == (True, False)
    assert list(Epoch.objects.filter(channel__code="HNN").values_list("azimuth_deg", "sensitivity")) == [
        (0, 1000),
        (30, 5),
    ]


def test_a_refusal_is_shown_on_the_form(client, account, address):
    client.force_login(account("reviewer"))
    response = client.post(address, FORM | {"time": "2001-01-01"})
    assert (response.status_code, "has no epoch at 2001" in response.text) == (400, True)


def test_the_api_previews_records_and_reverts(client, account, address):
    client.force_login(account("reviewer"))
    body = {"sensor": Sensor.objects.get().pk, "time": "2015-06-01T00:00:00Z", "work": ["replaced"]}
    body |= {"azimuth_deg": 30, "axes": {"Z": {"dip": 90}}, "stationxml": stationxml(sensor(gain=5))}
    after = client.post(f"{API}preview/", body, "application/json").json()["after"]
    assert sorted((one["code"], one["azimuth_deg"], one["dip_deg"], one["sensitivity"]) for one in after) == [
        ("HNE", 120, 0, 5),
        ("HNN", 30, 0, 5),
        ("HNZ", 0, 90, 5),
    ]
    recorded = client.post(API, body, "application/json").json()
    assert (recorded["by"], client.post(API, body, "application/json").status_code) == ("reviewer", 409)
    reverted = client.post(f"{API}{recorded['id']}/revert/", {"reason": "Wrong day"}, "application/json").json()
    assert (reverted["reverted_because"], Epoch.objects.count()) == ("Wrong day", 3)


@pytest.mark.parametrize(("role", "page_status", "api_status"), [("viewer", 403, 403), (None, 302, 401)])
def test_only_a_reviewer_records_or_reverts(client, account, address, role, page_status, api_status):
    visit = ServiceVisit.objects.create(sensor=Sensor.objects.get(), time="2015-01-01T00:00:00Z", work=["turned"])
    if role:
        client.force_login(account(role))
    pages = [client.get(address), client.post(address, FORM), client.post(reverse("revert_visit", args=[visit.pk]))]
    calls = [client.post(API + path) for path in ("", "preview/", f"{visit.pk}/revert/")]
    assert ({one.status_code for one in pages}, {one.status_code for one in calls}) == ({page_status}, {api_status})
