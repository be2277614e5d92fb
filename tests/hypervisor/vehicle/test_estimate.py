import math

import pytest

from hypervisor.contracts.geometry import Extent
from hypervisor.vehicle.estimate import Estimate

TUBE, ALL_VALID, NO_POSITION = Extent(1.6, 2.5), 0b11_0011_1111, 0b10_0101


def after(seconds, variances=lambda t: (0.2, 0.2, 0.4), flags=lambda t: ALL_VALID, estimate=None):
    """The first doubt and its time, with a sample every 0.1 s."""
    estimate = estimate or Estimate()
    for t in (step / 10 for step in range(round(seconds * 10))):
        estimate.hear_variances(t, *variances(t))
        estimate.hear_status(t, flags(t))
        if doubt := estimate.doubt(TUBE):
            return t, doubt
    return None


def test_an_ordinary_gps_whose_reception_changes_slowly_is_trusted():
    assert after(120, lambda t: (0.2 + 0.003 * t, 0.2, 0.4 + 0.1 * math.sin(t / 5))) is None


@pytest.mark.parametrize(("axis", "name", "when"), [(0, "position", 22.7), (1, "position", 22.7), (2, "height", 24.2)])
def test_drift_is_doubted_at_a_sixth_of_the_tube(axis, name, when):
    t, doubt = after(60, lambda t: [0.2 + (i == axis) * 0.01 * max(0, t - 20) ** 2 for i in range(3)])
    assert (t, doubt.startswith(f"PX4's {name} is drifting")) == (when, True)


@pytest.mark.parametrize("variance", [2.6, math.inf])
def test_an_estimate_that_is_vaguer_than_the_tube_is_doubted_at_once(variance):
    t, doubt = after(1, lambda t: (0.1, variance, 0.1))
    assert (t, "the tube is 1.6 m" in doubt) == (0, True)


def test_a_flag_that_drops_for_a_moment_is_forgiven_and_one_that_stays_down_is_not():
    assert after(9, flags=lambda t: NO_POSITION if 5 <= t < 5.15 else ALL_VALID) is None
    assert after(9, flags=lambda t: NO_POSITION if t >= 5 else ALL_VALID)[0] == pytest.approx(5.25, abs=0.051)


def test_the_step_in_variance_at_a_reset_is_no_drift():
    estimate = Estimate()
    assert after(5, estimate=estimate) is None
    estimate.start_anew()
    estimate.hear_variances(5, 0.6, 0.6, 0.9)
    assert estimate.doubt(TUBE) is None


@pytest.mark.parametrize(
    ("variances", "short"),
    [
        ((0.039, 0.039, 0.089), None),
        ((0, 0.041, 0), "position"),
        ((0, 0, 0.091), "height"),
        ((0, 0, math.nan), "height"),
    ],
)
def test_three_deviations_must_fit_in_the_profiles_bound(variances, short):
    estimate = Estimate()
    estimate.hear_variances(0, *variances)
    shortfall = estimate.shortfall(Extent(0.6, 0.9))
    assert (shortfall and shortfall.split()[1]) == short


def test_a_variance_that_has_only_just_come_within_its_bound_has_not_settled():
    estimate, settled = Estimate(), []
    for time, deviation in enumerate((0.3, 0.199, 0.19, 0.21)):
        estimate.hear_variances(time, 0.0, 0.0, deviation**2)
        settled.append(estimate.has_settled_within(Extent(0.6, 0.6)))
    assert settled == [False, False, True, False]
