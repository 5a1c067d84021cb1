"""miniSEED 2 and 3, padding, full SEED, and files that are read a block at a time."""

import gzip
import io
from pathlib import Path

import numpy as np
import obspy
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.intake.ingest import ingest
from processing.intake.readers import archives, miniseed, miniseed_blocks, through_obspy
from processing.intake.readers.waveforms import read_stored, read_waveforms
from processing.intake.reading import NotData, recognise
from processing.models import Segment, WaveformFile
from stations.errors import Refused
from stations.models import Epoch

OBSPY = Path(obspy.__file__).parent / "io"
START = obspy.UTCDateTime(2020, 3, 1)
SAMPLES = np.random.default_rng(1).integers(-5000, 5000, 6000, dtype=np.int32)


def version_2(data=SAMPLES, location="00", channel="HHZ", rate_hz=10.0, **options):
    codes = {"network": "XX", "station": "SITE", "location": location, "channel": channel}
    trace = obspy.Trace(data, codes | {"starttime": START, "sampling_rate": rate_hz})
    trace.write(content := io.BytesIO(), "MSEED", **{"reclen": 512} | options)
    return content.getvalue()


def version_3(source_id="FDSN:XX_LONGNAME_00_H_H_Z"):
    record = pymseed.MS3Record(reclen=700, encoding=pymseed.DataEncoding.STEIM2)
    record.sourceid, record.samprate, record.pubversion, record.formatversion = source_id, 10, 7, 3
    record.set_starttime_str(str(START))
    return b"".join(record.generate(SAMPLES, "i"))


def traces(content):
    return read_waveforms("file", content, recognise("file", content).format, [])


def test_miniseed_3_gives_its_samples_long_station_code_and_publication_version():
    (trace,) = traces(version_3())
    assert (trace.id, trace.start_s, trace.rate_hz, trace.version) == ("XX.LONGNAME.00.HHZ", START.timestamp, 10, 7)
    assert np.array_equal(trace.data, SAMPLES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (version_3()[:-5], "ends inside a miniSEED record"),
        (version_3()[:200] + b"\xaa" + version_3()[201:], "miniSEED 3 record is damaged"),
        (version_3("urn:sensor:7"), "'urn:sensor:7' is not an FDSN one"),
        (version_2()[:1024] + b"not a record" * 40 + version_2()[1024:], "byte 1024: it is damaged"),
    ],
    ids=range(4),
)
def test_a_damaged_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(Refused, match=cause):
        traces(content)


@given(
    st.lists(
        st.tuples(st.integers(0, 30), st.sampled_from([b"000003" + b" " * 506, bytes(4096), b" " * 128, bytes(37)])),
        max_size=4,
    ),
    st.sampled_from("<>"),
)
def test_blank_records_and_padding_anywhere_change_no_sample(paddings, byte_order):
    content = version_2(byteorder=byte_order)
    for record, padding in sorted(paddings, reverse=True):
        content = content[: 512 * record] + padding + content[512 * record :]
    (trace,) = traces(content)
    assert np.array_equal(trace.data, SAMPLES)


def test_quality_codes_rank_as_raw_data_controlled_modified():
    content = version_2()[:512]
    assert [traces(content[:6] + code + content[7:])[0].version for code in (b"R", b"D", b"Q", b"M")] == [1, 2, 3, 4]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        *(
            f"mseed/tests/data/fullseed{suffix}.mseed"
            for suffix in ("", "_dataquality_M", "_dataquality_Q", "_dataquality_R")
        ),
        "mseed/tests/data/RJOB.BW.EHZ.D.300806.0000.fullseed",
        "xseed/tests/data/arclink_full.seed",
        "mseed/tests/data/various_noise_records.mseed",
        "mseed/tests/data/mseed_not_a_single_blkt_48byte_data_offset.mseed",
        "mseed/tests/data/SRO_encoding.mseed",
        "mseed/tests/data/gaps.mseed",
    ],
)
def test_the_samples_of_obspy_are_read_as_obspy_reads_them(name):
    ours = sorted(traces((OBSPY / name).read_bytes()), key=lambda one: (one.channel, one.start_s))
    theirs = sorted(obspy.read(OBSPY / name), key=lambda one: (one.stats.channel, one.stats.starttime))
    assert [(obspy.UTCDateTime(one.start_s), one.data.tolist()) for one in ours] == [
        (one.stats.starttime, one.data.tolist()) for one in theirs
    ]


