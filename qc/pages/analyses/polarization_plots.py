"""Plots of one record's polarization, for its page and for the command."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.methods.motion import Motion
from processing.methods.polarization import ellipsoids
from qc.pages.common.canvas import BLUE, GREEN, INK, MUTED, ORANGE, WIDE_IN, is_narrow
from stations import geometry

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

    Canvas = Figure | SubFigure

_RANKS = (("Major", BLUE), ("Middle", ORANGE), ("Minor", GREEN))
_MOST_WINDOWS = 240
# The plots show the span that holds this part of the record's energy, with a little before it.
_SHOWN_ENERGY, _LEAD_S = (0.0005, 0.97), 3.0
_STRONG_ENERGY = (0.02, 0.9)
# An oblique view, in which north recedes to the upper right.
_VIEW = np.array([[1.0, 0.5, 0.0], [0.0, 0.5, 1.0]])


@dataclass(frozen=True)
class View:
    """A record turned to east, north and up, with the window length and the bearing to analyse it by."""

    motion: Motion
    window_s: float
    bearing_deg: float | None = None  # of a structure; the directional filter otherwise follows the major axis

    @cached_property
    def shown(self) -> Motion:
        """The motion to draw: in gal if the response is known, and otherwise as recorded."""
        data = self.motion.data - self.motion.data.mean(axis=1, keepdims=True)
        return replace(self.motion, data=data * (100 if self.motion.calibrated else 1), start_s=0.0)

    @property
    def unit(self) -> str:
        return "gal" if self.motion.calibrated else "as recorded"

    @cached_property
    def axis(self) -> ellipsoids.MajorAxis:
        return ellipsoids.major_axis(self.shown, self.window_s)

    def span_s(self, shares: tuple[float, float] = _SHOWN_ENERGY, lead_s: float = _LEAD_S) -> tuple[float, float]:
        """The seconds to show: those between two shares of the record's energy, and a little before."""
        ellipsoids.window_samples(self.motion, self.window_s)
        energy = np.cumsum(np.square(self.shown.data).sum(axis=0))
        first_s, last_s = np.searchsorted(energy, energy[-1] * np.array(shares)) / self.motion.rate_hz
        first_s = max(min(first_s - lead_s, self.motion.duration_s - 8 * self.window_s), 0.0)
        return first_s, min(max(last_s, first_s + 8 * self.window_s), self.motion.duration_s)


def draw_major_axis(figure: "Canvas", view: View) -> None:
    """Draw the three components, and the motion along the major axis of the strongest window."""
    east, north, up = view.shown.data
    waves = {"North": north, "East": east, "Up": up, "Along the major axis": view.axis.wave}
    waves["Along its azimuth, level"] = view.axis.horizontal_wave
    for axes in _waves(figure, view, waves, [INK] * 3 + [BLUE] * 2):
        axes.axvline(view.axis.time_s, color=ORANGE, linewidth=0.8, zorder=0)


def draw_axes(figure: "Canvas", view: View) -> None:
    """Draw the size, direction and rectilinearity of the particle motion against time."""
    first_s, last_s = view.span_s()
    part = view.shown.between(first_s, last_s)
    found = ellipsoids.moving_ellipsoids(part, view.window_s, max(view.window_s / 2, part.duration_s / _MOST_WINDOWS))
    times_s, linear = part.start_s + found.times_s, ellipsoids.rectilinearities(found.eigenvalues)
    size, azimuth, incidence, shape = figure.subplots(4, sharex=True)
    for rank, (name, colour) in enumerate(_RANKS):
        dots: dict[str, Any] = {"color": colour, "markersize": 4 if rank == 0 else 2, "zorder": 5 - rank}
        size.plot(times_s, np.sqrt(found.eigenvalues[:, rank]), color=colour, label=name)
        azimuth.plot(times_s, found.azimuths_deg[:, rank] % 180, ".", **dots)
        incidence.plot(times_s, found.incidences_deg[:, rank], ".", **dots)
        shape.plot(times_s, linear[:, rank], color=(MUTED, BLUE, ORANGE)[rank], linewidth=0.9, label=f"F{rank + 1}")
    if view.bearing_deg is not None:
        azimuth.axhline(view.bearing_deg % 180, color=INK, linestyle="--", linewidth=1)
    size.set(title=f"√λ ({view.unit})", xlim=(first_s, last_s))
    azimuth.set(title="Azimuth (°), either end", yticks=range(0, 181, 45))
    incidence.set(title="Incidence (°)", yticks=range(0, 91, 30))
    shape.set(title="Rectilinearity", ylim=(0, 1.02), xlabel="Seconds into the record")
    for axes in (size, shape):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=3, columnspacing=0.8, handlelength=1)


def draw_filters(figure: "Canvas", view: View) -> None:
    """Draw the record through the directional filters and the REMODE filter."""
    from processing.methods.polarization.filters import directional_filter, remode

    radial_deg = view.bearing_deg
    if radial_deg is None:
        radial_deg = ellipsoids.azimuth_and_incidence(view.axis.direction)[0]
    along, across, up = directional_filter(view.shown, radial_deg, view.window_s)
    parted = remode(view.shown, view.window_s)
    along_deg, across_deg = (geometry.wrap_azimuth(radial_deg + turn_deg, 1) for turn_deg in (0, 90))
    waves = {f"Radial, {along_deg}°": along, f"Transverse, {across_deg}°": across, "Vertical": up}
    _waves(figure, view, waves | {"REMODE P": parted.p_wave, "REMODE SV": parted.sv_wave}, [BLUE] * 3 + [GREEN] * 2)


