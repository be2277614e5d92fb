"""What a tracking controller sees and says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .observation import ERROR, REFERENCE, STATE


class Setpoint(NamedTuple):
    """Offsets from the feed-forward, so `Setpoint()` flies the reference open-loop.

    With attitude inputs: thrust in PX4's 0..1 units, and rotations in rad about the body's axes.
    With torque inputs: N and Nm.
    """

    thrust: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0


@dataclass(frozen=True)
class Observation:
    """Vectors are `x y z roll pitch yaw vx vy vz p q r`: north, east and down from home, in SI units."""

    t: float  # seconds since the first control step
    window_left: float  # seconds until this process is killed
    lower: Setpoint  # asking for more than these limits is reported as misbehaviour
    upper: Setpoint
    _numbers: Sequence[float]

    @property
    def state(self) -> NDArray[np.float64]:
        return np.array(with_euler_angles(self._numbers[STATE]))

    @property
    def reference(self) -> NDArray[np.float64]:
        return np.array(with_euler_angles(self._numbers[REFERENCE]))

    @property
    def error(self) -> NDArray[np.float64]:
        """State less reference, with x forward and y to the right of the reference's heading."""
        return np.array(self._numbers[ERROR])

    def limit(self, setpoint: Sequence[float]) -> Setpoint:
        """The nearest setpoint within the limits."""
        not_too_low = map(max, setpoint, self.lower)
        return Setpoint(*map(min, not_too_low, self.upper))


def with_euler_angles(state: Sequence[float]) -> tuple[float, ...]:
    """Thirteen numbers with a quaternion become twelve with roll, pitch and yaw."""
    north, east, down, w, x, y, z, *velocity_and_rates = state
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.asin(min(1.0, max(-1.0, 2 * (w * y - z * x))))
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return (north, east, down, roll, pitch, yaw, *velocity_and_rates)
