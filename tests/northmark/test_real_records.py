"""The whole way, from real files to the report and the export. Expected values were measured independently."""

import json
import random

import numpy as np
import obspy
import pytest
from django.db import transaction
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from lxml import etree
from obspy.io.stationxml.core import validate_stationxml
from obspy.signal.rotate import rotate2zne
from scipy.spatial.transform import Rotation

from processing.export import orientations as exports
from processing.intake.ingest import ingest
from processing.jobs import workers
from qc.reports import report
from stations import geometry

pytestmark = pytest.mark.django_db

DELANEY_DEG = {"D1": 10.7, "D2": 4.5, "D3": -1, "D4": -3.0, "D5": 0, "D6": -1.5}
DELANEY_S_TIMES_S = {"D1": 0.020, "D2": 0.045, "D3": 0.078, "D4": 0.128, "D5": 0.182, "D6": 0.205}


def outcome(*steps):
    """The report after ingesting each list of paths in turn. The database is left as it was."""
    with transaction.atomic():
        for paths in steps:
            assert ingest(paths).counts["refused"] == 0
            assert workers.run_waiting() == 0
        entries = report.entries()
        transaction.set_rollback(True)
    for entry in entries:
        entry["flags"] = [flag | {"id": None} for flag in entry["flags"] if flag["state"] != "cleared"]
    return {entry["id"]: entry for entry in entries}


def kinds(entry):
    return [flag["kind"] for flag in entry["flags"]]


def azimuth_deg(entries, channel_id):
    (channel,) = [one for entry in entries.values() for one in entry["channels"] if one["id"] == channel_id]
    return channel["estimated"] and channel["estimated"]["azimuth"]


def axes_of(entry):
    angles = {one["id"][-1]: one["estimated"] for one in entry["channels"]}
    return np.array([geometry.direction(angles[letter]["azimuth"], angles[letter]["dip"]) for letter in "ENZ"])


def delaney_with(real_data, tmp_path, location, matrix, others=("D0", "D1", "D2", "D4", "D5", "D6")):
    """Delaney Park's files, with one sensor's (E, N, Z) ground motion multiplied by a matrix."""
    folder = real_data / "delaney-park"
    stream = obspy.read(folder / f"*.{location}.*.mseed").sort()
    inventory = obspy.read_inventory(folder / "NP.8040.xml").select(location=location)
    gains = [inventory.get_response(one.id, one.stats.starttime).instrument_sensitivity.value for one in stream]
    mixed = matrix @ np.array([trace.data / gain for trace, gain in zip(stream, gains, strict=True)])
    for trace, row, gain in zip(stream, mixed, gains, strict=True):
        trace.data = np.rint(row * gain).astype("int32")
    stream.write(tmp_path / "changed.mseed", encoding="INT32")
    kept = [path for name in set(others) - {location} for path in folder.glob(f"*.{name}.*.mseed")]
    return [tmp_path / "changed.mseed", *kept, *folder.glob("*.csv"), folder / "NP.8040.xml"]


@pytest.mark.any_database
def test_the_command_finds_the_measured_azimuths_and_faults(northmark, real_data):
    done = northmark("ingest", real_data / "delaney-park", real_data / "la-verne")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    found = {entry["id"]: entry for entry in json.loads(northmark("report", "--json").stdout)["sensors"]}
    for name, expected_deg in DELANEY_DEG.items():
        entry = found[f"NP.8040.{name}.?N"]
        assert entry["misorientation_deg"] == pytest.approx(expected_deg, abs=2)
        assert entry["s_travel_time_s"] == pytest.approx(DELANEY_S_TIMES_S[name], abs=0.015)
    assert azimuth_deg(found, "BK.TRAY.40.BH2") == pytest.approx(85, abs=2)
    assert azimuth_deg(found, "CI.GR2.01.HNN") == pytest.approx(2.1, abs=2)
    assert azimuth_deg(found, "BK.TCAS.40.BH2") in (None, pytest.approx(225, abs=4))
    flagged = {code: kinds(entry) for code, entry in found.items() if entry["flags"] and "TCAS" not in code}
    assert flagged == {"NP.8040.D1.?N": ["misoriented"], "NP.8040.D3.?N": ["bad_channel"]}


def test_any_order_and_any_repeat_give_the_same_report(real_data):
    files = sorted([*(real_data / "delaney-park").iterdir(), *(real_data / "la-verne").iterdir()])
    waveforms, papers = ([one for one in files if (one.suffix == ".mseed") is kind] for kind in (True, False))
    shuffled = random.Random(4).sample(files, len(files))
    expected = outcome(files, files)
    assert outcome([*reversed(waveforms)], *([one] for one in reversed(papers))) == expected
    assert outcome(*(shuffled[first : first + 12] for first in range(0, len(files), 12))) == expected


@pytest.mark.any_database
def test_with_no_sign_of_depth_no_answer_is_off_by_a_half_turn(real_data, tmp_path):
    folder = real_data / "delaney-park"
    document = etree.parse(folder / "NP.8040.xml")
    for elevation in document.iterfind(".//{*}Channel/{*}Elevation"):
        elevation.text = "38"
    document.write(tmp_path / "level.xml")
    found = outcome([*folder.glob("*.mseed"), folder / "event.csv", tmp_path / "level.xml"])
    for name, expected_deg in DELANEY_DEG.items():
        assert found[f"NP.8040.{name}.?N"]["relative_azimuth_deg"] == pytest.approx(expected_deg, abs=3)
    assert "depth" in kinds(found["NP.8040.D6.?N"])


@pytest.mark.any_database
@settings(
    max_examples=6, phases=[Phase.explicit, Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.sampled_from(["D1", "D2", "D4", "D5", "D6"]), st.integers(0, 2**31).map(lambda seed: Rotation.random(rng=seed))
)
@example("D5", Rotation.from_euler("x", 180, degrees=True))
@example("D6", Rotation.from_euler("x", 90, degrees=True))
def test_estimated_axes_turn_with_the_records(real_data, tmp_path, location, rotation):
    before, after = (
        axes_of(outcome(delaney_with(real_data, tmp_path, location, matrix, ["D0", "D2"]))[f"NP.8040.{location}.?N"])
        for matrix in (np.eye(3), rotation.as_matrix())
    )
    assert max(map(geometry.angle_between, after, rotation.as_matrix() @ before)) < 1


@pytest.mark.any_database
def test_records_rotated_with_the_estimated_stationxml_agree_with_the_reference(real_data, tmp_path):
    ingest([real_data / "delaney-park"])
    workers.run_waiting()
    (path := tmp_path / "estimated.xml").write_bytes(exports.stationxml("estimated"))
    assert validate_stationxml(str(path)) == (True, ())
    inventory = obspy.read_inventory(path)

    def horizontal(location):
        stream = obspy.read(real_data / "delaney-park" / f"*.{location}.*.mseed").remove_sensitivity(inventory)
        stream.detrend().taper(0.05).filter("bandpass", freqmin=0.15, freqmax=0.6, zerophase=True)
        angles = [inventory.get_orientation(trace.id, trace.stats.starttime) for trace in stream]
        given = [
            one for trace, at in zip(stream, angles, strict=True) for one in (trace.data, at["azimuth"], at["dip"])
        ]
        _, north, east = rotate2zne(*given)
        return north + 1j * east

    reference = horizontal("D0")
    for location in ("D1", "D2", "D4", "D5", "D6"):
        assert abs(np.angle(np.vdot(reference, horizontal(location)), deg=True)) < 1, location
