import math
from dataclasses import replace

import numpy as np
import pytest

from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.orders import SetFence
from hypervisor.contracts.proposals import DEGREE, KNOT_S, MOST_POINTS, Answer
from hypervisor.guidance import checker
from hypervisor.guidance.fence import Fence
from tests.hypervisor.guidance.paths import gentle_move

HUGE = 1e9
BOUNDLESS = Motion("smooth", speed=HUGE, climb=HUGE, acceleration=Extent(HUGE, HUGE), jerk=HUGE, yaw_rate=HUGE)
OPEN = Fence(Extent(1.0, 1.0))
AT_REST = np.array([[0.0, 0.0, -5.0, 0.0]] * DEGREE)


def peak(points, order, columns):
    padded = np.concatenate([AT_REST, points, points[-1:].repeat(DEGREE, axis=0)])
    return np.linalg.norm(np.diff(padded, order, axis=0)[:, columns], axis=1).max() / KNOT_S**order


@pytest.mark.parametrize(
    ("width", "order", "columns", "limited"),
    [
        (40, 1, [0, 1], lambda peak: {"speed": peak}),
        (40, 1, [2], lambda peak: {"climb": peak}),
        (40, 1, [3], lambda peak: {"yaw_rate": peak}),
        (40, 2, [0, 1], lambda peak: {"acceleration": Extent(peak, HUGE)}),
        (40, 2, [2], lambda peak: {"acceleration": Extent(HUGE, peak)}),
        (4, 2, [3], lambda peak: {"yaw_rate": peak / 3.849}),
        (40, 3, [0, 1, 2], lambda peak: {"jerk": peak}),
        (4, 4, [0, 1, 2], lambda peak: {"jerk": peak / 9.743}),
    ],
)
def test_each_limit_passes_a_path_just_within_it_and_no_other(width, order, columns, limited):
    points = gentle_move((3, -4, 2, 7), width=width)
    for share, answer in ((1.001, Answer.ACCEPTED), (0.999, Answer.TOO_BRISK)):
        motion = replace(BOUNDLESS, **limited(share * peak(points, order, columns)))
        assert checker.check(AT_REST, points, motion, OPEN) is answer


def test_a_path_exactly_at_a_limit_passes():
    points = np.array([[0.5, 0.0, -5.0, 0.0]])
    assert checker.check(AT_REST, points, replace(BOUNDLESS, speed=0.5 / KNOT_S), OPEN) is Answer.ACCEPTED


def test_a_path_must_follow_on_from_what_is_kept_and_end_at_rest():
    motion, points = Motion("smooth"), gentle_move((0.5, 0, 0, 0))
    assert checker.check(AT_REST, points, motion, OPEN) is Answer.ACCEPTED
    assert checker.check(AT_REST + 0.001, points, motion, OPEN) is Answer.TOO_BRISK
    assert checker.check(AT_REST, points[: len(points) // 2], motion, OPEN) is Answer.TOO_BRISK


@pytest.mark.parametrize("column", range(4))
@pytest.mark.parametrize("value", [math.nan, math.inf, 1e308])
@pytest.mark.filterwarnings("error")
def test_a_value_that_is_no_number_is_refused(column, value):
    points = gentle_move((0.5, 0, 0, 0))
    points[-1, column] = value
    assert checker.check(AT_REST, points, BOUNDLESS, OPEN) is Answer.TOO_BRISK


def test_a_gentle_path_through_the_floor_is_refused():
    fence = Fence(Extent(1.0, 1.0), SetFence(floor=3.5))
    assert checker.check(AT_REST, gentle_move((0, 0, 0.4, 0)), BOUNDLESS, fence) is Answer.ACCEPTED
    assert checker.check(AT_REST, gentle_move((0, 0, 0.6, 0)), BOUNDLESS, fence) is Answer.OUTSIDE


def test_a_path_may_last_little_longer_than_the_longest_stop():
    motion = Motion("smooth", speed=8.0, climb=2.0, acceleration=Extent(4.0, 3.0), jerk=5.0)
    assert checker.most_points(motion) * KNOT_S == pytest.approx(2 + 2 + 1.5)
    assert checker.most_points(replace(motion, climb=12.0)) * KNOT_S == pytest.approx(4 + 2 + 1.5)
    assert checker.most_points(replace(motion, speed=1000.0)) == MOST_POINTS
