import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.orders import Refused, SetFence, Zone
from hypervisor.guidance.fence import Fence

TUBE = Extent(1.0, 2.0)
ELL = [(0, 0), (40, 0), (40, 10), (10, 10), (10, 40), (0, 40)]
places = st.tuples(st.floats(-9, 49), st.floats(-9, 49))


def zone(inside, points, radius=0):
    return Zone(inside, points, radius)


def fence_of(zones=(), **heights):
    return Fence(TUBE, SetFence(zones, **heights))


def breach(zones, start, end, cut=0.0):
    return fence_of(zones).breach((*start, -9), (*end, -9), cut)


def depth_in_ell(north, east):
    """Worked out for this one shape: positive inside, negative outside."""
    near, far = np.minimum(north, east), np.maximum(north, east)
    within = np.min([near, 40 - far, np.hypot((10 - north).clip(0), (10 - east).clip(0))], axis=0)
    arms = ((40, 10), (10, 40))
    gaps = [np.hypot(north - north.clip(0, high), east - east.clip(0, wide)) for high, wide in arms]
    return np.where((near >= 0) & (near <= 10) & (far <= 40), within, -np.minimum(*gaps))


@given(places, places, st.booleans(), st.booleans())
def test_a_polygon_agrees_with_a_walk_along_the_leg(start, end, inside, clockwise):
    clearance = (depth_in_ell(*np.linspace(start, end, 1500).T) * (1 if inside else -1)).min()
    assume(abs(clearance - 1.5) > 0.05)
    assert (breach([zone(inside, ELL[:: 1 if clockwise else -1])], start, end, cut=0.5) is None) == (clearance > 1.5)


def test_circles():
    keep_in, keep_out = zone(True, [(0, 0)], 20), zone(False, [(0, 5)], 3)
    assert breach([keep_in, keep_out], (-18, 1), (18, 1)) is None
    assert breach([keep_in, keep_out], (-18, 1.1), (18, 1.1)) == "the tube, 1.0 m to each side, enters fence 2"
    for leg in (((0, 0), (19.1, 0)), ((19.1, 0), (0, 0))):
        assert breach([keep_out, keep_in], *leg) == "the tube, 1.0 m to each side, leaves fence 2"


def test_floor_and_ceiling():
    fence = fence_of(floor=3, ceiling=20)
    assert fence.breach((0, 0, -5), (0, 0, -18), 0) is None
    assert fence.breach((0, 0, -18), (0, 0, -4.9), 0) == "the tube, 2.0 m deep, reaches below the floor of 3 m"
    assert fence.breach((0, 0, -18.1), (0, 0, -5), 0) == "the tube, 2.0 m high, reaches above the ceiling of 20 m"
    assert fence_of(floor=math.nan).breach((0, 0, -5), (0, 0, -5), 0)
    assert [
        fence_of(**one).limits_anything for one in ({}, {"floor": 0}, {"ceiling": 0}, {"zones": [zone(True, ELL)]})
    ] == [False, True, True, True]


@pytest.mark.parametrize("zones", [[zone(True, [(0, 0)], 1)] * 17, [zone(True, [(0, 0)] * 145)], [zone(True, [])]])
def test_a_fence_past_its_limits_is_refused(zones):
    with pytest.raises(Refused, match="at most 16 zones"):
        fence_of(zones)


def holds(zones, *points, **heights):
    return fence_of(zones, **heights).holds_curve(np.array([(*point, -9.0)[:3] for point in points], float))


@given(places, places, st.booleans())
def test_a_curve_is_held_if_each_point_is_clear_by_the_tube_and_a_step(start, end, inside):
    points = np.linspace(start, end, 200)
    depths = depth_in_ell(*points.T) * (1 if inside else -1)
    needed = 1 + math.dist(start, end) / 199
    assume(depths[0] > 0 and abs(depths.min() - needed) > 1e-6)
    assert holds([zone(inside, ELL)], *points) == (depths.min() > needed)


def test_a_curve_cannot_step_over_a_thin_zone_or_out_of_a_circle():
    keep_in, keep_out = zone(True, [(0, 0)], 20), zone(False, [(0, 5)], 3)
    assert not holds([keep_in, zone(False, [(0, 0)], 0.1)], (0, -3), (0, 3))
    assert holds([keep_in, keep_out], (0, 0), (0, 0.5)) and not holds([keep_in, keep_out], (0, 0), (0, 0.51))
    assert holds([keep_out, keep_in], (18, 0), (18.5, 0)) and not holds([keep_out, keep_in], (18, 0), (18.51, 0))
    assert not holds([keep_in], (0, 0), (math.nan, 0))


def test_a_curve_keeps_its_tube_between_the_floor_and_the_ceiling():
    assert holds([], (0, 0, -5), (0, 0, -18), floor=3, ceiling=20)
    for down in (-4.9, -18.1, math.nan):
        assert not holds([], (0, 0, -9), (0, 0, down), floor=3, ceiling=20)
    fence = fence_of(floor=3, ceiling=20)
    assert (fence.lowest, fence.highest) == pytest.approx((5.001, 17.999))


@pytest.mark.parametrize("inside", [True, False])
def test_seeded_legs_and_curves_agree_with_a_walk_when_the_polygon_is_small_and_far_from_home(inside):
    chance, shift, scale = np.random.default_rng(0), np.array([300.0, -200.0]), 0.02
    far_off = zone(False, [(900, 900), (900, 901), (901, 900)])
    for order in (1, -1):
        small = [tuple(shift + scale * np.array(corner)) for corner in ELL[::order]]
        fence = Fence(Extent(scale, 0), SetFence([zone(inside, small, 0), far_off][::order]))
        for _ in range(300):
            # On a grid, so that many are level with a corner or in line with an edge.
            start = chance.integers(-2, 10, 2) * 5.0
            end = start + chance.integers(-6, 7, 2) * chance.choice([0, 1, 5])
            walk = np.linspace(start, end, 400)
            clearance = (depth_in_ell(*walk.T) * (1 if inside else -1)).min()
            points = np.column_stack([shift + scale * walk, np.zeros(len(walk))])
            if abs(clearance - 1.5) > 0.2:
                assert (fence.breach(tuple(points[0]), tuple(points[-1]), 0.5 * scale) is None) == (clearance > 1.5)
            if clearance > 1.5:
                assert fence.holds_curve(points)


def test_a_leg_between_the_teeth_of_a_comb_or_across_a_wide_zone():
    comb = zone(
        True,
        [
            (0, 0),
            (0, 30),
            (50, 30),
            (50, 10),
            (40, 10),
            (40, 25),
            (30, 25),
            (30, 10),
            (20, 10),
            (20, 25),
            (10, 25),
            (10, 0),
        ],
    )
    assert breach([comb], (5, 15), (5, 16)) is None  # five edges lie to its north
    assert breach([comb], (15, 15), (15, 16))
    assert breach([zone(False, [(-50, 0), (50, 0), (50, 20), (-50, 20)])], (0, -10), (0, 30))
    off_centre = zone(True, [(30, 0)], 5)
    assert breach([off_centre], (28, 0), (32, 0)) is None


def test_a_fence_may_be_as_large_as_its_limits_or_have_none():
    assert fence_of([zone(True, [(0, 0)] * 9)] * 16).limits_anything
    assert not Fence(TUBE).limits_anything
