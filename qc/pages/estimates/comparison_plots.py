"""The main plot of an estimate: how well the record fits with the published angles, and with the estimated ones."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.models import Estimate
from qc.pages.common import canvas
from qc.pages.common.canvas import BLUE, INK, MUTED, ORANGE, RED
from qc.pages.estimates import traces
from qc.pages.estimates.traces import LoadedRecord, along, rms
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PUBLISHED, UNPUBLISHED, ESTIMATED = "As published", "As recorded (no published azimuth)", "As estimated"
_BEHIND: dict[str, Any] = {"color": MUTED, "alpha": 0.5, "linewidth": 2.4}
# The presets and cross-checks measure correlation in their own ways. A second figure is shown only if it compares.
_SAME_CORRELATION = 0.005
_ORBIT_CYCLES = 4


def as_published_and_estimated(figure: "Figure", estimate: Estimate) -> None:
    """Draw the waveforms, residual and particle motion twice: for the published angles and for the estimated ones.

    A rejected estimate has only the first. Raises `Undetermined` if the records cannot be read.
    """
    sensor = traces.load(estimate.record)
    if estimate.reference_id is None:
        _against_north(figure, estimate, sensor)
    else:
        _against_reference(figure, estimate, sensor, traces.load(traces.reference_record(estimate)))


def _against_reference(figure: "Figure", estimate: Estimate, sensor: LoadedRecord, reference: LoadedRecord) -> None:
    """Each channel's record lies over the reference's motion along the direction that the channel is said to have."""
    ours, theirs = sensor.published_axes, reference.published_axes
    stages = _stages(estimate, None if ours is None or theirs is None else ours @ theirs.T)
    found = traces.pair_traces(estimate, sensor, reference, stages[-1][2])
    recorded = np.array([along(one, found.sensor, sensor.motion.usable) for one in sensor.channels.values()])
    sound = np.isfinite([along(one, found.sensor, found.sensor_sound)[0] for one in sensor.channels.values()])
    expected = [
        np.array([along(one @ axes, found.reference, found.reference_sound) for one in sensor.channels.values()])
        for _, _, axes in stages
    ]
    # Each channel fills its lane, or a weak vertical would hide a reversal.
    lanes = 2 * np.abs(np.nan_to_num([recorded, *expected])).max(axis=(0, 2))[:, None] + 1e-30
    correlations = _correlations(estimate, sensor, reference, [axes for _, _, axes in stages])
    to_map = np.eye(3) if theirs is None else theirs
    orbit = traces.strongest(found.reference[:UP], found.times_s, found.band_hz, _ORBIT_CYCLES)
    lag = f", lag of {estimate.lag_s:.2f} s removed" if round(estimate.lag_s or 0, 2) else ""
    x_label = f"Seconds from {found.start:%H:%M:%S}, {_band(found.band_hz)}{lag}".replace("-", "−")
    names = [code if is_sound else f"{code}\nfaulty" for code, is_sound in zip(sensor.channels, sound, strict=True)]

    for (title, colour, axes), predicted, correlation, (waves, misfit, plan) in zip(
        stages, expected, correlations, _panels(figure, len(stages)), strict=True
    ):
        draw_lanes(waves, found.times_s, predicted / lanes, label=f"Reference {estimate.reference}", **_BEHIND)
        draw_lanes(waves, found.times_s, recorded / lanes, color=colour, label=f"{estimate.sensor}, {title.lower()}")
        label_lanes(waves, names, x_label)
        waves.set_title(title if correlation is None else f"{title}: correlation {correlation:.3f}".replace("-", "−"))
        residual = recorded - predicted
        draw_lanes(misfit, found.times_s, residual / lanes, color=RED, label="Residual")
        label_lanes(misfit, names, "Seconds")
        counted = sound & np.isfinite(residual[:, 0])
        share = f" {rms(residual[counted]) / (rms(recorded[counted]) or 1):.0%}" if counted.any() else ""
        misfit.set_title(f"Residual{share}")
        ground = [along(to_map[:, row], found.reference[:, orbit], found.reference_sound) for row in (EAST, NORTH)]
        moved = [along(axes @ to_map[:, row], found.sensor[:, orbit], found.sensor_sound) for row in (EAST, NORTH)]
        plan.plot(*ground, **_BEHIND)
        plan.plot(*moved, color=colour, linewidth=1)
        _label_plan(plan, np.array([ground, moved]), "N" if theirs is not None else next(iter(reference.channels)))
    canvas.legend(figure, *figure.axes)


def _against_north(figure: "Figure", estimate: Estimate, sensor: LoadedRecord) -> None:
    """With the right azimuth, P and Rayleigh waves leave the transverse empty, and a Love wave the radial."""
    times_s, rows = traces.wave_traces(estimate, sensor.motion)
    stages = _stages(estimate, sensor.published_axes)
    path = geometry.turned_axes((estimate.back_azimuth_deg or 0) + 180)[[NORTH, EAST, UP]]
    empty, wave = (0, "Love wave") if estimate.method == "love" else (1, "wave")
    *horizontals, vertical = sensor.channels
    names = [f"{name}\n{'+'.join(horizontals)}" for name in ("Radial", "Transverse")] + [f"Vertical\n{vertical}"]
    lane = 2 * np.linalg.norm(rows, axis=0).max() or 1
    used = _used_part(estimate, times_s, rows)

    for (title, colour, axes), (waves, misfit, plan) in zip(stages, _panels(figure, len(stages)), strict=True):
        turned = np.array([along(axes @ one, rows, sensor.motion.usable) for one in path])
        draw_lanes(waves, times_s, turned / lane, color=colour, label=f"{estimate.sensor}, {title.lower()}")
        waves.axvspan(*times_s[used][[0, -1]], color=MUTED, alpha=0.12, linewidth=0, label="Window of the other panels")
        label_lanes(waves, names, f"Seconds after the origin, {_band(traces.band_of(estimate))}")
        has_correlation = title == ESTIMATED and estimate.correlation is not None
        waves.set_title(f"{title}: correlation {estimate.correlation:.3f}" if has_correlation else title)

        misfit.plot(times_s[used], turned[1 - empty, used], label=f"Direction of the {wave}", **_BEHIND)
        misfit.plot(times_s[used], turned[empty, used], color=RED, linewidth=1, label="Residual, across it")
        reach = 1.1 * np.linalg.norm(rows[:UP, used], axis=0).max() or 1
        misfit.set(xlabel="Seconds", xmargin=0, ylim=(-reach, reach), yticks=[])
        misfit.locator_params(axis="x", nbins=3)
        misfit.spines["left"].set_visible(False)
        misfit.set_title(f"Residual {rms(turned[empty, used]) / (rms(turned[1 - empty, used]) or 1):.0%}")

        moved = np.array([along(axes[:, row], rows[:, used], sensor.motion.usable) for row in (EAST, NORTH)])
        line = np.outer(path[1 - empty, :UP], [-reach, reach])
        plan.plot(*line, color=INK, linestyle="--", linewidth=0.9, label="Expected motion")
        plan.plot(*moved, color=colour, linewidth=1)
        _label_plan(plan, line, "N")
    canvas.legend(figure, *figure.axes)


def draw_lanes(axes: Any, times_s: Vector, rows: Matrix, **style: Any) -> None:
    """Draw traces one below the other, one unit apart."""
    for place, row in enumerate(rows):
        axes.plot(times_s, row - place, **{"linewidth": 1} | style)


def label_lanes(axes: Any, names: list[str], x_label: str) -> None:
    axes.set_yticks(-np.arange(len(names)), names, fontsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set(xlabel=x_label, ylim=(0.4 - len(names), 0.6), xmargin=0)


def _stages(estimate: Estimate, published: Matrix | None) -> list[tuple[str, str, Matrix]]:
    """The title, colour and axes of each row of panels."""
    first = (UNPUBLISHED, ORANGE, np.eye(3)) if published is None else (PUBLISHED, ORANGE, published)
    return [first, (ESTIMATED, BLUE, np.array(estimate.axes))] if estimate.accepted and estimate.axes else [first]


def _correlations(
    estimate: Estimate, sensor: LoadedRecord, reference: LoadedRecord, candidates: list[Matrix]
) -> list[float | None]:
    """For each row of panels. That of the estimated angles is the stored one, which the tables show too."""
    if len(candidates) == 1 or estimate.correlation is None:
        return [None] * len(candidates)
    again = traces.pair_correlations(estimate, sensor, reference, candidates)
    comparable = again and abs(again[1] - estimate.correlation) < _SAME_CORRELATION
    return [again[0] if comparable else None, estimate.correlation]


def _used_part(estimate: Estimate, times_s: Vector, rows: Matrix) -> slice:
    """The P wave's window, or the cycles around the peak of a surface wave."""
    if (arrival_s := estimate.details.get("arrival_s")) is not None:
        before_s, after_s = estimate.settings.get("window_s") or (-5, 20)
        part = slice(*np.searchsorted(times_s, [arrival_s - abs(before_s), arrival_s + after_s]))
        return part if times_s[part].size > 1 else slice(None)
    first_s, last_s = traces.passage_s(estimate) or (times_s[0], times_s[-1])
    power = ((rows[:UP] if estimate.method == "love" else rows[UP:]) ** 2).sum(axis=0)
    peak_s = times_s[np.argmax(power * ((first_s <= times_s) & (times_s <= last_s)))]
    reach_s = (1 if estimate.method == "love" else 2) / np.sqrt(np.prod(traces.band_of(estimate)))
    return slice(*np.searchsorted(times_s, [peak_s - reach_s, peak_s + reach_s]))


