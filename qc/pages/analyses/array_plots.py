"""Plots of NIOM's models, a borehole's velocities, and the directions of the waves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.methods.motion import Undetermined
from processing.models import Propagation
from processing.pipeline.array_records import ArrayRecords
from processing.pipeline.velocity_profiles import Level
from qc.pages.analyses.results import Hole, Theory
from qc.pages.common.canvas import BLUE, GREEN, INK, MUTED, ORANGE, PAPER, is_narrow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS = ("Second horizontal", "First horizontal", "Vertical")
_COLOURS = {"east": BLUE, "north": ORANGE, "up": GREEN}
_LEAST_REACH_S, _UNTIMED_REACH_S = 0.15, 1.0


def draw_models(figure: "Figure", site: ArrayRecords, hole: Hole) -> None:
    """Draw the top sensor's pulse (NIOM's input model) above each deeper sensor's, with the peaks that were picked."""
    from processing.methods.propagation import niom
    from processing.methods.propagation.pair_times import in_one_frame
    from processing.pipeline.stages.travel_times import recordings_for

    recordings = recordings_for(site)
    if len(hole.rows) < 2 or not {one.sensor.pk for one in recordings} >= {hole.top.pk, *hole.rows}:
        raise Undetermined("There is no second record in this borehole to model.")
    spectra = dict(
        zip([one.sensor for one in recordings], niom.spectra_of([one.motion for one in recordings]), strict=True)
    )
    below = [row for _, row in hole.lines if row.sensor != hole.top]
    models = []
    for row in below:
        reference, other = in_one_frame(spectra[hole.top], spectra[row.sensor], np.array(row.details["axes"]))
        models.append(niom.niom(reference, [other]))
    picked_s = [abs(time_s) for row in below for pick in row.details["picks"] if pick for time_s in pick[:2]]
    timed = any(row.s_time_s for row in below)
    reach_s = max(1.4 * max(picked_s, default=0), _LEAST_REACH_S if timed else _UNTIMED_REACH_S)
    shape = (3, 1) if is_narrow(figure) else (1, 3)
    for index, axes in zip((1, 0, 2), figure.subplots(*shape, sharex=True, sharey=True), strict=True):
        axes.plot(*_within(models[0].lags_s, models[0].input[index], reach_s), color=INK)
        for place, (row, model) in enumerate(zip(below, models, strict=True), 1):
            lags_s, pulse = _within(model.lags_s, 1.6 * model.outputs[0, index] - place, reach_s)
            axes.plot(lags_s, pulse, color=GREEN if index == 2 else BLUE)
            if pick := row.details["picks"][index]:
                used = (row.p_time_s if index == 2 else row.s_time_s) is not None
                marks = pick[:2], np.interp(pick[:2], lags_s, pulse)
                axes.plot(*marks, "o", color=ORANGE, markerfacecolor=ORANGE if used else PAPER, markersize=4)
        sensors = [hole.top, *(row.sensor for row in below)]
        axes.set_yticks(-np.arange(len(sensors)), [_short_name(one.location, one.depth_m) for one in sensors])
        axes.set(title=_ROWS[index], xlabel="Lag (s)", xlim=(-reach_s, reach_s))
        axes.locator_params(axis="x", nbins=6)
        axes.label_outer()


def draw_profile(figure: "Figure", levels: Sequence[Level], log: Sequence[tuple[float, float, float | None]]) -> None:
    """Draw travel time and velocity against depth. `log` has each layer's top, S speed and P speed."""
    timed = [level for level in levels if level.s.time_s is not None and level.sensor.depth_m]
    if not timed:
        raise Undetermined("No sensor of known depth has a travel time.")
    times, speeds = figure.subplots(*((2, 1) if is_narrow(figure) else (1, 2)), sharey=True)
    bottom_m = 1.06 * max(level.sensor.depth_m or 0 for level in timed)
    edges_m = np.minimum([0, *(layer[0] for layer in log[1:]), np.inf], bottom_m)
    for column, name, colour in ((1, "S", BLUE), (2, "P", GREEN)):
        legs = [(level.sensor.depth_m, level.s if name == "S" else level.p) for level in timed]
        known = [(leg.time_s, depth_m) for depth_m, leg in legs if leg.time_s is not None]
        times.plot(*zip((0, 0), *known, strict=True), "o-", color=colour, markersize=4, label=f"{name}, measured")
        steps = [
            (leg.speed_m_s, end_m) for depth_m, leg in legs if leg.speed_m_s for end_m in (leg.from_depth_m, depth_m)
        ]
        speeds.plot(*zip(*steps, strict=True), color=colour, linewidth=1.8)
        if log:
            logged = np.array([layer[column] for layer in log], dtype=float)
            logged[edges_m[:-1] >= bottom_m] = np.nan
            style: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 1}
            times.plot(np.append(0, np.cumsum(np.diff(edges_m) / logged)), edges_m, label=f"{name}, log", **style)
            speeds.plot(np.repeat(logged, 2), np.repeat(edges_m, 2)[1:-1], **style)
    times.set(title="Travel time", xlabel="One way (s)", ylabel="Depth (m)", ylim=(bottom_m, 0), xlim=(0, None))
    speeds.set(title="Interval velocity", xlabel="m/s", xlim=(0, None))
    times.legend(loc="upper right")


def draw_directions(figure: "Figure", row: Propagation, theory: Theory | None) -> None:
    """Draw each wave on a polar plot: the angle is its azimuth of travel, and the radius its incidence."""
    if row.azimuth_deg is None:
        raise Undetermined(f"There is no direction: {row.reason}.")
    axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    waves = [wave for wave in row.waves if not wave["reason"]]
    rim_deg = 1.25 * max(1, (theory and theory.incidence_deg) or 0, *(wave["incidence_deg"] for wave in waves))
    for wave in waves:
        marker, label = "^" if wave["wave"] == "incident" else "v", f"{wave['component'].title()}, {wave['wave']}"
        place = np.radians(wave["azimuth_deg"]), wave["incidence_deg"]
        axes.plot(*place, marker, color=_COLOURS[wave["component"]], label=label)
    span = np.radians(row.azimuth_deg + np.linspace(-1, 1, 30) * (row.ci95_deg or 0))
    axes.fill_between(span, 0, rim_deg, color=INK, alpha=0.18, linewidth=0, label="All pairs, 95%")
    if theory:
        axes.plot([np.radians(theory.azimuth_deg)] * 2, [0, rim_deg], "--", color=MUTED, label="From the epicentre")
        if theory.incidence_deg is not None:
            axes.plot(np.radians(theory.azimuth_deg), theory.incidence_deg, "*", color=INK, ms=10, label="Snell's law")
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.set(ylim=(0, rim_deg), rlabel_position=row.azimuth_deg + 180)
    axes.set_yticks(axes.get_yticks()[1:-1:2])
    axes.yaxis.set_major_formatter("{x:g}°")
    figure.legend(loc="outside lower center", ncols=2 if is_narrow(figure) else 3)


def _within(lags_s: np.ndarray, values: np.ndarray, reach_s: float) -> tuple[np.ndarray, np.ndarray]:
    shown = np.abs(lags_s) <= reach_s
    return lags_s[shown], values[shown]


def _short_name(location: str, depth_m: float | None) -> str:
    return (location or "--") + ("" if depth_m is None else f", {depth_m:g} m")
