"""Plots of what each event says of one sensor: its azimuth against time and against back-azimuth."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.methods import registry
from processing.methods.motion import Undetermined
from processing.models import Solution
from qc.pages.common import canvas
from qc.pages.common.canvas import BLUE, GREEN, INK, MUTED, ORANGE, PAPER, PURPLE, RED
from qc.pages.common.point_links import estimate_links
from qc.pages.common.scales import unwrapped, widest_gap
from qc.reports.sensor_status import SensorStatus
from stations import geometry
from stations.models import Orientation
from stations.outcomes import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from processing.solving import Reading

# The label, marker and colour of each kind of point.
_METHODS = {"pair": ("Pair", "o", BLUE)} | {
    one.name: (one.label, marker, colour)
    for one, marker, colour in zip(registry.of_kind(registry.NorthMethod), cycle("^sv"), cycle([ORANGE, MUTED, RED]))
}
_LEAST_RANGE_DEG = 6.0
# Each divides a full turn, so that north is always a tick.
_TICK_STEPS_DEG = (1, 2, 5, 10, 15, 30, 45, 90)
_LEAST_MARGIN = timedelta(days=10)


def over_time(figure: "Figure", standing: SensorStatus) -> None:
    """Draw each event's azimuth and tilt, with the solution, the published and adopted azimuths, and surveys."""
    readings = _readings(standing)
    links = estimate_links(standing.sensor, readings)
    absolute = any(one.absolute for one in readings)
    readings = [one for one in readings if one.absolute == absolute]
    surveys = [row for row in standing.orientations if row.source == Orientation.Source.MEASURED and absolute]
    times = [one.time for one in readings] + [row.start for row in surveys]
    margin = max((max(times) - min(times)) * 0.03, _LEAST_MARGIN)
    span = min(times) - margin, max(times) + margin
    tilts = [one for one in readings if one.tilt_deg is not None]
    top, *lower = figure.subplots(1 + bool(tilts), sharex=True, squeeze=False, height_ratios=[5, 2][: 1 + bool(tilts)])[
        :, 0
    ]

    stated = _stated(standing, span) if absolute else []
    angles_deg = [one.azimuth_deg for one in readings if one.used] or [one.azimuth_deg for one in readings]
    angles_deg += [line[3] for line in stated] + [row.azimuth_deg for row in surveys if row.azimuth_deg is not None]
    cut_deg = widest_gap(angles_deg)
    _points(top, readings, links, lambda one: (one.time, unwrapped(one.azimuth_deg, cut_deg), one.ci95_deg))
    for period in standing.periods:
        _solution(top, period.solution, span, cut_deg, absolute)
    for label, start, end, azimuth_deg in stated:
        style = {"color": MUTED, "linestyle": "--"} if label == "Published" else {"color": PURPLE, "linewidth": 2}
        top.plot([start, end], [unwrapped(azimuth_deg, cut_deg)] * 2, label=label, **style)
    for row in surveys:
        if row.azimuth_deg is not None:
            y = unwrapped(row.azimuth_deg, cut_deg)
            top.vlines(row.start, y - (row.uncertainty_deg or 0), y + (row.uncertainty_deg or 0), color=GREEN)
            top.plot([row.start], [y], "D", color=GREEN, markersize=6, label="Survey", zorder=4)
    usual_deg = float(np.median([one.ci95_deg for one in readings]))
    azimuth_axis(top, [unwrapped(one, cut_deg) + side * usual_deg for one in angles_deg for side in (-1, 1)], absolute)

    for axes in lower:
        _points(axes, tilts, links, lambda one: (one.time, one.tilt_deg, one.tilt_ci95_deg))
        for solution in (period.solution for period in standing.periods if period.tilt_deg is not None):
            _band(axes, _within(solution.start, solution.end, span), [solution.tilt_deg] * 2, solution.tilt_ci95_deg)
        axes.set(ylabel="Tilt", ylim=(0, max(_LEAST_RANGE_DEG, 1.3 * max(one.tilt_deg or 0 for one in tilts))))
        axes.yaxis.set_major_formatter("{x:g}°")
    for axes in (top, *lower):
        _boundaries(axes, standing, span)
    top.set_xlim(*span)
    _count_unseen(top, [unwrapped(one.azimuth_deg, cut_deg) for one in readings])
    canvas.legend(figure, top)


