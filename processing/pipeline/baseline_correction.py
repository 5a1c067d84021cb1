"""Baseline correction of one accelerogram, with each step in the order of Toki and others. It needs no database."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from processing.intake.readers.accelerogram import Accelerogram
from processing.methods.accelerograms import paper_records, spectral_noise
from processing.methods.accelerograms.baseline_correction import Corrected, correct_baseline, correct_spectral
from processing.methods.accelerograms.paper_records import Digitised, Pendulum
from processing.methods.accelerograms.response_spectra import DAMPING, response_spectrum
from processing.methods.motion import Undetermined
from stations.geometry import Vector

METHODS = ("auto", "spectral", "baseline")
NOISE_RULES = (*spectral_noise.LEVEL_RULES, "displacement")


@dataclass(frozen=True)
class Settings:
    """What to do to an accelerogram. A step whose setting is None is left out."""

    method: str = "auto"  # spectral for an analogue record, and otherwise baseline
    unit_m_s2: float | None = None  # of values whose file names no unit
    fixed_line: Digitised | None = None  # in the record's own unit
    section_s: float | None = None
    pen_radius_mm: float | None = None
    pen_rest_mm: float = 0.0
    paper_mm_s: float = paper_records.PAPER_MM_S
    m_s2_per_mm: float = paper_records.M_S2_PER_MM
    start_up_s: float | None = None
    time_marks_s: Vector | None = None
    rate_hz: float | None = None
    pendulum: Pendulum | None = None  # in place of the one that the file names
    keep_pendulum: bool = False
    noise_rule: str = "minimum"
    noise_level_m_s2: float | None = None  # in place of a rule
    nearby: tuple[Vector, float] | None = None  # for the displacement rule: ground acceleration and its rate


@dataclass(frozen=True)
class CorrectedChannel:
    """One accelerogram after baseline correction, with what was done to it."""

    source: Accelerogram
    method: str
    uncorrected_m_s2: Vector  # on the same samples, before the drift was taken out
    result: Corrected
    start_s: float | None

    def summary(self, damping: float = DAMPING) -> dict[str, Any]:
        """Everything but the samples, as plain JSON values."""
        result = self.result
        spectrum = response_spectrum(result.acceleration_m_s2, result.rate_hz, damping=damping)
        return {
            "id": self.source.id,
            "method": self.method,
            "sample_rate_hz": result.rate_hz,
            "samples": result.acceleration_m_s2.size,
            "actions": list(result.actions),
            "noise_level_m_s2": result.noise_level_m_s2,
            "shifts": [
                {"kind": shift.kind, "time_s": round(shift.time_s, 3), "size": _rounded(shift.size)}
                for shift in result.shifts
            ],
            "trusted_period_s": result.trusted_period_s,
            "peak_acceleration_m_s2": _rounded(np.abs(result.acceleration_m_s2).max()),
            "peak_velocity_m_s": _rounded(np.abs(result.velocity_m_s).max()),
            "peak_displacement_m": _rounded(np.abs(result.displacement_m).max()),
            "response_spectrum": {
                "damping": damping,
                "periods_s": spectrum.periods_s.tolist(),
                "displacement_m": [*map(_rounded, spectrum.displacement_m)],
                "pseudo_velocity_m_s": [*map(_rounded, spectrum.pseudo_velocity_m_s)],
                "pseudo_acceleration_m_s2": [*map(_rounded, spectrum.pseudo_acceleration_m_s2)],
            },
        }


def correct(source: Accelerogram, settings: Settings = Settings()) -> CorrectedChannel:
    """Correct one accelerogram. Raises `Undetermined` where it cannot be corrected as asked."""
    if not source.is_acceleration:
        raise Undetermined("its metadata say that it is no accelerogram")
    if not np.isfinite(source.points.values).all():
        raise Undetermined("some of its samples are not numbers")
    actions = list(source.notes)
    unit_m_s2 = source.unit_m_s2 or settings.unit_m_s2
    if unit_m_s2 is None:
        actions.append("Took the values to be in m/s², since nothing names their unit.")
    elif settings.unit_m_s2 not in (None, unit_m_s2):
        actions.append("Used the unit that the file itself gives.")
    primary = _primary(source, unit_m_s2 or 1.0, settings, actions)
    values, rate_hz = primary.evenly_spaced(settings.rate_hz or source.rate_hz)
    if rate_hz != primary.rate_hz:
        actions.append(f"Resampled at {rate_hz:g} Hz.")
    if (pendulum := settings.pendulum or source.pendulum) and not settings.keep_pendulum:
        values = paper_records.undo_pendulum(values, rate_hz, pendulum)
        actions.append(f"Corrected for a pendulum of {pendulum.period_s:.3g} s with damping {pendulum.damping:g}.")
    method = settings.method if settings.method != "auto" else "spectral" if source.analogue else "baseline"
    if method == "baseline":
        result = correct_baseline(values, rate_hz)
    else:
        result = correct_spectral(values, rate_hz, _noise_level_m_s2(values, rate_hz, settings, actions))
    start_s = None if source.start_s is None else source.start_s + float(primary.points.times_s[0])
    return CorrectedChannel(source, method, values, replace(result, actions=(*actions, *result.actions)), start_s)


def _primary(source: Accelerogram, unit_m_s2: float, settings: Settings, actions: list[str]) -> Accelerogram:
    points = source.points
    if settings.fixed_line:
        points = paper_records.subtract_fixed_line(points, settings.fixed_line)
        actions.append("Subtracted the fixed line.")
    points = replace(points, values=points.values * unit_m_s2)
    if settings.section_s:
        points = paper_records.remove_section_zeros(points, settings.section_s)
        actions.append(f"Removed the zero line of each {settings.section_s:g} s section.")
    if settings.pen_radius_mm:
        scales = settings.paper_mm_s, settings.m_s2_per_mm
        points = paper_records.undo_pen_arc(points, settings.pen_radius_mm, settings.pen_rest_mm, *scales)
        actions.append(f"Undid the arc of a pen of {settings.pen_radius_mm:g} mm.")
    if settings.start_up_s:
        points = paper_records.undo_start_up(points, settings.start_up_s)
        actions.append(f"Undid the paper drive's start-up, with a time constant of {settings.start_up_s:g} s.")
    if settings.time_marks_s is not None:
        points = paper_records.apply_time_marks(points, settings.time_marks_s)
        actions.append(f"Rescaled time by {len(settings.time_marks_s)} time marks.")
    return replace(source, points=points, rate_hz=source.rate_hz if points.times_s is source.points.times_s else None)


def _noise_level_m_s2(values: Vector, rate_hz: float, settings: Settings, actions: list[str]) -> float:
    if settings.noise_level_m_s2 is not None:
        return settings.noise_level_m_s2
    actions.append(f"Set the noise level by the rule “{settings.noise_rule}”.")
    if settings.noise_rule != "displacement":
        return spectral_noise.LEVEL_RULES[settings.noise_rule](values, rate_hz)
    if settings.nearby is None:
        raise Undetermined("the displacement rule needs a nearby displacement record")
    return spectral_noise.fitted_level(values, rate_hz, *settings.nearby)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
