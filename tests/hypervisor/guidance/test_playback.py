import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from flightstack._missions.model import Waypoint
from flightstack._missions.planner import plan
from hypervisor.contracts.geometry import ZERO, Extent
from hypervisor.guidance.playback import BRAKING_FACTOR, Glide, Stepping
from hypervisor.guidance.route import Sample
from tests.hypervisor.guidance.routes import MOTION, route_of, waypoints
from tests.support import certificate


@settings(max_examples=20)
@given(waypoints, st.randoms(use_true_random=True))
def test_at_any_pace_the_reference_is_smooth_and_within_the_certificate(points, chance):
    glide, dt, pace = Glide(route_of(plan(points, MOTION)), certificate()), 0.02, 1.0
    samples = [glide.sample]
    for _ in range(1200):
        pace = chance.choice([0.0, 0.5, 0.9, 1.0, 1.0]) if len(samples) % 100 == 0 else pace
        glide.advance(dt, pace)
        samples.append(glide.sample)
    position, velocity, acceleration, jerk, _, heading = np.reshape(
        [x for sample in samples for part in sample for x in part], (-1, 6, 3)
    ).swapaxes(0, 1)
    assert np.hypot(*velocity.T[:2]).max() <= MOTION.speed * 1.001
    assert np.hypot(*acceleration.T[:2]).max() <= BRAKING_FACTOR * MOTION.acceleration[0]
    assert np.abs(acceleration[:, 2]).max() <= BRAKING_FACTOR * MOTION.acceleration[1]
    assert np.linalg.norm(jerk, axis=1).max() <= BRAKING_FACTOR * MOTION.jerk
    assert np.abs(heading[:, 1]).max() <= MOTION.yaw_rate * 1.001
    turned = np.unwrap(heading[:, :1], axis=0)
    for value, rate in (
        (position, velocity),
        (velocity, acceleration),
        (acceleration, jerk),
        (turned, heading[:, 1:2]),
    ):
        tolerance = 0.15 if rate is jerk else 0.03  # jerk has a kink at each end of a blend
        np.testing.assert_allclose(np.diff(value, axis=0) / dt, (rate[1:] + rate[:-1]) / 2, atol=tolerance)


def test_gliding_stops_on_the_route_and_goes_on():
    glide = Glide(route_of(plan([Waypoint(0, 0, 9), Waypoint(100, 0, 9, speed=5)], MOTION)), certificate())

    def seconds_until(condition, pace):
        return next(step / 100 for step in range(1, 10_000) if glide.advance(0.01, pace) or condition())

    seconds_until(lambda: glide.sample.position[0] > 30, 1.0)
    assert not glide.stopped
    assert seconds_until(lambda: glide.stopped, 0.0) == pytest.approx(2.5 * 5 / MOTION.acceleration[0], abs=0.02)
    assert (glide.sample.velocity, glide.done, glide.waypoint) == (ZERO, False, 1)
    seconds_until(lambda: glide.done, 1.0)
    assert (glide.sample.position, glide.waypoint) == (pytest.approx((100, 0, -9)), 2)


def test_a_small_change_of_pace_is_quick_both_ways():
    glide = Glide(route_of([(0, 0, 0, 0, 10, 50, 1), (300, 0, 0, 0, 10, 0, 2)]), certificate())
    glide.advance(12, 1.0)
    seconds = math.sqrt(0.1) * 2.5 * 6 / MOTION.acceleration[0]
    for wanted, halfway in ((0.9, 0.95), (1.0, 0.95)):
        for pace in (halfway, wanted):
            glide.advance(seconds / 2 + 1e-9, wanted)
            assert glide.sample.velocity == pytest.approx((6 * pace, 0, 0))


def test_a_hold_stops_and_goes_on_at_once():
    glide = Glide(route_of(plan([Waypoint(0, 0, 9, hold=1)], MOTION)), certificate())
    glide.advance(5, 0.0)
    assert (glide.stopped, glide.done) == (True, False)
    glide.advance(1, 1.0)
    assert (glide.stopped, glide.done) == (False, True)


