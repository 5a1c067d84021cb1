from dataclasses import replace

import numpy as np
import pytest

from processing.pipeline.stages.pairs import Pairs
from processing.simulation import chiba
from processing.simulation.ambient import record_noise
from processing.simulation.local import record_earthquake
from processing.simulation.sites import BROADBAND
from stations.geometry import EAST, NORTH, wrap_difference
from stations.models import Station
from tests import simulated
from tests.processing.methods.pairs.helpers import noisy, worst_axis_deg
from tests.sites import simulated_site

BOREHOLE = simulated.borehole((0, 10, 20, 40)).changed(1, azimuth_deg=20).changed(2, azimuth_deg=200)


def recorded(truth=BOREHOLE, spoil=None):
    """The site and the true axes. `spoil` maps a sensor's index to a function of its motion."""
    (earthquake,) = simulated.earthquakes(truth, 1)
    motions = record_earthquake(truth, earthquake, rate_hz=50)
    for index, change in (spoil or {}).items():
        motions[index] = change(motions[index])
    return placed(truth, earthquake, motions)


def placed(truth, earthquake, motions):
    site, axes = simulated_site(truth, earthquake, motions)
    for recording in site.recordings:
        recording.sensor.station = Station(latitude=truth.latitude, longitude=truth.longitude)
    return site, axes


def by_edge(rows):
    return {(row.sensor_id, row.reference_id): row for row in rows}


def correlations(site, s_times_s=None):
    return by_edge(Pairs(site).estimates(s_times_s or {}, ["correlation"]))


def drowned(motion):
    return noisy(motion, 100 * motion.data.std())


def test_each_sensor_gets_three_methods_against_the_reference():
    site, truth = recorded()
    rows = Pairs(site).estimates({})
    assert sorted((row.sensor_id, row.reference_id, row.method) for row in rows) == [
        (pk, 0, method) for pk in (1, 2, 3) for method in ("coherence", "correlation", "principal_axes")
    ]
    assert all(worst_axis_deg(np.array(row.axes), truth[row.sensor_id]) < 5 for row in rows)
    assert all(row.settings for row in rows)


@pytest.mark.parametrize("preset", ["array", "kiknet"])
def test_a_preset_is_stored_beside_the_automatic_choice(preset):
    site, _ = recorded()
    rows = Pairs(replace(site, preset=preset)).estimates({}, [preset, "p_wave"])
    assert {row.method for row in rows} == {preset}
    assert wrap_difference(by_edge(rows)[2, 0].azimuth_deg - 200) == pytest.approx(0, abs=2)


def test_a_measured_travel_time_lowers_the_band_after_the_rough_pass():
    pairs = Pairs(recorded()[0])
    assert set(pairs.rough_axes()) == {0, 1, 2, 3}
    row = by_edge(pairs.estimates({1: 0.25}, ["correlation"]))[1, 0]
    assert row.high_hz < row.details["resonance_hz"] == 1


def test_neighbours_stand_in_for_a_reference_that_is_all_noise():
    rows = correlations(recorded(spoil={0: drowned})[0])
    assert {edge for edge, row in rows.items() if row.accepted} == {(2, 1), (3, 2)}
    assert wrap_difference(rows[2, 1].azimuth_deg - 180) == pytest.approx(0, abs=1)
    assert rows[1, 0].reason
    assert rows[1, 0].details["bands"]


def test_a_sensor_with_a_bad_channel_stands_in_for_nobody():
    rows = correlations(recorded(BOREHOLE.changed(2, gains=(1, 0, 1)), spoil={3: drowned})[0])
    assert [(fault["on"], fault["row"], fault["kind"]) for fault in rows[2, 0].faults] == [
        ("sensor", NORTH, "bad_channel")
    ]
    assert set(rows) == {(1, 0), (2, 0), (3, 0), (3, 1)}


@pytest.mark.parametrize(("index", "side"), [(0, "reference"), (1, "sensor")])
def test_a_third_sensor_tells_whose_channel_is_bad(index, side):
    def backwards(motion):
        return replace(motion, data=np.array([motion.data[EAST, ::-1], *motion.data[1:]]))

    row = correlations(recorded(simulated.borehole(), spoil={index: backwards})[0])[1, 0]
    assert [(fault["on"], fault["row"]) for fault in row.faults] == [(side, EAST)]
    assert wrap_difference(row.azimuth_deg) == pytest.approx(0, abs=2)


def test_records_that_share_no_time_are_refused_and_a_lone_sensor_has_no_rows():
    site, _ = recorded(spoil={1: lambda motion: replace(motion, start_s=motion.start_s + 500)})
    assert "share only 0 s" in correlations(site)[1, 0].reason
    assert Pairs(replace(site, recordings=site.recordings[:1])).estimates({}) == []


def test_with_no_event_the_noise_is_compared():
    truth = (
        simulated.borehole((0, 50)).changed(0, instrument=BROADBAND).changed(1, instrument=BROADBAND, azimuth_deg=77)
    )
    (earthquake,) = simulated.earthquakes(truth, 1)
    site, _ = placed(truth, earthquake, record_noise(truth, earthquake.time, duration_s=7200))
    (row,) = Pairs(replace(site, event=None)).estimates({})
    assert (row.method, row.azimuth_deg) == ("noise", pytest.approx(77, abs=0.5))


def test_every_sensor_of_a_wide_array_is_oriented_by_one_earthquake():
    site, truth = recorded(chiba.site())
    axes = Pairs(site).rough_axes()
    assert set(axes) == set(truth)
    assert max(worst_axis_deg(axes[pk], truth[pk]) for pk in truth) < 4
