import numpy as np
import pytest

from flightstack._record.histogram import Histogram


@pytest.mark.parametrize("count", [1, 2, 100, 5001])
def test_percentiles_agree_with_numpy_to_a_microsecond(count):
    histogram, times = Histogram(), np.random.default_rng(count).lognormal(-0.5, 1, count)
    for ms in times.tolist():
        histogram.add(ms)
    wanted = np.percentile(times, [50, 99, 100], method="inverted_cdf")
    assert [histogram.percentile(percent) for percent in (50, 99, 100)] == pytest.approx(wanted, abs=5e-4)


def test_a_time_past_the_last_bin_is_never_understated():
    histogram = Histogram()
    assert histogram.percentile(50) is None
    for ms in (0.5, 0.5, 300.0, 2500.0):
        histogram.add(ms)
    assert [histogram.percentile(percent) for percent in (50, 75, 100)] == [0.5, 2500.0, 2500.0]
