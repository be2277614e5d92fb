"""Two ways to move the reference along one route: gliding in time, or the paper's steps.

A pace of 1 plays the route as it was planned, and 0 stands still on it.
"""

import math

import numpy as np

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import ZERO, add, scale, subtract, wrap
from hypervisor.guidance.blend import shape_at
from hypervisor.guidance.route import Route, Sample, standing_at
from hypervisor.guidance.spline import Spline
from hypervisor.inputs.demand import Heading

# A full stop or start takes this many times speed / acceleration. Then, even in a corner, acceleration and
# jerk stay within BRAKING_FACTOR of the route's limits, which is what the certificate allows for.
_RAMP_FACTOR = 2.5
BRAKING_FACTOR = 1.25
_JERK_FACTOR = 4  # likewise, on a slow route, of acceleration / jerk


class Glide:
    """Plays the route at a pace that changes only by smooth ramps, each of which runs to its end."""

    def __init__(self, route: Route, certificate: Certificate) -> None:
        motion = certificate.motion
        quickest_s = max(
            route.top_speed / motion.acceleration.horizontal,
            route.top_climb / motion.acceleration.vertical,
            _JERK_FACTOR * math.hypot(*motion.acceleration) / motion.jerk,
        )
        # Not the route's first sample: its snap would lean the feed-forward while we wait.
        self.sample = standing_at(route.knots[0])
        self._unpaced = self.sample  # the same point of the route, at full pace
        self._route = route
        self._route_time = 0.0
        self._pace = 1.0
        self._full_ramp_s = _RAMP_FACTOR * quickest_s
        self._ramp_s = self._full_ramp_s
        self._ramp_from = 1.0
        self._ramp_to = 1.0
        self._ramp_done = 1.0  # as a share

    @property
    def done(self) -> bool:
        return self._route_time >= self._route.duration

    @property
    def stopped(self) -> bool:
        return self._pace == self._ramp_to == 0

    @property
    def waypoint(self) -> int:
        return self._route.waypoint(self._route_time)

    @property
    def time(self) -> float:
        """On the route, as its actions count it."""
        return self._route_time

    def stand_at(self, time: float) -> None:
        """At once, so only while PX4 flies, or where the route is at rest."""
        self._route_time = time
        self._ramp_from = self._ramp_to = self._pace = 0.0
        self._unpaced = self._route.sample(time)
        self.sample = Sample(self._unpaced.position, heading=Heading(self._unpaced.heading.angle))

    def advance(self, dt: float, wanted_pace: float) -> None:
        self._aim_for(wanted_pace)
        self._ramp_done = min(1.0, self._ramp_done + dt / self._ramp_s)
        shape = shape_at(self._ramp_done)
        change = self._ramp_to - self._ramp_from
        pace = self._ramp_from + change * shape.share
        rate = change * shape.slope / self._ramp_s
        curvature = change * shape.curvature / self._ramp_s**2
        self._route_time = min(self._route_time + dt * (self._pace + pace) / 2, self._route.duration)
        self._pace = pace
        self._unpaced = self._route.sample(self._route_time)
        at_full_pace = pace == 1 and rate == 0
        self.sample = self._unpaced if at_full_pace else _paced(self._unpaced, pace, rate, curvature)

    def _aim_for(self, pace: float) -> None:
        if _stands_still(self._unpaced):  # then the pace can change at once
            self._ramp_from = self._ramp_to = self._pace = pace
        elif self._pace == self._ramp_to != pace:
            self._ramp_from = self._ramp_to
            self._ramp_to = pace
            self._ramp_done = 0.0
            # By the root, so that a small change asks for no more jerk than a full one, and for less acceleration.
            self._ramp_s = self._full_ramp_s * math.sqrt(abs(pace - self._ramp_from))


def _stands_still(sample: Sample) -> bool:
    turns = sample.heading.rate or sample.heading.acceleration
    return sample.velocity == sample.acceleration == ZERO and not turns


def _paced(sample: Sample, pace: float, rate: float, curvature: float) -> Sample:
    """By the chain rule, given the pace and its two derivatives. Snap only shapes the lead, so it is merely scaled."""
    chain_rule = np.array(
        [[pace, 0, 0, 0], [rate, pace * pace, 0, 0], [curvature, 3 * pace * rate, pace**3, 0], [0, 0, 0, pace**4]]
    )
    derivatives = chain_rule @ [sample.velocity, sample.acceleration, sample.jerk, sample.snap]
    velocity, acceleration, jerk, snap = map(tuple, derivatives.tolist())
    angle, turn_rate, turn_acceleration = sample.heading
    heading = Heading(angle, turn_rate * pace, turn_acceleration * pace * pace + turn_rate * rate)
    return Sample(sample.position, velocity, acceleration, jerk, snap, heading)


class Stepping:
    """The paper's rule: from V <= eps_tc, a step of P-norm sqrt(eps_sc) - sqrt(eps_tc) leaves V <= eps_sc."""

    def __init__(self, route: Route, certificate: Certificate) -> None:
        self.sample = standing_at(route.knots[0])
        self.stopped = False
        self._route = route
        self._step_length = math.sqrt(certificate.eps_sc) - math.sqrt(certificate.eps_tc)
        # P is the same for north as for east, and does not couple position and heading.
        self._sideways_weight, _, self._down_weight, _, _, self._heading_weight, *_ = certificate.p.diagonal()
        self._knot = 0  # the last that was reached
        self._waited = 0.0  # seconds at it

    @property
    def done(self) -> bool:
        return self._knot == len(self._route.knots) - 1 and not self._dwells()

    @property
    def waiting(self) -> bool:
        return self.stopped or self._dwells()

    @property
    def waypoint(self) -> int:
        return int(self._route.knots[self._knot].waypoint)

    @property
    def time(self) -> float:
        """A knot without a wait is passed whole in one step."""
        passed = self._waited if self._dwells() else self._route.knots[self._knot].blend
        return self._route.blend_start(self._knot) + passed

    def stand_at(self, time: float) -> None:
        """Between two knots it stands still anyway."""
        self.stopped = True
        if time != self.time:
            self._knot = self._route.index_at(time)
            self._waited = time - self._route.blend_start(self._knot)
            self.sample = standing_at(self._route.knots[self._knot])

    def advance(self, dt: float, wanted_pace: float) -> None:
        self.stopped = wanted_pace == 0
        self._waited += dt * wanted_pace

    def step(self) -> bool:
        """Step towards the next knot, unless stopped or waiting out a hold."""
        if self.done or self.waiting:
            return False
        goal = self._route.knots[self._knot + 1]
        heading = self.sample.heading.angle
        way = subtract(goal.position, self.sample.position)
        turn = wrap(goal.heading - heading)
        north, east, down = way
        length = math.sqrt(
            self._sideways_weight * (north**2 + east**2) + self._down_weight * down**2 + self._heading_weight * turn**2
        )
        if length <= self._step_length:
            self._knot += 1
            self._waited = 0.0
            self.sample = standing_at(goal)
        else:
            share = self._step_length / length
            self.sample = Sample(add(self.sample.position, scale(way, share)), heading=Heading(heading + turn * share))
        return True

    def _dwells(self) -> bool:
        return self._waited < self._route.dwell(self._knot)


Playback = Glide | Stepping | Spline
