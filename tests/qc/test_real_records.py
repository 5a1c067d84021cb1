"""The report on real records. The expected angles were measured with independent code."""

import shutil

import numpy as np
import obspy
import pytest
from scipy.spatial.transform import Rotation

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.pipeline import prepare
from qc.models import Flag
from qc.reports import report
from qc.rules.proposals import propose
from stations import export, geometry

pytestmark = pytest.mark.django_db

DELANEY_DEG = {"D0": 0, "D1": 10.7, "D2": 4.5, "D3": -1, "D4": -3.0, "D5": 0, "D6": -1.5}
DELANEY_FLAGS = {("D1", "misoriented"), ("D3", "bad_channel")}


def process(*paths):
    ingest(paths)
    assert workers.run_waiting() == 0
    return {entry["id"]: entry for entry in report.entries()}


def open_flags():
    # D2 stands within its tolerance of the threshold, so either answer is right for it.
    return set(Flag.objects.filter(state="open").values_list("sensor__location", "kind")) - {("D2", "misoriented")}


def estimated_axes(entry):
    return np.array([geometry.direction(*channel["estimated"].values()) for channel in entry["channels"]])


def remixed(real_data, folder, location, matrix):
    """Delaney Park, with one sensor's E, N and Z records multiplied by a matrix."""
    shutil.copytree(real_data / "delaney-park", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    folder.chmod(0o700)
    paths = [folder / f"NP.8040.{location}.HN{letter}.mseed" for letter in "ENZ"]
    traces = [obspy.read(path)[0] for path in paths]
    for path, trace, data in zip(paths, traces, matrix @ [trace.data for trace in traces], strict=True):
        trace.data = data.round().astype(np.int32)
        trace.write(str(path), format="MSEED")
    return folder


def test_delaney_park_and_la_verne(real_data):
    found = process(real_data / "delaney-park", real_data / "la-verne")
    assert {name: found[f"NP.8040.{name}.?N"]["misorientation_deg"] for name in DELANEY_DEG} == pytest.approx(
        DELANEY_DEG, abs=2
    )
    assert found["BK.TRAY.40.?H"]["azimuth_deg"] == pytest.approx(85, abs=2)
    assert found["CI.GR2.01.?N"]["misorientation_deg"] == pytest.approx(2.1, abs=2)
    assert found["BK.TCAS.40.?H"]["azimuth_deg"] in (None, pytest.approx(225, abs=4))
    Flag.objects.filter(sensor__station__code="TCAS").delete()
    assert open_flags() == DELANEY_FLAGS
    assert "HNE" in Flag.objects.get(kind="bad_channel").summary


def test_noise_gives_a_relative_azimuth_and_teleseisms_give_north(real_data):
    found = process(real_data / "noise-days", real_data / "teleseisms-pb01")
    cola = found["IU.COLA.10.?H"]
    assert (cola["relative_azimuth_deg"], cola["azimuth_deg"]) == (pytest.approx(-48.7, abs=1), None)
    assert found["IU.TRQA.10.?H"]["relative_azimuth_deg"] is None
    assert found["CX.PB01..?H"]["anchors"] == ["p_wave"]
    assert found["CX.PB01..?H"]["misorientation_deg"] == pytest.approx(0, abs=6)
    assert not Flag.objects.filter(sensor__station__code__in=["PB01", "COLA"]).exists()


@pytest.mark.parametrize(
    ("location", "matrix", "kind", "channels"),
    [
        ("D4", np.diag([1, -1, 1]), "reversed_polarity", ["HNN"]),
        ("D6", np.eye(3)[[2, 1, 0]], "swapped_channels", ["HNE", "HNZ"]),
        ("D0", np.diag([1, 1, -1]), "reversed_polarity", ["HNZ"]),
        ("D0", np.eye(3)[[1, 0, 2]], "swapped_channels", ["HNE", "HNN"]),
    ],
)
@pytest.mark.any_database
def test_a_miswired_sensor_is_named_and_no_other(real_data, tmp_path, location, matrix, kind, channels):
    found = process(remixed(real_data, tmp_path, location, matrix))
    assert open_flags() == DELANEY_FLAGS | {(location, kind)}
    assert Flag.objects.get(kind=kind).evidence["channels"] == channels
    truth = matrix @ geometry.turned_axes(DELANEY_DEG[location])
    assert max(map(geometry.angle_between, estimated_axes(found[f"NP.8040.{location}.?N"]), truth)) < 5


def test_a_lone_survey_moves_every_sensor_and_no_waveform_is_read(real_data, tmp_path, monkeypatch):
    before = process(real_data / "delaney-park")
    monkeypatch.delattr(prepare, "read_traces")
    (tmp_path / "surveys.csv").write_text("network,station,location,date,azimuth_deg\nNP,8040,D6,2018-06-01,20\n")
    after = process(tmp_path / "surveys.csv")
    shift_deg = 20 - before["NP.8040.D6.?N"]["misorientation_deg"]
    for code in (f"NP.8040.{name}.?N" for name in DELANEY_DEG):
        entry = after[code]
        assert entry["anchors"] == ["survey"]
        assert entry["misorientation_deg"] == pytest.approx(before[code]["misorientation_deg"] + shift_deg, abs=0.1)


@pytest.mark.parametrize(
    "matrix",
    [geometry.turned_axes(40), np.diag([1, 1, -1]), Rotation.from_euler("zx", [70, 115], degrees=True).as_matrix()],
    ids=["turned", "reversed", "overturned"],
)
@pytest.mark.any_database
def test_our_own_export_imported_back_clears_the_flag_and_applies_nothing_twice(real_data, tmp_path, matrix):
    before = process(remixed(real_data, tmp_path / "records", "D4", matrix))["NP.8040.D4.?N"]
    (row,) = propose(Flag.objects.get(sensor__location="D4"))
    (tmp_path / "corrected.xml").write_bytes(export.stationxml(orientations=[row]))
    after = process(tmp_path / "corrected.xml")["NP.8040.D4.?N"]
    assert open_flags() == DELANEY_FLAGS
    assert after["misorientation_deg"] == pytest.approx(0, abs=1.5)
    assert max(map(geometry.angle_between, estimated_axes(before), estimated_axes(after))) < 1.5
