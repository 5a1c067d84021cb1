"""The plots that show a faulty channel and a wrong clock."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from django.urls import reverse

from processing.methods.motion import Undetermined
from processing.models import Record, TravelTime
from processing.pipeline.array_records import positions_m
from qc.pages.common import canvas
from qc.pages.common.canvas import BLUE, INK, MUTED, RED
from qc.pages.estimates import traces
from qc.pages.estimates.comparison_plots import label_lanes
from qc.pages.estimates.traces import LoadedRecord
from stations import geometry
from stations.geometry import Axis, Matrix, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEIGHBOURS = 3
# Long enough for a glitch or a dropout to show beside the earthquake.
_CYCLES = 30


def beside_neighbours(figure: "Figure", record: Record, letters: Sequence[str]) -> None:
    """Draw each suspect channel above what the nearest sensors recorded along the same direction, all to one scale.

    A sensor with no neighbour is drawn beside its own other channels. `letters` are the suspect components.
    """
    sensor = traces.load(record)
    neighbours = list(_neighbours(record))
    used = record.estimates.filter(accepted=True, reference__isnull=False).order_by("ci95_deg").first()
    band_hz = traces.band_of(used) if used else traces.USUAL_BAND_HZ
    high_hz = min(band_hz[1], *(0.4 * one.motion.rate_hz for one in (sensor, *neighbours)))
    band_hz = min(band_hz[0], high_hz / 4), high_hz
    filtered = [traces.band_passed(one.motion, band_hz) for one in (sensor, *neighbours)]
    times_s, rows = filtered[1 if neighbours else 0]
    first_s, last_s = times_s[traces.strongest(rows, times_s, band_hz, _CYCLES)][[0, -1]]
    suspects = [code for code in sensor.channels if code[-1] in letters] or list(sensor.channels)
    comparable = all(one.motion.calibrated for one in (sensor, *neighbours))

    def trace(number: int, loaded: LoadedRecord, direction: Vector) -> tuple[Vector, Vector]:
        times_s, rows = filtered[number]
        shown = (first_s <= times_s) & (times_s <= last_s)
        return times_s[shown] - record.time.timestamp(), traces.along(direction, rows[:, shown], loaded.motion.usable)

    shape = (len(suspects), 1) if canvas.is_narrow(figure) else (1, len(suspects))
    for axes, code in zip(figure.subplots(*shape, squeeze=False).flat, suspects, strict=True):
        pointing = sensor.channels[code] @ _best_axes(sensor)
        lanes = {f"{record.sensor.location or '--'}.{code}": trace(0, sensor, sensor.channels[code])}
        for number, other in enumerate(neighbours, 1):
            direction = _best_axes(other) @ pointing
            lanes[_name(other, direction, record)] = trace(number, other, direction)
        if not neighbours:
            lanes |= {name: trace(0, sensor, one) for name, one in sensor.channels.items() if name != code}
        sizes = [traces.rms(values) for _, values in lanes.values()]
        usual = float(np.median([size for size in sizes[1:] if size] or [sizes[0] or 1]))
        peak = max(np.abs(np.nan_to_num(values)).max(initial=0) for _, values in lanes.values()) or 1
        for place, ((x, values), size) in enumerate(zip(lanes.values(), sizes, strict=True)):
            scale = 1.9 * peak if comparable else 8 * (size or 1)
            axes.plot(x, values / scale - place, color=BLUE if place else RED, linewidth=0.9)
            note = "no usable samples" if not size else f"RMS ×{size / usual:.2g}" if comparable else ""
            axes.text(1, 0.3 - place, note, transform=axes.get_yaxis_transform(), ha="right", color=MUTED, fontsize=8)
        since = "the origin" if record.event_id else "midnight"
        label_lanes(axes, list(lanes), f"Seconds after {since}, {band_hz[0]:.2g} to {band_hz[1]:.2g} Hz")
        axes.set_title(f"{code}, {'all to one scale' if comparable else 'each to its own scale (no response)'}")


def clock_over_time(figure: "Figure", rows: Sequence[TravelTime], limit_s: float) -> None:
    """Draw a sensor's clock error in each event, with the band inside which no flag is raised."""
    if len(rows) < 2:
        raise Undetermined("The clock was measured in fewer than two events.")
    axes: Any = figure.subplots()
    axes.axhspan(-limit_s, limit_s, color=MUTED, alpha=0.14, linewidth=0, label=f"Within ±{limit_s:g} s")
    axes.axhline(0, color=INK, linewidth=0.8)
    links = []
    for is_out, colour, label in ((False, BLUE, "In time"), (True, RED, "Out of time")):
        if chosen := [row for row in rows if (abs(row.clock_error_s or 0) > limit_s) == is_out]:
            x, y = [row.time for row in chosen], [row.clock_error_s or 0.0 for row in chosen]
            axes.plot(x, y, "o", color=colour, markersize=4.5, label=label)
            for row, error_s in zip(chosen, y, strict=True):
                address = reverse("analyses:travel_times", args=[row.sensor.array_id, row.event_id])
                links.append((row.time, error_s, f"{address}?top={row.reference_id}", f"{row.event}: {error_s:+.3f} s"))
    canvas.link_points(axes, links)
    axes.set(ylabel="Clock error (s), + is late", ymargin=0.15)
    canvas.legend(figure, axes)


def _neighbours(record: Record) -> Iterator[LoadedRecord]:
    """The nearest sensors of the array whose records of the same event can be read."""
    together = Record.objects.filter(sensor__array=record.sensor.array_id, time=record.time, event=record.event_id)
    others = list(together.exclude(pk=record.pk).select_related("sensor__station").order_by("sensor__code"))
    here, *places = positions_m([one.sensor.at(record.time) for one in (record, *others)])
    found = 0
    for other, _ in sorted(zip(others, places, strict=True), key=lambda one: math.dist(here, one[1])):
        with suppress(Undetermined):
            yield traces.load(other)
            found += 1
        if found == _NEIGHBOURS:
            return


def _best_axes(loaded: LoadedRecord) -> Matrix:
    """A sensor's own axes as they were estimated for that time, or else as they were published."""
    solution = loaded.record.sensor.solutions.filter(start__lte=loaded.record.end).last()
    estimated = {
        letter: Axis(one["azimuth"], one["dip"]) for letter, one in (solution.axes if solution else {}).items()
    }
    candidates = [loaded.epoch.own_axes(estimated) if estimated else None, loaded.published_axes]
    relative = geometry.turned_axes((solution.relative_azimuth_deg if solution else None) or 0)
    return next((axes for axes in candidates if axes is not None), relative)


def _name(other: LoadedRecord, direction: Vector, beside: Record) -> str:
    """Such as D2.HNE, or D2.?N rotated where no one channel of the neighbour points that way."""
    sensor = other.record.sensor
    code = next((code for code, one in other.channels.items() if one @ direction > 0.98), None)
    station = "" if sensor.station_id == beside.sensor.station_id else f"{sensor.station.code}."
    return f"{station}{sensor.location or '--'}.{code or f'?{sensor.instrument} rotated'}"