def _panels(figure: "Figure", count: int) -> Iterator[tuple[Any, Any, Any]]:
    """For each stage, the axes of its waveforms, its residual and its particle motion."""
    if canvas.is_narrow(figure):
        grid = figure.add_gridspec(2 * count, 2, height_ratios=[5, 4] * count)
        cells = [(grid[2 * row, :], grid[2 * row + 1, 0], grid[2 * row + 1, 1]) for row in range(count)]
    else:
        grid = figure.add_gridspec(count, 3, width_ratios=[5, 3, 2])
        cells = [(grid[row, 0], grid[row, 1], grid[row, 2]) for row in range(count)]
    for waves, misfit, plan in cells:
        yield figure.add_subplot(waves), figure.add_subplot(misfit), figure.add_subplot(plan)


def _label_plan(axes: Any, points: Matrix, up: str) -> None:
    reach = 1.12 * np.abs(np.nan_to_num(points)).max() or 1
    axes.set(title="Particle motion", aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set(xticks=[0], yticks=[0], xticklabels=[], yticklabels=[], xlabel=f"From above, {up} up")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if np.isnan(points).any():
        style = {"ha": "center", "va": "center", "color": INK, "fontsize": 8, "backgroundcolor": canvas.PAPER}
        axes.text(0, 0, "Needs two usable\nhorizontals", **style)


def _band(band_hz: tuple[float, float]) -> str:
    return f"{band_hz[0]:.2g} to {band_hz[1]:.2g} Hz"