@pytest.mark.django_db
def test_a_full_seed_volume_gives_its_metadata_too():
    (item,) = ingest([OBSPY / "mseed/tests/data/fullseed.mseed"]).entries
    assert (item.kind, Segment.objects.count()) == ("waveforms", 3)
    assert sorted(Epoch.objects.values_list("channel__code", "azimuth_deg", "source")) == [
        ("BHE", 90, "metadata"),
        ("BHN", 0, "metadata"),
        ("BHZ", 0, "metadata"),
    ]


@pytest.mark.django_db
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_large_file_is_stored_whole_and_only_the_blocks_of_a_span_are_read_back(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(miniseed_blocks, "BLOCK_BYTES", 3000)
    monkeypatch.setattr(archives, "_LARGEST_IN_MEMORY", 5000)
    content = version_2() + bytes(5000) + version_2(-SAMPLES, "01")
    (tmp_path / "large").write_bytes(pack(content))
    ingest([tmp_path])
    file = WaveformFile.objects.get()
    assert (Path(file.file.path).read_bytes(), file.segments.count()) == (content, 2)
    decoded, decode = [], miniseed.decode
    monkeypatch.setattr(miniseed, "decode", lambda block, *more: decoded.append(block) or decode(block, *more))
    span = file, START.timestamp + 200, START.timestamp + 350
    (trace,) = read_stored(*span, channels=[("XX", "SITE", "01", "HHZ")])
    assert np.array_equal(trace.data, -SAMPLES[2000:3500])
    assert sum(block.end - block.offset for block in decoded) < len(content) / 3
    file.blocks.all().delete()  # Release 1.0 stored files without them.
    assert [one.data.tolist() for one in read_stored(*span)] == [SAMPLES[2000:3500].tolist(), trace.data.tolist()]


def test_a_window_is_cut_from_a_miniseed_3_day_file(tmp_path):
    (path := tmp_path / "day").write_bytes(version_3())
    (trace,) = traces(through_obspy.cut_miniseed(path, START.timestamp + 200, START.timestamp + 300))
    assert np.array_equal(trace.between(START.timestamp + 200, START.timestamp + 300).data, SAMPLES[2000:3000])
    assert len(trace.data) < 2000


def test_samples_that_are_months_apart_are_refused_by_the_limit_and_beside_others_are_left_out():
    slow = version_2(SAMPLES[:20], channel="RHZ", rate_hz=1e-7)
    with pytest.raises(Refused, match=r"1e-07 Hz, outside the limits of 0\.01 Hz"):
        recognise("file", slow)
    assert [segment.channel for segment in recognise("file", slow + version_2()).segments] == ["HHZ"]


def test_channel_codes_that_are_not_understood_are_refused_and_pressure_is_skipped():
    with pytest.raises(Refused, match="channel code BHR, BHT is not understood"):
        recognise("file", version_2(channel="BHR") + version_2(channel="BHT"))
    with pytest.raises(NotData, match="only LDO"):
        recognise("file", version_2(channel="LDO"))


def test_channels_named_ns_ew_and_ud_keep_their_network_and_location():
    content = b"".join(version_2(channel=name, location="07") for name in ("NS", "EW", "UD"))
    assert sorted(trace.id for trace in traces(content)) == ["XX.SITE.07.HNE", "XX.SITE.07.HNN", "XX.SITE.07.HNZ"]


@pytest.mark.django_db
def test_such_a_channel_that_release_1_0_stored_in_nieds_network_is_still_found_there(tmp_path):
    (tmp_path / "old").write_bytes(version_2(channel="NS", location=""))
    ingest([tmp_path])
    Segment.objects.update(network="BO")
    (trace,) = read_stored(WaveformFile.objects.get(), 0, 2e9, channels=[("BO", "SITE", "", "HNN")])
    assert np.array_equal(trace.data, SAMPLES)
