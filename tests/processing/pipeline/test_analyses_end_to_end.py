"""Delaney Park's real records, from files to the report."""

import shutil

import obspy
import pytest

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Correction
from qc.models import Flag
from qc.reports import report
from tests.sites import DELANEY_S_TIMES_S

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]


@pytest.fixture
def folder(real_data, tmp_path):
    return shutil.copytree(real_data / "delaney-park", tmp_path / "in", copy_function=shutil.copyfile)


def reported(*paths):
    ingest(paths)
    assert workers.run_waiting() == 0
    return {entry["id"].split(".")[2]: entry for entry in report.entries()}


def flagged(entries, kind):
    return {
        name
        for name, entry in entries.items()
        for flag in entry["flags"]
        if (flag["kind"], flag["state"]) == (kind, "open")
    }


def test_a_shifted_clock_is_flagged_alone_and_harms_neither_azimuth_nor_travel_time(folder, real_data):
    for path in folder.glob("*.D4.*.mseed"):
        stream = obspy.read(path)
        stream[0].stats.starttime += 0.1
        stream.write(path, "MSEED")
    entries = reported(folder)
    assert (flagged(entries, "clock"), flagged(entries, "depth")) == ({"D4"}, set())
    assert (entries["D4"]["relative_azimuth_deg"] + 180) % 360 - 180 == pytest.approx(-3.0, abs=1)
    assert [entries[f"D{level}"]["s_travel_time_s"] for level in range(7)] == pytest.approx(
        DELANEY_S_TIMES_S, abs=0.015
    )


@pytest.mark.parametrize(("location", "late_s"), [("D6", 2.5), ("D0", -18)])
def test_a_clock_that_is_seconds_out_is_flagged_from_the_lag(folder, location, late_s):
    for path in folder.glob(f"*.{location}.*.mseed"):
        stream = obspy.read(path)
        stream[0].stats.starttime += late_s
        stream.write(path, "MSEED")
    assert flagged(reported(folder), "clock") == {location}
    assert Flag.objects.get(kind="clock").size == pytest.approx(late_s, abs=0.05)


def test_depth_is_flagged_without_the_table_and_then_only_where_the_table_is_wrong(folder):
    table = (folder / "sensors.csv").read_text()
    entries = reported(*folder.glob("NP.*"), folder / "event.csv")
    assert flagged(entries, "depth") == {"D1", "D2", "D3", "D4", "D5", "D6"}
    (folder / "sensors.csv").write_text(table.replace("D2,10.7", "D2,45.4").replace("D5,45.4", "D5,10.7"))
    entries = reported(folder / "sensors.csv")
    assert (flagged(entries, "depth"), flagged(entries, "clock")) == ({"D2", "D5"}, set())


def test_an_ingested_film_record_is_corrected_as_analogue(real_data, tmp_path):
    (tmp_path / "event.csv").write_text("time,latitude,longitude,magnitude\n1989-10-18T00:04:15Z,37.04,-121.88,6.9\n")
    reported(*real_data.glob("analog-apeel/*_u.smc"), tmp_path / "event.csv")
    row = Correction.objects.get()
    assert (row.method, [channel["id"][-3:] for channel in row.channels]) == ("spectral", ["HN1", "HN3", "HNZ"])