def by_source(figure: "Figure", standing: SensorStatus) -> None:
    """Draw each event's residual against its back-azimuth. The residual is free of any step or drift."""
    turns_deg = {}
    for one in _readings(standing):
        expected_deg = _expected_deg(standing.period_at(one.time).solution, one.time, one.absolute)
        if one.back_azimuth_deg is not None and expected_deg is not None:
            turns_deg[one] = geometry.wrap_difference(one.azimuth_deg - expected_deg)
    if len({one.time for one in turns_deg}) < 2:
        raise Undetermined("Fewer than two estimates come from a source whose direction is known.")
    axes = figure.subplots()
    links = estimate_links(standing.sensor, list(turns_deg))
    _points(axes, list(turns_deg), links, lambda one: (one.back_azimuth_deg, turns_deg[one], one.ci95_deg))
    axes.axhline(0, color=INK, linewidth=0.8)
    usual_deg = float(np.median([one.ci95_deg for one in turns_deg]))
    farthest_deg = max((abs(turn) for one, turn in turns_deg.items() if one.used), default=0)
    reach_deg = max(_LEAST_RANGE_DEG / 2, 1.1 * (farthest_deg + usual_deg))
    axes.set(xlim=(-4, 364), ylim=(-reach_deg, reach_deg), xlabel="Back-azimuth", ylabel="Residual (°)")
    axes.set_xticks(range(0, 361, 45), ["N", "NE", "E", "SE", "S", "SW", "W", "NW", "N"])
    axes.yaxis.set_major_formatter(_turn_label)
    _count_unseen(axes, list(turns_deg.values()))
    canvas.legend(figure, axes)


def azimuth_axis(axes: Any, shown_deg: Sequence[float], absolute: bool) -> None:
    """Set up a y axis that can pass through north: of azimuths if `absolute`, or else of angles from the reference."""
    from matplotlib.ticker import MultipleLocator

    low, high = min(shown_deg), max(shown_deg)
    margin = max(0.1 * (high - low), (_LEAST_RANGE_DEG - (high - low)) / 2)
    axes.set(ylabel="Azimuth" if absolute else "Angle from the reference", ylim=(low - margin, high + margin))
    step = next((step for step in _TICK_STEPS_DEG if high - low + 2 * margin <= 7 * step), _TICK_STEPS_DEG[-1])
    axes.yaxis.set_major_locator(MultipleLocator(step))
    axes.yaxis.set_major_formatter(_azimuth_label if absolute else _turn_label)


def _azimuth_label(angle_deg: float, place: float) -> str:
    return f"{geometry.wrap_azimuth(angle_deg, 2):g}°"


def _turn_label(angle_deg: float, place: float) -> str:
    turn_deg = geometry.wrap_difference(angle_deg, 2)
    return f"{turn_deg:+g}°".replace("-", "−") if turn_deg else "0°"


def _readings(status: SensorStatus) -> list["Reading"]:
    from processing.solving import readings

    if not (found := readings(status.sensor)):
        raise Undetermined(status.now.solution.note or "No event has given an estimate yet.")
    if len({one.time for one in found}) < 2:
        raise Undetermined("Only one event has given an estimate. This plot needs two.")
    return found


def _points(
    axes: Any,
    readings: Sequence["Reading"],
    links: Mapping["Reading", tuple[str, str]],
    place: Callable[["Reading"], tuple[Any, Any, Any]],
) -> None:
    """Draw the points with their intervals. `place` gives each one's x, y and half-width."""
    canvas.link_points(axes, ((*place(one)[:2], *links[one]) for one in readings if one in links))
    size = 4.5 if len(readings) < 200 else 2.5
    for method, (label, marker, colour) in _METHODS.items():
        for used in (True, False):
            if chosen := [place(one) for one in readings if (one.method, one.used) == (method, used)]:
                x, y, half = zip(*chosen, strict=True)
                low, high = ([middle + side * ci for middle, ci in zip(y, half, strict=True)] for side in (-1, 1))
                axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=1)
                style = {"color": colour, "markerfacecolor": colour if used else PAPER, "markersize": size}
                axes.plot(x, y, marker, label=label if used else f"{label}, outlier", zorder=3, **style)


