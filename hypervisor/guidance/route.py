"""A route: straight legs between timed knots, with a blend at each knot.

Routes are planned outside. Here they are only checked against the certificate and the fence, and sampled.
"""

import bisect
import math
from typing import NamedTuple

from hypervisor.contracts import actions
from hypervisor.contracts.actions import Action, Touchdown
from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import ZERO, Vector, add, divide, extent_of, scale, subtract, wrap
from hypervisor.contracts.orders import Knot, Refused
from hypervisor.guidance.blend import CORNER_CUT, SHORTEST_BLEND, area_at, blend_needed, shape_at
from hypervisor.guidance.fence import Fence
from hypervisor.inputs.demand import Heading

MAX_KNOTS = 200_000  # bounds the memory that orders can take
MAX_ACTIONS = 100_000  # likewise
_LARGEST_PARAMETER = 1e38  # of an action: MAVLink has 32-bit floats
_SAME_SPOT_M = 0.02  # where a vehicle lands and takes off
_LARGEST_VALUE = 1e6  # in a knot, so that no arithmetic on it overflows
_ROUNDING = 1.001  # knots travel as decimals
_OVERLAP_S = 1e-4  # likewise; as a share, a long blend could cut a short one off
_TINY = 1e-9  # seconds, or m/s
_STRETCH = 1.05  # by which a leg that is too short for its blends is lengthened, again and again


class Sample(NamedTuple):
    """A point of a route in time: position with four derivatives, and heading with two."""

    position: Vector
    velocity: Vector = ZERO
    acceleration: Vector = ZERO
    jerk: Vector = ZERO
    snap: Vector = ZERO
    heading: Heading = Heading()


def standing_at(knot: Knot) -> Sample:
    return Sample(knot.position, heading=Heading(knot.heading))


