import numpy as np
import pytest

from flightstack._report import thinning


@pytest.mark.parametrize("count", [3, 20, 21, 99, 1000])
def test_a_spike_survives_wherever_it_is(count):
    for row in range(count):
        for spike in (-5, 5):
            values = np.sin(np.arange(count))
            values[row] = spike
            kept = thinning.peaks(values, 20)
            assert {0, row, count - 1} <= set(kept)
            assert len(kept) <= 20


def test_a_cloud_keeps_its_outlier():
    points = np.random.default_rng(2).uniform(-0.7, 0.7, (20_000, 2))
    points[12_345] = 0.95, -0.95
    kept = thinning.scatter(points, 500)
    assert 12_345 in kept
    assert 100 < len(kept) <= 500


def test_spans_are_joined_across_the_shortest_gaps():
    spans = np.array([[0, 1], [1.1, 2], [5, 6], [6.2, 7], [9, 10]])
    assert thinning.joined(spans, 3).tolist() == [[0, 2], [5, 7], [9, 10]]
