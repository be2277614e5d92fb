"""The only place from which a setpoint goes to the vehicle."""

import math

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.commands import NO_OFFSET, FeedForward, Offset
from hypervisor.cycle import limiter
from hypervisor.guidance.trim import possible_delays
from hypervisor.vehicle.autopilot import Autopilot

_OFFBOARD_LOSS_S = 0.1  # COM_OF_LOSS_T, as the checks before arming want it


class SentThrust:
    """Means over time, so that an attacker cannot hide thrust from the trim by when it answers."""

    def __init__(self, thrust: float, delays: NDArray[np.float64]) -> None:
        self._thrust = thrust
        self._delays = delays
        # The integral of thrust at each recent change, from before the longest delay.
        self._times: list[float] = []
        self._impulses: list[float] = []
        self._taken_at = -math.inf
        self._taken = np.zeros_like(delays)  # the integral that had arrived by then, for each delay

    def change(self, now: float, thrust: float) -> None:
        if not self._times:  # as if this thrust had long been in force
            self._times = [now - self._delays[-1] - 1]
            self._impulses = [0.0]
            self._thrust = thrust
        self._impulses.append(self._impulses[-1] + self._thrust * (now - self._times[-1]))
        self._times.append(now)
        self._thrust = thrust
        while self._times[1] < now - self._delays[-1]:
            del self._times[0], self._impulses[0]

    def take_means(self, now: float) -> NDArray[np.float64]:
        """For each delay, the mean thrust that has reached the vehicle since they were last taken."""
        self.change(now, self._thrust)
        arrived = np.interp(now - self._delays, self._times, self._impulses)
        seconds = now - self._taken_at
        means = (arrived - self._taken) / seconds if 0 < seconds < math.inf else np.full_like(arrived, self._thrust)
        self._taken = arrived
        self._taken_at = now
        return means


class Setpoints:
    def __init__(self, vehicle: Autopilot, certificate: Certificate) -> None:
        self.last_offset = NO_OFFSET
        self.sent_at = math.inf  # so that before the first there is no silence
        self.thrust = SentThrust(certificate.vehicle.hover_thrust, possible_delays(certificate.timing))
        self._vehicle = vehicle
        self._certificate = certificate

    def send(self, now: float, offset: Offset, feed_forward: FeedForward, handing_over: bool) -> None:
        """A setpoint would end the failsafe that PX4 begins when setpoints stop, so none is sent if it may have."""
        vehicle = self._vehicle
        too_late = handing_over and now - self.sent_at > _OFFBOARD_LOSS_S
        if too_late or vehicle.in_failsafe or vehicle.announcements.failsafe:
            return
        assert vehicle.target is not None
        setpoint = limiter.setpoint(offset, feed_forward, self._certificate, vehicle.target)
        vehicle.send(setpoint.message)
        self.thrust.change(now, setpoint.thrust)
        self.last_offset = offset
        self.sent_at = now
