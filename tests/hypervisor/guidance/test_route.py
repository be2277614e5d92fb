import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from flightstack._missions.model import Waypoint
from flightstack._missions.planner import plan
from hypervisor.contracts.actions import action_of
from hypervisor.contracts.geometry import ZERO, Extent
from hypervisor.contracts.orders import Knot, Refused, SetFence, Zone
from hypervisor.guidance import blend as blend_module
from hypervisor.guidance import route as routes
from hypervisor.guidance.fence import Fence
from hypervisor.guidance.route import Route, Sample, standing_at, straight
from tests.hypervisor.guidance.routes import MOTION, OPEN, route_of, waypoints

FASTER, SHARPER = "faster than the certificate allows near", "a sharper turn than the certificate allows near"
BLEND = Polynomial([0, 0, 0, 10, -15, 6])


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


@settings(max_examples=50)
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


@pytest.mark.parametrize(
    ("knots", "cause"),
    [
        (lambda x: line((0, MOTION.speed * x, 0)), FASTER),
        (lambda x: line((0, 0, -MOTION.climb * x)), FASTER),
        (lambda x: line((3, 4, 0), 1.875 * 5 / MOTION.acceleration[0] / x), SHARPER),
        (lambda x: line((0, 0, 1), 1.875 / MOTION.acceleration[1] / x), SHARPER),
        (lambda x: line((0.6, 0, 0), math.sqrt(5.7735 * 0.6 / MOTION.jerk) / x), SHARPER),
        (lambda x: line((0, 0, 0), 1.875 * 2 / MOTION.yaw_rate / x, turn=-2), SHARPER),
        (lambda x: line((0, 0, 0), 0.8 / x), SHARPER),
    ],
)
def test_each_limit_is_refused_just_past_its_edge(knots, cause):
    route_of(knots(1.0009))
    with pytest.raises(Refused, match=f"^{cause} waypoint [12]$"):
        route_of(knots(1.0011))


@pytest.mark.parametrize(("first", "second"), [(2, 4), (3, 3000)])
def test_blends_may_not_overlap_however_long_they_are(first, second):
    def knots(short_by):
        return [(0, 0, -9, 0, first, (first + second) / 2 - short_by, 1), (1, 0, -9, 0, second, 0, 2)]

    route_of(knots(0.00009))
    with pytest.raises(Refused, match=r"^blends overlap after waypoint 1$"):
        route_of(knots(0.00011))


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e6])
@pytest.mark.parametrize("field", range(7))
def test_a_value_out_of_range_is_refused(field, value):
    with pytest.raises(Refused, match="out of range"):
        route_of([[value if index == field else 1 for index in range(7)]])


def test_an_empty_or_endless_route_is_refused(monkeypatch):
    with pytest.raises(Refused, match=r"^the route is empty$"):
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
        route_of(knots, Fence(Extent(gap + 0.01, 1), SetFence([Zone(False, [post], 0)])))
    route_of(knots, Fence(Extent(1.5, 1), SetFence([Zone(False, [post], 0)])))


def test_waypoints_are_counted_as_they_are_passed():
    route = route_of([(0, 0, -9, 0, 2, 10, 1), (10, 0, -9, 0, 2, 10, 2), (20, 0, -9, 0, 2, 0, 3)])
    assert [route.waypoint(t) for t in (0, 0.99, 1, 10.5, 11, 20.9, 22)] == [0, 0, 1, 1, 2, 2, 3]


@given(*[st.floats(-200, 200)] * 3, st.floats(-4, 4), st.floats(0.5, 20))
def test_a_straight_leg_gets_there_within_its_speed(north, east, down, heading, speed):
    route = straight(Knot(1, 2, 3, 0.5, 0, 0, 7), Knot(north, east, down, heading, 0, 0, 9), speed, MOTION, OPEN)
    start, end = route.sample(0), route.sample(route.duration)
    assert (*start.position, start.heading[0]) == pytest.approx((1, 2, 3, 0.5))
    assert (*end.position, end.heading[0], *end.velocity) == pytest.approx((north, east, down, heading, *ZERO))
    assert route.top_speed <= speed * 1.0001
    assert route.waypoint(route.duration) == 7


def test_the_constants_are_the_blends_own():
    u = np.linspace(0, 1, 10_001)
    slope, curvature, third = (np.abs(BLEND.deriv(order)(u)).max() for order in (1, 2, 3))
    assert pytest.approx((slope, curvature, third / curvature, BLEND.integ()(0.5))) == (
        blend_module.PEAK_SLOPE,
        blend_module.PEAK_CURVATURE,
        blend_module.SNAP_PER_JERK,
        blend_module.CORNER_CUT,
    )


