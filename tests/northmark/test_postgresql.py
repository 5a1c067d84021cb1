from datetime import UTC, datetime

import pytest

from stations.models import Event


@pytest.mark.django_db
@pytest.mark.parametrize("year", [1, 1906, 2018, 9999])
@pytest.mark.parametrize("microsecond", [0, 1, 120_000, 999_999])
def test_a_stored_time_comes_back_in_utc_to_the_microsecond(year, microsecond):
    time = datetime(year, 11, 30, 17, 29, 29, microsecond, UTC)
    Event.objects.bulk_create([Event(time=time, latitude=0, longitude=0)])
    found = Event.objects.get().time
    assert (found, found.tzinfo) == (time, UTC)
