from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from processing.intake.polling import client
from processing.models import FdsnSource
from tests.data_centre import DataCentre
from tests.simulated import borehole, earthquakes


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(client, "PAUSES_S", (0, 0))


@pytest.fixture
def later(monkeypatch):
    """Move the clock on, as in `later(minutes=10)`."""
    real_now, ahead = timezone.now, []
    monkeypatch.setattr(timezone, "now", lambda: sum(ahead, real_now()))
    return lambda **amount: ahead.append(timedelta(**amount))


@pytest.fixture
def site():
    """The sensor at 10 m is turned by 25°, which its metadata do not say."""
    return borehole(depths_m=(0, 10)).changed(1, azimuth_deg=25)


@pytest.fixture
def centre(tmp_path, site):
    with DataCentre(tmp_path) as centre:
        centre.install(site)
        yield centre


@pytest.fixture
def happen(centre, site):
    """Make an earthquake near the site, and unless told otherwise list it and archive its waveforms."""
    unused = earthquakes(site, 6)

    def happen(hours_ago=2, *, listed=True, archived=True, **changes):
        time = timezone.now().replace(microsecond=0) - timedelta(hours=hours_ago)
        earthquake = replace(unused.pop(0), time=time, **changes)
        if listed:
            centre.announce(earthquake)
        if archived:
            centre.waveforms += centre.recording(site, earthquake)
        return earthquake

    return happen


@pytest.fixture
def source(db, centre):
    addresses = dict.fromkeys(["event_url", "station_url", "dataselect_url"], centre.url)
    return FdsnSource.objects.create(name="sim", network="SY", start=timezone.now() - timedelta(days=20), **addresses)