def test_samples_are_the_polynomial_and_its_derivatives():
    corners, legs = np.array([(1, 2, -9), (13, -4, -12), (20, 17, -7.5)]), (12, 14)
    blends, headings, turns = (5, 7, 6), (2.5, -2.9, -1.8), (0, math.tau - 5.4, 1.1)
    route = route_of([(*corners[n], headings[n], blends[n], (*legs, 0)[n], n) for n in range(3)])
    velocities = [np.zeros(3), *(np.diff(corners, axis=0).T / legs).T, np.zeros(3)]
    assert (route.duration, route.top_speed, route.top_climb) == pytest.approx((31.5, math.hypot(7, 21) / 14, 4.5 / 14))
    for n, centre in enumerate((2.5, 14.5, 28.5)):
        blend, t = BLEND(Polynomial([0.5, 1 / blends[n]])), Polynomial([0, 1])  # of the time since the knot
        area, change = blend.integ(lbnd=-blends[n] / 2), velocities[n + 1] - velocities[n]
        path = [corners[n][axis] + velocities[n][axis] * t + change[axis] * area for axis in range(3)]
        heading = headings[n] + turns[n] * (blend - 1)
        for since in (-blends[n] / 2, -1.3, 0.4, blends[n] / 2 - 0.1):
            expected = [[axis.deriv(order)(since) for axis in path] for order in range(5)]
            expected.append([heading.deriv(order)(since) for order in range(3)])
            np.testing.assert_allclose(route.sample(centre + since), expected, atol=1e-9)
        for since in (blends[n] / 2, blends[n] / 2 + 1.5):
            cruising = [
                corners[n] + velocities[n + 1] * since,
                velocities[n + 1],
                *[(0, 0, 0)] * 3,
                (headings[n], 0, 0),
            ]
            np.testing.assert_allclose(route.sample(centre + since), cruising, atol=1e-9)


class Surveyor:
    """A fence that writes down what it is asked."""

    def __init__(self):
        self.asked = []

    def breach(self, start, end, cut):
        self.asked.append((start, end, cut))


def test_each_leg_is_checked_with_the_larger_cut_of_its_two_ends():
    corners = [(0, 0, -9), (30, 40, -19), (35, 52, -24), (45, 76, -24), (45, 86, -24)]
    route_of([(*corner, 0, 8, 10, 1) for corner in corners], fence := Surveyor())
    # Each cut is 5/64 of the blend's length, times the faster leg's speed across the slower leg.
    first, second = 5 * math.sin(math.atan2(12, 5) - math.atan2(4, 3)), 2.6 * math.sin(math.atan2(5, 12))
    cuts = [pytest.approx(5 / 64 * 8 * across) for across in (0, first, first, second, second)]
    assert fence.asked == list(zip([corners[0], *corners[:-1]], corners, cuts, strict=True))


def test_a_slow_corner_is_cut_all_the_same():
    route_of([(*corner, 0, 8, 10, 1) for corner in ((0, 0, -5), (1, 0, -9), (1, 2, -9))], fence := Surveyor())
    assert fence.asked[1][2] == pytest.approx(5 / 64 * 8 * 0.2)


def test_a_turn_is_measured_from_the_knot_before_and_the_short_way_round():
    route_of([(0, 0, -9, heading, 1, 1, 1) for heading in (2.6, 2.9, -3.1, -2.8)])
    with pytest.raises(Refused, match=f"^{SHARPER} waypoint 3$"):
        route_of([(0, 0, -9, heading, 1, 1, n) for n, heading in enumerate((2.6, 2.6, 2.9, 2.4))])


def test_speed_and_climb_have_limits_of_their_own():
    route = route_of(line((0.6 * MOTION.speed, 0.8 * MOTION.speed, MOTION.climb)))
    assert (route.top_speed, route.top_climb) == pytest.approx((MOTION.speed, MOTION.climb))


def test_the_allowance_for_rounding_includes_its_edge():
    route_of(line((MOTION.speed * 1.001, 0, 0), blend=16))
    route_of([(0, 0, 0, 0, 16, 16, 1), (0, 0, MOTION.climb * 1.001 * 16, 0, 16, 0, 2)])
    route_of([(0, 0, -9, 0, 1 + 1e-4, 1, 1)] * 2)
    route_of([(0, 0, -9, 0, 0.8 / 1.001, 0, 1)])


def test_a_refusal_before_the_first_waypoint_names_it():
    with pytest.raises(Refused, match=f"^{SHARPER} waypoint 1$"):
        route_of([(0, 0, -9, 0, 0.5, 0, 0)])


def test_the_limit_on_knots_is_named():
    with pytest.raises(Refused, match=r"^more than 200000 knots, or a value out of range$"):
        route_of([(1e6, 0, -9, 0, 1, 0, 1)])


