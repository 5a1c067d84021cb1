import io
import warnings

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stations import geometry
from stations.geometry import Axis
from stations.models import Epoch, Sensor, Station
from stations.orientations.layout import layout_of
from stations.orientations.sensor_epochs import sensor_epochs
from tests.stations.files import OBSPY, channel, load, sensor, stationxml

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]


def found():
    epochs = sensor_epochs(Sensor.objects.values_list("pk", flat=True))
    return [problem for own in epochs.values() for epoch in own for problem in epoch.problems]


def causes():
    return [(problem.cause, problem.doubt, "".join(code[-1] for code in problem.channels)) for problem in found()]


def angled(**angles):
    return stationxml(*(channel(code, *pair) for code, pair in angles.items()))


@pytest.mark.parametrize(
    ("angles", "expected"),
    [
        ({"HNN": (0, 0), "HNE": (0, 0), "HNZ": (0, -90)}, [("parallel_horizontals", "azimuth", "EN")]),
        ({"HN1": (20, 0), "HN2": (200, 0), "HNZ": (0, -90)}, [("parallel_horizontals", "azimuth", "12")]),
        ({"HNN": (0, 0), "HNE": (1.57, 0), "HNZ": (0, -90)}, [("parallel_horizontals", "azimuth", "EN")]),
        ({"HNN": (0, 0), "HNE": (90, 0), "HNZ": (0, 0)}, [("level_vertical", "dip", "Z")]),
        ({"HN1": (0, 0), "HN2": (45, 0), "HN3": (135, 0)}, [("level_vertical", "dip", "1")]),
        ({"HN1": (0, 0), "HN2": (86, 0), "HN3": (176, 0)}, [("level_vertical", "dip", "1")]),
        ({"HN1": (0, 0), "HN2": (90, 0), "HN3": (0, 0)}, [("level_vertical", "dip", "3")]),
        ({"HNN": (0, 90), "HNE": (90, 90), "HNZ": (0, 0)}, [("dip_as_inclination", "dip", "ENZ")]),
        ({"HNN": (0, 90), "HNE": (90, 90), "HNZ": (0, 180)}, [("dip_as_inclination", "dip", "ENZ")]),
        ({"HNN": (0, -90), "HNE": (90, -90), "HNZ": (0, -90)}, [("parallel_verticals", "dip", "EN")]),
        ({"HNN": (0, 0), "HNE": (90, 0), "HNZ": (0, 120)}, [("impossible_dip", "dip", "Z")]),
        (
            {"HNN": (0, 0), "HNE": (0, 0), "HNZ": (0, 0)},
            [("level_vertical", "dip", "Z"), ("parallel_horizontals", "azimuth", "EN")],
        ),
        ({"HNZ": (0, -90), "LNZ": (0, 90)}, [("streams_disagree", "response", "Z")]),
    ],
)
def test_angles_that_are_impossible_together_are_one_problem_for_each_cause(angles, expected):
    notes = load(angled(**angles)).notes
    assert causes() == expected
    assert len(notes) >= len(expected)


@pytest.mark.parametrize(
    "angles",
    [
        {"HNN": (360, 0), "HNE": (90, 0), "HNZ": (0, 90)},
        {"HNN": (238, 0), "HNE": (328, 0), "HNZ": (None, -90)},
        {"HN1": (0, -90), "HN2": (336, 0), "HN3": (246, 0)},
        {"HNN": (0, 0), "HNE": (70, 0), "HNZ": (0, -90)},
        {"HNN": (0, -90), "HNE": (90, 0), "HNZ": (180, 0)},
        {"HNU": (90, -35.3), "HNV": (330, -35.3), "HNW": (210, -35.3)},
        {"HNN": (None, None), "HNE": (-12345, -12345), "HNZ": (None, None)},
        {"HNN": (0, 0), "HNE": (90, 0), "HN1": (3, 0), "HN2": (93, 0), "HNZ": (0, -90)},
    ],
    ids=["360", "elsewhere", "left-handed", "skewed", "on its side", "Galperin", "unknown", "derived"],
)
def test_a_harmless_habit_is_no_problem(angles):
    load(angled(**angles))
    assert found() == []


def seismometer(change, codes="ZNE"):
    """ObsPy's example of a broadband station, with the response of some components changed."""
    inventory = obspy.read_inventory().select(station="FUR", channel="HH?")
    for one in inventory[0][0]:
        if one.code[-1] in codes:
            change(one.response.response_stages[0], one.response.instrument_sensitivity)
    inventory.write(written := io.BytesIO(), format="STATIONXML")
    return written.getvalue()


def setting(**values):
    """A change of the first stage, or of the overall sensitivity for a name that begins with `overall_`."""

    def change(stage, overall):
        for name, value in values.items():
            owner, name = (overall, name.removeprefix("overall_")) if name.startswith("overall_") else (stage, name)
            setattr(owner, name, value(getattr(owner, name)) if callable(value) else value)

    return change


