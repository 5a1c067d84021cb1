import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from processing.methods.preparation import Segment, best_common_span, decimate


@pytest.mark.parametrize(("factor", "count"), [(2, 9001), (20, 100_003), (7, 15)])
def test_decimation_in_blocks_equals_scipys_of_the_whole_record(factor, count):
    counts = np.random.default_rng(1).integers(9000, 11_000, count, dtype=np.int32)
    expected = signal.resample_poly(counts.astype(float), 1, factor, padtype="mean")
    assert np.abs(decimate(Segment(0, factor * 5.0, counts), 5).data - expected).max() < 1e-6


@given(st.integers(0, 1000), st.booleans())
def test_the_best_span_is_the_one_found_by_looking_at_every_sample(seed, by_energy):
    random = np.random.default_rng(seed)
    samples, present = random.normal(size=(3, 200)) * random.uniform(0, 9, 200), random.random((3, 200)) > 0.03

    def spans(mask):
        return np.flatnonzero(np.diff([0, *mask, 0])).reshape(-1, 2)

    def worth(first, last):
        return (last - first) * (np.median(samples[:, first:last].var(axis=1)) if by_energy else 1)

    channels = [[Segment(a, 1, row[a:b]) for a, b in spans(mask)] for row, mask in zip(samples, present, strict=True)]
    start_s, end_s, best = best_common_span(channels, by_energy)
    assert best == pytest.approx(max(worth(*span) for span in spans(present.all(axis=0))))
    assert best == pytest.approx(worth(int(start_s), int(end_s)))
