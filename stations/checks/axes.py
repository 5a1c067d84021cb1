"""Checks of the azimuths and dips that a sensor's channels publish.

The letters of channel codes never overrule the angles. They are used only where the angles are impossible together,
to say which of them is the wrong one. Compare rules 332 to 334 of the IRIS StationXML validator.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from itertools import combinations

from stations import geometry
from stations.checks.problems import Doubt, Problem, listed, subject
from stations.geometry import Axis

# A channel that dips more steeply than this is a vertical. Galperin channels (35°) are not.
STEEP_DEG = 45
# No sensor is built with axes nearer to each other than this. Such angles are typing errors, or were never filled in.
_PARALLEL_DEG = 30
# Streams of one sensor whose angles differ by more than this were not just rounded differently.
_SAME_DEG = 2.0
_TRIADS = ("ZNE", "Z12", "Z23", "123", "UVW", "456", "ABC", "XYZ")


def believed(axes: Mapping[str, Axis]) -> dict[str, Axis]:
    """A sensor's angles by component letter, with those that are impossible together made unknown."""
    return _examined(axes)[0]


def channel_problems(axes: Mapping[str, Axis]) -> list[Problem]:
    """What is impossible in a sensor's angles, given by channel code with the fastest stream first."""
    return list(_channel_problems(tuple(axes.items())))


@lru_cache(maxsize=256)
def _channel_problems(angles: tuple[tuple[str, Axis], ...]) -> list[Problem]:
    axes = dict(angles)
    counted = {code[-1]: axis for code, axis in reversed(list(axes.items()))}
    problems = _examined(counted, next(iter(axes), "")[:-1])[1]
    return problems or list(filter(None, [_stream_problem(axes)]))


def _examined(given: Mapping[str, Axis], stream: str = "") -> tuple[dict[str, Axis], list[Problem]]:
    axes, problems = dict(given), []
    # A sensor may publish 1 and 2 beside N and E that were derived from them. Each set is checked by itself.
    triads = ["".join(sorted(axes))] if len(axes) <= 3 else [one for one in _TRIADS if set(one) <= set(axes)]
    for triad in triads:
        for check in (_wrong_dips, _parallel_horizontals):
            if problem := check({letter: axes[letter] for letter in sorted(triad)}, stream):
                problems.append(problem)
                for letter in (code[-1] for code in problem.channels):
                    axes[letter] = Axis(*_without(axes[letter], problem.doubt))
    return axes, problems


def _without(axis: Axis, doubt: Doubt) -> tuple[float | None, float | None]:
    return (axis.azimuth_deg, None) if doubt == Doubt.DIP else (None, axis.dip_deg)


def _wrong_dips(axes: Mapping[str, Axis], stream: str) -> Problem | None:
    dips = {letter: axis.dip_deg for letter, axis in axes.items() if axis.dip_deg is not None}
    steep = [letter for letter, dip_deg in dips.items() if abs(dip_deg) > 90 - _PARALLEL_DEG / 2]
    level = [letter for letter, dip_deg in dips.items() if abs(dip_deg) < _PARALLEL_DEG / 2]
    if len(steep) > 1:
        horizontals = [letter for letter in steep if letter != "Z"] if "Z" in axes else steep
        vertical = vertical_letter(axes) if len(steep) == 3 else None
        wrong = [letter for letter in horizontals if letter != vertical]
        said = f"{subject([stream + one for one in wrong], 'has', 'have')} dip {dips[wrong[0]]:g}"
        if len(steep) == 2 and len(axes) == 3 and "Z" not in steep:
            cause, wrong = "dip_as_inclination", list(axes)
            text = f"{said}, as inclinations from the vertical are written. A dip counts down from the horizontal."
        else:
            cause = "parallel_verticals"
            text = f"{said}, so that {listed(stream + one for one in steep)} all point along the vertical."
    elif len(level) == len(dips) and (vertical := vertical_letter(axes)) in level:
        # Of a sensor on its side, one horizontal is steep. Where that one's dip is unknown, Z may really be level.
        if len(dips) < len(axes) and dips[vertical] != 0:
            return None
        cause, wrong = "level_vertical", [vertical]
        text = (
            f"{stream}{vertical} has dip {dips[vertical]:g}, so that no channel is vertical. "
            "An upright vertical has dip -90."
        )
    else:
        return None
    values = {stream + letter: {"dip_deg": dip_deg} for letter, dip_deg in dips.items()}
    return Problem(cause, Doubt.DIP, tuple(stream + letter for letter in wrong), text, values)


