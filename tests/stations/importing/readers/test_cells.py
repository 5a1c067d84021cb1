import contextlib
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stations.errors import Refused
from stations.export.csv_text import csv_lines
from stations.importing.readers import cells
from stations.importing.readers.cells import Habits
from tests.stations.events.test_events import FEATURE
from tests.stations.files import OBSPY, read, sensor, stationxml, utc

TIMES = st.datetimes(datetime(1900, 1, 1), datetime(2025, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001
SAMPLES = [
    stationxml(sensor()).encode(),
    json.dumps(FEATURE).encode(),
    b"id,time,lat,lon,depth,mag\na1,2019-03-04T05:06:07Z,35.5,140.25,10,4.5\n",
    b"network;station;location;depth_m;start;reference;instrument\nXX;SITE;00;4,6;04.03.2019;yes;N\n",
    b"network,station,location,date,azimuth_deg,magnetic,note\nXX,SITE,00,2019-03-04,N52d30'E,yes,text\n",
    b"network\tstation\ttop_m\tvs_m_s\nXX\tSITE\t0\t140\n",
    *(
        (OBSPY / "io" / name).read_bytes()
        for name in (
            "ndk/tests/data/C200604092050A.ndk",
            "cmtsolution/tests/data/CMTSOLUTION",
            "quakeml/tests/data/iris_events.xml",
            "stationtxt/tests/data/channel_level_fdsn.txt",
        )
    ),
]


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("N52°30'E", 52.5),
        ("S10W", 190),
        ("12.5°", 12.5),
        ("s 10 e", 170),
        ("N30W", -30),
        ("12,5 deg", 12.5),
        ("SW", 225),
        ("−14", -14),
    ],
)
def test_an_azimuth_may_be_a_bearing(text, degrees):
    assert cells.azimuth(cells.cleaned(text)) == degrees


@pytest.mark.parametrize(
    "text",
    [
        "2019/3/4 5:06:07",
        "4 Mar 2019 05:06:07 UTC",
        "March 4, 2019 5:06:07 AM",
        "2019-03-04 14:06:07+09:00",
        "2019年3月4日 14:06:07 JST",
        "20190304T050607",
        "2019-063T05:06:07",
    ],
)
def test_a_time_may_be_written_in_many_ways(text):
    assert cells.time(text, Habits()) == utc(2019, 3, 4, 5, 6, 7)


@given(st.integers(0, 89), st.integers(0, 59), st.sampled_from(["NE", "SE", "SW", "NW"]))
def test_a_bearing_lies_in_its_quadrant_at_its_angle_from_the_meridian(degrees, minutes, quadrant):
    turn = degrees + minutes / 60
    expected = {"NE": turn, "SE": 180 - turn, "SW": 180 + turn, "NW": -turn}[quadrant]
    assert cells.azimuth(f"{quadrant[0]}{degrees}°{minutes}'{quadrant[1]}") == pytest.approx(expected, abs=1e-8)


@given(st.decimals(-1e6, 1e6, places=2), st.booleans(), st.booleans())
def test_a_number_is_read_with_either_decimal_mark_and_any_grouping(value, grouped, comma):
    text = f"{value:,}" if grouped else f"{value}"
    text = text.translate(str.maketrans(",.", ".,")) if comma else text
    assert cells.number(text, Habits.of([text], [])) == float(value)


@given(TIMES, st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d-%b-%Y"]))
def test_a_date_is_read_rightly_or_refused(time, form):
    try:
        assert cells.time(time.strftime(f"{form} %H:%M:%S.%f"), Habits()) == time
    except Refused:
        assert form.endswith("/%Y")
        assert time.month != time.day <= 12


@settings(max_examples=600)
@given(
    st.sampled_from(SAMPLES),
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=4) | st.text('09e-.,:;"|\n <>', max_size=6).map(str.encode),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes_a_reader(sample, where, length, damage):
    assert read(sample).content
    at = int(where * len(sample))
    with contextlib.suppress(Refused):
        read(sample[:at] + damage + sample[at + length :])


def test_text_that_looks_like_a_formula_stays_text_in_csv_and_numbers_stay_numbers():
    lines = csv_lines(["a", "b", "c", "d", "e"], [["=1+1", -14.0, 0.0, None, 'a|"b']])
    assert list(lines) == ["a,b,c,d,e\r\n", '\'=1+1,-14.0,0.0,,"a|""b"\r\n']
