"""Plain text with a column of seconds and one or more of values, under any comments and an optional header."""

import math
import re

import numpy as np

from processing.intake.readers.accelerogram import UNITS_M_S2, Accelerogram
from processing.methods.accelerograms.paper_records import Digitised
from stations.errors import Refused
from stations.geometry import Matrix, Vector
from stations.importing.readers.text import decoded

_COMMENT = ("#", "%", "!", "//")
_NO_VALUE = ("", "nan")
_UNITS = {
    "gal": r"gal|cm[/_ ]s(ec)?(2|\^2|²|\*\*2|/s)",
    "mm/s2": r"mm[/_ ]s(2|\^2|²|\*\*2|/s)",
    "m/s2": r"m[/_ ]s(2|\^2|²|\*\*2|/s)",
    "g": r"g",
}
_LETTERS = {"N": r"n|ns|n-s|north", "E": r"e|ew|e-w|east", "Z": r"z|ud|u-d|up|v|vertical", "1": "lg", "2": "tr"}
# Times that are printed to few digits stray this far, in steps, from an even grid.
_ROUNDING = 0.26
# A digitiser slips now and then. A column that falls more often than this is not time.
_MAX_BACKWARD_SHARE = 0.2
# A step this many times the usual one, and longer than a second, is a gap that no straight line can fill.
_GAP_STEPS, _GAP_S = 20, 1.0


def read_columns(name: str, content: bytes) -> list[Accelerogram]:
    """One channel for each column of values. Its unit and component come from the column's title, if it has one."""
    lines = [(number, line.strip()) for number, line in enumerate(decoded(content).split("\n"), 1) if line.strip()]
    first = next((index for index, (_, line) in enumerate(lines) if _is_numeric(line)), None)
    if first is None:
        raise Refused("it is neither a waveform in a known format nor columns of time and value")
    rows = [(number, line) for number, line in lines[first:] if not line.startswith(_COMMENT)]
    separator = _separator(rows[0][1])
    table = _table(rows, separator)
    header = lines[first - 1][1].lstrip("#%!/ ") if first else ""
    titles = _cells(re.sub(r"\s+(?=[(\[])", "", header), separator)
    titles = titles if len(titles) == table.shape[1] else [""] * table.shape[1]
    times_s = table[:, 0] / (1000 if _has_word(titles[0], "ms|msec") else 1)
    # Our own tables hold velocity and displacement too.
    wanted = [index for index in range(1, len(titles)) if not _has_word(titles[index], r"vel\w*|disp\w*")]
    return [
        _channel(name, titles[index], order, times_s, table[:, index], [number for number, _ in rows])
        for order, index in enumerate(wanted or range(1, len(titles)), 1)
    ]


def _channel(name: str, title: str, order: int, times_s: Vector, values: Vector, lines: list[int]) -> Accelerogram:
    # Channels of unequal length end in blanks.
    count = int(np.flatnonzero(np.isfinite(values)).max(initial=-1)) + 1
    if (holes := np.flatnonzero(~np.isfinite(values[:count] + times_s[:count]))).size:
        raise Refused(f"line {lines[holes[0]]}: a value is missing")
    if count < 3:
        raise Refused(f"value column {order} has {count} values, which is no record")
    steps_s = np.diff(times_s[:count])
    if np.mean(steps_s <= 0) > _MAX_BACKWARD_SHARE:
        raise Refused(f"line {lines[1 + int(np.argmax(steps_s <= 0))]}: the first column must be time, and must rise")
    points = Digitised(times_s[:count], values[:count]).in_order()
    if (lost := count - len(points.times_s)) > count / 2:
        raise Refused(f"line {lines[1 + int(np.argmin(steps_s))]}: time starts again; give each record its own file")
    if (steps_s := np.diff(points.times_s)).max() > max(_GAP_S, _GAP_STEPS * np.median(steps_s)):
        raise Refused(f"it has a gap of {steps_s.max():g} s after {points.times_s[np.argmax(steps_s)]:g} s")
    letter = next((letter for letter, words in _LETTERS.items() if _has_word(title, words)), str(order))
    code = re.search(r"(?<![A-Za-z])[BCEHS][GHLN][ENZ123](?![A-Za-z0-9])", title)
    return Accelerogram(
        name,
        ("", "", "", code[0] if code else f"HN{letter}"),
        points,
        _even_rate_hz(points.times_s),
        unit_m_s2=next((UNITS_M_S2[unit] for unit, words in _UNITS.items() if _has_word(title, words)), None),
        notes=(f"Left out {lost} points at which time stood still or ran backwards.",) if lost else (),
    )


def _table(rows: list[tuple[int, str]], separator: str | None) -> Matrix:
    table: list[list[float]] = []
    for number, line in rows:
        cells = _cells(line, separator)
        width = len(table[0]) if table else len(_cells(line.rstrip(",;"), separator))
        if len(cells) < width and separator == "\t":
            cells += [""] * (width - len(cells))
        if len(cells) < width or any(cells[width:]):
            raise Refused(f"line {number}: it has {len(cells)} columns, and the lines before have {width}")
        if None in (values := [_number(cell) for cell in cells[:width]]):
            raise Refused(f"line {number}: {cells[values.index(None)][:40]!r} is not a number")
        table.append([value for value in values if value is not None])
    if len(table[0]) < 2:
        raise Refused(f"line {rows[0][0]}: it has one column, and time and value are both needed")
    return np.array(table)


def _separator(line: str) -> str | None:
    """The mark between a line's columns, or None for spaces. Where there is another mark, a comma is a decimal one."""
    for mark in ";\t":
        if mark in line:
            return mark
    return "," if "," in line and not re.search(r"\d\s+[-+.\d]", line) else None


def _cells(line: str, separator: str | None) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(separator)]


def _number(cell: str) -> float | None:
    if cell.lower() in _NO_VALUE:
        return math.nan
    try:
        return float(cell.replace(",", ".").replace("D", "E").replace("−", "-"))
    except ValueError:
        return None


def _is_numeric(line: str) -> bool:
    cells = _cells(line, _separator(line))
    return bool(cells[0]) and all(_number(cell) is not None for cell in cells)


def _has_word(title: str, words: str) -> bool:
    return bool(re.search(rf"(?<![a-z/])({words})(?![a-z/])", title.lower()))


def _even_rate_hz(times_s: Vector) -> float | None:
    rate_hz = (len(times_s) - 1) / (times_s[-1] - times_s[0])
    for candidate_hz in (float(f"{rate_hz:.4g}"), float(rate_hz)):
        if np.abs((times_s - times_s[0]) * candidate_hz - np.arange(len(times_s))).max() < _ROUNDING:
            return candidate_hz
    return None