def draw_orbits(figure: "Canvas", view: View) -> None:
    """Draw particle motion by band and time. Each band has its own scale, or the weak ones would be dots."""
    from processing.methods.polarization.filters import ORBIT_BANDS_HZ, orbit_spectrum

    narrow, rate_hz = is_narrow(figure.figure), view.motion.rate_hz
    # A slow record has its own, lower octaves.
    lowered = 2 ** min(0, np.floor(np.log2(rate_hz / 2.5 / ORBIT_BANDS_HZ[-1])))
    bands_hz = tuple(lowered * band_hz for band_hz in ORBIT_BANDS_HZ)
    edges_s = np.linspace(*view.span_s(_STRONG_ENERGY, 0.0), 7)
    edges = np.round(edges_s * rate_hz).astype(int)
    orbits = orbit_spectrum(view.shown, bands_hz)
    planes = (("North against east", (0, 1)), ("Up against north", (1, 2)), ("Up against east", (0, 2)))
    for axes, (title, rows) in zip(figure.subplots(*((3, 1) if narrow else (1, 3))), planes, strict=True):
        for band, orbit in enumerate(orbits):
            scale = 0.48 / (np.abs(orbit[:, edges[0] : edges[-1]]).max() or 1.0)
            for cell in range(edges.size - 1):
                across, up = scale * orbit[list(rows), edges[cell] : edges[cell + 1]]
                axes.plot(cell + 0.5 + across, band + up, color=BLUE, linewidth=0.5)
        axes.set_xticks(range(edges.size), [f"{edge_s:.{int(np.ptp(edges_s) < 12)}f}" for edge_s in edges_s])
        axes.set_yticks(range(len(bands_hz)), [f"{band_hz:.2g}" for band_hz in bands_hz])
        axes.set(title=title, xlabel="Seconds into the record", ylabel="Hz", aspect="equal")
        axes.set(xlim=(0, edges.size - 1), ylim=(-0.5, len(bands_hz) - 0.5))


def draw_ellipsoids(figure: "Canvas", view: View) -> None:
    """Draw the ellipsoid of motion at successive times, each as three principal ellipses, all to one scale."""
    columns, rows = (4, 6) if is_narrow(figure.figure) else (12, 2)
    part = view.shown.between(*view.span_s(_STRONG_ENERGY, 0.0))
    found = ellipsoids.moving_ellipsoids(part, view.window_s)
    # The strongest window of each stretch stands for it.
    stretches = np.array_split(np.arange(found.times_s.size), min(columns * rows, found.times_s.size))
    chosen = [stretch[np.argmax(found.eigenvalues[stretch, 0])] for stretch in stretches]
    radii = 0.44 * np.sqrt(found.eigenvalues / (found.eigenvalues.max() or 1.0))
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 37))
    axes = figure.subplots()
    for place, window in enumerate(chosen):
        centre = np.array([[place % columns], [-1.2 * (place // columns)]])
        half_axes = _VIEW @ (found.axes[window].T * radii[window])
        for pair in ([0, 1], [0, 2], [1, 2]):
            axes.plot(*(centre + half_axes[:, pair] @ [circle.real, circle.imag]), color=BLUE, linewidth=0.7)
        axes.plot(*(centre + half_axes[:, :1] * [-1, 1]), color=ORANGE)
        label = f"{part.start_s + found.times_s[window]:.1f} s"
        axes.text(centre[0, 0], centre[1, 0] - 0.56, label, ha="center", color=MUTED, size=8)
    for name, (across, up) in zip("ENU", 0.3 * _VIEW.T, strict=True):
        axes.plot([-1, across - 1], [-0.1, up - 0.1], color=MUTED, linewidth=0.8)
        axes.text(1.3 * across - 1, 1.3 * up - 0.1, name, ha="center", va="center", color=MUTED, size=8)
    axes.set(aspect="equal", xlim=(-1.2, columns - 0.5), ylim=(0.5 - 1.2 * rows, 0.5))
    axes.set_axis_off()


# By name: the drawing, and its height in inches on a desktop and on a phone.
PLOTS: dict[str, tuple[Callable[["Canvas", View], None], float, float]] = {
    "major-axis": (draw_major_axis, 5.4, 5.4),
    "axes": (draw_axes, 6.2, 6.2),
    "filters": (draw_filters, 5.4, 5.4),
    "orbits": (draw_orbits, 3.9, 11.0),
    "ellipsoids": (draw_ellipsoids, 2.3, 6.0),
}


def save_sheet(path: Path, view: View, title: str) -> None:
    """Write every plot on one page, in the format of the path's extension."""
    from matplotlib.figure import Figure

    heights_in = [height_in for _, height_in, _ in PLOTS.values()]
    figure = Figure(figsize=(WIDE_IN, 1.1 * sum(heights_in)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    parts: Any = figure.subfigures(len(PLOTS), height_ratios=heights_in)
    for part, (draw, *_) in zip(parts, PLOTS.values(), strict=True):
        draw(part, view)
    figure.savefig(path)


def _waves(figure: "Canvas", view: View, waves: dict[str, np.ndarray], colours: list[str]) -> Any:
    first_s, last_s = view.span_s()
    times_s = view.shown.times_s
    inside = (times_s >= first_s) & (times_s <= last_s)
    panels = figure.subplots(len(waves), sharex=True, sharey=True)
    for axes, (name, wave), colour in zip(panels, waves.items(), colours, strict=True):
        axes.plot(times_s[inside], wave[inside], color=colour, linewidth=0.6)
        axes.set(title=f"{name}: peak {np.abs(wave).max():.4g} {view.unit}", xlim=(first_s, last_s))
    panels[-1].set_xlabel("Seconds into the record")
    return panels
