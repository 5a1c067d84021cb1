"""The figure of `orient`, put together from the plots of the review site."""

import pickle
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.ticker import FixedFormatter, FuncFormatter

from northmark.scripting.figure import EvidenceFigure
from processing.methods.motion import Undetermined
from qc.pages.common import azimuth_plots, canvas
from qc.pages.estimates import plots
from qc.pages.estimates.views import telling_estimate
from qc.reports import report, terminal, unanswered
from qc.reports.patterns import matches
from qc.reports.sensor_status import sensor_statuses
from stations.errors import Refused
from stations.models import Sensor

# More sensors' waveforms than this make a figure that is too long to read.
_MOST_IN_DETAIL = 3
_MOST_IN_SUMMARY = 40
_TITLE_IN = 0.45


@dataclass(frozen=True)
class _Panel:
    title: str
    height_in: float
    draw: Callable[[Any], None]
    subtitle: str = ""


def pickle_figure(path: Path, sensor: str | None) -> None:
    """Draw the evidence for the sensors that a pattern names, or for those that most need a look, and pickle it."""
    reasons = unanswered.reasons(Sensor.objects.all())
    entries = terminal.with_evidence(report.entries(), reasons)
    if sensor and not (entries := [entry for entry in entries if matches(entry["id"], sensor)]):
        raise Refused(f"No sensor with records matches {sensor!r}.")
    ranked = sorted(entries, key=_interest, reverse=True)
    summarised = sorted(ranked[:_MOST_IN_SUMMARY], key=lambda entry: (entry["id"], entry["start"] or ""))
    title = "All sensors" if len(summarised) == len(entries) else f"{len(summarised)} of {len(entries)} sensors"
    panels = [_Panel(sensor or title, 0.9 + 0.25 * len(summarised), partial(_summary, entries=summarised))]
    flagged = [entry for entry in ranked if entry["flags"]]
    detailed = [ranked[0]] if not sensor and ranked and not flagged else ranked if sensor else flagged
    for entry in detailed[:_MOST_IN_DETAIL]:
        panels += _evidence(entry, reasons, with_bands=bool(sensor))
    with canvas.styled():
        heights_in = [panel.height_in + _TITLE_IN for panel in panels]
        figure = EvidenceFigure(figsize=(canvas.WIDE_IN, sum(heights_in)), layout="constrained", facecolor="white")
        parts = figure.subfigures(len(panels), squeeze=False, height_ratios=heights_in).flat
        for part, panel in zip(parts, panels, strict=True):
            _draw(part, panel)
        _fix_tick_labels(figure)
    path.write_bytes(pickle.dumps(figure))


def _interest(entry: terminal.Entry) -> tuple[Any, ...]:
    """Flagged sensors rank first, then those that were measured and differ most from what is published."""
    turn_deg = entry["misorientation_deg"] if entry["misorientation_deg"] is not None else entry["relative_azimuth_deg"]
    return bool(entry["flags"]), entry["events_used"] > 0, entry["id"] != entry["reference"], abs(turn_deg or 0)


def _evidence(entry: terminal.Entry, reasons: dict[str, str], with_bands: bool) -> Iterator[_Panel]:
    (status,) = sensor_statuses(Sensor.objects.filter(code=entry["id"]).select_related("station__network"))
    starts = [period.solution.start.strftime("%Y-%m-%dT%H:%M:%SZ") for period in status.periods]
    period = status.periods[starts.index(entry["start"])] if entry["start"] in starts else status.now
    findings = [flag["summary"] for flag in entry["flags"]] or [terminal.why_no_azimuth(entry, reasons)]
    label = f"{entry['id']}{' (simulated)' if entry['simulated'] else ''}"
    title = f"{label}: {' '.join(findings)}".removesuffix(": ")
    if estimate := telling_estimate(status.sensor, period.solution):
        draw, height_in, _ = plots.PLOTS["waveforms"]
        record = f"{estimate.event or f'Noise of {estimate.time:%Y-%m-%d}'}, {estimate.get_method_display()}"
        yield _Panel(title, height_in, subtitle=f"Shown: {record}", draw=partial(draw, estimate=estimate))
        if with_bands and plots.banded(estimate):
            draw, height_in, _ = plots.PLOTS["bands"]
            yield _Panel(f"{label}: the angle in each frequency band", height_in, partial(draw, estimate=estimate))
    else:
        yield _Panel(title, 0.3, lambda figure: None)
    if entry["events_used"] > 1:
        yield _Panel(f"{label}: every event", 3.9, lambda figure: azimuth_plots.over_time(figure, status))


