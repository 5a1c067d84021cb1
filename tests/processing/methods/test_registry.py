import os
import subprocess
import sys
from dataclasses import replace

import pytest

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.methods import registry
from processing.methods.motion import Undetermined
from processing.methods.registry import PairMethod, Use, WaveAnalysis
from processing.models import AnalysisResult, Correction, Estimate, Method, Solution
from stations.geometry import turned_axes
from tests import simulated

SETTINGS = {"turn_deg": 90}


def a_quarter_turn_more(comparison):
    fit = comparison.answer()
    return replace(fit, axes=fit.axes @ turned_axes(SETTINGS["turn_deg"]))


def length(motion):
    if motion.data[2].any():
        return {"seconds": motion.duration_s}
    raise Undetermined("it has no vertical")


@pytest.mark.django_db
def test_one_entry_is_enough_for_a_new_method_to_run_and_be_stored(monkeypatch, tmp_path):
    shared = {"label": "New", "version": 7, "module": __name__}
    added = [
        PairMethod(name="quarter", use=Use.CROSS_CHECK, function="a_quarter_turn_more", **shared),
        WaveAnalysis(name="length", function="length", **shared),
    ]
    monkeypatch.setattr(registry, "METHODS", [*registry.METHODS, *added])
    registry.check(registry.METHODS)
    site = simulated.borehole((0, 20)).changed(1, azimuth_deg=30)
    ingest([simulated.write(tmp_path, site, simulated.earthquakes(site, 1), duration_s=60)])
    assert workers.run_waiting() == 0
    estimate = Estimate.objects.get(method="quarter")
    assert (estimate.azimuth_deg, estimate.settings) == (pytest.approx(120, abs=2), SETTINGS)
    assert (estimate.get_method_display(), estimate.method_version) == ("New", 7)
    assert Solution.objects.get(sensor__location="20").azimuth_deg == pytest.approx(30, abs=2)
    assert list(AnalysisResult.objects.values_list("method", "values")) == [("length", {"seconds": 60})] * 2


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("p_wave", {"function": "fit_s_wave"}, "needs `fit_s_wave` in processing.methods.distant.p_wave"),
        ("p_wave", {"module": "processing.methods.distant.s_wave"}, "No module named"),
        ("p_wave", {"settings": "LIMITS"}, "needs `LIMITS`"),
        ("p_wave", {"use": Use.RELATIVE}, "AZIMUTH, AXIS, CROSS_CHECK"),
        ("p_wave", {"label": ""}, "needs a label"),
        ("p_wave", {"name": "a_name_that_fits_no_column"}, "at most 16"),
        ("p_wave", {"name": "noise"}, "listed twice"),
        ("travel_times", {"needs": ("directions",)}, "cannot be given directions"),
    ],
)
def test_an_entry_with_a_missing_part_is_refused_by_name(name, change, message):
    entries = [replace(one, **change) if one.name == name else one for one in registry.METHODS]
    with pytest.raises(ValueError, match=message):
        registry.check(entries)


def test_checking_the_registry_imports_no_method():
    code = "import sys; from processing.methods import registry; registry.check(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], env=os.environ, check=False).returncode == 0


def test_the_names_and_labels_of_release_one_still_hold():
    assert (Method.P_WAVE, Method.P_WAVE.label, Method("kiknet").name) == ("p_wave", "P wave", "KIKNET")
    assert (Correction._meta.db_table, Correction._meta.verbose_name) == (
        "processing_correction",
        "baseline correction",
    )
