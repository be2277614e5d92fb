import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightstack._missions.model import Waypoint
from flightstack._missions.planner import plan
from hypervisor import route as routes
from hypervisor.fence import Fence
from hypervisor.progress import BRAKING_FACTOR, Glide, Steps
from hypervisor.route import REST, Knot, Refused, Route, straight
from tests.support import certificate

MOTION, OPEN = certificate().motion, Fence((1.0, 2.0))
waypoints = st.lists(
    st.builds(
        Waypoint,
        *[st.sampled_from([0.0, 0.3, 5.0]) | st.floats(-40, 40)] * 2,
        st.sampled_from([10.0, 10.0, 14.0]),
        speed=st.none() | st.floats(1, 20),
        hold=st.sampled_from([0.0, 0.0, 0.0, 2.0]),
        heading=st.none() | st.floats(-math.pi, math.pi),
        radius=st.sampled_from([0.0, 0.5, 2.0, 10.0]),
    ),
    min_size=1,
    max_size=6,
)


def route_of(knots, fence=OPEN):
    route = Route(MOTION, fence)
    for knot in knots:
        route.add(Knot(*knot))
    route.close()
    return route


def line(velocity, blend=20.0, turn=0.0):
    """From rest to this velocity and back."""
    leg = max(blend, 1.0)
    return [
        (0, 0, -10, 0, blend, leg, 1),
        (velocity[0] * leg, velocity[1] * leg, velocity[2] * leg - 10, turn, blend, 0, 2),
    ]


def distance_to_polyline(points, corners):
    tails, spans = corners[:-1], np.diff(corners, axis=0)
    along = np.einsum("psi,si->ps", points[:, None] - tails, spans) / np.maximum((spans**2).sum(axis=1), 1e-12)
    return np.linalg.norm(points[:, None] - tails - np.clip(along, 0, 1)[..., None] * spans, axis=2).min(axis=1)


@given(waypoints)
def test_a_planned_route_passes_the_check_and_keeps_to_its_waypoints(points):
    route = route_of(plan(points, MOTION))
    flown = np.array([route.sample(t).position for t in np.linspace(0, route.duration, 400)])
    corners = np.array([(point.north, point.east, -point.up) for point in points])
    assert flown[[0, -1]] == pytest.approx(corners[[0, -1]], abs=0.02)
    assert (
        distance_to_polyline(flown, np.vstack([corners, corners[-1]])).max()
        <= max(point.radius for point in points) + 0.02
    )
    sampling = route.top_speed * route.duration / 400 / 4
    assert (distance_to_polyline(corners, flown) <= [point.radius + 0.02 + sampling for point in points]).all()
    assert route.duration >= sum(point.hold for point in points)


@given(waypoints, st.randoms(use_true_random=False))
def test_at_any_pace_the_reference_is_smooth_and_within_the_certificate(points, chance):
    glide, dt, pace = Glide(route_of(plan(points, MOTION)), certificate()), 0.02, 1.0
    samples = [glide.sample]
    for _ in range(1200):
        pace = chance.choice([0.0, 0.5, 1.0, 1.0]) if len(samples) % 100 == 0 else pace
        glide.advance(dt, pace)
        samples.append(glide.sample)
    position, velocity, acceleration, jerk, _, heading = np.array(samples).swapaxes(0, 1)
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


@pytest.mark.parametrize(
    ("knots", "cause"),
    [
        (lambda x: line((0, MOTION.speed * x, 0)), "faster"),
        (lambda x: line((0, 0, -MOTION.climb * x)), "faster"),
        (lambda x: line((3, 4, 0), 1.875 * 5 / MOTION.acceleration[0] / x), "sharper"),
        (lambda x: line((0, 0, 1), 1.875 / MOTION.acceleration[1] / x), "sharper"),
        (lambda x: line((0.6, 0, 0), math.sqrt(5.7735 * 0.6 / MOTION.jerk) / x), "sharper"),
        (lambda x: line((0, 0, 0), 1.875 * 2 / MOTION.yaw_rate / x, turn=-2), "sharper"),
        (lambda x: line((0, 0, 0), 0.8 / x), "sharper"),
        (lambda x: [(0, 0, -9, 0, 2, 3 / x, 1), (1, 0, -9, 0, 4, 0, 2)], "overlap"),
    ],
)
def test_each_limit_is_refused_just_past_its_edge(knots, cause):
    route_of(knots(1.0))
    with pytest.raises(Refused, match=cause):
        route_of(knots(1.003))


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e6])
@pytest.mark.parametrize("field", range(7))
def test_a_value_out_of_range_is_refused(field, value):
    with pytest.raises(Refused, match="out of range"):
        route_of([[value if index == field else 1 for index in range(7)]])


