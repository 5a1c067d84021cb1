"""Plots of a record before and after its baseline correction."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from qc.pages.common.canvas import BLUE, GREEN, MUTED, ORANGE, RED, is_narrow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from processing.pipeline.baseline_correction import CorrectedChannel

_CM = 100


def draw_series(figure: "Figure", channels: Sequence["CorrectedChannel"]) -> None:
    """Draw each channel's corrected acceleration, velocity and displacement."""
    if is_narrow(figure):
        panels = figure.subplots(3 * len(channels), sharex=True).reshape(-1, 3)
    else:
        panels = figure.subplots(3, len(channels), sharex=True, squeeze=False).T
    for (first, second, third), channel in zip(panels, channels, strict=True):
        result, code = channel.result, channel.source.codes[-1]
        uncorrected_m_s = np.cumsum(channel.uncorrected_m_s2 - channel.uncorrected_m_s2.mean()) / result.rate_hz
        first.plot(result.times_s, _CM * result.acceleration_m_s2, color=BLUE, linewidth=0.5)
        second.plot(result.times_s, _CM * uncorrected_m_s, color=MUTED, linewidth=0.5)
        second.plot(result.times_s, _CM * result.velocity_m_s, color=BLUE, linewidth=0.5)
        third.plot(result.times_s, _CM * result.displacement_m, color=BLUE, linewidth=0.8)
        names = "acceleration (gal)", "velocity (cm/s)", "displacement (cm)"
        for axes, name in zip((first, second, third), names, strict=True):
            axes.set(title=f"{code} {name}", xlim=(0, result.times_s[-1]))
            for shift in result.shifts:
                axes.axvline(shift.time_s, color=ORANGE, linewidth=0.9, zorder=0)
    figure.supxlabel("Seconds into the record", color=MUTED, size=9)


def draw_spectra(figure: "Figure", channels: Sequence["CorrectedChannel"]) -> None:
    """Draw the response and Fourier spectra, before and after baseline correction."""
    from processing.methods.accelerograms.response_spectra import response_spectrum
    from processing.methods.accelerograms.spectral_noise import smoothed_spectrum

    response, fourier = figure.subplots(*((2, 1) if is_narrow(figure) else (1, 2)))
    for channel, colour in zip(channels, (BLUE, ORANGE, GREEN), strict=False):
        result = channel.result
        before = channel.uncorrected_m_s2 - channel.uncorrected_m_s2.mean()
        for record, style, label in ((before, ":", None), (result.acceleration_m_s2, "-", channel.source.codes[-1])):
            spectrum = response_spectrum(record, result.rate_hz)
            response.loglog(spectrum.periods_s, _CM * spectrum.displacement_m, style, color=colour, label=label)
            frequencies_hz, amplitudes = smoothed_spectrum(record, result.rate_hz)
            few = np.unique(np.geomspace(1, frequencies_hz.size, 300).astype(int)) - 1
            fourier.loglog(frequencies_hz[few], _CM * amplitudes[few], style, color=colour)
        if result.noise_level_m_s2:
            ends_hz = np.array([frequencies_hz[0], 1.0])
            fourier.plot(ends_hz, _CM * result.noise_level_m_s2 / (2 * np.pi * ends_hz), "--", color=colour, lw=0.8)
    trusted_s = min(channel.result.trusted_period_s or 0 for channel in channels)
    shortest_s, longest_s = spectrum.periods_s[[0, -1]]
    response.axvspan(max(trusted_s, shortest_s), longest_s, color=RED, alpha=0.1, linewidth=0, label="Not trusted")
    response.set(title="Displacement response, 5% damping (cm)", xlabel="Period (s)", xlim=(shortest_s, longest_s))
    fourier.set(title="Smoothed Fourier amplitude (gal·s)", xlabel="Frequency (Hz)")
    fourier.set_ylim(bottom=max(fourier.get_ylim()[0], 1e-5 * fourier.dataLim.y1), top=2 * fourier.dataLim.y1)
    for axis in (response.xaxis, response.yaxis, fourier.xaxis, fourier.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    response.legend(loc="upper left")


# By name: the drawing, and its height in inches on a desktop and on a phone.
PLOTS: dict[str, tuple[Callable[["Figure", Sequence["CorrectedChannel"]], None], float, float]] = {
    "series": (draw_series, 5.4, 11.0),
    "spectra": (draw_spectra, 3.9, 6.6),
}
