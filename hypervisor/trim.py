"""What outlives a refresh: steady wind and hover-thrust error, as one bounded acceleration.

It is learnt from the measured state and the thrust that was really sent. An attacker who tilts the
vehicle teaches it nothing, because the measured tilt explains the acceleration that follows.
"""

import math

from hypervisor.certificate import GRAVITY, Disturbance, Vehicle
from hypervisor.flatness import drag_rate
from hypervisor.geometry import State, Vector, rotate

SMOOTHING_S = 0.3  # the disturbance is a difference of noisy velocities
LEARNING_S = 1.0
FASTEST = 0.4  # m/s^3: the reference leans with the trim, and the attitude loop must keep up


class SentThrust:
    """The mean over time, so that an attacker cannot hide thrust from the trim by when it answers."""

    def __init__(self, thrust: float) -> None:
        self._thrust, self._since, self._impulse, self._span = thrust, math.inf, 0.0, 0.0

    def change(self, now: float, thrust: float) -> None:
        held = max(0.0, now - self._since)
        self._impulse, self._span = self._impulse + self._thrust * held, self._span + held
        self._thrust, self._since = thrust, now

    def take_mean(self, now: float) -> float:
        self.change(now, self._thrust)
        mean = self._impulse / self._span if self._span else self._thrust
        self._impulse = self._span = 0.0
        return mean


class Trim:
    def __init__(self, vehicle: Vehicle, bounds: Disturbance) -> None:
        self._vehicle, self._bounds = vehicle, bounds
        self.value: Vector = (0.0, 0.0, 0.0)
        self.disturbance: Vector = (0.0, 0.0, 0.0)  # what the model and the trim leave unexplained
        self._thrust = self._vehicle.hover_thrust
        self._last: tuple[Vector, Vector] | None = None

    @property
    def load(self) -> float:
        """The disturbance as a share of the certificate's bound."""
        x, y, z = self.disturbance
        return max(math.hypot(x, y) / self._bounds.horizontal, abs(z) / self._bounds.vertical)

    def skip(self) -> None:
        """The estimate jumped, so the next difference means nothing."""
        self._last = None

    def update(self, dt: float, state: State, planned: Vector, thrust: float) -> None:
        """`planned` is the reference's velocity, whose drag the feed-forward already pays for."""
        vehicle, down = self._vehicle, rotate(state.attitude, (0.0, 0.0, 1.0))
        last, self._last = self._last, (state.velocity, down)
        if last is None or dt <= 0:
            return
        self._thrust += (thrust - self._thrust) * dt / (dt + vehicle.thrust_lag)
        force = GRAVITY + (self._thrust - vehicle.hover_thrust) * vehicle.thrust_gain
        force *= GRAVITY / (GRAVITY + self.value[2])
        square = drag_rate(vehicle, planned) - vehicle.drag_linear
        unexplained = [
            (now - before) / dt + force * (axis + axis_before) / 2 + vehicle.drag_linear * now + square * plan - rest
            for now, before, axis, axis_before, plan, rest in zip(
                state.velocity, last[0], down, last[1], planned, (*self.value[:2], GRAVITY), strict=True
            )
        ]
        share = dt / (dt + SMOOTHING_S)
        x, y, z = self.disturbance
        x, y, z = x + (unexplained[0] - x) * share, y + (unexplained[1] - y) * share, z + (unexplained[2] - z) * share
        self.disturbance = (x, y, z)
        step = dt / max(LEARNING_S, math.hypot(x, y, z) / FASTEST)
        self.set((self.value[0] + x * step, self.value[1] + y * step, self.value[2] + z * step))

    def set(self, value: Vector) -> None:
        wide, tall = self._bounds.trim
        scale = min(1.0, wide / max(math.hypot(value[0], value[1]), 1e-9))
        self.value = (value[0] * scale, value[1] * scale, min(max(value[2], -tall), tall))
