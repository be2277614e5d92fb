import numpy as np
import pytest
from scipy.interpolate import BSpline

from hypervisor.contracts.proposals import DEGREE, KNOT_S
from hypervisor.guidance.route import Sample
from hypervisor.guidance.spline import Spline
from hypervisor.inputs.demand import Heading
from tests.hypervisor.guidance.paths import gentle_move

START = (1.0, 2.0, -5.0, 0.5)
POINTS = gentle_move((3, -4, 2, 1), START, width=5)


@pytest.fixture
def spline():
    return Spline(START[:3], START[3])


def test_it_stands_exactly_still_until_it_is_given_a_path(spline):
    at_rest = Sample(START[:3], heading=Heading(START[3]))
    assert (spline.sample, spline.time, spline.in_force, spline.stopped, spline.next_point()) == (
        at_rest,
        0,
        0,
        True,
        5,
    )
    spline.advance(0.033, 1.0)
    assert (spline.sample, spline.end, spline.stopped) == (at_rest, START, True)
    assert (spline.next_point(), spline.next_point(0.01)) == (6, 7)


def test_it_plays_the_b_spline_of_its_points_with_all_its_derivatives(spline):
    spline.replace(7, POINTS, 3)
    points = np.concatenate([[START] * 7, POINTS, [POINTS[-1]] * 10])
    curve = BSpline((np.arange(len(points) + DEGREE + 1) - DEGREE) * KNOT_S, points, DEGREE)
    while spline.time < 0.55:
        spline.advance(0.00731, 0.0)
        expected = np.array([curve(spline.time, order) for order in range(DEGREE + 1)])
        assert np.array(spline.sample[:5]) == pytest.approx(expected[:, :3], rel=1e-6, abs=1e-6)
        assert spline.sample.heading == pytest.approx(expected[:3, 3], abs=1e-6)
    assert (spline.in_force, spline.end) == (3, tuple(POINTS[-1]))


def test_it_has_stopped_when_the_last_point_alone_shapes_it(spline):
    spline.advance(0.05, 1.0)
    spline.replace(7, POINTS, 1)
    spline.advance((7 + len(POINTS) - 1) * KNOT_S - 0.051, 1.0)
    assert not spline.stopped and not spline.done and any(spline.sample.snap)
    spline.advance(0.002, 1.0)
    assert spline.stopped and spline.done and not any(spline.sample.snap)


def test_a_new_path_leaves_the_points_before_its_first(spline):
    spline.replace(5, POINTS, 1)
    spline.advance(0.13, 1.0)
    before = spline.sample
    assert spline.before(13).tolist() == POINTS[4:8].tolist()
    spline.replace(13, POINTS[8:] + 1, 2)
    spline.advance(0.0, 1.0)
    assert spline.sample == before
    assert spline.before(15).tolist() == [*POINTS[6:8].tolist(), *(POINTS[8:10] + 1).tolist()]


def test_halted_it_stands_where_it_was_and_forgets_its_path(spline):
    spline.replace(5, POINTS, 1)
    spline.advance(0.2, 1.0)
    position, heading = spline.sample.position, spline.sample.heading.angle
    spline.stand_at(spline.time)
    assert (spline.stopped, spline.in_force, spline.end) == (True, 0, (*position, heading))
    spline.advance(0.2, 1.0)
    assert spline.sample == Sample(position, heading=Heading(heading))
