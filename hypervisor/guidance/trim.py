"""What outlives a refresh: steady wind and hover-thrust error, as one bounded acceleration.

It is learnt from the measured state and the thrust that was really sent. An attacker who tilts the
vehicle teaches it nothing, because the measured tilt explains the acceleration that follows.
"""

import math
from typing import NamedTuple

from hypervisor.contracts.certificate import GRAVITY, Disturbance, Vehicle
from hypervisor.contracts.geometry import DOWN, ZERO, State, Vector, add, extent_of, rotate, scale, subtract
from hypervisor.guidance.flatness import drag_rate

_SMOOTHING_S = 0.3  # the disturbance is a difference of noisy velocities
_LEARNING_S = 1.0  # the time constant with which the trim takes it over
_FASTEST = 0.4  # m/s^3: the reference leans with the trim, and the attitude loop must keep up
_TINY = 1e-9  # m/s^2


class _Motion(NamedTuple):
    velocity: Vector
    body_down: Vector


class Trim:
    """Vectors are north, east and down, in m/s^2."""

    def __init__(self, vehicle: Vehicle, bounds: Disturbance) -> None:
        self.value = ZERO
        self.disturbance = ZERO  # what the model and the trim leave unexplained
        self._vehicle = vehicle
        self._bounds = bounds
        self._thrust = vehicle.hover_thrust  # as the lagging rotors give it
        self._last: _Motion | None = None

    @property
    def disturbance_share(self) -> float:
        """Of the certificate's bound."""
        size = extent_of(self.disturbance)
        return max(size.horizontal / self._bounds.horizontal, size.vertical / self._bounds.vertical)

    def skip(self) -> None:
        """The estimate jumped, so the next difference means nothing."""
        self._last = None

    def update(self, dt: float, state: State, planned_velocity: Vector, thrust: float) -> None:
        """`thrust` is the mean that was asked for since the last state."""
        last = self._last
        self._last = _Motion(state.velocity, rotate(state.attitude, DOWN))
        if last is None or dt <= 0:
            return
        self._thrust += (thrust - self._thrust) * dt / (dt + self._vehicle.thrust_lag)
        unexplained = self._unexplained(dt, last, self._last, planned_velocity)
        smoothing = dt / (dt + _SMOOTHING_S)
        self.disturbance = add(self.disturbance, scale(subtract(unexplained, self.disturbance), smoothing))
        learning = dt / max(_LEARNING_S, math.hypot(*self.disturbance) / _FASTEST)
        self.set(add(self.value, scale(self.disturbance, learning)))

    def set(self, value: Vector) -> None:
        """As near as the certificate's bounds allow."""
        north, east, down = value
        bound = self._bounds.trim
        shrink = min(1.0, bound.horizontal / max(math.hypot(north, east), _TINY))
        self.value = (north * shrink, east * shrink, min(max(down, -bound.vertical), bound.vertical))

    def _unexplained(self, dt: float, before: _Motion, after: _Motion, planned_velocity: Vector) -> Vector:
        """The measured acceleration, less what thrust, drag, gravity and the trim account for.

        Quadratic drag is taken at the planned velocity, which is what the feed-forward pays for.
        """
        vehicle = self._vehicle
        trim_north, trim_east, trim_down = self.value
        force = GRAVITY + (self._thrust - vehicle.hover_thrust) * vehicle.thrust_gain
        force *= GRAVITY / (GRAVITY + trim_down)
        quadratic_drag = drag_rate(vehicle, planned_velocity) - vehicle.drag_linear
        steady = (trim_north, trim_east, GRAVITY)

        def along(axis: int) -> float:
            measured = (after.velocity[axis] - before.velocity[axis]) / dt
            thrust = force * (after.body_down[axis] + before.body_down[axis]) / 2
            linear_drag = vehicle.drag_linear * after.velocity[axis]
            return measured + thrust + linear_drag + quadratic_drag * planned_velocity[axis] - steady[axis]

        return along(0), along(1), along(2)
