"""The plots of one estimate. Each function draws on a Matplotlib figure, or raises `Undetermined` with a reason."""

from typing import TYPE_CHECKING, Any

import numpy as np

from processing.methods.motion import Undetermined
from processing.models import Estimate, Method
from qc.pages.common import canvas
from qc.pages.common.azimuth_plots import azimuth_axis
from qc.pages.common.canvas import BLUE, GREEN, INK, MUTED, ORANGE, PAPER, RED
from qc.pages.common.scales import unwrapped, widest_gap
from qc.pages.estimates import traces
from qc.pages.estimates.comparison_plots import as_published_and_estimated, label_lanes
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The axes of a sensor's own frame, in the order that they are drawn.
ROWS = {NORTH: "Horizontal 1", EAST: "Horizontal 2", UP: "Vertical"}


def waveforms(figure: "Figure", estimate: Estimate) -> None:
    """Draw the raw channels, and beside them the same channels turned by the estimate. No metadata angle is used.

    A sensor that is rightly published as pointing east differs from its reference here. To judge the published
    angles, use `as_published_and_estimated`.
    """
    sensor, order = traces.load(estimate.record), list(ROWS)
    turn, names = _axes(estimate).T, [_row_names(sensor)]
    if estimate.reference is None:
        (times_s, rows), behind = traces.wave_traces(estimate, sensor.motion), None
        turn = geometry.turned_axes((estimate.back_azimuth_deg or 0) + 180) @ turn
        names.append(["Radial", "Transverse", "Vertical"])
    else:
        reference = traces.load(traces.reference_record(estimate))
        found = traces.pair_traces(estimate, sensor, reference, _axes(estimate))
        times_s, rows, behind = found.times_s, found.sensor, found.reference[order]
        names.append(_row_names(reference))
    stages = [("Raw channels", ORANGE, rows), ("Turned by the estimate", BLUE, turn @ rows)][: 1 + estimate.accepted]
    lane = 2 * np.linalg.norm(rows, axis=0).max() or 1
    shape = (len(stages), 1) if canvas.is_narrow(figure) else (1, len(stages))
    panels = figure.subplots(*shape, squeeze=False).flat
    for axes, (title, colour, shown), labels in zip(panels, stages, names, strict=False):
        for place, row in enumerate(shown[order]):
            if behind is not None:
                style = {"color": MUTED, "alpha": 0.5, "linewidth": 2.4, "label": f"Reference {estimate.reference}"}
                axes.plot(times_s, behind[place] / lane - place, **style)
            axes.plot(times_s, row / lane - place, color=colour, linewidth=1, label=title)
        axes.set_title(title)
        label_lanes(axes, labels, "Seconds")
    canvas.legend(figure, *figure.axes)


def agreement(figure: "Figure", estimate: Estimate) -> None:
    """Draw correlation against lag and coherence against frequency, along each channel of the reference."""
    from processing.methods.pairs.evidence import gather

    sensor, reference = traces.load(estimate.record), traces.load(traces.reference_record(estimate))
    ours, theirs = sensor.published_axes, reference.published_axes
    published = ("As recorded", np.eye(3)) if ours is None or theirs is None else ("As published", ours @ theirs.T)
    stages = [(*published, ORANGE), ("As estimated", _axes(estimate), BLUE)][: 1 + estimate.accepted]
    grid = figure.subplots(3, 2, sharex="col", sharey="col")
    for label, axes, colour in stages:
        found = gather(reference.motion, sensor.motion, axes, estimate.lag_s or 0, traces.band_of(estimate))
        for row, panels in zip(ROWS, grid, strict=True):
            for panel, curves in zip(panels, (found.correlation, found.coherence), strict=True):
                panel.plot(curves.x, curves.after[row], color=colour, label=label)
    for name, (left, right) in zip(_row_names(reference), grid, strict=True):
        left.set(ylabel=name, ylim=(-1.08, 1.08))
        right.set_ylim(0, 1.05)
        if estimate.low_hz:
            right.axvspan(estimate.low_hz, estimate.high_hz, color=GREEN, alpha=0.12, linewidth=0, label="Band used")
    grid[0, 0].set_title("Cross-correlation")
    grid[0, 1].set_title("Squared coherence")
    grid[2, 0].set_xlabel("Lag (s)")
    _frequency_axis(grid[2, 1], dense=False)
    canvas.legend(figure, *grid[0])


def bands(figure: "Figure", estimate: Estimate) -> None:
    """Draw the angle that each frequency band gives, and how well the band fits."""
    source = banded(estimate)
    if source is None:
        raise Undetermined("This method works in one band.")
    rows = source.details["bands"]
    angles_deg = [band["azimuth_deg"] for band in rows]
    middle_deg = estimate.azimuth_deg
    # Bands that are half a turn wrong should lie together at one edge, and not at both.
    cut_deg = widest_gap(angles_deg) if middle_deg is None else middle_deg + 225
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for band in rows:
        colour, centre_hz = BLUE if band["used"] else MUTED, np.sqrt(band["low_hz"] * band["high_hz"])
        style = {"color": colour, "markerfacecolor": colour if band["used"] else PAPER, "markersize": 5}
        y = unwrapped(band["azimuth_deg"], cut_deg)
        top.hlines(y, band["low_hz"], band["high_hz"], color=colour, alpha=0.35, linewidth=1)
        top.plot(centre_hz, y, "o", label="Band used" if band["used"] else "Band not used", zorder=3, **style)
        bottom.plot(centre_hz, band.get("correlation", np.nan), "o", **style)
    if middle_deg is not None:
        top.axhline(unwrapped(middle_deg, cut_deg), color=INK, linewidth=0.9, label="Estimate")
    if resonance_hz := source.details.get("resonance_hz"):
        label = "Soil resonance" if source.details.get("resonance_known") else "Soil resonance, assumed"
        for axes in (top, bottom) if resonance_hz < rows[-1]["high_hz"] else ():
            axes.axvline(resonance_hz, color=RED, linestyle=":", label=label)
    azimuth_axis(top, [unwrapped(angle, cut_deg) for angle in angles_deg], estimate.reference_id is None)
    bottom.set(ylabel="Correlation", ylim=(0, 1.1))
    _frequency_axis(bottom, dense=not canvas.is_narrow(figure))
    canvas.legend(figure, top)


def banded(estimate: Estimate) -> Estimate | None:
    """The estimate that holds two or more bands: this one, or the correlation estimate of the same two records."""
    rows = [estimate, *estimate.record.estimates.filter(reference=estimate.reference_id, method=Method.CORRELATION)]
    return next((row for row in rows if len(row.details.get("bands") or []) > 1), None)


def _row_names(loaded: traces.LoadedRecord) -> list[str]:
    return [traces.channel_along(loaded.channels, row) or name for row, name in ROWS.items()]


def _frequency_axis(axes: Any, dense: bool) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xscale="log", xlabel="Frequency (Hz)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if dense else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _axes(estimate: Estimate) -> Matrix:
    return np.array(estimate.axes) if estimate.axes else np.eye(3)


# By the name in the plot's address: the function, and the height in inches on a wide screen and on a phone.
PLOTS = {
    "waveforms": (as_published_and_estimated, 5.4, 9.6),
    "raw": (waveforms, 3.2, 6.0),
    "agreement": (agreement, 4.0, 4.6),
    "bands": (bands, 3.4, 3.8),
}