@pytest.mark.parametrize("profile", ["paper", "jmavsim"])
def test_a_step_has_the_papers_length(profile):
    limits = certificate(profile)
    points = [Waypoint(1, 0, 2, heading=3.0), Waypoint(2, 2, 4, heading=-3.0, hold=2)]
    steps, lengths = Stepping(route_of(plan(points, MOTION)), limits), []
    while steps.waypoint < 2 or not steps.waiting:
        assert len(lengths) < 500
        before = steps.sample
        if steps.step():
            error = np.zeros(12)
            error[:3] = np.subtract(steps.sample.position, before.position)
            error[5] = math.remainder(steps.sample.heading[0] - before.heading[0], math.tau)
            lengths.append(math.sqrt(error @ limits.p @ error))
        else:
            steps.advance(0.1, 1.0)
    assert max(lengths) == pytest.approx(math.sqrt(0.05) - math.sqrt(0.01))
    assert np.median(lengths) == pytest.approx(max(lengths), rel=1e-4)  # the solver leaves P a little lopsided
    assert (steps.sample.position, steps.sample.heading) == ((2, 2, -4), (-3.0, 0, 0))
    steps.advance(1.9, 1.0)
    steps.advance(9.0, 0.0)
    assert (steps.stopped, steps.done, steps.step()) == (True, False, False)
    steps.advance(0.2, 0.5)
    assert (steps.done, steps.step()) == (True, False)


BLEND = Polynomial([0, 0, 0, 10, -15, 6])
CORNER = [(1, 2, -9, 0.2, 4, 9, 1), (10, -4, -12, 1.4, 12, 14, 2), (20, 17, -7.5, 1.4, 6, 0, 3)]


def test_a_change_of_pace_follows_the_chain_rule():
    route = route_of(CORNER)
    glide, ramp_s = Glide(route, certificate()), 2.5 * math.hypot(*MOTION.acceleration) * 4 / MOTION.jerk
    ramp_s *= math.sqrt(0.75)
    assert (glide.sample, glide.stopped) == (Sample((1, 2, -9), heading=(0.2, 0, 0)), False)
    glide.advance(7, 1.0)
    assert glide.sample == route.sample(7)
    for _ in range(150):
        glide.advance(0.01, 0.25)
    pace = 1 - 0.75 * BLEND(Polynomial([1.5, 1]) / ramp_s)  # of the time from now
    there, ahead = route.sample(7 - pace.integ()(-1.5)), pace.integ()

    def paced(derivatives):
        """Puts the route's time into a Taylor series, and reads the derivatives off again."""
        series = Polynomial([value / math.factorial(order) for order, value in enumerate(derivatives)])(ahead)
        return [series.deriv(order)(0) for order in range(len(derivatives))]

    expected = np.transpose([paced(axis[:4]) for axis in np.transpose(there[:5])])
    np.testing.assert_allclose(glide.sample[:4], expected, atol=2e-5)
    np.testing.assert_allclose(glide.sample.heading, paced(there.heading), atol=2e-5)
    np.testing.assert_allclose(glide.sample.snap, np.multiply(there.snap, pace(0) ** 4), atol=2e-5)


@pytest.mark.parametrize(
    ("end", "seconds"), [((300, 0, 0), 2.5 * 6 / 2), ((0, 0, 100), 2.5 * 2 / 0.75), ((5, 0, 0), 2.5 * 4 * 2.5 / 5)]
)
def test_a_ramp_is_as_long_as_speed_climb_or_jerk_asks_and_runs_to_its_end(end, seconds):
    acceleration = Extent(2, 0.75 if end[2] else 1.5)
    limits = replace(certificate(), motion=replace(MOTION, acceleration=acceleration, jerk=5))
    glide = Glide(route_of([(0, 0, 0, 0, 10, 50, 1), (*end, 0, 10, 0, 2)]), limits)
    glide.advance(12, 1.0)
    cruise = np.divide(end, 50)
    glide.advance(seconds / 2, 0.0)
    assert (glide.sample.velocity, glide.stopped) == (pytest.approx(cruise / 2), False)
    glide.advance(seconds / 2 + 0.01, 1.0)
    assert (glide.sample.velocity, glide.stopped) == (ZERO, True)
    glide.advance(seconds / 2, 1.0)
    assert (glide.sample.velocity, glide.stopped) == (pytest.approx(cruise / 2), False)
    glide.advance(seconds, 1.0)
    assert glide.sample.velocity == pytest.approx(cruise)


