import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.intake.readers.fixed_width import read_whole_lines


def printed(numbers):
    return "".join(f"{number:8d} " + "\n" * (index % 8 == 7) for index, number in enumerate(numbers)).encode()


@given(st.lists(st.integers(-9_999_999, 99_999_999), min_size=8, max_size=40))
def test_full_lines_give_the_numbers_that_python_printed_and_leave_the_last_line(numbers):
    read, rest = read_whole_lines(printed(numbers))
    assert len(read) == len(numbers) // 8 * 8
    assert [*read, *map(int, rest.split())] == numbers


@pytest.mark.parametrize(
    "field",
    [b"   12 34 ", b"    1-34 ", b"     1.4 ", b"         ", b"       - ", b"   --123 ", b"123456789", b"1234     "],
)
def test_a_field_that_is_not_a_right_aligned_whole_number_leaves_all_the_text(field):
    text = printed(range(16))
    text = text[:82] + field + text[91:]
    read, rest = read_whole_lines(text)
    assert (len(read), rest) == (0, text)
