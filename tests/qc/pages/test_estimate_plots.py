"""The plots of an estimate, on real records."""

import numpy as np
import pytest
from django.urls import reverse
from matplotlib.figure import Figure

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate, WaveformFile
from qc.pages.estimates import plots as records

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]


def process(*paths):
    ingest(paths)
    assert workers.run_waiting() == 0


def panels(estimate):
    """The curves before and after rotation, as they are drawn."""
    records.waveforms(figure := Figure(), estimate)
    return [np.array([line.get_ydata() for line in axes.lines if len(line.get_ydata()) > 2]) for axes in figure.axes]


def test_rotation_lays_a_turned_sensors_waveforms_on_those_of_its_reference(real_data, reviewer):
    process(real_data / "delaney-park", real_data / "la-verne")
    estimate = Estimate.objects.get(sensor__code="BK.TRAY.40.?H", method="correlation")
    before, after = (np.std(curves[::2] - curves[1::2]) for curves in panels(estimate))
    assert after < before / 2

    broken = Estimate.objects.get(sensor__location="D3", reference__location="D0", method="correlation")
    assert (
        "Horizontal 2 of NP.8040.D3.?N looks dead or noisy" in reviewer.get(reverse("estimate", args=[broken.pk])).text
    )
    assert "Band not used" in reviewer.get(reverse("estimate_plot", args=[broken.pk, "bands"])).text
    for stored in WaveformFile.objects.all():
        stored.file.storage.delete(stored.file.name)
    assert "cannot be read" in reviewer.get(reverse("estimate_plot", args=[broken.pk, "waveforms"])).text


def test_rotation_puts_a_p_wave_on_the_radial_in_step_with_the_vertical(real_data, reviewer):
    process(real_data / "teleseisms-pb01")
    radial, transverse, vertical = panels(Estimate.objects.filter(accepted=True, method="p_wave").earliest("ci95_deg"))[
        1
    ]
    assert np.std(transverse) < np.std(radial) / 2
    assert np.corrcoef(radial, vertical)[0, 1] > 0.6
    refused = Estimate.objects.filter(accepted=False).earliest("time")
    assert "After rotation" not in reviewer.get(reverse("estimate_plot", args=[refused.pk, "waveforms"])).text
