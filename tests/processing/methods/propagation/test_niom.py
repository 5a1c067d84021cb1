from dataclasses import replace

import numpy as np
import pytest

from processing.methods.motion import Motion, Undetermined
from processing.methods.propagation import clocks, direction, niom
from processing.methods.propagation.pair_times import measure_pair_times
from processing.methods.propagation.picks import Pick, agreed_pick
from stations import geometry


def column(s_time_s, p_time_s=0.03, rate_hz=100.0, late_s=0.0, reflection=1.0):
    """The surface, and a sensor in one undamped layer: half the surface's motion τ earlier, and half τ later."""
    count = round(40 * rate_hz)
    frequencies_hz = np.fft.rfftfreq(count, 1 / rate_hz)
    surface = np.random.default_rng(0).normal(size=(3, count)) * np.hanning(count) ** 4
    phases = 2j * np.pi * frequencies_hz * np.array([[s_time_s], [s_time_s], [p_time_s]])
    reflected = np.exp(-phases) * reflection**frequencies_hz
    transfer = (np.exp(phases) + reflected) / 2 * np.exp(-2j * np.pi * frequencies_hz * late_s)
    return Motion(surface, rate_hz), Motion(np.fft.irfft(np.fft.rfft(surface) * transfer), rate_hz)


def test_the_models_follow_the_papers_equations():
    rng = np.random.default_rng(1)
    records = rng.normal(size=(4, 3, 600)) + 1j * rng.normal(size=(4, 3, 600))
    reference, *others = (niom.Spectrum(values, 0.05) for values in records)
    omega, transfers = 2 * np.pi * reference.frequencies_hz, records[:, 0] / records[0, 0]
    weight = 1 / ((1 + 1e-4 * omega**2) * (1 + (np.abs(transfers[1:]) ** 2).sum(axis=0)))
    models = niom.niom(reference, others)
    waves = np.exp(1j * np.outer(omega, models.lags_s)) * np.where(omega > 0, 2, 1)[:, None]
    expected = ((transfers * weight) @ waves).real / (2 * weight.sum() - weight[0])
    assert np.allclose(models.input[0], expected[0])
    assert np.allclose(models.outputs[:, 0], expected[1:])


@pytest.mark.parametrize("s_time_s", [0.0437, 0.1251, 0.9066])
def test_both_waves_are_timed_to_a_tenth_of_a_sample(s_time_s):
    found = measure_pair_times(*niom.spectra_of(column(s_time_s, s_time_s / 1.8, late_s=0.0733)), np.eye(3))
    assert found.s_wave.travel_time_s == pytest.approx(s_time_s, abs=0.001)
    assert found.p_wave.travel_time_s == pytest.approx(s_time_s / 1.8, abs=0.002)
    assert found.s_wave.midpoint_s == pytest.approx(0.0733, abs=0.001)


def test_sensors_with_different_rates_and_starts_share_one_time_origin():
    from scipy.signal import resample_poly

    surface, buried = column(0.2, rate_hz=200.0)
    slow = Motion(resample_poly(buried.data[:, 301:], 1, 5, axis=1), 40.0, start_s=301 / 200)
    s_wave = measure_pair_times(*niom.spectra_of([surface, slow]), np.eye(3)).s_wave
    assert (s_wave.travel_time_s, s_wave.midpoint_s) == pytest.approx((0.2, 0), abs=0.003)


@pytest.mark.parametrize("believed", [None, geometry.turned_axes(250)])
def test_a_sensor_with_unknown_or_half_turned_axes_is_still_timed(believed):
    surface, buried = column(0.1)
    found = measure_pair_times(
        *niom.spectra_of([surface, replace(buried, data=geometry.turned_axes(70) @ buried.data)]), believed
    )
    assert found.s_wave.travel_time_s == pytest.approx(0.1, abs=0.001)
    assert geometry.azimuth_of(found.axes) == pytest.approx(70, abs=3)


def test_a_turned_sensor_with_one_horizontal_is_timed_by_it():
    surface, buried = column(0.1)
    axes = geometry.turned_axes(40)
    lame = Motion(axes @ buried.data * [[0], [1], [1]], 100.0, usable=(False, True, True))
    assert measure_pair_times(*niom.spectra_of([surface, lame]), axes).s_wave.travel_time_s == pytest.approx(
        0.1, abs=0.001
    )


