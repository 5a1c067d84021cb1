import numpy as np
import pytest

from processing.methods.adjustment.evidence import BEARING_METHODS
from processing.methods.adjustment.rotations import turns
from processing.simulation.estimates import distant_estimates, random_catalogue
from stations.geometry import differences


@pytest.mark.parametrize(
    ("method", "median_deg", "over_20_deg"), [("p_wave", 3.5, 0.028), ("rayleigh", 7.3, 0.11), ("love", 3.0, 0.024)]
)
def test_simulated_distant_estimates_err_as_real_ones_do(method, median_deg, over_20_deg):
    random, errors_deg = np.random.default_rng(0), []
    for _ in range(200):
        found = distant_estimates(random, random_catalogue(random, 50), turns(np.full(50, 25.0)))
        errors_deg += list(np.abs(differences(found.azimuths_deg[found.methods == BEARING_METHODS.index(method)], 25)))
    assert np.median(errors_deg) == pytest.approx(median_deg, rel=0.1)
    assert np.mean(np.array(errors_deg) > 20) == pytest.approx(over_20_deg, rel=0.25)
