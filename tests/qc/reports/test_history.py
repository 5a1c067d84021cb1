import pytest

from qc.reports import history
from stations.models import Borehole, Epoch
from tests.estimated import Estimated, time_of

pytestmark = pytest.mark.django_db


def test_a_borehole_that_was_deleted_keeps_its_name():
    sensor = Estimated(2).sensors["S1"]
    sensor.borehole = Borehole.objects.create(station=sensor.station, name="North hole")
    sensor.save()
    sensor.borehole.delete()
    assert history.of_sensor(sensor)[0].what == "Changed the sensor: borehole from none to North hole (since deleted)"


def test_a_change_is_told_in_words_and_units_and_a_real_zero_is_not_unknown():
    sensor = Estimated(1).sensors["S0"]
    epoch = Epoch.objects.get(channel__code="HNN")
    epoch.azimuth_deg, epoch.end, epoch.sample_rate_hz = None, time_of(0), 200
    epoch.save()
    assert history.of_sensor(sensor)[0].what == (
        "Changed the HNN epoch of 2015-01-01: end from open to 2015-01-31 00:00:17; azimuth from 0° to unknown; "
        "sample rate from unknown to 200 Hz"
    )
