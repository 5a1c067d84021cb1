"""Each of these faults gave a wrong angle, or a flag with a wrong cause."""

import numpy as np
import obspy
import pytest

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate, Record
from qc.models import Flag
from tests.processing.pipeline.checks.real_pair import TRUE_DEG, kinds, pair, process

pytestmark = pytest.mark.django_db


def test_a_minute_of_zeros_is_a_gap_and_costs_no_angle(real_data, tmp_path):
    stream = pair(real_data)
    stream.select(location="D1", channel="HNE")[0].data[200 * 35 : 200 * 95] = 0
    estimate, record = process(real_data, tmp_path, records=stream)
    assert kinds(record) == {("HNE", "filled")}
    assert "filled with zeros" in record.problems[0]["text"]
    assert (estimate.azimuth_deg, estimate.faults) == (pytest.approx(TRUE_DEG, abs=1.5), [])


def test_a_calibration_pulse_on_every_channel_does_not_pull_the_sensors_together(real_data, tmp_path):
    stream = pair(real_data)
    for trace in stream:
        trace.data[200 * 130 : 200 * 135] += 400_000
    estimate, record = process(real_data, tmp_path, records=stream)
    assert {kind for _, kind in kinds(record)} == {"calibration"}
    assert estimate.azimuth_deg == pytest.approx(TRUE_DEG, abs=1.5)


def test_a_channel_that_is_a_second_late_is_not_called_faulty(real_data, tmp_path):
    stream = pair(real_data)
    stream.select(location="D1", channel="HNE")[0].stats.starttime += 1
    estimate, record = process(real_data, tmp_path, records=stream)
    assert (estimate.accepted, estimate.faults) == (False, [])
    assert "1.0 s out of step" in record.reason


@pytest.mark.parametrize("original", [("D1", "HNN"), ("D0", "HNE")])
def test_a_channel_that_is_a_copy_of_another_gives_no_angle(real_data, tmp_path, original):
    stream = pair(real_data)
    (copied,) = stream.select(location=original[0], channel=original[1])
    stream.select(location="D1", channel="HNE")[0].data = copied.data
    estimate, record = process(real_data, tmp_path, records=stream)
    assert not estimate.accepted
    assert ("HNE", "duplicate") in kinds(record)
    assert original[1] in record.reason


@pytest.mark.parametrize("scale", [1, 0.4], ids=["at full scale", "below full scale"])
def test_a_saturated_broadband_gives_the_angle_of_its_coda(real_data, tmp_path, scale):
    folder = real_data / "clipped-broadband"
    stream = obspy.read(folder / "*.mseed")
    for trace in stream:
        trace.data = np.round(scale * trace.data).astype(np.int32)
    stream.write(tmp_path / "records.mseed", "MSEED")
    ingest([tmp_path, folder / "BK.BRIB.xml", folder / "event.csv"])
    assert workers.run_waiting() == 0
    assert Estimate.objects.get(method="correlation").azimuth_deg == pytest.approx(13.5, abs=1.5)
    assert kinds(Record.objects.get(sensor__instrument="H")) == {("HHE", "clipped"), ("HHN", "clipped")}
    assert not Flag.objects.exists()
