import numpy as np
import pytest

from processing.simulation import chiba
from processing.simulation.soil import Layer, Soil

ROCK = Layer(0, 1000, 1800, 2200, damping=0)
FREQUENCIES_HZ = np.linspace(0.1, 12, 200)


def test_a_soft_layer_amplifies_sh_as_the_closed_form_says():
    soil = Soil((Layer(0, 200, 400, 1800, 0.05), Layer(25, 1000, 1800, 2200, 0)))
    speed = 200 * np.sqrt(1 + 0.1j)
    phase = 2 * np.pi * FREQUENCIES_HZ * 25 / speed
    expected = 2 / (np.cos(phase) + 1j * (1800 * speed) / (2200 * 1000) * np.sin(phase))
    assert soil.sh_response(FREQUENCIES_HZ, 0, [0])[0] == pytest.approx(expected)


def test_motion_at_depth_changes_sign_above_the_quarter_wave_frequency():
    surface, deep = Soil((ROCK,)).sh_response(FREQUENCIES_HZ, 0, [0, 50])
    assert deep / surface == pytest.approx(np.cos(np.pi / 2 * FREQUENCIES_HZ / 5))


def test_oblique_p_moves_the_free_surface_at_wiecherts_apparent_incidence():
    slowness_s_m = np.sin(np.radians(30)) / ROCK.vp_m_s
    radial, up = Soil((ROCK,)).p_sv_response(np.array([1.0]), slowness_s_m, [0])[0, 0, :, 0].real
    assert np.arctan2(radial, up) == pytest.approx(2 * np.arcsin(ROCK.vs_m_s * slowness_s_m))


def test_vertical_sv_is_the_same_as_sh():
    radial, up = chiba.SOIL.p_sv_response(FREQUENCIES_HZ, 0, [10])[1, 0]
    assert -radial == pytest.approx(chiba.SOIL.sh_response(FREQUENCIES_HZ, 0, [10])[0])
    assert up == pytest.approx(0)


def test_a_boundary_between_equal_layers_only_delays_an_oblique_wave():
    split = Soil((ROCK, Layer(70, 1000, 1800, 2200, 0))).p_sv_response(FREQUENCIES_HZ, 3e-4, [0, 30, 90])[0]
    whole = Soil((ROCK,)).p_sv_response(FREQUENCIES_HZ, 3e-4, [0, 30, 90])[0]
    delay_s = 70 * np.sqrt(1800**-2 - 3e-4**2)
    assert split == pytest.approx(whole * np.exp(-2j * np.pi * FREQUENCIES_HZ * delay_s))


@pytest.mark.parametrize(
    ("depth_m", "s_time_s", "p_time_s"), [(5, 0.036, 0.016), (15, 0.067, 0.034), (24, 0.095, 0.039), (40, 0.133, 0.049)]
)
def test_the_chiba_soil_has_the_travel_times_of_yang_and_kawakamis_table_4(depth_m, s_time_s, p_time_s):
    assert chiba.SOIL.s_time_s(depth_m) == pytest.approx(s_time_s, abs=0.001)
    assert chiba.SOIL.p_time_s(depth_m) == pytest.approx(p_time_s, abs=0.001)


def test_high_frequencies_die_away_through_deep_damped_soil_and_rock_that_p_cannot_cross():
    soft = [Layer(top_m, 300 + top_m / 10, 1800, 1900, 0.04) for top_m in range(0, 1000, 200)]
    soil = Soil((*soft, Layer(1000, 2700, 4900, 2600, 0.002), Layer(2200, 3000, 5300, 2650, 0.002)))
    assert np.abs(soil.p_sv_response(np.linspace(50, 100, 50), 2.8e-4, [0])[1]).max() < 0.1
