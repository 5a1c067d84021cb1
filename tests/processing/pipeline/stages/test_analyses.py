import functools
from dataclasses import replace

import numpy as np
import pytest

from processing.pipeline.stages import baseline_correction, directions, polarization, travel_times
from processing.simulation import chiba, local
from stations import geometry
from tests import simulated
from tests.sites import DELANEY_DEPTHS_M, DELANEY_S_TIMES_S, delaney_motions, simulated_site, site_of


def sounded(motions, depths_m=DELANEY_DEPTHS_M):
    rows = travel_times.measure(site_of(motions, [(0, 0, depth_m) for depth_m in depths_m]), {})
    return sorted(rows, key=lambda row: row.sensor_id)


@functools.cache
def chiba_event(index):
    truth = chiba.site()
    earthquake = chiba.earthquakes(truth)[index]
    site, axes = simulated_site(truth, earthquake, local.record_earthquake(truth, earthquake))
    rows = travel_times.measure(site, axes)
    return truth, local.ray(truth, earthquake), rows, directions.measure(site, axes, rows)[0]


def borehole(depths_m=(0, 10, 20)):
    truth = simulated.borehole(depths_m)
    earthquake = simulated.earthquakes(truth, 1)[0]
    return simulated_site(truth, earthquake, local.record_earthquake(truth, earthquake))


@pytest.mark.parametrize("depths_m", [DELANEY_DEPTHS_M, [0] * 7, (18.3, 4.6, 10.7, 0, 30.5, 45.4, 61.0)])
def test_delaney_park_gives_its_travel_times_whatever_the_depths_say(real_data, depths_m):
    rows = sounded(delaney_motions(real_data), depths_m)
    assert [row.s_time_s for row in rows] == pytest.approx(DELANEY_S_TIMES_S, abs=0.005)


@pytest.mark.parametrize("late", range(7))
def test_a_shifted_clock_is_put_on_its_own_sensor(real_data, late):
    motions = list(delaney_motions(real_data))
    motions[late] = replace(motions[late], start_s=motions[late].start_s + 0.1)
    assert [row.clock_error_s for row in sounded(motions)] == pytest.approx(0.1 * np.eye(7)[late], abs=0.005)


@pytest.mark.parametrize("index", [2, 4, 9])
def test_chiba_gives_the_models_times_and_the_true_direction(index):
    truth, ray, rows, propagation = chiba_event(index)
    buried = [row for row in rows if row.sensor.depth_m > 1]
    assert [row.s_time_s for row in buried] == pytest.approx(
        [truth.soil.s_time_s(row.sensor.depth_m) for row in buried], abs=0.01
    )
    assert [row.p_time_s for row in buried] == pytest.approx(
        [truth.soil.p_time_s(row.sensor.depth_m) for row in buried], abs=0.005
    )
    assert [row.clock_error_s for row in rows] == pytest.approx(
        [truth.sensors[row.sensor_id].clock_error_s for row in rows], abs=0.01
    )
    assert abs(geometry.wrap_difference(propagation.azimuth_deg - ray.travel_azimuth_deg)) < 5
    assert propagation.incidence_deg == pytest.approx(np.degrees(ray.s_slowness_s_m * propagation.speed_m_s), rel=0.25)


def test_incident_waves_rise_reflected_ones_sink_and_the_vertical_is_faster():
    waves = chiba_event(2)[3].waves
    assert [wave["rising"] for wave in waves] == [True, False] * 3
    assert all(200 < wave["speed_m_s"] < 330 for wave in waves[:4])
    assert all(500 < wave["speed_m_s"] < 900 for wave in waves[4:])


def test_a_single_borehole_says_that_it_has_no_direction():
    site, axes = borehole()
    (row,) = directions.measure(site, axes, travel_times.measure(site, axes))
    assert (row.azimuth_deg, row.reason) == (None, "a single borehole cannot give a direction")


def test_buried_sensors_alone_give_no_time_to_the_surface():
    rows = travel_times.measure(*borehole((20, 60)))
    assert [row.s_time_s for row in rows] == [None, None]


def test_the_deeper_of_a_pair_sets_its_band():
    site, axes = borehole()
    rows = travel_times.measure(site, axes)
    middle_first = replace(site, recordings=[site.recordings[index] for index in (1, 0, 2)])
    at_10_m, at_20_m = chiba.SOIL.s_time_s(10), chiba.SOIL.s_time_s(20)
    assert travel_times.to_reference(site, rows) == pytest.approx({1: at_10_m, 2: at_20_m}, abs=0.005)
    assert travel_times.to_reference(middle_first, rows) == pytest.approx({0: at_10_m, 2: at_20_m}, abs=0.005)


def test_noise_has_no_analyses():
    site = replace(borehole()[0], event=None)
    assert travel_times.measure(site, {}) == directions.measure(site, {}, []) == []
    assert baseline_correction.measure(site) == polarization.measure(site) == []


def test_only_a_shifted_digital_record_is_corrected():
    motions = [one.motion for one in borehole()[0].recordings]
    motions[1] = replace(motions[1], data=motions[1].data + np.outer([0, 0.02, 0], motions[1].times_s >= 50))
    (row,) = baseline_correction.measure(site_of(motions, [(0, 0, 0), (0, 0, 10), (0, 0, 20)]))
    shifts = {one["id"]: one["shifts"] for one in row.channels if one["shifts"]}
    step = {"kind": "step", "time_s": pytest.approx(50, abs=0.1), "size": pytest.approx(0.02, rel=0.02)}
    assert (row.method, shifts) == ("baseline", {"XX.S.01.HNN": [step]})


def test_an_analogue_record_is_always_corrected_if_its_scale_is_known():
    motion = borehole()[0].reference.motion
    site = site_of([motion, replace(motion, calibrated=False)], [(0, 0, 0)] * 2, analogue=True)
    known, unknown = baseline_correction.measure(site)
    assert (known.method, len(known.channels)) == ("spectral", 3)
    assert 1 < known.trusted_period_s <= 10
    assert "sensitivity is unknown" in unknown.reason