@pytest.mark.parametrize(
    ("change", "codes", "cause", "doubt"),
    [
        (setting(poles=lambda old: [complex(p.real, abs(p.imag)) for p in old]), "ZNE", "unpaired_poles", "response"),
        (setting(zeros=lambda old: [*old, -5 + 5j]), "N", "unpaired_zeros", "response"),
        (setting(poles=lambda old: [-complex(p) for p in old]), "ZNE", "unstable_poles", "response"),
        (setting(zeros=lambda old: old[1:]), "ZNE", "normalization", "response"),
        (
            setting(pz_transfer_function_type="LAPLACE (HERTZ)", poles=lambda old: old[:2]),
            "Z",
            "normalization",
            "response",
        ),
        (setting(input_units="M/S**2"), "ZNE", "units_disagree", "response"),
        (setting(input_units="NM/S"), "ZNE", "units_disagree", "gain"),
        (setting(input_units="M/S**2", overall_input_units="M/S**2"), "ZNE", "units_against_code", "response"),
        (setting(input_units="M", overall_input_units="M"), "ZNE", "units_against_code", "response"),
        (setting(overall_value=lambda old: 10 * old), "ZNE", "sensitivity", "gain"),
        (setting(stage_gain=lambda old: 2 * old), "E", "sensitivity", "response"),
        (setting(overall_value=lambda old: -old), "Z", "sensitivity_sign", "polarity"),
        (
            setting(normalization_factor=lambda old: -old, normalization_frequency=0.5),
            "Z",
            "normalization_sign",
            "polarity",
        ),
    ],
)
def test_a_response_that_contradicts_itself_is_named_at_import_and_is_one_problem(change, codes, cause, doubt):
    notes = load(seismometer(change, codes)).notes
    assert causes() == [(cause, doubt, "".join(sorted(codes)))]
    assert sorted(note[10] for note in notes) == sorted(codes)


def test_a_seismometer_that_is_rightly_described_for_displacement_is_no_problem():
    times = 2 * np.pi * 0.02
    change = setting(
        zeros=lambda old: [*old, 0j],
        input_units="M",
        overall_input_units="M",
        normalization_factor=lambda old: old / (2 * np.pi),
        normalization_frequency=1.0,
        stage_gain=lambda old: old * times,
        overall_value=lambda old: old * times,
    )
    assert load(seismometer(change)).notes == []
    assert found() == []


def test_a_negative_stage_under_an_unsigned_sensitivity_is_only_a_note():
    [note] = load(seismometer(setting(stage_gain=lambda old: -old), "N")).notes
    assert note.startswith("GR.FUR..HHN: the overall sensitivity is positive, but a stage is negative")
    assert found() == []


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("io/xseed/tests/data/dataless.seed.BW_ZUGS", "unpaired_poles"),
        ("core/tests/data/TM.SKLT.__.BHZ_faulty_response.xml", "units_disagree"),
        ("io/arclink/tests/data/gols_station.xml", "sensitivity_sign"),
    ],
)
def test_faults_in_real_files_are_found(name, cause):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        load((OBSPY / name).read_bytes())
    assert {problem.cause for problem in found()} == {cause}


def test_the_real_metadata_have_no_problem(real_data):
    load(*(path.read_bytes() for path in real_data.glob("*/*.xml") if path.name != "events.xml"))
    assert Sensor.objects.count() > 30
    assert found() == []


@pytest.mark.parametrize(
    ("gains", "expected"), [((-5, -5), ["missing_sensitivity"]), ((5, 20), ["missing_sensitivity"]), ((5, 5), [])]
)
def test_a_missing_sensitivity_matters_only_if_counts_cannot_be_compared(gains, expected):
    load(stationxml(channel("HNN", gain=gains[0]), channel("HNE", 90, gain=gains[1]), channel("HNZ", 0, -90, gain=0)))
    assert [problem.cause for problem in found()] == expected


def test_components_that_measure_different_things_are_a_problem_whatever_their_code():
    load(stationxml(channel("HLN"), channel("HLE", 90, units="m/s")))
    assert causes() == [("mixed_units", "response", "EN")]


def test_a_value_entered_by_hand_settles_a_contradiction():
    load(seismometer(setting(overall_value=lambda old: 10 * old), "Z"))
    epoch = Epoch.objects.get(channel__code="HHZ")
    epoch.sensitivity /= 10
    epoch.save()
    assert found() == []


def test_a_channel_far_from_its_station_names_both_positions_until_one_is_corrected():
    load(stationxml(sensor(latitude=-35)))
    [problem] = found()
    assert (problem.cause, problem.doubt) == ("far_from_station", "position")
    assert "latitude -35, longitude 140" in problem.text
    assert "station's at latitude 35, longitude 140. The latitudes differ in sign." in problem.text
    load("network,station,location,latitude,longitude\nXX,SITE,00,35,140\n")
    assert causes() == [("far_from_station", "nothing", "ENZ")]
    Station.objects.update(latitude=-35)
    assert found() == []


def test_a_channel_two_kilometres_from_its_station_is_only_a_note():
    assert "2 km from the station's" in load(stationxml(sensor(latitude=35.02))).notes[0]
    assert found() == []


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.floats(0, 360), st.floats(0, 35), st.floats(0, 360), st.sampled_from([90, -90, 70]), st.sampled_from([-90, 90])
)
def test_turning_and_tilting_a_whole_sensor_leaves_its_layout(azimuth_deg, tilt_deg, towards_deg, second_deg, dip_deg):
    upright = {"1": (0, 0), "2": (second_deg % 360, 0), "Z": (0, dip_deg)}
    axes = geometry.tilted_axes(azimuth_deg, tilt_deg, towards_deg)
    moved = {key: geometry.azimuth_and_dip(geometry.direction(*pair) @ axes) for key, pair in upright.items()}
    layout = layout_of({key: Axis(round(pair[0], 2), round(pair[1], 2)) for key, pair in moved.items()})
    for key, pair in upright.items():
        tolerance = 1e-3 if (key, second_deg) == ("2", 70) else 1e-9
        np.testing.assert_allclose(layout.directions[key], geometry.direction(*pair), atol=tolerance)
