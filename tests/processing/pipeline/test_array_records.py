import re
from importlib import import_module
from unittest.mock import Mock

import pytest
from django.apps import apps
from django.db import connection
from django.db.models import F

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate, Job, Record
from processing.pipeline.array_records import ArrayRecordsInput
from processing.pipeline.explanations import explain_sensor
from processing.simulation.kiknet import kiknet_files
from processing.simulation.local import record_earthquake
from stations.models import Epoch, Sensor
from tests import simulated

pytestmark = pytest.mark.django_db


def fingerprint():
    job = Job.objects.get(kind="process")
    return ArrayRecordsInput(job.array, job.event, job.time).fingerprint


@pytest.mark.parametrize(
    ("channels", "change", "matters"),
    [
        ("Z", {"dip_deg": 90}, True),
        ("E", {"azimuth_deg": 270}, True),
        ("E", {"azimuth_deg": 70}, True),
        ("EN", {"azimuth_deg": F("azimuth_deg") + 30}, False),
    ],
    ids=["vertical reversed", "left-handed", "skewed", "turned as a whole"],
)
def test_a_job_runs_again_when_channels_change_among_themselves_and_only_then(tmp_path, channels, change, matters):
    site = simulated.borehole((0, 20))
    ingest([simulated.write(tmp_path, site, simulated.earthquakes(site, 1), duration_s=20)])
    before = fingerprint()
    assert Epoch.objects.filter(channel__sensor__location="20", channel__code__regex=f"[{channels}]$").update(**change)
    assert (fingerprint() != before) == matters


def test_a_kiknet_surface_sensor_is_the_reference_where_heights_are_unknown(tmp_path):
    site = simulated.borehole((0, 100), "SIMH01").changed(1, azimuth_deg=70)
    (earthquake,) = simulated.earthquakes(site, 1)
    motions = record_earthquake(site, earthquake, rate_hz=100, duration_s=60, lead_s=15)
    for name, content in kiknet_files(site, earthquake, motions).items():
        (tmp_path / name).write_bytes(re.sub(rb"(Station Height\(m\) ).*", rb"\1---", content))
    ingest([tmp_path])
    assert workers.run_waiting() == 0
    assert Sensor.objects.get(location="01").depth_m is None
    estimate = Estimate.objects.get(method="correlation")
    assert (estimate.reference.location, estimate.azimuth_deg) == ("02", pytest.approx(70, abs=3))


def test_a_lone_sensor_says_what_it_lacks_at_each_stage(real_data, tmp_path):
    folder = real_data / "left-handed"
    ingest([folder / "BK.VALB.xml"])
    sensor = Sensor.objects.get(code="BK.VALB.40.?N")
    assert explain_sensor(sensor).startswith("No waveforms")
    ingest(folder.glob("*.mseed"))
    assert "2019-11-03 match no earthquake" in explain_sensor(sensor)
    (tmp_path / "event.csv").write_text("time,latitude,longitude,magnitude\n2019-11-03T20:34:57Z,38.775,-122.767,4.2\n")
    ingest([tmp_path])
    assert workers.run_waiting() == 0
    reason = Record.objects.get().reason
    assert explain_sensor(sensor) == reason
    assert "km away, too near" in reason
    assert "a second sensor in the same array" in reason


def test_a_record_is_processed_with_the_depth_of_its_own_time(tmp_path):
    site = simulated.borehole((10, 20))
    ingest([simulated.write(tmp_path, site, simulated.earthquakes(site, 1), duration_s=20)])
    (tmp_path / "raised.csv").write_text("network,station,location,depth_m,start\nSY,SIM,20,3,2021-01-01\n")
    ingest([tmp_path / "raised.csv"])
    job = Job.objects.get(kind="process")
    assert Sensor.objects.get(location="20").depth_m == 3
    recordings = ArrayRecordsInput(job.array, job.event, job.time).read().recordings
    assert [(one.sensor.location, one.depth_m) for one in recordings] == [("10", 10), ("20", 20)]


def test_the_upgrade_gives_a_reason_to_the_stored_records_that_had_no_angle(tmp_path):
    site = simulated.borehole((0, 10, 20))
    ingest([simulated.write(tmp_path, site, simulated.earthquakes(site, 1))])
    assert workers.run_waiting() == 0
    Estimate.objects.filter(sensor__location="20").update(accepted=False, reason="Too weak.")
    import_module("processing.migrations.0006_reasons_of_stored_records").fill_reasons(
        apps, Mock(connection=connection)
    )
    assert dict(Record.objects.values_list("sensor__location", "reason")) == {"00": "", "10": "", "20": "Too weak."}
