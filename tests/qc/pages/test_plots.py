import numpy as np
import pytest
from django.urls import reverse
from matplotlib.figure import Figure

from qc.pages.arrays import layouts
from qc.pages.common import azimuth_plots
from qc.pages.common.maps import station_map
from qc.reports.sensor_status import sensor_statuses
from qc.review import decisions as review
from stations.models import Network, Sensor, Station
from tests.estimated import Estimated

pytestmark = pytest.mark.django_db


def test_angles_on_both_sides_of_north_plot_without_a_jump():
    array = Estimated(2)
    array.record(12, scatter_deg=0.6)
    array.solve()
    azimuth_plots.over_time(figure := Figure(), *sensor_statuses([array.sensors["S1"]]))
    axes = figure.axes[0]
    heights = np.concatenate([line.get_ydata() for line in axes.lines if line.get_label() == "Pair"])
    assert {height % 360 < 180 for height in heights} == {True, False}
    assert np.ptp(heights) < np.ptp(axes.get_ylim()) < 10
    assert [axes.yaxis.get_major_formatter()(height, 0) for height in (-2, 0, 362)] == ["358°", "0°", "2°"]


def test_a_plot_is_drawn_once_until_a_decision_changes_it(faulty, reviewer):
    address = reverse("sensor_plot", args=[faulty.step.sensor_id, "time"])
    first = reviewer.get(address)
    assert reviewer.get(address, headers={"If-None-Match": first["ETag"]}).status_code == 304
    review.accept({faulty.step.pk: None}, by="ada", reason="Clear.")
    second = reviewer.get(address, headers={"If-None-Match": first["ETag"]})
    assert ("Adopted" in first.text, "Adopted" in second.text) == (False, True)


def test_the_map_keeps_neighbours_across_the_date_line_in_their_order():
    network = Network.objects.create(code="XX")
    for code, longitude in (("WEST", 178), ("MIDDLE", -179.5), ("EAST", -177)):
        Station.objects.create(network=network, code=code, latitude=-17, longitude=longitude)
    drawn = station_map(Station.objects.all())
    assert [point["code"] for point in sorted(drawn["points"], key=lambda point: point["x"])] == [
        "WEST",
        "MIDDLE",
        "EAST",
    ]
    assert "180°" in [label for _, label in drawn["meridians"]]


def test_the_plan_parts_holes_5_m_apart_in_an_array_of_300_m_and_keeps_their_directions():
    for station, east_m, north_m in (("A", 0, 0), ("B", 5, 0), ("C", -5, 0), ("D", 0, 300)):
        Estimated(1, station=station)
        Sensor.objects.filter(station__code=station).update(east_m=east_m, north_m=north_m)
    a, b, c, d = ((hole["x"], hole["y"]) for hole in layouts.plan(sensor_statuses(Sensor.objects.all()))["holes"])
    assert c[0] + 25 < a[0] == d[0] < b[0] - 25
    assert d[1] < a[1] == b[1] == c[1]
