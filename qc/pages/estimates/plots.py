"""The evidence of one estimate: its records before and after rotation, and its angle in each band."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.methods.motion import Motion, Undetermined
from processing.models import Estimate, Method, Record
from processing.pipeline.array_records import sensor_epoch_of
from qc.pages.common import canvas
from qc.pages.common.azimuth_plots import azimuth_axis
from qc.pages.common.canvas import BLUE, GREEN, INK, MUTED, ORANGE, PAPER, RED
from qc.pages.common.scales import unwrapped, widest_gap
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix, Vector
from stations.orientations.sensor_epochs import sensor_epochs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from processing.methods.pairs.evidence import Evidence

ROWS = {NORTH: "Horizontal 1", EAST: "Horizontal 2", UP: "Vertical"}
# A refusal has no band of its own. Most sites have their usable periods in this one.
_USUAL_BAND_HZ = (0.1, 1.0)
_RAYLEIGH_BAND_HZ = (0.015, 0.04)
# As many cycles as the eye can still match one by one.
_CYCLES = 12


def waveforms(figure: "Figure", estimate: Estimate) -> None:
    if estimate.reference is None:
        _against_north(figure, estimate)
        return
    evidence, band_hz = _evidence(estimate), _band_hz(estimate)
    curves = evidence.waveforms
    window = _strongest(evidence.reference, curves.x, band_hz)
    first_s = int(curves.x[window][0])
    x, start = curves.x[window] - first_s, datetime.fromtimestamp(evidence.start_s + first_s, UTC)
    reference, before, after = (_scaled(rows[:, window]) for rows in (evidence.reference, curves.before, curves.after))
    # Each row fills its lane, or a weak vertical would hide a reversal.
    lanes = 2 * np.abs(np.nan_to_num([reference, before, after])).max(axis=(0, 2)) + 1e-12
    for axes, rows, colour in _panels(figure, estimate, before, after):
        for place, row in enumerate(ROWS):
            style = {"color": MUTED, "alpha": 0.55, "linewidth": 2.2, "label": f"Reference {estimate.reference}"}
            axes.plot(x, reference[row] / lanes[row] - place, **style)
            axes.plot(x, rows[row] / lanes[row] - place, color=colour, linewidth=1, label=_sensor_label(colour))
        fit = np.nansum(rows * reference) / (np.sqrt(np.nansum(rows**2) * np.nansum(reference**2)) or 1)
        axes.set_title(f"correlation {fit:.2f}".replace("-", "−"), loc="right", color=MUTED, weight="normal")
        shift = ", lag removed" if colour == BLUE and round(estimate.lag_s or 0, 2) else ""
        x_label = f"Seconds from {start:%H:%M:%S}, {band_hz[0]:.2g} to {band_hz[1]:.2g} Hz{shift}"
        _label_rows(axes, list(ROWS.values()), x_label)
    canvas.legend(figure, *figure.axes)


def agreement(figure: "Figure", estimate: Estimate) -> None:
    evidence = _evidence(estimate)
    grid = figure.subplots(3, 2, sharex="col", sharey="col")
    for (row, name), (left, right) in zip(ROWS.items(), grid, strict=True):
        for axes, curves in ((left, evidence.correlation), (right, evidence.coherence)):
            axes.plot(curves.x, curves.before[row], color=ORANGE, label=_sensor_label(ORANGE))
            if estimate.accepted:
                axes.plot(curves.x, curves.after[row], color=BLUE, label=_sensor_label(BLUE))
        left.set(ylabel=name, ylim=(-1.08, 1.08))
        right.set_ylim(0, 1.05)
        if estimate.low_hz:
            right.axvspan(estimate.low_hz, estimate.high_hz, color=GREEN, alpha=0.12, linewidth=0, label="Band used")
    grid[0, 0].set_title("Correlation")
    grid[0, 1].set_title("Squared coherence")
    grid[2, 0].set_xlabel("Lag (s)")
    _frequency_axis(grid[2, 1], dense=False)
    canvas.legend(figure, *grid[0])


def bands(figure: "Figure", estimate: Estimate) -> None:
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
        bottom.plot(centre_hz, band["correlation"], "o", **style)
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
    """The estimate that holds the bands: this one, or the correlation on the same pair of records."""
    rows = [estimate, *estimate.record.estimates.filter(reference=estimate.reference_id, method=Method.CORRELATION)]
    return next((row for row in rows if row.details.get("bands")), None)


def _against_north(figure: "Figure", estimate: Estimate) -> None:
    """A P or Rayleigh wave moves along the great circle, so the right rotation empties the transverse."""
    from scipy import signal

    motion, band_hz = _motion(estimate.record), _band_hz(estimate)
    if 2 * band_hz[1] >= motion.rate_hz:
        raise Undetermined("The record is sampled too slowly for this band.")
    sections = signal.butter(2, band_hz, "bandpass", fs=motion.rate_hz, output="sos")
    every = max(1, int(motion.rate_hz / band_hz[1] / 16))
    rows = signal.sosfiltfilt(sections, signal.detrend(motion.data), padlen=0)[:, ::every]
    x = motion.times_s[::every] + motion.start_s - estimate.time.timestamp()
    window = _strongest(rows, x, band_hz)
    if (arrival_s := estimate.details.get("arrival_s")) is not None:
        window = slice(*np.searchsorted(x, [arrival_s - 40, arrival_s + 80]))
    rows = _scaled(rows[:, window])
    to_path = geometry.turned_axes((estimate.back_azimuth_deg or 0) + 180) @ _axes(estimate).T
    for axes, shown, colour in _panels(figure, estimate, rows, to_path @ rows):
        for place, row in enumerate(ROWS):
            axes.plot(x[window], shown[row] - place, color=colour)
        if arrival_s is not None:
            axes.axvline(arrival_s, color=MUTED, linestyle=":")
        names = ["Radial", "Transverse", "Vertical"] if colour == BLUE else list(ROWS.values())
        _label_rows(axes, names, f"Seconds after the origin, {band_hz[0]:.2g} to {band_hz[1]:.2g} Hz")


def _panels(figure: "Figure", estimate: Estimate, before: Matrix, after: Matrix) -> list[tuple[Any, Matrix, str]]:
    stages = [("Before rotation", before, ORANGE), ("After rotation", after, BLUE)][: 1 + estimate.accepted]
    shape = (len(stages), 1) if canvas.is_narrow(figure) else (1, len(stages))
    panels = []
    for axes, (title, rows, colour) in zip(figure.subplots(*shape, squeeze=False).flat, stages, strict=True):
        axes.set_title(title)
        panels.append((axes, rows, colour))
    return panels


def _sensor_label(colour: str) -> str:
    return "Sensor, rotated" if colour == BLUE else "Sensor, as recorded"


def _label_rows(axes: Any, names: list[str], x_label: str) -> None:
    axes.set_yticks([0, -1, -2], names, rotation=90, va="center", fontsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set(xlabel=x_label, ylim=(-2.65, 0.65), xmargin=0)


def _frequency_axis(axes: Any, dense: bool) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xscale="log", xlabel="Frequency (Hz)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if dense else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _strongest(rows: Matrix, times_s: Vector, band_hz: tuple[float, float]) -> slice:
    # The short periods of a wide band are what one sees.
    seen_hz = max(np.sqrt(np.prod(band_hz)), band_hz[1] / 4)
    count = max(2, int(np.searchsorted(times_s - times_s[0], _CYCLES / seen_hz)))
    if count >= len(times_s):
        return slice(None)
    energy = np.cumsum(np.nansum(rows**2, axis=0))
    first = int(np.argmax(energy[count:] - energy[:-count]))
    return slice(first, first + count)


def _scaled(rows: Matrix) -> Matrix:
    """Unlike instruments are made comparable by their power, which no rotation changes."""
    size = 6 * float(np.sqrt(np.mean(np.nansum(rows**2, axis=0)))) if rows.size else 0.0
    return rows / (size or 1)


def _axes(estimate: Estimate) -> Matrix:
    return np.array(estimate.axes) if estimate.axes else np.eye(3)


def _band_hz(estimate: Estimate) -> tuple[float, float]:
    if estimate.low_hz and estimate.high_hz:
        return estimate.low_hz, estimate.high_hz
    usual_hz = _RAYLEIGH_BAND_HZ if estimate.method == Method.RAYLEIGH else _USUAL_BAND_HZ
    low_hz, high_hz = estimate.settings.get("band_hz") or usual_hz
    return low_hz, high_hz


def _evidence(estimate: Estimate) -> "Evidence":
    from processing.methods.pairs.evidence import gather

    others = Record.objects.filter(sensor=estimate.reference_id, event=estimate.event_id)
    other = (others if estimate.event_id else others.filter(time=estimate.record.time)).first()
    if other is None:
        raise Undetermined("The reference's record is no longer there.")
    return gather(_motion(other), _motion(estimate.record), _axes(estimate), estimate.lag_s or 0, _band_hz(estimate))


def _motion(record: Record) -> Motion:
    from processing.pipeline.prepare import load_motion

    installation = sensor_epoch_of(record, sensor_epochs([record.sensor_id])[record.sensor_id])
    if installation is None:
        raise Undetermined("No epoch of the sensor covers this record.")
    try:
        return load_motion(record, installation)
    except OSError as error:
        raise Undetermined(f"The record's file cannot be read: {error.strerror}.") from error


# Each with its height in inches, on a wide screen and on a phone.
PLOTS = {"waveforms": (waveforms, 3.5, 7.0), "agreement": (agreement, 4.0, 4.6), "bands": (bands, 3.4, 3.8)}
