"""Sample files that ObsPy ships, in formats that are rare today. ObsPy's own reading is the expected value."""

from pathlib import Path

import obspy
import pytest

from processing.intake.ingest import ingest
from processing.intake.readers import archives
from processing.intake.reading import recognise
from stations.errors import Refused
from stations.models import Epoch

OBSPY = Path(obspy.__file__).parent


def sample(name):
    folder, _, rest = name.partition("/")
    return OBSPY / "io" / folder / "tests" / "data" / rest


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("seisan/1996-06-03-1917-52S.TEST__002", {"LHZ"}),
        ("seisan/2001-01-13-1742-24S.KONO__004", {"BHZ", "LHZ", "LHN", "LHE"}),
        ("seisan/9701-30-1048-54S.MVO_21_1", {"SHZ", "SHN", "SHE", "HNN"}),
    ],
)
def test_every_channel_of_a_seisan_file_gets_a_seed_code(name, channels):
    found = recognise(name, sample(name).read_bytes())
    assert {one.channel for one in found.headers} == channels
    assert len(found.headers) == len(obspy.read(sample(name)))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sac/non_ascii.sac", "holds no samples"),
        ("css/station/default.site", "CSS site table"),
        ("css/station/default.sitechan", "CSS sitechan table"),
        ("cnv/obspyck_20141020150701.cnv", "VELEST"),
        ("focmec/focmec_8sta.out", "FOCMEC"),
        ("nlloc/nlloc.obs", "NonLinLoc file of picks"),
        ("nordic/Sfile_no_header", "no origin line"),
        ("seisan/9701-30-1048-54S.MVO_21_1.ascii", "columns of numbers"),
        ("xseed/dataless.seed.newline_between_blockettes", "no station header"),
    ],
)
def test_data_that_cannot_be_used_are_refused_with_the_cause_and_not_skipped(name, cause):
    with pytest.raises(Refused, match=cause):
        recognise(name, sample(name).read_bytes())


@pytest.mark.django_db
@pytest.mark.parametrize("name", ["xseed/dataless.seed.BW_FURT.xml", "arclink/arclink_afc.xml"])
def test_xml_seed_and_arclink_inventories_give_their_channels_angles(name):
    ingest([sample(name)])
    (station,) = [station for network in obspy.read_inventory(sample(name)) for station in network]
    expected = {(channel.code, channel.azimuth, channel.dip) for channel in station}
    assert set(Epoch.objects.values_list("channel__code", "azimuth_deg", "dip_deg")) == expected != set()


def test_a_tar_file_without_the_ustar_mark_is_unpacked():
    with (OBSPY / "core/tests/data/test.tar").open("rb") as file:
        ((name, content),) = archives.unpack("test.tar", file)
    assert (name, content[:10]) == ("test.tar/slist.ascii", b"TIMESERIES")