def test_it_dwells_only_where_it_arrives_and_leaves_at_rest():
    route = route_of([(north, 0, -9, 0, blend, 9, 1) for north, blend in ((0, 2), (0, 3), (1, 4), (2, 5), (2, 6))])
    assert [route.dwell(index) for index in range(5)] == [2, 0, 0, 0, 6]
    assert (Route(MOTION, OPEN).top_speed, Route(MOTION, OPEN).top_climb) == (0, 0)


@pytest.mark.parametrize(
    ("end", "speed", "leg", "blend"),
    [
        ((61, 82, -39, 0.5), 4, 25, 1.875 * 4 / 1.7),
        ((121, 162, -9, 0.5), 99, 20, 1.875 * 10 / 1.7),
        ((1, 2, -49, 0.5), 4, 20, 1.875 * 2 / 0.6),
        ((1, 2, -9, 0.6), 4, 0.8, 0.8),
        ((1, 2, -9, 1.5), 4, 0.8 * 1.05**23, 1.875 / 0.8),  # the first such leg that is as long as the turn
    ],
)
def test_a_straight_leg_takes_as_long_as_its_tightest_limit_asks(end, speed, leg, blend):
    motion = replace(MOTION, speed=10, climb=2, acceleration=Extent(1.7, 0.6), jerk=4, yaw_rate=0.8)
    route = straight(Knot(1, 2, -9, 0.5, 0, 0, 7), Knot(*end, 3, 3, 9), speed, motion, OPEN)
    np.testing.assert_allclose(route.knots, [(1, 2, -9, 0.5, blend, leg, 7), (*end, blend, 0, 7)])
    assert route.sample(route.duration).velocity == ZERO


def test_standing_at_a_knot():
    assert standing_at(Knot(1, 2, 3, 4, 5, 6, 7)) == Sample((1, 2, 3), heading=(4, 0, 0))


def with_actions(*actions):
    """It rests for 2 s, climbs 1 m in 6 s, rests for 2 s, and flies 1 m north."""
    route = Route(MOTION, OPEN)
    for north, down, blend, leg in ((0, -9, 2, 2), (0, -9, 2, 4), (0, -10, 2, 2), (0, -10, 2, 2), (0, -10, 2, 4)):
        route.add(Knot(north, 0, down, 0, blend, leg, 1))
    route.add(Knot(1, 0, -10, 0, 2, 0, 2))
    for action in actions:
        route.add_action(action)
    route.close()
    return route


def test_actions_lie_on_the_route_in_order():
    edges = [action_of(206, 1e38, None), action_of(195, 0, 0, 0, 0, -90, 180, component=255), action_of(211, at=16)]
    assert with_actions(*edges).actions == edges
    assert with_actions(action_of(21, 2, 9, at=1), action_of(21, 16, None, at=16)).duration == 16


OFF_THE_ROUTE = r"^more than 100000 actions, or one that is out of order or off the route$"
NOT_AT_REST = r"^a landing on the way must begin and end at rest, above one spot$"


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ([action_of(206, at=-0.01)], OFF_THE_ROUTE),
        ([action_of(206, at=16.01)], OFF_THE_ROUTE),
        ([action_of(206, at=math.nan)], OFF_THE_ROUTE),
        ([action_of(206), action_of(206, at=2), action_of(206, at=1)], OFF_THE_ROUTE),
        *(([action_of(n)], f"^command {n} is not one that a route may send$") for n in (400, 176, 185, 246, 20, 179)),
        ([action_of(206, math.inf)], r"^command 206 has a value out of range$"),
        ([action_of(206, math.nan)], "out of range"),
        ([action_of(206, component=256)], "out of range"),
        ([action_of(206)._replace(parameters=(1,))], "out of range"),
        *(([action_of(195, 0, 0, 0, 0, *at)], "range") for at in ((None, 0), (0, None), (90.5, 0), (0, -180.5))),
        ([action_of(21, 0.5, 9, at=1)], r"^the times of a landing on the way are out of order$"),
        ([action_of(21, 2, 1.5, at=1)], "out of order"),
        ([action_of(21, 2, 16.01, at=1)], "out of order"),
        ([action_of(21, 9, 9, at=5)], NOT_AT_REST),
        ([action_of(21, 2, 5, at=1)], NOT_AT_REST),
        ([action_of(21, 2, 16, at=1)], NOT_AT_REST),
    ],
)
def test_any_other_action_is_refused(actions, cause):
    with pytest.raises(Refused, match=cause):
        with_actions(*actions)


def test_the_number_of_actions_is_bounded(monkeypatch):
    monkeypatch.setattr("hypervisor.guidance.route.MAX_ACTIONS", 2)
    with_actions(*[action_of(206)] * 2)
    with pytest.raises(Refused, match="more than 2 actions"):
        with_actions(*[action_of(206)] * 3)
