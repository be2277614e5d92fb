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
