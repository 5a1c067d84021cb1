import pytest

from stations.models import Station
from tests.stations.files import channel, load, network, sensor, station

pytestmark = pytest.mark.django_db
LATER = "2021-01-01T00:00:00"
ASKED = [("text", "network"), ("text", "station"), ("text", "channel")]
ASKED += [("xml", level) for level in ("network", "station", "channel", "response")]


def with_status(status, *stations, **more):
    return network(*stations, **more).replace(
        "<Network ", f'<Network restrictedStatus="{status}" ' if status else "<Network "
    )


def answer(client, format="text", level="channel"):
    return client.get("/fdsnws/station/1/query", {"format": format, "level": level})


@pytest.mark.parametrize(("of_station", "of_channel"), [("partial", None), ("partial", "open"), ("open", None)])
def test_nothing_of_a_closed_network_is_served_without_sign_in(client, admin_client, of_station, of_channel):
    load(with_status("closed", station(sensor(status=of_channel), status=of_station)))
    assert {answer(client, *asked).status_code for asked in ASKED} == {204}
    assert answer(admin_client).text.count("XX|SITE") == 3


@pytest.mark.parametrize("closed_first", [True, False])
def test_a_file_that_says_nothing_of_access_opens_nothing(client, closed_first):
    files = [with_status("closed", station(sensor(), code="OLD")), network(station(sensor(turn=5)), created=LATER)]
    load(*files if closed_first else reversed(files))
    assert {answer(client, *asked).status_code for asked in ASKED} == {204}


def test_a_file_of_the_network_alone_closes_its_stations_and_a_newer_one_opens_them(client):
    load(network(station(sensor(), status="open")), with_status("closed", created=LATER))
    assert answer(client).status_code == 204
    load(with_status("open", created="2022-01-01T00:00:00"))
    assert answer(client).status_code == 200


def test_a_closed_channel_stays_closed_under_a_newer_file_that_is_silent(client):
    load(network(station(channel("HNN", status="closed"), channel("HNZ", 0, -90))))
    load(network(station(channel("HNN", 5)), created=LATER))
    assert [line.split("|")[3] for line in answer(client).text.splitlines()[1:]] == ["HNZ"]


def test_the_count_of_stations_leaves_out_the_closed_ones(client):
    load(with_status("partial", station(sensor(), status="open"), station(sensor(), code="SHUT", status="closed")))
    assert answer(client, level="network").text.splitlines()[1].endswith("|1")
    assert not any("SHUT" in answer(client, *asked).text for asked in ASKED)


def test_an_administrator_may_open_one_station_of_a_closed_network(client):
    load(with_status("closed", station(sensor()), station(sensor(), code="SHUT")))
    Station.objects.filter(code="SITE").update(restricted=False)
    assert answer(client, level="station").text.count("XX|") == 1