def vertical_letter(axes: Mapping[str, Axis]) -> str | None:
    """Which component would be the vertical, going by letters and azimuths alone.

    That is Z. Of three numbered channels it is the last, unless the last two are at right angles and the first two are
    not, or only the first has the azimuth 0 that verticals are given. Berkeley's borehole sensors are numbered so.
    """
    if "Z" in axes:
        return "Z"
    if len(axes) != 3 or not all(letter.isdigit() for letter in axes):
        return None
    first, second, third = sorted(axes)
    is_square = [_apart_deg(axes[second], axes[other]) > 80 for other in (first, third)]
    only_first_is_north = axes[first].azimuth_deg == 0 != axes[third].azimuth_deg
    return first if is_square[1] and (not is_square[0] or only_first_is_north) else third


def _parallel_horizontals(axes: Mapping[str, Axis], stream: str) -> Problem | None:
    vertical = vertical_letter(axes)
    has_vertical = any(abs(axis.dip_deg or 0) >= STEEP_DEG for axis in axes.values())
    azimuths = {
        letter: axis.azimuth_deg
        for letter, axis in axes.items()
        if axis.azimuth_deg is not None
        and (abs(axis.dip_deg) < STEEP_DEG if axis.dip_deg is not None else has_vertical or letter != vertical)
    }
    for one, other in combinations(azimuths, 2):
        first, second = (geometry.direction(azimuths[key], axes[key].dip_deg or 0) for key in (one, other))
        if abs(first @ second) > math.cos(math.radians(_PARALLEL_DEG)):
            names = f"{stream}{one} and {stream}{other}"
            if azimuths[one] == azimuths[other]:
                text = f"{names} both have azimuth {azimuths[one]:g}, but horizontals cannot be parallel."
            else:
                text = (
                    f"{names} have azimuths {azimuths[one]:g} and {azimuths[other]:g}, "
                    "but horizontals cannot lie along one line."
                )
            values = {stream + letter: {"azimuth_deg": azimuth_deg} for letter, azimuth_deg in azimuths.items()}
            return Problem("parallel_horizontals", Doubt.AZIMUTH, tuple(values), text, values)
    return None


def _apart_deg(one: Axis, other: Axis) -> float:
    """The angle between two azimuths as lines, from 0 to 90. It is 0 where either is unknown."""
    if one.azimuth_deg is None or other.azimuth_deg is None:
        return 0.0
    return 90 - abs((one.azimuth_deg - other.azimuth_deg) % 180 - 90)


def _stream_problem(axes: Mapping[str, Axis]) -> Problem | None:
    """Find streams of one sensor, such as BH and HH, that publish different directions for a component.

    `axes` is by channel code, with the stream whose angles count first. The other streams' records are not used,
    since they may be reversed or turned against it.
    """
    counted: dict[str, str] = {}
    clashes = {}
    for code, axis in axes.items():
        first = counted.setdefault(code[-1], code)
        if first != code and axis != axes[first] and _angle_deg(axis, axes[first]) > _SAME_DEG:
            clashes[code] = first
    if not clashes:
        return None
    code, first = next(iter(clashes.items()))
    text = f"{code} has {_described(axes[code])}, but {first} of the same sensor has {_described(axes[first])}."
    values = {one: asdict(axes[one]) for pair in clashes.items() for one in pair}
    return Problem("streams_disagree", Doubt.RESPONSE, tuple(sorted(clashes)), text, values)


def _angle_deg(one: Axis, other: Axis) -> float:
    """The angle between two published directions, in what both of them give."""
    azimuths = (one.azimuth_deg, other.azimuth_deg)
    dips = (one.dip_deg, other.dip_deg)
    known = [(0.0, 0.0) if None in pair else pair for pair in (azimuths, dips)]
    first, second = (geometry.direction(azimuth or 0, dip or 0) for azimuth, dip in zip(*known, strict=True))
    return geometry.angle_between(first, second)


def _described(axis: Axis) -> str:
    angles = {"azimuth": axis.azimuth_deg, "dip": axis.dip_deg}
    return " and ".join(f"{name} {angle_deg:g}" for name, angle_deg in angles.items() if angle_deg is not None)
