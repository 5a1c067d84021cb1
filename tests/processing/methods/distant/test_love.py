from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.methods.distant import love, p_wave, rayleigh
from processing.methods.motion import Undetermined
from stations.geometry import direction, turned_axes
from tests.processing.methods.distant.test_north import (
    RADIAL,
    SOURCE,
    TIMES_S,
    TRANSVERSE,
    VERTICAL,
    p_pulse,
    packet,
    rayleigh_wave,
    recorded,
)
from tests.real_teleseisms import global_stations


def love_wave(wave=np.cos):
    """At 4.3 km/s, it takes 1,550 s to come 60°."""
    return packet(1550, 70, 50, wave)


def axis_error_deg(fit, azimuth_deg=0):
    return abs((fit.azimuth_deg - azimuth_deg + 90) % 180 - 90)


def answers(method, records):
    found = {}
    for code, record in records.items():
        try:
            found[code] = method(*record)
        except Undetermined:
            continue
    return found


@given(st.floats(0, 360))
def test_any_azimuth_is_found_to_within_a_half_turn(azimuth_deg):
    fit = love.fit_love_wave(recorded(TRANSVERSE * love_wave() + rayleigh_wave(), azimuth_deg), SOURCE)
    assert axis_error_deg(fit, azimuth_deg) < 1
    assert 7 < fit.ci95_deg < 10


@pytest.mark.parametrize("stray", [0.5 * RADIAL * love_wave(np.sin), 0.7 * VERTICAL * love_wave()])
def test_elliptical_or_steep_motion_is_not_taken_for_a_love_wave(stray):
    with pytest.raises(Undetermined, match="linear and level in 0"):
        love.fit_love_wave(recorded(TRANSVERSE * love_wave() + stray), SOURCE)


def test_tilt_noise_along_one_line_is_not_taken_for_a_love_wave():
    for seed in range(100):
        tilt = direction(25, 0)[:, None] * np.random.default_rng(seed + 100).standard_normal(TIMES_S.size)
        with pytest.raises(Undetermined, match="above the noise"):
            love.fit_love_wave(recorded(tilt, seed=seed), SOURCE)


def test_a_record_that_stops_just_after_the_wave_says_how_long_it_must_be():
    motion = recorded(TRANSVERSE * love_wave())
    assert not love.applies(motion.between(0, 1600), SOURCE)
    with pytest.raises(Undetermined, match="100 s after it"):
        love.fit_love_wave(motion.between(0, 1750), SOURCE)


def test_the_long_periods_of_a_rayleigh_wave_outweigh_the_short_ones():
    long, short = (
        VERTICAL * packet(1800, period_s, 60)
        - 0.8 * direction(heading_deg, 0)[:, None] * packet(1800, period_s, 60, np.sin)
        for period_s, heading_deg in ((57, 220), (27, 200))
    )
    fit = rayleigh.fit_rayleigh_wave(recorded(long + 2 * short), SOURCE)
    assert np.mean([band["azimuth_deg"] % 360 for band in fit.details["bands"][3:]]) == pytest.approx(20, abs=1)
    assert 2 < fit.azimuth_deg < 7


@pytest.mark.parametrize(
    ("other", "refused"),
    [
        ({"origin_s": 400, "distance_deg": 50}, ["Love", "Rayleigh"]),
        ({"origin_s": 240, "distance_deg": 30}, ["P", "Love", "Rayleigh"]),
        ({"origin_s": -4200, "distance_deg": 120}, ["P"]),
        ({"origin_s": -9000, "magnitude": 8.5}, ["P", "Love", "Rayleigh"]),
        ({"origin_s": 400, "magnitude": 5.0}, []),
        ({"origin_s": 2500}, []),
        ({"origin_s": -15000}, []),
        ({"origin_s": 10, "back_azimuth_deg": 41}, []),
    ],
)
def test_a_wave_is_refused_only_where_another_earthquake_overlaps_it(other, refused):
    own = replace(SOURCE, magnitude=6.5)
    source = replace(own, others=(replace(own, **{"back_azimuth_deg": 200, **other}),))
    motion = recorded(p_pulse() + TRANSVERSE * love_wave() + rayleigh_wave())
    fits = {"P": p_wave.fit_p_wave, "Love": love.fit_love_wave, "Rayleigh": rayleigh.fit_rayleigh_wave}
    for wave, fit in fits.items():
        if wave in refused:
            with pytest.raises(Undetermined, match=f"another earthquake .* during the {wave} wave"):
                fit(motion, source)
        else:
            assert axis_error_deg(fit(motion, source)) < 3


def test_real_love_waves_agree_with_the_global_stations_published_azimuths(real_data):
    errors_deg = [axis_error_deg(fit) for fit in answers(love.fit_love_wave, global_stations(real_data)).values()]
    assert len(errors_deg) >= 14
    assert np.median(errors_deg) < 6
    assert max(errors_deg) < 15


def test_turning_real_records_turns_their_love_estimates_by_as_much(real_data):
    records = global_stations(real_data)
    turned = {code: (replace(one, data=turned_axes(65) @ one.data), source) for code, (one, source) in records.items()}
    before, after = (answers(love.fit_love_wave, some) for some in (records, turned))
    assert before.keys() == after.keys()
    assert max(axis_error_deg(after[code], before[code].azimuth_deg + 65) for code in before) < 0.01
