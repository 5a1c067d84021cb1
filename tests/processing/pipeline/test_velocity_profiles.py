import pytest

from processing.models import TravelTime
from processing.pipeline.rays import s_ray
from processing.pipeline.velocity_profiles import profile
from stations.models import Sensor, VelocityLayer


def test_interval_velocities_skip_an_untimed_sensor_and_stand_beside_the_log():
    sensors = [Sensor(pk=pk, code=str(pk), depth_m=depth_m) for pk, depth_m in enumerate((0, 10, 20, 40))]
    picks = [(1, 0.049), (1, 0.05), (1, 0.3), (2, None), (3, 0.125)]
    rows = [TravelTime(sensor_id=pk, s_time_s=s_time_s) for pk, s_time_s in picks]
    log = [VelocityLayer(top_m=0, vs_m_s=100, vp_m_s=500), VelocityLayer(top_m=10, vs_m_s=300)]
    levels = profile(sensors[::-1], rows, log)
    assert [level.s.speed_m_s for level in levels] == pytest.approx([None, 200, None, 400])
    assert [level.s.logged_speed_m_s for level in levels] == pytest.approx([None, 100, None, 300])
    assert [level.p.logged_time_s for level in levels] == pytest.approx([0, 0.02, None, None])


@pytest.mark.parametrize(
    ("distance_km", "depth_km", "printed_deg"), [(52.4, 92, 1.8), (7.9, 81, 0.4), (40.2, 50, 2.4), (218.8, 35, 3.3)]
)
def test_iasp91_gives_about_the_incidence_that_yang_and_kawakami_found_with_japans_crust(
    distance_km, depth_km, printed_deg
):
    assert s_ray(distance_km / 111.19, depth_km).incidence_deg(250) == pytest.approx(printed_deg, abs=0.2)
