from datetime import UTC, datetime

import pytest
from django.db.models import F

from stations.models import Event, Network, Station
from stations.models.compiled import compiled_select, compiled_update

pytestmark = pytest.mark.django_db


@pytest.fixture
def stations():
    network = Network.objects.create(code="SY")
    return [Station.objects.create(network=network, code=f"S{number:02d}", elevation_m=number) for number in range(60)]


@pytest.fixture
def built():
    return []


@pytest.fixture
def chosen(built):
    @compiled_select
    def chosen(ids, but_code):
        built.append(ids)
        return Station.objects.filter(pk__in=ids).exclude(code=but_code).select_related("network").order_by("code")

    return chosen


def test_a_query_is_built_once_and_answers_for_each_calls_own_arguments(stations, chosen, built):
    ids = [station.pk for station in stations]

    assert chosen(ids[:3], "S01") == [stations[0], stations[2]]
    assert chosen(ids[5:8], "S05") == stations[6:8]
    assert len(built) == 1


@pytest.mark.parametrize("count", [0, 1, 2, 40, 60])
def test_a_list_of_any_length_gives_its_rows(stations, chosen, count):
    chosen([stations[-1].pk], "")

    assert chosen([station.pk for station in stations[:count]], "") == stations[:count]


def test_rows_are_read_afresh_with_their_related_rows(stations, chosen, django_assert_num_queries):
    chosen([stations[0].pk], "")
    Network.objects.update(code="XX")

    with django_assert_num_queries(1):
        assert chosen([stations[0].pk], "")[0].network.code == "XX"


def test_a_time_is_compared_as_the_database_stores_it():
    times = [datetime(2020, 1, day, 0, 0, 0, 500, tzinfo=UTC) for day in (1, 2)]
    events = [Event.objects.create(code=f"e{time.day}", time=time, latitude=0, longitude=0) for time in times]
    at = compiled_select(lambda time: Event.objects.filter(time=time))

    assert [at(time) for time in times] == [events[:1], events[1:]]


def test_an_update_changes_only_the_rows_of_its_call(stations):
    lift = compiled_update(lambda pk, by_m: (Station.objects.filter(pk=pk), {"elevation_m": F("elevation_m") + by_m}))

    assert [lift(stations[1].pk, 100), lift(stations[2].pk, 200), lift(-1, 300)] == [1, 1, 0]
    assert list(Station.objects.order_by("code").values_list("elevation_m", flat=True)[:4]) == [0, 101, 202, 3]


def test_a_query_that_changes_its_argument_fails_rather_than_answer_for_a_stand_in():
    following = compiled_select(lambda pk: Station.objects.filter(pk=pk + 1))

    with pytest.raises(TypeError, match="changed or dropped"):
        following(1)
