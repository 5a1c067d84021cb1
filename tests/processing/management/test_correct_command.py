import io
import json

import eqsig.sdof
import numpy as np
import obspy
import pytest
from django.core.management import CommandError, call_command

from processing.intake.readers.smc import read_smc
from processing.methods.accelerograms.response_spectra import response_spectrum
from tests.processing.methods.accelerograms.test_baseline_correction import TIMES_S, drift, shaking


def correct(*arguments):
    output = io.StringIO()
    call_command("correct", *map(str, arguments), "--json", stdout=output, stderr=io.StringIO())
    return json.loads(output.getvalue())


def columns(path, *values, times_s=TIMES_S, header=""):
    np.savetxt(path, np.column_stack([times_s, *values]), header=header)
    return path


@pytest.fixture
def stepped(tmp_path):
    """In gal."""
    return columns(tmp_path / "in.txt", 100 * shaking() + 5 * (TIMES_S >= 70))


READERS = {
    "txt": lambda path: np.loadtxt(path)[:, 1],
    "csv": lambda path: np.genfromtxt(path, delimiter=",", names=True)["acceleration_m_s2"],
    "mseed": lambda path: obspy.read(path, "MSEED")[0].data,
    "sac": lambda path: obspy.read(path, "SAC")[0].data,
    "json": lambda path: json.loads(path.read_text())["channels"][0]["acceleration_m_s2"],
}


@pytest.mark.parametrize("extension", READERS)
def test_the_output_follows_its_extension_and_is_in_si_units(stepped, extension):
    output = stepped.with_name(f"out.{extension}")
    correct(stepped, "-o", output, "--units", "gal")
    assert np.abs(READERS[extension](output) - shaking()).max() < 0.001


def test_it_needs_no_home_and_keeps_the_good_file_beside_a_bad_one(northmark, stepped):
    (bad := stepped.with_name("bad.txt")).write_text("0 1\n0.01 oops\n")
    result = northmark("correct", bad, stepped, "-o", stepped.with_name("out.csv"), "--json")
    assert result.returncode == 1
    assert "bad.txt: line 2: 'oops' is not a number" in result.stderr
    assert "Traceback" not in result.stderr
    assert [shift["kind"] for shift in json.loads(result.stdout)["channels"][0]["shifts"]] == ["step"]
    assert not list(northmark.home.glob("*.sqlite3"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.txt", []),
        ("out.doc", []),
        ("out.csv", ["--method", "baseline", "--noise-level", "peaks"]),
        ("out.csv", ["--noise-level", "displacement"]),
        ("out.csv", ["--damping", "5"]),
    ],
)
def test_wrong_usage_is_status_2_and_never_touches_the_raw_record(stepped, name, options):
    raw = stepped.read_bytes()
    with pytest.raises(CommandError) as refusal:
        correct(stepped, "-o", stepped.with_name(name), *options)
    assert (refusal.value.returncode, stepped.read_bytes()) == (2, raw)


def test_a_displacement_meters_trace_sets_the_noise_level(tmp_path):
    omega, own = 2 * np.pi * np.fft.rfftfreq(TIMES_S.size, 0.01), 2 * np.pi / 6
    drawn_cm = 100 * np.fft.irfft(np.fft.rfft(shaking()) / (own**2 - omega**2 + 2j * 0.55 * own * omega))
    meter = ["--displacement", columns(tmp_path / "jma.txt", drawn_cm), "--displacement-pendulum", "jma"]
    (channel,) = correct(columns(tmp_path / "in.txt", shaking() + drift(0.05)), "-o", tmp_path / "o.csv", *meter)[
        "channels"
    ]
    assert (channel["method"], channel["noise_level_m_s2"]) == ("spectral", pytest.approx(0.05, rel=0.25))


def test_a_pen_record_with_every_fault_comes_back(tmp_path):
    ground = np.sin(2 * np.pi * 2 * TIMES_S) * np.exp(-(((TIMES_S - 45) / 4) ** 2))
    ratio = np.fft.rfftfreq(TIMES_S.size, 0.01) * 0.14
    swings = np.fft.irfft(np.fft.rfft(ground) / (1 - ratio**2 + 2j * ratio)) / 0.125 / 200
    paper_s = 1.02 * (TIMES_S + 0.626 * np.expm1(-TIMES_S / 0.626)) + 20 * (1 - np.cos(swings))
    drawn_gal = 12.5 * 200 * np.sin(swings) + 3 * np.sin(paper_s / 20) + 4 * (paper_s // 30)
    line = columns(tmp_path / "line.txt", 3 * np.sin(TIMES_S * 1.1 / 20), times_s=TIMES_S * 1.1)
    np.savetxt(marks := tmp_path / "marks.txt", 1.02 * np.arange(10, 41))
    options = ["--fixed-line", line, "--sections", "--pen-radius", 200, "--start-up", "--time-marks", marks]
    options += ["--pendulum", "smac-b2", "--units", "gal", "--rate", 100, "--noise-level", 0]
    correct(columns(tmp_path / "in.txt", drawn_gal, times_s=paper_s), "-o", tmp_path / "out.txt", *options)
    # The paper scales time last, which leaves 2% of the start-up's delay as a constant shift.
    expected = np.interp(TIMES_S[4000:5000] + 0.02 * 0.626, TIMES_S, ground)
    assert np.loadtxt(tmp_path / "out.txt")[4000:5000, 1] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("component", "ac")
def test_apeel_is_unharmed_at_short_periods_and_brought_down_at_long_ones(real_data, tmp_path, component):
    raw, usgs = (real_data / f"analog-apeel/np01002{kind}_4225{component}_{end}.smc" for kind, end in ("ru", "pa"))
    (summary,) = correct(raw, "-o", tmp_path / "out.txt")["channels"]
    corrected = np.loadtxt(tmp_path / "out.txt")[:, 1]
    periods_s = np.append(np.geomspace(0.2, 2, 12), 10)
    expected = read_smc("usgs", usgs.read_bytes()).points.values / 100
    ours_m, usgs_m = (
        eqsig.sdof.pseudo_response_spectra(one, 0.005, periods_s, 0.05)[0] for one in (corrected, expected)
    )
    assert summary["method"] == "spectral"
    assert ours_m[:-1] == pytest.approx(usgs_m[:-1], rel=0.1)
    assert ours_m[-1] < 2 * usgs_m[-1]
    assert response_spectrum(corrected, 200, periods_s).displacement_m == pytest.approx(ours_m, rel=0.01)


def test_stationxml_turns_counts_into_acceleration(real_data, tmp_path):
    record, metadata = real_data / "delaney-park/NP.8040.D6.HNN.mseed", real_data / "delaney-park/NP.8040.xml"
    correct(record, metadata, "-o", tmp_path / "out.mseed")
    (ours,), (theirs,) = obspy.read(tmp_path / "out.mseed"), obspy.read(record)
    theirs.remove_sensitivity(obspy.read_inventory(metadata)).detrend("demean")
    assert (ours.id, ours.stats.starttime) == (theirs.id, theirs.stats.starttime)
    assert np.abs(ours.data - theirs.data).max() < 0.001
