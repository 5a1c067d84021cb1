import io
import json

import numpy as np
import obspy
import pytest
from django.core.management import CommandError, call_command

from tests.processing.methods.polarization.test_polarization import TIMES_S, along, burst, record

EAST, NORTH, UP = record(along(70, 60, burst(12))).data


def polarization(*arguments):
    output = io.StringIO()
    call_command("polarization", *map(str, arguments), "--json", stdout=output, stderr=io.StringIO())
    return json.loads(output.getvalue())


def towards(azimuth_deg):
    return EAST * np.sin(np.radians(azimuth_deg)) + NORTH * np.cos(np.radians(azimuth_deg))


def write(path, **channels):
    traces = [obspy.Trace(data, {"network": "XX", "channel": code, "delta": 0.01}) for code, data in channels.items()]
    obspy.Stream(traces).write(path, "MSEED")
    return path


def direction(found):
    return pytest.approx((found["major_axis"]["azimuth"], found["major_axis"]["incidence"]), abs=1)


def test_the_command_finds_a_planted_direction_and_draws_it(northmark, tmp_path):
    path = write(tmp_path / "a.mseed", HNZ=UP, HNE=EAST, HNN=NORTH)
    result = northmark("polarization", path, "--json", "--plot", tmp_path / "a.svg", "--structure", "N52°30'E")
    assert (result.returncode, result.stderr) == (0, "")
    assert direction(found := json.loads(result.stdout)) == (70, 60)
    assert found["major_axis"]["off_structure_deg"] == pytest.approx(17.5, abs=1)
    assert "REMODE SV" in (tmp_path / "a.svg").read_text()


def test_a_bridges_bearing_brings_its_columns_to_north(tmp_path):
    table = np.column_stack([TIMES_S, UP, towards(321.58), towards(51.58)])
    np.savetxt(path := tmp_path / "bridge.txt", table, header="time UD LG TR")
    assert direction(polarization(path, "--bearing", "N38°25'W")) == (70, 60)
    assert "not from north" in polarization(path)["notes"][0]


def test_sac_headers_count_over_channel_letters(tmp_path):
    for letter, data, azimuth_deg, from_up_deg in (
        ("1", -UP, 0, 180),
        ("2", towards(336), 336, 90),
        ("3", towards(246), 246, 90),
    ):
        header = {"channel": f"HN{letter}", "delta": 0.01, "sac": {"cmpaz": azimuth_deg, "cmpinc": from_up_deg}}
        obspy.Trace(data, header).write(str(tmp_path / f"{letter}.sac"), "SAC")
    assert direction(polarization(*sorted(tmp_path.glob("*.sac")))) == (70, 60)


def test_two_channels_are_refused_by_name(tmp_path):
    with pytest.raises(CommandError, match=r"three channels of one sensor are needed, and these files hold XX\.\.\.HN"):
        polarization(write(tmp_path / "a.mseed", HNE=EAST, HNN=NORTH))


def test_a_left_handed_sensor_gives_the_peaks_of_obspys_rotation(real_data):
    folder = real_data / "left-handed"
    inventory = obspy.read_inventory(folder / "BK.VALB.xml")
    stream = obspy.read(folder / "*.mseed").remove_sensitivity(inventory).rotate("->ZNE", inventory=inventory)
    peaks = polarization(*folder.glob("BK.*"))["peaks"]
    expected = [np.abs(stream.select(component=letter).detrend("demean")[0].data).max() for letter in "ENZ"]
    assert list(peaks.values()) == pytest.approx(expected, rel=0.01)
