import csv
import io

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from processing.models import Estimate, ImportRun, Job
from stations.models import Array, Epoch, Event, Network, Orientation, Sensor, Station
from tests.estimated import Estimated


def test_an_empty_installation_says_what_to_do_first(client, account):
    assert "northmark createsuperuser" in client.get("/login/").text
    client.force_login(account("viewer"))
    assert "northmark ingest FOLDER" in client.get("/").text
    names = ["queue", "sensors", "arrays", "kiknet", "events", "jobs", "export", "imports"]
    assert {client.get(reverse(name)).status_code for name in names} == {200}


def test_list_pages_make_as_many_queries_for_many_rows_as_for_few(faulty, reviewer):
    def counts():
        addresses = ["/", "/flags/", "/sensors/", "/arrays/", "/arrays/kiknet/", "/events/", "/jobs/", "/imports/"]
        addresses += [reverse("event", args=[Event.objects.get(code="e0").pk])]
        addresses += [reverse("network_report", args=[faulty.network.pk])]
        addresses += [reverse("sensor", args=[faulty.sensors["S2"].pk]), reverse("array", args=[faulty.array.pk])]
        found = {}
        for address in addresses:
            with CaptureQueriesContext(connection) as queries:
                assert reviewer.get(address).status_code == 200
            found[address] = len(queries)
        return found

    def grow(station):
        array = Estimated(3, station=station)
        array.turn("S1", by_deg=20)
        array.survey("S2", 0)
        ImportRun.objects.create(origin="command")
        array.record(3)
        array.solve()
        Array.objects.filter(pk=array.array.pk).update(preset="kiknet")
        Job.objects.create(key=station, array=array.array, event=Event.objects.last(), state="failed")

    grow("A")
    few = counts()
    grow("B")
    grow("C")
    faulty.record(3)
    assert counts() == few
    assert max(few.values()) < 30


def test_flagged_sensors_come_first_and_simulated_ones_are_labelled(faulty, reviewer):
    def order(**query):
        return [one.sensor.location for one in reviewer.get(reverse("sensors"), query).context["standings"]]

    assert order() == ["S2", "S1", "S0", "S3"]
    assert (order(state="sound"), order(sort="-depth", state="flagged")) == (["S0", "S3"], ["S2", "S1"])
    assert "Simulated" in reviewer.get(reverse("sensor", args=[faulty.sensors["S0"].pk])).text


def test_a_sensor_of_which_nothing_is_known_has_pages_that_show_no_zero(reviewer):
    station = Station.objects.create(network=Network.objects.create(code="XX"), code="NEW")
    sensor = Sensor.objects.create(code="XX.NEW..?H", station=station, array=Array.objects.create(name="XX.NEW"))
    pages = [reverse("sensor", args=[sensor.pk]), reverse("array", args=[sensor.array_id]), "/sensors/", "/"]
    assert [address for address in pages if "0.0°" in reviewer.get(address).text] == []
    assert "It has no epoch." in reviewer.get(reverse("sensor_plot", args=[sensor.pk, "time"])).text


def test_a_survey_from_the_form_stands_beside_the_estimate_until_it_is_withdrawn(faulty, reviewer):
    sensor = faulty.sensors["S2"]
    faulty.survey("S0", 0)
    sent = {"date": "2015-03-01", "azimuth_deg": "N30°30'E", "uncertainty_deg": 2}
    reviewer.post(reverse("add_survey", args=[sensor.pk]), sent)
    faulty.solve()
    ((survey, check),) = reviewer.get(reverse("sensor", args=[sensor.pk])).context["surveys"]
    assert (survey.azimuth_deg, survey.by, check["estimated_deg"]) == (30.5, "reviewer", pytest.approx(30, abs=0.5))
    reviewer.post(reverse("withdraw_survey", args=[survey.pk]), {"reason": "Wrong hole."})
    assert Orientation.objects.get(pk=survey.pk).withdrawn_because == "Wrong hole."


def test_the_sensor_page_gives_the_reasons_for_rejections_and_who_changed_what(faulty, reviewer):
    sensor, event = faulty.sensors["S3"], Event.objects.get(code="e1")
    Estimate.objects.filter(sensor=sensor, event__code="e0").update(accepted=False, reason="No band is coherent.")
    epoch = Epoch.objects.get(channel__sensor=sensor, channel__code="HNN")
    epoch.azimuth_deg, epoch._change_reason = 3, "Field notes."
    epoch.save()
    reviewer.post(reverse("exclude", args=[event.pk]), {"reason": "A second earthquake."})
    text = reviewer.get(reverse("sensor", args=[sensor.pk])).text
    expected = ["No band is coherent.", "azimuth_deg 0.0 → 3.0", "Field notes.", "A second earthquake."]
    assert [words for words in expected if words not in text] == []


def test_a_failed_job_shows_its_error_and_can_be_retried(faulty, reviewer):
    first, second = (Job.objects.create(key=key, array=faulty.array, state="failed", error="Disk full") for key in "ab")
    assert "Disk full" in reviewer.get(reverse("jobs")).text
    reviewer.post(reverse("retry"), {"job": first.pk})
    assert list(Job.objects.filter(state="failed")) == [second]
    reviewer.post(reverse("retry"), {"job": "all"})
    assert not Job.objects.filter(state="failed").exists()


def test_the_kiknet_table_is_a_page_and_a_csv(reviewer):
    array = Estimated(2)
    array.turn("S1", by_deg=70)
    array.record(4, scatter_deg=0)
    Estimate.objects.update(method="kiknet", lag_s=-0.1, correlation=0.99)
    Network.objects.update(preset="kiknet")
    array.solve()
    assert "−70.0°" in reviewer.get(reverse("kiknet")).text
    text = reviewer.get(reverse("download", args=["kiknet-sites.csv"])).getvalue().decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text))
    assert (float(row["borehole_azimuth_deg"]), row["events"]) == (70, "4")


def test_downloads_hold_only_the_chosen_stations(faulty, reviewer):
    other = Estimated(2, station="TWO")
    for name in ("stations.xml", "differences.csv", "orientations.csv", "estimates.csv"):
        reply = reviewer.get(reverse("download", args=[name]), {"array": faulty.array.pk, "orientations": "estimated"})
        content = reply.getvalue()
        assert (b"SIM" in content, b"TWO" in content, "attachment" in reply["Content-Disposition"]) == (
            True,
            False,
            True,
        )
    assert reviewer.get(reverse("download", args=["stations.xml"]), {"array": other.array.pk + 1}).status_code == 400