def test_a_turn_on_the_spot_is_not_standing_still():
    glide = Glide(route_of([(0, 0, -9, 0, 1, 5, 1), (0, 0, -9, 2, 8, 0, 2)]), certificate())
    glide.advance(5.5, 1.0)  # half way round, where the turn is at its fastest
    glide.advance(0.01, 0.0)
    assert glide.sample.heading[1] == pytest.approx(2 * 1.875 / 8, rel=1e-3)


def test_a_hold_on_any_heading_stops_at_once():
    glide = Glide(route_of([(0, 0, -9, 1.5, 3, 0, 1)]), certificate())
    glide.advance(0.01, 0.0)
    assert glide.stopped


def test_the_certificate_allows_a_quarter_more_for_braking():
    assert BRAKING_FACTOR == 1.25


def stepping(*knots):
    """Steps of P-norm 0.5, where P weighs a metre sideways by 4, a metre down by 9 and a radian of yaw by 16."""
    p = np.diag([4.0, 4, 9, 1, 1, 16, 1, 1, 1, 1, 1, 1])
    return Stepping(route_of(knots), replace(certificate(), p=p, eps_sc=0.5625, eps_tc=0.0625))


def test_a_step_goes_straight_towards_the_knot():
    steps = stepping((1, 2, -9, 3.0, 5, 9, 1), (4, 6, -7, -3.0, 5, 0, 2))
    assert (steps.sample.position, steps.sample.heading) == ((1, 2, -9), (3, 0, 0))
    assert (steps.stopped, steps.waypoint) == (False, 1)
    assert steps.step() is True
    turn = math.tau - 6
    share = 0.5 / math.sqrt(4 * 25 + 9 * 4 + 16 * turn**2)
    expected = Sample((1 + 3 * share, 2 + 4 * share, -9 + 2 * share), heading=(3 + turn * share, 0, 0))
    np.testing.assert_allclose(steps.sample, expected)


def test_a_knot_within_one_step_is_reached_and_each_hold_is_waited_out():
    steps = stepping(*[(north, 0, -9, 0, 2, 2, n) for n, north in enumerate((0, 0, 0.25, 0.25))])
    steps.advance(1.5, 1.0)
    assert (steps.waiting, steps.step()) == (True, False)
    steps.advance(1.0, 0.5)
    assert [(steps.step(), steps.waypoint) for _ in range(4)] == [(True, 1), (True, 2), (True, 3), (False, 3)]
    steps.advance(1.75, 1.0)
    assert (steps.waiting, steps.done) == (True, False)
    steps.advance(0.25, 1.0)
    assert (steps.waiting, steps.done) == (False, True)


def two_waits():
    return route_of(plan([Waypoint(0, 0, 5, hold=2, heading=1), Waypoint(9, 0, 5, hold=3, heading=1)], MOTION))


def test_told_to_stand_a_glide_is_at_rest_there_and_sets_off_from_rest():
    route = two_waits()
    glide, middle = Glide(route, certificate()), route.duration / 2
    for _ in range(100):
        glide.advance(0.05, 1.0)
    glide.stand_at(middle)
    there = route.sample(middle)
    assert math.hypot(*there.velocity) > 1
    assert (glide.time, glide.stopped) == (middle, True)
    assert glide.sample == Sample(there.position, heading=type(there.heading)(there.heading.angle))
    glide.advance(0.01, 1.0)
    assert math.hypot(*glide.sample.velocity) < 0.01


def test_steps_keep_the_routes_time_and_can_be_told_where_to_stand():
    route = two_waits()
    stepping, last = Stepping(route, certificate()), route.index_at(route.duration - 1)
    stepping.advance(0.5, 1.0)
    assert stepping.time == pytest.approx(route.blend_start(0) + 0.5)
    stepping.advance(9, 1.0)
    assert stepping.time == pytest.approx(route.blend_start(0) + route.knots[0].blend)
    stepping.step()
    between = stepping.sample
    stepping.stand_at(stepping.time)
    assert (stepping.sample, stepping.stopped) == (between, True)
    stepping.stand_at(route.duration - 1)
    assert (stepping.time, stepping.sample.position) == (pytest.approx(route.duration - 1), (9, 0, -5))
    assert stepping.waypoint == route.knots[last].waypoint
