import numpy as np
import pytest

from processing.methods.adjustment.error_model import P_WAVE, RAYLEIGH, series_of
from processing.methods.adjustment.series import combine, history_of
from stations.geometry import differences


def history(angles_deg, sigma_deg=1.0, **rest):
    return history_of(series_of(np.arange(len(angles_deg)), np.asarray(angles_deg) % 360, sigma_deg, **rest))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 1, count)


def test_one_event_keeps_its_own_interval():
    assert combine([123.4], [3.0]) == pytest.approx((123.4, 3.0))


def test_angles_either_side_of_north_average_to_north():
    azimuth_deg, _ = combine([359, 1, 358, 2], [3] * 4)
    assert differences(azimuth_deg) == pytest.approx(0, abs=0.05)


def test_a_vague_wrong_estimate_does_not_move_a_precise_one():
    azimuth_deg, ci95_deg = combine([10, 127], [1, 60])
    assert azimuth_deg == pytest.approx(10, abs=0.2)
    assert ci95_deg < 3


def test_two_precise_estimates_that_conflict_give_an_interval_that_holds_both():
    azimuth_deg, ci95_deg = combine([10, 50], [1, 1])
    assert np.abs(differences([10, 50], azimuth_deg)).max() <= ci95_deg + 0.01


def test_no_number_of_events_removes_the_floor():
    assert combine(0.1 * noise(5000), [2.0] * 5000)[1] > 0.6


def test_intervals_hold_the_truth_when_events_scatter_twice_what_they_claim():
    results = [combine(2 * noise(12, seed), [1.96] * 12) for seed in range(200)]
    assert np.mean([abs(differences(azimuth_deg)) <= ci95_deg for azimuth_deg, ci95_deg in results]) > 0.92


@pytest.mark.parametrize("wild_deg", [12, 90, 180])
@pytest.mark.parametrize("place", [0, 10, 19])
def test_one_wild_event_is_an_outlier_and_not_a_step(place, wild_deg):
    angles_deg = noise(20)
    angles_deg[place] += wild_deg
    found = history(angles_deg)
    assert (len(found.levels), found.drift, found.scatter) == (1, None, None)
    assert np.flatnonzero(~found.used).tolist() == [place]


@pytest.mark.parametrize("size_deg", [6, -30, 180])
def test_the_three_newest_events_make_a_step_and_are_not_thrown_away(size_deg):
    found = history(noise(23) + size_deg * (np.arange(23) >= 20))
    _, after = found.levels
    assert (after.step.after_s, after.step.before_s) == (19, 20)
    assert differences(after.angle_deg, size_deg) == pytest.approx(0, abs=1.5)
    assert found.used.all()


@pytest.mark.parametrize("side", [3, 4, 5])
def test_a_young_stations_plain_step_is_not_taken_for_scatter(side):
    sources_deg = np.arange(2 * side) * 137.0 % 360
    found = history(0.3 * noise(2 * side) + np.repeat([0, 20], side), 0.8, back_azimuths_deg=sources_deg)
    assert ([level.rows.start for level in found.levels], found.scatter) == ([0, side], None)


def test_a_sensor_that_turns_and_turns_back_has_three_periods():
    found = history(noise(60) + np.repeat([0, 25, 0], [27, 6, 27]))
    assert [level.rows for level in found.levels] == [slice(0, 27), slice(27, 33), slice(33, 60)]


def test_several_steps_are_all_found():
    found = history(noise(48) + np.repeat([350, 10, 100, 92], 12))
    assert [level.angle_deg for level in found.levels] == pytest.approx([-10, 10, 100, 92], abs=1)
    assert found.drift is None


def test_between_widens_when_an_event_could_be_on_either_side():
    step = history([0] * 15 + [3] + [6] * 15).levels[1].step
    assert (step.after_s, step.before_s) == (14, 16)


@pytest.mark.parametrize("total_deg", [6, -200])
def test_a_drift_is_a_drift(total_deg):
    found = history(noise(40) + np.linspace(0, total_deg, 40))
    assert len(found.levels) == 1
    assert found.drift.total_deg == pytest.approx(total_deg, abs=1.5)


def test_a_step_within_a_drift_is_both():
    found = history(0.5 * noise(40) + np.linspace(0, 8, 40) + 15 * (np.arange(40) >= 22), 0.5)
    assert found.levels[1].rows.start == 22
    assert found.drift.total_deg == pytest.approx(8, abs=1.5)


def test_a_change_in_a_long_silence_is_a_step():
    times_s = np.r_[np.arange(15), 500 + np.arange(15)]
    found = history_of(series_of(times_s, noise(30) + 8 * (times_s > 100), 1.0))
    assert (len(found.levels), found.drift) == (2, None)


def test_scatter_is_measured_against_the_stated_intervals():
    assert history(5 * noise(30)).scatter == pytest.approx(5, rel=0.35)
    assert history(5 * noise(30), 5.0).scatter is None


def test_sources_crowded_on_one_side_do_not_drag_the_mean():
    sources_deg = np.random.default_rng(1).permutation(np.r_[np.linspace(0, 350, 36), np.linspace(30, 60, 150)])
    angles_deg = 10 * np.sin(np.radians(2 * sources_deg)) + 5 * noise(186)
    assert np.mean(angles_deg) > 7
    (level,) = history(angles_deg, 11.0, back_azimuths_deg=sources_deg, errors=(RAYLEIGH,)).levels
    assert abs(level.angle_deg) < 2.5


def test_events_from_one_direction_leave_a_wider_interval_than_events_from_all():
    one, every = (
        history(4 * noise(60), 5.0, back_azimuths_deg=sources_deg, errors=(P_WAVE,)).levels[0].sigma_deg
        for sources_deg in (np.full(60, 45.0), np.arange(60) * 47.0 % 360)
    )
    assert one > 1.5 * every
