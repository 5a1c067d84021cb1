import pytest

from stations import export
from stations.geometry import Axis
from stations.models import Sensor
from stations.orientations.sensor_epochs import adopted_corrections, sensor_epochs
from tests.stations import files
from tests.stations.files import adopt, load, sensor, stationxml, utc

pytestmark = pytest.mark.django_db
CODE = "XX.SITE.00.?N"


@pytest.mark.parametrize(("older_start", "newer_start"), [(2010, 2012), (2012, 2010)])
def test_the_newer_of_two_corrections_wins_whichever_starts_first_and_however_they_are_listed(older_start, newer_start):
    load(stationxml(sensor()))
    adopt(CODE, 10, start=utc(older_start, 1, 1))
    adopt(CODE, 20, start=utc(newer_start, 1, 1))
    pk = Sensor.objects.get().pk
    [epoch], corrections = sensor_epochs([pk])[pk], adopted_corrections([pk])[pk]
    for listed in (corrections, corrections[::-1]):
        assert epoch.in_force(listed, utc(2015, 1, 1)) == {"N": Axis(20, 0), "E": Axis(110, 0), "Z": Axis(0, -90)}
    assert files.inventory(export.stationxml()).select(channel="HNN")[0][0][-1].azimuth == 20
