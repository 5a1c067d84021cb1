"""What `ingest` and `report` print."""

import io
import json

import pytest
from django.core.management import CommandError, call_command

from processing.simulation import files
from qc.reports.patterns import matches
from tests import simulated

pytestmark = pytest.mark.django_db


def run(*arguments):
    out, errors = io.StringIO(), io.StringIO()
    call_command(*map(str, arguments), stdout=out, stderr=errors)
    return out.getvalue(), errors.getvalue()


def test_ingest_ends_with_the_flags_that_it_raised_and_cleared(tmp_path):
    site = simulated.borehole(depths_m=(0, 10)).changed(1, azimuth_deg=25)
    folder = simulated.write(tmp_path, site, simulated.earthquakes(site, 1))
    _, said = run("ingest", folder)
    assert "Sensors with an estimate: 2 of 2" in said
    assert "SY.SIM.10.?N misoriented: " in said.partition("Raised 1 flag:\n")[2]
    assert run("ingest", folder)[1].endswith("No flag was raised or cleared (1 still open).\n")
    run("export", "stationxml", "--orientations=estimated", "-o", tmp_path / "corrected.xml")
    out, said = run("ingest", tmp_path / "corrected.xml", "--json")
    assert said.partition("Cleared 1 flag:\n")[2].endswith("SY.SIM.10.?N misoriented\n")
    assert {change: len(flags) for change, flags in json.loads(out)["flags"].items() if flags} == {"cleared": 1}


def test_a_note_on_many_channels_is_one_line_unless_all_are_asked_for(real_data):
    xml = real_data / "delaney-park" / "NP.8040.xml"
    count = xml.read_text().count(">360.0</Azimuth>") or xml.read_text().count(">360</Azimuth>")
    assert run("ingest", "--dry-run", "-v2", xml)[1].count("azimuth 360") == count > 20
    for options in (["--dry-run"], []):
        (line,) = [one for one in run("ingest", *options, xml)[1].splitlines() if "azimuth 360" in one]
        assert line.endswith(f"(and {count - 1} more like it)")


def test_the_report_takes_a_station_says_why_there_is_no_answer_and_folds_the_rest(tmp_path):
    lone, early, idle = (
        simulated.borehole(depths, code) for depths, code in (([0], "LONE"), ([0], "EARLY"), ([0, 9], "IDLE"))
    )
    first, second = simulated.earthquakes(lone, 2)
    simulated.write(tmp_path, lone, [first]), simulated.write(tmp_path, early, [second])
    (tmp_path / f"{second.code}.xml").unlink()
    files.write_stationxml(tmp_path / "idle.xml", idle)
    run("ingest", tmp_path)
    text = " ".join(run("report")[0].split())
    assert "SY.EARLY.00.?N: Its waveforms are not used yet. Either no known earthquake fits" in text
    assert "second sensor" in text.partition("SY.LONE.00.?N: ")[2]
    assert ("SY.IDLE.00" in text, "2 sensors with no records at SY.IDLE." in text) == (False, True)
    assert "SY.IDLE.09.?N" in run("report", "idle", "--all")[0]
    assert [one["id"] for one in json.loads(run("report", "SY.L*", "--json")[0])["sensors"]] == ["SY.LONE.00.?N"]
    with pytest.raises(CommandError, match=r"No sensor matches 'SY\.NONE'"):
        run("report", "SY.NONE")


def test_a_pattern_names_a_network_station_sensor_or_channel():
    fitting = ["np", "8040", "NP.8040", "*.80*", "NP.8040.D?", "NP.8040.D1.?N", "NP.8040.D1.HNE", "NP.*.*.HN*", "*D1*"]
    others = ["804", "D1", "NP.804", "NP.8040.--", "NP.8040.D1.HHE", "NP.8040.D1.?H", "NP.8040.D1.HNE.x", ""]
    assert [one for one in fitting + others if matches("NP.8040.D1.?N", one)] == fitting
    assert matches("CI.GR2..?H", "CI.GR2.--.BHZ")
