"""Release 1.0 takes in real records and metadata with a raised and a replaced sensor. This version takes them over."""

import json

import obspy
import pytest

from tests.qc.test_installations_on_real_records import begin_epoch, delaney
from tests.stack.installation import Installation
from tests.stack.test_upgrade import release  # noqa: F401
from tests.stations import files

pytestmark = pytest.mark.stack


def test_a_correction_accepted_in_1_0_leaves_the_replacement_and_each_period_gets_its_depth(
    installation,
    release,  # noqa: F811
    real_data,
    tmp_path,
):
    def replace_and_raise(channel):
        channel.sensor.description, channel.depth = "Titan", 1.0

    def azimuths(home):
        exported = files.inventory(home.run("export", "stationxml").stdout.encode())
        return [one.azimuth for one in exported.select(location="D1", channel="HNN")[0][0]]

    def d1(home):
        return json.loads(home.run("report", "--json").stdout)["sensors"][1]

    old = Installation(installation.home, installation.database_url, code=release)
    inventory, paths = delaney(real_data, "D1")
    inventory.created = obspy.UTCDateTime(2019, 1, 1)
    inventory.write(str(tmp_path / "first.xml"), "STATIONXML")
    old.run("ingest", tmp_path / "first.xml", *paths)
    old.run("review", "accept", d1(old)["flags"][0]["id"], "--reason", "the event is clear")
    begin_epoch(inventory, "D1", "2021-06-01", replace_and_raise)
    inventory.write(str(tmp_path / "later.xml"), "STATIONXML")
    old.run("ingest", tmp_path / "later.xml")
    assert (azimuths(old), d1(old)["depth_m"]) == (pytest.approx([10.7, 10.7], abs=2), 1.0)

    assert (azimuths(installation), d1(installation)["depth_m"]) == (pytest.approx([10.7, 0], abs=2), 4.6)
    assert installation.ask("SELECT count(*) FROM stations_installation WHERE model = 'Titan' AND depth_m = 1") == 1
