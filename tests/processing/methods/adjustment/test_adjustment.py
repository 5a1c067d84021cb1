import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from processing.methods.adjustment.evidence import Bearings, Edges, Installation
from processing.methods.adjustment.network import adjust
from processing.methods.adjustment.tracks import combine_fits
from processing.methods.results import Fit
from stations.geometry import azimuth_of, differences, tilt_of, tilted_axes, turned_axes

NO_BEARINGS = Bearings(*(np.array([], dtype=int) for _ in range(6)))


def solve(count, rows, blind=(), period=0):
    """Rows are (event, member, reference, axes, deviation). The `blind` events find only an azimuth."""
    times, members, references, axes, sigmas = map(np.array, zip(*rows, strict=True))
    unknown = np.full(len(rows), np.nan)
    tilts = np.where(np.isin(times, blind), np.nan, sigmas)
    edges = Edges(times * 1e6, members, references, axes, sigmas, tilts, unknown, np.full(len(rows), -1))
    outcomes = adjust([Installation(number, 0, math.inf, np.eye(3)) for number in range(count)], edges, NO_BEARINGS, [])
    return [outcomes[number].periods[period] for number in range(count)]


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_a_chain_of_pairs_recovers_any_orientation(seed, mirrored):
    truth = Rotation.random(random_state=seed).as_matrix() * (-1 if mirrored else 1)
    middle = turned_axes(seed % 360)
    *_, last = solve(3, [(0, 1, 0, middle, 1.0), (0, 2, 1, truth @ middle.T, 1.0)])
    np.testing.assert_allclose(last.axes, truth, atol=1e-6)
    assert last.sigma_deg == pytest.approx(math.sqrt(2))


leans_deg = st.floats(0, 180) | st.floats(25, 35)


def star(truths, seed):
    """Each sensor against the first, with an error of about half a degree."""
    errors = iter(Rotation.from_rotvec(np.random.default_rng(seed).normal(0, 0.3, (99, 3)), degrees=True).as_matrix())
    return solve(len(truths), [(0, n, 0, truths[n] @ next(errors) @ truths[0].T, 0.5) for n in range(1, len(truths))])


@settings(max_examples=150)
@given(st.integers(2, 7), st.integers(0, 10**6), leans_deg, st.booleans())
def test_however_one_sensor_lies_no_other_is_moved(count, seed, lean_deg, mirrored):
    truths = [np.eye(3)] * count
    truths[1 + seed % (count - 1)] = tilted_axes(seed % 360, lean_deg, seed // 360) * (-1 if mirrored else 1)
    for period, truth in zip(star(truths, seed), truths, strict=True):
        assert np.degrees(Rotation.from_matrix(period.axes @ truth.T).magnitude()) < 2


@settings(max_examples=150)
@given(st.integers(5, 7), st.integers(0, 10**6), leans_deg)
def test_however_the_reference_leans_four_others_stay_upright(count, seed, lean_deg):
    reference, *others = star([tilted_axes(0, lean_deg, seed), *[np.eye(3)] * (count - 1)], seed)
    assert tilt_of(reference.axes)[0] == pytest.approx(lean_deg, abs=1.5)
    assert max(tilt_of(one.axes)[0] for one in others) < 2.5


@given(st.floats(8, 170) | st.floats(27, 33), st.integers(0, 10**6))
def test_a_change_of_tilt_of_any_size_is_one_step_in_its_place(lean_deg, seed):
    errors = Rotation.from_rotvec(np.random.default_rng(seed).normal(0, 0.7, (10, 3)), degrees=True).as_matrix()
    rows = [(event, 1, 0, tilted_axes(0, lean_deg * (event >= 6), seed) @ errors[event], 0.7) for event in range(10)]
    _, last = solve(2, rows, period=-1)
    assert (last.step.after_s, last.step.before_s) == (5e6, 6e6)


def test_a_loop_is_adjusted_by_least_squares_but_is_no_surer_than_its_best_path():
    _, first, second = solve(
        3, [(0, 1, 0, turned_axes(10), 1.0), (0, 2, 0, turned_axes(20), 1.0), (0, 2, 1, turned_axes(10.6), 1.0)]
    )
    # Three equal edges share a misclosure of 0.6° equally.
    assert [azimuth_of(one.axes) for one in (first, second)] == pytest.approx([9.8, 20.2], abs=0.01)
    assert second.sigma_deg == pytest.approx(1)


def test_a_loop_that_is_open_by_a_half_turn_gives_no_confident_answer():
    *_, second = solve(
        3, [(0, 1, 0, turned_axes(10), 1.0), (0, 2, 0, turned_axes(200), 1.0), (0, 2, 1, turned_axes(10), 1.0)]
    )
    assert second.sigma_deg > 45


def test_two_events_that_disagree_on_the_wiring_give_no_answer():
    _, sensor = solve(2, [(0, 1, 0, np.eye(3), 1.0), (1, 1, 0, np.diag([1.0, 1, -1]), 1.0)])
    assert sensor.sigma_deg == math.inf


def test_events_without_a_vertical_count_for_a_sensor_whose_vertical_is_reversed():
    rows = [(event, 1, 0, turned_axes(7) * [1, 1, 1 if event else -1], 1.0) for event in range(6)]
    _, sensor = solve(2, rows, blind=range(1, 6))
    assert (len(sensor.used_s), round(sensor.axes[2, 2])) == (6, -1)


def test_events_without_a_vertical_outvote_one_that_mirrors_the_horizontals():
    rows = [(event, 1, 0, turned_axes(7) * [1 if event else -1, 1, 1], 1.0) for event in range(6)]
    _, sensor = solve(2, rows, blind=range(1, 6))
    np.testing.assert_allclose(sensor.axes, turned_axes(7), atol=1e-6)


def test_groups_that_share_no_pair_each_hold_their_own_reference():
    periods = solve(4, [(0, 1, 0, turned_axes(10), 1.0), (0, 3, 2, turned_axes(20), 1.0)])
    assert [(one.reference, round(one.relative_deg)) for one in periods] == [(0, 0), (0, 10), (2, 0), (2, 20)]


def test_combined_fits_match_the_mean_rotation():
    errors = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.3, (10, 3)), degrees=True)
    rotations = Rotation.from_euler("zx", [40, 100], degrees=True) * errors
    fit = combine_fits([Fit(axes, 2.0, 2.5) for axes in rotations.as_matrix()])
    assert np.degrees((Rotation.from_matrix(fit.axes) * rotations.mean().inv()).magnitude()) < 0.1
    assert abs(differences(fit.azimuth_deg, azimuth_of(rotations.mean().as_matrix()))) < fit.ci95_deg < 2