class Route:
    """Starts and ends at rest. Checked knot by knot as it arrives, so a long one never stalls the loop."""

    def __init__(self, motion: Motion, fence: Fence) -> None:
        self.knots: list[Knot] = []
        self.actions: list[Action] = []
        self.top_speed = 0.0
        self.top_climb = 0.0
        self._motion = motion
        self._fence = fence
        self._velocities = [ZERO]  # into each knot, and out of the last
        self._blend_starts: list[float] = []  # in seconds from the route's start
        self._last_cut = 0.0
        self._touchdowns: list[Touchdown] = []

    @property
    def duration(self) -> float:
        return self._blend_starts[-1] + self.knots[-1].blend

    def add(self, knot: Knot) -> None:
        """Raises Refused, perhaps for the knot before, whose blend is only now known."""
        if len(self.knots) >= MAX_KNOTS or not all(abs(value) < _LARGEST_VALUE for value in knot):
            raise Refused(f"more than {MAX_KNOTS} knots, or a value out of range")
        blend_start = 0.0
        if self.knots:
            last = self.knots[-1]
            if last.leg + _OVERLAP_S < max(SHORTEST_BLEND, (last.blend + knot.blend) / 2):
                raise Refused(f"blends overlap after waypoint {last.waypoint:g}")
            self._leave(divide(subtract(knot.position, last.position), last.leg))
            blend_start = self._blend_starts[-1] + last.leg + (last.blend - knot.blend) / 2
        self.knots.append(knot)
        self._blend_starts.append(blend_start)

    def add_action(self, action: Action) -> None:
        """After the last knot. Raises Refused."""
        earliest = self.actions[-1].at if self.actions else 0.0
        if len(self.actions) >= MAX_ACTIONS or not earliest <= action.at <= self.duration + _OVERLAP_S:
            raise Refused(f"more than {MAX_ACTIONS} actions, or one that is out of order or off the route")
        if action.command != actions.TOUCH_DOWN and action.command not in actions.ALLOWED:
            raise Refused(f"command {action.command} is not one that a route may send")
        if not _fits_mavlink(action):
            raise Refused(f"command {action.command} has a value out of range")
        self.actions.append(action)
        if action.command == actions.TOUCH_DOWN:
            self._touchdowns.append(Touchdown.of(action))

    def close(self) -> None:
        """After the last knot and action. Raises Refused."""
        if not self.knots:
            raise Refused("the route is empty")
        self._leave(ZERO)
        for touchdown in self._touchdowns:
            self._check(touchdown)

    def _check(self, touchdown: Touchdown) -> None:
        """The reference jumps to where it is resumed. PX4 climbs to there outside the tube, so only straight up."""
        resume_at = touchdown.wait_until if touchdown.resume_at is None else touchdown.resume_at
        if not touchdown.at <= touchdown.wait_until <= resume_at <= self.duration + _OVERLAP_S:
            raise Refused("the times of a landing on the way are out of order")
        down, up = self.sample(touchdown.at), self.sample(resume_at)
        shift = extent_of(subtract(up.position, down.position)).horizontal
        if math.hypot(*down.velocity, *up.velocity) > _TINY or shift > _SAME_SPOT_M:
            raise Refused("a landing on the way must begin and end at rest, above one spot")

    def _leave(self, leaving: Vector) -> None:
        """Check the newest knot's blend into this velocity, and the leg that led to it."""
        motion = self._motion
        knot = self.knots[-1]
        before = self._knot_before(len(self.knots) - 1)
        arriving = self._velocities[-1]
        place = f"near waypoint {max(1, knot.waypoint):g}"
        speed, climb = extent_of(leaving)
        if speed > motion.speed * _ROUNDING or climb > motion.climb * _ROUNDING:
            raise Refused(f"faster than the certificate allows {place}")
        if knot.blend * _ROUNDING < blend_needed(subtract(leaving, arriving), knot.heading - before.heading, motion):
            raise Refused(f"a sharper turn than the certificate allows {place}")
        cut = _cut(arriving, leaving, knot.blend)
        if breach := self._fence.breach(before.position, knot.position, max(cut, self._last_cut)):
            raise Refused(f"{breach} {place}")
        self._last_cut = cut
        self.top_speed = max(self.top_speed, speed)
        self.top_climb = max(self.top_climb, climb)
        self._velocities.append(leaving)

    def dwell(self, index: int) -> float:
        """How long the route stands still at this knot."""
        at_rest = self._velocities[index] == self._velocities[index + 1] == ZERO
        return self.knots[index].blend if at_rest else 0.0

    def blend_start(self, index: int) -> float:
        return self._blend_starts[index]

    def waypoint(self, time: float) -> int:
        """How many of the mission's waypoints are done by then."""
        index = self.index_at(time)
        if time >= self._blend_starts[index] + self.knots[index].blend / 2:
            return int(self.knots[index].waypoint)
        return int(self.knots[index - 1].waypoint) if index else 0

    def sample(self, time: float) -> Sample:
        index = self.index_at(time)
        knot = self.knots[index]
        length = knot.blend
        arriving = self._velocities[index]
        leaving = self._velocities[index + 1]
        in_blend = time - self._blend_starts[index]
        past_knot = in_blend - length / 2
        if in_blend >= length - _TINY:
            return Sample(add(knot.position, scale(leaving, past_knot)), leaving, heading=Heading(knot.heading))

        # Go on as if there were no knot, and add the share of the change that is done.
        unturned = add(knot.position, scale(arriving, past_knot))
        change = subtract(leaving, arriving)
        turn = wrap(knot.heading - self._knot_before(index).heading)
        shape = shape_at(in_blend / length)
        slope = shape.slope / length
        curvature = shape.curvature / length**2
        return Sample(
            position=add(unturned, scale(change, area_at(in_blend / length, length))),
            velocity=add(arriving, scale(change, shape.share)),
            acceleration=scale(change, slope),
            jerk=scale(change, curvature),
            snap=scale(change, shape.third / length**3),
            heading=Heading(knot.heading - turn * (1 - shape.share), turn * slope, turn * curvature),
        )

    def index_at(self, time: float) -> int:
        """Of the last knot whose blend has begun."""
        return bisect.bisect(self._blend_starts, time) - 1

    def _knot_before(self, index: int) -> Knot:
        """The first knot stands in for its own predecessor."""
        return self.knots[max(0, index - 1)]


def _fits_mavlink(action: Action) -> bool:
    if len(action.parameters) != actions.PARAMETER_COUNT or action.component not in range(256):
        return False
    if action.command == actions.ROI_LOCATION:
        *_, latitude, longitude, _ = action.parameters
        if latitude is None or longitude is None or not (abs(latitude) <= 90 and abs(longitude) <= 180):
            return False
    return all(abs(value or 0) <= _LARGEST_PARAMETER for value in action.parameters)


def _cut(arriving: Vector, leaving: Vector, blend: float) -> float:
    """The most that a blend strays sideways from its two legs. Along a straight line it does not stray."""
    arriving_north, arriving_east, _ = arriving
    leaving_north, leaving_east, _ = leaving
    cross_product = abs(arriving_north * leaving_east - arriving_east * leaving_north)
    slower = min(extent_of(arriving).horizontal, extent_of(leaving).horizontal)
    return CORNER_CUT * blend * cross_product / max(slower, _TINY)


def straight(start: Knot, end: Knot, speed: float, motion: Motion, fence: Fence) -> Route:
    """The one piece of planning done inside: from rest to rest, since only we know where the vehicle stopped."""
    span = subtract(end.position, start.position)
    distance, rise = extent_of(span)
    leg = max(distance / min(speed, motion.speed), rise / motion.climb, SHORTEST_BLEND)
    while True:
        blend = blend_needed(divide(span, leg), end.heading - start.heading, motion)
        if blend <= leg:
            break
        leg *= _STRETCH
    route = Route(motion, fence)
    route.add(start._replace(blend=blend, leg=leg))
    route.add(end._replace(blend=blend, leg=0.0, waypoint=start.waypoint))
    route.close()
    return route
