"""From a goal to a path that the hypervisor's checker will pass.

A rough path has limited speed and acceleration, and keeps to the envelope. Two moving averages then smooth it: the
first bounds its jerk, and the second its snap. They keep the other limits, and cut a corner by only a few centimetres.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from flightstack._stand_in import walls
from flightstack._stand_in.goals import Goal
from flightstack._stand_in.pursuit import Aim, Pursuer
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import Extent, Vector, wrap
from hypervisor.contracts.orders import SetFence
from hypervisor.contracts.proposals import KNOT_S, Points
from hypervisor.face.planning import MOST_SNAP_PER_JERK, MOST_TURN_ACCELERATION_PER_RATE, Fence, most_points

MOST_LEAD = 5  # points by which a path may begin later than it could
_HORIZON = 20  # points for which a goal is followed. If no new path has come by then, the vehicle brakes
_SHARE = 0.995  # of each limit, so that rounding cannot pass it
_SPARE_M = 0.02


class Rough(NamedTuple):
    first: int  # the number of its first point
    points: Points

    def between(self, start: int, stop: int) -> Points:
        """It stands still before its first point and after its last."""
        return self.points.take(range(start - self.first, stop - self.first), axis=0, mode="clip")


class Planner:
    def __init__(self, certificate: Certificate, envelope: SetFence) -> None:
        motion = certificate.motion
        reversing_s = max(2 * math.hypot(*motion.acceleration) / motion.jerk, 2 / MOST_TURN_ACCELERATION_PER_RATE)
        widths = [math.ceil(seconds / KNOT_S) for seconds in (reversing_s, 2 / MOST_SNAP_PER_JERK)]
        for_jerk, for_snap = (np.full(width, 1 / width) for width in widths)
        self._kernel = np.convolve(for_jerk, for_snap)
        self._lag_s = (len(self._kernel) - 1) / 2 * KNOT_S
        braking_s = (most_points(motion) - MOST_LEAD - _HORIZON - len(self._kernel)) * KNOT_S
        self._sideways, self._vertical = (
            Pursuer(_SHARE * min(speed, acceleration * braking_s), _SHARE * acceleration)
            for speed, acceleration in zip((motion.speed, motion.climb), motion.acceleration, strict=True)
        )
        self._turn_rate = _SHARE * motion.yaw_rate

        variance = sum((width * KNOT_S) ** 2 for width in widths) / 12
        cut = motion.acceleration.horizontal * variance / 2
        margin = certificate.clearance.horizontal + cut + motion.speed * KNOT_S + _SPARE_M
        self._map = walls.Map(envelope, margin)
        self._zones = Fence(Extent(margin, 0.0), SetFence(envelope.zones))
        heights = Fence(certificate.clearance, envelope)
        self.lowest = heights.lowest
        self.highest = heights.highest

    def plan(self, goal: Goal, flown: Rough, first: int) -> tuple[Rough, Points]:
        """The rough path and the smooth one that follow `flown` up to point `first`, and then the goal."""
        reach = len(self._kernel) - 1  # points, back into the past
        past = flown.between(first - reach - MOST_LEAD, first)  # the next path may begin before this one
        north, east, down, heading = past[-1].tolist()
        north_rate, east_rate, down_rate, _ = ((past[-1] - past[-2]) / KNOT_S).tolist()
        headings = self._headings(goal, heading)
        on_map = self._on_map(goal, complex(north, east), complex(north_rate, east_rate), headings)
        downs = self._downs(goal, down, down_rate)
        columns = (on_map.real, on_map.imag, downs.real, np.array(headings))
        length = max(map(len, columns))
        future = np.column_stack([np.take(column, range(length), mode="clip") for column in columns])
        rough = Rough(first - len(past), np.concatenate([past, future]))
        # From its end, so that rounding leaves the place of rest as it is.
        offsets = rough.between(first - reach, first + length + reach) - future[-1]
        smooth = np.column_stack([np.convolve(column, self._kernel, "valid") for column in offsets.T])
        return rough, smooth + future[-1]

    def _headings(self, goal: Goal, heading: float) -> list[float]:
        headings = []
        for _ in range(_HORIZON):
            if not math.isnan(goal.heading):
                heading += self._turn(wrap(goal.heading - heading))
            elif not math.isnan(goal.turn_rate):
                heading += self._turn(goal.turn_rate * KNOT_S)
            headings.append(heading)
        return headings

    def _turn(self, angle: float) -> float:
        return math.copysign(min(abs(angle), self._turn_rate * KNOT_S), angle)

    def _on_map(self, goal: Goal, place: complex, velocity: complex, headings: list[float]) -> walls.Places:
        aim = Aim(*map(_on_map, (goal.position, goal.velocity, goal.acceleration)))
        aims = self._moving(aim)
        if goal.in_body:
            turns = (cmath.rect(1, heading) for heading in headings)
            aims = [Aim(aim.place, aim.velocity * turn, aim.acceleration * turn) for turn in turns]
        pursuer = self._sideways._replace(speed=min(goal.speed, self._sideways.speed))
        # Walls also stand in front of corners that would only be passed, so first try without them.
        free = pursuer.path(place, velocity, aims, None)
        if self._zones.holds_curve(np.column_stack([free.real, free.imag, np.zeros(len(free))])):
            return free
        return pursuer.path(place, velocity, aims, self._map.around(place))

    def _downs(self, goal: Goal, down: float, rate: float) -> walls.Places:
        top, bottom = -self.highest, -self.lowest
        aim = Aim(*(complex(vector[2]) for vector in (goal.position, goal.velocity, goal.acceleration)))
        return self._vertical.path(complex(down), complex(rate), self._moving(aim), walls.between(top, bottom, down))

    def _moving(self, aim: Aim) -> list[Aim]:
        """A place that moves is led by as much as the smoothing lags."""
        if cmath.isnan(aim.velocity):
            return [aim] * _HORIZON
        times = (self._lag_s + step * KNOT_S for step in range(_HORIZON))
        return [aim._replace(place=aim.place + aim.velocity * time) for time in times]


def _on_map(vector: Vector) -> complex:
    north, east, _ = vector
    return complex(north, east)
