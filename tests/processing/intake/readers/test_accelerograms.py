import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.intake.readers.columns import read_columns
from processing.intake.readers.smc import read_smc
from stations.errors import Refused
from stations.geometry import Axis

VALUES = np.round(40 * np.sin(np.arange(100) / 3), 3)


def smc(values, *, rate_hz=200.0, kind="1 UNCORRECTED ACCELEROGRAM", natural_hz=25.0, count=None):
    integers, reals = [-32768] * 48, [1.7e38] * 50
    integers[1:7] = 1989, 291, 0, 4, 15, 250
    integers[12:17] = 90, 133, 101, 1, count or len(values)
    reals[1], reals[21], reals[22] = rate_hz or 1.7e38, natural_hz, 0.6

    def block(numbers, form, across):
        return [
            "".join(format(one, form) for one in numbers[at : at + across]) for at in range(0, len(numbers), across)
        ]

    text = [kind, "*", "TEST", *["*"] * 8]
    lines = [*text, *block(integers, "10d", 8), *block(reals, "15.7E", 5), "| a comment", *block(values, "10.3E", 8)]
    return "\r\n".join(lines).encode()


def test_an_smc_header_gives_time_direction_and_pendulum():
    found = read_smc("a.smc", smc(VALUES) + b"\r\n\0\0\0")
    assert found.points.values == pytest.approx(VALUES, abs=0.01)
    assert (found.rate_hz, found.unit_m_s2, found.axis) == (200, 0.01, Axis(133, 0))
    assert found.start_s == 624672255.25  # 1989-10-18 00:04:15.25
    assert (found.analogue, found.pendulum.period_s, found.pendulum.damping) == (True, 0.04, 0.6)


@pytest.mark.parametrize("changes", [{"kind": "2 CORRECTED ACCELEROGRAM"}, {"natural_hz": 50.0}])
def test_a_corrected_or_digital_smc_record_is_not_analogue(changes):
    found = read_smc("a.smc", smc(VALUES, **changes))
    assert (found.analogue, found.pendulum) == (False, None)


def test_uneven_pairs_are_put_in_order_and_resampled():
    times_s = np.cumsum(np.tile([0.002, 0.004, 0.003], 200))
    times_s[50] = times_s[47]
    found = read_smc("a.smc", smc(np.column_stack([times_s, np.sin(20 * times_s)]).ravel(), rate_hz=None))
    values, rate_hz = found.evenly_spaced()
    assert values[5:-5] == pytest.approx(np.sin(20 * (0.002 + np.arange(values.size) / rate_hz))[5:-5], abs=0.01)
    assert rate_hz == 200
    assert "Left out 1 points" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (smc(VALUES)[:300], "ends inside its header"),
        (smc(VALUES, count=500), "hold 100 values, where there should be 500"),
        (smc(VALUES)[:-10] + b"      oops", "line 41, column 31: 'oops' is not a number"),
        (smc(VALUES, kind="3 VELOCITY"), "it holds velocity"),
        (smc(VALUES, rate_hz=None), "not pairs of rising time"),
    ],
    ids=range(5),
)
def test_a_broken_smc_file_is_refused_with_its_place(content, message):
    with pytest.raises(Refused, match=message):
        read_smc("a.smc", content)


@given(
    st.sampled_from(
        [(" ", "."), ("   ", "."), (",", "."), (", ", "."), ("\t", "."), (";", ","), ("\t", ","), (" ", ",")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp932"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "# 加速度 at a bridge\n", "Record 12, run 3\n\n"]),
    st.booleans(),
)
def test_columns_read_the_same_however_they_were_saved(marks, encoding, newline, preamble, has_header):
    separator, decimal = marks
    rows = [f"{index / 50:.2f}|{value:.3f}".replace(".", decimal) for index, value in enumerate(VALUES)]
    text = preamble + "\n".join(["Time (s)|NS (gal)"] * has_header + rows).replace("|", separator) + "\n\n"
    (found,) = read_columns("a.txt", text.replace("\n", newline).encode(encoding))
    assert (found.rate_hz, found.points.values.tolist()) == (50, VALUES.tolist())
    assert (found.id, found.unit_m_s2) == (("HNN", 0.01) if has_header else ("HN1", None))


def test_times_rounded_in_print_are_still_even():
    (found,) = read_columns("a", "\n".join(f"{index / 128:.3f} {index}" for index in range(5000)).encode())
    assert found.rate_hz == 128


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("just words\nand more", "neither a waveform"),
        ("1\n2\n3\n4", "line 1: it has one column"),
        ("0 1\n1 2\n2 x\n3 4", "line 3: 'x' is not a number"),
        ("0 1\n1 2\n2\n3 4", "line 3: it has 1 columns"),
        ("0,1\n1,\n2,3\n3,4", "line 2: a value is missing"),
        ("3 1\n1 2\n2 3\n0 4", "line 2: the first column must be time"),
        ("0 1\n.1 2\n.2 3\n.3 3\n9 4", "a gap of 8.7 s after 0.3 s"),
    ],
)
def test_broken_columns_are_refused_with_their_line(text, message):
    with pytest.raises(Refused, match=message):
        read_columns("a.txt", text.encode())


@given(st.data())
def test_damaged_files_are_read_or_refused_and_never_crash(data):
    table = "\n".join(f"{index / 50} {value}" for index, value in enumerate(VALUES)).encode()
    for read, whole in ((read_smc, smc(VALUES)), (lambda *file: read_columns(*file)[0], table)):
        at, cut = data.draw(st.integers(1, len(whole))), data.draw(st.integers(0, 30))
        try:
            found = read("a", whole[:at] + data.draw(st.binary(max_size=6)) + whole[at + cut :])
        except Refused:
            continue
        assert np.all(np.diff(found.points.times_s) > 0)
        assert np.isfinite(found.points.values).all()
