import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hypervisor.fence import Fence

TUBE = (1.0, 2.0)
ELL = [(0, 0), (40, 0), (40, 10), (10, 10), (10, 40), (0, 40)]
places = st.tuples(st.floats(-9, 49), st.floats(-9, 49))


def zone(inside, points, radius=0):
    return {"inside": inside, "points": points, "radius": radius}


def breach(zones, start, end, cut=0.0):
    return Fence(TUBE, zones).breach((*start, -9), (*end, -9), cut)


def depth_in_ell(north, east):
    """Worked out for this one shape: positive inside, negative outside."""
    if min(north, east) >= 0 and min(north, east) <= 10 and max(north, east) <= 40:
        return min(north, east, 40 - north, 40 - east, math.hypot(max(10 - north, 0), max(10 - east, 0)))
    arms = ((40, 10), (10, 40))
    return -min(math.hypot(max(-north, north - high, 0), max(-east, east - wide, 0)) for high, wide in arms)


@given(places, places, st.booleans(), st.booleans())
def test_a_polygon_agrees_with_a_walk_along_the_leg(start, end, inside, clockwise):
    clearance = min(depth_in_ell(*point) * (1 if inside else -1) for point in np.linspace(start, end, 1500))
    assume(abs(clearance - 1.5) > 0.05)
    assert (breach([zone(inside, ELL[:: 1 if clockwise else -1])], start, end, cut=0.5) is None) == (clearance > 1.5)


def test_circles():
    keep_in, keep_out = zone(True, [(0, 0)], 20), zone(False, [(0, 5)], 3)
    assert breach([keep_in, keep_out], (-18, 1), (18, 1)) is None
    assert breach([keep_in, keep_out], (-18, 1.1), (18, 1.1)) == "the tube, 1.0 m to each side, enters fence 2"
    for leg in (((0, 0), (19.1, 0)), ((19.1, 0), (0, 0))):
        assert breach([keep_out, keep_in], *leg) == "the tube, 1.0 m to each side, leaves fence 2"


def test_floor_and_ceiling():
    fence = Fence(TUBE, floor=3, ceiling=20)
    assert fence.breach((0, 0, -5), (0, 0, -18), 0) is None
    assert fence.breach((0, 0, -18), (0, 0, -4.9), 0) == "the tube, 2.0 m deep, reaches below the floor of 3 m"
    assert fence.breach((0, 0, -18.1), (0, 0, -5), 0) == "the tube, 2.0 m high, reaches above the ceiling of 20 m"
    assert Fence(TUBE, floor=math.nan).breach((0, 0, -5), (0, 0, -5), 0)
    assert [
        Fence(TUBE, **one).limits_anything for one in ({}, {"floor": 0}, {"ceiling": 0}, {"zones": [zone(True, ELL)]})
    ] == [False, True, True, True]


@pytest.mark.parametrize("zones", [[zone(True, [(0, 0)], 1)] * 17, [zone(True, [(0, 0)] * 145)], [zone(True, [])]])
def test_a_fence_past_its_limits_is_refused(zones):
    with pytest.raises(ValueError, match="at most 16 zones"):
        Fence(TUBE, zones)
