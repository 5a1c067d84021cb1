import eqsig.sdof
import numpy as np
import pytest
from scipy import signal

from processing.methods.accelerograms import paper_records, spectral_noise
from processing.methods.accelerograms.baseline_correction import correct_baseline, correct_spectral
from processing.methods.accelerograms.paper_records import Digitised
from processing.methods.accelerograms.response_spectra import PERIODS_S, response_spectrum
from processing.methods.motion import Undetermined
from tests.sites import delaney_motions

RATE_HZ = 100.0
TIMES_S = np.arange(12000) / RATE_HZ
LONG_PERIODS_S = np.geomspace(1, 10, 12)


def shaking(seed=0):
    """About 100 gal around 35 s, with nothing at long periods."""
    sections = signal.butter(6, (0.5, 8), "bandpass", fs=RATE_HZ, output="sos")
    burst = np.random.default_rng(seed).normal(size=TIMES_S.size) * np.exp(-(((TIMES_S - 35) / 8) ** 2))
    return signal.sosfiltfilt(sections, burst)


def drift(level_m_s2, seed=0):
    omega = 2 * np.pi * np.fft.rfftfreq(TIMES_S.size, 1 / RATE_HZ)[1:]
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(omega.size))
    return np.fft.irfft(np.append(0, level_m_s2 / omega * phases)) * RATE_HZ


def long_response(record, rate_hz=RATE_HZ):
    return response_spectrum(record, rate_hz, LONG_PERIODS_S, 0.02).displacement_m


@pytest.mark.parametrize("damping", [0.02, 0.05, 0.3])
def test_response_spectra_match_eqsig(damping):
    periods_s = PERIODS_S[PERIODS_S >= 0.2]
    expected_m, _, expected_m_s2 = eqsig.sdof.pseudo_response_spectra(shaking() + 0.01, 0.01, periods_s, damping)
    spectrum = response_spectrum(shaking() + 0.01, RATE_HZ, periods_s, damping)
    assert spectrum.displacement_m == pytest.approx(expected_m, rel=1e-3)
    assert spectrum.pseudo_acceleration_m_s2 == pytest.approx(expected_m_s2, rel=1e-3)


def test_resonance_near_the_nyquist_frequency_reaches_its_closed_form():
    spectrum = response_spectrum(np.sin(2 * np.pi * 20 * TIMES_S), RATE_HZ, [0.05], 0.05)
    assert spectrum.pseudo_acceleration_m_s2[0] == pytest.approx(1 / (2 * 0.05), rel=0.02)


@pytest.mark.parametrize("rule", spectral_noise.LEVEL_RULES)
@pytest.mark.parametrize(("level_m_s2", "seed"), [(0.01, 1), (0.05, 2), (0.2, 3)])
def test_each_rule_finds_a_known_noise_level_within_a_quarter(rule, level_m_s2, seed):
    record = shaking(seed) + drift(level_m_s2, seed)
    assert spectral_noise.LEVEL_RULES[rule](record, RATE_HZ) == pytest.approx(level_m_s2, rel=0.25)


def test_a_nearby_displacement_record_sets_the_level():
    assert spectral_noise.fitted_level(shaking() + drift(0.05), RATE_HZ, shaking(), RATE_HZ) == pytest.approx(
        0.05, 0.25
    )


def test_an_anti_alias_skirt_does_not_set_the_level():
    record = signal.sosfiltfilt(signal.butter(8, 20, fs=RATE_HZ, output="sos"), shaking() + drift(0.05))
    assert spectral_noise.minimum_level(record, RATE_HZ) == pytest.approx(0.05, rel=0.25)


def test_subtraction_keeps_the_phase_and_stops_at_zero():
    strong, weak = np.sin(2 * np.pi * 0.5 * TIMES_S + 1), 1e-4 * np.sin(2 * np.pi * 0.05 * TIMES_S)
    # A unit sine of 120 s has a Fourier amplitude of 60, and 30π/ω at 0.5 Hz is half of that.
    assert spectral_noise.subtract_noise(strong + weak, RATE_HZ, 30 * np.pi) == pytest.approx(strong / 2, abs=1e-9)


def test_the_spectral_method_takes_out_drift_and_trusts_a_noisier_record_less():
    mild, severe = (correct_spectral(shaking() + drift(level), RATE_HZ) for level in (0.01, 0.3))
    assert long_response(severe.acceleration_m_s2)[-1] < 0.1 * long_response(shaking() + drift(0.3))[-1]
    assert severe.trusted_period_s < mild.trusted_period_s <= 10


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (0.03 * (TIMES_S >= 70), [("step", 70, 0.03)]),
        (0.05 * (TIMES_S >= 36) - 0.08 * (TIMES_S >= 90), [("step", 36, 0.05), ("step", 90, -0.08)]),
        (0.001 * np.maximum(TIMES_S - 60, 0), [("ramp", 60, 0.001)]),
        (0.5 * (TIMES_S >= 119), [("step", 119, 0.5)]),
        (0 * TIMES_S, []),
    ],
)
def test_planted_steps_and_ramps_are_found_and_nothing_else(error, expected):
    corrected = correct_baseline(shaking() + error + 0.4, RATE_HZ)
    assert [(one.kind, one.time_s, one.size) for one in corrected.shifts] == [
        (kind, pytest.approx(time_s, abs=0.1), pytest.approx(size, rel=0.02)) for kind, time_s, size in expected
    ]
    assert long_response(corrected.acceleration_m_s2) == pytest.approx(long_response(shaking()), rel=0.1)


