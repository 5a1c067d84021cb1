"""The station page, its field sheet, and search."""

import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from qc.models import Flag
from qc.review import decisions as review
from stations.models import Borehole, Epoch, Event, EventAlias, Sensor, Station
from tests.estimated import Estimated, time_of


def text_of(client, name, pk):
    content = client.get(reverse(name, args=[pk])).text.split("<main")[1]
    return " ".join(re.sub(r"<[^>]+>", " ", content).split())


def found(client, query):
    context = client.get(reverse("search"), {"q": query}).context
    groups = {name: [str(row) for row in context[name]["rows"]] for name in ("sensors", "stations", "flags", "events")}
    return {name: rows for name, rows in groups.items() if rows}


def test_an_accepted_bad_channel_stays_on_the_page_and_the_sheet_until_it_is_mended(reviewer):
    array = Estimated(3)
    array.turn("S1", by_deg=20)
    array.record(4, bad="S2")
    array.solve()
    review.accept(dict.fromkeys(Flag.objects.values_list("pk", flat=True)), by="ada", reason="Seen.")
    station = array.sensors["S2"].station_id
    assert "Accepted, not mended" in text_of(reviewer, "station", station)
    sheet = text_of(reviewer, "field_sheet", station)
    assert ("Bad channel , confirmed" in sheet, "connectors" in sheet, "Misoriented" in sheet) == (True, True, False)
    array.record(12)
    array.solve()
    assert "What is wrong" not in text_of(reviewer, "station", station)
    assert "No fault is known" in text_of(reviewer, "field_sheet", station)


def test_the_sheet_gives_position_declination_and_channels_and_leaves_out_removed_sensors(faulty, reviewer):
    Station.objects.update(latitude=-41.28, longitude=174.77)
    Epoch.objects.filter(channel__sensor=faulty.sensors["S1"]).update(end=time_of(20))
    reply = reviewer.get(reverse("field_sheet", args=[faulty.sensors["S0"].station_id]))
    # In Wellington a compass points about 23° east of true north.
    assert reply.context["declination_deg"] == pytest.approx(23.5, abs=1.5)
    (row,) = (row for row in reply.context["rows"] if row["sensor"] == faulty.sensors["S2"])
    assert (row["first_horizontal"], row["compass_deg"]) == ("HNN", pytest.approx(30 - 23.5, abs=2))
    assert ("41.28°S, 174.77°E" in reply.text, "SY.SIM.S1" in reply.text) == (True, False)


def test_a_lone_station_is_called_neither_array_nor_borehole(reviewer):
    sensor = Estimated(1).sensors["S0"]
    Sensor.objects.update(borehole=Borehole.objects.create(station=sensor.station, name="SIM"), depth_m=4.6)
    for name, pk in (("sensor", sensor.pk), ("station", sensor.station_id), ("array", sensor.array_id)):
        page = text_of(reviewer, name, pk)
        assert ("Array" in page, "Borehole" in page, "accelerometer, 4.6 m" in page.lower()) == (False, False, True)


@pytest.mark.parametrize(
    "query", ["SY.SIM.S2.HNN", "sy.sim.s2.hne", "SY.SIM.S2.HN?", "SY.SIM.S2.?N", " SY.SIM.S2.?NZ "]
)
def test_a_channel_id_finds_its_sensor_station_and_flags(faulty, reviewer, query):
    Estimated(3, station="SIM2")
    expected = {"sensors": ["SY.SIM.S2.?N"], "stations": ["SY.SIM"], "flags": ["SY.SIM.S2.?N misoriented"]}
    assert found(reviewer, query) == expected
    assert len(reviewer.get(reverse("sensors"), {"q": query}).context["rows"]) == 1


def test_search_finds_events_flags_blank_locations_and_station_codes_that_look_like_channels(faulty, reviewer):
    event = Event.objects.get(code="e2")
    Event.objects.filter(pk=event.pk).update(magnitude=7.1)
    EventAlias.objects.create(event=event, code="us1000hyfh", time=event.time, latitude=0, longitude=0)
    for query in ("2015-04-01", "2015-04", "M7.1", "m7", "US1000HYFH", "2015-04-01T00:00:17", "2015 M7"):
        assert found(reviewer, query)["events"] == ["2015-04-01 00:00:17 M7.1"], query
    for query in (f"flag {faulty.step.pk} step", f"#{faulty.step.pk}", "Step"):
        assert found(reviewer, query)["flags"] == ["SY.SIM.S1.?N step"], query
    Sensor.objects.filter(location="S3").update(code="SY.SIM..?N")
    assert found(reviewer, "SY.SIM.--.HNZ")["sensors"] == ["SY.SIM..?N"]
    Estimated(1, station="HRV")
    assert found(reviewer, "SY.HRV") == {"sensors": ["SY.HRV.S0.?N"], "stations": ["SY.HRV"]}


@pytest.mark.parametrize("query", ["", "\x00", "9999-12-31", "0000", "2015-13-45", "99:99", "9" * 40, "%", "....", "²"])
def test_an_odd_search_is_answered(reviewer, query):
    assert reviewer.get(reverse("search"), {"q": query}).status_code == 200


def test_new_pages_open_to_viewers_keep_text_as_text_and_make_a_fixed_number_of_queries(faulty, client, account):
    client.force_login(account("viewer"))
    markup, station = "</script><img src=x>", faulty.sensors["S0"].station
    Station.objects.update(name=markup, code="</script>", latitude=10, longitude=20)
    Flag.objects.update(summary=markup)
    addresses = ["/", reverse("stations"), reverse("search", query={"q": "SY"}), reverse("search", query={"q": markup})]
    addresses += [reverse(name, args=[station.pk]) for name in ("station", "field_sheet")]

    def counts():
        for address in addresses:
            with CaptureQueriesContext(connection) as queries:
                reply = client.get(address)
            assert (reply.status_code, "<img src=x" in reply.text, "SY.</script>" in reply.text) == (200, False, False)
            yield len(queries)

    few = list(counts())
    more = Estimated(6, station="MORE")
    more.turn("S1", by_deg=20)
    more.record(3)
    more.solve()
    Sensor.objects.filter(location="S5").update(station=station)
    Estimated(2, station="LAST")
    assert list(counts()) == few
    assert max(few) < 30
