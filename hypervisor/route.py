"""A route: straight legs between timed knots, with a smooth blend of velocity and heading at each knot.

Routes are planned outside. Here they are only checked against the certificate, and sampled.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

from hypervisor.certificate import Motion
from hypervisor.fence import Fence
from hypervisor.geometry import Vector, wrap

# A blend of length T follows s(u) = 10u^3 - 15u^4 + 6u^5. These are the peaks of its derivatives,
# and how far from the knot it passes for each unit of T times the change in velocity.
PEAK_SLOPE = 1.875
PEAK_CURVATURE = 10 / math.sqrt(3)
SNAP_PER_JERK = 60 / PEAK_CURVATURE
CORNER_CUT = 5 / 64
SHORTEST_BLEND = 0.8
MAX_KNOTS = 200_000
REST: Vector = (0.0, 0.0, 0.0)
_ROUNDING = 1.001  # knots travel as decimals
_OVERLAP_S = 1e-4  # likewise; as a share, a long blend could cut a short one off


class Refused(Exception):
    """An authentic message that cannot be obeyed."""


class Knot(NamedTuple):
    north: float
    east: float
    down: float
    heading: float  # on leaving
    blend: float  # seconds, centred on the knot
    leg: float  # seconds to the next knot
    waypoint: float  # how many of the mission's waypoints are done on passing it


class Sample(NamedTuple):
    """Position with four derivatives, and heading with two."""

    position: Vector
    velocity: Vector = REST
    acceleration: Vector = REST
    jerk: Vector = REST
    snap: Vector = REST
    heading: Vector = REST


def smoothstep(u: float) -> tuple[float, float, float, float]:
    """s(u) and its first three derivatives."""
    return (
        u**3 * (10 + u * (6 * u - 15)),
        30 * (u * (1 - u)) ** 2,
        60 * u * (1 - u) * (1 - 2 * u),
        60 + 360 * u * (u - 1),
    )


def blend_needed(change: Sequence[float], turn: float, motion: Motion) -> float:
    """The shortest blend that keeps this change of velocity and of heading within the limits."""
    return max(
        SHORTEST_BLEND,
        PEAK_SLOPE * math.hypot(change[0], change[1]) / motion.acceleration[0],
        PEAK_SLOPE * abs(change[2]) / motion.acceleration[1],
        math.sqrt(PEAK_CURVATURE * math.hypot(*change) / motion.jerk),
        PEAK_SLOPE * abs(wrap(turn)) / motion.yaw_rate,
    )


class Route:
    """Starts and ends at rest. Checked knot by knot as it arrives, so a long one never stalls the loop."""

    def __init__(self, motion: Motion, fence: Fence) -> None:
        self._motion, self._fence = motion, fence
        self.knots: list[Knot] = []
        self.top_speed = self.top_climb = 0.0
        self._velocities = [REST]  # into each knot
        self._starts: list[float] = []  # of each knot's blend
        self._cut = 0.0

    @property
    def duration(self) -> float:
        return self._starts[-1] + self.knots[-1].blend

    def add(self, knot: Knot) -> None:
        if len(self.knots) >= MAX_KNOTS or not all(abs(value) < 1e6 for value in knot):
            raise Refused(f"more than {MAX_KNOTS} knots, or a value out of range")
        start = 0.0
        if self.knots:
            last = self.knots[-1]
            if last.leg + _OVERLAP_S < max(SHORTEST_BLEND, (last.blend + knot.blend) / 2):
                raise Refused(f"blends overlap after waypoint {last.waypoint:g}")
            north, east, down = ((b - a) / last.leg for a, b in zip(last[:3], knot[:3], strict=True))
            self._leave((north, east, down))
            start = self._starts[-1] + last.leg + (last.blend - knot.blend) / 2
        self.knots.append(knot)
        self._starts.append(start)

    def close(self) -> None:
        if not self.knots:
            raise Refused("the route is empty")
        self._leave(REST)

    def _leave(self, velocity: Vector) -> None:
        """Check the newest knot's blend, and the leg that led to it."""
        motion, knot, before = self._motion, self.knots[-1], self.knots[max(0, len(self.knots) - 2)]
        place = f"near waypoint {max(1, knot.waypoint):g}"
        if math.hypot(*velocity[:2]) > motion.speed * _ROUNDING or abs(velocity[2]) > motion.climb * _ROUNDING:
            raise Refused(f"faster than the certificate allows {place}")
        arriving = self._velocities[-1]
        change = [b - a for a, b in zip(arriving, velocity, strict=True)]
        if knot.blend * _ROUNDING < blend_needed(change, knot.heading - before.heading, motion):
            raise Refused(f"a sharper turn than the certificate allows {place}")
        # The blend strays sideways from the legs by at most this. Along a straight line it does not stray.
        sideways = abs(arriving[0] * velocity[1] - arriving[1] * velocity[0])
        slower = max(min(math.hypot(*arriving[:2]), math.hypot(*velocity[:2])), 1e-9)
        cut = CORNER_CUT * knot.blend * sideways / slower
        if breach := self._fence.breach(before[:3], knot[:3], max(cut, self._cut)):
            raise Refused(f"{breach} {place}")
        self._cut = cut
        self.top_speed = max(self.top_speed, math.hypot(*velocity[:2]))
        self.top_climb = max(self.top_climb, abs(velocity[2]))
        self._velocities.append(velocity)

    def dwell(self, index: int) -> float:
        """How long the route stands still at this knot."""
        return self.knots[index].blend if self._velocities[index] == self._velocities[index + 1] == REST else 0.0

    def waypoint(self, time: float) -> int:
        index = bisect.bisect(self._starts, time) - 1
        passed = time >= self._starts[index] + self.knots[index].blend / 2
        return int(self.knots[index].waypoint if passed else self.knots[index - 1].waypoint if index else 0)

    def sample(self, time: float) -> Sample:
        index = bisect.bisect(self._starts, time) - 1
        knot, since = self.knots[index], time - self._starts[index]
        span, (ix, iy, iz), (ox, oy, oz) = knot.blend, self._velocities[index], self._velocities[index + 1]
        offset = since - span / 2
        if since >= span - 1e-9:
            position = (knot.north + ox * offset, knot.east + oy * offset, knot.down + oz * offset)
            return Sample(position, (ox, oy, oz), heading=(knot.heading, 0.0, 0.0))
        u = since / span
        s, ds, dds, ddds = smoothstep(u)
        dx, dy, dz, area = ox - ix, oy - iy, oz - iz, span * u**4 * (2.5 + u * (u - 3))
        ds, dds, ddds = ds / span, dds / span**2, ddds / span**3
        turn = wrap(knot.heading - self.knots[max(0, index - 1)].heading)
        return Sample(
            (
                knot.north + ix * offset + dx * area,
                knot.east + iy * offset + dy * area,
                knot.down + iz * offset + dz * area,
            ),
            (ix + dx * s, iy + dy * s, iz + dz * s),
            (dx * ds, dy * ds, dz * ds),
            (dx * dds, dy * dds, dz * dds),
            (dx * ddds, dy * ddds, dz * ddds),
            (knot.heading - turn * (1 - s), turn * ds, turn * dds),
        )


def straight(start: Knot, end: Knot, speed: float, motion: Motion, fence: Fence) -> Route:
    """The one piece of planning done inside: from rest to rest, since only we know where the vehicle stopped."""
    span = [b - a for a, b in zip(start[:3], end[:3], strict=True)]
    leg = max(math.hypot(*span[:2]) / min(speed, motion.speed), abs(span[2]) / motion.climb, SHORTEST_BLEND)
    while (blend := blend_needed([part / leg for part in span], end.heading - start.heading, motion)) > leg:
        leg *= 1.05
    route = Route(motion, fence)
    route.add(start._replace(blend=blend, leg=leg))
    route.add(end._replace(blend=blend, leg=0.0, waypoint=start.waypoint))
    route.close()
    return route
