import pytest
from django.apps import apps
from django.contrib import admin
from django.db import IntegrityError, connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from stations import export
from stations.models import Array, Channel, Epoch, Event, Orientation, Sensor, SourceDocument, Station
from tests.stations import files
from tests.stations.files import epochs, load, network, sensor, station, stationxml, utc

pytestmark = pytest.mark.django_db
MODELS = [model for model in apps.get_app_config("stations").get_models() if admin.site.is_registered(model)]


@pytest.fixture(autouse=True)
def site(db):
    load(
        stationxml(sensor(), sensor("10", depth=50)),
        "network,station,location,date,azimuth_deg\nXX,SITE,10,2012-01-01,5",
        "time,latitude,longitude\n2019-03-04T05:06:07,35,140",
    )


def url(row, page="change"):
    return reverse(f"admin:stations_{row._meta.model_name}_{page}", args=[row.pk] if row.pk else [])


def submit(client, row, **changes):
    """Send a page's form as a browser would, with some fields changed. Returns the errors."""
    address = url(row, "change" if row.pk else "add")
    context = client.get(address).context
    formsets = [inline.formset for inline in context["inline_admin_formsets"]]
    data = {}
    for form in (context["adminform"].form, *(form for one in formsets for form in (one.management_form, *one.forms))):
        for field in form:
            value = field.value()
            if hasattr(field.field.widget, "decompress"):
                data |= {
                    f"{field.html_name}_{n}": part or "" for n, part in enumerate(field.field.widget.decompress(value))
                }
            elif value is not None and value is not False:
                data[field.html_name] = value
    response = client.post(address, data | changes)
    return "" if response.status_code == 302 else str(response.context["errors"])


def north():
    return Epoch.objects.filter(channel__code="HNN", channel__sensor__location="00").first()


@pytest.mark.parametrize("model", MODELS)
def test_every_page_opens_and_lists_make_a_fixed_number_of_queries(admin_client, model):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            assert admin_client.get(url(model(), "changelist"), {"q": "SITE"}).status_code == 200
        return len(captured)

    few = queries()
    load(network(*(station(sensor(depth=9), code=f"SITE{n}") for n in range(3))))
    assert queries() == few
    for page in ("change", "history"):
        assert admin_client.get(url(model.objects.first(), page)).status_code == 200


def test_an_edit_needs_a_reason_and_is_kept_with_who_when_and_why(admin_client, admin_user):
    assert "required" in submit(admin_client, north(), azimuth_deg=12)
    assert submit(admin_client, north(), azimuth_deg=12, reason="From the service log") == ""
    edit = north().history.first()
    assert (edit.azimuth_deg, edit.history_user, edit.history_change_reason) == (12, admin_user, "From the service log")
    assert "From the service log" in admin_client.get(url(north(), "history")).text
    assert Orientation.objects.standing().get(source="published", sensor__location="00").azimuth_deg == 12
    [difference] = export.differences()
    assert (difference.corrected.azimuth_deg, difference.evidence) == (12, "From the service log")


def test_an_edit_stays_until_a_file_says_something_new_of_that_field(admin_client):
    submit(admin_client, north(), azimuth_deg=12, reason="Log")
    load(stationxml(sensor(gain=5), created="2021-01-01T00:00:00"))
    assert (north().azimuth_deg, north().sensitivity) == (12, 5)
    load(stationxml(sensor(turn=11), created="2022-01-01T00:00:00"))
    assert (north().azimuth_deg, export.differences()) == (11, [])


def test_an_epoch_cannot_be_made_to_overlap_another(admin_client):
    new = {"channel": north().channel_id, "start_0": "2015-01-01", "start_1": "00:00"}
    assert "overlaps XX.SITE.00.HNN from 2010-01-01" in submit(admin_client, Epoch(), **new)


def test_an_epoch_is_ended_and_the_next_begun_in_one_step(admin_client):
    second = {
        "epochs-TOTAL_FORMS": 2,
        "epochs-1-start_0": "2015-01-01",
        "epochs-1-start_1": "00:00",
        "epochs-1-azimuth_deg": 0,
    }
    assert "overlap" in submit(admin_client, north().channel, reason="Put in again", **second)
    end = {"epochs-0-end_0": "2015-01-01", "epochs-0-end_1": "00:00"}
    assert submit(admin_client, north().channel, reason="Put in again", **second, **end) == ""
    assert epochs()[:2] == [(utc(2010, 1, 1), utc(2015, 1, 1), 0), (utc(2015, 1, 1), None, 0)]
    assert north().history.first().history_change_reason == "Put in again"
    exported = files.inventory(export.stationxml()).select(location="00", channel="HNN")[0][0]
    assert [(one.start_date.year, one.end_date and one.end_date.year) for one in exported] == [
        (2010, 2015),
        (2015, None),
    ]


def test_a_reference_must_belong_to_its_array(admin_client):
    load(network(station(sensor(), code="FAR")))
    far = Sensor.objects.get(station__code="FAR")
    assert "one of this array's" in submit(
        admin_client, Array.objects.get(name="XX.SITE"), reference=far.pk, reason="x"
    ).replace("&#x27;", "'")


def test_a_sensor_added_by_hand_gets_its_code_and_its_waiting_rows(admin_client):
    load("network,station,location,depth_m\nXX,SITE,20,99")
    new = {"station": Station.objects.get().pk, "array": Array.objects.get().pk, "location": "20", "instrument": "H"}
    assert submit(admin_client, Sensor(), **new) == ""
    assert Sensor.objects.get(code="XX.SITE.20.?H").depth_m == 99


def test_an_event_added_by_hand_is_recognised_in_a_catalogue(admin_client):
    new = {"code": "ours", "time_0": "2020-01-01", "time_1": "00:00:03", "latitude": 35, "longitude": 140}
    assert submit(admin_client, Event(), **new) == ""
    load("id,time,latitude,longitude\nus1,2020-01-01T00:00:01,35.1,140")
    assert Event.objects.get(time__year=2020).aliases.count() == 2


def test_a_survey_is_withdrawn_with_a_reason_and_nothing_imported_is_deleted(admin_client):
    survey = Orientation.objects.get(source="measured")
    assert submit(admin_client, survey, withdrawn_because="Wrong hole") == ""
    survey.refresh_from_db()
    assert (bool(survey.withdrawn_at), survey.withdrawn_by, survey.withdrawn_because) == (True, "admin", "Wrong hole")
    for row in (survey, north(), Sensor.objects.first(), Channel.objects.first(), Event.objects.get()):
        assert admin_client.post(url(row, "delete"), {"post": "yes"}).status_code == 403


def test_a_source_document_downloads_as_it_came(admin_client):
    response = admin_client.get(url(SourceDocument.objects.get(), "download"))
    assert response.text == stationxml(sensor(), sensor("10", depth=50))


@pytest.mark.parametrize("wrong", [{"azimuth_deg": 360}, {"dip_deg": 120}, {"end": utc(2000, 1, 1)}])
def test_the_database_itself_refuses_values_out_of_range(wrong):
    with pytest.raises(IntegrityError):
        Epoch.objects.update(**wrong)
