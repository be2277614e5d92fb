"""Routes for the tests of route.py and playback.py."""

import math

from hypothesis import strategies as st

from flightstack._missions.model import Waypoint
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.orders import Knot
from hypervisor.guidance.fence import Fence
from hypervisor.guidance.route import Route
from tests.support import certificate

MOTION, OPEN = certificate().motion, Fence(Extent(1.0, 2.0))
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
