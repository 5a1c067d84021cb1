from dataclasses import replace

import numpy as np
import pytest

from processing.methods.pairs.correlation import Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import pair_of
from stations.geometry import EAST, NORTH, UP
from tests.processing.methods.pairs.helpers import compare, mixed, noisy, off_deg, simulated_pair


def spoiled(side, spoil, azimuth_deg):
    reference, sensor, _ = simulated_pair(azimuth_deg=azimuth_deg)
    return (reference, spoil(sensor)) if side == "sensor" else (spoil(reference), sensor)


def named(comparison):
    return [(fault.on, fault.row, fault.kind) for fault in comparison.faults]


@pytest.mark.parametrize("depth_m", [5, 40, 200, 1000])
def test_soil_alone_is_no_fault(depth_m):
    assert compare(*simulated_pair(depth_m, azimuth_deg=30)[:2]).faults == []


@pytest.mark.parametrize("azimuth_deg", [0, 50])
@pytest.mark.parametrize("row", [EAST, NORTH, UP])
@pytest.mark.parametrize("side", ["sensor", "reference"])
@pytest.mark.parametrize(("gain", "noise"), [(0, 1e-3), (1, 20)], ids=["dead", "noisy"])
def test_a_bad_channel_is_named_and_the_others_give_the_azimuth(gain, noise, side, row, azimuth_deg):
    def spoil(motion):
        chosen = np.arange(3) == row
        return noisy(mixed(motion, np.diag(np.where(chosen, gain, 1))), chosen * noise * motion.data.std())

    comparison = compare(*spoiled(side, spoil, azimuth_deg))
    assert named(comparison) == [(side, row, "bad_channel")]
    assert (comparison.faults[0].factor > 1) == bool(gain)
    assert off_deg(comparison.answer(), azimuth_deg) < 2


@pytest.mark.parametrize("factor", [0.1, 0.5, 2, 10])
@pytest.mark.parametrize("row", [EAST, NORTH])
@pytest.mark.parametrize("side", ["sensor", "reference"])
def test_a_wrong_gain_is_named_and_undone(side, row, factor):
    comparison = compare(*spoiled(side, lambda one: mixed(one, np.diag(np.where(np.arange(3) == row, factor, 1))), 40))
    assert named(comparison) == [(side, row, "gain")]
    assert comparison.faults[0].factor == pytest.approx(factor, rel=0.1)
    assert off_deg(comparison.answer(), 40) < 1


def test_a_gain_that_all_channels_share_could_be_either_sensors():
    comparison = compare(*spoiled("sensor", lambda one: mixed(one, 2 * np.eye(3)), 40))
    assert named(comparison) == [("either", row, "gain") for row in range(3)]


def test_a_small_gain_error_is_no_fault():
    assert compare(*spoiled("sensor", lambda one: mixed(one, np.diag([1.3, 1, 1])), 40)).faults == []


def test_with_no_known_response_a_gain_is_undone_but_not_reported():
    comparison = compare(*spoiled("sensor", lambda one: replace(mixed(one, np.diag([4, 1, 1])), calibrated=False), 40))
    assert comparison.faults == []
    assert off_deg(comparison.answer(), 40) < 1


def test_a_bad_horizontal_that_could_be_either_sensors_gives_no_answer_until_one_is_suspected():
    def backwards(motion):
        return replace(motion, data=np.array([motion.data[EAST, ::-1], *motion.data[1:]]))

    pair = pair_of(*spoiled("sensor", backwards, 4))
    undecided = Correlator(pair).compare(Soil())
    assert (named(undecided), undecided.fit) == ([("either", EAST, "bad_channel")], None)
    assert off_deg(Correlator(pair, suspect="sensor").compare(Soil()).answer(), 4) < 2
