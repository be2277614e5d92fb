"""The disturbance monitor, and what outlives a refresh: steady wind and thrust error, as one bounded acceleration.

Both come from the measured state and the thrust that was really sent. An attacker who tilts the vehicle teaches them
nothing, because the measured tilt explains the acceleration that follows. Nor does one who pumps the thrust: the
monitor tries every delay that the link may have, and reads the least disturbance that any of them leaves.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.certificate import GRAVITY, Disturbance, Numbers, Timing, Vehicle
from hypervisor.contracts.geometry import DOWN, ZERO, Extent, State, Vector, add, rotate, scale
from hypervisor.guidance.flatness import drag_rate, heaviness_of

Array = NDArray[np.float64]

SMOOTHING_S = 0.3  # the disturbance is a difference of noisy velocities
DELAY_STEP_S = 0.001  # between the delays that are tried
TRIM_RATE = 0.4  # m/s^3 at most, sideways: the reference leans with the trim, and the attitude loop must keep up
_LEARNING_S = 1.0  # the time constant with which the trim takes the disturbance over
_TINY = 1e-9  # m/s^2


def possible_delays(timing: Timing) -> Array:
    """From sending a command until a state shows it: the link's round trip, and our own time."""
    return np.arange(0, timing.link_delay + timing.handover + DELAY_STEP_S / 2, DELAY_STEP_S, dtype=np.float64)


class _Motion(NamedTuple):
    velocity: Vector
    body_down: Vector


class Trim:
    """Vectors are north, east and down, in m/s^2."""

    def __init__(self, vehicle: Vehicle, bounds: Disturbance, heaviness: Numbers) -> None:
        """`heaviness` is the least and the most that is followed."""
        self.value = ZERO
        self._vehicle = vehicle
        self._bounds = bounds
        self._least_down, self._most_down = (GRAVITY * (factor - 1) for factor in heaviness)
        self._last: _Motion | None = None
        # These have an entry for each delay, once there has been an update.
        self._thrusts = np.array([vehicle.hover_thrust])  # as the lagging rotors give it
        self._disturbances = np.zeros((3, 1))  # what the model and the trim leave unexplained

    def share_of(self, bound: Extent) -> float:
        """The least disturbance that explains the flight, as a share of this bound."""
        north, east, down = self._disturbances
        return float(np.maximum(np.hypot(north, east) / bound.horizontal, np.abs(down) / bound.vertical).min())

    @property
    def disturbance(self) -> Vector:
        """For the middle delay. A wrong delay does not change its mean, so this is what is learnt."""
        north, east, down = self._disturbances[:, len(self._thrusts) // 2].tolist()
        return north, east, down

    def skip(self) -> None:
        """The estimate jumped, so the next difference means nothing."""
        self._last = None

    def update(self, dt: float, state: State, thrusts: Array) -> None:
        """`thrusts` has, for each delay, the mean thrust that reached the vehicle since the last state."""
        last = self._last
        self._last = _Motion(state.velocity, rotate(state.attitude, DOWN))
        if last is None or dt <= 0:
            return
        self._thrusts = self._thrusts + (thrusts - self._thrusts) * (dt / (dt + self._vehicle.thrust_lag))
        unexplained = self._unexplained(dt, last, self._last)
        self._disturbances = self._disturbances + (unexplained - self._disturbances) * (dt / (dt + SMOOTHING_S))
        north, east, down = self.disturbance
        sideways = dt / max(_LEARNING_S, math.hypot(north, east) / TRIM_RATE)
        # The vertical trim only scales the thrust, so no attitude has to keep up with it.
        self.set(add(self.value, (north * sideways, east * sideways, down * dt / _LEARNING_S)))

    def set(self, value: Vector) -> None:
        """As near as the certificate's bounds allow."""
        north, east, down = value
        shrink = min(1.0, self._bounds.trim.horizontal / max(math.hypot(north, east), _TINY))
        self.value = (north * shrink, east * shrink, min(max(down, self._least_down), self._most_down))

    def _unexplained(self, dt: float, before: _Motion, after: _Motion) -> Array:
        """The measured acceleration, less what thrust, drag in still air, gravity and the trim account for."""
        vehicle = self._vehicle
        trim_north, trim_east, _ = self.value
        forces = (GRAVITY + (self._thrusts - vehicle.hover_thrust) * vehicle.thrust_gain) / heaviness_of(self.value)
        body_down = scale(add(before.body_down, after.body_down), 0.5)
        drag = drag_rate(vehicle, after.velocity)
        steady = (trim_north, trim_east, GRAVITY)
        without_thrust = [
            [(now - earlier) / dt + drag * now - push]
            for now, earlier, push in zip(after.velocity, before.velocity, steady, strict=True)
        ]
        return np.asarray(np.outer(body_down, forces) + without_thrust)