def _summary(figure: Any, entries: Sequence[terminal.Entry]) -> None:
    """One row for each sensor: its estimate less its published azimuth, or else its angle from the reference."""
    if not entries:
        raise Undetermined("No sensor has records.")
    is_absolute = any(entry["misorientation_deg"] is not None for entry in entries)
    axes = figure.subplots()
    axes.axvline(0, color=canvas.INK, linewidth=0.8)
    reach_deg = 6.0
    for row, entry in enumerate(entries):
        turn_deg, ci95_deg = entry["misorientation_deg" if is_absolute else "relative_azimuth_deg"], entry["ci95_deg"]
        colour = canvas.RED if entry["flags"] else canvas.BLUE if turn_deg is not None else canvas.MUTED
        if turn_deg is None:
            text = "no answer" if entry["azimuth_deg"] is None else f"azimuth {entry['azimuth_deg']:.1f}°"
        else:
            axes.errorbar(turn_deg, row, xerr=ci95_deg, fmt="o", color=colour, markersize=5)
            reach_deg = max(reach_deg, 1.1 * (abs(turn_deg) + (ci95_deg or 0)))
            text = f"{round(turn_deg, 1) + 0.0:+.1f}°".replace("-", "−") + (f" ±{ci95_deg:.1f}°" if ci95_deg else "")
            text += (
                " (assumed: this is the reference)" if ci95_deg is None and entry["id"] == entry["reference"] else ""
            )
        text = ", ".join([text, *(flag["kind"].replace("_", " ") for flag in entry["flags"])])
        axes.annotate(text, (1.01, row), xycoords=("axes fraction", "data"), va="center", color=colour)
    axes.set_yticks(range(len(entries)), [entry["id"] for entry in entries])
    what = "Estimated minus published azimuth" if is_absolute else "Azimuth from the reference"
    axes.set(xlabel=f"{what}, clockwise (°), with its 95% interval", xlim=(-reach_deg, reach_deg))
    axes.set_ylim(len(entries) - 0.4, -0.6)


def _draw(part: Any, panel: _Panel) -> None:
    # The site's plots put their legend at the top of their figure, so the title gets a strip of its own.
    strip, plot = part.subfigures(2, height_ratios=[_TITLE_IN, panel.height_in])
    title = textwrap.shorten(panel.title, 135, placeholder=" …")
    strip.text(0.005, 0.45 if panel.subtitle else 0.1, title, weight="bold")
    strip.text(0.005, 0.05, panel.subtitle, color=canvas.MUTED)
    try:
        panel.draw(plot)
    except Undetermined as refusal:
        plot.clear()
        plot.text(0.5, 0.5, textwrap.fill(str(refusal), 140), ha="center", va="center", color=canvas.MUTED)


def _fix_tick_labels(figure: EvidenceFigure) -> None:
    """Replace the site's formatting functions by their labels, since the caller's process cannot import them."""
    figure.draw_without_rendering()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(formatter := axis.get_major_formatter(), FuncFormatter):
            low, high = sorted(axis.get_view_interval())
            ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
            axis.set_ticks(ticks)
            axis.set_major_formatter(FixedFormatter(formatter.format_ticks(ticks)))
