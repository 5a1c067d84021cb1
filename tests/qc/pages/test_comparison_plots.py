"""As published against as estimated, on real records whose azimuths were measured independently."""

import re

import numpy as np
import pytest
from django.urls import reverse
from matplotlib.figure import Figure

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate
from qc.models import Flag
from qc.pages.estimates.comparison_plots import as_published_and_estimated
from qc.pages.evidence import plots, sections
from stations.models import Epoch

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]


def process(*paths):
    ingest(paths)
    assert workers.run_waiting() == 0


def drawn(estimate):
    """The figure, and the numbers in its titles: (published, estimated) correlations and residuals."""
    as_published_and_estimated(figure := Figure(figsize=(11, 5)), estimate)
    titles = " ".join(axes.get_title() for axes in figure.axes).replace("−", "-")
    correlations = [float(one) for one in re.findall(r"correlation (\S+)", titles)]
    return figure, correlations, [int(one) / 100 for one in re.findall(r"Residual (\d+)%", titles)]


def row_names(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def turn_between(first, second):
    """The angle, anticlockwise in degrees, that best lays one curve on another."""
    ours, theirs = (line.get_xdata() + 1j * line.get_ydata() for line in (first, second))
    return np.angle(np.vdot(ours, theirs), deg=True)


def test_a_sensor_that_is_rightly_published_as_pointing_east_looks_right(real_data):
    process(real_data / "la-verne")
    estimate = Estimate.objects.get(sensor__code="BK.TRAY.40.?H", method="correlation")
    figure, (published, estimated), residuals = drawn(estimate)
    assert estimated == round(estimate.correlation, 3)
    assert published == pytest.approx(estimated, abs=0.01)
    assert residuals[0] == pytest.approx(residuals[1], abs=0.03)
    assert row_names(figure.axes[0]) == ["BH2", "BH3", "BH1"]

    Epoch.objects.filter(channel__sensor=estimate.sensor, dip_deg=0).update(azimuth_deg=None)
    assert drawn(estimate)[0].axes[0].get_title().startswith("As recorded (no published azimuth)")


def test_a_real_turn_of_11_degrees_shows_and_a_bad_channel_stands_beside_its_neighbours(real_data, reviewer):
    process(real_data / "delaney-park")
    estimate = Estimate.objects.get(sensor__location="D1", method="correlation")
    figure, (published, estimated), (before, after) = drawn(estimate)
    assert published / estimated == pytest.approx(np.cos(np.radians(10.7)), abs=0.01)
    assert before > 2 * after
    turns_deg = [turn_between(*axes.lines) for axes in figure.axes if axes.get_title() == "Particle motion"]
    assert turns_deg == [pytest.approx(10.7, abs=2.5), pytest.approx(0, abs=2.5)]

    flag = Flag.objects.get(kind="bad_channel")
    plots.beside_neighbours(figure := Figure(figsize=(11, 4)), sections.faulty_record(flag), ["E"])
    (axes,) = figure.axes
    assert row_names(axes) == ["D3.HNE", "D2.HNE", "D4.HNE", "D1.?N rotated"]
    suspect, above, below, _ = (line.get_ydata() for line in axes.lines)
    assert np.corrcoef(above, below)[0, 1] > 0.8 > np.corrcoef(suspect, above)[0, 1]
    page = reviewer.get(reverse("flag", args=[flag.pk])).text
    assert page.index("channel.svg") < page.index("waveforms.svg")
    assert "time.svg" not in page


def test_a_wrong_published_azimuth_leaves_a_p_wave_on_the_transverse(real_data):
    process(real_data / "teleseisms-pb01")
    estimate = Estimate.objects.filter(accepted=True, method="p_wave").earliest("ci95_deg")
    for letter, azimuth_deg in (("N", estimate.azimuth_deg + 45), ("E", estimate.azimuth_deg + 135)):
        Epoch.objects.filter(channel__code=f"BH{letter}").update(azimuth_deg=azimuth_deg % 360)
    figure, _, (before, after) = drawn(estimate)
    assert (before, after) == (pytest.approx(1, abs=0.15), pytest.approx(0, abs=0.25))
    assert row_names(figure.axes[0]) == ["Radial\nBHN+BHE", "Transverse\nBHN+BHE", "Vertical\nBHZ"]
