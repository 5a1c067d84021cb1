"""COSMOS, CSMIP, ESM and GeoNet files: real ones as they were published, and the same with their headers changed."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.intake.readers.strong_motion.channels import depth_in_words
from processing.intake.readers.waveforms import read_channels, read_waveforms
from processing.intake.reading import NotData, recognise
from qc.reports import report
from stations.errors import Refused
from tests.processing.intake.conftest import processed

GEONET, COSMOS, ESM = (
    "20180212_211557_WPWS_20.V2A",
    "NP8040-n.1000hyfh.HNE.01.V0c",
    "HL.DLFA..HNE.D.20190728.160908.C.ACC.ASC",
)
CSMIP_1, CSMIP_2 = "CE89146.V1", "ce36456p_CE36456.V2"
G = 9.80665


@pytest.fixture(scope="module")
def published(real_data):
    return {path.name: path.read_text().replace("\r", "") for path in (real_data / "agency-formats").iterdir()}


def traces(text):
    return read_waveforms("file", text.encode(), recognise("file", text.encode()).format, [])


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


# The expected values are those that each file's text header prints.
@pytest.mark.parametrize(
    ("name", "axes", "peak_m_s2", "peak_time", "position"),
    [
        (
            GEONET,
            {"NZ.WPWS.20.HN1": 196, "NZ.WPWS.20.HN2": 106},
            0.0416,
            utc(2018, 2, 12, 21, 16, 0, 680000),
            (-39.944, 176.584),
        ),
        (
            CSMIP_1,
            {"CE.89146..HNN": 0, "CE.89146..HNE": 90},
            0.0792 * G,
            utc(2012, 2, 13, 21, 7, 15, 590000),
            (40.941, -123.633),
        ),
        (
            CSMIP_2,
            {"CE.36456..HNE": 90, "CE.36456..HNN": 0},
            2.67957,
            utc(1983, 5, 2, 23, 42, 59, 140000),
            (35.908, -120.458),
        ),
        (ESM, {"HL.DLFA..HNE": 90}, 0.00227973, utc(2019, 7, 28, 16, 9, 42, 10000), (38.478, 22.496)),
    ],
)
def test_a_published_file_gives_its_codes_azimuths_place_and_peak(
    published, name, axes, peak_m_s2, peak_time, position
):
    found = traces(published[name])
    first = found[0]
    assert {one.id: one.header["azimuth_deg"] for one in found if one.header["dip_deg"] == 0} == axes
    assert np.abs(first.data).max() == pytest.approx(peak_m_s2, rel=1e-3)
    assert first.start_s + np.abs(first.data).argmax() / first.rate_hz == pytest.approx(
        peak_time.timestamp(), abs=0.011
    )
    assert (first.header["latitude"], first.header["longitude"]) == pytest.approx(position, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "time", "values"),
    [
        (GEONET, utc(2018, 2, 12, 21, 15, 54), (-40.0575, 176.5458, 9, 4.17)),
        (CSMIP_2, utc(1983, 5, 2, 23, 42, 38, 500000), (36.25, -120.28, 9, 6.5)),
        (ESM, utc(2019, 7, 28, 16, 9, 8), (38.1, 23.54, 9, 4.6)),
        (COSMOS, utc(2018, 11, 30, 17, 29, 29), (61.3464, -149.9552, 46.7, 7)),
        ("Cosmos12TimeSeriesTest2.v1", utc(2005, 6, 16, 20, 53, 26, 100000), (34.058, -117.011, 11.8, 4.8)),
    ],
)
def test_a_published_file_gives_its_earthquake(published, name, time, values):
    origin = traces(published[name])[0].origin
    assert origin.time == time
    assert (origin.latitude, origin.longitude, origin.depth_km, origin.magnitude) == pytest.approx(values, abs=1e-4)


def test_cosmos_counts_are_scaled_by_the_digitiser_and_the_sensor(published):
    (trace,) = traces(published[COSMOS])
    assert (trace.id, trace.start_s) == (
        "NP.8040.01.HNE",
        pytest.approx(utc(2018, 11, 30, 17, 29, 6).timestamp() + 0.3316, abs=1e-4),
    )
    assert np.abs(trace.data).max() == pytest.approx(1033406 * 0.298024e-6 / 1.2553 * G)


def cosmos(published, integers, direction="90 Deg", place="Basement"):
    """The real COSMOS file without its SEED codes, and with some integers changed, by their place from 1."""
    lines = published[COSMOS].replace("<SCNL>", "").replace("RcrdId: US", "US").split("\n")
    lines[8] = f"Sta Chan   1:{direction} (Rcrdr Chan  1) Location:{place}"
    lines[4] = lines[4].replace("R B Atwood Bld", "Park")
    for at, value in integers.items():
        line, column = 14 + (at - 1) // 10, 8 * ((at - 1) % 10)
        lines[line] = f"{lines[line][:column]}{value:8}{lines[line][column + 8 :]}"
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("integers", "direction", "axis"),
    [
        ({54: 401}, "Down", (None, 90)),
        ({21: 345, 55: 90}, "90 Deg", (75, 0)),
        ({21: -999, 55: 90}, "90 Deg", (None, 0)),
        ({54: 701}, "H2", (None, 0)),
        ({54: 120}, "300 Deg", (None, 0)),
    ],
)
def test_a_cosmos_azimuth_is_from_true_north_or_else_unknown(published, integers, direction, axis):
    (trace,) = traces(cosmos(published, integers, direction))
    assert (trace.header["azimuth_deg"], trace.header["dip_deg"]) == axis


def test_a_cosmos_channel_of_pore_pressure_is_left_out_by_name(published):
    found = recognise("file", (cosmos(published, {2: 20, 50: 7}) + published[COSMOS]).encode())
    assert (len(found.segments), found.notes[0][:22]) == (1, "Channel 7 is left out,")


def csmip(channels, name="Test Geotechnical Array", at_station=None):
    """A volume 1 file, from (direction, place, values in g) for each channel by its number."""
    blocks = []
    for number, (direction, place, values) in channels.items():
        blocks += [
            *("Uncorrected Accelerogram Data", "", "(Origin(USGS): 11/30/18, 17:29:29.3 UTC)"),
            "99999-X0001-18334.01                 Start time: 11/30/18, 17:29:06.3 UTC (GPS)",
            f"Station No. 99999   61.213N, 149.893W      Rock  s/n 1  (3 Chns of {at_station or len(channels)} at Sta)",
            *(name, f"Chan {number:2}: {direction:10} Location: {place}", ""),
            *("Hypocenter(USGS): 61.346N, 149.955W, H=47km.  Mw=7.1", "", "", "", ""),
            *["    0" * 16] * 7,
            *["      .000" * 8] * 6 + ["      .000" * 2],
            f"{len(values):6} Accelerogram points at 200 pts/sec in units of g .      Format: (8f9.6)",
            *("".join(f"{value:9.6f}" for value in values[at : at + 8]) for at in range(0, len(values), 8)),
            "/&  End of Data",
        ]
    return "\n".join(blocks)


def sensors_of(*channels, first=1, **more):
    text = csmip({number: (*one, np.arange(9) / 100) for number, one in enumerate(channels, first)}, **more)
    return [(one.location, one.channel[-1], one.header["depth_m"]) for one in traces(text)]


@pytest.mark.django_db
def test_a_geotechnical_array_in_one_file_gives_each_sensor_its_depth_and_angle(real_data, tmp_path):
    channels = {}
    for location, place in (("D0", "Surface"), ("D1", "Depth 15 ft")):
        for letter, direction in (("N", "360 Deg"), ("Z", "Up"), ("E", "90 Deg")):
            (trace,) = obspy.read(real_data / f"delaney-park/NP.8040.{location}.HN{letter}*.mseed")
            counts = trace.data[:20000] - trace.data[:2000].mean()
            channels[len(channels) + 1] = direction, place, counts / 4e6
    (tmp_path / "array.V1").write_text(csmip(channels))
    processed(tmp_path)
    surface, deep = report.entries()
    assert (surface["depth_m"], deep["depth_m"], deep["reference"]) == (0, 4.57, surface["id"])
    assert deep["relative_azimuth_deg"] == pytest.approx(10.7, abs=2)


def test_a_channel_in_a_file_of_its_own_gets_the_sensor_that_it_has_among_the_others():
    among = sensors_of(("Up", "Surface"), ("90 Deg", "Surface"), ("Up", "30.5 m"), ("20 Deg", "30.5 m"))
    assert among == [("0M", "Z", 0), ("0M", "E", 0), ("30_5M", "Z", 30.5), ("30_5M", "1", 30.5)]
    assert sensors_of(("20 Deg", "30.5 m"), first=4, at_station=4) == among[3:]


def test_two_sensors_at_one_depth_stay_two():
    triplet = [("360 Deg", "Surface"), ("Up", "Surface"), ("90 Deg", "Surface")]
    assert [location for location, *_ in sensors_of(*triplet * 2)] == ["0M-01"] * 3 + ["0M-02"] * 3


@pytest.mark.parametrize(
    ("places", "groups"),
    [(["Roof: Center", "Roof: Center", "6th Floor: West Wall", "6th Floor: East Wall"], 3), ([""] * 4, 4)],
)
def test_channels_of_a_building_are_one_sensor_only_if_they_are_in_one_place(places, groups):
    found = sensors_of(*zip(["360 Deg", "90 Deg"] * 2, places, strict=True), name="Town - 7-story Office Bldg")
    assert len({location for location, *_ in found}) == groups


def test_three_channels_on_three_floors_are_not_one_sensor():
    found = sensors_of(("360 Deg", "Roof"), ("90 Deg", "2nd Floor"), ("Up", "Basement"), name="Town - 3-story Bldg")
    assert len({location for location, *_ in found}) == 3


@pytest.mark.parametrize(
    ("place", "depth_m"),
    [
        ("Downhole, 100 ft", 30.48),
        ("12.2m below surface", 12.2),
        ("Ground Surface", 0),
        ("Free field, 30 m from bldg", 0),
        ("30 m north of downhole", None),
        ("Tower, 40 m", None),
    ],
)
def test_a_depth_is_read_from_words_only_where_they_give_one(place, depth_m):
    assert depth_in_words(place, is_array=False) == depth_m


def test_digitised_film_keeps_its_uneven_times_and_its_pendulum():
    header = csmip({1: ("90 DEG", "", [])}).split("\n")[:27]
    header[9] = "INSTR PERIOD =  .0400 SEC,  DAMPING =  .600,  SENSITIVITY = 1.80 CM/G."
    header[10:12] = "NO. OF POINTS =      6  RECORD LENGTH = .026 SEC", "UNITS OF UNCOR ACCEL ARE SEC AND G/10."
    pairs = ["   .000   .100   .004  -.200   .011   .300   .015-10.400   .022   .500", "   .026   .600"]
    (channel,) = read_channels("file", "\n".join(header + pairs).encode(), "CSMIP", [])
    assert channel.points.times_s.tolist() == [0, 0.004, 0.011, 0.015, 0.022, 0.026]
    assert channel.points.values[3] * channel.unit_m_s2 == pytest.approx(-1.04 * G)
    assert (channel.analogue, channel.pendulum.period_s) == (True, 0.04)


def test_an_esm_velocity_file_gives_acceleration_and_its_sensors_depth(published):
    header = published[ESM].partition("USER5:")[0].replace("UNITS: cm/s^2", "UNITS: cm/s")
    header = header.replace("SENSOR_DEPTH_M: 0.0", "SENSOR_DEPTH_M: 35").replace("NDATA: 13876", "NDATA: 400")
    (trace,) = traces(header + "\n".join(f"{value:.6f}" for value in np.sin(2 * np.pi * np.arange(400) / 200)))
    assert trace.data[1:-1] == pytest.approx(0.02 * np.pi * np.cos(2 * np.pi * np.arange(1, 399) / 200), abs=1e-4)
    assert (trace.header["depth_m"], trace.header["elevation_m"]) == (35, 535)


def test_an_uncorrected_geonet_file_outranks_the_corrected_one(published):
    uncorrected = published[GEONET].replace("Corrected accelerogram", "Uncorrected accelerogram")
    assert traces(uncorrected)[0].version > traces(published[GEONET])[0].version


@pytest.mark.parametrize("name", [GEONET, COSMOS, ESM, CSMIP_1, CSMIP_2])
def test_a_file_that_is_cut_inside_its_samples_is_refused(published, name):
    with pytest.raises(Refused, match=r"cut short|promises"):
        traces(published[name][:12000])


@settings(max_examples=15)
@given(
    st.sampled_from([GEONET, ESM, CSMIP_2, "Cosmos12TimeSeriesTest2.v1"]),
    st.integers(0, 3500),
    st.from_regex(r"[-0-9. e/:\n]{0,7}", fullmatch=True),
)
def test_any_damage_to_a_header_is_a_refusal_or_finite_samples(published, name, place, junk):
    text = published[name]
    with suppress(Refused, NotData):
        assert all(np.isfinite(trace.data).all() for trace in traces(text[:place] + junk + text[place + 4 :]))


def test_response_spectra_are_refused_by_the_name_of_their_format(published):
    spectra = {
        "CSMIP": "Response and Fourier amplitude spectra (  7 damping values)\n" + published[CSMIP_2],
        "COSMOS": cosmos(published, {1: 3}),
        "ESM": re.sub("DATA_TYPE: .*", "DATA_TYPE: ACCELERATION RESPONSE SPECTRUM", published[ESM]),
    }
    for format_name, text in spectra.items():
        with pytest.raises(Refused, match=f"this {format_name} file holds .*spectr"):
            traces(text)


@pytest.mark.parametrize(
    ("record_id", "agency", "expected"),
    [
        ("12345678.CI.ABC.--.HN", "", "CI.ABC..HNE"),
        ("12345678.CI.ABCD.--.H", "", "CI.ABCD..HNE"),
        ("12345678.CI.ABCDE.--.", "", "CI.ABCDE..HNE"),
        ("nc12345678.BK.ABCDE.0", "", "BK.99999..HNE"),
        ("99999-X0001-18334.01", "SCSN", "CI.99999..HNE"),
        ("99999-X0001-18334.01", "CGS", "CE.99999..HNE"),
    ],
)
def test_a_csmip_file_keeps_its_network_where_its_record_id_is_cut_short(record_id, agency, expected):
    text = csmip({1: ("90 Deg", "", np.arange(9) / 100)}, name=f"{'Hilltop':41}{agency}")
    assert traces(text.replace("99999-X0001-18334.01", record_id))[0].id == expected
