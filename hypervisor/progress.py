"""Two ways to move along one route: gliding in time, or the paper's steps."""

import math

import numpy as np

from hypervisor.certificate import Certificate
from hypervisor.geometry import wrap
from hypervisor.route import REST, Route, Sample, smoothstep

# Changing pace takes this many times speed / acceleration. Then, even in a corner, acceleration and
# jerk stay within BRAKING_FACTOR of the route's limits, which is what the certificate allows for.
BRAKING_FACTOR = 1.25
_RAMP = 2.5


def _standing_at_start(route: Route) -> Sample:
    """Without the snap that begins the first blend, which would lean the feed-forward while we wait."""
    first = route.knots[0]
    return Sample(first[:3], heading=(first.heading, 0.0, 0.0))


class Glide:
    """Plays the route at a pace between 0 and 1, which changes only by smooth ramps that run to their end."""

    def __init__(self, route: Route, certificate: Certificate) -> None:
        motion = certificate.motion
        wide, tall = motion.acceleration
        quickest = max(route.top_speed / wide, route.top_climb / tall, 4 * math.hypot(wide, tall) / motion.jerk)
        self._route, self._ramp_s = route, _RAMP * quickest
        self._time = 0.0
        self._from = self._to = self._pace = self._ramp = 1.0
        self.sample = self._unpaced = _standing_at_start(route)

    @property
    def done(self) -> bool:
        return self._time >= self._route.duration

    @property
    def stopped(self) -> bool:
        return self._pace == self._to == 0

    @property
    def waypoint(self) -> int:
        return self._route.waypoint(self._time)

    def advance(self, dt: float, pace: float) -> None:
        if self._unpaced.velocity == self._unpaced.acceleration == REST and not any(self._unpaced.heading[1:]):
            # Where the route itself stands still, the pace can change at once.
            self._from = self._to = self._pace = pace
        if self._pace == self._to != pace:
            self._from, self._to, self._ramp = self._to, pace, 0.0
        self._ramp = min(1.0, self._ramp + dt / self._ramp_s)
        shape, slope, curve, _ = smoothstep(self._ramp)
        change = self._to - self._from
        s, ds, dds = self._from + change * shape, change * slope / self._ramp_s, change * curve / self._ramp_s**2
        self._time = min(self._time + dt * (self._pace + s) / 2, self._route.duration)
        self._pace = s
        self.sample = self._unpaced = self._route.sample(self._time)
        if (s, ds) != (1, 0):
            position, *derivatives, (heading, turn, spin) = self.sample
            chain_rule = np.array([[s, 0, 0, 0], [ds, s * s, 0, 0], [dds, 3 * s * ds, s**3, 0], [0, 0, 0, s**4]])
            v, a, j, snap = map(tuple, (chain_rule @ derivatives).tolist())
            self.sample = Sample(position, v, a, j, snap, (heading, turn * s, spin * s * s + turn * ds))


class Steps:
    """The paper's rule: from V <= eps_tc, a step of P-norm sqrt(eps_sc) - sqrt(eps_tc) leaves V <= eps_sc."""

    def __init__(self, route: Route, certificate: Certificate) -> None:
        self._route, self._knots, self._p = route, route.knots, certificate.p
        self._reach = math.sqrt(certificate.eps_sc) - math.sqrt(certificate.eps_tc)
        self._passed, self._waited = 0, 0.0
        self.stopped = False
        self.sample = _standing_at_start(route)

    @property
    def done(self) -> bool:
        return self._passed == len(self._knots) - 1 and self._waited >= self._route.dwell(self._passed)

    @property
    def waiting(self) -> bool:
        return self.stopped or self._waited < self._route.dwell(self._passed)

    @property
    def waypoint(self) -> int:
        return int(self._knots[self._passed].waypoint)

    def advance(self, dt: float, pace: float) -> None:
        self.stopped = pace == 0
        self._waited += dt * pace

    def step(self) -> bool:
        """Step towards the next knot, unless stopped or waiting out a hold."""
        if self.done or self.waiting:
            return False
        goal = self._knots[self._passed + 1]
        (x, y, z), heading = self.sample.position, self.sample.heading[0]
        north, east, down, turn = goal.north - x, goal.east - y, goal.down - z, wrap(goal.heading - heading)
        # P is the same for north as for east, and does not couple these four.
        length = math.sqrt(self._p[0, 0] * (north**2 + east**2) + self._p[2, 2] * down**2 + self._p[5, 5] * turn**2)
        if length <= self._reach:
            self._passed, self._waited = self._passed + 1, 0.0
            self.sample = Sample(goal[:3], heading=(goal.heading, 0.0, 0.0))
        else:
            share = self._reach / length
            position = (x + north * share, y + east * share, z + down * share)
            self.sample = Sample(position, heading=(heading + turn * share, 0.0, 0.0))
        return True