def test_an_absorbed_reflection_is_not_taken_for_an_early_clock():
    surface, buried = column(0.8, reflection=0.3)
    found = measure_pair_times(*niom.spectra_of([surface, replace(buried, data=4 * buried.data)]), np.eye(3))
    assert found.picks[0].incident_s == pytest.approx(-0.8, abs=0.01)
    assert found.s_wave is None
    assert "one of the two waves was missed" in found.reason


def test_the_upper_sensor_is_known_by_its_resonance_and_not_by_its_gain():
    surface, buried = column(0.1)
    loud = replace(buried, data=5 * buried.data)
    assert measure_pair_times(*niom.spectra_of([buried, surface]), np.eye(3)).lies_higher
    assert not measure_pair_times(*niom.spectra_of([surface, loud]), np.eye(3)).lies_higher


def test_unrelated_records_give_no_pick():
    noise = [Motion(data, 100.0) for data in np.random.default_rng(2).normal(size=(2, 3, 6000))]
    assert "do not both stand clear" in measure_pair_times(*niom.spectra_of(noise), None).reason


def test_horizontals_that_disagree_give_no_pick():
    with pytest.raises(Undetermined, match=r"disagree by 0\.100 s"):
        agreed_pick(Pick(-0.2, 0.2, 0.3), Pick(-0.3, 0.3, 0.3))


def scattered(count=20):
    return np.random.default_rng(3).uniform((-100, -100, -40), (100, 100, 0), (count, 3))


def test_a_plane_wave_is_recovered_despite_one_wrong_clock():
    offsets_m = scattered()
    times_s = offsets_m @ geometry.direction(250, -78) / 300
    times_s[4] += 0.1
    wave = direction.fit_plane_wave(offsets_m, times_s)
    assert (wave.azimuth_deg, wave.incidence_deg, wave.speed_m_s) == pytest.approx((250, 12, 300))
    assert wave.sensors == 19


def test_slow_top_soil_does_not_turn_the_direction():
    holes = [(0, 0, (1, 5, 10, 40)), (150, 0, (1, 40)), (0, 150, (1, 5)), (-150, -80, (1, 10))]
    offsets_m = np.array([(east, north, -depth) for east, north, depths in holes for depth in depths], dtype=float)
    times_s = offsets_m @ geometry.direction(30, 0) * 1e-4 - 0.02 * np.sqrt(-offsets_m[:, 2])
    assert direction.fit_plane_wave(offsets_m, times_s).azimuth_deg == pytest.approx(30)


@pytest.mark.parametrize(
    ("flattened", "reason"),
    [((0, 0, 1), "a single borehole"), ((1, 0, 1), "not in one line"), ((1, 1, 0), "one plane")],
)
def test_an_array_that_lacks_a_dimension_says_so(flattened, reason):
    with pytest.raises(Undetermined, match=reason):
        direction.fit_plane_wave(scattered() * flattened, np.zeros(20))


@pytest.mark.parametrize(
    ("source_m_s", "take_off_deg", "printed_deg"),
    [
        (4455, 33.2, 1.8),
        (4433, 6.6, 0.4),
        (4373, 46.2, 2.4),
        (3364, 116.7, 3.8),
        (4384, 48.2, 2.4),  # printed as 2.5, which its own figures do not give
        (4410, 53.4, 2.6),
        (4462, 26.4, 1.4),
        (4110, 109.7, 3.3),
    ],
)
def test_table_5_of_yang_and_kawakami(source_m_s, take_off_deg, printed_deg):
    assert round(direction.snell_incidence_deg(take_off_deg, source_m_s, 250), 1) == printed_deg


def test_the_crossing_wave_is_no_clock_error():
    offsets_m = scattered(8) * 3
    delays_s = offsets_m[:, 0] * 3e-4 + np.eye(8)[2] * 0.1
    assert [one.error_s for one in clocks.across_array(offsets_m, delays_s)] == pytest.approx(
        np.eye(8)[2] / 10, abs=1e-9
    )
    assert clocks.across_array(offsets_m[:4], delays_s[:4]) is None