def test_a_permanent_displacement_is_kept():
    during = np.clip((TIMES_S - 33) / 4, 0, 1)
    fling = 0.5 * 2 * np.pi / 4**2 * np.sin(2 * np.pi * during)
    corrected = correct_baseline(shaking() + fling + 0.02 * (TIMES_S >= 60), RATE_HZ)
    assert corrected.displacement_m[-1] == pytest.approx(0.5, abs=0.05)


def delaney_errors(real_data, shift):
    motion = delaney_motions(real_data)[6]
    corrected = correct_baseline(motion.data[1] + shift(motion.times_s), 200.0)
    errors = long_response(corrected.acceleration_m_s2, 200.0) / long_response(motion.data[1], 200.0) - 1
    return np.abs(errors), corrected


def test_a_clean_real_record_is_left_alone(real_data):
    errors, corrected = delaney_errors(real_data, np.zeros_like)
    assert errors.max() < 0.05
    assert np.abs(corrected.displacement_m).max() < 0.2


@pytest.mark.parametrize(("size", "at_s"), [(0.05, 80), (-0.05, 97.3), (0.2, 150), (1.0, 300), (0.05, 328)])
def test_a_step_after_the_strongest_shaking_is_undone(real_data, size, at_s):
    errors, corrected = delaney_errors(real_data, lambda times_s: size * (times_s >= at_s))
    assert errors.max() < 0.15
    assert corrected.trusted_period_s >= 10


@pytest.mark.parametrize("at_s", [45, 55, 70])
def test_a_slow_step_inside_the_shaking_shortens_the_period_to_trust_to_match(real_data, at_s):
    errors, corrected = delaney_errors(real_data, lambda times_s: 0.05 * np.clip((times_s - at_s) / 0.2, 0, 1))
    assert errors.max() > 0.3
    assert errors[corrected.trusted_period_s >= LONG_PERIODS_S].max() < 0.15


@pytest.mark.parametrize("method", [correct_baseline, correct_spectral])
@pytest.mark.parametrize(
    ("record", "reason"),
    [(np.ones(9), "9 samples"), (np.ones(99), "never changes"), (np.full(99, np.nan), "not numbers")],
)
def test_what_is_no_record_is_refused(method, record, reason):
    with pytest.raises(Undetermined, match=reason):
        method(record, RATE_HZ)


def test_the_fixed_line_takes_out_the_papers_wandering():
    wander = 0.1 * np.sin(TIMES_S / 9)
    line = Digitised(TIMES_S[::20], wander[::20])
    corrected = paper_records.subtract_fixed_line(Digitised(TIMES_S, shaking() + wander), line)
    assert corrected.values == pytest.approx(shaking(), abs=0.003)


def test_each_section_loses_its_own_zero_line():
    wave, zeros = np.sin(2 * np.pi * TIMES_S), np.repeat([0.1, -0.2, 0.3, 0.05], 3000)
    assert paper_records.remove_section_zeros(Digitised(TIMES_S, wave + zeros)).values == pytest.approx(wave, abs=1e-6)


def test_the_pens_arc_is_undone():
    ground = 2 * np.sin(2 * np.pi * 0.4 * TIMES_S)
    rest = np.arcsin(5 / 150)
    swings = rest + ground / 0.125 / 150
    along_mm, across_mm = 10 * TIMES_S + 150 * (np.cos(rest) - np.cos(swings)), 150 * np.sin(swings) - 5
    corrected = paper_records.undo_pen_arc(Digitised(along_mm / 10, across_mm * 0.125), 150, rest_mm=5)
    assert corrected.times_s == pytest.approx(TIMES_S)
    assert corrected.values == pytest.approx(ground)


def test_the_first_14_mm_of_paper_took_two_seconds():
    corrected = paper_records.undo_start_up(Digitised(np.array([0, 1.4, 20, 50]), np.zeros(4)))
    assert corrected.times_s[1] == pytest.approx(2, abs=0.005)
    assert corrected.times_s[3] - corrected.times_s[2] == pytest.approx(30)


def test_time_marks_undo_a_fast_drive():
    corrected = paper_records.apply_time_marks(Digitised(1.03 * TIMES_S, shaking()), 0.4 + 1.03 * np.arange(31))
    assert corrected.times_s == pytest.approx(TIMES_S)


def test_the_pendulum_is_undone():
    omega = 2 * np.pi / 0.14
    fine_s = np.arange(4000) / 2000
    ground = np.sin(2 * np.pi * 9 * fine_s) * np.hanning(fine_s.size)
    drawn = signal.lsim(([omega**2], [1, 2 * omega, omega**2]), ground, fine_s)[1]
    assert paper_records.undo_pendulum(drawn[::20], 100, paper_records.SMAC_B2) == pytest.approx(ground[::20], abs=0.01)


@pytest.mark.parametrize(
    ("times_s", "kept"),
    [([0, 1, 2, 1.5, 3, 4], [0, 1, 2, 3, 4]), ([0, 1, 50, 2, 3, 4], [0, 1, 2, 3, 4]), ([0, 1, 2, -9, 3], [0, 1, 2, 3])],
)
def test_a_slip_of_the_digitiser_costs_one_point(times_s, kept):
    assert Digitised(np.array(times_s), np.array(times_s)).in_order().values.tolist() == kept


def test_a_real_shift_of_unknown_time_leaves_no_false_displacement(real_data):
    surface, buried = (correct_baseline(delaney_motions(real_data)[level].data[0], 200.0) for level in (0, 6))
    assert buried.shifts
    assert np.abs(buried.displacement_m).max() < 1.5 * np.abs(surface.displacement_m).max()