def test_an_empty_or_endless_route_is_refused(monkeypatch):
    with pytest.raises(Refused, match="empty"):
        route_of([])
    monkeypatch.setattr(routes, "MAX_KNOTS", 3)
    assert route_of([(0, 0, -9, 0, 1, 1, 1)] * 3).duration == 3
    with pytest.raises(Refused, match="more than 3 knots"):
        route_of([(0, 0, -9, 0, 1, 1, 1)] * 4)


def test_the_cut_of_a_corner_counts_against_the_fence():
    knots = plan([Waypoint(0, 0, 9), Waypoint(50, 0, 9, radius=4), Waypoint(50, 50, 9)], MOTION)
    route = route_of(knots)
    flown = np.array([route.sample(t).position[:2] for t in np.linspace(0, route.duration, 2000)])
    post = np.array([45.5, 4.5])  # inside the corner: clear of both legs, but not of the blend
    gap = np.linalg.norm(flown - post, axis=1).min()
    assert gap < 4
    with pytest.raises(Refused, match=r"enters fence 1 near waypoint 2"):
        route_of(knots, Fence((gap + 0.01, 1), [{"inside": False, "points": [post], "radius": 0}]))
    route_of(knots, Fence((1.5, 1), [{"inside": False, "points": [post], "radius": 0}]))


def test_waypoints_are_counted_as_they_are_passed():
    route = route_of([(0, 0, -9, 0, 2, 10, 1), (10, 0, -9, 0, 2, 10, 2), (20, 0, -9, 0, 2, 0, 3)])
    assert [route.waypoint(t) for t in (0, 0.99, 1, 10.5, 11, 20.9, 22)] == [0, 0, 1, 1, 2, 2, 3]


@given(*[st.floats(-200, 200)] * 3, st.floats(-4, 4), st.floats(0.5, 20))
def test_a_straight_leg_gets_there_within_its_speed(north, east, down, heading, speed):
    route = straight(Knot(1, 2, 3, 0.5, 0, 0, 7), Knot(north, east, down, heading, 0, 0, 9), speed, MOTION, OPEN)
    start, end = route.sample(0), route.sample(route.duration)
    assert (*start.position, start.heading[0]) == pytest.approx((1, 2, 3, 0.5))
    assert (*end.position, end.heading[0], *end.velocity) == pytest.approx((north, east, down, heading, *REST))
    assert route.top_speed <= speed * 1.0001
    assert route.waypoint(route.duration) == 7


def test_gliding_stops_on_the_route_and_goes_on():
    glide = Glide(route_of(plan([Waypoint(0, 0, 9), Waypoint(100, 0, 9, speed=5)], MOTION)), certificate())

    def seconds_until(condition, pace):
        return next(step / 100 for step in range(1, 10_000) if glide.advance(0.01, pace) or condition())

    seconds_until(lambda: glide.sample.position[0] > 30, 1.0)
    assert not glide.stopped
    assert seconds_until(lambda: glide.stopped, 0.0) == pytest.approx(2.5 * 5 / MOTION.acceleration[0], abs=0.02)
    assert (glide.sample.velocity, glide.done, glide.waypoint) == (REST, False, 1)
    seconds_until(lambda: glide.done, 1.0)
    assert (glide.sample.position, glide.waypoint) == (pytest.approx((100, 0, -9)), 2)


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
    steps, lengths = Steps(route_of(plan(points, MOTION)), limits), []
    while steps.waypoint < 2 or not steps.waiting:
        before = steps.sample
        if steps.step():
            error = np.zeros(12)
            error[:3] = np.subtract(steps.sample.position, before.position)
            error[5] = math.remainder(steps.sample.heading[0] - before.heading[0], math.tau)
            lengths.append(math.sqrt(error @ limits.p @ error))
        else:
            steps.advance(0.1, 1.0)
    assert max(lengths) == pytest.approx(math.sqrt(0.05) - math.sqrt(0.01))
    assert np.median(lengths) == pytest.approx(max(lengths))
    assert (steps.sample.position, steps.sample.heading) == ((2, 2, -4), (-3.0, 0, 0))
    steps.advance(1.9, 1.0)
    steps.advance(9.0, 0.0)
    assert (steps.stopped, steps.done, steps.step()) == (True, False, False)
    steps.advance(0.2, 0.5)
    assert (steps.done, steps.step()) == (True, False)
