from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import signal

from processing.simulation import chiba
from processing.simulation.ambient import record_noise
from processing.simulation.local import record_earthquake
from processing.simulation.sites import ACCELEROMETER, Sensor
from processing.simulation.soil import Layer, Soil
from stations.geometry import EAST, NORTH, UP, azimuth_of
from tests import simulated

TIME = datetime(2015, 6, 1, tzinfo=UTC)


def site_of(*sensors):
    return replace(simulated.borehole(), sensors=sensors)


def from_the_west(site):
    return site.earthquake(TIME, back_azimuth_deg=270, distance_km=60, depth_km=50, magnitude=6)


def record(site):
    return record_earthquake(site, from_the_west(site), rate_hz=50, duration_s=60)


def lag_s(first, second, row):
    """Positive where the second is late."""
    correlation = signal.correlate(second.data[row], first.data[row])
    return (np.argmax(correlation) - first.data.shape[1] + 1) / first.rate_hz


def test_the_chiba_array_has_the_papers_sensors_at_each_depth():
    assert Counter(sensor.depth_m for sensor in chiba.site().sensors) == {1: 15, 5: 5, 10: 11, 20: 11, 40: 2}


def test_nine_of_chibas_ten_surveys_are_right():
    site = chiba.site()
    truth = {sensor.station: sensor.azimuth_deg for sensor in site.sensors if sensor.depth_m == 1}
    errors = [abs((row["azimuth_deg"] - truth[row["station"]] + 180) % 360 - 180) for row in chiba.surveys(site)]
    assert sorted(error > 1.5 for error in errors) == [False] * 9 + [True]


def test_shaking_is_as_strong_as_chiba_recorded_within_a_factor_of_two_on_average():
    # Magnitude, depth, distance and the peak east-west acceleration in gal, from Table 3 of Yang and Kawakami.
    recorded = [
        (5.9, 92, 52.4, 57.1),
        (4.9, 81, 7.9, 22.1),
        (5.4, 50, 40.2, 87.0),
        (6.5, 6, 124.5, 6.7),
        (5.6, 55.3, 47.7, 55.7),
        (5.3, 69, 62.4, 46.4),
        (6.0, 96, 42.2, 48.4),
        (6.7, 35, 218.8, 11.3),
    ]
    site, ratios = site_of(chiba.site().sensors[0]), []
    for day, (magnitude, depth_km, distance_km, peak_gal) in enumerate(recorded, 1):
        earthquake = site.earthquake(
            TIME.replace(day=day), back_azimuth_deg=45, distance_km=distance_km, depth_km=depth_km, magnitude=magnitude
        )
        ratios.append(100 * np.abs(record_earthquake(site, earthquake)[0].data[EAST]).max() / peak_gal)
    assert 0.5 < np.exp(np.log(ratios).mean()) < 2, ratios


def test_on_rock_the_first_waves_push_the_ground_up_and_away_from_the_source_together():
    (motion,) = record(replace(site_of(Sensor("A", "00")), soil=Soil((Layer(0, 2800, 5000),))))
    east, north, up = motion.data[:, : 19 * 50]
    assert east @ up > 5 * abs(north @ up)


def test_the_deep_sensor_is_in_phase_below_the_resonance_and_reversed_above_it():
    surface, deep = record(site_of(Sensor("A", "00"), Sensor("A", "40", depth_m=40)))
    frequencies_hz, cross = signal.csd(surface.data[NORTH], deep.data[NORTH], fs=50)
    assert (cross.real[(frequencies_hz > 0.3) & (frequencies_hz < 1.8)] > 0).all()
    assert (cross.real[(frequencies_hz > 2.8) & (frequencies_hz < 4.5)] < 0).all()


def test_coherence_falls_with_distance_and_with_frequency():
    here, near, far = record(site_of(Sensor("A", "00"), Sensor("B", "00", north_m=30), Sensor("C", "00", north_m=300)))

    def coherence(other, low_hz, high_hz):
        frequencies_hz, values = signal.coherence(here.data[EAST], other.data[EAST], fs=50)
        return values[(frequencies_hz > low_hz) & (frequencies_hz < high_hz)].mean()

    assert coherence(far, 0.2, 1) > 0.9 > 0.6 > coherence(far, 6, 10)
    assert coherence(near, 6, 10) > coherence(far, 6, 10) + 0.2


def test_waves_reach_the_far_side_of_an_array_later():
    west, east = record(site_of(Sensor("A", "00"), Sensor("B", "00", east_m=300)))
    assert lag_s(west, east, NORTH) == pytest.approx(300 * (60 / np.hypot(60, 50)) / 4300, abs=0.025)


def test_a_sensor_turned_east_records_eastward_motion_on_its_north_channel():
    true, turned = record(site_of(Sensor("A", "00"), Sensor("A", "01", azimuth_deg=90, wiring="E N -Z")))
    assert turned.data == pytest.approx(np.array([-true.data[NORTH], true.data[EAST], -true.data[UP]]), abs=2e-4)


def test_a_clock_error_makes_the_record_late():
    true, late = record(site_of(Sensor("A", "00"), Sensor("A", "01", clock_error_s=0.12)))
    assert lag_s(true, late, UP) == pytest.approx(0.12)


def test_steps_and_drifts_begin_at_their_dates():
    sensor = Sensor("A", "00", azimuth_deg=10, step=(TIME, 5), drift=(TIME.replace(year=2017), 2))
    azimuths = [azimuth_of(sensor.axes(TIME.replace(year=year))) for year in (2014, 2016, 2019)]
    assert azimuths == pytest.approx([10, 15, 19], abs=0.01)


def test_an_instruments_noise_has_its_stated_density():
    (motion,) = record_noise(site_of(Sensor("A", "00")), TIME, duration_s=200, rate_hz=100)
    frequencies_hz, power = signal.welch(motion.data[UP], fs=100)
    density = np.sqrt(power[(frequencies_hz > 15) & (frequencies_hz < 30)].mean())
    assert density == pytest.approx(ACCELEROMETER.noise_density, rel=0.1)


def test_the_same_earthquake_gives_the_same_samples():
    site = simulated.borehole()
    assert np.array_equal(record(site)[2].data, record(site)[2].data)
