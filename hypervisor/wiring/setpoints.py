"""The only place from which a setpoint goes to the vehicle."""

import math

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.commands import NO_OFFSET, FeedForward, Offset
from hypervisor.cycle import limiter
from hypervisor.vehicle.autopilot import Autopilot

_OFFBOARD_LOSS_S = 0.1  # COM_OF_LOSS_T, as the checks before arming want it


class SentThrust:
    """The mean over time, so that an attacker cannot hide thrust from the trim by when it answers."""

    def __init__(self, thrust: float) -> None:
        self._thrust = thrust
        self._since = math.inf
        self._impulse = 0.0
        self._seconds = 0.0

    def change(self, now: float, thrust: float) -> None:
        held_s = max(0.0, now - self._since)
        self._impulse += self._thrust * held_s
        self._seconds += held_s
        self._thrust = thrust
        self._since = now

    def take_mean(self, now: float) -> float:
        """Since it was last taken."""
        self.change(now, self._thrust)
        mean = self._impulse / self._seconds if self._seconds else self._thrust
        self._impulse = 0.0
        self._seconds = 0.0
        return mean


class Setpoints:
    def __init__(self, vehicle: Autopilot, certificate: Certificate) -> None:
        self.last_offset = NO_OFFSET
        self.sent_at = math.inf  # so that before the first there is no silence
        self.thrust = SentThrust(certificate.vehicle.hover_thrust)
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