def _count_unseen(axes: Any, heights_deg: Sequence[float]) -> None:
    """Say how many outliers lie beyond the y axis, which is scaled to the events that were used."""
    low, high = axes.get_ylim()
    if unseen := sum(not low <= height <= high for height in heights_deg):
        axes.set_title(f"{counted(unseen, 'outlier')} off the scale", loc="right", color=MUTED, weight="normal")


def _course(solution: Solution) -> list[tuple[datetime, float]]:
    """(time, degrees) pairs: the drift at each time, relative to the solution's azimuth."""
    return [(datetime.fromisoformat(time), turn_deg) for time, turn_deg in solution.details.get("course", [])]


def _expected_deg(solution: Solution, time: datetime, absolute: bool) -> float | None:
    azimuth_deg = solution.azimuth_deg if absolute else solution.relative_azimuth_deg
    if azimuth_deg is None or not (course := _course(solution)):
        return azimuth_deg
    times_s, turns_deg = zip(*((when.timestamp(), turn_deg) for when, turn_deg in course), strict=True)
    return azimuth_deg + float(np.interp(time.timestamp(), times_s, turns_deg))


def _solution(axes: Any, solution: Solution, span: tuple[datetime, datetime], cut_deg: float, absolute: bool) -> None:
    azimuth_deg = solution.azimuth_deg if absolute else solution.relative_azimuth_deg
    if azimuth_deg is not None:
        course = _course(solution) or [(time, 0.0) for time in _within(solution.start, solution.end, span)]
        angles_deg = [unwrapped(azimuth_deg, cut_deg) + turn_deg for _, turn_deg in course]
        _band(axes, [time for time, _ in course], angles_deg, solution.ci95_deg)


def _band(axes: Any, times: Sequence[datetime], angles_deg: Sequence[Any], ci95_deg: float | None) -> None:
    low, high = ([angle + side * (ci95_deg or 0) for angle in angles_deg] for side in (-1, 1))
    axes.fill_between(times, low, high, color=BLUE, alpha=0.13, linewidth=0)
    axes.plot(times, angles_deg, color=INK, linewidth=1, label="Solution")


def _within(start: datetime, end: datetime | None, span: tuple[datetime, datetime]) -> tuple[datetime, datetime]:
    return min(max(start, span[0]), span[1]), max(min(end or span[1], span[1]), span[0])


def _stated(status: SensorStatus, span: tuple[datetime, datetime]) -> list[tuple[str, datetime, datetime, float]]:
    """The published and adopted azimuths that hold at some time of the plot."""
    adopted = [row for row in status.orientations if row.source == Orientation.Source.ADOPTED]
    adopted = [row for row in adopted if row.aspects != [Orientation.Aspect.TILT]]
    lines = [("Published", *_within(one.start, one.end, span), one.azimuth_deg) for one in status.epochs]
    lines += [("Adopted", *_within(row.since, row.until, span), row.azimuth_deg) for row in adopted]
    return [(label, start, end, angle) for label, start, end, angle in lines if angle is not None and start < end]


def _boundaries(axes: Any, status: SensorStatus, span: tuple[datetime, datetime]) -> None:
    for solution in (period.solution for period in status.periods if period.solution.step_after):
        axes.axvspan(solution.step_after, solution.step_before, color=ORANGE, alpha=0.18, linewidth=0, label="Step")
    for epoch in status.epochs[1:]:
        if span[0] < epoch.start < span[1]:
            axes.axvline(epoch.start, color=MUTED, linestyle=":", label="New epoch")


# By the name in the plot's address: the function, and its height in inches.
PLOTS = {"time": (over_time, 3.9), "source": (by_source, 2.6)}
