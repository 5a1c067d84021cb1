"""Baseline correction of an accelerogram by either method, with its velocity, displacement and longest good period.

`correct_spectral` follows Toki and others (see `spectral_noise`), and `correct_baseline` fits steps and ramps (see
`baseline`).
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from processing.methods.accelerograms import spectral_noise
from processing.methods.accelerograms.baseline import Baseline, Shift, fit_baseline
from processing.methods.accelerograms.response_spectra import PERIODS_S, response_spectrum
from processing.methods.motion import Undetermined
from stations.geometry import Vector

GAL_M_S2 = 0.01
MIN_SAMPLES = 64
# As far as Toki and others checked their method against displacement meters.
SPECTRAL_LIMIT_S = 10.0
# A record must hold a few cycles of a period to say anything of it.
_MIN_CYCLES = 3
# A period is trusted while what a shift leaves unknown is less than this share of its displacement response.
_TOLERANCE, _TOLERANCE_DAMPING = 0.15, 0.02
# A filter with its corner this far out takes under 2% off the longest period that is trusted.
_CORNER_BEYOND_TRUST = 2.0
# A shift whose time is less sure than this can leave any permanent displacement.
_VAGUE_S = 1.0


@dataclass(frozen=True)
class Corrected:
    """An accelerogram after baseline correction, with its integrals and what was done to it."""

    acceleration_m_s2: Vector
    velocity_m_s: Vector
    displacement_m: Vector
    rate_hz: float
    trusted_period_s: float | None  # the longest; None where no period can be trusted
    actions: tuple[str, ...]  # what was done, for a person to read
    noise_level_m_s2: float | None = None
    shifts: tuple[Shift, ...] = ()

    @property
    def times_s(self) -> Vector:
        """The time of each sample, from the first."""
        return np.arange(self.acceleration_m_s2.size) / self.rate_hz


def correct_spectral(acceleration_m_s2: Vector, rate_hz: float, noise_level_m_s2: float | None = None) -> Corrected:
    """Correct an analogue record by subtracting noise whose Fourier amplitude is A/ω.

    This also takes long periods off a clean record, so do not apply it to digital records as a matter of course.

    Args:
        acceleration_m_s2: Evenly spaced samples.
        rate_hz: The sample rate.
        noise_level_m_s2: The level A. By default it comes from the paper's minimum rule,
            `spectral_noise.minimum_level`.

    Raises:
        Undetermined: The record has fewer than 64 samples, is constant, or holds values that are not numbers.
    """
    _require_record(acceleration_m_s2)
    level = spectral_noise.minimum_level(acceleration_m_s2, rate_hz) if noise_level_m_s2 is None else noise_level_m_s2
    corrected = spectral_noise.subtract_noise(acceleration_m_s2, rate_hz, level)
    clear_s = spectral_noise.longest_clear_period_s(acceleration_m_s2, rate_hz, level)
    trusted_s = _shortest(clear_s, SPECTRAL_LIMIT_S, corrected.size / rate_hz / _MIN_CYCLES)
    # A triggered record starts in motion, and this is the start from which the ground goes nowhere.
    start_m_s = -float(_integral(corrected, rate_hz).mean())
    action = f"Subtracted noise of Fourier amplitude A/ω, with A = {level / GAL_M_S2:.3g} gal."
    return replace(_integrated(corrected, rate_hz, start_m_s, trusted_s, [action]), noise_level_m_s2=level)


def correct_baseline(acceleration_m_s2: Vector, rate_hz: float) -> Corrected:
    """Correct a digital record by subtracting the steps and ramps that its velocity shows.

    A clean record loses only its constant offset.

    Args:
        acceleration_m_s2: Evenly spaced samples.
        rate_hz: The sample rate.

    Raises:
        Undetermined: The record has fewer than 64 samples, is constant, or holds values that are not numbers.
    """
    _require_record(acceleration_m_s2)
    baseline = fit_baseline(acceleration_m_s2, rate_hz)
    corrected = acceleration_m_s2 - baseline.line_m_s2
    clear_s = spectral_noise.longest_clear_period_s(
        corrected, rate_hz, spectral_noise.minimum_level(corrected, rate_hz)
    )
    certain_s = _longest_certain_period_s(corrected, rate_hz, baseline)
    actions = [f"Subtracted an offset of {baseline.offset_m_s2 / GAL_M_S2:.3g} gal."]
    for shift in baseline.shifts:
        unit = "gal at" if shift.kind == "step" else "gal/s from"
        actions.append(f"Subtracted a {shift.kind} of {shift.size / GAL_M_S2:.3g} {unit} {shift.time_s:.2f} s.")
    if not baseline.shifts:
        actions.append("Found no step or ramp.")
    trusted_s = _shortest(clear_s, certain_s, corrected.size / rate_hz / _MIN_CYCLES)
    vague = any(shift.hidden_s > _VAGUE_S for shift in baseline.shifts)
    result = _integrated(corrected, rate_hz, baseline.initial_velocity_m_s, trusted_s, actions, vague)
    return replace(result, shifts=baseline.shifts)


def _integrated(
    acceleration: Vector,
    rate_hz: float,
    start_m_s: float,
    trusted_s: float | None,
    actions: list[str],
    vague: bool = False,
) -> Corrected:
    """Integrate to velocity and displacement, keeping any permanent displacement.

    If the integrals run away, or a shift's time is `vague`, they are high-pass filtered instead.
    """
    velocity = start_m_s + _integral(acceleration, rate_hz)
    displacement = _integral(velocity, rate_hz)
    corner_s = max(_CORNER_BEYOND_TRUST * (trusted_s or SPECTRAL_LIMIT_S), 4 / rate_hz)
    sections = scipy.signal.butter(3, 1 / corner_s, "highpass", fs=rate_hz, output="sos")
    reach = min(round(3 * corner_s * rate_hz), acceleration.size - 1)
    steady_m_s, steady_m = scipy.signal.sosfiltfilt(sections, np.array([velocity, displacement]), padlen=reach)
    # The ground keeps a permanent displacement, but does not go on moving in the last third of a record.
    wander_m = np.ptp((displacement - steady_m)[-(acceleration.size // 3) :])
    if vague or wander_m > np.abs(steady_m).max():
        velocity, displacement = steady_m_s, steady_m
        actions = [
            *actions,
            f"Left periods above {corner_s:.3g} s out of velocity and displacement, as they may be drift.",
        ]
    return Corrected(acceleration, velocity, displacement, rate_hz, trusted_s, tuple(actions))


def _longest_certain_period_s(corrected: Vector, rate_hz: float, baseline: Baseline) -> float | None:
    """The longest period whose response does not depend on how exactly a shift came about during the shaking."""
    if not baseline.doubt_m_s2.any():
        return float(PERIODS_S[-1])
    periods_s = PERIODS_S[PERIODS_S >= 0.2]
    doubt_m, response_m = (
        response_spectrum(record, rate_hz, periods_s, _TOLERANCE_DAMPING).displacement_m
        for record in (baseline.doubt_m_s2, corrected)
    )
    certain = periods_s[np.logical_and.accumulate(doubt_m < _TOLERANCE * response_m)]
    return float(certain[-1]) if certain.size else None


def _shortest(*periods_s: float | None) -> float | None:
    known = [period_s for period_s in periods_s if period_s is not None]
    return float(f"{min(known):.3g}") if len(known) == len(periods_s) else None


def _require_record(acceleration: Vector) -> None:
    if acceleration.size < MIN_SAMPLES:
        raise Undetermined(f"it has {acceleration.size} samples, and a correction needs {MIN_SAMPLES}")
    if not np.isfinite(acceleration).all():
        raise Undetermined("some of its samples are not numbers")
    if not np.ptp(acceleration):
        raise Undetermined("it never changes its value")


def _integral(values: Vector, rate_hz: float) -> Vector:
    return np.asarray(scipy.integrate.cumulative_trapezoid(values, dx=1 / rate_hz, initial=0))
