import io
import warnings

import numpy as np
import obspy
import pytest

from processing.pipeline.responses import response_of
from stations import export
from stations.errors import Refused
from stations.importing import headers
from stations.importing.headers import ChannelHeader
from stations.models import Epoch
from tests.stations import files
from tests.stations.files import OBSPY, channel, load, network, station, utc

pytestmark = pytest.mark.django_db
CRLZ = OBSPY / "signal/tests/data/RESP.NZ.CRLZ.10.HHZ"
FREQUENCIES_HZ = np.geomspace(0.01, 20, 12)


def by_obspy():
    response = obspy.read_inventory(CRLZ, format="RESP")[0][0][0].response
    return response.get_evalresp_response_for_frequencies(FREQUENCIES_HZ, "VEL")


def assert_has_its_response(epoch):
    response = response_of(epoch)
    np.testing.assert_allclose(response.shape(FREQUENCIES_HZ) * response.sensitivity, by_obspy(), rtol=1e-6)


def described(**more):
    own = channel("HHZ", 0, 90, location="10", units="m/s", start="2005-01-01T00:00:00", **more)
    return network(station(own, code="CRLZ"), code="NZ")


@pytest.mark.parametrize("ending", ["", ".windows", ".mac"])
def test_a_resp_file_alone_gives_a_channel_with_its_response_and_no_angles(ending):
    outcome = load(CRLZ.with_name(CRLZ.name + ending).read_bytes())
    assert (outcome.status, outcome.summary) == ("added", "1 station, 1 response")
    epoch = Epoch.objects.get()
    assert (epoch.start, epoch.dip_deg, epoch.channel.sensor.latitude) == (utc(2003, 3, 12), None, None)
    assert_has_its_response(epoch)


def test_the_angles_of_a_header_and_the_response_of_a_resp_file_are_joined_in_either_order(in_every_order):
    header = ChannelHeader(
        "NZ", "CRLZ", "10", "HHZ", utc(2009, 9, 4), 100.0, dip_deg=90.0, latitude=-43.5, longitude=172
    )

    def exported():
        assert_has_its_response(Epoch.objects.get())
        xml = export.stationxml()
        assert files.schema_errors(xml) == []
        one = files.inventory(xml)[0][0][0]
        np.testing.assert_allclose(one.response.get_evalresp_response_for_frequencies(FREQUENCIES_HZ), by_obspy())
        return one.start_date.year, one.dip, one.latitude

    steps = [lambda: load(CRLZ.read_bytes()), lambda: headers.declare([header])]
    assert in_every_order(steps, exported) == (2003, 90, -43.5)


def test_stationxml_without_stages_keeps_its_angles_and_gains_the_response(in_every_order):
    def found():
        assert_has_its_response(Epoch.objects.get())
        return files.epochs("HHZ", "start", "dip_deg")

    assert in_every_order([lambda: load(CRLZ.read_bytes()), lambda: load(described())], found) == [
        (utc(2005, 1, 1), 90)
    ]


def test_stationxml_with_stages_of_its_own_is_not_overruled():
    stage = '<Stage number="1"><StageGain><Value>1000</Value><Frequency>1</Frequency></StageGain></Stage>'
    load(described(stages=stage), CRLZ.read_bytes())
    assert response_of(Epoch.objects.get()).sensitivity == 1000


def test_every_resp_file_of_obspys_that_obspy_reads_is_read():
    read = 0
    for path in sorted((OBSPY / "io/xseed/tests/data").glob("RESP.*")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            inventory = obspy.read_inventory(io.BytesIO(path.read_bytes()), format="RESP")
        expected = sum(bool(one.response) for network in inventory for site in network for one in site)
        if expected:
            assert len(files.read(path.read_bytes()).content[0].fragments) == expected, path
            read += 1
    assert read >= 15


def test_a_resp_file_that_is_cut_before_its_response_is_refused():
    with pytest.raises(Refused, match=r"RESP|no response"):
        files.read(CRLZ.read_bytes().partition(b"B053")[0])


def test_a_seiscomp_inventory_exports_valid_stationxml():
    load((OBSPY / "io/seiscomp/tests/data/channel_level.sc3ml").read_bytes())
    assert files.schema_errors(export.stationxml()) == []
